package synth

import (
	"context"
	"errors"
	"fmt"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
)

// Attraction is a proved region of attraction: every trajectory from V ≤ Rho converges to the goal.
type Attraction struct {
	Rho float64 `json:"rho"`
	// Unlimited says that the search ended at its highest level, and not at a failure.
	Unlimited bool               `json:"unlimited"`
	Reach     map[string]float64 `json:"reach"`
}

// String states the region in plain words.
func (a Attraction) String() string {
	text := fmt.Sprintf("rho = %v\nEvery trajectory that starts with V <= rho converges to the goal; the proof was checked in exact arithmetic.", a.Rho)
	if a.Unlimited {
		text += "\nNo limit was found: this is the highest level that is tried."
	}
	return text
}

// RegionOfAttraction finds the largest level of a given Lyapunov function that can be proved to converge, for a plant
// with no inputs. The function is an expression of the plant's states.
func RegionOfAttraction(ctx context.Context, p *plant.Plant, lyapunov string, solver Solver) (Attraction, error) {
	if len(p.Inputs) > 0 {
		return Attraction{}, fmt.Errorf("%s has inputs; write a control law into its dynamics, or use `basin synth`", p.Name)
	}
	v, err := p.Polynomial(lyapunov)
	if err != nil {
		return Attraction{}, fmt.Errorf("the Lyapunov function: %w", err)
	}
	if _, offset := v[poly.One]; offset || len(v) == 0 || v.Degree() > 8 {
		return Attraction{}, errors.New("the Lyapunov function must be zero at the goal, positive elsewhere, and of degree 8 at most")
	}
	r := &run{model: model.New(p)}
	if r.prover, err = newProver(r.model, solver); err != nil {
		return Attraction{}, err
	}
	reach := map[float64]map[string]float64{}
	c, err := r.prover.Largest(ctx, model.Candidate{Kind: certs.Ideal, V: poly.ToFloat(v)}, func(c prove.Claim) error {
		result, err := r.checkGiven(ctx, c, v)
		if err == nil {
			reach[c.Level] = result.Claims[0].Reach
		}
		return err
	})
	if prove.Undecided(err) {
		err = fmt.Errorf("%w: near the goal both V and -dV/dt must be positive, with a quadratic term in every state: %w", ErrNotCertified, err)
	}
	return Attraction{c.Level, c.Level >= prove.Highest, reach[c.Level]}, err
}

// checkGiven puts a claim to the checker with the user's exact V, in place of its rounded copy.
func (r *run) checkGiven(ctx context.Context, c prove.Claim, v poly.Exact) (Result, error) {
	stored, err := r.prover.Export(ctx, c)
	if err != nil {
		return Result{}, err
	}
	stored.Lyapunov = poly.FormatTerms(v, r.model.Plant.System.Variables)
	return r.pack(checked{c, stored})
}
