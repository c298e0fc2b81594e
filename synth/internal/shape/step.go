package shape

import (
	"slices"

	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
)

// solveStep returns the step d, over each set's parameters and then the gains, that minimises
//
//	−gradient·d + ‖d − coasting‖²/(2·stride) + Σ max(0, value + slopes·d)²/2.
//
// Coasting, which may be nil, is the step that costs nothing. This is convex and piecewise quadratic, so Newton's method with a line search ends in some tens of iterations.
func solveStep(locals []local, gains int, coasting []float64) []float64 {
	m := newStepModel(locals, gains)
	n, factor := len(m.linear), m.metric.clone()
	step, direction, bent := make([]float64, n), make([]float64, n), make([]float64, n)
	if coasting != nil {
		m.metric.multiply(bent, coasting)
		floats.Sub(m.linear, bent)
	}
	smooth := slices.Clone(m.linear)
	for iteration := range 100 {
		if !m.updateActive() && iteration > 0 {
			break
		}
		floats.ScaleTo(direction, -1, smooth)
		for _, r := range m.rows {
			if r.active {
				vector.AddScaled(direction[m.sets:], -r.value, r.slopes[:gains])
				vector.AddScaled(direction[r.offset:][:len(r.slopes)-gains], -r.value, r.slopes[gains:])
			}
		}
		if !m.hessian.solve(factor, direction) {
			break
		}
		m.metric.multiply(bent, direction)
		length := m.search(direction, vector.Dot(smooth, direction), vector.Dot(bent, direction))
		vector.AddScaled(step, length, direction)
		vector.AddScaled(smooth, length, bent)
		if length > 0.5 && vector.Dot(bent, direction) < 1e-3*(vector.Dot(smooth, step)-vector.Dot(m.linear, step)) { // the step has settled to 3%
			break
		}
	}
	for _, r := range m.rows {
		if r.value > -0.05 {
			r.cut.active = max(r.cut.active, r.round)
		}
	}
	return step
}

type stepModel struct {
	sets, gains     int // numbers of parameters
	linear          []float64
	metric, hessian skyline
	rows            []stepRow
}

type stepRow struct {
	row
	offset int // of its set's parameters in the step
	round  int
	active bool
	change float64 // of its value along the current direction
}

func newStepModel(locals []local, gains int) *stepModel {
	m := &stepModel{gains: gains}
	for _, l := range locals {
		for _, r := range l.rows {
			m.rows = append(m.rows, stepRow{row: r, offset: m.sets, round: l.round})
		}
		for k, slope := range l.gradient {
			row := make([]float64, k+1)
			if row[k] = 1 / l.stride; slices.Contains(l.stiff, k) {
				row[k] *= 30
			}
			if count := float64(len(l.scaling)); slices.Contains(l.scaling, k) { // to scale the whole set is as short a step as to change one parameter
				for _, other := range l.scaling[:slices.Index(l.scaling, k)+1] {
					row[other] -= (1 - 1/count) / count / l.stride
				}
			}
			m.linear, m.metric, m.sets = append(m.linear, -slope), append(m.metric, row), m.sets+1
		}
	}
	for i := range gains {
		row := make([]float64, m.sets+i+1)
		for _, l := range locals {
			for j := range i + 1 {
				row[m.sets+j] += l.metric.At(i, j) / l.stride
			}
		}
		row[m.sets+i] = row[m.sets+i]*(1+1e-4) + 1e-12
		m.linear, m.metric = append(m.linear, 0), append(m.metric, row)
	}
	m.hessian = m.metric.clone()
	return m
}

// updateActive brings the Hessian in line with the rows that are positive, and reports whether that changed it.
func (m *stepModel) updateActive() (changed bool) {
	for k := range m.rows {
		r := &m.rows[k]
		if r.active == (r.value > 0) {
			continue
		}
		r.active, changed = !r.active, true
		sign, own := -1.0, r.slopes[m.gains:]
		if r.active {
			sign = 1
		}
		for i, slope := range own {
			vector.AddScaled(m.hessian[r.offset+i], sign*slope, own[:i+1])
		}
		for i, slope := range r.slopes[:m.gains] {
			vector.AddScaled(m.hessian[m.sets+i][r.offset:][:len(own)], sign*slope, own)
			vector.AddScaled(m.hessian[m.sets+i][m.sets:], sign*slope, r.slopes[:i+1])
		}
	}
	return changed
}

// search finds, by bisection on its slope, the least of the model along a direction, and moves the rows' values
// there. The smooth part of the model has the given slope and curvature along it.
func (m *stepModel) search(direction []float64, slope, curvature float64) float64 {
	low, high := 0.0, 2.0
	var crossing []*stepRow // the rows whose sign changes along the way
	for k := range m.rows {
		r := &m.rows[k]
		r.change = vector.Dot(r.slopes[:m.gains], direction[m.sets:]) + vector.Dot(r.slopes[m.gains:], direction[r.offset:][:len(r.slopes)-m.gains])
		if r.active != (r.value+high*r.change > 0) {
			crossing = append(crossing, r)
		} else if r.active {
			slope, curvature = slope+r.value*r.change, curvature+r.change*r.change
		}
	}
	for range 20 {
		t := (low + high) / 2
		total := slope + t*curvature
		for _, r := range crossing {
			total += max(r.value+t*r.change, 0) * r.change
		}
		if total > 0 {
			high = t
		} else {
			low = t
		}
	}
	for k := range m.rows {
		m.rows[k].value += high * m.rows[k].change
	}
	return high
}
