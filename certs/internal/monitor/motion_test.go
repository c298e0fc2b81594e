package monitor

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

// At a single state and input, the axes' rates are the plant's own.
func TestAxesFollowThePlant(t *testing.T) {
	sources := []string{`name = "awkward"
states = ["a", "x", "w"]
angles = ["a"]
inputs = ["u"]
[dynamics]
a = "(x - 3*w)/(2 + cos(a))"
x = "u/(1 + x^2)"
w = "sin(a)/(2 + w^2) + u*cos(a)"
[keypoints]
tip = ["sin(a)", "cos(a)", "x"]`}
	for _, name := range []string{"cartpole", "quadrotor3d"} {
		source, _, err := examples.Plant(name)
		if err != nil {
			t.Fatal(err)
		}
		sources = append(sources, string(source))
	}
	rng := rand.New(rand.NewPCG(5, 6))
	for _, source := range sources {
		p, err := plant.Parse("plant.toml", []byte(source))
		if err != nil {
			t.Fatal(err)
		}
		c, scratch := newChart(p), newMatrix(6, plant.MaxStates)
		offset, x, rates, u, command, none := scratch[0], scratch[1], scratch[2], scratch[3], scratch[4], scratch[5]
		var states []int // by coordinate
		for _, b := range c.blocks {
			for k := range b.count {
				offset[b.first+k], states = rng.NormFloat64(), append(states, b.State+k+b.count/3)
			}
		}
		for j, trim := range p.Trim {
			command[j] = rng.NormFloat64()
			u[j] = trim + command[j]
		}
		point, inputs := newBox(c.lifted), drive{[][]float64{command[:len(p.Trim)]}, none}
		p.Displace(x, offset)
		p.Lift(point.centre, x)
		p.Rate(rates, x, u[:len(p.Trim)])
		denominator := newExpansion(p.System.Denominator).over(point)
		for _, a := range findAxes(c, &p.System) {
			got, want := a.rest.over(point, denominator, inputs).mid, rates[states[a.coordinate]]
			if a.speed >= 0 {
				got += a.gain * x[states[a.speed]]
				if got, want := a.accel.over(point, denominator, inputs).mid, a.gain*rates[states[a.speed]]; math.Abs(got-want) > 1e-9 {
					t.Errorf("%s, coordinate %d: the acceleration is %g, not %g", p.Name, a.coordinate, got, want)
				}
			}
			if math.Abs(got-want) > 1e-9 {
				t.Errorf("%s, coordinate %d: the rate is %g, not %g", p.Name, a.coordinate, got, want)
			}
		}
	}
}
