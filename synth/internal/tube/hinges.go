package tube

import (
	"cmp"
	"slices"

	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// hinges is the problem of minimising ‖max(r + J·M·y, 0)‖² + damping·yᵀMy over y.
type hinges struct {
	residuals []float64
	jacobian  *mat.Dense
	mobility  []*mat.Dense // M's diagonal blocks
	offsets   []int        // at which they start
	damping   float64
}

// push returns M·y.
func (h hinges) push(y []float64) []float64 {
	pushed := make([]float64, len(y))
	for k, block := range h.mobility {
		from, to := h.offsets[k], h.offsets[k+1]
		if floats.Norm(y[from:to], 1) > 0 {
			mat.NewVecDense(to-from, pushed[from:to]).MulVec(block, mat.NewVecDense(to-from, y[from:to]))
		}
	}
	return pushed
}

// minimise takes a few Newton steps from zero, each with an exact line search.
func (h hinges) minimise() []float64 {
	const steps = 8
	rows, n := h.jacobian.Dims()
	y, now, pushed := mat.NewVecDense(n, nil), slices.Clone(h.residuals), make([][]float64, rows)
	for range steps {
		var change mat.VecDense
		toward := h.newton(now, pushed)
		toward.SubVec(toward, y)
		moved := mat.NewVecDense(n, h.push(toward.RawVector().Data))
		change.MulVec(h.jacobian, moved)
		slope, curvature, low, high := h.damping*mat.Dot(y, moved), h.damping*mat.Dot(toward, moved), 0.0, 1.0
		for range 14 {
			length := (low + high) / 2
			total := slope + length*curvature
			for k, c := range change.RawVector().Data {
				if r := now[k] + length*c; r > 0 {
					total += r * c
				}
			}
			if total < 0 {
				low = length
			} else {
				high = length
			}
		}
		y.AddScaledVec(y, high, toward)
		if floats.AddScaled(now, high, change.RawVector().Data); high > 0.9 {
			break
		}
	}
	return y.RawVector().Data
}

// newton returns the minimiser, were the rows whose present values are positive the only ones, and not hinged.
// It keeps each row of J·M that it works out in pushed.
func (h hinges) newton(now []float64, pushed [][]float64) *mat.VecDense {
	const maxActive = 600
	_, n := h.jacobian.Dims()
	active := slices.DeleteFunc(poly.Span(0, len(now)), func(k int) bool { return now[k] <= 0 })
	slices.SortFunc(active, func(a, b int) int { return cmp.Compare(now[b], now[a]) })
	y := mat.NewVecDense(n, nil)
	if active = active[:min(len(active), maxActive)]; len(active) == 0 {
		return y
	}
	kernel, forces := mat.NewSymDense(len(active), nil), mat.NewVecDense(len(active), nil)
	for i, k := range active {
		if pushed[k] == nil {
			pushed[k] = h.push(h.jacobian.RawRowView(k))
		}
		for j, l := range active[:i+1] {
			kernel.SetSym(j, i, floats.Dot(pushed[k], h.jacobian.RawRowView(l)))
		}
		kernel.SetSym(i, i, kernel.At(i, i)*(1+1e-7)+h.damping) // the share covers rounding
		forces.SetVec(i, h.residuals[k])
	}
	var factor mat.Cholesky
	if factor.Factorize(kernel) {
		_ = factor.SolveVecTo(forces, forces) // the line searches judge a poor solution
		for i, k := range active {
			y.AddScaledVec(y, -forces.AtVec(i), h.jacobian.RowView(k))
		}
	}
	return y
}
