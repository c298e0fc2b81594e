package sos

import (
	"math"
	"math/big"

	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/mat"
)

// wide is a number of about 32 digits, held as the sum of two.
type wide struct{ high, low float64 }

func widen(x *big.Rat) wide {
	high, _ := x.Float64()
	low, _ := new(big.Rat).Sub(x, new(big.Rat).SetFloat64(high)).Float64()
	return wide{high, low}
}

func (a wide) plus(b wide) wide {
	sum := a.high + b.high
	part := sum - a.high
	low := (a.high - (sum - part)) + (b.high - part) + a.low + b.low
	high := sum + low
	return wide{high, low - (high - sum)}
}

func (a wide) times(b wide) wide {
	product := float64(a.high * b.high) // the conversion forbids a fused rounding
	return wide{product, math.FMA(a.high, b.high, -product) + a.high*b.low + a.low*b.high}
}

// point is a value for each variable.
type point []wide

func (x point) monomials(ms []poly.Monomial) []wide {
	values := make([]wide, len(ms))
	for j, m := range ms {
		values[j] = wide{high: 1}
		for k := range len(m) {
			values[j] = values[j].times(x[m[k]])
		}
	}
	return values
}

func dot(a, b []wide) float64 {
	var sum wide
	for k := range a {
		sum = sum.plus(a[k].times(b[k]))
	}
	return sum.high
}

// valuesAt evaluates a polynomial whose terms may cancel to a part in 10²⁰.
func valuesAt(points []point, q poly.Exact) []float64 {
	support := q.Support()
	coefficients, values := make([]wide, len(support)), make([]float64, len(points))
	for j, m := range support {
		coefficients[j] = widen(q[m])
	}
	for i, x := range points {
		values[i] = dot(coefficients, x.monomials(support))
	}
	return values
}

// precise is the lower triangle of a symmetric matrix, in high precision.
type precise [][]big.Float

const preciseBits = 190

func newPrecise(n int) precise {
	q := make(precise, n)
	for i := range q {
		q[i] = make([]big.Float, i+1)
		for j := range q[i] {
			q[i][j].SetPrec(preciseBits)
		}
	}
	return q
}

// addCongruent adds CXCᵀ, for an upper triangular C.
func (q precise) addCongruent(x mat.Matrix, c *mat.Dense) {
	n, product := len(q), new(big.Float).SetPrec(preciseBits)
	change, half := make([]big.Float, n*n), make([]big.Float, n)
	for k := range change {
		change[k].SetFloat64(c.At(k/n, k%n))
	}
	var entry, spare big.Float
	add := func(sum, term *big.Float) { // to add in place would allocate
		spare.SetPrec(preciseBits).Add(sum, term)
		*sum, spare = spare, *sum
	}
	for i := range q {
		for l := range half { // row i of CX
			half[l].SetPrec(preciseBits).SetInt64(0)
			for k := i; k < n; k++ {
				add(&half[l], product.Mul(&change[i*n+k], entry.SetFloat64(x.At(min(k, l), max(k, l)))))
			}
		}
		for j := range q[i] {
			for l := j; l < n; l++ {
				add(&q[i][j], product.Mul(&half[l], &change[j*n+l]))
			}
		}
	}
}

// form returns bᵀQb.
func (q precise) form(basis []poly.Monomial) poly.Exact {
	sums := map[poly.Monomial]*big.Float{}
	for i, row := range q {
		for j := range row {
			m := basis[i].Mul(basis[j])
			if sums[m] == nil {
				sums[m] = new(big.Float).SetPrec(preciseBits)
			}
			for range 1 + min(i-j, 1) {
				sums[m].Add(sums[m], &row[j])
			}
		}
	}
	form := poly.Exact{}
	for m, sum := range sums {
		coefficient, _ := sum.Rat(nil)
		form.AddTerm(m, coefficient)
	}
	return form
}

// decimals writes each entry to a number of digits.
func (q precise) decimals(digits int) [][]string {
	rows := make([][]string, len(q))
	for i, row := range q {
		for j := range row {
			rows[i] = append(rows[i], row[j].Text('g', digits))
		}
	}
	return rows
}
