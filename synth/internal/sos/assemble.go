package sos

import (
	"cmp"
	"maps"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
	"gonum.org/v1/gonum/mat"
)

// addTo appends the part's blocks, and one row for each coefficient of its identity.
func (p *part) addTo(problem *sdp.Problem, basis Basis) {
	size := cmp.Or(p.frame.size(p.Goal), 1)
	rows := map[poly.Monomial]*sdp.Row{}
	row := func(m poly.Monomial) *sdp.Row {
		if rows[m] == nil {
			rows[m] = &sdp.Row{Terms: map[sdp.Cell]float64{}}
		}
		return rows[m]
	}
	present := p.Goal.Add(nil)
	add := func(cell sdp.Cell, q poly.Float, factor float64) {
		q = q.Reduce(p.Spheres)
		maps.Copy(present, q)
		for m, c := range p.coordinates(q, basis) {
			row(m).Terms[cell] = c * factor
		}
	}
	for m, c := range p.coordinates(p.Goal, basis) {
		row(m).Value = c / size
	}
	for k, slope := range p.slopes {
		add(sdp.Cell{Block: sdp.Free, I: int32(k)}, slope, -1/size)
	}
	for _, t := range p.terms {
		t.elements, t.unit = p.elements(t.basis, basis), size/p.frame.size(t.G)
		if t.Equation {
			t.first, problem.Free = int32(problem.Free), problem.Free+len(t.basis)
		} else {
			t.first, problem.Blocks = int32(len(problem.Blocks)), append(problem.Blocks, len(t.basis))
		}
		for i, left := range t.elements {
			left = left.Mul(t.G)
			if t.Equation {
				add(sdp.Cell{Block: sdp.Free, I: t.first + int32(i)}, left, t.unit/size)
				continue
			}
			for j := i; j < len(t.elements); j++ {
				add(sdp.Cell{Block: t.first, I: int32(i), J: int32(j)}, left.Mul(t.elements[j]), float64(1+min(j-i, 1))*t.unit/size)
			}
		}
	}
	for _, m := range slices.SortedFunc(maps.Keys(rows), poly.Compare) {
		// The other rows imply that of an absent constant in Chebyshev's basis.
		if _, needed := present[m]; needed || m != poly.One {
			problem.Rows = append(problem.Rows, *rows[m])
		}
	}
}

// elements returns the basis polynomials, scaled to the set. A Chebyshev one leaves out its pruned terms, so that
// both bases span the same space.
func (p *part) elements(monomials []poly.Monomial, basis Basis) []poly.Float {
	elements := make([]poly.Float, len(monomials))
	for i, m := range monomials {
		elements[i] = poly.Float{m: 1}
		if basis != Monomial {
			elements[i] = perVariable(m, chebyshevInPowers)
			maps.DeleteFunc(elements[i], func(n poly.Monomial, _ float64) bool { return !slices.Contains(monomials, n) })
		}
		for n := range elements[i] {
			elements[i][n] /= n.Eval(p.frame.scales)
		}
	}
	return elements
}

// coordinates returns q's coefficients in the scaled basis, each under the monomial that leads its element.
func (p *part) coordinates(q poly.Float, basis Basis) poly.Float {
	result := make(poly.Float, len(q))
	for _, m := range q.Support() {
		c := q[m] * m.Eval(p.frame.scales)
		if basis != Monomial {
			result.AddProduct(poly.Float{poly.One: c}, perVariable(m, powerInChebyshevs))
		} else {
			result[m] = c
		}
	}
	return result
}

// inMonomials returns the caller's monomials that a term's elements have, and each element's coefficients as a row.
func (p *part) inMonomials(t *term) ([]poly.Monomial, *mat.Dense) {
	elements, all := make([]poly.Float, len(t.elements)), poly.Float{}
	for i, element := range t.elements {
		elements[i] = element.Compose(p.frame.fresh).Reduce(p.Spheres)
		maps.Copy(all, elements[i])
	}
	monomials, change := all.Support(), mat.NewDense(len(elements), len(all), nil)
	change.Apply(func(i, j int, _ float64) float64 { return elements[i][monomials[j]] }, change)
	return monomials, change
}

// read returns the part's proof in the caller's variables.
func (p *part) read(solution *sdp.Solution) Proof {
	proof := Proof{Variables: p.Variables, Multipliers: map[string][]Gram{}, Free: map[string]poly.Float{}}
	for _, t := range p.terms {
		monomials, change := p.inMonomials(t)
		if t.Equation {
			proof.Free[t.Name] = poly.Float{}
			for j, m := range monomials {
				proof.Free[t.Name].AddTerm(m, t.unit*mat.Dot(change.ColView(j), mat.NewVecDense(len(t.elements), solution.Free[t.first:][:len(t.elements)])))
			}
			continue
		}
		var q mat.Dense
		q.Product(change.T(), solution.Blocks[t.first], change)
		q.Scale(t.unit, &q)
		if gram := (Gram{Basis: monomials, Q: q.RawMatrix().Data}); t.Name == "" {
			proof.Squares = append(proof.Squares, gram)
		} else {
			proof.Multipliers[t.Name] = append(proof.Multipliers[t.Name], gram)
		}
	}
	return proof
}
