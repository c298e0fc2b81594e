package sos

import (
	"cmp"
	"maps"
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

// class is a monomial's degree in the states that lie on no sphere, and in the disturbances.
type class struct{ states, disturbances int }

// grading describes a basis: for each class in it, the highest degree in the spheres' variables.
type grading struct {
	states  int
	spheres map[int]bool
	caps    map[class]int
}

// newGrading returns the basis of every monomial up to a degree, with a disturbance counting as `weight` states.
func newGrading(o Obligation, degree, weight int) grading {
	g := grading{o.States, map[int]bool{}, map[class]int{}}
	for _, s := range o.Spheres {
		for _, i := range append([]int{s.Versine}, s.Sines...) {
			g.spheres[i] = true
		}
	}
	for j := 0; j*weight <= degree; j++ {
		for i := 0; i+j*weight <= degree; i++ {
			g.caps[class{i, j}] = degree - i - j*weight
		}
	}
	return g
}

// classify returns a monomial's class, and its degree in the spheres' variables.
func (g grading) classify(m poly.Monomial) (c class, bounded int) {
	for k := range len(m) {
		switch i := int(m[k]); {
		case g.spheres[i]:
			bounded++
		case i < g.states:
			c.states++
		default:
			c.disturbances++
		}
	}
	return c, bounded
}

func (g grading) holds(m poly.Monomial) bool {
	c, bounded := g.classify(m)
	limit, ok := g.caps[c]
	return ok && bounded <= limit
}

// shortfall returns by how much the cap of a class would have to rise for m to be a product of two from the basis,
// preferring the class with the fewest monomials. It reports false if no cap would do.
func (g grading) shortfall(m poly.Monomial) (raise class, by int, ok bool) {
	c, bounded := g.classify(m)
	cost := func(c class, by int) int { return min(by, 1) * (1 + 100*c.states + 10*c.disturbances + by) }
	for i := range c.states + 1 {
		for j := range c.disturbances + 1 {
			first, hasFirst := g.caps[class{i, j}]
			second, hasSecond := g.caps[class{c.states - i, c.disturbances - j}]
			if missing := max(bounded-first-second, 0); hasFirst && hasSecond && (!ok || cost(class{i, j}, missing) < cost(raise, by)) {
				raise, by, ok = class{i, j}, missing, true
			}
		}
	}
	return raise, by, ok
}

// covers reports whether each monomial, times a factor, is a product of two from the basis.
func (g grading) covers(ms []poly.Monomial, factor poly.Monomial) bool {
	return !slices.ContainsFunc(ms, func(m poly.Monomial) bool {
		_, by, ok := g.shortfall(m + factor)
		return !ok || by > 0
	})
}

// stretch raises caps until the monomials are covered, and reports whether that could be done.
//
// The new monomials need no multiplier to make their Gram entries positive: on a sphere, m² = Σ(m·sᵢ)² + (m·(1 − h))².
func (g grading) stretch(ms []poly.Monomial) bool {
	for _, m := range ms {
		c, by, ok := g.shortfall(m)
		if !ok {
			return false
		}
		// The frame adds spheres' variables to the states, so each class must hold what the one above it turns into.
		for limit := g.caps[c] + by; c.states >= 0; c.states, limit = c.states-1, limit+1 {
			g.caps[c] = max(g.caps[c], limit)
		}
	}
	return true
}

// degree is the highest in the basis.
func (g grading) degree() int {
	degree := 0
	for c, limit := range g.caps {
		degree = max(degree, c.states+c.disturbances+limit)
	}
	return degree
}

// thriftyAbove is the number of monomials to be matched beyond which a full basis is too slow.
const thriftyAbove = 8000

// grade chooses the basis, and returns it with the plain one that multipliers are held to.
//
// The full basis has the lowest degree that covers the monomials, and the heaviest weight for disturbances at that
// degree. Where that is large, the degree is lowered if only the spheres' variables were in excess; they are
// bounded, and a few more monomials in them cover the rest. That takes the quadrotor from 36,000 rows to 4,000.
func (p *part) grade(needed []poly.Monomial, variables int) (whole, plain grading, fits bool) {
	monomials := func(half int) int64 {
		count := new(big.Int).Binomial(int64(variables+2*half), int64(2*half))
		if !count.IsInt64() {
			return 1 << 62
		}
		return count.Int64()
	}
	half := max(p.half, (slices.MaxFunc(append(needed, poly.One), poly.Compare).Degree()+1)/2)
	for lower := 2; lower < half && monomials(half) > thriftyAbove; lower++ {
		plain = newGrading(p.Obligation, lower, lower)
		whole = grading{plain.states, plain.spheres, maps.Clone(plain.caps)}
		roomy := !slices.ContainsFunc(p.Where, func(c Condition) bool { return c.G.Degree() >= 2*lower })
		if roomy && whole.stretch(needed) {
			return whole, plain, monomials(lower) < 1e5
		}
	}
	for weight := cmp.Or(half, 1); ; weight-- {
		if plain = newGrading(p.Obligation, half, weight); weight == 1 || plain.covers(needed, poly.One) {
			for c := range plain.caps {
				if c.disturbances == 0 && len(p.Spheres) > 0 {
					plain.caps[c] += p.Curve
				}
			}
			return plain, plain, monomials(half) < 1e5
		}
	}
}
