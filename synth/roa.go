package synth

import (
	"context"
	"errors"
	"fmt"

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
	// Local says that V is not known to be positive everywhere, so that V ≤ Rho may have several pieces.
	// The proof is then for the connected piece that holds the goal.
	Local bool `json:"local"`
	// Nominal says that the plant has tolerances, disturbances or rounded constants, which the proof does not cover.
	Nominal bool `json:"nominal"`
}

// String states the region in plain words.
func (a Attraction) String() string {
	start := "with V <= rho"
	if a.Local {
		start = "in the piece of V <= rho around the goal"
	}
	text := fmt.Sprintf("rho = %v\nEvery trajectory that starts %s converges to the goal; the proof was checked in exact arithmetic.", a.Rho, start)
	if a.Local {
		text += "\nV is not shown to be positive everywhere, and nothing is claimed of any other piece."
	}
	if a.Nominal {
		text += "\nIt is for the nominal plant only: constants as rounded, parameters at their values, and no disturbance."
	}
	if a.Unlimited {
		text += "\nNo limit was found: this is the highest level that is tried."
	}
	return text
}

// negligible is the largest disturbance that is put down to rounding.
const negligible = 1e-12

// RegionOfAttraction finds the largest level of a given Lyapunov function that can be proved to converge, for a plant
// with no inputs. The function is an expression of the plant's states.
func RegionOfAttraction(ctx context.Context, p *plant.Plant, lyapunov string, solver Solver) (Attraction, error) {
	if len(p.Inputs) > 0 {
		return Attraction{}, fmt.Errorf("%s has inputs; write a control law into its dynamics, or use `basin synth`", p.Name)
	}
	for _, d := range p.Disturbances {
		if d.Implied && d.Bound > negligible {
			return Attraction{}, fmt.Errorf("%s is covered only as a disturbance, under which no trajectory need converge; write the equations and the goal without it", d.Name)
		}
	}
	v, err := p.Polynomial(lyapunov)
	if err != nil {
		return Attraction{}, fmt.Errorf("the Lyapunov function: %w", err)
	}
	if _, offset := v[poly.One]; offset || len(v) == 0 || v.Degree() > 8 {
		return Attraction{}, errors.New("the Lyapunov function must be zero at the goal, positive near it, and of degree 8 at most")
	}
	prover, err := newProver(model.New(p), solver)
	if err != nil {
		return Attraction{}, err
	}
	proved, err := prover.Attraction(ctx, v)
	if _, unfit := errors.AsType[prove.Unfit](err); unfit {
		return Attraction{}, notAttracting{err}
	} else if err != nil {
		return Attraction{}, err
	}
	a := Attraction{Reach: proved.Reach, Local: proved.Fence != nil, Nominal: len(p.Uncertain.Tolerances)+len(p.Disturbances) > 0}
	a.Rho, _ = proved.Level.Float64()
	a.Unlimited = a.Rho >= prove.Highest
	return a, nil
}

// notAttracting is ErrNotCertified, in the words of its one reason.
type notAttracting struct{ error }

func (notAttracting) Is(target error) bool { return target == ErrNotCertified }
