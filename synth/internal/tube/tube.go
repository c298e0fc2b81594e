// Package tube shapes a Lyapunov function whose set reaches along a policy's trajectories to given states.
//
// Such a set is a curved tube that passes between other equilibria, so no ellipsoid resembles it. V and a multiplier λ
// are sums of squares, and Gauss–Newton steps move them and the gains together until V̇ + λ(1 − V) < 0 at every point
// of a population that hunts for counterexamples. Anchors on each trajectory pull the set outward, from the goal back
// to the start. Nothing here is a proof: the result is a candidate for the package prove.
package tube

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/mat"
)

// Problem asks for a set V ≤ 1 that holds some states.
type Problem struct {
	Model  *model.Model
	Degree int // of V and λ
	// Paths returns a policy's trajectory from each of the states, in the lifted and latent variables.
	Paths func(model.Policy) [][][]float64
	// Freedom is a covariance that says how far the gains may move.
	Freedom *mat.Dense
	// Error bounds the keypoint error.
	Error float64
	Seed  uint64
	Log   func(line string)
}

// Result is a candidate.
type Result struct {
	Policy model.Policy
	V      poly.Float
	Inner  float64 // the level that trajectories should end in, given the keypoint error
	// Reached says that the set holds the states, and that no serious counterexample was found.
	Reached bool
}

// The fit makes V fall up to the level 1, and the result's set stops short of that, which leaves the proof more room.
const (
	anchorLevel = 0.9   // the value of V that the anchors ask for
	resultLevel = 0.925 // the value that the result has as 1
	lookahead   = 3     // the value up to which anchors are placed
)

const (
	// The least decay of V, at the edge of the set and at the goal, as shares of the linearised loop's decay.
	edgeShare, goalShare = 0.026, 0.2
	outward              = 3 // how fast that decay grows with √V outside the set

	// The first rounds ask for more decay and a smoother V, up to a factor, so that the set starts out fat.
	annealRounds, annealFactor = 150, 5
	smoothing                  = 0.04 // the barriers' weight after that
)

type fit struct {
	Problem
	guess   guess
	first   model.Policy
	leash   *mat.Dense // the inverse of Freedom
	squares *squares
	offsets []int // of each part of a guess as a vector
	probe   *probe
	rng     *rand.Rand

	extents         []float64 // of the domain
	points, anchors [][]float64
	jacobian        []float64 // kept between steps

	decay, edgeDecay, goalDecay            float64
	smoothing, damping, leastDamping, pull float64
}

// Grow runs up to the given number of rounds, from a policy that is stable at the goal and arrives from each state.
func (p Problem) Grow(ctx context.Context, policy model.Policy, rounds int) Result {
	const calmRounds, settled, hopeless = 25, 1000, 1.1
	f, calm := p.start(policy), 0
	for round := 1; round <= rounds && ctx.Err() == nil; round++ {
		heat := math.Pow(annealFactor, max(1-float64(round)/annealRounds, 0))
		f.edgeDecay, f.smoothing = heat*edgeShare*f.decay, heat*smoothing
		covered, highest := f.anchor()
		worst := f.hunt()
		if calm++; worst > 2 || highest > resultLevel-0.005 {
			calm = 0
		}
		if round%50 == 0 {
			p.Log(fmt.Sprintf("shaping, round %d: anchors on %.0f%% of the way; V is %.3f at its start; worst excess %.2g", round, 100*covered, highest/resultLevel, worst))
		}
		if calm >= calmRounds && f.leastDamping == settled || round > annealRounds && covered < 0.5 || round > 2*annealRounds && highest > hopeless {
			break
		}
		switch {
		case round <= annealRounds:
		case highest > anchorLevel+0.015:
			f.pull = min(1.02*f.pull, 1000)
		default: // shorter steps let the hunt catch up
			f.leastDamping = min(1.02*f.leastDamping, settled)
		}
		f.step()
	}
	return Result{f.guess.policy, f.polynomial().Scale(1 / resultLevel), f.inner() / resultLevel, calm > 0}
}

// start fits the domain around the paths, and takes a small set of the linearised loop for the first guess.
func (p Problem) start(policy model.Policy) *fit {
	m, n := p.Model, p.Model.States+policy.Latent
	t := newTable(n, p.Degree, m.Spheres)
	f := &fit{Problem: p, first: policy, probe: newProbe(m, t, policy.Latent), rng: rand.New(rand.NewPCG(p.Seed, 3)), extents: make([]float64, n)}
	f.leash = linear.Inverse(p.Freedom)
	f.damping, f.leastDamping, f.pull = 100, 30, 60
	for _, point := range slices.Concat(p.Paths(policy)...) {
		for i, value := range point {
			f.extents[i] = max(f.extents[i], 1.5*math.Abs(value), 1e-3)
		}
	}
	for _, s := range m.Spheres {
		for _, i := range append([]int{s.Versine}, s.Sines...) {
			f.extents[i] = 1
		}
	}
	for range population {
		f.points = append(f.points, f.draw(1))
	}
	f.squares = newSquares(t, p.Degree, f.points)
	f.offsets = []int{0, len(t.monomials), 2 * len(t.monomials), 2*len(t.monomials) + len(policy.Gains)}
	for k := range f.points {
		f.points[k] = f.spawn()
	}

	closed, coordinates := linear.Closed(m, policy), m.Coordinates(policy.Latent)
	abscissa, _ := linear.Spectrum(closed)
	f.decay, f.goalDecay = -abscissa, -goalShare*abscissa
	weights := linear.Identity(len(coordinates))
	for k, i := range coordinates {
		weights.Set(k, k, 1/(f.extents[i]*f.extents[i]))
	}
	form, _ := linear.Lyapunov(linear.Shift(closed, -abscissa/2), weights)
	q := linear.Inverse(f.squares.moments)
	q.Scale(1e-3*form.At(0, 0)/q.At(0, 0), q)
	for k, i := range coordinates {
		for l, j := range coordinates {
			q.Set(i, j, q.At(i, j)+form.At(k, l))
		}
	}
	for _, s := range m.Spheres {
		q.Set(s.Versine, s.Versine, q.At(s.Versine, s.Versine)+q.At(s.Sines[0], s.Sines[0]))
	}
	grams := []*mat.Dense{q, mat.DenseCopyOf(q)}
	f.guess = f.newGuess(policy, grams)
	level := 1.0
	for _, point := range f.points {
		if f.probe.visit(f.guess, point); f.probe.fall < 0 {
			level = min(level, f.probe.v/2)
		}
	}
	grams[0].Scale(1/level, grams[0])
	grams[1].Scale(f.decay/level, grams[1])
	f.guess = f.newGuess(policy, grams)
	return f
}

// anchor places the anchors on each path, from the goal back to a little beyond the set. It returns the least share of
// a path's length that they cover, and the highest value of V at a path's start.
func (f *fit) anchor() (covered, highest float64) {
	f.anchors, covered = nil, 1
	for _, path := range f.Paths(f.guess.policy) {
		path = f.spaced(path)
		f.probe.visit(f.guess, path[0])
		highest = max(highest, f.probe.v)
		for k, point := range slices.Backward(path) {
			f.anchors = append(f.anchors, point)
			if f.probe.visit(f.guess, point); f.probe.v > lookahead {
				covered = min(covered, 1-float64(k+1)/float64(len(path)))
				break
			}
		}
	}
	return covered, highest
}

// spaced thins a path to points that are some way apart, and from the goal.
func (f *fit) spaced(path [][]float64) [][]float64 {
	const spacing = 0.05
	kept, gap := path[:1:1], make([]float64, len(f.extents))
	for _, point := range path {
		for i := range gap {
			gap[i] = point[i] - kept[len(kept)-1][i]
		}
		if f.distance(gap) > spacing && f.distance(point) > spacing {
			kept = append(kept, point)
		}
	}
	return kept
}

func (f *fit) polynomial() poly.Float {
	v := poly.Float{}
	for k, c := range f.guess.coefficients[0] {
		v.AddTerm(f.probe.table.monomials[k], c)
	}
	return v
}
