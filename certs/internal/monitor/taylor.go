package monitor

import (
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
)

// expansion rewrites a polynomial p(x) as one in Δ = x − centre. The series is finite, so nothing is left out.
type expansion struct {
	terms        []term // every divisor of a monomial of p, by degree
	first        [4]int // where the terms of each degree start
	original     []float64
	coefficients []float64 // about the last centre
	steps        []hornerStep
	sizes        []float64
}

// term is a monomial: an earlier term times one variable.
type term struct {
	parent, variable int
	square           bool // every power is even
}

// hornerStep adds centre[variable] times one coefficient to another.
type hornerStep struct{ to, from, variable int32 }

func newExpansion(exact poly.Exact) *expansion {
	p, monomials := poly.ToFloat(exact), divisors(exact)
	e := &expansion{coefficients: make([]float64, len(monomials)), sizes: make([]float64, len(monomials))}
	index, variables := map[poly.Monomial]int{}, []int{}
	for k, m := range monomials {
		index[m] = k
		t := term{square: len(m)%2 == 0}
		if m != poly.One {
			t.parent, t.variable = index[m[:len(m)-1]], int(m[len(m)-1])
		}
		for f := 0; f+1 < len(m); f += 2 {
			t.square = t.square && m[f] == m[f+1]
		}
		if len(m) == 1 {
			variables = append(variables, t.variable)
		}
		for degree := len(m) + 1; degree < len(e.first); degree++ {
			e.first[degree] = k + 1
		}
		e.terms, e.original = append(e.terms, t), append(e.original, p[m])
	}
	for _, v := range variables {
		for round := range p.Degree() {
			for k, m := range slices.Backward(monomials) {
				if m.Power(v) > round {
					f := slices.Index([]byte(m), byte(v))
					e.steps = append(e.steps, hornerStep{int32(index[m[:f]+m[f+1:]]), int32(k), int32(v)})
				}
			}
		}
	}
	return e
}

// divisors lists the monomials that divide some monomial of p, and 1, by degree.
func divisors(p poly.Exact) []poly.Monomial {
	found := map[poly.Monomial]bool{poly.One: true}
	for pending := p.Support(); len(pending) > 0; pending = pending[1:] {
		if m := pending[0]; !found[m] {
			found[m] = true
			for f := range len(m) {
				pending = append(pending, m[:f]+m[f+1:])
			}
		}
	}
	return slices.SortedFunc(maps.Keys(found), poly.Compare)
}

// about moves the centre, and returns p there.
func (e *expansion) about(centre []float64) float64 {
	c := e.coefficients
	copy(c, e.original)
	for _, s := range e.steps {
		c[s.to] += centre[s.variable] * c[s.from]
	}
	return c[0]
}

// at returns p(x), and leaves the centre where it is.
func (e *expansion) at(x []float64) float64 {
	e.monomials(x)
	return dot(e.original, e.sizes)
}

func (e *expansion) monomials(x []float64) {
	e.sizes[0] = 1
	for k := 1; k < len(e.terms); k++ {
		e.sizes[k] = e.sizes[e.terms[k].parent] * x[e.terms[k].variable]
	}
}

// gradient writes the coefficients of degree 1.
func (e *expansion) gradient(dst []float64) {
	clear(dst)
	for k := e.first[1]; k < e.first[2]; k++ {
		dst[e.terms[k].variable] = e.coefficients[k]
	}
}

// quadratic writes the symmetric P for which ΔᵀPΔ is the terms of degree 2.
func (e *expansion) quadratic(dst matrix) {
	dst.zero()
	for k := e.first[2]; k < e.first[3]; k++ {
		i, j := e.terms[e.terms[k].parent].variable, e.terms[k].variable
		dst[i][j] += e.coefficients[k] / 2
		dst[j][i] += e.coefficients[k] / 2
	}
}

// tail encloses the terms of the given degree (at most 3) and above, on the box |Δᵢ| ≤ radius[i].
func (e *expansion) tail(degree int, radius []float64) (sum interval) {
	if e.first[degree] == len(e.terms) {
		return sum
	}
	e.monomials(radius)
	for k := e.first[degree]; k < len(e.terms); k++ {
		size := e.coefficients[k] * e.sizes[k]
		if e.terms[k].square {
			size /= 2
			sum.mid += size
		}
		sum.rad += math.Abs(size)
	}
	return sum
}

// over encloses p on a box.
func (e *expansion) over(b box) interval {
	if len(e.terms) == 1 {
		return interval{mid: e.original[0]}
	}
	value := e.about(b.centre)
	return e.tail(1, b.radius).add(interval{mid: value})
}

// box is an interval for each lifted variable.
type box struct{ centre, radius []float64 }

func newBox(n int) box { return box{make([]float64, n), make([]float64, n)} }

func (b box) at(v int) interval     { return interval{b.centre[v], b.radius[v]} }
func (b box) set(v int, a interval) { b.centre[v], b.radius[v] = a.mid, a.rad }
