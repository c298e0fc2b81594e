package shape

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/parallel"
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
	climbs           = 24 // searches for a failure of decrease, for each set in each round; more with many variables
	cutsPerParameter = 8
	longestStep      = 0.4  // in any parameter of a set, all of which are relative
	momentum         = 0.85 // the share of a step that carries on; the best designs lie far along narrow valleys
)

// Improve runs about the given number of rounds, and returns a design in which no failure was seen: a better one, or
// the one it was given. It stops at once if the context ends.
func (p Problem) Improve(ctx context.Context, design Design, rounds int) Design {
	schedule := schedule{rounds: rounds, fresh: design.Fresh}
	if !p.Frozen && design.Policy.Linear() {
		design = p.regauged(design)
	}
	tracks, gains := p.tracks(design), len(design.Policy.Gains)
	if p.Frozen {
		gains = 0
	}
	_, violation := examine(tracks, design, 4*climbs, 0)
	if !math.IsInf(design.Merit, -1) { // the targets may have moved since it was found
		design.Merit = snapshot(tracks, 0).Merit
	}
	effort := max(climbs, 5*(p.Model.States+design.Policy.Latent)/2)
	given, best, share := design, design, 1.0
	var recent, coasting []float64 // violations; and the part of the last step that carries on
	for round := 0; schedule.runs(round) && !math.IsInf(violation, 1) && ctx.Err() == nil; round++ {
		tolerance := schedule.tolerance(round)
		locals := make([]local, len(tracks))
		parallel.Each(len(tracks), func(k int) { locals[k] = tracks[k].linearise(gains, schedule.urgency(round)) })
		if gains > 0 {
			locals[0].rows = append(locals[0].rows, p.speedLimit(design.Policy, tracks[0].layout.size)...)
		}
		step := solveStep(locals, gains, coasting)
		next := advance(tracks, design, step, gains, share)
		if known, worst := examine(tracks, next, effort*(1+round/rounds), tolerance); schedule.overshot(round, known, worst) && worst > violation {
			_, violation = examine(tracks, design, 0, 0)
			share, coasting = share/2, nil
		} else {
			design, violation, share = next, worst, min(2*share, 1)
			coasting = floats.ScaleTo(step, momentum*min(tolerance, 1), step)
		}
		for _, t := range tracks {
			t.forget(cutsPerParameter * (t.layout.size + gains))
		}
		recent = append(recent[max(len(recent)+1-cleanRounds, 0):], violation)
		if !schedule.accepts(round, recent) {
			continue
		}
		if clean := snapshot(tracks, slices.Max(recent)); clean.Merit > best.Merit {
			best = clean
		}
		if round >= rounds {
			break
		}
	}
	if best.Gain = 0; best.Merit > given.Merit {
		best.Gain = best.Merit - given.Merit
	}
	return best
}

func (p Problem) tracks(design Design) []*track {
	tracks := make([]*track, len(design.Sets))
	for k, set := range design.Sets {
		tracks[k] = p.newTrack(design.Policy, set, rand.New(rand.NewPCG(p.Seed, uint64(k+1))))
		if k > 0 && set.Kind == certs.Sampled && design.Sets[k-1].Kind == certs.Perception {
			tracks[k].follow(set, design.Sets[k-1])
		}
	}
	return tracks
}

// snapshot returns the design that the tracks are turned to, with each decay rate lowered by a share.
func snapshot(tracks []*track, share float64) Design {
	design := Design{Policy: tracks[0].policy}
	for _, t := range tracks {
		set := t.result()
		set.Logs = slices.Clone(set.Logs)
		set.Logs[logDecay] += math.Log(1 - share)
		design.Sets, design.Merit = append(design.Sets, set), design.Merit+t.fullMerit(set)
	}
	return design
}

// speedLimit returns a row that holds the closed loop's fastest mode to what the loop's timing can follow, if it is
// near that. Without it, a design for the ideal claim alone would raise its gains without end.
func (p Problem) speedLimit(policy model.Policy, others int) []row {
	excess := func(policy model.Policy) float64 {
		_, radius := linear.Spectrum(linear.Closed(p.Model, policy))
		return math.Log(radius / max(1/p.World.Timing.MaxAge().Seconds(), 5*p.System.Pace))
	}
	r := row{excess(policy), make([]float64, len(policy.Gains)+others), &cut{}}
	if r.value < -0.2 {
		return nil
	}
	for k := range policy.Gains {
		moved := policy.With(policy.Gains)
		moved.Gains[k] += nudge
		r.slopes[k] = (excess(moved) - r.value) / nudge
	}
	return []row{weighted(r, math.Sqrt(1/max(r.value, 0.02)))}
}

// examine turns the tracks to a design, hunts for failures, and returns the worst violation before and after the hunt.
// Given a tolerance, it also lengthens or shortens each track's stride, to keep its violations near that.
func examine(tracks []*track, design Design, effort int, tolerance float64) (known, worst float64) {
	knowns, violations := make([]float64, len(tracks)), make([]float64, len(tracks))
	parallel.Each(len(tracks), func(k int) {
		t := tracks[k]
		if knowns[k], violations[k] = math.Inf(1), math.Inf(1); t.turnTo(t.newJudge(design.Policy, design.Sets[k])) {
			knowns[k] = t.violation()
			t.hunt(effort)
			violations[k] = t.violation()
		}
		if tolerance > 0 {
			t.stride = nextStride(t.stride, knowns[k], violations[k], tolerance)
		}
	})
	return slices.Max(knowns), slices.Max(violations)
}

// advance applies a share of a step, shortened if it would change any of a set's parameters by much.
func advance(tracks []*track, design Design, step []float64, gains int, share float64) Design {
	floats.Scale(share*min(1, longestStep/floats.Norm(step[:len(step)-gains], math.Inf(1))), step)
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
			text = fmt.Appendf(text, " residual %.1f%%", 100*s.residualShare(set, s.geometryOf(set.F)))
		}
		if set.Kind == certs.Sampled {
			text = fmt.Appendf(text, " delay %.0f%%", 100*set.scalar(logStress))
		}
	}
	return string(text[2:])
}

// Shortfall says why a sampled set cannot be made a claim; "" if it can be tried.
func (s Set) Shortfall() string {
	if s.Kind != certs.Sampled {
		return ""
	}
	if share := s.scalar(logStress); share < 1 {
		return fmt.Sprintf("the policy was only made to withstand %.0f%% of the loop's delays; raise --rate or --latent, or lower --latency", math.Floor(100*share))
	}
	const widestInner = 0.45 // the prover raises it by a third, and wants a level 1.5 times above that
	if s.inner() > widestInner {
		return "the keypoint error and the motors' resolution keep the state from settling; lower them, or raise --latent"
	}
	return ""
}

// Extended returns a design of one set with copies of it in front, for weaker kinds of claim. They hold there too.
func (d Design) Extended(weaker []certs.Kind) Design {
	strong, extended := d.Sets[0], Design{Policy: d.Policy, Merit: math.Inf(-1)}
	for _, kind := range weaker {
		set := Set{Kind: kind, F: strong.F, Logs: []float64{strong.Logs[logDecay]}, Rays: strong.Rays, Reach: strong.Reach}
		if kind == certs.Perception { // one error now does the work of two
			set.Logs = append(set.Logs, math.Log(2*strong.inner()*strong.scalar(logDecay)))
		}
		extended.Sets = append(extended.Sets, set)
	}
	extended.Sets = append(extended.Sets, strong)
	return extended
}

// WithoutLast returns the design without its last set, and with its merit still to be found.
func (d Design) WithoutLast() Design {
	return Design{Policy: d.Policy, Sets: d.Sets[:len(d.Sets)-1], Merit: math.Inf(-1)}
}

// Candidate returns what the prover should try for one of a design's sets.
func (p Problem) Candidate(policy model.Policy, set Set) model.Candidate {
	// The prover asks for this share of the shaped decay rate, and charges this share of the best disturbance weights.
	const decayShare, chargeShare = 0.75, 0.9995
	const innerRoom = 1.02 // so that the budgets are not spent to the last digit
	c := model.Candidate{Kind: set.Kind, V: poly.Float{}, Inner: innerRoom * set.inner() / decayShare}
	form := gram(set.F)
	for k, entry := range form.RawMatrix().Data {
		c.V.AddTerm(poly.Variable(k/form.RawMatrix().Cols).Mul(poly.Variable(k%form.RawMatrix().Cols)), entry)
	}
	if set.Kind != certs.Sampled {
		return c
	}
	t := p.newTrack(policy, set, rand.New(rand.NewPCG(p.Seed, 0)))
	t.conditions, t.cuts = []condition{{test: history, limit: 1}}, nil
	t.turnTo(t.newJudge(policy, set))
	t.hunt(4 * climbs)
	c.Decay, c.History = decayShare*t.decay, t.worstCut(0).value+1
	c.Weights = map[string][]float64{}
	for k, channel := range p.World.Channels() {
		c.Weights[channel.Name] = t.delays.weights[k].RawMatrix().Data
	}
	for name, spread := range map[string]*mat.Dense{"push": t.delays.pushSpread, "drift": t.delays.driftSpread} {
		c.Weights[name] = scaled(chargeShare, linear.Inverse(spread)).RawMatrix().Data
	}
	return c
}
