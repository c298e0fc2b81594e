// Package swingup finds policies that arrive from far away, and sets that reach out to where they start.
// Nothing here is a proof. docs/swingup.md describes the method.
package swingup

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/synth/internal/descent"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/tube"
	"gonum.org/v1/gonum/floats"
)

// Trained is a policy that arrives from far away.
type Trained struct {
	Start int
	Cloud descent.Cloud
	Cost  float64 // infinite if the start failed
}

// Train goes on from a start's first policy. It returns the stable policy that is quickest from the targets, among
// those that bring every trial start to the goal with time to spare.
func (f *Problem) Train(ctx context.Context, start int, first model.Policy, log func(line string)) Trained {
	const (
		passes, steps = 9, 50 // a trial after each pass finds the hard states for the next
		haste         = 2.5   // of the latent state, next to the first policy's
		width         = 0.1   // of the first cloud, in each gain's ordinary size
		inTime        = 0.85  // of the time allowed: shaping the set moves the gains a little
	)
	best := Trained{Start: start, Cost: math.Inf(1)}
	policy, rng := f.hastened(first, haste), rand.New(rand.NewPCG(f.seed+uint64(start), 5))
	strides, task := f.strides(policy), f.task
	cloud := descent.NewCloud(policy, floats.ScaleTo(slices.Clone(strides), width, strides))
	task.Starts = f.targets
	var hard [][]float64
	for pass := 1; pass <= passes && ctx.Err() == nil; pass++ {
		task.Seed = rng.Uint64()
		cloud = task.Explore(ctx, cloud, steps, func(rng *rand.Rand) []descent.Group { return f.batch(rng, hard) }, f.charge)
		late, more := f.trial(cloud.Policy, rng, inTime)
		hard = append(hard[len(hard)/2:], more...)
		cost := task.Cost(nil, cloud.Policy) + f.charge(cloud.Policy)
		log(fmt.Sprintf("training, pass %d: %d of %d starts in the box are late; cost %.3g from the states to contain", pass, late, trialStarts, math.Exp(cost)))
		if abscissa, _ := linear.Spectrum(linear.Closed(f.model, cloud.Policy)); late == 0 && cost < best.Cost && abscissa < 0 {
			best = Trained{start, cloud, cost}
		}
	}
	return best
}

// Shape shapes a set around a policy's trajectories from the targets.
func (f *Problem) Shape(ctx context.Context, t Trained, log func(line string)) tube.Result {
	const (
		rounds = 700  // at most; a hopeless fit ends far sooner
		leash  = 0.02 // of the cloud's spread: the gains stay where they were seen to arrive
	)
	freedom := linear.Product(t.Cloud.Spread, t.Cloud.Spread.T())
	freedom.Scale(leash*leash, freedom)
	shaped := tube.Problem{
		Model: f.model, Degree: f.model.Plant.Design.LyapunovDegree, Paths: f.paths, Freedom: freedom,
		Error: f.keypointError, Seed: f.seed, Log: log,
	}.Grow(ctx, t.Cloud.Policy, rounds)
	if shaped.Reached {
		late, _ := f.trial(shaped.Policy, rand.New(rand.NewPCG(f.seed, 6)), 1)
		log(fmt.Sprintf("the set holds every state asked for; %d of %d starts in the box are late", late, trialStarts))
		shaped.Reached = late == 0
	}
	return shaped
}
