package certs

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Sample draws a state vector and a latent state from the certified set of a valid claim, close to uniformly.
//
// It walks from the goal by hit-and-run: each step picks a direction, shaped like the set, and then a uniform
// point of the set along that line. The far end of a long, bent set gets less than its share. A claim with Sets draws from their start set.
func (c *Claim) Sample(rng *rand.Rand) (x, z []float64) {
	n, states := c.freedom(), c.plant.Freedom()
	x = make([]float64, len(c.plant.States))
	if c.Sets != nil {
		c.plant.Unchart(x, c.Sets.sample(rng))
		return x, make([]float64, n-states)
	}
	value := func(offset []float64) float64 {
		c.plant.Displace(x, offset)
		return c.Value(x, offset[states:])
	}
	shape := c.roughShape(value)
	point, trial, direction := make([]float64, n), make([]float64, n), mat.NewVecDense(n, nil)
	inside := func(t float64) bool {
		floats.AddScaledTo(trial, point, t, direction.RawVector().Data)
		return c.unwound(trial) && value(trial) <= c.Level
	}
	steps := 10 * n * (n + 2)
	if c.v.Degree() > 2 { // the set may be a long, bent tube
		steps *= 20
	}
	for range steps {
		for k := range n {
			direction.SetVec(k, rng.NormFloat64())
		}
		direction.ScaleVec(1/direction.Norm(2), direction)
		direction.MulVec(shape, direction)
		low := -rng.Float64()
		high := low + 1
		for k := 0; k < 1000 && inside(low); k++ {
			low--
		}
		for k := 0; k < 1000 && inside(high); k++ {
			high++
		}
		for range 100 {
			t := low + (high-low)*rng.Float64()
			if inside(t) {
				copy(point, trial)
				break
			} else if t < 0 {
				low = t
			} else {
				high = t
			}
		}
	}
	c.plant.Displace(x, point)
	return x, slices.Clone(point[states:])
}

// unwound reports whether an offset's attitudes are all within half a turn. A set may wind on past that in an angle.
func (c *Claim) unwound(offset []float64) bool {
	for _, d := range c.plant.Deviations {
		size := max(len(d.Variables())-1, 1)
		if d.Kind == plant.Attitude && floats.Norm(offset[:size], 2) > math.Pi {
			return false
		}
		offset = offset[size:]
	}
	return true
}

// roughShape returns the matrix that maps the unit ball onto the level set of V's quadratic part.
func (c *Claim) roughShape(value func(offset []float64) float64) *mat.Dense {
	const h = 1e-5
	n := c.freedom()
	hessian, offset := mat.NewSymDense(n, nil), make([]float64, n)
	for i := range n {
		for j := range i + 1 {
			sum := 0.0
			for _, signs := range [][2]float64{{1, 1}, {1, -1}, {-1, 1}, {-1, -1}} {
				clear(offset)
				offset[i] += signs[0] * h
				offset[j] += signs[1] * h
				sum += signs[0] * signs[1] * value(offset)
			}
			hessian.SetSym(i, j, sum/(8*h*h))
		}
	}
	var eigen mat.EigenSym
	shape := mat.NewDense(n, n, nil)
	if eigen.Factorize(hessian, true) {
		values := eigen.Values(nil)
		shape.Apply(func(_, j int, v float64) float64 { return v * math.Sqrt(c.Level/max(values[j], 1e-30)) }, eigen.RawQ())
	}
	return shape
}
