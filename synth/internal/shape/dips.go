package shape

import (
	"math"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/mat"
)

// dipTop is the logarithm of the V beyond which it need only stay high, and not rise.
const dipTop = 0.3

// dips returns numbers that are not positive if V, with the other variables at their best, keeps rising with each
// angle until it is well above 1, and stays there. Otherwise the set could have a second piece, which no ray would
// meet, or a plateau, on which the little level that a proof gives up is a lot of angle.
func (s *setting) dips(g geometry) []float64 {
	var dips []float64
	spread := mat.NewSymDense(g.spread.RawMatrix().Rows, g.spread.RawMatrix().Data)
	for _, sphere := range s.Spheres {
		var own mat.SymDense
		own.SubsetSym(spread, append(slices.Clone(sphere.Sines), sphere.Versine))
		if form := invert(&own); len(sphere.Sines) == 1 {
			dips = append(dips, angleDips(form)...)
		} else {
			dips = append(dips, attitudeDips(form)...)
		}
	}
	return dips
}

// angleDips walks both ways round the circle, given V's form in the sine and the versine.
func angleDips(form *mat.Dense) (dips []float64) {
	const steps, rise = 10, 0.12
	var last [2]float64 // log V one step back, each way
	for step := 1; step <= steps; step++ {
		sin, cos := math.Sincos(math.Pi * float64(step) / steps)
		for way, sin := range [2]float64{sin, -sin} {
			logV := math.Log(form.At(0, 0)*sin*sin + 2*form.At(0, 1)*sin*(1-cos) + form.At(1, 1)*(1-cos)*(1-cos))
			if step > 1 {
				dips = append(dips, min(last[way]+rise, dipTop)-logV)
			}
			last[way] = logV
		}
	}
	return dips
}

// attitudeDips follows the least V over all axes of rotation, which must grow at least in proportion to the angle's chord.
//
// With the form [A b; bᵀ c] in the vector part q and the versine h, the least over ‖q‖ = r is the largest value of
// λr² + h²(c − bᵀ(A − λI)⁻¹b) for λ below A's eigenvalues.
func attitudeDips(form *mat.Dense) []float64 {
	const steps = 24
	var eigen mat.EigenSym
	dips := make([]float64, steps-2)
	if !eigen.Factorize(linear.Symmetric(form.Slice(0, 3, 0, 3)), true) {
		return dips
	}
	values, b := eigen.Values(nil), linear.Product(eigen.RawQ().T(), form.Slice(0, 3, 3, 4))
	logV := func(arc float64) float64 {
		r, h := math.Sin(arc), 1-math.Cos(arc)
		dual := func(lambda float64) (value, slope float64) {
			value, slope = lambda*r*r+h*h*form.At(3, 3), r*r
			for k, a := range values {
				pulled := h * b.At(k, 0) / (a - lambda)
				value, slope = value-pulled*h*b.At(k, 0), slope-pulled*pulled
			}
			return value, slope
		}
		low, high := values[0]*(1-1e-9)-h*mat.Norm(b, 2)/r, values[0]*(1-1e-9)
		for range 40 {
			if _, slope := dual((low + high) / 2); slope > 0 {
				low = (low + high) / 2
			} else {
				high = (low + high) / 2
			}
		}
		value, _ := dual(low)
		return math.Log(value)
	}
	for k := range dips {
		arc, next := math.Pi*float64(k+1)/steps, math.Pi*float64(k+2)/steps
		dips[k] = min(logV(arc)+math.Log(math.Sin(next/2)/math.Sin(arc/2)), dipTop) - logV(next)
	}
	return dips
}
