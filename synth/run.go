package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/sdp"
	"github.com/basin-control/basin/synth/internal/sos"
)

// run is what the methods of one synthesis share.
type run struct {
	Options
	*ledger
	model        *model.Model
	system       *linear.System
	prover       prove.Prover
	memory       *memory
	degree       int // of V
	tuningRounds int
	// searching ends before the run's own context does, to leave time for the proofs.
	searching context.Context
}

const (
	usualStarts, mostStarts = 4, 10000
	usualRounds             = 50 // of the alternation, which stalls long before
	// mostRaised is the most lifted states for which the multipliers get a higher degree. That is cheap there, and
	// closes most of the gap between true and provable.
	mostRaised = 3
)

func newRun(p *plant.Plant, o Options) (*run, error) {
	tuningRounds := cmp.Or(o.Rounds, usualTuningRounds)
	o.Method, o.Starts, o.Shards, o.Rounds = cmp.Or(o.Method, Best), cmp.Or(o.Starts, usualStarts), cmp.Or(o.Shards, 1), cmp.Or(o.Rounds, usualRounds)
	if key, err := p.Design.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	switch {
	case !slices.Contains([]Method{Best, Descent, Alternation, LQG, Discrete}, o.Method):
		return nil, fmt.Errorf("unknown method %q: choose best, descent, alternation, lqg or discrete", o.Method)
	case len(p.Inputs) == 0 || len(p.Outputs) == 0:
		return nil, fmt.Errorf("%s needs `inputs` and [keypoints] to be controlled; for a system without inputs, use `basin roa`", p.Name)
	case o.Starts < 1 || o.Starts > mostStarts || o.Rounds < 0 || o.Budget < 0:
		return nil, fmt.Errorf("starts must be from 1 to %d, and neither rounds nor the budget may be negative", mostStarts)
	case o.Shard < 0 || o.Shard >= min(o.Shards, o.Starts):
		return nil, fmt.Errorf("shard %d of %d has none of the %d starts; ask for more starts", o.Shard, o.Shards, o.Starts)
	}
	r := &run{Options: o, tuningRounds: tuningRounds, model: model.New(p), degree: p.Design.LyapunovDegree, ledger: &ledger{missing: map[certs.Kind]string{}}}
	var err error
	if r.prover, err = newProver(r.model, o.Solver); err != nil {
		return nil, err
	}
	if r.prover.World, err = describeWorld(p, o.Model); err != nil {
		return nil, err
	}
	if err := r.chooseClaims(); err != nil {
		return nil, err
	}
	if r.system, err = linear.Analyse(r.model); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNotCertified, err)
	}
	r.memory = r.openMemory()
	return r, nil
}

func newProver(m *model.Model, s Solver) (prove.Prover, error) {
	basis := sos.Basis(cmp.Or(s.Basis, string(sos.Monomial)))
	if basis != sos.Monomial && basis != sos.Chebyshev {
		return prove.Prover{}, fmt.Errorf("unknown basis %q: choose monomial or chebyshev", basis)
	}
	solver, err := sdp.Find(cmp.Or(s.Name, "csdp"))
	if err != nil {
		return prove.Prover{}, err
	}
	solver.Timeout = cmp.Or(max(s.Timeout, 0), solver.Timeout)
	p := prove.Prover{Model: m, Engine: sos.Engine{Solver: solver, Basis: basis}, Implicit: s.Implicit && m.Plant.System.Rational()}
	if m.States <= mostRaised {
		p.Raise = 1
	}
	return p, nil
}

// describeWorld gathers the keypoint error, the timing and the resolution that claims must allow for.
func describeWorld(p *plant.Plant, network []byte) (model.World, error) {
	d := p.Design
	world := model.World{Timing: certs.Timing{
		Period: time.Duration(math.Ceil(1e9 / d.Rate)), Latency: time.Duration(math.Round(1e9 * d.Latency)), Missed: d.Missed,
	}}
	if age := world.Timing.MaxAge(); age > time.Second {
		return world, fmt.Errorf("a command could be %v old at this rate and latency; the limit is 1s", age)
	}
	for _, limits := range p.Limits {
		span := limits.High - limits.Low
		if math.IsInf(span, 0) {
			span = 1
		}
		world.Timing.Resolution = append(world.Timing.Resolution, d.Resolution*span)
	}
	if len(network) == 0 {
		return world, nil
	}
	card, err := modelcard.Read(network)
	if err == nil && card.Sight != p.Sight() {
		err = fmt.Errorf("the model was trained for other keypoints or another scene than %s's; run `basin train` on this plant file", p.Name)
	}
	if world.KeypointError, world.Region = max(card.ErrorBound, d.KeypointError), card.Region; card.Offset > 0 {
		world.KeypointError = rounding.Up(world.KeypointError+card.Offset, 4)
	}
	return world, err
}

func (r *run) chooseClaims() error {
	for _, kind := range r.Claims {
		if !slices.Contains(allKinds, kind) {
			return fmt.Errorf("unknown claim %q: choose among ideal, perception and sampled", kind)
		} else if kind != certs.Ideal && len(r.Model) == 0 {
			return fmt.Errorf("the %s claim needs a keypoint model; make one with `basin train`", kind)
		}
	}
	asked := r.Claims
	if r.discreteOnly() {
		if len(r.Model) == 0 {
			return errors.New("a discrete policy's claim needs a keypoint model; make one with `basin train`, and give it to --model")
		} else if len(asked) > 0 && !slices.Equal(asked, []certs.Kind{certs.Sampled}) {
			return errors.New("tolerances, disturbances and a keypoint offset take a discrete policy, which has only a sampled claim; ask for `sampled` alone, or `ideal` alone")
		}
		r.Claims = []certs.Kind{certs.Sampled}
		return nil
	}
	r.Claims = slices.DeleteFunc(slices.Clone(allKinds), func(kind certs.Kind) bool {
		return len(asked) > 0 && !slices.Contains(asked, kind) || kind != certs.Ideal && len(r.Model) == 0
	})
	return nil
}

func (r *run) log(line string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.Log != nil {
		r.Log(line)
	}
}
