package sos

import (
	"maps"
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
)

// term is one unknown polynomial of a proof, times the condition that it multiplies: a Gram block, or for an
// equation a plain sum over the basis.
type term struct {
	Condition
	basis []poly.Monomial

	elements []poly.Float // the basis as the solver has it
	first    int32        // the block, or the first free variable
	unit     float64      // the size of the solver's 1
}

// grading counts a disturbance as `weight` states. The basis holds every monomial up to `half`.
type grading struct{ states, weight, half int }

func (g grading) disturbances(m poly.Monomial) int {
	count := 0
	for k := range len(m) {
		if int(m[k]) >= g.states {
			count++
		}
	}
	return count
}

func (g grading) degree(m poly.Monomial) int { return len(m) + (g.weight-1)*g.disturbances(m) }

// covers reports whether every term of p, times the given monomial, is a product of two from the basis.
func (g grading) covers(p []poly.Monomial, times poly.Monomial) bool {
	return !slices.ContainsFunc(p, func(m poly.Monomial) bool {
		return g.degree(m+times) > 2*g.half || g.disturbances(m+times) > 2*(g.half/g.weight)
	})
}

// support lists every monomial of the part's polynomials.
func (p *part) support() []poly.Monomial {
	all := maps.Clone(p.Goal)
	for _, slope := range p.slopes {
		maps.Copy(all, slope)
	}
	for _, condition := range p.Where {
		maps.Copy(all, condition.G)
	}
	return all.Support()
}

// chooseBases takes the lowest degree that covers the polynomials, and the heaviest weight for disturbances at
// that degree. Each multiplier gets every monomial that keeps its product covered.
func (p *part) chooseBases() error {
	support, used, degree := p.support(), map[int]bool{}, 0
	for _, m := range support {
		degree = max(degree, len(m))
		for k := range len(m) {
			used[int(m[k])] = true
		}
	}
	for _, s := range p.Spheres {
		for _, sine := range s.Sines {
			used[sine] = used[sine] || used[s.Versine]
		}
	}
	maps.DeleteFunc(used, func(_ int, in bool) bool { return !in })
	g := grading{states: p.States, half: (degree+1)/2 + p.Raise}
	for g.weight = max(g.half, 1); g.weight > 1 && !g.covers(support, poly.One); {
		g.weight--
	}
	if new(big.Int).Binomial(int64(min(len(used), p.States)+2*g.half), int64(2*g.half)).Cmp(big.NewInt(8*sdp.MaxRows)) > 0 {
		return sdp.ErrTooLarge
	}
	upTo := func(degree int) []poly.Monomial {
		return slices.DeleteFunc(poly.Monomials(slices.Sorted(maps.Keys(used)), 0, degree), func(m poly.Monomial) bool { return !m.Reduced(p.Spheres) })
	}
	for _, condition := range append([]Condition{{G: poly.Float{poly.One: 1}}}, p.Where...) {
		terms, room := condition.G.Support(), 2*g.half-condition.G.Degree()
		switch {
		case len(terms) == 0:
		case condition.Equation:
			basis := slices.DeleteFunc(upTo(room), func(m poly.Monomial) bool { return !g.covers(terms, m) || !p.symmetry.Even(m) })
			p.terms = append(p.terms, &term{Condition: condition, basis: basis})
		default:
			basis := slices.DeleteFunc(upTo(room/2), func(m poly.Monomial) bool { return !g.covers(terms, m+m) })
			for _, class := range p.symmetry.Split(basis) {
				p.terms = append(p.terms, &term{Condition: condition, basis: class})
			}
		}
	}
	return nil
}

// prune removes basis monomials whose Gram row must be zero, since they would leave the program no interior.
// If a coefficient is zero and is matched by diagonal entries alone, all with one sign, each of them is zero.
func (p *part) prune() {
	for pruned := true; pruned; {
		pruned = false
		problem := &sdp.Problem{Free: len(p.slopes)}
		p.addTo(problem, Monomial)
		dead := map[sdp.Cell]bool{}
		for _, row := range problem.Rows {
			if forcesZero(row) {
				for cell := range row.Terms {
					dead[cell], pruned = true, true
				}
			}
		}
		for _, t := range p.terms {
			var kept []poly.Monomial
			for i, m := range t.basis {
				if t.Equation || !dead[sdp.Cell{Block: t.first, I: int32(i), J: int32(i)}] {
					kept = append(kept, m)
				}
			}
			t.basis = kept
		}
		p.terms = slices.DeleteFunc(p.terms, func(t *term) bool { return len(t.basis) == 0 })
	}
}

func forcesZero(row sdp.Row) bool {
	signs := map[bool]bool{}
	for cell, c := range row.Terms {
		if cell.Block == sdp.Free || cell.I != cell.J {
			return false
		}
		signs[c > 0] = true
	}
	return row.Value == 0 && len(signs) == 1
}
