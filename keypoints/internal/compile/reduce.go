package compile

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// reducer reduces some axes of x to a size of 1.
type reducer func(n *node, x *value, axes []int) *value

func reduction(reduce reducer) func(*node) *value {
	return func(n *node) *value {
		x, list := n.operand(0), n.list(1, "axes")
		if len(list) == 0 && !n.flag("noop_with_empty_axes") {
			list = nil
		} else if list == nil {
			list = []int{}
		}
		axes := resolveAxes(list, x.rank())
		y := reduce(n, x, axes)
		if n.integer("keepdims", 1) == 0 {
			y = n.view(y, without(y.shape, axes))
		}
		return y
	}
}

func without(shape, axes []int) (kept []int) {
	for axis, size := range shape {
		if !slices.Contains(axes, axis) {
			kept = append(kept, size)
		}
	}
	return kept
}

func axesFrom(first int, x *value) []int {
	require(first <= x.rank(), "an input of shape %v", x.shape)
	return resolveAxes(nil, x.rank())[first:]
}

func globalPool(reduce reducer) func(*node) *value {
	return func(n *node) *value { return reduce(n, n.operand(0), axesFrom(2, n.operand(0))) }
}

// reduce folds a function over some axes, one run of neighbouring axes at a time.
func (n *node) reduce(f kernels.Binary, x *value, axes []int) *value {
	require(x.size() > 0, "an empty operand")
	for from := 0; from < x.rank(); from++ {
		to := from
		for slices.Contains(axes, to) {
			to++
		}
		if _, count, _ := x.around(from, to); count > 1 {
			x = n.reduceRun(f, x, from, to)
		}
		from = to
	}
	return x
}

func (n *node) reduceRun(f kernels.Binary, x *value, from, to int) *value {
	outer, count, inner := x.around(from, to)
	shape := slices.Concat(x.shape[:from], slices.Repeat([]int{1}, to-from), x.shape[to:])
	if x.kind == graph.Int {
		y := n.zeros(graph.Int, shape...)
		for i, v := range x.ints {
			if sum := &y.ints[i/inner/count*inner+i%inner]; i/inner%count == 0 {
				*sum = v
			} else {
				*sum = integerFunction(f, *sum, v)
			}
		}
		return y
	}
	s := &step{inputs: []*value{x}}
	switch {
	case inner == 1 && f == kernels.Add:
		s.run = func([]float32) { kernels.SumRows(s.output.floats, x.floats, count) }
	case inner == 1 && f == kernels.Max:
		s.run = func([]float32) { kernels.MaxRows(s.output.floats, x.floats, count) }
	default:
		s.run = func([]float32) {
			layer := func(i int) kernels.Operand { return kernels.Operand{Data: x.floats[i*inner:], Pitch: count * inner} }
			result := layer(0)
			for i := 1; i < count; i++ {
				f.ApplyRows(s.output.floats, result, layer(i), outer, inner)
				result = kernels.Operand{Data: s.output.floats, Pitch: inner}
			}
		}
	}
	return n.emit(s, shape, count)
}

func (n *node) sum(x *value, axes []int) *value         { return n.reduce(kernels.Add, x, axes) }
func (n *node) largest(x *value, axes []int) *value     { return n.reduce(kernels.Max, x, axes) }
func (n *node) productOver(x *value, axes []int) *value { return n.reduce(kernels.Mul, x, axes) }

func (n *node) smallest(x *value, axes []int) *value { return n.negate(n.largest(n.negate(x), axes)) }

func (n *node) mean(x *value, axes []int) *value {
	sum := n.sum(x, axes)
	return n.binary(kernels.Div, sum, n.scalar(float32(x.size()/sum.size())))
}

func (n *node) sumOfMagnitudes(x *value, axes []int) *value {
	return n.sum(n.unary(kernels.Abs, x, 0, 0), axes)
}

func (n *node) sumOfSquares(x *value, axes []int) *value {
	return n.sum(n.binary(kernels.Mul, x, x), axes)
}

func (n *node) norm(x *value, axes []int) *value {
	return n.unary(kernels.Sqrt, n.sumOfSquares(x, axes), 0, 0)
}

func (n *node) logSum(x *value, axes []int) *value { return n.each(n.sum(x, axes), math.Log) }

func (n *node) logSumExp(x *value, axes []int) *value {
	largest := n.largest(x, axes)
	return n.binary(kernels.Add, n.logSum(n.unary(kernels.Exp, n.binary(kernels.Sub, x, largest), 1, 0), axes), largest)
}
