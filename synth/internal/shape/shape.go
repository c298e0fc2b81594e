package shape

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Problem is what to shape for.
type Problem struct {
	Model  *model.Model
	System *linear.System
	World  model.World
	// Frozen keeps the policy as it is.
	Frozen bool
	// Saturate lets commands pass their limits on the sets of continuous claims.
	Saturate bool
	Seed     uint64
}

const (
	climbs           = 24 // searches for a failure of decrease, for each set in each round
	cutsPerParameter = 8
	firstTolerance   = 4.0 // of failures, in units of α
	maxStride        = 3
)

// Improve runs about the given number of rounds, and returns a design in which no failure was seen: a better one, or
// the one it was given. It returns that one at once if the context ends.
//
// The conditions are curved, so a long step breaks them, and the next one mends that as it goes on. Most rounds
// therefore tolerate failures many times the margin α, which is several times faster than staying feasible. The last
// ones tighten the tolerance until no failure is left.
func (p Problem) Improve(ctx context.Context, design Design, rounds int) Design {
	const cleanRounds, lastRounds = 4, 80
	tracks, gains := make([]*track, len(design.Sets)), len(design.Policy.Gains)
	if p.Frozen {
		gains = 0
	}
	for k, set := range design.Sets {
		tracks[k] = p.newTrack(design.Policy, set, rand.New(rand.NewPCG(p.Seed, uint64(k+1))))
	}
	_, violation := examine(tracks, design, 4*climbs)
	given, stride, clean := design, 0.05, 0
	for round := 0; round < rounds+lastRounds && !math.IsInf(violation, 1); round++ {
		effort := climbs
		if ctx.Err() != nil {
			return given
		}
		// The tolerance falls steadily over the second half of the rounds, and goes on falling after them.
		tolerance := firstTolerance * math.Pow(0.15/firstTolerance, max(2*float64(round+1)/float64(rounds+1)-1, 0))
		if round >= rounds {
			effort = 2 * climbs
		}
		// Pressing for the full delays from the start would lead into a narrow valley of tiny sets.
		urgency := 1.0
		if math.IsInf(given.Merit, -1) {
			urgency = min(0.12+float64(round)/float64(rounds+1), 1)
		}
		locals := make([]local, len(tracks))
		each(tracks, func(k int, t *track) { locals[k] = t.linearise(gains, urgency) })
		next := advance(tracks, design, solveStep(locals, gains, stride), gains)
		known, worst := examine(tracks, next, effort)
		// A failure at a known cut means that the step outran its linear model. One at a new cut is mostly just news.
		stride = min(max(stride*math.Pow(1.2, max(1-max(known, worst/3)/tolerance, -1)), 1e-3), maxStride)
		if worst > max(10*firstTolerance, violation) {
			_, violation = examine(tracks, design, 0)
		} else {
			design, violation = next, worst
		}
		design.Merit, design.Sets = 0, slices.Clone(design.Sets)
		for k, t := range tracks {
			design.Merit += t.fullMerit()
			t.forget(cutsPerParameter * (t.layout.size + gains))
			design.Sets[k] = t.result()
		}
		if clean++; round < rounds || violation > 0.15 {
			clean = 0
		}
		if clean == cleanRounds {
			break
		}
	}
	if clean == 0 || design.Merit < given.Merit {
		return given
	}
	return design
}

func each(tracks []*track, work func(int, *track)) {
	var group sync.WaitGroup
	for k, t := range tracks {
		group.Go(func() { work(k, t) })
	}
	group.Wait()
}

// examine turns the tracks to a design and hunts for failures. It returns the worst violation before and after the hunt.
func examine(tracks []*track, design Design, effort int) (known, worst float64) {
	before, after := make([]float64, len(tracks)), make([]float64, len(tracks))
	each(tracks, func(k int, t *track) {
		if before[k], after[k] = math.Inf(1), math.Inf(1); t.turnTo(t.newJudge(design.Policy, design.Sets[k])) {
			before[k] = t.violation()
			t.hunt(effort)
			after[k] = t.violation()
		}
	})
	return slices.Max(before), slices.Max(after)
}

// advance applies a step, shortened if it would change any of a set's parameters by much.
func advance(tracks []*track, design Design, step []float64, gains int) Design {
	floats.Scale(min(1, 0.4/floats.Norm(step[:len(step)-gains], math.Inf(1))), step)
	next := Design{Policy: design.Policy.With(design.Policy.Gains)}
	floats.Add(next.Policy.Gains[:gains], step[len(step)-gains:])
	for k, t := range tracks {
		next.Sets, step = append(next.Sets, t.layout.apply(design.Sets[k], step)), step[t.layout.size:]
	}
	return next
}

// Describe summarises a design in a line: for each set, its reach in the visible states, and what it withstands.
func (p Problem) Describe(design Design) string {
	var text []byte
	s := &setting{dynamics: &dynamics{Model: p.Model}}
	for _, set := range design.Sets {
		text = fmt.Appendf(text, "; %s", set.Kind)
		for i, d := range p.Model.Plant.Deviations {
			if p.Model.Plant.Region[d.Name] > 0 {
				text = fmt.Appendf(text, " %s %.3g", d.Name, set.Reach[i])
			}
		}
		if text = fmt.Appendf(text, " decay %.2g", set.scalar(logDecay)); set.Kind != certs.Ideal {
			text = fmt.Appendf(text, " residual %.1f%%", 100*s.residualShare(set))
		}
		if set.Kind == certs.Sampled {
			text = fmt.Appendf(text, " delay %.0f%%", 100*set.scalar(logStress))
		}
	}
	return string(text[2:])
}

// Shortfall says why a sampled set cannot be made a claim; "" if it can be tried.
func (s Set) Shortfall() string {
	if share := s.scalar(logStress); share < 1 {
		return fmt.Sprintf("the policy was only made to withstand %.0f%% of the loop's delays; raise --rate or --latent, or lower --latency", math.Floor(100*share))
	}
	if s.inner() > 0.45 {
		return "the keypoint error and the motors' resolution keep the state from settling; lower them, or raise --latent"
	}
	return ""
}

// WithoutLast returns the design without its last set, and with its merit still to be found.
func (d Design) WithoutLast() Design {
	return Design{d.Policy, d.Sets[:len(d.Sets)-1], math.Inf(-1)}
}

// Candidate returns what the prover should try for one of a design's sets.
func (p Problem) Candidate(policy model.Policy, set Set) model.Candidate {
	// The prover asks for this share of the shaped decay rate, and charges this share of the best disturbance weights.
	const decayShare, chargeShare = 0.75, 0.99
	c := model.Candidate{Kind: set.Kind, V: poly.Float{}, Inner: 1.02 * set.inner() / decayShare}
	form := gram(set.F)
	for k, entry := range form.RawMatrix().Data {
		c.V.AddTerm(poly.Variable(k/form.RawMatrix().Cols).Mul(poly.Variable(k%form.RawMatrix().Cols)), entry)
	}
	if set.Kind != certs.Sampled {
		return c
	}
	t := p.newTrack(policy, set, rand.New(rand.NewPCG(p.Seed, 0)))
	t.conditions, t.cuts = []condition{{test: history}}, nil
	t.turnTo(t.newJudge(policy, set))
	t.hunt(4 * climbs)
	c.Decay, c.History = decayShare*t.decay, t.worstCut(0).value
	c.Weights = map[string][]float64{}
	for k, channel := range p.World.Channels() {
		c.Weights[channel.Name] = t.delays.weights[k].RawMatrix().Data
	}
	for name, spread := range map[string]*mat.Dense{"push": t.delays.pushSpread, "drift": t.delays.driftSpread} {
		c.Weights[name] = scaled(chargeShare, linear.Inverse(spread)).RawMatrix().Data
	}
	return c
}
