// Package motion answers two questions about a plant far from its goal: which pose explains a picture, and how the
// plant moves near a state.
package motion

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/basin-control/basin/plant"
)

const (
	poseIterations = 30
	// longestPoseStep keeps a step within the reach of a linearised sine.
	longestPoseStep = 1.0
	// clearlyBetter is the share of the misfit below which a pose replaces one that is nearer the guess.
	clearlyBetter = 0.25
	// sameMisfit, as a share of the keypoints' squared size, is a difference that noise could make.
	sameMisfit = 1e-4
)

// Pose returns the state, near guess if there are several, whose keypoints are nearest to seen. An entry of seen
// that is NaN does not count, and a state that moves no keypoint stays as in guess.
func Pose(p *plant.Plant, seen, guess []float64) []float64 {
	best, least := descend(p, seen, guess)
	size := 0.0
	for _, v := range seen {
		if !math.IsNaN(v) {
			size += v * v
		}
	}
	for _, d := range p.Deviations {
		for quarter := 1; d.Kind == plant.Angle && quarter < 4 && least > sameMisfit*size; quarter++ {
			start := slices.Clone(best)
			start[d.State] += float64(quarter) * math.Pi / 2
			if x, misfit := descend(p, seen, start); misfit < clearlyBetter*least {
				best, least = x, misfit
			}
		}
	}
	return best
}

// descend is damped Gauss-Newton from start. It returns the squared distance that is left.
func descend(p *plant.Plant, seen, start []float64) (x []float64, misfit float64) {
	miss := func(dst, x []float64) {
		p.Observe(dst, x)
		for i, v := range seen {
			if dst[i] -= v; math.IsNaN(v) {
				dst[i] = 0
			}
		}
	}
	x = slices.Clone(start)
	if len(seen) == 0 {
		return x, 0
	}
	r, trial := make([]float64, len(seen)), make([]float64, len(x))
	slope := mat.NewDense(len(r), len(x), nil)
	var normal mat.SymDense
	var gradient, step mat.VecDense
	var factor mat.Cholesky
	miss(r, x)
	misfit = floats.Dot(r, r)
	for damping, round := 1e-4, 0; round < poseIterations; round++ {
		fd.Jacobian(slope, miss, x, nil)
		miss(r, x)
		normal.SymOuterK(1, slope.T())
		gradient.MulVec(slope.T(), mat.NewVecDense(len(r), r))
		ridge := damping * mat.Trace(&normal)
		for i := range x {
			normal.SetSym(i, i, normal.At(i, i)+ridge)
		}
		if !factor.Factorize(&normal) || factor.SolveVecTo(&step, &gradient) != nil || step.Norm(2) < 1e-6 {
			break
		}
		floats.AddScaledTo(trial, x, -min(1, longestPoseStep/step.Norm(2)), step.RawVector().Data)
		Normalise(p, trial)
		if miss(r, trial); floats.Dot(r, r) < misfit {
			misfit = floats.Dot(r, r)
			copy(x, trial)
		} else {
			damping *= 30
		}
	}
	return x, misfit
}

// Normalise gives each quaternion of x unit length.
func Normalise(p *plant.Plant, x []float64) {
	for _, d := range p.Deviations {
		if d.Kind == plant.Attitude {
			q := x[d.State : d.State+4]
			floats.Scale(1/floats.Norm(q, 2), q)
		}
	}
}

// Slope returns the Jacobian of f, which has so many outputs, at a point that has at least one entry.
func Slope(outputs int, f func(dst, at []float64), at []float64) *mat.Dense {
	slope := mat.NewDense(outputs, len(at), nil)
	fd.Jacobian(slope, f, at, &fd.JacobianSettings{Formula: fd.Central})
	return slope
}

// Modes sums up the eigenvalues of a linearised plant, each in 1/s.
type Modes struct {
	// Fastest is the largest size, Swing the largest imaginary part, and Growth the largest real part, if positive.
	Fastest, Swing, Growth float64
}

// ModesAt linearises the plant at a state and an input.
func ModesAt(p *plant.Plant, x, u []float64) (m Modes) {
	slope := Slope(len(x), func(dst, x []float64) { p.Rate(dst, x, u) }, x)
	var eigen mat.Eigen
	if sum := mat.Sum(slope); math.IsNaN(sum) || math.IsInf(sum, 0) || !eigen.Factorize(slope, mat.EigenNone) {
		return m
	}
	for _, value := range eigen.Values(nil) {
		m = Modes{max(m.Fastest, math.Hypot(real(value), imag(value))), max(m.Swing, imag(value)), max(m.Growth, real(value))}
	}
	return m
}
