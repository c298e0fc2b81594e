package synth

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/synth/internal/descent"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/mat"
)

// opening is a first policy.
type opening struct {
	Start  int
	Policy model.Policy
	Cost   float64 // infinite if the start failed
}

// ownStarts lists the numbers of this shard's starts.
func (r *run) ownStarts() (starts []int) {
	for start := r.Shard; start < r.Starts; start += r.Shards {
		starts = append(starts, start)
	}
	return starts
}

// openings returns the stabilising policies of an order that this shard's starts lead to, the best first.
// It abandons the method if there are none.
func (r *run) openings(ctx context.Context, latent int) ([]opening, error) {
	var found []opening
	for _, start := range r.ownStarts() {
		found = append(found, opening{Start: start})
	}
	err := parallel.Try(ctx, len(found), func(_, k int) (err error) {
		found[k], err = remember(r.searching, r.memory, fmt.Sprint("opening/", latent, "/", found[k].Start), func() (opening, error) {
			return r.open(latent, found[k].Start), nil
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	if found = slices.DeleteFunc(found, func(o opening) bool { return math.IsInf(o.Cost, 1) }); len(found) == 0 {
		return nil, r.abandon(r.Claims[0], fmt.Sprintf("no start found a stabilising policy with %d latent states; raise --latent or --starts", latent))
	}
	slices.SortStableFunc(found, func(a, b opening) int { return cmp.Compare(a.Cost, b.Cost) })
	return found, nil
}

// Times are in units of the plant's own, which is one over its pace.
const (
	openingTries = 6   // for each start, each with a shorter lag
	longestLag   = 0.1 // with more, few random gains lead to a stable loop; shaping takes on the whole delay later
	// A first policy is trained only briefly, on a few rollouts: shaping does the rest.
	trainingIterations, rolloutCount = 15, 12
	rolloutTime, mostRolloutSteps    = 20, 600
	rolloutReach                     = 0.4 // of the states' scales: far enough to feel saturation, and seldom lost
)

// open finds a linear policy that stabilises the linearised plant, and trains it on nonlinear rollouts.
func (r *run) open(latent, start int) opening {
	rng, design := rand.New(rand.NewPCG(r.Seed, uint64(start))), r.model.Plant.Design
	lag := min(r.prover.World.Timing.MaxAge().Seconds(), longestLag/r.system.Pace)
	for try := 0; try < openingTries && r.searching.Err() == nil; try++ {
		var gains *mat.Dense // nil on failure, and then the random starts take over
		switch first := start == 0 && try == 0; {
		case first && latent == len(r.model.Tangent):
			gains, _ = r.system.LQG()
		case first && latent == r.system.Unseen():
			gains, _ = r.system.Observed()
		default:
			gains, _ = r.system.Reduced(latent, lag/float64(1+try*try), rng)
		}
		if gains == nil {
			continue
		}
		policy := r.model.NewPolicy(gains, design.Degree, design.LatentDegree)
		abscissa, radius := linear.Spectrum(linear.Closed(r.model, policy))
		if abscissa >= 0 {
			continue
		}
		task := r.rollouts(latent, min(lag, 1/radius))
		before, trained := task.Cost(nil, policy), task.Train(r.searching, policy, trainingIterations)
		if after, _ := linear.Spectrum(linear.Closed(r.model, trained)); after < abscissa/2 { // a finite horizon can hide slow growth
			policy = trained
		}
		cost := min(task.Cost(nil, policy), math.MaxFloat64)
		outcome := fmt.Sprintf("rollout cost %.3g, trained to %.3g", math.Exp(before), math.Exp(cost))
		if cost == math.MaxFloat64 {
			outcome = "some rollouts diverge"
		}
		r.log(fmt.Sprintf("start %d, latent order %d: stable, decay %.2g/s; %s", start+1, latent, -abscissa, outcome))
		return opening{start, policy, cost}
	}
	r.log(fmt.Sprintf("start %d, latent order %d: no stabilising policy found", start+1, latent))
	return opening{Start: start, Cost: math.Inf(1)}
}

// rollouts returns the task that descent trains on. Every start gets the same one, so their costs compare.
func (r *run) rollouts(latent int, lag float64) descent.Task {
	m, rng := r.model, rand.New(rand.NewPCG(r.Seed, math.MaxUint64))
	task := descent.Task{
		Model: m, Step: lag, Steps: min(int(rolloutTime/(r.system.Pace*lag)), mostRolloutSteps), Lag: lag, Seed: r.Seed,
		Noise: r.prover.World.KeypointError, Scales: slices.Repeat([]float64{1}, m.States),
	}
	for k, i := range m.Tangent {
		task.Scales[i] = r.system.Scales[k]
	}
	offset := make([]float64, len(m.Tangent)+latent)
	for range rolloutCount {
		for k, scale := range r.system.Scales {
			offset[k] = scale * rng.NormFloat64()
		}
		start := make([]float64, m.States+latent)
		m.Lift(start, offset, rolloutReach/math.Sqrt(float64(len(m.Tangent))))
		task.Starts = append(task.Starts, start)
	}
	return task
}
