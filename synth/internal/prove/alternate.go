package prove

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
	"gonum.org/v1/gonum/mat"
)

// lyapunovTerms lists the polynomials that span every V of a degree which is flat at the goal and shares the plant's
// symmetry, each scaled to the set.
func (s statement) lyapunovTerms(degree int) []poly.Float {
	spread := linear.Inverse(s.Shape)
	monomials := poly.Monomials(poly.Span(0, len(s.names)), 2, degree)
	monomials = slices.DeleteFunc(monomials, func(m poly.Monomial) bool { return !m.Reduced(s.Model.Spheres) || !s.Model.Even(m) })
	for _, sphere := range s.Model.Spheres {
		last := poly.Variable(slices.Max(sphere.Sines))
		monomials = append(monomials, last+last)
	}
	terms := make([]poly.Float, len(monomials))
	if degree == 2 { // a set may be thin, and monomials nearly cancel on it
		if round := s.roundVariables(); round != nil {
			for k, m := range monomials {
				terms[k] = poly.Float{m: s.Level}.Compose(round)
			}
			return terms
		}
	}
	for k, m := range monomials {
		size := 1.0
		for i := range len(m) {
			size *= math.Sqrt(spread.At(int(m[i]), int(m[i])))
		}
		terms[k] = poly.Float{m: s.Level / size}
	}
	return terms
}

// roundVariables returns linear forms in which the claim's Shape is the unit ball, or nil.
func (s statement) roundVariables() (forms []poly.Float) {
	var factor mat.Cholesky
	if !factor.Factorize(linear.Symmetric(s.Shape)) {
		return nil
	}
	for i := range s.names {
		forms = append(forms, combined(nil, vector(0, len(s.names)), mat.Row(nil, i, factor.RawU())))
	}
	return forms
}

func combined(base poly.Float, terms []poly.Float, weights []float64) poly.Float {
	sum := base.Add(nil)
	for k, term := range terms {
		sum.AddProduct(constant(weights[k]), term)
	}
	return sum
}

// First is lines 1 and 2 of the paper's Algorithm 1, for an ideal claim. With b(a) ≤ r a ball in coordinates scaled
// by the linearised loop, and r lowered until it works, it finds a V of the given degree:
//
//	V − b/2r is SOS,  2 − V ≥ 0 on the ball,  −V̇ ≥ 0 on the ball, with no input saturated there;
//
// and then the largest ρ for which V ≥ ρ outside the ball.
func (p Prover) First(ctx context.Context, policy model.Policy, ball model.Candidate, degree int) (Claim, error) {
	c, err := search{start: 1, low: 1e-6, high: 1, tolerance: 3}.run(Claim{}, func(r float64) (Claim, error) {
		onBall := p.state(p.at(Claim{Candidate: ball, Policy: policy}, 1))
		onBall.V = ball.V.Scale(1 / r)
		onBall.Claim = p.at(onBall.Claim, 1)
		terms, found := onBall.lyapunovTerms(degree), onBall.Claim
		x, _, err := p.Engine.Solve(ctx, sos.Program{Unknowns: len(terms), Build: func(x []float64) []sos.Obligation {
			s := onBall
			s.V = combined(onBall.V, terms, x)
			falls := s.decrease()[0]
			falls.Where[0] = onBall.on("", nil).Where[0]
			return append(onBall.limits(), s.everywhere("positive", s.V.Sub(onBall.V.Scale(0.5))), onBall.on("bounded", constant(2).Sub(s.V)), falls)
		}})
		if err != nil {
			return found, err
		}
		found.V = combined(onBall.V, terms, x)
		_, inverse, err := p.least(ctx, found, 1, func(bound float64) []sos.Obligation {
			o := onBall.everywhere("inside", found.V.Scale(bound).Sub(constant(1)))
			o.Where = []sos.Condition{{Name: "ball", G: onBall.V.Sub(constant(1))}}
			return []sos.Obligation{o}
		})
		found.V = found.V.Scale(inverse)
		return found, err
	})
	if err != nil {
		return c, fmt.Errorf("no first Lyapunov function: %w", err)
	}
	return p.Prove(ctx, policy, c.Candidate)
}

// WithError turns the V of an ideal claim into a perception claim, whose inner level is a tenth of its level: tightening
// that comes last, so that it does not hold the alternation back.
func (p Prover) WithError(ctx context.Context, ideal Claim) (Claim, error) {
	c := ideal
	c.Kind = certs.Perception
	const innerShare = 0.1
	return search{start: c.Level, low: lowestShare * c.Level, high: c.Level, tolerance: 0.1}.run(c, func(level float64) (Claim, error) {
		c.Inner = innerShare * level
		return p.attempt(ctx, p.at(c, level))
	})
}

// Round is one pass through the loop of Algorithm 1, on a proved ideal or perception claim. It returns a proved
// claim with a larger volume, or else the same claim.
func (p Prover) Round(ctx context.Context, c Claim, movePolicy bool) (Claim, error) {
	steps := []func(context.Context, Claim) (Claim, error){p.raiseLevel, p.lyapunovStep}
	if movePolicy {
		steps[0] = p.policyStep
	}
	volume := p.LogVolume(c)
	for _, step := range steps {
		next, err := step(ctx, c)
		if err != nil && !Undecided(err) {
			return c, err
		}
		if err != nil {
			continue
		}
		if after := p.LogVolume(next); after > volume {
			c, volume = next, after
		}
	}
	return c, nil
}

func (p Prover) upward(c Claim) search {
	return search{start: c.Level, known: true, high: 100 * c.Level, tolerance: 0.06}
}

func (p Prover) raiseLevel(ctx context.Context, c Claim) (Claim, error) {
	return p.upward(c).run(c, func(level float64) (Claim, error) { return p.attempt(ctx, p.at(c, level)) })
}

// gainStride is how far one policy step may move each term, as a share of the size of its row on the set.
const gainStride = 0.2

// policyStep is line 5: with V fixed, it bisects on ρ for the largest set that some nearby policy can hold.
// The multipliers of the saturation conditions, and of implicit dynamics, are held, since those contain the policy.
func (p Prover) policyStep(ctx context.Context, c Claim) (Claim, error) {
	c, err := p.raiseLevel(ctx, c)
	if err != nil {
		return c, err
	}
	strides := p.state(c).gainStrides()
	moved := func(x []float64) model.Policy {
		policy := c.Policy.With(c.Policy.Gains)
		for k, stride := range strides {
			policy.Gains[k] += stride * x[k]
		}
		return policy
	}
	return p.upward(c).run(c, func(level float64) (Claim, error) {
		next := p.at(c, level)
		x, _, err := p.Engine.Solve(ctx, sos.Program{Unknowns: len(strides), Held: c.Proofs, Build: func(x []float64) []sos.Obligation {
			next.Policy = moved(x)
			all := slices.Concat(p.state(next).limits(), p.state(next).decrease())
			for k := range x {
				for _, limit := range model.Limits(fmt.Sprint("stride/", k), k, -1, 1) {
					all = append(all, sos.Obligation{Name: limit.Name, Goal: room(limit, constant(x[k]))})
				}
			}
			return all
		}})
		if err != nil {
			return next, err
		}
		next.Policy = moved(x)
		return p.attempt(ctx, next)
	})
}

// gainStrides returns how far each gain may move in one step.
func (s statement) gainStrides() []float64 {
	sizes := make([]float64, s.Policy.Latent+s.Model.Outputs)
	for k, argument := range slices.Concat(vector(s.Model.States, s.Policy.Latent), s.Model.Sensed) {
		for _, m := range argument.Support() {
			size := math.Abs(argument[m])
			for i := range len(m) {
				size *= math.Sqrt(s.spread(int(m[i])))
			}
			sizes[k] += size
		}
	}
	rows, strides := make([]float64, s.Policy.Inputs+s.Policy.Latent), make([]float64, len(s.Policy.Terms))
	for k, t := range s.Policy.Terms {
		rows[t.Row] = max(rows[t.Row], math.Abs(s.Policy.Gains[k])*t.Factor.Eval(sizes))
	}
	for k, t := range s.Policy.Terms {
		strides[k] = gainStride * rows[t.Row] / t.Factor.Eval(sizes)
	}
	return strides
}

// inscribed lists the obligations that the ellipsoid E(a) < 1 lies inside the set:
//
//	E − 1 − λ(V − ρ) is SOS, and E is SOS.
func (s statement) inscribed(e poly.Float) []sos.Obligation {
	o := s.everywhere("ellipsoid", e.Sub(constant(1)))
	o.Where = []sos.Condition{{Name: "outside", G: s.V.Sub(constant(s.Level))}}
	if s.V.Degree() > 2 { // a positive factor lets E outgrow λV
		o.Goal = o.Goal.Mul(model.Candidate{V: quadratic(s.Shape.RawMatrix().Data, vector(0, len(s.names)))}.Lifted(s.V.Degree() - 2).V.Add(constant(1)))
	}
	return []sos.Obligation{o, s.everywhere("ellipsoid/positive", e)}
}

// lyapunovStep is the rest of line 5, and line 6. It finds the largest inscribed ellipsoid for its multiplier, then
// holds every multiplier of V and searches for the V with the largest one. Size is −log det E, linearised about
// the last ellipsoid Ê as −tr(Ê⁻¹E).
func (p Prover) lyapunovStep(ctx context.Context, c Claim) (Claim, error) {
	s := p.state(c)
	e, shapeTerms := quadratic(c.Shape.RawMatrix().Data, vector(0, len(s.names))), p.state(p.at(c, c.Level)).lyapunovTerms(2)
	cost := func(about *mat.Dense) []float64 {
		spread, costs := linear.Inverse(about), make([]float64, len(shapeTerms))
		for k, term := range shapeTerms {
			for _, m := range term.Support() {
				costs[k] += term[m] * spread.At(int(m[0]), int(m[1]))
			}
		}
		return costs
	}
	x, proofs, err := p.Engine.Solve(ctx, sos.Program{Unknowns: len(shapeTerms), Cost: cost(c.Shape), Build: func(x []float64) []sos.Obligation {
		return s.inscribed(combined(e, shapeTerms, x))
	}})
	if err != nil {
		return c, err
	}
	e = combined(e, shapeTerms, x)
	last, terms := p.at(Claim{Candidate: model.Candidate{V: e}, Policy: c.Policy}, 1).Shape, s.lyapunovTerms(c.V.Degree())
	const steadying = 0.05 // of the set's own shape, lest the last ellipsoid be nearly singular
	x, _, err = p.Engine.Solve(ctx, sos.Program{
		Unknowns: len(shapeTerms) + len(terms), Cost: cost(linear.Sum(last, steadying, c.Shape)), Held: c.with(proofs).Proofs,
		Build: func(x []float64) []sos.Obligation {
			s.V = combined(c.V, terms, x[len(shapeTerms):])
			return slices.Concat(s.fit(), s.limits(), s.decrease(), s.inscribed(combined(e, shapeTerms, x)))
		},
	})
	if err != nil {
		return c, err
	}
	// The optimum is on the edge of what can be proved. Most of the way there, every Gram matrix still has room.
	const way = 0.9
	c.V = c.V.Scale(1 - way).Add(combined(c.V, terms, x[len(shapeTerms):]).Scale(way))
	return p.attempt(ctx, p.at(c, c.Level))
}
