package prove

import (
	"context"
	"fmt"
	"maps"
	"math"
	"strings"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
)

// maxSaturating is the most inputs that a plant may have for its commands to saturate on a certified set. Saturation
// splits a proof into 3ⁿ cases, so with more inputs the set is kept to where none saturates.
const maxSaturating = 3

// The search for a level.
const (
	lowestShare = 1e-4 // of the level that was hoped for; a smaller set is no use
	innerRoom   = 1.5  // a level must be this far above the inner one, or the claim says little
	// The search ends when it has the level to within a share: the coarse one if the fine one's solves cost too much.
	fineLevels, coarseLevels = 0.02, 0.15
	// The first bound tried on the history is what shaping found, over historyShare: a loose one costs little.
	historyShare = 0.8
)

// Prove returns the candidate's claim at the highest level, up to 1, at which it is proved.
func (p Prover) Prove(ctx context.Context, policy model.Policy, candidate model.Candidate) (Claim, error) {
	return p.Below(ctx, Claim{Candidate: candidate, Policy: policy, Level: 1}, 1)
}

// Below proves a claim again, at the highest level that it can up to a share of its present one.
func (p Prover) Below(ctx context.Context, c Claim, share float64) (Claim, error) {
	s := search{start: share * c.Level, low: max(lowestShare*c.Level, innerRoom*c.Inner), high: share * c.Level, tolerance: fineLevels}
	if s.low >= s.high {
		return c, fmt.Errorf("%w: the keypoint error and the motors' resolution leave no set smaller than the certified one to end in", ErrNotProved)
	}
	// The quick obligations settle on a level first, so that the slow ones are not solved once for each try.
	fitted, err := s.run(c, func(level float64) (Claim, error) { return p.prepare(ctx, p.at(c, level)) })
	if err != nil {
		return c, err
	}
	if s.start, s.high = fitted.Level, fitted.Level; !p.Cost(c.Kind, c.Policy, c.V.Degree()).Affords(bisectionSolves) {
		s.tolerance = coarseLevels
	}
	c, err = s.run(c, func(level float64) (Claim, error) {
		if level == fitted.Level {
			return p.proveAll(ctx, fitted, p.state(fitted).decrease()...)
		}
		return p.attempt(ctx, p.at(fitted, level))
	})
	if err != nil || c.Kind != certs.Sampled {
		return c, err
	}
	history := search{start: historyShare / c.History, low: 0.01 / c.History, high: historyShare / c.History, tolerance: 1}
	return history.run(c, func(inverse float64) (Claim, error) {
		c.History = 1 / inverse
		return p.proveAll(ctx, c, p.state(c).history())
	})
}

// attempt proves all that a claim needs for stability at its level.
func (p Prover) attempt(ctx context.Context, c Claim) (Claim, error) {
	c, err := p.prepare(ctx, c)
	if err != nil {
		return c, err
	}
	return p.proveAll(ctx, c, p.state(c).decrease()...)
}

// prepare proves the quick obligations, which are all but those of decrease, and finds which limits saturate.
func (p Prover) prepare(ctx context.Context, c Claim) (Claim, error) {
	c.Saturates, c.Proofs = nil, nil
	c, err := p.proveAll(ctx, c, p.state(c).fit()...)
	if err == nil && c.Kind == certs.Sampled {
		c, err = p.prepareSampled(ctx, c)
	}
	if err != nil {
		return c, err
	}
	for _, o := range p.state(c).limits() {
		if c, err = p.proveAll(ctx, c, o); Undecided(err) && c.Kind != certs.Sampled && p.Model.Inputs <= maxSaturating {
			c.Saturates = append(c.Saturates, strings.TrimPrefix(o.Name, "limit/"))
		} else if err != nil {
			return c, err
		}
	}
	return c, nil
}

// prepareSampled proves the obligations of a sampled claim that are about its disturbances, and bounds its slews.
func (p Prover) prepareSampled(ctx context.Context, c Claim) (Claim, error) {
	c.Slew = make([]float64, p.Model.Inputs)
	s := p.state(c)
	for j := range c.Slew {
		var err error
		if c, c.Slew[j], err = p.least(ctx, c, 10*p.Model.Headroom(j), func(bound float64) []sos.Obligation { return s.slews(j, bound) }); err != nil {
			return c, err
		}
	}
	return p.proveAll(ctx, c, s.disturbances()...)
}

// proveAll proves obligations one by one, and adds their proofs to the claim.
func (p Prover) proveAll(ctx context.Context, c Claim, obligations ...sos.Obligation) (Claim, error) {
	for _, o := range obligations {
		if p.sharp && o.Exact == nil {
			o.Exact = p.state(c).exactly(o)
		}
		proof, err := p.Engine.Prove(ctx, o)
		if Undecided(err) && len(o.Spheres) > 0 && len(o.Where) > 0 && o.Goal.Degree() <= 2 && o.Curve+o.Raise == 0 {
			o.Curve = 1 // on a sphere, a constant multiplier may not do even for a quadratic
			proof, err = p.Engine.Prove(ctx, o)
		}
		if err != nil {
			return c, fmt.Errorf("obligation %s: %w", o.Name, err)
		}
		c = c.with(map[string]sos.Proof{o.Name: proof})
	}
	return c, nil
}

func (c Claim) with(proofs map[string]sos.Proof) Claim {
	all := map[string]sos.Proof{}
	maps.Copy(all, c.Proofs)
	maps.Copy(all, proofs)
	c.Proofs = all
	return c
}

// least finds the lowest bound for which some obligations hold, given a guess at its size, and proves them for one
// just above it: at the optimum itself the Gram matrices are singular.
func (p Prover) least(ctx context.Context, c Claim, guess float64, build func(bound float64) []sos.Obligation) (Claim, float64, error) {
	var x []float64
	err := ErrNotProved
	if !p.sharp { // the outside solver's optimum would be far off
		x, _, err = p.Engine.Solve(ctx, sos.Program{Unknowns: 1, Cost: []float64{1}, Build: func(x []float64) []sos.Obligation { return build(guess * (1 + x[0])) }})
	}
	s := search{start: 1 / guess, low: 1e-3 / guess, high: 1e3 / guess, tolerance: 0.01, stride: 0.3} // if the solver stalls, bisect
	if err == nil {
		s.start = 1 / (1.001 * guess * max(1+x[0], 1e-6))
		s.low, s.high, s.tolerance, s.stride = s.start/2, s.start, 0.003, 0
	} else if !Undecided(err) {
		return c, 0, err
	}
	bound := math.Inf(1)
	proved, err := s.run(c, func(inverse float64) (Claim, error) {
		proved, err := p.proveAll(ctx, c, build(1/inverse)...)
		if err == nil {
			bound = min(bound, 1/inverse)
		}
		return proved, err
	})
	return proved, bound, err
}

// Tighten lowers a perception claim's inner level as far as it can be proved.
func (p Prover) Tighten(ctx context.Context, c Claim) (Claim, error) {
	if c.Kind != certs.Perception || !p.Cost(c.Kind, c.Policy, c.V.Degree()).Affords(bisectionSolves) {
		return c, nil
	}
	return search{start: 1 / c.Inner, known: true, high: 1e7 / c.Level, tolerance: 0.2}.run(c, func(inverse float64) (Claim, error) {
		tighter := c
		tighter.Inner = 1 / inverse
		return p.proveAll(ctx, tighter, p.state(tighter).decrease()...)
	})
}

// bounds proves the least bound on each deviation over the set V ≤ level, in the checker's terms.
func (p Prover) bounds(ctx context.Context, c Claim, name string, level float64) (Claim, []float64, error) {
	s := p.state(p.at(c, level))
	spread := linear.Inverse(s.Shape)
	bounds := make([]float64, len(p.Model.Plant.Deviations))
	for i, d := range p.Model.Plant.Deviations {
		guess := spread.At(d.Variable, d.Variable)
		if d.Kind != plant.Linear {
			sine := d.Sphere().Sines[0]
			guess = min(spread.At(sine, sine), 1)
		}
		var err error
		for _, curved := range []bool{true, false} { // the larger basis is tighter, but the solver can stall on it
			c, bounds[i], err = p.least(ctx, c, guess, func(bound float64) []sos.Obligation {
				o := s.extent(name, d, bound)
				if !curved {
					o.Curve = 0
				}
				return []sos.Obligation{o}
			})
			if !Undecided(err) {
				break
			}
		}
		if err != nil {
			return c, nil, err
		}
		// The region is proved in the same form, and perhaps with a larger basis.
		if proof, ok := c.Proofs["region/"+d.Name]; ok && level == c.Level && p.regionBound(d) < bounds[i] {
			c, bounds[i] = c.with(map[string]sos.Proof{name + "/" + d.Name: proof}), p.regionBound(d)
		}
		if d.Kind == plant.Linear {
			bounds[i] = math.Sqrt(bounds[i])
		}
	}
	return c, bounds, nil
}
