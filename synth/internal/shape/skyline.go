package shape

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// skyline is the lower triangle of a symmetric matrix, with each row's leading zeros left out. The sets are coupled
// only through the policy, so with the policy last a Cholesky factor fills nothing in, and costs a tenth of a dense one.
type skyline [][]float64

// first is the column at which a row's stored entries start.
func (s skyline) first(row int) int { return row + 1 - len(s[row]) }

func (s skyline) clone() skyline {
	c := make(skyline, len(s))
	for i, row := range s {
		c[i] = append([]float64(nil), row...)
	}
	return c
}

// multiply writes S·x.
func (s skyline) multiply(dst, x []float64) {
	for i, row := range s {
		first := s.first(i)
		dst[i] = floats.Dot(row, x[first:i+1])
		floats.AddScaled(dst[first:i], x[i], row[:len(row)-1])
	}
}

// solve overwrites b with S⁻¹b, using `factor`, of the same outline, as room. It reports false unless S is positive definite.
func (s skyline) solve(factor skyline, b []float64) bool {
	for i, row := range factor {
		first := s.first(i)
		for j := first; j <= i; j++ {
			from, other := max(first, s.first(j)), factor[j]
			rest := s[i][j-first] - floats.Dot(row[from-first:j-first], other[from-s.first(j):len(other)-1])
			if j < i {
				row[j-first] = rest / other[len(other)-1]
			} else if row[j-first] = math.Sqrt(rest); rest <= 0 || math.IsNaN(rest) {
				return false
			}
		}
		b[i] = (b[i] - floats.Dot(row[:len(row)-1], b[first:i])) / row[len(row)-1]
	}
	for i := len(s) - 1; i >= 0; i-- {
		row := factor[i]
		b[i] /= row[len(row)-1]
		floats.AddScaled(b[s.first(i):i], -b[i], row[:len(row)-1])
	}
	return true
}
