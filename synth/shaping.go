package synth

import (
	"fmt"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/shape"
)

// Shaping runs in passes, each of which is a stage of the checkpoint.
const (
	trialRounds = 150 // of the one pass that compares starts
	passRounds  = 300
	maxPasses   = 8
	// stalled is the gain in merit, about a gain in relative size, below which a pass is the last.
	stalled = 0.03
)

func (r *run) shaping(frozen bool) shape.Problem {
	// With multipliers of the least degree, what can be proved of a saturated loop falls well short of what is true.
	return shape.Problem{Saturate: r.prover.Raise > 0 && r.model.Inputs <= 2, Model: r.model, System: r.system, World: r.prover.World, Frozen: frozen, Seed: r.Seed}
}

// shape finds a set for each kind of claim around a policy, and refines them.
func (r *run) shape(label string, frozen bool, policy model.Policy, kinds []certs.Kind, passes int) (shape.Design, error) {
	if why := r.model.Unsampleable(policy); why != "" && slices.Contains(kinds, certs.Sampled) {
		r.giveUp(certs.Sampled, why)
		kinds = kinds[:len(kinds)-1]
	}
	design, err := r.shaping(frozen).Start(policy, kinds...)
	if err != nil {
		return design, err
	}
	return r.refine(label, frozen, design, passes)
}

// refine runs passes of shaping until they stall. If a sampled set then still falls short of the loop's delays,
// it is dropped, so that it no longer holds the other sets back.
func (r *run) refine(label string, frozen bool, design shape.Design, passes int) (shape.Design, error) {
	problem, rounds := r.shaping(frozen), passRounds
	if passes == 1 {
		rounds = trialRounds
	}
	for pass := 1; pass <= passes && len(design.Sets) > 0; pass++ {
		problem.Seed++
		next, err := remember(r.searching, r.memory, fmt.Sprint("shape/", label, "/", len(design.Sets), "/", design.Policy.Gains, "/", pass), func() (shape.Design, error) {
			return problem.Improve(r.searching, design, rounds), nil
		})
		if err != nil {
			return design, err
		}
		gain := next.Merit - design.Merit
		design = next
		r.log(fmt.Sprintf("shaping (%s), pass %d: merit %.2f; %s", label, pass, design.Merit, problem.Describe(design)))
		if gain < stalled {
			break
		}
	}
	last := len(design.Sets) - 1
	if passes == 1 || last < 0 || design.Sets[last].Kind != certs.Sampled {
		return design, nil
	}
	why := design.Sets[last].Shortfall()
	if why == "" {
		return design, nil
	}
	r.giveUp(certs.Sampled, why)
	if design = design.WithoutLast(); frozen {
		return design, nil
	}
	return r.refine(label, frozen, design, passes)
}
