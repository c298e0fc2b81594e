package sos

import (
	"cmp"
	"slices"

	"github.com/basin-control/basin/poly"
)

// The kinds of variable. Only a lean basis has the last two of those that a class counts.
const (
	outer       = iota // a state that lies on no sphere
	disturbance        // a variable after the states
	inCore             // a state of the core
	turned             // a disturbance whose effect on the states turns with a sphere
	onSphere
)

// class is a monomial's degree in each kind of variable that is not bounded.
type class [onSphere]int

func (c class) plus(other class) class {
	for k := range c {
		c[k] += other[k]
	}
	return c
}

func (c class) degree() int { return c[outer] + c[disturbance] + c[inCore] + c[turned] }

// grading describes a basis: for each class in it, the highest degree in the spheres' variables.
type grading struct {
	kinds []int
	caps  map[class]int
}

// newGrading returns the basis of every monomial up to a degree, with a disturbance counting as `weight` states.
func newGrading(o Obligation, degree, weight int) grading {
	g := grading{make([]int, len(o.Variables)), map[class]int{}}
	for i := o.States; i < len(g.kinds); i++ {
		g.kinds[i] = disturbance
	}
	for _, s := range o.Spheres {
		for _, i := range append([]int{s.Versine}, s.Sines...) {
			g.kinds[i] = onSphere
		}
	}
	for j := 0; j*weight <= degree; j++ {
		for i := 0; i+j*weight <= degree; i++ {
			g.caps[class{outer: i, disturbance: j}] = degree - i - j*weight
		}
	}
	return g
}

// classify returns a monomial's class, and its degree in the spheres' variables.
func (g grading) classify(m poly.Monomial) (c class, bounded int) {
	for k := range len(m) {
		if kind := g.kinds[m[k]]; kind == onSphere {
			bounded++
		} else {
			c[kind]++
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
	cost := func(c class, by int) int {
		return min(by, 1) * (1 + 100*c[outer] + 30*c[inCore] + 10*c[disturbance] + 9*c[turned] + by)
	}
	for one, first := range g.caps {
		other := c
		for k := range other {
			other[k] -= one[k]
		}
		second, has := g.caps[other]
		missing := max(bounded-first-second, 0)
		if has && (!ok || cmp.Or(cost(one, missing)-cost(raise, by), slices.Compare(one[:], raise[:])) < 0) {
			raise, by, ok = one, missing, true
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
		g.raise(c, g.caps[c]+by)
	}
	return true
}

// raise lifts a class's cap to a limit. The frame adds the core and the spheres' variables to the other states, and
// the spheres' to the core, so it also lifts the classes that this one turns into.
func (g grading) raise(c class, limit int) {
	g.caps[c] = max(g.caps[c], limit)
	for _, kind := range []int{outer, inCore} {
		if lower := c; c[kind] > 0 {
			lower[kind]--
			g.raise(lower, limit+1)
			if _, has := g.caps[class{inCore: 1}]; has && kind == outer {
				g.raise(lower.plus(class{inCore: 1}), limit)
			}
		}
	}
}

// degree is the highest in the basis.
func (g grading) degree() int {
	degree := 0
	for c, limit := range g.caps {
		degree = max(degree, c.degree()+limit)
	}
	return degree
}

// grade chooses the basis, and returns it with the plain one that multipliers are held to.
//
// The full basis has the lowest degree that covers the monomials, and the heaviest weight for disturbances at that
// degree. Where that is large and the set is quadratic, a lean one takes its place.
func (p *part) grade(needed []poly.Monomial, variables int) (whole, plain grading, fits bool) {
	half := max(p.half, (slices.MaxFunc(append(needed, poly.One), poly.Compare).Degree()+1)/2)
	if p.large {
		if whole, plain, fits = p.lean(needed); fits {
			return whole, plain, true
		}
	}
	for weight := cmp.Or(half, 1); ; weight-- {
		if plain = newGrading(p.Obligation, half, weight); weight == 1 || plain.covers(needed, poly.One) {
			for c := range plain.caps {
				if c[disturbance] == 0 && len(p.Spheres) > 0 {
					plain.caps[c] += p.Curve
				}
			}
			return plain, plain, matched(variables, half) < 1e5
		}
	}
}
