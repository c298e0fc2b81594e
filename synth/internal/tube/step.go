package tube

import (
	"math"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// knee is the residual past which the cost grows only in proportion, so that one bad counterexample cannot undo the fit.
const knee = 3

// residuals visits every number that should not be positive. If gradient is not nil, it then holds that number's.
func (f *fit) residuals(gradient []float64, g guess, visit func(residual float64)) {
	for _, point := range f.points {
		visit(f.excess(gradient, g, point, false))
	}
	for _, anchor := range f.anchors {
		visit(f.height(gradient, g, anchor))
		visit(f.excess(gradient, g, anchor, true))
	}
}

// cost is about half the sum of the squares of the positive residuals, plus the barriers and a charge for moving the gains.
func (f *fit) cost(g guess) float64 {
	moved := f.moved(g)
	cost := f.smoothing * mat.Inner(moved, f.leash, moved) / 2
	for _, q := range g.grams {
		cost += f.smoothing * f.squares.barrier(q)
	}
	if !math.IsInf(cost, 1) {
		f.residuals(nil, g, func(residual float64) { cost += knee * knee * (math.Hypot(1, max(residual, 0)/knee) - 1) })
	}
	return cost
}

// moved returns how far a guess's gains are from the first policy's.
func (f *fit) moved(g guess) *mat.VecDense {
	return mat.NewVecDense(len(f.first.Gains), floats.SubTo(slices.Clone(f.first.Gains), g.policy.Gains, f.first.Gains))
}

// step takes one damped Gauss–Newton step, with a line search.
func (f *fit) step() {
	cost, move := f.cost(f.guess), f.direction()
	for length := 1.0; length > 1e-3; length /= 2.5 {
		if next := move(length); move(2*length).definite() && f.cost(next) < cost {
			f.guess, f.damping = next, max(0.6*f.damping/length, f.leastDamping)
			return
		}
	}
	f.damping = min(100*f.damping, 1e9)
}

// direction returns the guesses along the Gauss–Newton step. The Gram matrices have far more entries than their
// polynomials have coefficients, so the step is a share of the barriers' own, plus the lift of a vector of that smaller size.
func (f *fit) direction() func(length float64) guess {
	g, share := f.guess, f.smoothing/f.damping
	h := hinges{offsets: f.offsets, damping: f.damping}
	var centring []*mat.Dense
	var centred []float64 // what the barriers' step does to the coefficients
	for k, q := range g.grams {
		h.mobility, centring = append(h.mobility, f.squares.mobility(q)), append(centring, f.squares.centring(q))
		centred = append(centred, f.squares.expand(centring[k])...)
	}
	h.mobility = append(h.mobility, f.Freedom)
	centred = append(centred, floats.SubTo(slices.Clone(f.first.Gains), f.first.Gains, g.policy.Gains)...)
	gradient := make([]float64, len(centred))
	f.jacobian = f.jacobian[:0]
	f.residuals(gradient, g, func(residual float64) {
		weight := 1 / math.Sqrt(math.Hypot(1, max(residual, 0)/knee))
		floats.Scale(weight, gradient)
		h.residuals, f.jacobian = append(h.residuals, weight*residual+share*floats.Dot(gradient, centred)), append(f.jacobian, gradient...)
	})
	h.jacobian = mat.NewDense(len(h.residuals), len(gradient), f.jacobian)

	y := h.minimise()
	var changes []*mat.SymDense
	for k, q := range g.grams {
		changes = append(changes, linear.Symmetric(linear.Sum(f.squares.lift(q, f.part(y, k)), share, centring[k])))
	}
	gains := f.part(h.push(y), len(changes))
	floats.AddScaled(gains, share, f.part(centred, len(changes)))
	return func(length float64) guess {
		var grams []*mat.Dense
		for k, change := range changes {
			grams = append(grams, linear.Sum(g.grams[k], length, change))
		}
		return f.newGuess(g.policy.With(floats.AddScaledTo(slices.Clone(gains), g.policy.Gains, length, gains)), grams)
	}
}

// definite reports whether every Gram matrix is positive definite. A step that ends near the edge of that cone would
// leave the next ones no room.
func (g guess) definite() bool {
	return !slices.ContainsFunc(g.grams, func(q *mat.Dense) bool { return !new(mat.Cholesky).Factorize(linear.Symmetric(q)) })
}
