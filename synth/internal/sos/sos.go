// Package sos turns statements that a polynomial is not negative on a set into semidefinite programs.
//
// It chooses coordinates in which the set is round, a basis of the least degree that can serve, splits that basis
// by sign symmetry and prunes it. Results come back in the caller's variables and in plain monomials.
package sos

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
	"gonum.org/v1/gonum/mat"
)

// Obligation is the statement that Goal ≥ 0 wherever the conditions and the spheres' identities hold. It is proved as
//
//	Goal − Σ σᵢ·gᵢ − Σ μⱼ·eⱼ is SOS on the spheres, with each σᵢ SOS.
type Obligation struct {
	Name      string
	Variables []string
	// States counts the leading variables that get a full basis. The rest are disturbances, and get the smallest
	// basis that covers the way in which they enter.
	States  int
	Spheres []poly.Sphere
	// Shape is a quadratic form whose unit ball resembles the set. It must not couple states and disturbances.
	Shape *mat.SymDense
	// Raise adds to the degree of the basis.
	Raise int
	// Curve adds to the degree of the basis in the spheres' variables alone, which costs far less.
	Curve int

	Goal  poly.Float
	Where []Condition
	// Exact, if given, asks Prove for a proof in higher precision. The obligation may then have no equations.
	Exact *Exact
}

// Condition is G ≥ 0, or G = 0 if it is an Equation.
type Condition struct {
	Name     string
	G        poly.Float
	Equation bool
}

// Program is a set of obligations that share unknown numbers.
type Program struct {
	Unknowns int
	// Build returns the obligations for given unknowns. Their polynomials must be affine in the unknowns.
	Build func(unknowns []float64) []Obligation
	// Cost, if not empty, weighs the unknowns in a sum to be minimised.
	Cost []float64
	// Held supplies, by obligation, the multiplier of each condition that itself depends on the unknowns:
	// searching for both at once would not be convex.
	Held map[string]Proof
}

// Proof is the solver's answer for one obligation. Only the exact checker can say whether it is right.
type Proof struct {
	Variables   []string
	Squares     []Gram
	Multipliers map[string][]Gram
	Free        map[string]poly.Float
}

// Gram is the polynomial bᵀQb, with Q stored whole, by rows.
type Gram struct {
	Basis []poly.Monomial
	Q     []float64
	// Digits stands in for Q if the obligation has an Exact. It is the lower triangle, in decimals.
	Digits [][]string
}

// Basis names a family of polynomials in which Gram matrices are written and coefficients are matched.
type Basis string

// The bases.
const (
	Monomial  Basis = "monomial"
	Chebyshev Basis = "chebyshev"
)

// Engine solves programs.
type Engine struct {
	Solver *sdp.Solver
	Basis  Basis
}

// Prove finds a proof of one obligation.
func (e Engine) Prove(ctx context.Context, o Obligation) (Proof, error) {
	if o.Exact != nil {
		return proveAtPoints(ctx, o)
	}
	_, proofs, err := e.Solve(ctx, Program{Build: func([]float64) []Obligation { return []Obligation{o} }})
	return proofs[o.Name], err
}

// Solve finds the unknowns and a proof of each obligation. Its errors are those of the package sdp.
func (e Engine) Solve(ctx context.Context, program Program) (unknowns []float64, proofs map[string]Proof, err error) {
	parts, err := linearise(program)
	if err != nil {
		return nil, nil, err
	}
	problem := &sdp.Problem{Free: program.Unknowns, Cost: map[sdp.Cell]float64{}}
	for k, cost := range program.Cost {
		if cost != 0 {
			problem.Cost[sdp.Cell{Block: sdp.Free, I: int32(k)}] = cost
		}
	}
	for _, p := range parts {
		if err := p.chooseBases(); err != nil {
			return nil, nil, err
		}
		p.prune()
		p.addTo(problem, e.Basis)
	}
	solution, err := e.Solver.Solve(ctx, problem)
	if err != nil {
		return nil, nil, err
	}
	// A program with room to spare is solved to rounding. Any more, and the solver has settled for nearly feasible.
	if miss := worstMiss(problem, solution); miss > 1e-6 || miss > 1e-10 && len(program.Cost) == 0 {
		return nil, nil, sdp.ErrNumerical
	}
	proofs = map[string]Proof{}
	for _, p := range parts {
		proofs[p.Name] = p.read(solution)
	}
	return solution.Free[:program.Unknowns], proofs, nil
}

// Size is how large an obligation's program is.
type Size struct {
	Rows int  // roughly: before pruning
	Lean bool // its basis is not the full one
}

// SizeOf sizes the program of an obligation, without building it.
func SizeOf(o Obligation) (Size, error) {
	parts, err := linearise(Program{Build: func([]float64) []Obligation { return []Obligation{o} }})
	if err == nil {
		err = parts[0].chooseBases()
	}
	if err != nil {
		return Size{}, err
	}
	products := map[poly.Monomial]bool{}
	for _, t := range parts[0].terms {
		for i := 0; i < len(t.basis) && t.Name == ""; i++ {
			for _, other := range t.basis[:i+1] {
				if m := t.basis[i].Mul(other); m.Reduced(o.Spheres) {
					products[m] = true
				}
			}
		}
	}
	return Size{len(products), parts[0].large}, nil
}

// worstMiss is the largest error in any row.
func worstMiss(problem *sdp.Problem, solution *sdp.Solution) float64 {
	worst := 0.0
	for _, row := range problem.Rows {
		miss, size := row.Value, 1.0
		for cell, c := range row.Terms {
			miss, size = miss-c*solution.At(cell), max(size, math.Abs(c))
		}
		worst = max(worst, math.Abs(miss)/size)
	}
	return worst
}

// part is an obligation on its way to the solver. Its polynomials are in the frame's coordinates, in normal form.
type part struct {
	Obligation
	half     int   // the degree of the basis
	large    bool  // it should have a lean basis
	core     []int // of that
	frame    *frame
	slopes   []poly.Float // of the goal, with respect to each unknown
	terms    []*term
	symmetry *poly.Symmetry
}

// linearise builds the obligations at zero and at each unit vector, to find how they depend on the unknowns.
func linearise(program Program) ([]*part, error) {
	unknowns := make([]float64, program.Unknowns)
	builds := [][]Obligation{program.Build(unknowns)}
	for k := range unknowns {
		unknowns[k] = 1
		builds, unknowns[k] = append(builds, program.Build(unknowns)), 0
	}
	var parts []*part
	for i, o := range builds[0] {
		p := &part{Obligation: o}
		for _, build := range builds[1:] {
			p.slopes = append(p.slopes, difference(build[i].Goal, o.Goal))
		}
		p.half = (degreeOf(p.support())+1)/2 + o.Raise
		quadratic := !slices.ContainsFunc(o.Where, func(c Condition) bool { return c.Equation || c.G.Degree() > 3 })
		if p.large = quadratic && p.half > 1 && matched(o.States, p.half) > leanAbove; p.large {
			p.core = coreOf(o, p.support())
		}
		var err error
		if p.frame, err = newFrame(o, p.core); err != nil {
			return nil, err
		}
		p.Where = nil
		for c, condition := range o.Where {
			slopes, varies := make([]poly.Float, len(unknowns)), false
			for k, build := range builds[1:] {
				slopes[k] = difference(build[i].Where[c].G, condition.G)
				varies = varies || len(slopes[k]) > 0
			}
			if !varies {
				p.Where = append(p.Where, condition)
				continue
			}
			held, ok := program.Held[o.Name]
			if !ok {
				return nil, fmt.Errorf("sos: %s has no multipliers to hold", o.Name)
			}
			multiplier := held.multiplier(condition.Name)
			p.Goal = p.Goal.Sub(multiplier.Mul(condition.G))
			for k := range slopes {
				p.slopes[k] = p.slopes[k].Sub(multiplier.Mul(slopes[k]))
			}
		}
		p.enterFrame()
		parts = append(parts, p)
	}
	return parts, nil
}

// difference returns p − q without the terms that are only rounding noise.
func difference(p, q poly.Float) poly.Float {
	d := p.Sub(q)
	for m, c := range d {
		if math.Abs(c) < 1e-13*math.Abs(q[m]) {
			delete(d, m)
		}
	}
	return d
}

// multiplier returns the polynomial that multiplies a condition.
func (p Proof) multiplier(name string) poly.Float {
	sum := p.Free[name].Add(nil)
	for _, gram := range p.Multipliers[name] {
		for k, q := range gram.Q {
			sum.AddTerm(gram.Basis[k/len(gram.Basis)].Mul(gram.Basis[k%len(gram.Basis)]), q)
		}
	}
	return sum
}
