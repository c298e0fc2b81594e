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
// G and D are polynomials in the change Δ of the variables, so nothing is left out, and G(0) = 0.
type ratio struct {
	terms  []term // every divisor of a monomial of N or D, by degree
	linear int    // terms[1:linear] are single variables
	top    series // N, and G once it is centred
	bottom series
	sizes  []float64
	value  float64
}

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
	monomials := slices.Concat(factorsOf(numerator), factorsOf(denominator))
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
	r.value = r.top.centred[0] / r.bottom.centred[0]
	addScaled(r.top.centred, -r.value, r.bottom.centred)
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

// within encloses, where |Δᵢ| ≤ radius[i], the terms of G above degree 1, and 1/D. It fails if D may be zero.
func (r *ratio) within(radius []float64) (bend, bendRadius, inverse, inverseRadius float64, ok bool) {
	r.powers(radius)
	bend, bendRadius = r.rest(&r.top, r.linear)
	d, doubt := r.bottom.centred[0], 0.0
	if len(r.bottom.shifts) > 0 {
		var middle float64
		middle, doubt = r.rest(&r.bottom, 1)
		d += middle
	}
	ends := (d - doubt) * (d + doubt)
	return bend, bendRadius, d / ends, doubt / ends, ends > 0
}
