// Package shape improves a policy and a quadratic Lyapunov function for each claim together, against counterexamples.
//
// Alternating between V and the policy crawls, because each blocks the other. Here both move at once. Each round
// searches the sets for the points that come closest to breaking a condition, linearises the conditions at those
// points, and takes the best small step. A round costs milliseconds and proves nothing: it gives the prover
// candidates that are likely to be true as they stand.
package shape

import (
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/mat"
)

// Design is a policy with a set for each claim.
type Design struct {
	Policy model.Policy
	Sets   []Set
	// Merit is what shaping maximises. It compares designs for the same claims.
	Merit float64
	// Gain is what the last call of Improve added to the merit.
	Gain float64
	// Fresh is set until the design has been improved once.
	Fresh bool
}

// Set is the ellipsoid V = ‖F·a‖² ≤ 1 in the lifted and latent variables a, with the other numbers of its claim.
type Set struct {
	Kind certs.Kind
	F    *mat.Dense
	// Weights are factors, as F is, of the weights of the channels held, late and aged. Only a sampled claim has them.
	Weights []*mat.Dense
	// Logs holds the logarithms of the scalars, at the indices below.
	Logs []float64

	// Rays are the cuts of decrease and of the extents, kept because some are hard to find again.
	Rays []Ray
	// Reach is the size that each deviation was seen to attain.
	Reach []float64
}

// Ray is a stored cut.
type Ray struct {
	Condition int
	Direction []float64
	Level     float64
}

// Indices in Set.Logs. A budget is a disturbance's share of α·inner, the most by which it may slow V's decay.
const (
	logDecay   = iota // α
	logError          // the budget of the keypoint error; an ideal claim has none of these
	logEarlier        // the budget of the keypoint error behind the command; a perception claim has none of these
	logStress         // the share of the loop's real delays that the set withstands
	logInputs         // for each input: the budget of its rounding, then its slew
)

func (s Set) scalar(index int) float64 { return math.Exp(s.Logs[index]) }

// budgets lists the indices of the budgets.
func (s Set) budgets() []int {
	var indices []int
	for k := logError; k < len(s.Logs); k++ {
		if k < logStress || k >= logInputs && (k-logInputs)%2 == 0 {
			indices = append(indices, k)
		}
	}
	return indices
}

// inner is the level that trajectories end below.
func (s Set) inner() float64 {
	sum := 0.0
	for _, k := range s.budgets() {
		sum += s.scalar(k)
	}
	return sum / s.scalar(logDecay)
}

// entries lists the places (i, j), with j ≤ i, of a symmetric matrix that a step may change.
type entries [][2]int

func triangle(n int, free func(i, j int) bool) entries {
	var places entries
	for i := range n {
		for j := range i + 1 {
			if free(i, j) {
				places = append(places, [2]int{i, j})
			}
		}
	}
	return places
}

// stretch returns exp(X/2)·F to second order, where X holds the step at the entries. The form FᵀF then changes by
// FᵀXF to first order: a step is measured against the set's own shape, and can never make it indefinite.
func (e entries) stretch(factor *mat.Dense, step []float64) *mat.Dense {
	if !slices.ContainsFunc(step[:len(e)], func(x float64) bool { return x != 0 }) {
		return factor
	}
	n, _ := factor.Dims()
	half := mat.NewDense(n, n, nil)
	for k, place := range e {
		half.Set(place[0], place[1], step[k]/2)
		half.Set(place[1], place[0], step[k]/2)
	}
	series := linear.Identity(n)
	series.Add(series, half)
	vector.AddProducts(series, 0.5, half, half, false)
	return vector.Products(series, mat.DenseCopyOf(factor.T()))
}

// layout places one set's parameters in a step: those of F, of each weight, then the logarithms.
type layout struct {
	form    entries
	weights []entries
	size    int
}

func (l layout) apply(s Set, step []float64) Set {
	moved := Set{Kind: s.Kind, F: l.form.stretch(s.F, step), Logs: slices.Clone(s.Logs)}
	step = step[len(l.form):]
	for k, e := range l.weights {
		moved.Weights, step = append(moved.Weights, e.stretch(s.Weights[k], step)), step[len(e):]
	}
	for k := range moved.Logs {
		moved.Logs[k] += step[k]
	}
	return moved
}

// scaling returns the places of the forms' diagonals and of the budgets.
func (l layout) scaling(s Set) (places []int) {
	all := slices.Concat(append([]entries{l.form}, l.weights...)...)
	for k, place := range all {
		if place[0] == place[1] {
			places = append(places, k)
		}
	}
	for _, k := range s.budgets() {
		places = append(places, len(all)+k)
	}
	return places
}

func gram(factor *mat.Dense) *mat.Dense {
	columns := mat.DenseCopyOf(factor.T())
	return vector.Products(columns, columns)
}

func scaled(c float64, a mat.Matrix) *mat.Dense {
	var result mat.Dense
	result.Scale(c, a)
	return &result
}
