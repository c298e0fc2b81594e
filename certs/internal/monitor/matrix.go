package monitor

import "math"

// matrix is a list of rows. The matrices here have a dozen rows or so, and are used where nothing may allocate.
type matrix [][]float64

func newMatrix(rows, columns int) matrix {
	m, cells := make(matrix, rows), make([]float64, rows*columns)
	for i := range m {
		m[i], cells = cells[:columns:columns], cells[columns:]
	}
	return m
}

func dot(x, y []float64) float64 {
	sum, y := 0.0, y[:len(x)]
	for i, v := range x {
		sum += v * y[i]
	}
	return sum
}

// absDot is Σ |xᵢ|·rᵢ: the most that x·δ can be on the box |δᵢ| ≤ rᵢ.
func absDot(x, r []float64) float64 {
	sum, r := 0.0, r[:len(x)]
	for i, v := range x {
		sum += math.Abs(v) * r[i]
	}
	return sum
}

func (m matrix) zero() {
	for _, row := range m {
		clear(row)
	}
}

// apply writes m·x, and returns xᵀ·m·x.
func (m matrix) apply(dst, x []float64) float64 {
	for i, row := range m {
		dst[i] = dot(row, x)
	}
	return dot(dst[:len(m)], x)
}

// factor replaces the lower triangle of a symmetric matrix by its Cholesky factor, with the diagonal inverted.
// It reports whether the matrix is positive definite.
func (m matrix) factor() bool {
	for i, row := range m {
		for j := range i {
			row[j] = (row[j] - dot(row[:j], m[j])) * m[j][j]
		}
		pivot := row[i] - dot(row[:i], row)
		if !(pivot > 0) {
			return false
		}
		row[i] = 1 / math.Sqrt(pivot)
	}
	return true
}

// solve replaces x by A⁻¹x, where m is the factor of A.
func (m matrix) solve(x []float64) {
	for i, row := range m {
		x[i] = (x[i] - dot(row[:i], x)) * row[i]
	}
	for i := len(m) - 1; i >= 0; i-- {
		x[i] *= m[i][i]
		for j, entry := range m[i][:i] {
			x[j] -= entry * x[i]
		}
	}
}
