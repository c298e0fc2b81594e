package compile

import (
	"slices"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// move copies a box of elements. In its loops, a steps through the destination and b through the source.
type move struct {
	src      *value
	to, from int
	loops    []loop
	needless bool // the source lives at its destination
}

// moveFloats is about the memory that a move takes.
const moveFloats = 32

func (n *node) move(src *value, box, dstStrides, srcStrides []int, to, from int) move {
	n.budget.spendFloats(moveFloats)
	if checkedSize(box) == 0 {
		return move{}
	}
	loops := nest(box, dstStrides, srcStrides)
	if len(loops) == 0 {
		loops = []loop{{1, 1, 1}}
	}
	// The innermost loop should be a long one.
	if last := len(loops) - 1; last > 0 && loops[last].n < 4 && loops[last-1].n > loops[last].n {
		loops[last], loops[last-1] = loops[last-1], loops[last]
	}
	return move{src: src, to: to, from: from, loops: loops}
}

func carryOut[T float32 | int64](m *move, dst, src []T) {
	inner := m.loops[len(m.loops)-1]
	walk(m.loops[:len(m.loops)-1], m.to, m.from, func(to, from int) {
		if inner.a == 1 && inner.b == 1 {
			copy(dst[to:][:inner.n], src[from:])
			return
		}
		for range inner.n {
			dst[to] = src[from]
			to, from = to+inner.a, from+inner.b
		}
	})
}

// assemble returns a new value of some shape, made by the moves in order.
func (n *node) assemble(kind graph.Kind, shape []int, moves ...move) *value {
	moves = slices.DeleteFunc(moves, func(m move) bool { return m.src == nil })
	if kind != graph.Float {
		y := n.zeros(kind, shape...)
		for i := range moves {
			carryOut(&moves[i], y.ints, moves[i].src.ints)
		}
		return y
	}
	s := &step{}
	for _, m := range moves {
		if !slices.Contains(s.inputs, m.src) {
			s.inputs = append(s.inputs, m.src)
		}
	}
	s.run = func([]float32) {
		for i := range moves {
			if m := &moves[i]; !m.needless {
				carryOut(m, s.output.floats, m.src.floats)
			}
		}
	}
	return n.emit(s, shape, 1)
}

// strided returns the elements of x that some strides and an offset select.
func (n *node) strided(x *value, shape, strides []int, offset int) *value {
	m := n.move(x, shape, denseStrides(shape), strides, 0, offset)
	if len(m.loops) == 1 && m.loops[0] == (loop{x.size(), 1, 1}) {
		return n.view(x, shape)
	}
	return n.assemble(x.kind, shape, m)
}

func (n *node) concat() *value {
	require(n.has("axis"), "a missing axis")
	first := n.operand(0)
	axis := first.axis(n.integer("axis", 0))
	shape := first.resized(axis, 0)
	for i := range n.operands {
		x := n.operand(i)
		require(x.kind == first.kind && x.rank() == first.rank() && slices.Equal(x.resized(axis, 0), first.resized(axis, 0)),
			"operands of different types, or of shapes %v and %v", first.shape, x.shape)
		shape[axis] += x.shape[axis]
	}
	checkedSize(shape)
	var moves []move
	strides, to := denseStrides(shape), 0
	for _, x := range n.operands {
		moves = append(moves, n.move(x, x.shape, strides, denseStrides(x.shape), to, 0))
		to += x.shape[axis] * strides[axis]
	}
	moves = slices.DeleteFunc(moves, func(m move) bool { return m.src == nil })
	y := n.assemble(first.kind, shape, moves...)
	if outer, _, _ := y.around(axis, axis+1); outer == 1 && !y.constant {
		for i := range moves {
			// Whatever makes the operand can write it straight into the result.
			if home := homeOf(moves[i].src); !home.constant && home != y && home.size() == moves[i].src.size() {
				home.within, home.offset, moves[i].needless = y, moves[i].to, true
			}
		}
	}
	return y
}

// section returns size entries of x along an axis, from first.
func (n *node) section(x *value, axis, first, size int) *value {
	strides := denseStrides(x.shape)
	return n.strided(x, x.resized(axis, size), strides, first*strides[axis])
}

func (n *node) split() *value {
	x, sizes := n.operand(0), n.list(1, "split")
	axis, parts := x.axis(n.integer("axis", 0)), len(n.Outputs)
	if each := (x.shape[axis] + parts - 1) / parts; sizes == nil {
		sizes = append(slices.Repeat([]int{each}, parts-1), x.shape[axis]-each*(parts-1))
	}
	total := 0
	for _, size := range sizes {
		total += size
	}
	require(len(sizes) == parts && slices.Min(sizes) >= 0 && total == x.shape[axis], "%d parts of sizes %v for an axis of %d", parts, sizes, x.shape[axis])
	var results []*value
	first := 0
	for _, size := range sizes {
		results = append(results, n.section(x, axis, first, size))
		first += size
	}
	n.moreResults = results[1:]
	return results[0]
}

func (n *node) slice() *value {
	x, starts, ends := n.operand(0), n.list(1, "starts"), n.list(2, "ends")
	axes, steps := resolveAxes(n.list(3, "axes"), x.rank()), n.list(4, "steps")
	if steps == nil {
		steps = slices.Repeat([]int{1}, len(starts))
	}
	require(starts != nil && len(ends) == len(starts) && len(steps) == len(starts) && len(axes) >= len(starts) && !slices.Contains(steps, 0),
		"starts %v, ends %v and steps %v for a tensor of shape %v", starts, ends, steps, x.shape)
	shape, strides, offset := slices.Clone(x.shape), denseStrides(x.shape), 0
	for i, step := range steps {
		axis := axes[i]
		bound := func(index, low, high int) int {
			if index < 0 {
				index += x.shape[axis]
			}
			return min(max(index, low), high)
		}
		first, end := bound(starts[i], 0, x.shape[axis]), bound(ends[i], 0, x.shape[axis])
		shape[axis] = max(0, (end-first+step-1)/step)
		if step < 0 {
			first, end = bound(starts[i], 0, x.shape[axis]-1), bound(ends[i], -1, x.shape[axis]-1)
			shape[axis] = max(0, (first-end-step-1)/-step)
		}
		offset += first * strides[axis]
		strides[axis] *= step
	}
	return n.strided(x, shape, strides, offset)
}

func (n *node) gather() *value {
	x := n.operand(0)
	axis := x.axis(n.integer("axis", 0))
	if !n.operand(1).constant {
		return n.gatherComputed(x, n.operand(1), axis)
	}
	indices := n.fixed(1, graph.Int, "indices")
	outer, size, inner := x.around(axis, axis+1)
	shape := slices.Concat(x.shape[:axis], indices.shape, x.shape[axis+1:])
	checkedSize(shape)
	var moves []move
	for i, index := range toInts(indices.ints) {
		require(index >= -size && index < size, "the index %d into an axis of %d", index, size)
		moves = append(moves, n.move(x, []int{outer, inner}, []int{len(indices.ints) * inner, 1}, []int{size * inner, 1}, i*inner, (index+size)%size*inner))
	}
	return n.assemble(x.kind, shape, moves...)
}
