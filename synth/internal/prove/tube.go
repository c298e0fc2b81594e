package prove

import (
	"context"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
)

// ForTubes returns a prover for sets that wind far from the goal. They need multipliers of V's own degree, and more
// than float64's precision.
func (p Prover) ForTubes() Prover {
	p.Raise, p.Implicit, p.sharp = p.Model.Plant.Design.LyapunovDegree/2-1, false, true
	return p
}

// Whole proves a candidate at the level 1, and tries no other.
func (p Prover) Whole(ctx context.Context, policy model.Policy, candidate model.Candidate) (Claim, error) {
	return p.attempt(ctx, p.at(Claim{Candidate: candidate, Policy: policy}, 1))
}

// exactly restates an obligation without rounding. That is right for those that hold little
// but V and a bound, which a bundle stores as the decimals that they round to.
func (s statement) exactly(o sos.Obligation) *sos.Exact {
	exact := &sos.Exact{Goal: model.Exact(o.Goal), Where: map[string]poly.Exact{}, Height: s.V.Scale(1 / s.Level), Floor: 1}
	if len(o.Where) > 0 { // its first condition is that V is below some level, which need not be the claim's
		exact.Floor = o.Where[0].G[poly.One] / s.Level
	}
	for k := len(s.names); k < len(o.Variables); k++ { // the keypoint errors
		exact.Height.AddTerm(poly.Variable(k).Mul(poly.Variable(k)), o.Shape.At(k, k))
	}
	for _, c := range o.Where {
		exact.Where[c.Name] = model.Exact(c.G)
	}
	return exact
}

// sharpen gives the obligations of decrease the same statements, worked out without rounding.
func (s statement) sharpen(all []sos.Obligation) {
	l := s.exactLoop(s.Claim)
	for k, r := range l.regimes() {
		exact := s.exactly(all[k])
		exact.Goal = l.fall(r.rows, nil)
		for _, c := range r.where {
			exact.Where[c.name] = c.g
		}
		all[k].Exact = exact
	}
}
