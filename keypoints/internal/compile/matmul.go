package compile

import (
	"slices"

	"github.com/basin-control/basin/internal/kernels"
)

func (n *node) gemm() *value {
	a, b := n.operand(0), n.operand(1)
	require(a.rank() == 2 && b.rank() == 2, "operands of shapes %v and %v, which are not matrices", a.shape, b.shape)
	if n.flag("transA") {
		a = n.transposeMatrices(a)
	}
	if n.flag("transB") {
		b = n.transposeMatrices(b)
	}
	y := n.times(n.matMul(a, b), n.float("alpha", 1))
	if c := n.optional(2); c != nil {
		require(slices.Equal(broadcastShape(y.shape, c.shape), y.shape), "a bias of shape %v for a result of shape %v", c.shape, y.shape)
		y = n.binary(kernels.Add, y, n.times(c, n.float("beta", 1)))
	}
	return y
}

// transposeMatrices exchanges the last two axes.
func (n *node) transposeMatrices(x *value) *value {
	if x.transposed != nil {
		return x.transposed
	}
	return n.permute(x, exchangeLast(x.rank()))
}

func exchangeLast(rank int) []int {
	return append(resolveAxes(nil, rank-2), rank-1, rank-2)
}

// matMul multiplies as NumPy does: vectors count as matrices, and the axes before the last two broadcast.
func (n *node) matMul(a, b *value) *value {
	require(a.rank() > 0 && b.rank() > 0, "a scalar operand")
	switch {
	case a.rank() == 1:
		y := n.matMul(n.view(a, []int{1, a.size()}), b)
		row := max(0, y.rank()-min(2, b.rank()))
		return n.view(y, slices.Delete(slices.Clone(y.shape), row, row+1))
	case b.rank() == 1:
		y := n.matMul(a, n.view(b, []int{b.size(), 1}))
		return n.view(y, y.shape[:y.rank()-1])
	case b.rank() == 2 && a.rank() > 2 && a.transposed == nil: // one tall product serves the whole batch
		rows, depth, _ := a.around(a.rank()-1, a.rank())
		return n.view(n.matMul(n.view(a, []int{rows, depth}), b), a.resized(a.rank()-1, b.shape[1]))
	}
	aBatch, bBatch := a.shape[:a.rank()-2], b.shape[:b.rank()-2]
	rows, depth, columns := a.shape[a.rank()-2], a.shape[a.rank()-1], b.shape[b.rank()-1]
	require(depth == b.shape[b.rank()-2], "operands of shapes %v and %v, which do not multiply", a.shape, b.shape)
	batch := broadcastShape(aBatch, bBatch)
	shape := append(slices.Clone(batch), rows, columns)
	loops := nest(batch, broadcastStrides(aBatch, len(batch)), broadcastStrides(bBatch, len(batch)))
	s := &step{multiplyAdds: checkedSize(shape) * depth}

	var multiply func(dst, a, b []float32)
	if prefersDots(b, rows, depth, columns) {
		b, multiply = n.transposeMatrices(b), dotProducts(rows, depth, columns)
	} else {
		left, plan := kernels.Strided{Row: depth, Column: 1}, new(kernels.Gemm)
		if a.transposed != nil {
			a, left = a.transposed, kernels.Strided{Row: 1, Column: rows}
		}
		multiply = func(dst, a, b []float32) {
			left.Data = a
			plan.Mul(kernels.Rows{Data: dst, Pitch: columns}, left, kernels.Rows{Data: b, Pitch: columns}, rows, columns, depth)
		}
	}
	s.inputs = []*value{a, b}
	s.run = func([]float32) {
		dst := s.output.floats
		walk(loops, 0, 0, func(i, j int) {
			multiply(dst, a.floats[i*rows*depth:], b.floats[j*depth*columns:])
			dst = dst[rows*columns:]
		})
	}
	return n.emit(s, shape, depth)
}

// prefersDots reports whether a product is better done with vectors along its depth than along its columns.
func prefersDots(b *value, rows, depth, columns int) bool {
	const vector = kernels.Alignment
	switch {
	case depth < vector:
		return false
	case b.constant || columns == 1: // transposing it costs nothing
		return columns < vector || rows < 4 && depth >= 8*columns
	}
	return b.transposed != nil && (rows < 4*vector || columns < vector)
}

// dotProducts returns the product of a matrix and the transpose of another.
func dotProducts(rows, depth, columns int) func(dst, a, b []float32) {
	if rows == 1 && columns > 1 { // a row and a column lie alike in memory, and the kernel is taller than it is wide
		tall := dotProducts(columns, depth, 1)
		return func(dst, a, b []float32) { tall(dst, b, a) }
	}
	plan := kernels.NewDots(rows, columns, depth)
	return func(dst, a, b []float32) {
		clear(dst[:rows*columns])
		plan.Add(dst, a, b)
	}
}
