package prove

import (
	"context"

	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
)

// ForTubes returns a prover for sets that wind far from the goal. They need multipliers of V's own degree, and leave
// the solver little room.
func (p Prover) ForTubes() Prover {
	solver := *p.Engine.Solver
	solver.Room = 1e-9
	p.Engine, p.Raise = sos.Engine{Solver: &solver, Basis: sos.Fourier}, p.Model.Plant.Design.LyapunovDegree/2-1
	return p
}

// Whole proves a candidate at the level 1, and tries no other.
func (p Prover) Whole(ctx context.Context, policy model.Policy, candidate model.Candidate) (Claim, error) {
	return p.attempt(ctx, p.at(Claim{Candidate: candidate, Policy: policy}, 1))
}
