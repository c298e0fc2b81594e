package sos

import (
	"strings"

	"github.com/basin-control/basin/poly"
)

// perVariable expands each variable's power in m by a rule that gives coefficients by degree, and multiplies the results.
func perVariable(m poly.Monomial, rule func(power int) []float64) poly.Float {
	product := poly.Float{poly.One: 1}
	for m != poly.One {
		power, factor := m.Power(int(m[0])), poly.Float{}
		for degree, c := range rule(power) {
			factor.AddTerm(poly.Monomial(strings.Repeat(string(m[:1]), degree)), c)
		}
		product, m = product.Mul(factor), m[power:]
	}
	return product
}

// chebyshevInPowers returns the coefficients of Tₙ(x), from Tₙ₊₁ = 2x·Tₙ − Tₙ₋₁.
func chebyshevInPowers(n int) []float64 {
	previous, current := []float64{0, 1}, []float64{1} // T₋₁ = T₁
	for k := range n {
		next := make([]float64, k+2)
		for degree, c := range current {
			next[degree+1] = 2 * c
		}
		for degree, c := range previous {
			next[degree] -= c
		}
		previous, current = current, next
	}
	return current
}

// powerInChebyshevs returns the coefficients of xⁿ in T₀, …, Tₙ, from x·Tₖ = (Tₖ₊₁ + T|ₖ₋₁|)/2.
func powerInChebyshevs(n int) []float64 {
	current := []float64{1}
	for range n {
		next := make([]float64, len(current)+1)
		for k, c := range current {
			next[k+1] += c / 2
			next[max(k-1, 1-k)] += c / 2
		}
		current = next
	}
	return current
}
