// Package descent trains a policy by gradients through rollouts of the nonlinear, saturated loop.
package descent

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

// Task is a fixed set of rollouts. The inputs pass through a first-order lag and the keypoints are noisy, so that
// the policy cannot buy its cost with gains that would not survive sampling.
type Task struct {
	Model  *model.Model
	Starts [][]float64 // lifted and latent variables
	Step   float64     // seconds
	Steps  int
	Lag    float64   // seconds
	Noise  float64   // standard deviation of each keypoint coordinate, drawn anew at each step
	Scales []float64 // the ordinary size of each lifted variable
	Seed   uint64
}

// Weights in the running cost, next to 1 for the scaled state.
const (
	effortWeight   = 4
	latentWeight   = 0.01
	terminalWeight = 0.2 // of the whole horizon
)

// Train returns the policy after some iterations of BFGS on the task's cost.
func (t Task) Train(ctx context.Context, p model.Policy, iterations int) model.Policy {
	return p.With(linear.Minimise(func(gradient, gains []float64) float64 {
		if ctx.Err() != nil {
			return math.Inf(1)
		}
		return t.Cost(gradient, p.With(gains))
	}, p.Gains, iterations))
}

// Cost returns the mean over the starts of the logarithm of a trajectory's cost, so that a start that is lost does
// not drown the others. If gradient is not nil, it is filled in by the adjoint of the integrator.
func (t Task) Cost(gradient []float64, p model.Policy) float64 {
	f := newField(t, p)
	rng, total := rand.New(rand.NewPCG(t.Seed, 1)), 0.0
	clear(gradient)
	size := len(f.weights)
	states, noises := make([]float64, (t.Steps+1)*size), make([]float64, t.Steps*t.Model.Outputs)
	state := func(k int) []float64 { return states[k*size : (k+1)*size] }
	weight := func(k int) float64 { return 1/float64(t.Steps) + terminalWeight*float64(k/t.Steps) }
	for _, start := range t.Starts {
		for k := range noises {
			noises[k] = t.Noise * rng.NormFloat64()
		}
		clear(state(0))
		copy(state(0), start)
		cost := 1e-9
		for k := range t.Steps {
			f.noise = noises[k*t.Model.Outputs:]
			f.step(state(k+1), state(k))
			for i, value := range state(k + 1) {
				cost += weight(k+1) * f.weights[i] * value * value
			}
		}
		if finite := cost < 1e30; !finite {
			return math.Inf(1)
		}
		total += math.Log(cost) / float64(len(t.Starts))
		if gradient == nil {
			continue
		}
		adjoint := make([]float64, size)
		for k := t.Steps - 1; k >= 0; k-- {
			for i, value := range state(k + 1) {
				adjoint[i] += 2 * weight(k+1) * f.weights[i] * value / (cost * float64(len(t.Starts)))
			}
			f.noise = noises[k*t.Model.Outputs:]
			f.stepBack(adjoint, gradient, state(k))
		}
	}
	return total
}

// The classical Runge–Kutta method: where each stage is taken, and its share of the step.
var (
	stageAt    = [4]float64{0, 0.5, 0.5, 1}
	stageShare = [4]float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}
)

// step writes the state one step after s, and leaves the stages in f.stages.
func (f *field) step(next, s []float64) {
	copy(next, s)
	clear(f.slope)
	for i, stage := range f.stages {
		floats.AddScaledTo(stage, s, stageAt[i]*f.Step, f.slope)
		f.rate(f.slope, stage)
		floats.AddScaled(next, stageShare[i]*f.Step, f.slope)
	}
}

// stepBack turns the cost's gradient with respect to the state after a step into that before it, and adds the
// step's share of the gradient with respect to the gains.
func (f *field) stepBack(adjoint, gradient, s []float64) {
	f.step(f.after, s)
	copy(f.after, adjoint)
	clear(f.slope)
	for i, stage := range slices.Backward(f.stages[:]) {
		floats.AddScaled(f.slope, stageShare[i]*f.Step, f.after)
		f.pull(f.pulled, gradient, f.slope, stage)
		floats.Add(adjoint, f.pulled)
		floats.ScaleTo(f.slope, stageAt[i]*f.Step, f.pulled)
	}
}
