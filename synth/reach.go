package synth

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/descent"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/tube"
	"gonum.org/v1/gonum/floats"
)

// maxFarVariables limits the lifted and latent variables of a plant with [starts]: sampling cannot cover more.
const maxFarVariables = 6

// reachFar is the search for a plant file with [starts]; docs/swingup.md describes it. It ends at the best policy around
// which a set can be shaped and proved.
func (r *run) reachFar(ctx context.Context) error {
	f := r.newFar(cmp.Or(r.model.Plant.Design.Latent, r.system.Unseen(), 1))
	if variables := r.model.States + f.latent; variables > maxFarVariables {
		return fmt.Errorf("[starts] is limited to %d lifted and latent variables, and this plant has %d", maxFarVariables, variables)
	}
	kinds := slices.DeleteFunc(slices.Clone(r.Claims), func(kind certs.Kind) bool { return kind == certs.Sampled })
	if len(kinds) < len(r.Claims) {
		r.giveUp(certs.Sampled, "that claim is not made for a plant file with [starts]")
	}
	var policies []trained
	for start := r.Shard; start < r.Starts && len(kinds) > 0; start += r.Shards {
		t, err := remember(r.searching, r.memory, fmt.Sprint("far/", start), func() (trained, error) { return f.train(start), nil })
		if err != nil {
			return err
		} else if !math.IsInf(t.Cost, 1) {
			policies = append(policies, t)
		}
	}
	slices.SortStableFunc(policies, func(a, b trained) int { return cmp.Compare(a.Cost, b.Cost) })
	var fallback *model.Policy
	for _, t := range policies {
		shaped, err := remember(r.searching, r.memory, fmt.Sprint("tube/", t.Start), func() (tube.Result, error) { return f.shapeTube(t), nil })
		if err != nil {
			return err
		}
		if !shaped.Reached {
			continue
		}
		if err := f.certifyTube(ctx, shaped, kinds); err != nil || r.best != nil {
			return err
		}
		fallback = cmp.Or(fallback, &shaped.Policy)
	}
	if fallback != nil {
		r.log("the sets will NOT contain the states under [starts]: proving what can be proved around the goal")
		quadratic := *r.model.Plant // near the goal, a higher degree costs much and gains little
		quadratic.Design.LyapunovDegree = 2
		r.model.Plant = &quadratic
		return r.certifyFixed(ctx, Descent, *fallback, nil)
	}
	if len(kinds) > 0 && r.best == nil && r.missing[kinds[0]] == "" {
		r.giveUp(kinds[0], "no start found a policy and a set that meet [starts]; raise --starts, or the degrees under [policy]")
	}
	return ctx.Err()
}

// shapeTube shapes a set around a policy's trajectories from the targets.
func (f *far) shapeTube(t trained) tube.Result {
	const rounds, leash = 700, 0.02
	log := func(line string) { f.log(fmt.Sprintf("start %d: %s", t.Start+1, line)) }
	cloud, rng := t.Cloud, rand.New(rand.NewPCG(f.Seed, 6))
	freedom := linear.Product(cloud.Spread, cloud.Spread.T())
	freedom.Scale(leash*leash, freedom)
	shaped := tube.Problem{
		Model: f.model, Degree: f.model.Plant.Design.LyapunovDegree, Paths: f.paths, Freedom: freedom,
		Error: f.prover.World.KeypointError, Seed: f.Seed, Log: log,
	}.Grow(f.searching, cloud.Policy, rounds)
	if shaped.Reached {
		late, _ := f.trial(shaped.Policy, rng, 1)
		log(fmt.Sprintf("the set holds every state asked for; %d of %d starts in the box are late", late, trialStarts))
		shaped.Reached = late == 0
	}
	return shaped
}

// trained is a policy that arrives from far away.
type trained struct {
	Start int
	Cloud descent.Cloud
	Cost  float64 // infinite if the start failed
}

// train returns the stable policy that is quickest from the targets, among those that bring every trial start to the
// goal with time to spare.
func (f *far) train(start int) trained {
	const passes, steps, haste, width, share = 9, 50, 2.5, 0.1, 0.85
	opening, best := f.open(f.latent, start), trained{Start: start, Cost: math.Inf(1)}
	if math.IsInf(opening.Cost, 1) {
		return best
	}
	policy, rng := f.hastened(opening.Policy, haste), rand.New(rand.NewPCG(f.Seed+uint64(start), 5))
	strides, task := f.strides(policy), f.task
	cloud := descent.NewCloud(policy, floats.ScaleTo(slices.Clone(strides), width, strides))
	task.Starts = f.targets
	var hard [][]float64
	for pass := 1; pass <= passes && f.searching.Err() == nil; pass++ {
		task.Seed = rng.Uint64()
		cloud = task.Explore(f.searching, cloud, steps, func(rng *rand.Rand) []descent.Group { return f.batch(rng, hard) }, f.charge)
		late, more := f.trial(cloud.Policy, rng, share)
		hard = append(hard[len(hard)/2:], more...)
		cost := task.Cost(nil, cloud.Policy) + f.charge(cloud.Policy)
		f.log(fmt.Sprintf("start %d: training, pass %d: %d of %d starts in the box are late; cost %.3g from the states to contain", start+1, pass, late, trialStarts, math.Exp(cost)))
		if abscissa, _ := linear.Spectrum(linear.Closed(f.model, cloud.Policy)); late == 0 && cost < best.Cost && abscissa < 0 {
			best = trained{start, cloud, cost}
		}
	}
	return best
}

// certifyTube proves a shaped set for each kind of claim, and offers each bundle on the way.
func (f *far) certifyTube(ctx context.Context, shaped tube.Result, kinds []certs.Kind) error {
	ordinary := f.prover
	f.prover = ordinary.ForTubes()
	defer func() { f.prover = ordinary }()
	var claims []checked
	for _, kind := range kinds {
		candidate := model.Candidate{Kind: kind, V: shaped.V}
		if kind != certs.Ideal {
			candidate.Inner = shaped.Inner
		}
		f.log(fmt.Sprintf("proving %s", kind))
		proved, err := remember(ctx, f.memory, fmt.Sprint("tube/", kind, "/", shaped.Policy.Gains), func() (prove.Claim, error) {
			return f.prover.Whole(ctx, shaped.Policy, candidate)
		})
		var c checked
		if err == nil {
			c, err = f.checkOnce(ctx, proved)
		}
		if prove.Undecided(err) {
			f.giveUp(kind, err.Error())
			return nil
		} else if err != nil {
			return err
		}
		claims = append(claims, c)
		if err := f.offer(Descent, claims...); err != nil {
			return err
		}
	}
	return nil
}

// notContained asks the checker about each state under [starts], and returns those that some claim leaves out.
func notContained(p *plant.Plant, result Result) (missed []string, err error) {
	for _, x := range p.Design.Starts.Contain {
		parts := make([]string, len(x))
		for i, value := range x {
			parts[i] = fmt.Sprintf("%s=%v", p.States[i], value)
		}
		state, report := strings.Join(parts, ","), certs.Report{Claims: slices.Clone(result.Claims)}
		bundle, err := certs.Open(result.Bundle)
		if err == nil {
			err = bundle.Locate(&report, state)
		}
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(report.Claims, func(c certs.ClaimReport) bool { return !*c.Contains }) {
			missed = append(missed, state)
		}
	}
	return missed, nil
}
