package observer

import (
	"bytes"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
)

// ratio is a rational function N/D, rewritten about a centre as
//
//	N/D = value + G(Δ)/D(Δ),  G = N − value·D.
//
// G and D are polynomials in the change Δ of the variables, so nothing is left out, and G(0) = 0. Let G₁ be the terms
// of degree 1, G₊ those above, and D₀ = D(0). Then G/D is
//
//	G₁/D + G₊/D,  or  G₁/D₀ + (G₊ − G₁·D₁/D₀)/D − G₁·D₊/(D₀·D).
//
// The second is used where N and D share a variable, such as a mass, for its two effects then largely cancel.
type ratio struct {
	terms  []term // every divisor of a monomial of N or D, by degree
	linear int    // terms[1:linear] are single variables
	top    series // N, and G once it is centred
	bottom series
	sizes  []float64
	value  float64

	products []product // of G₁·D₁, for the second form
}

// product is the term that is one of G₁ times one of D₁.
type product struct{ term, top, bottom int32 }

// term is a monomial: an earlier term times a variable.
type term struct {
	earlier, variable int32
	even              bool // it is a square
}

// series is a polynomial's coefficients, by term.
type series struct {
	original, centred []float64
	shifts            []shift // Horner's rule, for each variable in turn
}

// shift adds the centre of a variable, times one coefficient, to another.
type shift struct{ variable, from, to int32 }

func newRatio(numerator, denominator poly.Float) *ratio {
	above, below := factorsOf(numerator), factorsOf(denominator)
	monomials := slices.Concat(above, below)
	var pairs [][2]poly.Monomial
	if slices.ContainsFunc(below[1:], func(m poly.Monomial) bool { return slices.Contains(above, m) }) {
		for _, m := range monomials {
			for _, n := range below {
				if pair := [2]poly.Monomial{m, n}; len(m) == 1 && len(n) == 1 && !slices.Contains(pairs, pair) {
					pairs, monomials = append(pairs, pair), append(monomials, m.Mul(n))
				}
			}
		}
	}
	slices.SortFunc(monomials, poly.Compare)
	monomials = slices.Compact(monomials)
	r := &ratio{terms: make([]term, 1, len(monomials)), linear: 1, sizes: make([]float64, len(monomials))}
	for _, m := range monomials[1:] {
		last := len(m) - 1
		odd := slices.ContainsFunc([]byte(m), func(v byte) bool { return m.Power(int(v))%2 == 1 })
		r.terms = append(r.terms, term{place(monomials, m[:last]), int32(m[last]), !odd})
		if last == 0 {
			r.linear++
		}
	}
	for _, pair := range pairs {
		r.products = append(r.products, product{place(monomials, pair[0].Mul(pair[1])), place(monomials, pair[0]), place(monomials, pair[1])})
	}
	r.top, r.bottom = r.newSeries(numerator, monomials), r.newSeries(denominator, monomials)
	return r
}

// factorsOf lists the monomials that divide one of p's.
func factorsOf(p poly.Float) []poly.Monomial {
	all, listed := []poly.Monomial{poly.One}, map[poly.Monomial]bool{poly.One: true}
	var visit func(m poly.Monomial)
	visit = func(m poly.Monomial) {
		if listed[m] {
			return
		}
		all, listed[m] = append(all, m), true
		for k := range len(m) {
			visit(m[:k] + m[k+1:])
		}
	}
	for m := range p {
		visit(m)
	}
	slices.SortFunc(all, poly.Compare)
	return all
}

func place(sorted []poly.Monomial, m poly.Monomial) int32 {
	k, _ := slices.BinarySearchFunc(sorted, m, poly.Compare)
	return int32(k)
}

func (r *ratio) newSeries(p poly.Float, monomials []poly.Monomial) series {
	s := series{centred: make([]float64, len(monomials))}
	for _, m := range monomials {
		s.original = append(s.original, p[m])
	}
	own, degree := factorsOf(p), p.Degree()
	for _, t := range r.terms[1:r.linear] {
		for power := range degree {
			for _, m := range slices.Backward(own) {
				if m.Power(int(t.variable)) > power {
					k := bytes.IndexByte([]byte(m), byte(t.variable))
					s.shifts = append(s.shifts, shift{t.variable, place(monomials, m), place(monomials, m[:k]+m[k+1:])})
				}
			}
		}
	}
	return s
}

func (s *series) move(centre []float64) {
	c := s.centred
	copy(c, s.original)
	for _, h := range s.shifts {
		c[h.to] += centre[h.variable] * c[h.from]
	}
}

// powers writes the value of each term at x to sizes.
func (r *ratio) powers(x []float64) {
	sizes := r.sizes[:len(r.terms)]
	sizes[0] = 1
	for k, t := range r.terms[1:] {
		sizes[k+1] = sizes[t.earlier] * x[t.variable]
	}
}

// at returns the function's value at x.
func (r *ratio) at(x []float64) float64 {
	r.powers(x)
	return inner(r.top.original, r.sizes) / inner(r.bottom.original, r.sizes)
}

// about moves the centre.
func (r *ratio) about(centre []float64) {
	r.top.move(centre)
	r.bottom.move(centre)
	g, d := r.top.centred, r.bottom.centred
	r.value = g[0] / d[0]
	addScaled(g, -r.value, d)
	for _, p := range r.products {
		g[p.term] -= g[p.top] * d[p.bottom] / d[0]
	}
}

// rest encloses the terms from first on, where each is at most its entry of sizes.
func (r *ratio) rest(s *series, first int) (middle, radius float64) {
	for k := first; k < len(r.terms); k++ {
		size := s.centred[k] * r.sizes[k]
		if r.terms[k].even {
			size /= 2
			middle += size
		}
		radius += math.Abs(size)
	}
	return middle, radius
}

// bend encloses G/D: it is within doubt + leak·|G₁| of scale·G₁ + shift.
type bend struct{ scale, shift, doubt, leak float64 }

// within encloses G/D where |Δᵢ| ≤ radius[i]. It fails if D may be zero there.
func (r *ratio) within(radius []float64) (b bend, ok bool) {
	r.powers(radius)
	middle, doubt := r.rest(&r.top, r.linear)
	d := r.bottom.centred
	if len(r.bottom.shifts) == 0 {
		return bend{1 / d[0], middle / d[0], doubt / math.Abs(d[0]), 0}, true
	}
	curve, curveDoubt := r.rest(&r.bottom, r.linear)
	centre, reach := d[0]+curve, curveDoubt+spread(d[1:r.linear], r.sizes[1:])
	ends := (centre - reach) * (centre + reach)
	inverse, inverseDoubt := centre/ends, reach/ends
	b = bend{inverse, inverse * middle, math.Abs(inverse)*doubt + inverseDoubt*(math.Abs(middle)+doubt), inverseDoubt}
	if len(r.products) > 0 {
		b.scale, b.leak = 1/d[0], (math.Abs(curve)+curveDoubt)/math.Abs(d[0])*(math.Abs(inverse)+inverseDoubt)
	}
	return b, ends > 0
}
