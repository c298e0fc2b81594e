package shape

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// solveStep returns the step d, over the gains and then each set's parameters, that minimises
//
//	−gradient·d + ‖d‖²/(2·stride) + Σ max(0, value + slopes·d)²/2.
//
// This is convex and piecewise quadratic, so Newton's method with a line search ends in a few iterations.
func solveStep(locals []local, gains int, stride float64) []float64 {
	m := newStepModel(locals, gains, stride)
	n := len(m.linear)
	step, gradient, pulled := make([]float64, n), make([]float64, n), mat.NewVecDense(n, nil)
	for range 100 {
		changed := m.updateActive()
		pulled.MulVec(m.metric, mat.NewVecDense(n, step))
		floats.AddTo(gradient, m.linear, pulled.RawVector().Data)
		smooth := append([]float64(nil), gradient...)
		for _, r := range m.rows {
			if r.active {
				floats.AddScaled(gradient[:gains], r.value, r.slopes[:gains])
				floats.AddScaled(gradient[r.offset:][:len(r.slopes)-gains], r.value, r.slopes[gains:])
			}
		}
		var factor mat.Cholesky
		if !changed || !factor.Factorize(m.hessian) {
			break
		}
		direction := mat.NewVecDense(n, nil)
		_ = factor.SolveVecTo(direction, mat.NewVecDense(n, gradient)) // the line search copes with a rough direction
		direction.ScaleVec(-1, direction)
		d := direction.RawVector().Data
		floats.AddScaled(step, m.search(d, floats.Dot(smooth, d), mat.Inner(direction, m.metric, direction)), d)
	}
	for _, r := range m.rows {
		if r.value > -0.05 {
			r.cut.active = max(r.cut.active, r.round)
		}
	}
	return step
}

type stepModel struct {
	gains           int
	linear          []float64
	metric, hessian *mat.SymDense
	rows            []*stepRow
	started         bool
}

type stepRow struct {
	row
	offset int // of its set's parameters in the step
	round  int
	active bool
	change float64 // of its value along the current direction
}

func newStepModel(locals []local, gains int, stride float64) *stepModel {
	m := &stepModel{gains: gains, linear: make([]float64, gains)}
	for _, l := range locals {
		for _, r := range l.rows {
			m.rows = append(m.rows, &stepRow{row: r, offset: len(m.linear), round: l.round})
		}
		m.linear = append(m.linear, l.gradient...)
	}
	floats.Scale(-1, m.linear)
	n := len(m.linear)
	m.metric, m.hessian = mat.NewSymDense(n, nil), mat.NewSymDense(n, nil)
	for k := gains; k < n; k++ {
		m.metric.SetSym(k, k, 1)
	}
	offset := gains
	for _, l := range locals { // giving up decay would otherwise be the cheapest way to mend any failure
		m.metric.SetSym(offset+l.decay, offset+l.decay, 10)
		offset += len(l.gradient)
	}
	if gains > 0 {
		block := m.metric.SliceSym(0, gains).(*mat.SymDense)
		for _, l := range locals {
			block.AddSym(block, l.metric)
		}
		for k := range gains {
			block.SetSym(k, k, block.At(k, k)*(1+1e-4)+1e-12)
		}
	}
	m.metric.ScaleSym(1/stride, m.metric)
	m.hessian.CopySym(m.metric)
	return m
}

// updateActive brings the Hessian in line with the rows that are positive, and reports whether that changed it.
func (m *stepModel) updateActive() (changed bool) {
	changed, m.started = !m.started, true
	raw := m.hessian.RawSymmetric()
	for _, r := range m.rows {
		if r.active == (r.value > 0) {
			continue
		}
		r.active, changed = !r.active, true
		sign, own := -1.0, r.slopes[m.gains:]
		if r.active {
			sign = 1
		}
		for i, slope := range r.slopes[:m.gains] {
			floats.AddScaled(raw.Data[i*raw.Stride:][i:m.gains], sign*slope, r.slopes[i:m.gains])
			floats.AddScaled(raw.Data[i*raw.Stride:][r.offset:][:len(own)], sign*slope, own)
		}
		for i, slope := range own {
			floats.AddScaled(raw.Data[(r.offset+i)*raw.Stride:][r.offset+i:r.offset+len(own)], sign*slope, own[i:])
		}
	}
	return changed
}

// search finds, by bisection on its slope, the least of the model along a direction, and moves the rows' values
// there. The smooth part of the model has the given slope and curvature along it.
func (m *stepModel) search(direction []float64, slope, curvature float64) float64 {
	for _, r := range m.rows {
		r.change = floats.Dot(r.slopes[:m.gains], direction[:m.gains]) + floats.Dot(r.slopes[m.gains:], direction[r.offset:][:len(r.slopes)-m.gains])
	}
	low, high := 0.0, 2.0
	for range 30 {
		t := (low + high) / 2
		total := slope + t*curvature
		for _, r := range m.rows {
			total += max(r.value+t*r.change, 0) * r.change
		}
		if total > 0 {
			high = t
		} else {
			low = t
		}
	}
	for _, r := range m.rows {
		r.value += high * r.change
	}
	return high
}
