package tube

import (
	"math"
	"slices"

	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
)

const (
	population = 2400
	renewal    = 0.08 // the share of the points that each hunt replaces
	climbs     = 8    // trials for every other point in each hunt
	residual   = 0.1  // share of the domain, inside which the keypoint error fades
	nearest    = 1e-3 // to the goal that a point may come, as a share of the domain; the excess has a limit there
)

// draw returns a point of the domain: a box around the paths, with every angle and attitude.
func (f *fit) draw(share float64) []float64 {
	point := make([]float64, len(f.extents))
	for i, extent := range f.extents {
		point[i] = share * extent * (2*f.rng.Float64() - 1)
	}
	for _, s := range f.Model.Spheres {
		point[s.Versine] += max(2*share-1, 0)
	}
	return model.Project(point, f.Model.Spheres)
}

// distance is a point's distance from the goal, as a share of the domain.
func (f *fit) distance(point []float64) float64 {
	sum := 0.0
	for i, extent := range f.extents {
		sum += point[i] * point[i] / (extent * extent)
	}
	return math.Sqrt(sum)
}

// near returns a random neighbour, at a distance of up to a share of the domain, with a keypoint error of its own.
func (f *fit) near(point []float64, share float64) []float64 {
	share *= min(1, 2*f.distance(point)) * math.Exp(-2.5*f.rng.Float64())
	point = append(slices.Clone(point), make([]float64, len(f.extents)+f.Model.Outputs-len(point))...)
	for i, extent := range f.extents {
		point[i] += share * extent * f.rng.NormFloat64() * math.Exp(-2*f.rng.Float64())
	}
	w, bound := point[len(f.extents):], f.Error*min(1, f.distance(point)/residual)
	for j := range w {
		w[j] += 0.4 * bound * f.rng.NormFloat64()
	}
	floats.Scale(bound/(floats.Norm(w, 2)+1e-300), w)
	return model.Project(point, f.Model.Spheres)
}

// spawn returns a new point: from anywhere in the domain, from near the goal, an anchor or another point.
func (f *fit) spawn() []float64 {
	switch choice := f.rng.Float64(); {
	case choice < 0.15:
		return f.draw(math.Pow(10*nearest, f.rng.Float64()))
	case choice < 0.45 && len(f.anchors) > 0:
		return f.near(f.anchors[f.rng.IntN(len(f.anchors))], 0.8)
	case choice < 0.75 && len(f.anchors) > 0:
		return f.near(f.points[f.rng.IntN(len(f.points))], 0.4)
	}
	return f.draw(1)
}

// hunt renews some points, lets each climb toward a larger excess, and returns the largest.
func (f *fit) hunt() float64 {
	excesses := make([]float64, len(f.points))
	for k, point := range f.points {
		excess, chance := f.excess(nil, f.guess, point, false), renewal
		if excess > -1 { // it marks a tight place, which the fit would otherwise forget
			chance /= 6
		}
		if f.rng.Float64() < chance {
			point = f.spawn()
			excess = f.excess(nil, f.guess, point, false)
		}
		for range climbs * (k % 2) { // the others stay spread out
			trial := f.near(point, 0.3)
			if higher := f.excess(nil, f.guess, trial, false); higher > excess && f.distance(trial) > nearest {
				point, excess = trial, higher
			}
		}
		f.points[k], excesses[k] = point, excess
	}
	return floats.Max(excesses)
}

// inner returns a level, with some to spare, above which V falls whatever the keypoint error.
func (f *fit) inner() float64 {
	highest := 1e-4
	for range 100 * population {
		point := f.near(f.draw(2*residual*math.Pow(0.01, f.rng.Float64())), 0)
		w := point[len(f.extents):]
		floats.Scale(f.Error/(floats.Norm(w, 2)+1e-300), w)
		if f.probe.visit(f.guess, point); f.probe.fall < f.edgeDecay*f.probe.v && f.probe.v < 0.25 {
			highest = max(highest, f.probe.v)
		}
	}
	return 2 * highest
}
