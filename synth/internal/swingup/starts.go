package swingup

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/descent"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

// trialStarts is how many starts from the box a policy is tried on.
const trialStarts = 60

// Problem is the plant file's [starts] table, in the lifted and latent variables.
type Problem struct {
	Latent int

	model         *model.Model
	keypointError float64
	seed          uint64
	targets       [][]float64
	box           []float64 // the largest size of each entry of an offset
	task          descent.Task
}

// New returns the problem for policies of a latent order.
func New(m *model.Model, system *linear.System, latent int, keypointError float64, seed uint64) *Problem {
	const (
		urgency      = 0.2       // the state's scale next to the inputs': far from the goal, saturation is cheap
		step, steps  = 0.05, 330 // in the plant's own time: enough for a few swings
		stepsPerLag  = 2.2       // the shortest lag that the integrator follows
		noisier      = 5         // than the real keypoints, so that the gains stay calm enough to prove
		scalesPerBox = 3
	)
	starts := m.Plant.Design.Starts
	f := &Problem{Latent: latent, model: m, keypointError: keypointError, seed: seed, box: make([]float64, len(m.Tangent)+latent)}
	for _, x := range starts.Contain {
		target := make([]float64, m.States+latent)
		m.Plant.Lift(target, x)
		f.targets = append(f.targets, target)
	}
	seconds := step / system.Pace
	f.task = descent.Task{
		Model: m, Step: seconds, Steps: steps, Lag: seconds / stepsPerLag, Seed: seed, Noise: noisier * keypointError,
		Scales: slices.Repeat([]float64{urgency}, m.States),
	}
	for k, i := range m.Tangent {
		d := m.Owner(i)
		f.box[k] = cmp.Or(starts.Within[d.Name], system.Scales[k])
		for _, target := range f.targets {
			f.box[k] = max(f.box[k], model.Size(d, target))
		}
		switch d.Kind {
		case plant.Linear:
			f.task.Scales[i] *= max(f.box[k]/scalesPerBox, system.Scales[k])
		case plant.Attitude:
			f.box[k] /= 2
		}
	}
	return f
}

// inBox draws a start from the box, with its angles and its other states scaled by a share each.
func (f *Problem) inBox(rng *rand.Rand, angles, others float64) []float64 {
	offset, start := make([]float64, len(f.box)), make([]float64, f.model.States+f.Latent)
	for k, i := range f.model.Tangent {
		share := angles
		if f.model.Owner(i).Kind == plant.Linear {
			share = others
		}
		offset[k] = share * f.box[k] * (2*rng.Float64() - 1)
	}
	f.model.Lift(start, offset, 1)
	return start
}

// batch draws the starts of one step of training: from the box, from near the goal, from near the targets, and from
// among some hard states. Of a start and its opposite the worse counts, so that neither direction is given up.
func (f *Problem) batch(rng *rand.Rand, hard [][]float64) []descent.Group {
	opposed := func(start []float64, weight float64) descent.Group {
		opposite := slices.Clone(start)
		for _, i := range f.model.Tangent {
			opposite[i] = -start[i]
		}
		return descent.Group{Starts: [][]float64{start, opposite}, Weight: weight}
	}
	// Shares of the box. A start beside a target keeps the policy from resting on that one state.
	const besideTarget, nearAngle, nearRest, slow, brisk = 0.02, 0.1, 0.03, 0.2, 0.5
	// Weights. Easy starts count only enough not to be forgotten.
	const targetWeight, easyWeight, hardWeight = 0.5, 0.1, 0.7
	target, other := f.inBox(rng, 0, besideTarget), f.inBox(rng, 1, brisk)
	floats.Add(target, f.targets[rng.IntN(len(f.targets))])
	if len(hard) > 0 {
		other = hard[rng.IntN(len(hard))]
	}
	return []descent.Group{
		{Starts: [][]float64{target}, Weight: targetWeight},
		{Starts: [][]float64{f.inBox(rng, nearAngle, nearRest)}, Weight: easyWeight},
		{Starts: [][]float64{f.inBox(rng, 1, slow)}, Weight: easyWeight},
		opposed(f.inBox(rng, 1, 1), hardWeight), opposed(other, hardWeight),
	}
}

// paths returns a policy's trajectory from each target.
func (f *Problem) paths(p model.Policy) [][][]float64 {
	task := f.task
	task.Step, task.Lag, task.Steps = task.Step/4, task.Lag/4, 4*task.Steps
	var paths [][][]float64
	for _, target := range f.targets {
		paths = append(paths, task.Path(p, target))
	}
	return paths
}

// trial flies some starts of the box, and the targets. It returns how many have not reached the goal in a share of the time allowed,
// and states that those pass through.
func (f *Problem) trial(p model.Policy, rng *rand.Rand, share float64) (late int, hard [][]float64) {
	const arrived, hardPerLate = 0.05, 4 // a distance from the goal; and states kept of each late path
	task, starts := f.task, slices.Clone(f.targets)
	task.Step /= 2
	task.Steps = 1 + int(share*f.model.Plant.Design.Starts.Seconds/task.Step)
	for range trialStarts {
		starts = append(starts, f.inBox(rng, 1, 1))
	}
	for _, start := range starts {
		path := task.Path(p, start)
		if floats.Norm(path[task.Steps][:f.model.States], 2) < arrived {
			continue
		}
		late++
		for range hardPerLate {
			if state := path[rng.IntN(len(path))]; f.inside(state) {
				hard = append(hard, state)
			}
		}
	}
	return late, hard
}

// inside reports whether a state is in the box.
func (f *Problem) inside(state []float64) bool {
	for k, i := range f.model.Tangent {
		if within := f.model.Owner(i).Kind != plant.Linear || math.Abs(state[i]) <= f.box[k]; !within {
			return false
		}
	}
	return true
}
