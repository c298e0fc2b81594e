package main

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

// convergingShare flies a policy, or LQG if it is nil, from starts that are the same for every policy: uniform within
// its box of [starts] or else its ordinary sizes, with the latent state at zero.
func convergingShare(p *plant.Plant, policy *controller.Policy) (string, error) {
	const starts = 200
	m := model.New(p)
	system, err := linear.Analyse(m)
	if err != nil {
		return "", err
	}
	if policy == nil {
		gains, err := system.LQG()
		if err != nil {
			return "", err
		}
		policy = m.Export(m.NewPolicy(gains, 1, 1))
	}
	rng, converged := rand.New(rand.NewPCG(1, 1)), 0
	offset, lifted, x := make([]float64, len(m.Tangent)), make([]float64, m.States), make([]float64, len(p.States))
	for range starts {
		for k, scale := range system.Scales {
			offset[k] = cmp.Or(p.Design.Starts.Within[m.Owner(m.Tangent[k]).Name], scale) * (2*rng.Float64() - 1)
		}
		m.Lift(lifted, offset, 1)
		if p.Unlift(x, lifted); converges(p, policy.Start(), slices.Clone(x)) {
			converged++
		}
	}
	return fmt.Sprintf("%.0f%%", 100*float64(converged)/starts), nil
}

// converges reports whether the state comes within 0.001 of the goal in 120 s, with perfect keypoints at 1 kHz.
func converges(p *plant.Plant, c *controller.Controller, x []float64) bool {
	const step = time.Millisecond
	y, u, deviation := make([]float64, len(p.Outputs)), make([]float64, len(p.Inputs)), make([]float64, len(p.Deviations))
	rate, middle := make([]float64, len(x)), make([]float64, len(x))
	for now := time.Duration(0); now < 120*time.Second; now += step {
		p.Observe(y, x)
		c.Step(u, y, now)
		p.Rate(rate, x, u)
		p.Rate(rate, floats.AddScaledTo(middle, x, step.Seconds()/2, rate), u)
		floats.AddScaled(x, step.Seconds(), rate)
		p.Deviate(deviation, x)
		if size := floats.Norm(deviation, 2); size < 1e-3 || size > 1e3 || math.IsNaN(size) {
			return size < 1e-3
		}
	}
	return false
}
