package sos

import (
	"maps"
	"slices"

	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/stat/combin"
)

// leanAbove is the number of monomials to be matched beyond which a full basis is too slow.
const leanAbove = 5500

// matched counts the monomials that a full basis of a degree would have to match.
func matched(variables, half int) float64 {
	return combin.GeneralizedBinomial(float64(variables+2*half), float64(2*half))
}

// coreOf returns a few states such that, with them and the spheres' variables held, the monomials are at most
// quadratic in the other states, and those that are so are at most quadratic in the spheres' too. For a rigid body
// they are angular rates.
func coreOf(o Obligation, monomials []poly.Monomial) []int {
	g := newGrading(o, 0, 1)
	var core []int
	for {
		counts := make([]int, o.States)
		for _, m := range monomials {
			if c, bounded := g.classify(m); c[outer] > 2 || c[outer] == 2 && bounded > 2 {
				for k := range len(m) {
					if i := int(m[k]); i < o.States && g.kinds[i] == outer {
						counts[i]++
					}
				}
			}
		}
		most := slices.Index(counts, slices.Max(counts))
		if counts[most] == 0 {
			return core
		}
		core, g.kinds[most] = append(core, most), inCore
	}
}

// lean returns a basis in which the states outside the core stand only to the first power, and the plain one that
// multipliers are held to. Those then depend on the core and the spheres alone. That loses little: for each value of
// these, the goal and the set are quadratic in the rest, and one number is then an exact multiplier (the S-lemma).
func (p *part) lean(needed []poly.Monomial) (whole, plain grading, fits bool) {
	plain = newGrading(p.Obligation, 0, 1)
	for _, i := range p.core {
		plain.kinds[i] = inCore
	}
	for _, m := range needed {
		if c, bounded := plain.classify(m); c[outer] > 0 && bounded > 0 {
			for k := range len(m) {
				if plain.kinds[m[k]] == disturbance {
					plain.kinds[m[k]] = turned
				}
			}
		}
	}
	plain.caps = map[class]int{{}: 2, {outer: 1}: 1, {disturbance: 1}: 0, {turned: 1}: 0}
	if len(p.core) > 0 {
		plain.caps[class{inCore: 1}] = 1
	}
	if slices.ContainsFunc(needed, func(m poly.Monomial) bool { c, _ := plain.classify(m); return c[outer]+c[inCore] > 2 }) {
		plain.caps[class{inCore: 2}], plain.caps[class{outer: 1, inCore: 1}] = 0, 0
	}
	whole = grading{plain.kinds, maps.Clone(plain.caps)}
	for _, m := range needed { // a square is matched on the diagonal
		c, bounded := whole.classify(m)
		for half := range plain.caps {
			if half.plus(half) == c {
				whole.raise(half, (bounded+1)/2)
			}
		}
	}
	return whole, plain, whole.stretch(needed)
}
