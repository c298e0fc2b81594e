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
	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/shape"
)

// checked is a claim that the exact checker has accepted.
type checked struct {
	Claim  prove.Claim
	Stored bundlefile.Claim
}

// certify proves a design's sets, and returns their bundle. It takes in the claim that is proved already, if any.
func (r *run) certify(ctx context.Context, method Method, design shape.Design, proved *prove.Claim) (Result, []checked, error) {
	claims := make([]checked, len(r.Claims))
	err := parallel.Try(ctx, len(r.Claims), func(_, task int) (err error) {
		k := len(r.Claims) - 1 - task // the slowest first
		kind := r.Claims[k]
		var c prove.Claim
		if i := slices.IndexFunc(design.Sets, func(s shape.Set) bool { return s.Kind == kind }); i >= 0 {
			c, err = r.proveSet(ctx, design.Policy, design.Sets[i])
		} else if proved != nil && proved.Kind == kind {
			c = *proved
		} else {
			return nil
		}
		if err == nil {
			claims[k], err = remember(ctx, r.memory, fmt.Sprint("check/", kind, "/", c.Policy.Gains), func() (checked, error) { return r.check(ctx, c) })
		}
		if err != nil {
			claims[k] = checked{}
		}
		if errors.Is(err, prove.ErrNotProved) {
			r.giveUp(kind, err.Error())
			return nil
		}
		return err
	})
	claims = slices.DeleteFunc(claims, func(c checked) bool { return c.Stored.Kind == "" })
	result, packing := r.bundle(method, claims...)
	return result, claims, errors.Join(err, packing)
}

const (
	// A lean proof needs most of the decay as its margin, and a wider residual set frees that. Its inner level is
	// raised by a factor, but not past a level.
	leanWidening, leanInner = 8, 0.015
	// Shaping leaves a quadratic V little to gain, unless its proof is for less than this share of the shaped level.
	wellProved = 0.9
	// regrowthRounds of the alternation, with the policy fixed, win back most of what there is to gain.
	regrowthRounds = 4
)

// proveSet proves one shaped set. A continuous claim then grows by the alternation, with the policy fixed.
func (r *run) proveSet(ctx context.Context, policy model.Policy, set shape.Set) (prove.Claim, error) {
	candidate := r.shapingProblem(true).Candidate(policy, set)
	if set.Kind != certs.Sampled {
		candidate = candidate.Lifted(r.degree)
	}
	cost := r.prover.Cost(set.Kind, policy, r.degree)
	if set.Kind == certs.Perception && cost.Lean && len(r.model.Plant.Design.Residual) == 0 {
		candidate.Inner = max(candidate.Inner, min(leanWidening*candidate.Inner, leanInner))
	}
	c, err := remember(ctx, r.memory, fmt.Sprint("prove/", set.Kind, "/", policy.Gains), func() (prove.Claim, error) { return r.prover.Prove(ctx, policy, candidate) })
	if err != nil {
		return c, err
	}
	r.log(fmt.Sprintf("proved %s at %.0f%% of the shaped level: certified volume %.4g", c.Kind, 100*c.Level, math.Exp(r.prover.LogVolume(c))))
	// A higher degree was asked for, and only the alternation makes use of it.
	if c.Kind == certs.Sampled || c.V.Degree() == 2 && (c.Level > wellProved || !cost.Affords(regrowthRounds*prove.RoundSolves)) {
		return c, nil
	}
	return r.alternate(ctx, c, rounds{most: regrowthRounds})
}

const (
	// A claim that the checker refuses is proved again at a share of its level, a few times.
	backOff, backOffs = 0.9, 3
	// A proof is stored with the digits that its conditioning calls for, and the fewest spare ones that pass.
	fewestSpare, mostSpare = 3, 5
)

// check finishes a claim and puts it to the exact checker. If the solver's answer was too close to the edge, it
// backs the level off and proves the claim again. It keeps no more digits than the checker needs.
func (r *run) check(ctx context.Context, c prove.Claim) (checked, error) {
	var result checked
	tight, err := r.prover.Tighten(ctx, c)
	for try := 0; err == nil; try++ {
		result, err = r.checkOnce(ctx, tight)
		if err == nil || try == backOffs || !prove.Undecided(err) {
			break
		}
		r.log(fmt.Sprintf("backing off %s: %v", c.Kind, err))
		c, err = r.prover.Below(ctx, c, backOff)
		tight = c
	}
	if prove.Undecided(err) && !errors.Is(err, prove.ErrNotProved) {
		err = fmt.Errorf("%w: %w", prove.ErrNotProved, err)
	}
	for spare := fewestSpare; err == nil && spare <= mostSpare; spare++ {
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

// bundle returns the verified bundle of some claims, with their volumes; or the zero Result, if there are none.
func (r *run) bundle(method Method, claims ...checked) (Result, error) {
	if len(claims) == 0 {
		return Result{}, nil
	}
	result, err := r.pack(claims...)
	if err != nil {
		return Result{}, err
	}
	result.Method, result.Volume = method, map[certs.Kind]float64{}
	for _, c := range claims {
		result.Volume[c.Claim.Kind] = math.Exp(r.prover.LogVolume(c.Claim))
	}
	return result, nil
}
