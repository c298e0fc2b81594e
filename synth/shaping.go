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
	passRounds, roundsPerVariable = 200, 12 // whichever gives more
	maxPasses                     = 8
	// stalled is the gain in merit, about a gain in relative size, below which a pass is the last.
	stalled = 0.04
	// nearlyStalled ends the passes on the strongest set alone, which those on all sets go on improving.
	nearlyStalled = 10 * stalled
	// mostSaturating is the most inputs that are shaped to saturate; each triples the cases of the proof.
	mostSaturating = 2
)

// shaper improves one policy's sets against counterexamples, and the policy too unless it is frozen.
type shaper struct {
	*run
	label  string // in the log
	frozen bool
}

func (r *run) shapingProblem(frozen bool) shape.Problem {
	// With multipliers of the least degree, what can be proved of a saturated loop falls well short of what is true.
	return shape.Problem{Saturate: r.prover.Raise > 0 && r.model.Inputs <= mostSaturating, Model: r.model, System: r.system, World: r.prover.World, Frozen: frozen, Seed: r.Seed}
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
func (s shaper) trial(policy model.Policy, kinds []certs.Kind) (shape.Design, error) {
	if len(kinds) == 0 {
		return shape.Design{Policy: policy}, nil
	}
	design, err := s.shapingProblem(s.frozen).Start(policy, kinds[len(kinds)-1])
	if err != nil {
		return design, err
	}
	return s.passes(design, 1, 0)
}

// refine takes a trial's design to the end: first its one set, until that is near its best, and then a set for each
// kind. A sampled set that falls short is dropped, so that it no longer holds the others back.
func (s shaper) refine(design shape.Design, kinds []certs.Kind) (shape.Design, error) {
	if len(kinds) == 0 {
		return design, nil
	}
	design, err := s.passes(design, maxPasses, nearlyStalled)
	if err != nil {
		return design, err
	}
	design = s.pruned(design.Extended(kinds[:len(kinds)-1]))
	for sets := 0; sets != len(design.Sets) && err == nil; design = s.pruned(design) {
		sets = len(design.Sets)
		design, err = s.passes(design, maxPasses, stalled)
	}
	return design, err
}

func (s shaper) pruned(design shape.Design) shape.Design {
	if last := len(design.Sets) - 1; last >= 0 {
		if why := design.Sets[last].Shortfall(); why != "" {
			s.giveUp(certs.Sampled, why)
			return design.WithoutLast()
		}
	}
	return design
}

// passes runs passes of shaping until one gains less than enough; or, while a sampled set falls short, until they stall.
func (s shaper) passes(design shape.Design, most int, enough float64) (shape.Design, error) {
	problem := s.shapingProblem(s.frozen)
	for pass := 1; pass <= most && len(design.Sets) > 0 && s.searching.Err() == nil; pass++ {
		problem.Seed++
		next, err := remember(s.searching, s.memory, fmt.Sprint("shape/", len(design.Sets), design.Merit, design.Sets[0].Kind, design.Policy.Gains, pass), func() (shape.Design, error) {
			return problem.Improve(s.searching, design, max(passRounds, roundsPerVariable*(s.model.States+design.Policy.Latent))), nil
		})
		if err != nil {
			return design, err
		}
		gain := min(next.Gain, math.Abs(next.Merit-design.Merit)) // to win back what a moved target took is no gain
		design = next
		s.log(fmt.Sprintf("shaping (%s): merit %.2f; %s", s.label, design.Merit, problem.Describe(design)))
		if short := design.Sets[len(design.Sets)-1].Shortfall() != ""; !math.IsInf(design.Merit, -1) && (gain < stalled || gain < enough && !short) {
			break
		}
	}
	s.memory.noteEnd(s.searching)
	return design, nil
}
