package compile

import (
	"slices"

	"github.com/basin-control/basin/internal/kernels"
)

// fusable returns the convolution that makes v, if v has no other reader than the node at hand and is not yet clamped.
func (v *value) fusable() *convolution {
	if v.conv == nil || v.readers > 1 || v.conv.clamp.On {
		return nil
	}
	return v.conv
}

// fused returns the new result of the convolution that made x. x itself no longer holds what it did.
func (n *node) fused(x *value) *value {
	y := n.view(x, x.shape)
	y.conv, x.conv = x.conv, nil
	return y
}

// fuseBinary returns the function of a and b if that needs no step of its own, or a cheaper one, and otherwise nil.
func (n *node) fuseBinary(f kernels.Binary, a, b *value, shape []int) *value {
	orders := [][2]*value{{a, b}, {b, a}}
	if f != kernels.Add && f != kernels.Mul {
		orders = orders[:1]
	}
	for _, pair := range orders {
		x, other := pair[0], pair[1]
		if !slices.Equal(x.shape, shape) {
			continue
		}
		if gate := other.applied; f == kernels.Mul && gate != nil && gate.x == x {
			switch gate.f {
			case kernels.Sigmoid:
				return n.unary(kernels.Swish, x, 0, 0)
			case kernels.HardSigmoid:
				return n.unary(kernels.HardSwish, x, gate.p, gate.q)
			}
		}
		if c := x.fusable(); c != nil && c.residual == nil && n.soleUse() && (c.absorb(f, other) || n.addResidual(c, f, other)) {
			return n.fused(x)
		}
	}
	return nil
}

// soleUse reports whether the node is one whose lowering reads each operand once, and so may overwrite it.
func (n *node) soleUse() bool {
	return slices.Contains([]string{"Add", "Sub", "Mul", "Div", "Sum", "Neg", "BatchNormalization"}, n.Op)
}

// absorb folds into the weights and bias a constant that has one value, or one for each channel.
func (c *convolution) absorb(f kernels.Binary, constant *value) bool {
	shape := c.step.output.shape
	strides := broadcastStrides(constant.shape, len(shape))
	perChannel := strides[1] == 1 && constant.size() == shape[1]
	if !constant.constant || f > kernels.Div || constant.size() != 1 && !perChannel {
		return false
	}
	factors := kernels.Operand{Data: constant.floats, Pitch: strides[1], Scalar: true}
	f.ApplyRows(c.bias, kernels.Operand{Data: c.bias, Pitch: 1}, factors, len(c.bias), 1)
	if f == kernels.Mul || f == kernels.Div {
		f.ApplyRows(c.gain, kernels.Operand{Data: c.gain, Pitch: 1}, factors, len(c.gain), 1)
	}
	return true
}

// addResidual makes the convolution add another image to its result. It moves to the end of the steps, where that
// image is ready.
func (n *node) addResidual(c *convolution, f kernels.Binary, other *value) bool {
	if f != kernels.Add || c.transposed || !slices.Equal(other.shape, c.step.output.shape) {
		return false
	}
	c.residual, c.step.inputs = other, append(c.step.inputs, other)
	i := slices.Index(n.steps, c.step)
	n.steps = append(slices.Delete(n.steps, i, i+1), c.step)
	return true
}
