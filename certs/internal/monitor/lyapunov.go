package monitor

import (
	"math"

	"github.com/basin-control/basin/poly"
)

// maxDescents limits the steps of a search. Each step of the search for a lower bound gives a valid one.
const maxDescents = 24

// lyapunov bounds V on a region. In the chart, with δ = x − origin,
//
//	V − (value + g·δ + δᵀHδ) ∈ remainder,
//
// where H is positive definite. The remainder is of third order in the region's size wherever V is convex.
type lyapunov struct {
	chart chart
	v     *expansion

	value     float64
	g         []float64
	h         matrix
	remainder interval

	point, gradient        []float64 // the lifted variables, then the latent states
	misfit, straight, size []float64
	quadratic              matrix
	links                  []link
	radius                 []float64
	at, slope, step, bent  []float64
	scaled, latentForm     matrix
	latentStep             []float64
}

func newLyapunov(c chart, v poly.Exact, latent int) *lyapunov {
	n := c.lifted + latent
	lifted, chart := newMatrix(5, n), newMatrix(6, c.size)
	return &lyapunov{
		chart: c, v: newExpansion(v), links: make([]link, 0, 2*c.lifted),
		point: lifted[0], gradient: lifted[1], misfit: lifted[2], straight: lifted[3], size: lifted[4],
		g: chart[0], radius: chart[1], at: chart[2], slope: chart[3], step: chart[4], bent: chart[5],
		h: newMatrix(c.size, c.size), scaled: newMatrix(c.size, c.size), quadratic: newMatrix(n, n),
		latentForm: newMatrix(latent, latent), latentStep: make([]float64, latent),
	}
}

// evaluate returns V at a point of the chart and a latent state.
func (l *lyapunov) evaluate(x, z []float64) float64 {
	l.chart.lift(l.point, x)
	copy(l.point[l.chart.lifted:], z)
	return l.v.at(l.point)
}

// expand finds the quadratic and its remainder on a region, at the latent state of the region's own frame.
// It fails only on numbers that are not finite.
func (l *lyapunov) expand(r *region) bool {
	l.chart.lift(l.point, r.origin)
	copy(l.point[l.chart.lifted:], r.near.latent)
	l.value = l.v.about(l.point)
	l.v.gradient(l.gradient)
	l.v.quadratic(l.quadratic)
	r.radius(l.radius)
	links := l.chart.linearise(l.links, l.misfit, l.point, l.radius)

	clear(l.g)
	l.h.zero()
	clear(l.straight)
	copy(l.size, l.misfit)
	for _, a := range links {
		radius, row := l.radius[a.coordinate], l.h[a.coordinate]
		l.straight[a.variable] += math.Abs(a.slope) * radius
		l.size[a.variable] += (math.Abs(a.slope) + math.Abs(a.curve)*radius) * radius
		l.g[a.coordinate] += l.gradient[a.variable] * a.slope
		row[a.coordinate] += l.gradient[a.variable] * a.curve
		for _, b := range links {
			row[b.coordinate] += a.slope * b.slope * l.quadratic[a.variable][b.variable]
		}
	}
	// What is left out: the terms of degree 3 and above, the links' misfit, and their curves in the quadratic terms.
	l.remainder = l.v.tail(3, l.size).widen(absDot(l.gradient, l.misfit) + roundoff*math.Abs(l.value))
	for i, row := range l.quadratic[:l.chart.lifted] {
		l.remainder.rad += l.size[i]*absDot(row, l.size)*(1+roundoff) - l.straight[i]*absDot(row, l.straight)
	}
	return l.convexify()
}

// convexify adds μ·Σ (δᵢ/radiusᵢ)² to the quadratic, with μ just large enough to make it convex, and takes it
// from the remainder.
func (l *lyapunov) convexify() bool {
	scale := tiny
	for i, row := range l.h {
		l.radius[i] += roundoff * roundoff
		scale += l.radius[i] * absDot(row, l.radius)
	}
	for share := 1e-12; share < 8; share = max(4*share, 1e-5) {
		mu := share * scale
		for i, row := range l.h {
			for j := range i + 1 {
				l.scaled[i][j] = row[j] * l.radius[i] * l.radius[j]
			}
			l.scaled[i][i] += mu
		}
		if l.scaled.factor() {
			for i, radius := range l.radius {
				l.h[i][i] += mu / (radius * radius)
			}
			l.remainder = l.remainder.sub(between(0, mu*float64(len(l.h))))
			return true
		}
	}
	return false
}

// tangent returns the quadratic's value at δ, and writes its gradient there to l.slope.
func (l *lyapunov) tangent(delta []float64) float64 {
	value := l.value + dot(l.g, delta) + l.h.apply(l.slope, delta)
	for j, g := range l.g {
		l.slope[j] = g + 2*l.slope[j]
	}
	return value
}

// lower bounds V from below on the expanded region. A convex function lies above each of its tangent planes, and the
// least of a plane on the region is known exactly. Frank–Wolfe steps move the point of tangency towards the
// minimum. They stop once it is plain that no bound above `wanted` can be had.
func (l *lyapunov) lower(r *region, wanted float64) float64 {
	best := 0.0
	clear(l.at)
	for range maxDescents {
		value := l.tangent(l.at) + l.remainder.low()
		gap := dot(l.slope, l.at) - r.least(l.step, l.slope)
		if value-gap > best {
			best = value - gap
		}
		if !(value > wanted && value-best > 0.01*value) {
			break
		}
		for j, at := range l.at {
			l.step[j] -= at
		}
		share := min(1, gap/(2*l.h.apply(l.bent, l.step)+tiny))
		for j, step := range l.step {
			l.at[j] += share * step
		}
	}
	return best
}

// upper bounds V from above on the expanded region. A convex function is greatest on one of the corners.
func (l *lyapunov) upper(r *region) float64 {
	most := 0.0
	for k := range r.corners {
		c := &r.corners[k]
		value := l.tangent(c.centre)
		reach, _, _ := r.reach(c, l.slope)
		norm := r.norm(c, l.h)
		most = max(most, value+reach+norm*norm+l.remainder.high())
	}
	if math.IsNaN(most) {
		return math.Inf(1)
	}
	return most
}

// seed writes a latent state that makes V least at x, by damped Newton steps from zero.
func (l *lyapunov) seed(z, x []float64) {
	clear(z)
	first, damping := l.chart.lifted, 0.0
	value, trial := l.evaluate(x, z), l.point[first:]
	for range maxDescents {
		copy(trial, z)
		l.v.about(l.point)
		l.v.gradient(l.gradient)
		l.v.quadratic(l.quadratic)
		for i, row := range l.latentForm {
			copy(row, l.quadratic[first+i][first:])
			row[i] += damping*math.Abs(row[i]) + tiny
			l.latentStep[i] = l.gradient[first+i] / 2
		}
		lower := math.Inf(1)
		if l.latentForm.factor() {
			l.latentForm.solve(l.latentStep)
			if dot(l.latentStep, l.gradient[first:]) <= roundoff*value {
				return
			}
			for i, step := range l.latentStep {
				trial[i] -= step
			}
			lower = l.v.at(l.point)
		}
		if lower < value {
			value, damping = lower, damping/8
			copy(z, trial)
		} else {
			damping = 4*damping + 1
		}
	}
}
