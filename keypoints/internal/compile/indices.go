package compile

import (
	"slices"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// Integers that depend on the input are held as floats, like 8-bit ones, and serve only to pick elements.

// exactIndices is the longest axis whose indices a float32 holds exactly.
const exactIndices = 1 << 24

// toIndices casts a variable to integers.
func (n *node) toIndices(x *value) *value {
	s := &step{inputs: []*value{x}, inPlace: true}
	s.run = func([]float32) {
		dst := s.output.floats[:len(x.floats)]
		for i, v := range x.floats {
			if dst[i] = v; v > -exactIndices && v < exactIndices { // beyond that a float32 has no fraction
				dst[i] = float32(int32(v))
			}
		}
	}
	return n.typed(n.emit(s, x.shape, 1), graph.Indices)
}

// topK returns the greatest or least entries along an axis, in order, and their indices. Of equal ones the first comes first.
func (n *node) topK() *value {
	x, counts := n.operand(0), n.list(1, "k")
	axis := x.axis(n.integer("axis", -1))
	outer, size, inner := x.around(axis, axis+1)
	require(len(counts) == 1 && counts[0] >= 1 && counts[0] <= size && size <= exactIndices, "the top %v of an axis of %d", counts, size)
	require(len(n.Outputs) == 2, "%d outputs", len(n.Outputs))
	k, sign := counts[0], float32(1)
	if n.integer("largest", 1) == 0 {
		sign = -1
	}
	s := &step{inputs: []*value{x}, scratch: 2 * k}
	s.run = func(scratch []float32) {
		best, places := scratch[:k], scratch[k:2*k]
		for line := range outer * inner {
			from, to := x.floats[line/inner*size*inner+line%inner:], s.output.floats[line/inner*k*inner+line%inner:]
			for i := range size {
				v := sign * from[i*inner]
				if i >= k && !(v > best[k-1]) {
					continue
				}
				at := min(i, k-1)
				for ; at > 0 && v > best[at-1]; at-- {
					best[at], places[at] = best[at-1], places[at-1]
				}
				best[at], places[at] = v, float32(i)
			}
			for j := range k {
				to[j*inner], to[(outer*k+j)*inner] = sign*best[j], places[j]
			}
		}
	}
	shape := x.resized(axis, k)
	both := n.emit(s, []int{2, checkedSize(shape)}, size)
	indices := n.view(n.section(both, 0, 1, 1), shape)
	if x.constant {
		n.moreResults = []*value{n.convert(indices, graph.Int)}
	} else {
		n.moreResults = []*value{n.typed(indices, graph.Indices)}
	}
	return n.view(n.section(both, 0, 0, 1), shape)
}

// gatherComputed is Gather with indices that depend on the input. One beyond the axis picks its nearer end.
func (n *node) gatherComputed(x, indices *value, axis int) *value {
	outer, size, inner := x.around(axis, axis+1)
	require(indices.bytes == graph.Indices, "indices of the wrong type")
	require(size <= exactIndices, "computed indices into an axis of %d", size)
	s := &step{inputs: []*value{x, indices}}
	s.run = func([]float32) {
		dst := s.output.floats
		for block := range outer {
			src := x.floats[block*size*inner:][:size*inner]
			for i, index := range indices.floats {
				at := int(index)
				if uint(at) >= uint(size) {
					at = wrapIndex(index, size)
				}
				if inner == 1 {
					dst[i] = src[at]
				} else {
					copy(dst[i*inner:][:inner], src[at*inner:])
				}
			}
			dst = dst[len(indices.floats)*inner:]
		}
	}
	return n.emit(s, slices.Concat(x.shape[:axis], indices.shape, x.shape[axis+1:]), 1)
}

// wrapIndex resolves an index that is negative, too large, or not a number.
func wrapIndex(index float32, size int) int {
	switch {
	case index >= 0:
		return size - 1
	case index >= -float32(size):
		return size + int(index)
	}
	return 0
}
