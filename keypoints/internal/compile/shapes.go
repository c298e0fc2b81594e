package compile

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// This file holds the operators of shape arithmetic, which work only on constants.

func (n *node) constantNode() *value {
	require(len(n.Attributes) == 1, "other than one value")
	var t graph.Tensor
	for _, a := range n.Attributes {
		t.Floats, t.Ints = a.Floats, a.Ints
	}
	if n.has("value_int") || n.has("value_ints") {
		t.Kind = graph.Int
	}
	if n.has("value_floats") || n.has("value_ints") {
		t.Shape = []int{len(t.Floats) + len(t.Ints)}
	}
	return n.constant(t)
}

func (n *node) constantOfShape() *value {
	t, shape := graph.Tensor{Floats: []float32{0}}, n.sizes(0, "sizes")
	if a := n.Attributes["value"]; a.Ints != nil {
		t = graph.Tensor{Kind: graph.Int, Ints: a.Ints}
	} else if a.Floats != nil {
		t.Floats = a.Floats
	}
	checkedSize(shape)
	return n.broadcast(n.constant(t), shape)
}

func (n *node) shapeOf() *value {
	shape := n.operand(0).shape
	bound := func(axis int) int {
		if axis < 0 {
			axis += len(shape)
		}
		return min(max(axis, 0), len(shape))
	}
	from := bound(n.integer("start", 0))
	shape = shape[from:max(from, bound(n.integer("end", len(shape))))]
	y := n.zeros(graph.Int, len(shape))
	for i, size := range shape {
		y.ints[i] = int64(size)
	}
	return y
}

func (n *node) sizeOf() *value {
	return n.constant(graph.Tensor{Kind: graph.Int, Ints: []int64{int64(n.operand(0).size())}})
}

// number returns an element of a constant of any kind.
func (v *value) number(i int) float64 {
	if v.kind == graph.Float {
		return float64(v.floats[i])
	}
	return float64(v.ints[i])
}

// tabulate returns the constant whose element i is f(i).
func (n *node) tabulate(kind graph.Kind, shape []int, f func(i int) float64) *value {
	y := n.zeros(kind, shape...)
	for i := range y.floats {
		y.floats[i] = float32(f(i))
	}
	for i := range y.ints {
		const largest = 1 << 62 // Go leaves the conversion of what does not fit to the processor
		if x := f(i); kind == graph.Int {
			y.ints[i] = int64(min(max(x, -largest), largest))
		} else if x != 0 {
			y.ints[i] = 1
		}
	}
	return y
}

// constants returns the node's operands, which must be this many constants, broadcast to one shape.
func (n *node) constants(count int) []*value {
	var shape []int
	operands := make([]*value, count)
	for i := range operands {
		require(n.operand(i).constant, "operands that depend on the input")
		shape = broadcastShape(shape, n.operand(i).shape)
	}
	for i := range operands {
		operands[i] = n.broadcast(n.operand(i), shape)
	}
	return operands
}

func (n *node) arange() *value {
	v := n.constants(3)
	require(v[0].size() == 1, "operands that are not scalars")
	first, step := v[0].number(0), v[2].number(0)
	count := max(0, math.Ceil((v[1].number(0)-first)/step))
	require(count <= graph.MaxElements, "a range of %g elements", count)
	return n.tabulate(v[0].kind, []int{int(count)}, func(i int) float64 { return first + float64(i)*step })
}

func (n *node) cast() *value {
	const float64Type = 11
	x, to := n.operand(0), n.integer("to", 0)
	kind, err := graph.KindOf(to)
	require(err == nil, "a cast to %v", err)
	require(x.constant || to != float64Type, "a cast of what depends on the input to float64")
	return n.castTo(x, kind, graph.BytesOf(to))
}

func (n *node) castLike() *value {
	return n.castTo(n.operand(0), n.operand(1).kind, n.operand(1).bytes)
}

// castTo does not round to 16-bit floats: a network of those is run in float32 throughout.
func (n *node) castTo(x *value, kind graph.Kind, bytes graph.Bytes) *value {
	if !x.constant && (kind == graph.Int || bytes == graph.Indices) {
		return n.toIndices(x)
	}
	if bytes == graph.Indices {
		kind, bytes = graph.Int, graph.NotBytes
	}
	if x = n.convert(x, kind); bytes != graph.NotBytes && bytes != x.bytes {
		return n.truncate(x, bytes)
	}
	return n.typed(x, bytes)
}

func (n *node) convert(x *value, kind graph.Kind) *value {
	if x.kind == kind {
		return x
	}
	require(x.constant, "a cast of what depends on the input to booleans")
	return n.tabulate(kind, x.shape, x.number)
}

func comparison(holds func(a, b float64) bool) func(*node) *value {
	return func(n *node) *value {
		v := n.constants(2)
		y := n.zeros(graph.Bool, v[0].shape...)
		for i := range y.ints {
			if holds(v[0].number(i), v[1].number(i)) {
				y.ints[i] = 1
			}
		}
		return y
	}
}

func (n *node) not() *value {
	x := n.fixed(0, graph.Bool, "operands")
	return n.tabulate(graph.Bool, x.shape, func(i int) float64 { return 1 - x.number(i) })
}

func (n *node) where() *value {
	v := n.constants(3)
	require(v[1].kind == v[2].kind, "operands of different types")
	y := n.constant(graph.Tensor{Kind: v[2].kind, Shape: v[2].shape, Floats: v[2].floats, Ints: v[2].ints})
	for i := range y.size() {
		switch {
		case v[0].number(i) == 0:
		case y.kind == graph.Float:
			y.floats[i] = v[1].floats[i]
		default:
			y.ints[i] = v[1].ints[i]
		}
	}
	return y
}

func (n *node) mod() *value {
	v := n.constants(2)
	require(!slices.Contains(v[1].ints, 0), "a division by zero")
	truncated := n.flag("fmod")
	return n.tabulate(v[0].kind, v[0].shape, func(i int) float64 {
		divisor := v[1].number(i)
		r := math.Mod(v[0].number(i), divisor)
		if !truncated && r*divisor < 0 {
			r += divisor
		}
		return r
	})
}

func (n *node) integerBinary(f kernels.Binary, a, b *value) *value {
	shape := broadcastShape(a.shape, b.shape)
	a, b = n.broadcast(a, shape), n.broadcast(b, shape)
	y := n.zeros(graph.Int, shape...)
	for i := range y.ints {
		y.ints[i] = integerFunction(f, a.ints[i], b.ints[i])
	}
	return y
}

func integerFunction(f kernels.Binary, a, b int64) int64 {
	switch f {
	case kernels.Add:
		return a + b
	case kernels.Sub:
		return a - b
	case kernels.Mul:
		return a * b
	case kernels.Max:
		return max(a, b)
	case kernels.Min:
		return min(a, b)
	}
	require(f == kernels.Div, "an operand of integers or booleans")
	require(b != 0, "a division by zero")
	return a / b
}
