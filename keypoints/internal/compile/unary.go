package compile

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// application records that a value is a unary function of another.
type application struct {
	f    kernels.Unary
	x    *value
	p, q float32
}

func (n *node) unary(f kernels.Unary, x *value, p, q float32) *value {
	s := &step{inputs: []*value{x}, inPlace: true}
	s.run = func([]float32) { f.Apply(s.output.floats, x.floats, p, q) }
	y := n.emit(s, x.shape, 1)
	y.applied = &application{f, x, p, q}
	return y
}

func fixedUnary(f kernels.Unary, p, q float32) func(*node) *value {
	return func(n *node) *value { return n.unary(f, n.operand(0), p, q) }
}

// each applies a function that has no vector kernel.
func (n *node) each(x *value, f func(float64) float64) *value {
	s := &step{inputs: []*value{x}, inPlace: true}
	s.run = func([]float32) {
		for i, v := range x.floats {
			s.output.floats[i] = float32(f(float64(v)))
		}
	}
	return n.emit(s, x.shape, 10)
}

func scalarUnary(f func(float64) float64) func(*node) *value {
	return func(n *node) *value { return n.each(n.operand(0), f) }
}

func (n *node) times(x *value, factor float32) *value {
	if factor == 1 {
		return x
	}
	return n.binary(kernels.Mul, x, n.scalar(factor))
}

func (n *node) negate(x *value) *value {
	if x.kind == graph.Int {
		return n.binary(kernels.Sub, n.zeros(graph.Int), x)
	}
	return n.times(x, -1)
}

func (n *node) clamp(x *value, bounds kernels.Clamp) *value {
	if c := x.fusable(); c != nil {
		c.clamp = bounds
		return n.fused(x)
	}
	return n.unary(kernels.Clip, x, bounds.Low, bounds.High)
}

func (n *node) clip() *value {
	inf := float32(math.Inf(1))
	low, high := n.fixedScalar(1, "bounds", n.float("min", -inf)), n.fixedScalar(2, "bounds", n.float("max", inf))
	return n.clamp(n.operand(0), kernels.Clamp{On: true, Low: low, High: high})
}

func (n *node) hardSigmoid() *value {
	return n.unary(kernels.HardSigmoid, n.operand(0), n.float("alpha", 0.2), n.float("beta", 0.5))
}

func (n *node) selu() *value {
	gamma := n.float("gamma", 1.05070102214813232421875)
	return n.unary(kernels.Elu, n.operand(0), gamma*n.float("alpha", 1.67326319217681884765625), gamma)
}

func (n *node) celu() *value {
	alpha := n.float("alpha", 1)
	require(alpha > 0, "alpha = %g", alpha)
	return n.unary(kernels.Elu, n.times(n.operand(0), 1/alpha), alpha, alpha)
}

func (n *node) gelu() *value {
	x := n.operand(0)
	var gate *value
	if n.text("approximate", "none") == "tanh" {
		scale := float32(math.Sqrt(2 / math.Pi))
		factor := n.unary(kernels.Affine, n.binary(kernels.Mul, x, x), 0.044715*scale, scale)
		gate = n.unary(kernels.Tanh, n.binary(kernels.Mul, x, factor), 0, 0)
	} else {
		gate = n.unary(kernels.Erf, n.unary(kernels.Affine, x, 1/math.Sqrt2, 0), 0, 0)
	}
	return n.binary(kernels.Mul, n.unary(kernels.Affine, gate, 0.5, 0.5), x)
}

func (n *node) softsign() *value {
	x := n.operand(0)
	return n.binary(kernels.Div, x, n.unary(kernels.Affine, n.unary(kernels.Abs, x, 0, 0), 1, 1))
}

func (n *node) mish() *value {
	x := n.operand(0)
	return n.binary(kernels.Mul, x, n.unary(kernels.Tanh, n.unary(kernels.Softplus, x, 0, 0), 0, 0))
}

func (n *node) prelu() *value {
	x, slope := n.operand(0), n.operand(1)
	if n.opset < 7 && slope.size() > 1 { // one slope a channel, from before broadcasting
		slope = n.perChannel(slope, x)
	}
	return n.binary(kernels.PRelu, x, slope)
}

func (n *node) pow() *value {
	x, exponent := n.operand(0), n.convert(n.operand(1), graph.Float)
	shape := broadcastShape(x.shape, exponent.shape)
	if exponent.constant && exponent.size() == 1 {
		switch exponent.floats[0] {
		case 2:
			return n.view(n.binary(kernels.Mul, x, x), shape)
		case 0.5:
			return n.view(n.unary(kernels.Sqrt, x, 0, 0), shape)
		}
	}
	x, exponent = n.broadcast(x, shape), n.broadcast(exponent, shape)
	s := &step{inputs: []*value{x, exponent}, inPlace: true}
	s.run = func([]float32) {
		for i, base := range x.floats {
			s.output.floats[i] = float32(math.Pow(float64(base), float64(exponent.floats[i])))
		}
	}
	return n.emit(s, shape, 20)
}

func (n *node) dropout() *value {
	if n.optional(2) != nil {
		require(!slices.Contains(n.fixed(2, graph.Bool, "training modes").ints, 1), "training mode; export after model.eval()")
	}
	return n.operand(0)
}
