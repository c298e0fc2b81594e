package train

import (
	"math"
	"math/rand/v2"
)

// matrix is dense and row-major. A layer's weights are a matrix with a row for each input, and a last row of biases.
type matrix struct {
	Rows, Cols int
	Data       []float32
}

func newMatrix(rows, cols int) matrix { return matrix{rows, cols, make([]float32, rows*cols)} }

// newLayer returns weights of variance gain²/inputs, and zero biases.
func newLayer(inputs, outputs int, gain float64, rng *rand.Rand) matrix {
	w := newMatrix(inputs+1, outputs)
	for i := range inputs * outputs {
		w.Data[i] = float32(rng.NormFloat64() * gain / math.Sqrt(float64(inputs)))
	}
	return w
}

func (m matrix) row(i int) []float32 { return m.Data[i*m.Cols : (i+1)*m.Cols] }

// rows returns rows i to j−1, sharing their memory.
func (m matrix) rows(i, j int) matrix { return matrix{j - i, m.Cols, m.Data[i*m.Cols : j*m.Cols]} }

func (m matrix) biases() []float32 { return m.row(m.Rows - 1) }

// transposeInto sets dst to the transpose of m's first dst.Cols rows.
func (m matrix) transposeInto(dst matrix) {
	for i := range dst.Cols {
		for j, value := range m.row(i) {
			dst.Data[j*dst.Cols+i] = value
		}
	}
}

// addProduct does c += a·b, using as many of b's rows as a has columns.
func addProduct(c, a, b matrix) {
	gemm(a.Rows, b.Cols, a.Cols, a.Data, a.Cols, 1, b.Data, b.Cols, c.Data, c.Cols)
}

// addTransposedProduct does c += aᵀ·b.
func addTransposedProduct(c, a, b matrix) {
	gemm(a.Cols, b.Cols, a.Rows, a.Data, 1, a.Cols, b.Data, b.Cols, c.Data, c.Cols)
}

// applyLayer sets y to the layer w of each row of x.
func applyLayer(y, x, w matrix) {
	for filled := copy(y.Data, w.biases()); filled < len(y.Data); {
		filled += copy(y.Data[filled:], y.Data[:filled])
	}
	addProduct(y, x, w)
}

// layerOf is applyLayer into new memory.
func layerOf(x, w matrix) matrix {
	y := newMatrix(x.Rows, w.Cols)
	applyLayer(y, x, w)
	return y
}

// compose returns the one layer that does first and then second.
func compose(first, second matrix) matrix {
	both := newMatrix(first.Rows, second.Cols)
	copy(both.biases(), second.biases())
	addProduct(both, first, second)
	return both
}

func squaredLength(v []float32) float64 {
	sum := 0.0
	for _, x := range v {
		sum += float64(x) * float64(x)
	}
	return sum
}
