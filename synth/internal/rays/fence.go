package rays

import (
	"math"
	"strconv"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/floats"
)

const (
	// roomy is how many times the set's size a fence may have, where no other piece of V ≤ level is nearer.
	roomy = 3
	// fenceDigits is enough for the fit, and few enough to read.
	fenceDigits = 4
)

// Fence fits a quadratic that is 1 at the goal, positive on the piece of V ≤ level around it, and negative where the
// rays meet other pieces. It minimises a soft maximum of the violations, which is convex in the coefficients.
func (f *Fan) Fence(level float64) poly.Float {
	terms := poly.Monomials(poly.Span(0, f.model.States), 1, 2)
	scales, boundary, size := make([]float64, len(terms)), f.Boundary(level), 0.0
	var rows [][]float64
	var signs []float64
	add := func(offset []float64, t, sign float64) {
		f.model.Lift(f.point, offset, t)
		row := make([]float64, len(terms))
		for k, term := range terms {
			if row[k] = term.Eval(f.point); sign > 0 {
				scales[k] = max(scales[k], math.Abs(row[k]))
			}
		}
		rows, signs = append(rows, row), append(signs, sign)
	}
	radii := make([]float64, len(boundary))
	for k, offset := range boundary {
		radii[k] = floats.Norm(offset, 2) / floats.Norm(f.direction(f.units[k]), 2)
		size = max(size, radii[k])
	}
	for k, offset := range boundary {
		add(offset, 1, 1)
		const fine = 1.005
		limit := roomy * size / radii[k]
		if t, found := f.follow(offset, 1, fine, func(t float64) bool { return t > limit || t > 1+1e-6 && f.value(offset, t) <= level }); found {
			add(offset, t, -1)
		}
	}
	for _, row := range rows {
		floats.Div(row, scales)
	}
	x, violations := make([]float64, len(terms)), make([]float64, len(rows))
	for _, sharpness := range []float64{3, 30, 300, 3000} {
		x = linear.Minimise(func(gradient, x []float64) float64 {
			for k, row := range rows {
				violations[k] = -sharpness * signs[k] * (1 + floats.Dot(row, x))
			}
			worst := floats.LogSumExp(violations)
			if clear(gradient); gradient != nil {
				for k, row := range rows {
					floats.AddScaled(gradient, -signs[k]*math.Exp(violations[k]-worst), row)
				}
			}
			return worst / sharpness
		}, x, 200)
	}
	fence := poly.Float{poly.One: 1}
	for k, term := range terms {
		if math.Abs(x[k]) > math.Pow(10, -fenceDigits) {
			c, _ := strconv.ParseFloat(strconv.FormatFloat(x[k]/scales[k], 'g', fenceDigits, 64), 64)
			fence.AddTerm(term, c)
		}
	}
	return fence
}
