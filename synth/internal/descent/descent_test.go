package descent

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/modeltest"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
)

// task returns rollouts that saturate the inputs, and the LQG policy with small higher terms.
func task(t *testing.T, name string, degree int) (Task, model.Policy) {
	m, rng := model.New(modeltest.Example(t, name)), rand.New(rand.NewPCG(1, 2))
	system, err := linear.Analyse(m)
	if err != nil {
		t.Fatal(err)
	}
	gains, err := system.LQG()
	if err != nil {
		t.Fatal(err)
	}
	policy := m.NewPolicy(gains, degree, min(degree, 2))
	for k := range policy.Gains {
		policy.Gains[k] += 1e-3 * rng.NormFloat64()
	}
	start := make([]float64, m.States+policy.Latent)
	m.Lift(start, slices.Concat(system.Scales, make([]float64, policy.Latent)), 0.8)
	return Task{Model: m, Starts: [][]float64{start}, Step: 0.004, Steps: 15, Lag: 0.02, Noise: 0.001, Scales: slices.Repeat([]float64{1}, m.States)}, policy
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	for name, degree := range map[string]int{"pendulum": 4, "cartpole": 2, "quadrotor2d": 1, "quadrotor3d": 1} {
		task, policy := task(t, name, degree)
		got := make([]float64, len(policy.Gains))
		task.Cost(got, policy)
		want := fd.Gradient(nil, func(gains []float64) float64 { return task.Cost(nil, policy.With(gains)) }, policy.Gains, &fd.Settings{Formula: fd.Central, Step: 1e-6})
		if miss := floats.Distance(got, want, 2) / floats.Norm(want, 2); miss > 1e-5 || math.IsNaN(miss) {
			t.Errorf("%s: the adjoint is off by %g of the gradient", name, miss)
		}
	}
}

func TestTrainingLowersTheCost(t *testing.T) {
	task, policy := task(t, "pendulum", 3)
	if before, after := task.Cost(nil, policy), task.Cost(nil, task.Train(t.Context(), policy, 10)); after > before-0.01 {
		t.Errorf("from %g to %g", before, after)
	}
}
