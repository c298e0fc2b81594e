package synth

import (
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/shape"
)

// Shaping runs in passes, each of which is a stage of the checkpoint.
const (
	passRounds = 200 // or more, with many variables
	maxPasses  = 8
	// stalled is the gain in merit, about a gain in relative size, below which a pass is the last.
	stalled = 0.04
)

func (r *run) shaping(frozen bool) shape.Problem {
	// With multipliers of the least degree, what can be proved of a saturated loop falls well short of what is true.
	return shape.Problem{Saturate: r.prover.Raise > 0 && r.model.Inputs <= 2, Model: r.model, System: r.system, World: r.prover.World, Frozen: frozen, Seed: r.Seed}
}

// coverable returns the kinds of claim that can be made of a policy, among those given.
func (r *run) coverable(policy model.Policy, kinds []certs.Kind) []certs.Kind {
	if why := r.model.Unsampleable(policy); why != "" && slices.Contains(kinds, certs.Sampled) {
		r.giveUp(certs.Sampled, why)
		return kinds[:len(kinds)-1]
	}
	return kinds
}

// trial shapes a policy for one pass, with a set for only the strongest of some kinds of claim: that is the one that
// asks most of the policy.
func (r *run) trial(label string, frozen bool, policy model.Policy, kinds []certs.Kind) (shape.Design, error) {
	if len(kinds) == 0 {
		return shape.Design{Policy: policy}, nil
	}
	design, err := r.shaping(frozen).Start(policy, kinds[len(kinds)-1])
	if err != nil {
		return design, err
	}
	return r.passes(label, frozen, design, 1, 0)
}

// refine takes a trial's design to the end: first its one set, until that is near its best, and then a set for each
// kind. A sampled set that falls short is dropped, so that it no longer holds the others back.
func (r *run) refine(label string, frozen bool, design shape.Design, kinds []certs.Kind) (shape.Design, error) {
	if len(kinds) == 0 {
		return design, nil
	}
	design, err := r.passes(label, frozen, design, maxPasses, 10*stalled)
	if err != nil {
		return design, err
	}
	design = r.pruned(design.Extended(kinds[:len(kinds)-1]))
	for sets := 0; sets != len(design.Sets) && err == nil; design = r.pruned(design) {
		sets = len(design.Sets)
		design, err = r.passes(label, frozen, design, maxPasses, stalled)
	}
	return design, err
}

func (r *run) pruned(design shape.Design) shape.Design {
	if last := len(design.Sets) - 1; last >= 0 {
		if why := design.Sets[last].Shortfall(); why != "" {
			r.giveUp(certs.Sampled, why)
			return design.WithoutLast()
		}
	}
	return design
}

// passes runs passes of shaping until one gains less than enough; or, while a sampled set falls short, until they stall.
func (r *run) passes(label string, frozen bool, design shape.Design, most int, enough float64) (shape.Design, error) {
	problem := r.shaping(frozen)
	for pass := 1; pass <= most && len(design.Sets) > 0 && r.searching.Err() == nil; pass++ {
		problem.Seed++
		next, err := remember(r.searching, r.memory, fmt.Sprint("shape/", len(design.Sets), design.Merit, design.Sets[0].Kind, design.Policy.Gains, pass), func() (shape.Design, error) {
			return problem.Improve(r.searching, design, max(passRounds, 12*(r.model.States+design.Policy.Latent))), nil
		})
		if err != nil {
			return design, err
		}
		gain := min(next.Gain, math.Abs(next.Merit-design.Merit)) // to win back what a moved target took is no gain
		design = next
		r.log(fmt.Sprintf("shaping (%s): merit %.2f; %s", label, design.Merit, problem.Describe(design)))
		if short := design.Sets[len(design.Sets)-1].Shortfall() != ""; !math.IsInf(design.Merit, -1) && (gain < stalled || gain < enough && !short) {
			break
		}
	}
	r.memory.noteEnd(r.searching)
	return design, nil
}
