package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/discrete"
)

// discreteOnly reports whether no continuous policy would do. The ideal claim is about the nominal plant, so it still can be made.
func (r *run) discreteOnly() bool {
	if r.Policy != nil {
		return r.Policy.Policy.Discrete != nil
	}
	onlyIdeal := len(r.Model) == 0 || slices.Equal(r.Claims, []certs.Kind{certs.Ideal})
	return r.Method == Discrete || !r.model.Plant.Known() && !onlyIdeal
}

// wantsDiscrete reports whether a plant that could have either kind of policy is better off with a discrete one: its
// file speaks of jitter, its latency is longer than its period, or only a discrete claim's monitor could arm it.
func (r *run) wantsDiscrete() bool {
	p, timing := r.model.Plant, r.prover.World.Timing
	return p.Design.Jitter > 0 || timing.Latency > timing.Period || slices.Contains(enclosure.Held(p), false)
}

// usualTuningRounds keeps a rig of four states within five minutes on two cores.
const usualTuningRounds = 24

// discreteMethod tunes a regulator and a filter on forecasts of the checker's bounds. If nothing closes, it says what is in the way.
type discreteMethod struct {
	*run
	problem discrete.Problem
	tuning  discrete.Tuning
}

func (m *discreteMethod) first(ctx context.Context) (err error) {
	if m.problem, err = m.discreteProblem(); err != nil {
		return err
	}
	return m.tune(ctx, "approach", func() (discrete.Tuning, error) { return discrete.Approach(m.searching, m.problem, m.log) })
}

func (m *discreteMethod) improve(ctx context.Context) error {
	return m.tune(ctx, "improve", func() (discrete.Tuning, error) {
		return discrete.Improve(m.searching, m.problem, m.tuning, m.tuningRounds, m.log)
	})
}

func (m *discreteMethod) prove(ctx context.Context) (Result, error) {
	design, err := discrete.Finish(ctx, m.problem, m.tuning, m.log)
	if err != nil {
		return Result{}, m.explain(ctx, err)
	}
	result, err := m.packPolicy(design.Policy, []bundlefile.Claim{storeDiscrete(m.model.Plant, design)})
	if err != nil {
		return Result{}, m.abandon(certs.Sampled, err.Error())
	}
	volume := 1.0 // of the start set without its margin
	for i, start := range design.Claim.Start {
		size, _ := start.Float64()
		volume *= 2 * size / float64(i+1)
	}
	result.Method, result.Volume = Discrete, map[certs.Kind]float64{certs.Sampled: volume}
	m.log(fmt.Sprintf("proved sampled in %d cells of the tolerances", len(design.Claim.Cells)/2+1))
	return result, nil
}

// tune runs a stage, unless a checkpoint has its result.
func (m *discreteMethod) tune(ctx context.Context, name string, stage func() (discrete.Tuning, error)) (err error) {
	if m.tuning, err = remember(m.searching, m.memory, "discrete/"+name, stage); err != nil {
		return m.explain(ctx, err)
	}
	return nil
}

// explain ends the method for a failure, and names the changes to the plant file that would help.
func (m *discreteMethod) explain(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, discrete.ErrNoDesign) && m.searching.Err() == nil:
		m.log("nothing closes; trying which change would help")
		err = fmt.Errorf("%w. %s", err, discrete.Diagnose(ctx, m.problem, m.tuning, m.log))
	}
	return m.abandon(certs.Sampled, err.Error())
}

// The jitter of a plant file that gives none: what a loop with real-time priority keeps to, but a small part of the period.
const (
	usualJitter     = 2 * time.Millisecond
	jitterPerPeriod = 8
)

func (r *run) discreteProblem() (discrete.Problem, error) {
	p, d, timing := r.model.Plant, r.model.Plant.Design, r.prover.World.Timing
	card, err := modelcard.Read(r.Model)
	if err != nil {
		return discrete.Problem{}, err
	}
	nanoseconds := func(seconds float64) time.Duration { return time.Duration(math.Round(seconds * 1e9)) }
	problem := discrete.Problem{
		Plant: p, Missed: d.Missed, Region: card.Region, Scales: r.system.Scales, Pace: r.system.Pace, Seed: r.Seed,
		Claim: enclosure.Claim{
			Period: timing.Period, Latency: timing.Latency, Release: nanoseconds(d.Release), Drift: poly.Decimal(d.Drift),
			Jitter:        cmp.Or(nanoseconds(d.Jitter), min(usualJitter, timing.Period/jitterPerPeriod, timing.Latency)),
			KeypointError: poly.Decimal(max(card.ErrorBound, d.KeypointError)), Offset: poly.Decimal(max(card.Offset, d.KeypointOffset)),
			Resolution: decimals(timing.Resolution), Idle: decimals(d.Idle), Held: enclosure.Held(p),
		},
	}
	for _, lean := range discrete.Lean(p) {
		problem.Claim.Lean = append(problem.Claim.Lean, decimals(lean))
	}
	if r.Policy != nil {
		problem.Given, problem.Missed = r.Policy.Policy, len(r.Policy.Policy.Discrete.Bend)
	}
	if err := problem.ReadDoubt(); err != nil {
		return problem, fmt.Errorf("%w: %w", ErrNotCertified, err)
	}
	return problem, nil
}

func decimals(values []float64) (exact []*big.Rat) {
	for _, v := range values {
		exact = append(exact, poly.Decimal(v))
	}
	return exact
}

// spareBound is how much wider than the proved bounds a claim is, so that a checker which rounds otherwise accepts it too.
const spareBound = 0.004

func storeDiscrete(p *plant.Plant, design discrete.Design) bundlefile.Claim {
	c := design.Claim
	named := func(names []string, value func(i int) *big.Rat) map[string]string {
		texts := map[string]string{}
		for i, name := range names {
			texts[name] = poly.FormatNumber(value(i))
		}
		return texts
	}
	of := func(values []*big.Rat) func(int) *big.Rat { return func(i int) *big.Rat { return values[i] } }
	above := func(bounds []float64) func(int) *big.Rat {
		return func(i int) *big.Rat {
			return poly.Decimal(rounding.Up(bounds[i]*(1+spareBound), 4))
		}
	}
	seconds := func(t time.Duration) string { return poly.FormatNumber(big.NewRat(int64(t), int64(time.Second))) }
	states := p.ChartNames()
	d := &bundlefile.Discrete{
		Period: seconds(c.Period), Drift: poly.FormatNumber(c.Drift), Latency: seconds(c.Latency), Jitter: seconds(c.Jitter),
		Offset: poly.FormatNumber(c.Offset), Resolution: named(p.Inputs, of(c.Resolution)), Idle: named(p.Inputs, of(c.Idle)),
		Start: named(states, of(c.Start)), Margin: named(states, of(c.Margin)), Lean: map[string]poly.Terms{}, Held: []string{}, Release: seconds(c.Release),
		Cells: c.Cells, Transient: c.Transient,
	}
	for i, name := range states {
		if c.Held[i] {
			d.Held = append(d.Held, name)
		}
		lean := poly.Exact{}
		for j, share := range c.Lean[i] {
			lean.AddTerm(poly.Variable(j), share)
		}
		if len(lean) > 0 {
			d.Lean[name] = poly.FormatTerms(lean, states)
		}
	}
	return bundlefile.Claim{
		Kind: string(certs.Sampled), KeypointError: poly.FormatNumber(c.KeypointError), Discrete: d,
		Extent: named(states, above(design.Extent)), Residual: named(states, above(design.Residual)),
	}
}
