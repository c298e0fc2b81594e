package sos

import (
	"context"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Exact is an obligation's goal and its conditions, by name, with no rounding.
//
// Where a set is a thin tube, the terms of a proof are 10¹⁰ times larger beside it than its margin inside, and no
// solver that matches coefficients in float64 can tell that margin from zero. Given an Exact, the identity is matched by its
// values at points, each to its own relative precision. The answer is then corrected in higher precision.
type Exact struct {
	Goal  poly.Exact
	Where map[string]poly.Exact
	// Height is not negative, and near 1 on the edge of the largest set in question. The proof's terms are taken to be
	// of the size Floor + Height there and inside, and to grow beyond as their degree lets them.
	Height poly.Float
	Floor  float64
}

const (
	exactDigits = 32
	corrections = 12 // at most; each gains about six digits
	// maxPoints limits the rows of a program that is matched at points. Choosing them then takes 0.9 GB.
	maxPoints = 6000
)

// sampledTerm is a term in the caller's monomials.
type sampledTerm struct {
	name      string
	g         poly.Exact
	monomials []poly.Monomial
	change    *mat.Dense // upper triangular; its columns are a basis that is orthonormal over the points
	q         precise
}

// proveAtPoints proves an obligation that has an Exact, and no equations.
func proveAtPoints(ctx context.Context, o Obligation) (Proof, error) {
	parts, err := linearise(Program{Build: func([]float64) []Obligation { return []Obligation{o} }})
	if err != nil {
		return Proof{}, err
	}
	p, problem := parts[0], &sdp.Problem{}
	if err := p.chooseBases(); err != nil {
		return Proof{}, err
	}
	p.prune()
	p.addTo(problem, Monomial)
	if len(problem.Rows) > maxPoints {
		return Proof{}, sdp.ErrTooLarge
	}
	if slices.ContainsFunc(problem.Rows, func(r sdp.Row) bool { return len(r.Terms) == 0 }) {
		return Proof{}, sdp.ErrInfeasible
	}
	var terms []*sampledTerm
	for _, t := range p.terms {
		monomials, _ := p.inMonomials(t)
		terms = append(terms, &sampledTerm{name: t.Name, g: o.Exact.Where[t.Name], monomials: monomials, q: newPrecise(len(monomials))})
		if t.Name == "" {
			terms[len(terms)-1].g = poly.Integer(1)
		}
	}
	points, heights := p.candidates(terms[0].monomials, 3*len(problem.Rows)+200)
	blocks := sample(terms, points, heights)
	chosen, scales := choose(blocks, len(problem.Rows))
	points, units := pick(points, chosen), make([]float64, len(chosen))
	for i, height := range pick(heights, chosen) {
		units[i] = scales[i] / (height * height)
	}
	values := valuesAt(points, o.Exact.Goal)
	floats.Mul(values, units)
	size := max(floats.Norm(values, math.Inf(1)), 1e-100)
	floats.Scale(1/size, values)
	changes, solver, err := sdp.SolveRankOne(ctx, blocks, values)
	if err != nil {
		return Proof{}, err
	}
	for round, last := 0, math.Inf(1); ; round++ {
		miss := o.Exact.Goal
		for k, t := range terms {
			changes[k].Scale(size, changes[k])
			t.q.addCongruent(changes[k], t.change)
			miss = miss.Sub(t.q.form(t.monomials).Reduce(o.Spheres).Mul(t.g))
		}
		values = valuesAt(points, miss.Reduce(o.Spheres))
		floats.Mul(values, units)
		floats.Scale(1/size, values)
		worst := floats.Norm(values, math.Inf(1))
		if worst < math.Pow10(-exactDigits) {
			break
		}
		if falling := worst < last; !falling || round == corrections {
			return Proof{}, sdp.ErrNumerical
		}
		if changes, err = solver.Correct(values); err != nil {
			return Proof{}, err
		}
		last = worst
	}
	proof := Proof{Variables: o.Variables, Multipliers: map[string][]Gram{}}
	for _, t := range terms {
		if gram := (Gram{Basis: t.monomials, Digits: t.q.decimals(exactDigits)}); t.name == "" {
			proof.Squares = append(proof.Squares, gram)
		} else {
			proof.Multipliers[t.name] = append(proof.Multipliers[t.name], gram)
		}
	}
	return proof, nil
}

func pick[Item point | float64](items []Item, indices []int) []Item {
	picked := make([]Item, len(indices))
	for i, k := range indices {
		picked[i] = items[k]
	}
	return picked
}
