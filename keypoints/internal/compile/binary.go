package compile

import (
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// arithmetic folds a binary function over all the operands.
func arithmetic(f kernels.Binary) func(*node) *value {
	return func(n *node) *value {
		result := n.operand(0)
		for i := 1; i < len(n.operands); i++ {
			result = n.binary(f, result, n.operand(i))
		}
		return result
	}
}

func (n *node) meanOfOperands() *value {
	return n.times(arithmetic(kernels.Add)(n), 1/float32(len(n.operands)))
}

func broadcastShape(a, b []int) []int {
	if len(a) < len(b) {
		return broadcastShape(b, a)
	}
	shape := slices.Clone(a)
	for i, size := range b {
		own := &shape[len(a)-len(b)+i]
		require(size == *own || size == 1 || *own == 1, "operands of shapes %v and %v, which do not broadcast", a, b)
		if *own == 1 {
			*own = size
		}
	}
	checkedSize(shape)
	return shape
}

// broadcastStrides returns the strides by which a tensor is read as one of a rank at least its own.
func broadcastStrides(shape []int, rank int) []int {
	strides := append(make([]int, rank-len(shape)), denseStrides(shape)...)
	for i, size := range shape {
		if size == 1 {
			strides[rank-len(shape)+i] = 0
		}
	}
	return strides
}

func (n *node) binary(f kernels.Binary, a, b *value) *value {
	shape := broadcastShape(a.shape, b.shape)
	if a.kind != graph.Float && b.kind != graph.Float {
		return n.integerBinary(f, a, b)
	}
	require(a.kind == b.kind, "operands of different types")
	if fused := n.fuseBinary(f, a, b, shape); fused != nil {
		return fused
	}
	loops := nest(shape, broadcastStrides(a.shape, len(shape)), broadcastStrides(b.shape, len(shape)))
	loops = append([]loop{{n: 1}, {n: 1}}, loops...)
	outer, rows, columns := loops[:len(loops)-2], loops[len(loops)-2], loops[len(loops)-1]
	s := &step{inputs: []*value{a, b}, inPlace: true}
	s.run = func([]float32) {
		dst := s.output.floats
		walk(outer, 0, 0, func(i, j int) {
			f.ApplyRows(dst,
				kernels.Operand{Data: a.floats[i:], Pitch: rows.a, Scalar: columns.a == 0},
				kernels.Operand{Data: b.floats[j:], Pitch: rows.b, Scalar: columns.b == 0}, rows.n, columns.n)
			dst = dst[rows.n*columns.n:]
		})
	}
	y := n.emit(s, shape, 1)
	if f == kernels.Mul && b.constant && b.size() == 1 {
		y.applied = &application{kernels.Affine, a, b.floats[0], 0}
	}
	return y
}

// loop is one level of a walk over two tensors: n steps, of a floats in one and b in the other.
type loop struct{ n, a, b int }

// nest returns the fewest loops, outermost first, that visit a shape under two sets of strides.
func nest(shape, aStrides, bStrides []int) (loops []loop) {
	for axis, size := range shape {
		inner, last := loop{size, aStrides[axis], bStrides[axis]}, len(loops)-1
		switch {
		case size == 1:
		case last >= 0 && loops[last].a == size*inner.a && loops[last].b == size*inner.b:
			loops[last] = loop{loops[last].n * size, inner.a, inner.b}
		default:
			loops = append(loops, inner)
		}
	}
	return loops
}

// walk visits the two offsets at every point of the loops.
func walk(loops []loop, a, b int, visit func(a, b int)) {
	if len(loops) == 0 {
		visit(a, b)
		return
	}
	for i := range loops[0].n {
		walk(loops[1:], a+i*loops[0].a, b+i*loops[0].b, visit)
	}
}

func denseStrides(shape []int) []int {
	strides := make([]int, len(shape))
	for axis := range shape {
		strides[axis] = int(product(shape[axis+1:]))
	}
	return strides
}
