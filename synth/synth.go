// Package synth makes a policy for a plant, with sums-of-squares proofs of its stability.
//
// It needs an SDP solver, csdp or sdpa, but does not trust it: every bundle that it returns or saves has passed
// the exact checker of the package certs. docs/synthesis.md describes the methods.
//
// A short driver (driver.go) takes each method through the same stages:
//
//	first policy ─▶ improve ─▶ prove ─▶ choose
//
// The methods are in descent.go, alternation.go, fixed.go (LQG, and a given policy), swingup.go and discrete.go. What
// they share is in first.go, shaping.go, certify.go and choose.go, one for each stage. The mathematics is under internal.
package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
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

// searchShare of a budget goes to the search, and the rest to the proofs.
const searchShare = 0.5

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
		r.searching, stop = context.WithTimeout(ctx, time.Duration(searchShare*float64(r.Budget)))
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
