// Package rays explores a Lyapunov function along rays from the goal, in floating point. It guides the search for a
// proof and explains a failure; no proof relies on it.
//
// A direction is an offset as model.Lift takes it.
package rays

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	randomRays = 400
	climbSteps = 600
	// A ray is followed from nearest to farthest, in units at which V is about 1, by steps of a factor.
	nearest, farthest, stride = 1e-12, 1e14, 1.1
	// noise is the share of its terms' sizes by which a sum must be negative to count as such.
	noise = 1e-12
)

// Fault is a condition of Lyapunov's that fails.
type Fault int

// The faults, in the order of the polynomials that New takes.
const (
	Negative Fault = iota // V
	Rising                // −D·V̇
	Infinite              // D
	None
)

// Fan is a fixed set of rays.
type Fan struct {
	model         *model.Model
	values, sizes *poly.Program
	// Form is V's quadratic part in the tangent variables, or nil if that is not positive definite.
	Form   *mat.SymDense
	spread *mat.Dense // turns a unit vector into a direction
	units  [][]float64
	point  []float64
}

// New prepares the rays for V, its fall −D·V̇, and the denominator D.
func New(m *model.Model, v, fall poly.Float) *Fan {
	all := []poly.Float{v, fall, m.Denominator}
	f := &Fan{model: m, values: poly.Compile(all...), point: make([]float64, m.States)}
	for k, p := range all {
		all[k] = poly.Float{}
		for term, c := range p {
			all[k][term] = math.Abs(c)
		}
	}
	f.sizes = poly.Compile(all...)
	n, rng := len(m.Tangent), rand.New(rand.NewPCG(1, 2))
	for k := range 2*n + randomRays*min(n-1, 1) {
		unit := make([]float64, n)
		for i := range unit {
			if k >= 2*n {
				unit[i] = rng.NormFloat64()
			} else if i == k/2 {
				unit[i] = float64(1 - 2*(k%2))
			}
		}
		f.units = append(f.units, unit)
	}
	f.scale(v)
	return f
}

// scale chooses spread so that V is about as large in every direction.
func (f *Fan) scale(v poly.Float) {
	m, n := f.model, len(f.model.Tangent)
	form := mat.NewSymDense(n, nil)
	for k, i := range m.Tangent {
		for l, j := range m.Tangent {
			form.SetSym(k, l, v[poly.Variable(i).Mul(poly.Variable(j))]/2)
		}
	}
	for k, i := range m.Tangent {
		form.SetSym(k, k, 2*form.At(k, k))
		for _, s := range m.Spheres { // h is about Σs²/2
			if slices.Contains(s.Sines, i) {
				form.SetSym(k, k, form.At(k, k)+v[poly.Variable(s.Versine)]/2)
			}
		}
	}
	var factor mat.Cholesky
	if factor.Factorize(form) {
		const singular = 1e-6 // a pivot this far below its diagonal entry is rounding
		regular := true
		for k := range n {
			regular = regular && factor.RawU().At(k, k) > singular*math.Sqrt(form.At(k, k))
		}
		if regular {
			f.Form, f.spread = form, linear.Inverse(factor.RawU())
			return
		}
	}
	f.spread = linear.Identity(n)
	for k := range n {
		axis := f.units[2*k]
		for t := nearest; t < min(farthest, m.HalfTurn(axis)); t *= 2 {
			if m.Lift(f.point, axis, t); f.sizes.At(0, f.point) >= 1 {
				f.spread.Set(k, k, t)
				break
			}
		}
	}
}

func (f *Fan) direction(unit []float64) []float64 {
	var d mat.VecDense
	d.MulVec(f.spread, mat.NewVecDense(len(unit), unit))
	d.ScaleVec(1/floats.Norm(unit, 2), &d)
	return d.RawVector().Data
}

func (f *Fan) value(direction []float64, t float64) float64 {
	f.model.Lift(f.point, direction, t)
	return f.values.At(0, f.point)
}

func (f *Fan) fault(direction []float64, t float64) Fault {
	f.model.Lift(f.point, direction, t)
	for fault := range None {
		if value := f.values.At(int(fault), f.point); value < 0 {
			sizes := slices.Clone(f.point)
			for i := range sizes {
				sizes[i] = math.Abs(sizes[i])
			}
			if value < -noise*f.sizes.At(int(fault), sizes) {
				return fault
			}
		}
	}
	return None
}

// follow returns the last distance from `from` on before stop first holds, and whether it did before the ray's end.
func (f *Fan) follow(direction []float64, from, step float64, stop func(t float64) bool) (float64, bool) {
	end := min(farthest, f.model.HalfTurn(direction))
	for low := from; low < end; low *= step {
		if high := min(low*step, end); stop(high) {
			for range 30 {
				if middle := (low + high) / 2; stop(middle) {
					high = middle
				} else {
					low = middle
				}
			}
			return low, true
		}
	}
	return end, false
}

// climb returns the unit vector of least cost that it finds, by random steps from the best of the fan.
func (f *Fan) climb(cost func(direction []float64) float64) (best []float64, least float64) {
	for k, unit := range f.units {
		if c := cost(f.direction(unit)); k == 0 || c < least {
			best, least = unit, c
		}
	}
	rng, size := rand.New(rand.NewPCG(3, 4)), 0.2
	for step := 0; step < climbSteps && len(best) > 1 && size > 1e-4; step++ {
		trial := jolt(best, size, rng)
		if c := cost(f.direction(trial)); c < least {
			best, least, size = trial, c, 1.5*size
		} else {
			size *= 0.93
		}
	}
	return best, least
}

func jolt(unit []float64, size float64, rng *rand.Rand) []float64 {
	trial := floats.ScaleTo(make([]float64, len(unit)), 1/floats.Norm(unit, 2), unit)
	for i := range trial {
		trial[i] += size * rng.NormFloat64()
	}
	return trial
}

// AtGoal returns a fault that shows however close to the goal one goes, and its direction.
func (f *Fan) AtGoal() (Fault, []float64) {
	for wanted := range None {
		for k, unit := range f.units {
			direction := f.direction(unit)
			if k < 2*len(unit) && f.fault(unit, nearest*floats.Norm(direction, 2)) == wanted {
				return wanted, unit // an axis is the easiest to read
			}
			if f.fault(direction, nearest) == wanted {
				return wanted, direction
			}
		}
	}
	return None, nil
}

// Ceiling estimates the lowest level at which the set around the goal meets a fault. It is infinite if none turns
// up. The fan gains rays around that place, which is where a fence has least room.
func (f *Fan) Ceiling() float64 {
	unit, level := f.climb(func(direction []float64) float64 {
		peak := 0.0
		if _, found := f.follow(direction, nearest, stride, func(t float64) bool {
			faulty := f.fault(direction, t) != None
			if !faulty {
				peak = max(peak, f.values.At(0, f.point))
			}
			return faulty
		}); !found {
			return math.Inf(1)
		}
		return peak
	})
	rng := rand.New(rand.NewPCG(5, 6))
	for size := 0.1; size > 1e-3 && len(unit) > 1; size *= 0.9 {
		near := jolt(unit, size, rng)
		f.units = append(f.units, near, floats.ScaleTo(make([]float64, len(near)), -1, near))
	}
	return level
}

// edge returns the distance at which a ray leaves the set V ≤ level.
func (f *Fan) edge(direction []float64, level float64) float64 {
	const fine = 1.005 // near a saddle of V, the set's outside is a thin layer
	previous := 0.0
	t, _ := f.follow(direction, nearest, stride, func(t float64) bool {
		value := f.value(direction, t)
		turned := value < previous
		previous = value
		return value > level || turned
	})
	t, _ = f.follow(direction, t/(stride*stride*stride), fine, func(t float64) bool {
		value := f.value(direction, t)
		return value > level || value < 0
	})
	return t
}

// Boundary returns the offsets at which the rays first leave the set V ≤ level.
func (f *Fan) Boundary(level float64) (offsets [][]float64) {
	for _, unit := range f.units {
		direction := f.direction(unit)
		floats.Scale(f.edge(direction, level), direction)
		offsets = append(offsets, direction)
	}
	return offsets
}

// Reach returns the largest size of each deviation that it finds in the set V ≤ level, around the goal.
func (f *Fan) Reach(level float64) map[string]float64 {
	const inside = 1 - 1e-6
	reach := map[string]float64{}
	for _, d := range f.model.Plant.Deviations {
		_, cost := f.climb(func(direction []float64) float64 {
			f.model.Lift(f.point, direction, inside*f.edge(direction, level))
			return -model.Size(d, f.point)
		})
		reach[d.Name] = -cost
	}
	return reach
}
