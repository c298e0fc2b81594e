package compile

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
)

// alongAxis lowers a softmax. Before opset 13 it spans all axes from the given one.
func alongAxis(lower reducer) func(*node) *value {
	return func(n *node) *value {
		x := n.operand(0)
		if n.opset < 13 {
			return lower(n, x, axesFrom(x.axis(n.integer("axis", 1)), x))
		}
		return lower(n, x, []int{x.axis(n.integer("axis", -1))})
	}
}

func (n *node) softmax(x *value, axes []int) *value {
	// A temperature before the softmax goes into the exponential, after the maximum has cancelled exactly.
	scale := float32(1)
	if a := x.applied; a != nil && a.f == kernels.Affine && a.p > 0 && a.p < math.MaxFloat32 && slices.Equal(a.x.shape, x.shape) {
		x, scale = a.x, a.p
	}
	_, count, inner := x.around(axes[0], axes[len(axes)-1]+1)
	if inner > 1 || count < 8*kernels.Alignment {
		weights := n.unary(kernels.Decay, n.binary(kernels.Sub, x, n.largest(x, axes)), scale, 0)
		return n.binary(kernels.Div, weights, n.sum(weights, axes))
	}
	// Long rows go one at a time, so that every pass finds its row in the cache.
	s := &step{inputs: []*value{x}, inPlace: true, scratch: 1}
	s.run = func(scratch []float32) {
		for i := 0; i < len(x.floats); i += count {
			in, out := x.floats[i:][:count], s.output.floats[i:][:count]
			kernels.MaxRows(scratch[:1], in, count)
			kernels.Decay.Apply(out, in, scale, scratch[0])
			kernels.SumRows(scratch[:1], out, count)
			kernels.Affine.Apply(out, out, 1/scratch[0], 0)
		}
	}
	return n.emit(s, x.shape, 4)
}

func (n *node) logSoftmax(x *value, axes []int) *value {
	x = n.binary(kernels.Sub, x, n.largest(x, axes))
	return n.binary(kernels.Sub, x, n.logSum(n.unary(kernels.Exp, x, 1, 0), axes))
}

// perChannel shapes a list so that it broadcasts along the channels of x.
func (n *node) perChannel(list, x *value) *value {
	require(x.rank() >= 2 && list.size() == x.shape[1], "%d parameters for an input of shape %v", list.size(), x.shape)
	return n.view(list, append([]int{list.size()}, slices.Repeat([]int{1}, x.rank()-2)...))
}

// deviation returns √(variance + epsilon).
func (n *node) deviation(variance *value) *value {
	return n.unary(kernels.Sqrt, n.unary(kernels.Affine, variance, 1, n.float("epsilon", 1e-5)), 0, 0)
}

func (n *node) batchNormalization() *value {
	require(n.opset >= 7 || n.flag("is_test"), "training mode; export after model.eval()")
	x := n.operand(0)
	parameter := func(i int) *value { return n.perChannel(n.operand(i), x) }
	gain := n.binary(kernels.Div, parameter(1), n.deviation(parameter(4)))
	shift := n.binary(kernels.Sub, parameter(2), n.binary(kernels.Mul, parameter(3), gain))
	return n.binary(kernels.Add, n.binary(kernels.Mul, x, gain), shift)
}

// standardize gives x a mean of 0 and a variance of 1 over some axes.
func (n *node) standardize(x *value, axes []int) *value {
	x = n.binary(kernels.Sub, x, n.mean(x, axes))
	return n.binary(kernels.Div, x, n.deviation(n.mean(n.binary(kernels.Mul, x, x), axes)))
}

func (n *node) instanceNormalization() *value {
	x := n.operand(0)
	y := n.binary(kernels.Mul, n.standardize(x, axesFrom(2, x)), n.perChannel(n.operand(1), x))
	return n.binary(kernels.Add, y, n.perChannel(n.operand(2), x))
}

func (n *node) layerNormalization() *value {
	x := n.operand(0)
	y := n.binary(kernels.Mul, n.standardize(x, axesFrom(x.axis(n.integer("axis", -1)), x)), n.operand(1))
	if bias := n.optional(2); bias != nil {
		y = n.binary(kernels.Add, y, bias)
	}
	return y
}

func (n *node) groupNormalization() *value {
	require(n.opset >= 21, "its form from before opset 21") // which has a gain for each group, and was withdrawn
	x, groups := n.operand(0), n.integer("num_groups", 0)
	require(x.rank() >= 2 && x.size() > 0 && groups > 0 && x.shape[1]%groups == 0, "%d groups for an input of shape %v", groups, x.shape)
	rows := x.shape[0] * groups
	y := n.view(n.standardize(n.view(x, []int{rows, x.size() / rows}), []int{1}), x.shape)
	return n.binary(kernels.Add, n.binary(kernels.Mul, y, n.perChannel(n.operand(1), x)), n.perChannel(n.operand(2), x))
}

func (n *node) rmsNormalization() *value {
	x := n.operand(0)
	size := n.deviation(n.mean(n.binary(kernels.Mul, x, x), axesFrom(x.axis(n.integer("axis", -1)), x)))
	return n.binary(kernels.Mul, n.binary(kernels.Div, x, size), n.operand(1))
}
