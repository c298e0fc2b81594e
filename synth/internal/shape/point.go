package shape

import (
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/mat"
)

// dynamics is a model compiled for evaluation at many points.
type dynamics struct {
	*model.Model
	drift, gains, denominator, keypointRates *poly.Program
	gainPlaces                               [][2]int // state, input
}

func compile(m *model.Model) *dynamics {
	d, s := &dynamics{Model: m}, &m.Plant.System
	var gains []poly.Float
	for i, row := range s.Gain {
		for j, gain := range row {
			if len(gain) > 0 {
				gains, d.gainPlaces = append(gains, poly.ToFloat(gain)), append(d.gainPlaces, [2]int{i, j})
			}
		}
	}
	d.drift, d.gains = poly.Compile(poly.ToFloats(s.Drift)...), poly.Compile(gains...)
	d.denominator, d.keypointRates = poly.Compile(m.Denominator), poly.Compile(m.KeypointRates()...)
	return d
}

// point is a state with all about it that does not depend on the policy.
type point struct {
	*dynamics
	bend                  [][]float64
	a, whitened, gradient []float64 // a, F·a and ∇V
	v                     float64
	arguments             []float64 // of the policy: z, y
	keypointRate          []float64
	driftRate, gainValues []float64
	fall                  float64   // V̇ with the policy's rows at zero
	pull                  []float64 // ∂V̇ by each row of the policy

	factor, backward *mat.Dense // the last F, and 2Fᵀ
}

func (d *dynamics) newPoint(latent int) *point {
	zeros := func(n int) []float64 { return make([]float64, n) }
	n := d.States + latent
	return &point{
		dynamics: d, a: zeros(n), whitened: zeros(n), gradient: zeros(n), arguments: zeros(latent + d.Outputs), keypointRate: zeros(d.Outputs),
		driftRate: zeros(d.States), gainValues: zeros(len(d.gainPlaces)), pull: zeros(d.Inputs + latent),
	}
}

// bendOf returns, for each sphere variable, how the other variables follow it to keep V least; nil for the others.
func (d *dynamics) bendOf(f *mat.Dense) [][]float64 {
	form := gram(f)
	n, _ := form.Dims()
	var bound []int
	for _, s := range d.Spheres {
		bound = append(append(bound, s.Versine), s.Sines...)
	}
	for _, i := range bound {
		form.SetRow(i, linear.Identity(n).RawRowView(i))
	}
	bend, inverse := make([][]float64, n), linear.Inverse(form)
	for _, i := range bound {
		bend[i] = mat.Col(nil, i, inverse)
		for _, k := range bound {
			bend[i][k] = 0
		}
	}
	return bend
}

// lift puts the point at t along a ray. A set is convex in the lifted variables, and so bent in the angles. Rays
// bend with it: a straight one could graze its side, and then meet its boundary at a place that jumps.
func (p *point) lift(direction []float64, t float64) {
	p.Lift(p.a, direction, t)
	for _, s := range p.Spheres {
		vector.AddScaled(p.a, p.a[s.Versine], p.bend[s.Versine])
		first := slices.Index(p.Tangent, s.Sines[0])
		for k, sine := range s.Sines {
			vector.AddScaled(p.a, p.a[sine]-t*direction[first+k], p.bend[sine])
		}
	}
}

// moveTo puts the point at t along a ray, and finds V there.
func (p *point) moveTo(f *mat.Dense, direction []float64, t float64) {
	p.lift(direction, t)
	vector.Multiply(p.whitened, f, p.a)
	p.v = vector.Dot(p.whitened, p.whitened)
}

// reach puts the point where a ray from the goal meets a level of V, by the secant method on logarithms, and returns
// how far along that is. It reports false if the ray makes half a turn first, and stops there.
func (p *point) reach(f *mat.Dense, direction []float64, level, guess float64) (t float64, met bool) {
	const flattest = 0.2 // a flatter secant would step too far
	end := p.HalfTurn(direction)
	t = min(guess, end)
	for slope, step, last := 2.0, 0.0, 0.0; ; {
		p.moveTo(f, direction, t)
		miss := quickLog(level / p.v)
		if step != 0 {
			slope = max((last-miss)/step, flattest)
		}
		if t == end && miss > 0 {
			return t, false
		}
		if math.Abs(miss) < 1e-9 || math.IsNaN(miss) || slope == flattest && math.Abs(miss) >= math.Abs(last) {
			return t, true
		}
		next := min(t*quickExp(miss/slope), end)
		if step, last, t = quickLog(next/t), miss, next; step == 0 {
			return t, true
		}
	}
}

// Nearly all of reach's logarithms are below this size, where three terms of a series are exact to rounding.
const tiny = 1e-4

func quickLog(x float64) float64 {
	if d := x - 1; math.Abs(d) < tiny {
		return d - d*d*(1.0/2-d/3)
	}
	return math.Log(x)
}

func quickExp(x float64) float64 {
	if math.Abs(x) < tiny {
		return 1 + x + x*x*(1.0/2+x/6)
	}
	return math.Exp(x)
}

// complete fills in the rest, after moveTo.
func (p *point) complete(f *mat.Dense) {
	if f != p.factor {
		p.factor, p.backward = f, scaled(2, f.T())
	}
	vector.Multiply(p.gradient, p.backward, p.whitened)
	latent := copy(p.arguments, p.a[p.States:])
	p.Sense(p.arguments[latent:], p.a)
	p.keypointRates.Eval(p.keypointRate, p.a)
	p.drift.Eval(p.driftRate, p.a)
	p.gains.Eval(p.gainValues, p.a)
	inverse, divided := 1/p.denominator.At(0, p.a), p.Plant.System.Divided
	for i := range p.driftRate {
		if divided[i] {
			p.driftRate[i] *= inverse
		}
	}
	p.fall = vector.Dot(p.driftRate, p.gradient[:p.States])
	clear(p.pull)
	for k, place := range p.gainPlaces {
		if divided[place[0]] {
			p.gainValues[k] *= inverse
		}
		p.pull[place[1]] += p.gradient[place[0]] * p.gainValues[k]
	}
	copy(p.pull[p.Inputs:], p.gradient[p.States:])
}

// rate writes ȧ for the given rows of the policy.
func (p *point) rate(dst, rows []float64) {
	copy(dst, p.driftRate)
	for k, place := range p.gainPlaces {
		dst[place[0]] += p.gainValues[k] * rows[place[1]]
	}
	copy(dst[p.States:], rows[p.Inputs:])
}
