package sim

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/parallel"
)

// idealShare is the share of its certified level below which V counts as settled, for a claim with no residual set.
const idealShare = 1e-5

// Rollouts flies the first runs of Evaluate's experiment with a seed, on all cores, and keeps a point of each every
// so often. A bundle whose only claim is ideal flies with perfect keypoints. It does not check the proofs.
func Rollouts(ctx context.Context, b *certs.Bundle, runs int, seed uint64, every time.Duration) ([]Trajectory, error) {
	fly, in := Rollout, settingOf(b)
	if b.Strongest().Kind == certs.Ideal {
		fly = idealRollout
	}
	trajectories := make([]Trajectory, runs)
	err := parallel.Try(ctx, runs, func(_, i int) (err error) {
		trial := DrawTrial(b, seed, i)
		trial.Every, trial.setting = every, in
		trajectories[i], err = fly(ctx, b, trial)
		return err
	})
	return trajectories, cmp.Or(ctx.Err(), err)
}

// idealRollout is Rollout with true keypoints, and steps so short that time is nearly continuous.
func idealRollout(ctx context.Context, b *certs.Bundle, trial Trial) (t Trajectory, err error) {
	const step = controller.MaxSubstep
	p, claim := b.Plant, b.Strongest()
	x, y, u := slices.Clone(trial.State), make([]float64, len(p.Outputs)), make([]float64, len(p.Inputs))
	policy, physics := b.Policy.Start(), newRungeKutta(p)
	policy.Reset(trial.Latent)
	var limit horizon
	for now, over := time.Duration(0), false; !over && ctx.Err() == nil; now += step {
		p.Observe(y, x)
		policy.Step(u, y, now)
		v := claim.Value(x, policy.Latent())
		t.PeakV, t.Settled = max(t.PeakV, v), v <= idealShare*claim.Level
		t.Escaped = !(t.PeakV <= claim.Bound)
		if over = t.Settled || t.Escaped || limit.reached(now, v, false); over || trial.Every > 0 && now >= time.Duration(len(t.Points))*trial.Every {
			t.Points = append(t.Points, Point{now, slices.Clone(x), slices.Clone(policy.Latent()), slices.Clone(u), v})
		}
		physics.Advance(x, u, step)
	}
	return t, ctx.Err()
}
