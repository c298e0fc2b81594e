package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// minimax is the second-order cone program
//
//	minimise t such that  ‖row of (errors + Σ zₖ·columns[k])‖ ≤ t·bound  for each row,  |zₖ| ≤ t  for each k ≥ free.
//
// So t is the least factor on every limit at which all can be met.
type minimax struct {
	errors      []float64
	columns     [][]float64
	free, width int
	bound       float64
}

const (
	newtonRounds = 120
	// centred is the Newton decrement, squared, at which a point counts as on the central path.
	centred = 0.05
	// tightening is the factor by which the barrier then gives way.
	tightening = 6.0
)

// exceeds reports whether the least t is surely above a limit. It follows the central path of the logarithmic barrier
// from z, and leaves z at its last point. On that path t is within (2 · cones)/weight of the least, which is what makes it sure.
func (p minimax) exceeds(z []float64, limit float64) bool {
	cones := p.cones(z)
	point := append(slices.Clone(z), 2*longest(cones))
	degree := 2 * float64(len(cones))
	weight, t := degree/point[len(z)], len(z)
	for range newtonRounds {
		if copy(z, point); !(longest(cones) > limit) {
			return false
		}
		hessian, downhill := p.newton(cones, point[t])
		downhill[t] -= weight
		step := solver(hessian, func(k int) float64 { return 1e-12 * (1 + hessian[k][k]) })(downhill)
		decrement := floats.Dot(step, downhill)
		if !(decrement > 0) {
			return false
		}
		if decrement < centred {
			if point[t]-1.5*degree/weight > limit { // the half covers the distance from the path
				return true
			}
			weight *= tightening
			continue
		}
		before, trial := barrier(cones, point[t])+weight*point[t], make([]float64, len(point))
		for share := 1.0; ; share /= 2 {
			floats.AddScaledTo(trial, point, share, step)
			if cones = p.cones(trial[:t]); barrier(cones, trial[t])+weight*trial[t] < before-share*decrement/4 {
				break
			}
			if share < 1e-9 {
				return false
			}
		}
		point = trial
	}
	return false
}

// cones returns the vectors whose lengths must not pass t: the rows, and then the limited entries of z.
func (p minimax) cones(z []float64) [][]float64 {
	left := slices.Clone(p.errors)
	for k, column := range p.columns {
		floats.AddScaled(left, z[k], column)
	}
	floats.Scale(1/p.bound, left)
	return slices.AppendSeq(slices.Collect(slices.Chunk(left, p.width)), slices.Chunk(slices.Clone(z[p.free:]), 1))
}

func longest(cones [][]float64) float64 {
	most := 0.0
	for _, v := range cones {
		most = max(most, floats.Dot(v, v))
	}
	return math.Sqrt(most)
}

// barrier is −Σ log(t² − ‖v‖²), and NaN or infinite outside the cones.
func barrier(cones [][]float64, t float64) (sum float64) {
	for _, v := range cones {
		sum -= math.Log(t*math.Abs(t) - floats.Dot(v, v))
	}
	return sum
}

// newton returns the barrier's Hessian in z and t, and its gradient reversed.
func (p minimax) newton(cones [][]float64, t float64) (hessian [][]float64, downhill []float64) {
	n, rows := len(p.columns), len(p.errors)/p.width
	downhill = make([]float64, n+1)
	for range downhill {
		hessian = append(hessian, make([]float64, n+1))
	}
	addOuter := func(weight float64, v []float64) {
		for k, entry := range v {
			if entry != 0 {
				floats.AddScaled(hessian[k], weight*entry, v)
			}
		}
	}
	rise, slope := make([]float64, n+1), make([]float64, n+1) // the gradients of the slack, and of one entry of a cone
	for c, v := range cones {
		slack := t*t - floats.Dot(v, v)
		clear(rise)
		for i, entry := range v {
			if clear(slope); c >= rows {
				slope[p.free+c-rows] = 1
			} else {
				for k, column := range p.columns {
					slope[k] = column[c*p.width+i] / p.bound
				}
			}
			addOuter(2/slack, slope)
			floats.AddScaled(rise, -2*entry, slope)
		}
		rise[n] = 2 * t
		hessian[n][n] -= 2 / slack
		addOuter(1/(slack*slack), rise)
		floats.AddScaled(downhill, 1/slack, rise)
	}
	return hessian, downhill
}
