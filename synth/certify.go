package synth

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/shape"
)

// checked is a claim that the exact checker has accepted.
type checked struct {
	Claim  prove.Claim
	Stored bundlefile.Claim
}

// certify proves a design's sets, and offers them as a bundle with the claim that is proved already, if any.
func (r *run) certify(ctx context.Context, method Method, design shape.Design, proved *prove.Claim) ([]prove.Claim, error) {
	results := make([]checked, len(r.Claims))
	err := inParallel(len(r.Claims), func(task int) error {
		k := len(r.Claims) - 1 - task // the slowest first
		kind := r.Claims[k]
		var c prove.Claim
		var err error
		if i := slices.IndexFunc(design.Sets, func(s shape.Set) bool { return s.Kind == kind }); i >= 0 {
			c, err = r.proveSet(ctx, design.Policy, design.Sets[i])
		} else if proved != nil && proved.Kind == kind {
			c = *proved
		} else {
			return nil
		}
		if err == nil {
			results[k], err = remember(ctx, r.memory, fmt.Sprint("check/", kind, "/", c.Policy.Gains), func() (checked, error) { return r.check(ctx, c) })
		}
		if err != nil {
			results[k] = checked{}
		}
		if errors.Is(err, prove.ErrNotProved) {
			r.giveUp(kind, err.Error())
			return nil
		}
		return err
	})
	results = slices.DeleteFunc(results, func(c checked) bool { return c.Stored.Kind == "" })
	var claims []prove.Claim
	for _, c := range results {
		claims = append(claims, c.Claim)
	}
	return claims, errors.Join(err, r.offer(method, results...))
}

// certifyEarly offers a first bundle, with only the weakest claim, if that is quick to prove.
func (r *run) certifyEarly(ctx context.Context, design shape.Design, kinds []certs.Kind) error {
	if len(kinds) == 0 || kinds[0] == certs.Sampled || r.prover.Large(prove.Claim{Policy: design.Policy}) {
		return nil
	}
	design = design.Extended(kinds[:len(kinds)-1])
	c, err := r.prover.Prove(ctx, design.Policy, r.shaping(true).Candidate(design.Policy, design.Sets[0]))
	var result checked
	if err == nil {
		result, err = r.checkOnce(ctx, c)
	}
	if prove.Undecided(err) {
		r.log(fmt.Sprintf("no early bundle: %v", err))
		return nil
	} else if err != nil {
		return err
	}
	return r.offer(Descent, result)
}

// proveSet proves one shaped set. A continuous claim then grows by the alternation, with the policy fixed.
func (r *run) proveSet(ctx context.Context, policy model.Policy, set shape.Set) (prove.Claim, error) {
	candidate := r.shaping(true).Candidate(policy, set)
	if degree := r.model.Plant.Design.LyapunovDegree; set.Kind != certs.Sampled {
		candidate = candidate.Lifted(degree)
	}
	// A lean proof needs most of the decay as its margin, and a wider residual set frees that.
	if set.Kind == certs.Perception && r.prover.Large(prove.Claim{Policy: policy}) && len(r.model.Plant.Design.Residual) == 0 {
		candidate.Inner = max(candidate.Inner, min(8*candidate.Inner, 0.015))
	}
	c, err := remember(ctx, r.memory, fmt.Sprint("prove/", set.Kind, "/", policy.Gains), func() (prove.Claim, error) { return r.prover.Prove(ctx, policy, candidate) })
	if err != nil {
		return c, err
	}
	r.log(fmt.Sprintf("proved %s at %.0f%% of the shaped level: certified volume %.4g", c.Kind, 100*c.Level, math.Exp(r.prover.LogVolume(c))))
	// Shaping leaves a quadratic V little to gain, unless the proof fell well short of it.
	if c.Kind == certs.Sampled || c.V.Degree() == 2 && (c.Level > 0.9 || r.prover.Large(c)) {
		return c, nil
	}
	return r.alternate(ctx, c, false, min(r.Rounds, 4), false)
}

// check finishes a claim and puts it to the exact checker. If the solver's answer was too close to the edge, it
// backs the level off and proves the claim again. It keeps no more digits than the checker needs.
func (r *run) check(ctx context.Context, c prove.Claim) (checked, error) {
	var result checked
	tight, err := r.prover.Tighten(ctx, c)
	for try := 0; err == nil; try++ {
		result, err = r.checkOnce(ctx, tight)
		if err == nil || try == 3 || !prove.Undecided(err) {
			break
		}
		r.log(fmt.Sprintf("backing off %s: %v", c.Kind, err))
		c, err = r.prover.Below(ctx, c, 0.9)
		tight = c
	}
	if prove.Undecided(err) && !errors.Is(err, prove.ErrNotProved) {
		err = fmt.Errorf("%w: %w", prove.ErrNotProved, err)
	}
	for spare := 3; err == nil && spare <= 5; spare++ {
		short := checked{result.Claim, prove.Shortened(result.Stored, spare)}
		if _, refusal := r.pack(short); refusal == nil {
			return short, nil
		}
	}
	return result, err
}

// checkOnce puts a claim to the exact checker as it is.
func (r *run) checkOnce(ctx context.Context, c prove.Claim) (checked, error) {
	stored, err := r.prover.Export(ctx, c)
	if err == nil {
		_, err = r.pack(checked{c, stored})
	}
	return checked{c, stored}, err
}

// pack makes a bundle of claims about one policy, and verifies the very bytes that it returns.
func (r *run) pack(claims ...checked) (Result, error) {
	var stored []bundlefile.Claim
	for _, c := range claims {
		stored = append(stored, c.Stored)
	}
	return r.packPolicy(r.model.Export(claims[0].Claim.Policy), stored)
}

func (r *run) packPolicy(policy *controller.Policy, claims []bundlefile.Claim) (Result, error) {
	var result Result
	contents := bundlefile.Contents{Plant: r.model.Plant.Source, Model: r.Model, Claims: claims}
	for _, frame := range r.Frames {
		contents.Frames = append(contents.Frames, bundlefile.Frame(frame))
	}
	var err error
	if contents.Policy, err = policy.Encode(); err != nil {
		return result, err
	}
	if result.Bundle, err = contents.Encode(); err != nil {
		return result, err
	}
	bundle, err := certs.Open(result.Bundle)
	if err == nil {
		result.Report = bundle.Verify()
		err = result.Err()
	}
	if err != nil {
		return result, fmt.Errorf("%w: the checker rejects the solver's answer: %w", prove.ErrNotProved, err)
	}
	return result, nil
}

// offer keeps and saves a bundle if it is the best so far.
func (r *run) offer(method Method, claims ...checked) error {
	if len(claims) == 0 {
		return nil
	}
	result, err := r.pack(claims...)
	if err != nil {
		return err
	}
	result.Method, result.Volume = method, map[certs.Kind]float64{}
	for _, c := range claims {
		result.Volume[c.Claim.Kind] = math.Exp(r.prover.LogVolume(c.Claim))
	}
	return r.choose(result)
}

func (r *run) choose(result Result) error {
	if result.Bundle == nil || r.best != nil && !better(r.model.Plant, result.Report, r.best.Report) {
		return nil
	}
	if r.best = &result; r.Save == nil {
		return nil
	}
	return r.Save(result.Bundle)
}
