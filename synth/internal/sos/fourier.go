package sos

import (
	"math"
	"slices"
	"strings"

	"github.com/basin-control/basin/poly"
)

// element returns the polynomial of a basis that a monomial leads.
func (p *part) element(m poly.Monomial, basis Basis) poly.Float {
	if basis == Chebyshev {
		return perVariable(m, chebyshevInPowers)
	}
	return p.perVersine(m, func(n int) []float64 { return shifted(chebyshevInPowers(n), -1) })
}

// inElements returns a monomial's coefficients in a basis, each under the monomial that leads its element.
func (p *part) inElements(m poly.Monomial, basis Basis) poly.Float {
	if basis == Chebyshev {
		return perVariable(m, powerInChebyshevs)
	}
	return p.perVersine(m, func(n int) []float64 {
		sum := make([]float64, n+1)
		for k, binomial := range shifted(append(make([]float64, n), 1), 1) {
			for degree, c := range powerInChebyshevs(k) {
				sum[degree] += binomial * c
			}
		}
		return sum
	})
}

// perVersine is perVariable for the versines alone.
func (p *part) perVersine(m poly.Monomial, rule func(power int) []float64) poly.Float {
	versines, others := poly.One, m
	for _, s := range p.Spheres {
		versine := string(poly.Variable(s.Versine))
		versines = versines.Mul(poly.Monomial(strings.Repeat(versine, m.Power(s.Versine))))
		others = poly.Monomial(strings.ReplaceAll(string(others), versine, ""))
	}
	return perVariable(versines, rule).Mul(poly.Float{others: 1})
}

// shifted returns the coefficients of q(x + by), given those of q(x).
func shifted(q []float64, by float64) []float64 {
	q = slices.Clone(q)
	for low := range q {
		for k := len(q) - 2; k >= low; k-- {
			q[k] += by * q[k+1]
		}
	}
	return q
}

// size is q's largest term on the set.
func (p *part) size(q poly.Float, basis Basis) float64 {
	if basis != Fourier {
		return p.frame.size(q)
	}
	size := 0.0
	for _, c := range p.coordinates(q, basis) {
		size = max(size, math.Abs(c))
	}
	return size
}
