package sim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim/render"
	"gonum.org/v1/gonum/floats"
)

// BoxEvaluation is the outcome of EvaluateBox.
type BoxEvaluation struct {
	Plant   string  `json:"plant"`
	Runs    int     `json:"runs"`
	Seconds float64 `json:"seconds"`
	// Arrived runs end inside the certified residual set.
	Arrived int `json:"arrived"`
	// A goal error is the norm of the state's deviations at the end of a run.
	MeanError float64 `json:"mean_goal_error"`
	MaxError  float64 `json:"max_goal_error"`
}

// EvaluateBox flies the network and the policy on rendered frames, from starts drawn in the box of the plant file's
// [starts] table, for that table's time. Most such starts are outside the certified set, where a real loop would not
// arm, so no envelope or supervisor takes part. Frames and motors are as in Rollout.
func EvaluateBox(ctx context.Context, bundleFile []byte, runs int, seed uint64, effects render.Effects) (BoxEvaluation, error) {
	if err := checkRuns(runs); err != nil {
		return BoxEvaluation{}, err
	}
	b, err := runtime.Load(bundleFile)
	if err != nil {
		return BoxEvaluation{}, err
	}
	claim, err := runtime.Claim(b, certs.Perception)
	if err != nil {
		return BoxEvaluation{}, err
	}
	p := b.Plant
	if len(p.Design.Starts.Within) == 0 {
		return BoxEvaluation{}, errors.New("its plant file has no box of starts; give `within` under [starts], or leave out --box")
	}
	e, misses := BoxEvaluation{Plant: p.Name, Runs: runs, Seconds: p.Design.Starts.Seconds}, make([]float64, runs)
	in := settingOf(b)
	err = onAllCores(ctx, 0, 1, runs, func(i int) (func(), error) {
		rng := rand.New(rand.NewPCG(seed, uint64(i)))
		x, z, err := flyUnwatched(ctx, b, claim, Trial{State: drawInBox(p, rng), Latent: make([]float64, len(b.Policy.Latent)), Seed: rng.Uint64(), Effects: effects, setting: in})
		return func() {
			sizes := make([]float64, len(p.Deviations))
			p.Deviate(sizes, x)
			if misses[i] = floats.Norm(sizes, 2); claim.Settled(x, z) {
				e.Arrived++
			}
		}, err
	})
	e.MeanError, e.MaxError = floats.Sum(misses)/float64(runs), slices.Max(misses)
	return e, err
}

func drawInBox(p *plant.Plant, rng *rand.Rand) []float64 {
	offset, x := perFreedom(p, p.Design.Starts.Within), make([]float64, len(p.States))
	for k := range offset {
		offset[k] *= 2*rng.Float64() - 1
	}
	p.Displace(x, offset)
	return x
}

// flyUnwatched returns the state and the latent state at the end of a run.
func flyUnwatched(ctx context.Context, b *certs.Bundle, claim *certs.Claim, trial Trial) (x, z []float64, err error) {
	bench, err := newBench(b, claim, trial)
	if err != nil {
		return nil, nil, err
	}
	if claim.Sets != nil { // with no loop to wait for each command's time, or to step for a frame that is lost
		bench.transit, bench.dropper.chance = claim.Timing.Latency-bench.link.Delay, 0
	}
	extractor, err := keypoints.NewExtractor(b.Model)
	if err != nil {
		return nil, nil, err
	}
	p, policy := b.Plant, b.Policy.Start()
	if err := modelcard.CheckFit(extractor, p.Scene.Width, p.Scene.Height, p.Scene.Channels, len(p.Outputs)); err != nil {
		return nil, nil, err
	}
	y, u, end := make([]float64, len(p.Outputs)), make([]float64, len(p.Inputs)), time.Duration(p.Design.Starts.Seconds*float64(time.Second))
	for frame, over := bench.Next(end); over == nil && ctx.Err() == nil; frame, over = bench.Next(end) {
		extractor.Extract(y, frame.Pixels)
		policy.Step(u, y, bench.Now())
		_ = bench.Write(0, u) // a bench's motors cannot fail
	}
	return bench.x, policy.Latent(), ctx.Err()
}

// Err is nil if every run arrived.
func (e BoxEvaluation) Err() error {
	if e.Arrived == e.Runs {
		return nil
	}
	return fmt.Errorf("%d of %d runs did not arrive in %g s", e.Runs-e.Arrived, e.Runs, e.Seconds)
}

func (e BoxEvaluation) String() string {
	return fmt.Sprintf(`%s: %d runs from the box under [starts], with no envelope monitor; no proof covers these starts
arrived      %d, within %g s
goal error   mean %.2g, largest %.2g`, e.Plant, e.Runs, e.Arrived, e.Seconds, e.MeanError, e.MaxError)
}
