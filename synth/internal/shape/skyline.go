package shape

import (
	"math"

	"github.com/basin-control/basin/synth/internal/vector"
)

// skyline is the lower triangle of a symmetric matrix, with each row's leading zeros left out. The sets are coupled
// only through the policy, so with the policy last a Cholesky factor fills nothing in, and costs a tenth of a dense one.
type skyline [][]float64

// first is the column at which a row's stored entries start.
func (s skyline) first(row int) int { return row + 1 - len(s[row]) }

// clone returns a copy whose rows lie in one square array.
func (s skyline) clone() skyline {
	c, square := make(skyline, len(s)), make([]float64, len(s)*len(s))
	for i, row := range s {
		c[i] = append(square[i*len(s)+s.first(i):][:0], row...)
	}
	return c
}

// multiply writes S·x.
func (s skyline) multiply(dst, x []float64) {
	for i, row := range s {
		first := s.first(i)
		dst[i] = vector.Dot(row, x[first:i+1])
		vector.AddScaled(dst[first:i], x[i], row[:len(row)-1])
	}
}

// factorise writes the Cholesky factor of S into a clone. It reports false unless S is positive definite.
func (s skyline) factorise(factor skyline) bool {
	n := len(s)
	sums, ends := make([]float64, n), make([]int, n) // of each row's run of rows that start in the same column
	for i := n - 1; i >= 0; i-- {
		if ends[i] = i + 1; i+1 < n && s.first(i+1) == s.first(i) {
			ends[i] = ends[i+1]
		}
	}
	for j, pivot := range factor {
		var inverse float64
		for top := j; top < n; top = ends[top] {
			first := s.first(top)
			if first > j {
				continue
			}
			from, run := max(first, s.first(j)), sums[:ends[top]-top]
			vector.MultiplyRows(run, factor[top][from-first:cap(factor[top])], n, pivot[from-s.first(j):len(pivot)-1])
			if top == j {
				if inverse = 1 / math.Sqrt(s[j][j-first]-run[0]); !(inverse < math.Inf(1)) {
					return false
				}
			}
			for k, sum := range run {
				factor[top+k][j-first] = (s[top+k][j-first] - sum) * inverse
			}
		}
	}
	return true
}

// solve overwrites b with S⁻¹b, using a clone as room. It reports false unless S is positive definite.
func (s skyline) solve(factor skyline, b []float64) bool {
	if !s.factorise(factor) {
		return false
	}
	for i, row := range factor {
		b[i] = (b[i] - vector.Dot(row[:len(row)-1], b[s.first(i):])) / row[len(row)-1]
	}
	for i := len(s) - 1; i >= 0; i-- {
		row := factor[i]
		b[i] /= row[len(row)-1]
		vector.AddScaled(b[s.first(i):i], -b[i], row[:len(row)-1])
	}
	return true
}
