// Package synth makes a policy for a plant, with sums-of-squares proofs of its stability.
//
// It needs an SDP solver, csdp or sdpa, but does not trust it: every bundle that it returns or saves has passed
// the exact checker of the package certs. docs/synthesis.md describes the methods.
package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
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

// Method is a way to find a policy.
type Method string

// The methods.
const (
	Best        Method = "best"        // Descent, then Alternation from its policy; the better result is kept
	Descent     Method = "descent"     // the paper's Method 2
	Alternation Method = "alternation" // the paper's Method 1
	LQG         Method = "lqg"         // the full-order baseline
	// Discrete makes a discrete policy, with only a sampled claim. It alone covers tolerances, disturbances and an offset,
	// so a plant that has any always gets it; and Best falls back on it.
	Discrete Method = "discrete"
)

// ErrNotCertified marks the answer "no": the inputs were sound and the solver ran, but nothing could be proved.
var ErrNotCertified = errors.New("not certified")

// Solver says how sums-of-squares programs are solved. The zero value is the default.
type Solver struct {
	Name     string        // "csdp" or "sdpa"
	Basis    string        // "monomial" or "chebyshev"
	Timeout  time.Duration // for one solve
	Implicit bool          // keep rational dynamics as equations, in place of clearing their denominator
}

// Options are the choices that a plant's Design does not make. The zero value is the default.
type Options struct {
	Method Method
	Solver Solver
	// Model is the keypoint network, as `basin train` writes it. Without one, only the ideal claim is made.
	Model  []byte
	Frames []certs.Frame
	// Claims lists the kinds of claim to make; empty means all that can be made.
	Claims []certs.Kind
	// Policy is a bundle whose policy is certified as it is, in place of searching for one.
	Policy *certs.Bundle

	Seed   uint64
	Starts int // random first policies to try
	// Shard and Shards keep the starts whose number, from 0, leaves the remainder Shard when divided by Shards.
	Shard, Shards int
	Rounds        int           // of the alternation, or of tuning a discrete policy, at most
	Budget        time.Duration // after which the best result so far is returned

	// Checkpoint is a file that keeps finished stages, so that the same run can go on from them.
	Checkpoint string
	// Save is given each bundle that is better than those before it.
	Save func(bundle []byte) error
	// Log is given a line for each round.
	Log func(line string)
}

// Result is a verified bundle.
type Result struct {
	certs.Report
	Method Method `json:"method"`
	// Volume estimates each certified set's volume in the plant's states.
	Volume map[certs.Kind]float64 `json:"volume"`
	// Missing says, for each claim that was wanted but not proved, why not.
	Missing map[certs.Kind]string `json:"missing,omitempty"`
	// NotContained lists the states under the plant file's [starts] that some certified set does not contain.
	NotContained []string `json:"not_contained,omitempty"`
	// Finished is false if the budget or the context ended the search early.
	Finished bool    `json:"finished"`
	Seconds  float64 `json:"seconds"`

	Bundle []byte `json:"-"`
}

// String states the result in plain words.
func (r Result) String() string {
	text := r.Report.String()
	for _, kind := range allKinds {
		if why, ok := r.Missing[kind]; ok {
			text += fmt.Sprintf("\n\nThe bundle has NO %s claim: %s", kind, why)
		}
	}
	for _, state := range r.NotContained {
		text += fmt.Sprintf("\n\nThe certified sets do NOT all contain %s, which [starts] asks for.", state)
	}
	if !r.Finished {
		text += "\n\nThe search was stopped early; the same command goes on with it."
	}
	return text
}

var allKinds = []certs.Kind{certs.Ideal, certs.Perception, certs.Sampled}

// run is one synthesis.
type run struct {
	Options
	model        *model.Model
	system       *linear.System
	prover       prove.Prover
	memory       *memory
	tuningRounds int
	// searching ends before the run's own context does, to leave time for the proofs.
	searching context.Context

	mutex   sync.Mutex // guards best, missing and Log
	best    *Result
	missing map[certs.Kind]string
}

// Run searches for a policy and its proofs. The same plant and options give the same bundle, unless the context or
// the budget ends the search; then it returns the best so far.
func Run(ctx context.Context, p *plant.Plant, options Options) (Result, error) {
	began := time.Now()
	r, err := newRun(p, options)
	if err != nil {
		return Result{}, err
	}
	if r.searching = ctx; r.Budget > 0 {
		var cancel, stop context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, r.Budget)
		defer cancel()
		r.searching, stop = context.WithTimeout(ctx, r.Budget/2)
		defer stop()
	}
	err = r.search(ctx)
	stopped := ctx.Err() != nil && (err == nil || errors.Is(err, ctx.Err()))
	switch {
	case r.best == nil && r.Budget > 0 && errors.Is(r.searching.Err(), context.DeadlineExceeded) && (stopped || err == nil):
		return Result{}, fmt.Errorf("%w: the budget of %v was spent before anything was proved; give a larger --budget, and the search goes on where it stopped", ErrNotCertified, r.Budget)
	case r.best == nil && stopped:
		return Result{}, fmt.Errorf("%w: the search was stopped before anything was proved; the same command goes on with it", ErrNotCertified)
	case err != nil && !stopped:
		return Result{}, err
	case r.best == nil:
		return Result{}, fmt.Errorf("%w: %s", ErrNotCertified, r.missing[r.Claims[0]])
	}
	result := *r.best
	result.Finished, result.Seconds, result.Missing = !stopped && !r.memory.truncated, time.Since(began).Seconds(), map[certs.Kind]string{}
	for _, kind := range r.Claims {
		if _, proved := result.Volume[kind]; !proved && result.Method == Discrete {
			result.Missing[kind] = "the policy is discrete, and only the sampled claim speaks of that"
		} else if !proved {
			result.Missing[kind] = cmp.Or(r.missing[kind], "the search was stopped first")
		}
	}
	if result.Finished {
		r.memory.discard()
	}
	result.NotContained, err = notContained(p, result)
	return result, err
}

func newRun(p *plant.Plant, o Options) (*run, error) {
	tuningRounds := cmp.Or(o.Rounds, usualTuningRounds)
	o.Method, o.Starts, o.Shards, o.Rounds = cmp.Or(o.Method, Best), cmp.Or(o.Starts, 4), cmp.Or(o.Shards, 1), cmp.Or(o.Rounds, 50)
	if key, err := p.Design.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", key, err)
	}
	switch {
	case !slices.Contains([]Method{Best, Descent, Alternation, LQG, Discrete}, o.Method):
		return nil, fmt.Errorf("unknown method %q: choose best, descent, alternation, lqg or discrete", o.Method)
	case len(p.Inputs) == 0 || len(p.Outputs) == 0:
		return nil, fmt.Errorf("%s needs `inputs` and [keypoints] to be controlled; for a system without inputs, use `basin roa`", p.Name)
	case o.Starts < 1 || o.Starts > 10000 || o.Rounds < 0 || o.Budget < 0:
		return nil, errors.New("starts must be from 1 to 10000, and neither rounds nor the budget may be negative")
	case o.Shard < 0 || o.Shard >= min(o.Shards, o.Starts):
		return nil, fmt.Errorf("shard %d of %d has none of the %d starts; ask for more starts", o.Shard, o.Shards, o.Starts)
	}
	r := &run{Options: o, tuningRounds: tuningRounds, model: model.New(p), missing: map[certs.Kind]string{}}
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
	if m.States <= 3 {
		p.Raise = 1 // it is cheap here, and closes most of the gap between true and provable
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

// giveUp records why a claim is not made.
func (r *run) giveUp(kind certs.Kind, why string) {
	if r.searching.Err() != nil { // so whatever went wrong may only be for want of time
		why = "the search was stopped, or its budget spent, before this was proved"
	}
	r.log(fmt.Sprintf("no %s claim: %s", kind, why))
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.missing[kind] = why
}
