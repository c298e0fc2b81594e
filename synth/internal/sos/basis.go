package sos

import (
	"maps"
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

// support lists every monomial of the part's polynomials.
func (p *part) support() []poly.Monomial {
	all := p.Goal.Add(nil)
	for _, slope := range p.slopes {
		maps.Copy(all, slope)
	}
	for _, condition := range p.Where {
		maps.Copy(all, condition.G)
	}
	return all.Support()
}

// degreeOf returns the degree of a sorted support.
func degreeOf(support []poly.Monomial) int {
	if len(support) == 0 {
		return 0
	}
	return support[len(support)-1].Degree()
}

// chooseBases gives the proof its basis, and each multiplier every monomial that keeps its product covered.
func (p *part) chooseBases() error {
	support, used := p.support(), map[int]bool{}
	for _, m := range support {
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
	needed := slices.Clone(support)
	for _, condition := range p.Where { // an equation's multiplier must be able to hold the variable that it binds
		for m := range condition.G {
			if condition.Equation && m != poly.One && int(m[len(m)-1]) >= p.States {
				needed = append(needed, m+m[len(m)-1:])
			}
		}
	}
	whole, plain, fits := p.grade(needed, min(len(used), p.States))
	if !fits {
		return sdp.ErrTooLarge
	}
	upTo := func(degree int) []poly.Monomial {
		return slices.DeleteFunc(poly.Monomials(slices.Sorted(maps.Keys(used)), 0, degree), func(m poly.Monomial) bool { return !m.Reduced(p.Spheres) })
	}
	for _, class := range p.symmetry.Split(slices.DeleteFunc(upTo(whole.degree()), func(m poly.Monomial) bool { return !whole.holds(m) })) {
		p.terms = append(p.terms, &term{Condition: Condition{G: poly.Float{poly.One: 1}}, basis: class})
	}
	for _, condition := range p.Where {
		terms, room := condition.G.Support(), 2*plain.degree()-condition.G.Degree()
		switch {
		case len(terms) == 0:
		case condition.Equation:
			basis := slices.DeleteFunc(upTo(room), func(m poly.Monomial) bool { return !plain.covers(terms, m) || !p.symmetry.Even(m) })
			p.terms = append(p.terms, &term{Condition: condition, basis: basis})
		default:
			basis := slices.DeleteFunc(upTo(room/2), func(m poly.Monomial) bool { return !plain.covers(terms, m+m) })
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
