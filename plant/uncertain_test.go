package plant_test

import (
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

const uncertainArm = `name = "arm"
states = ["phi", "w"]
angles = ["phi"]
inputs = ["tau"]
[parameters]
m = 2
l = 0.5
R = 4
J = "m*l^2"
[tolerances]
m = "10%"
l = 0.01
R = "25 %"
[disturbances]
friction = 0.05
[dynamics]
phi = "w"
[implicit]
w = "J*w' = (tau + friction)/R + 10*m*l*sin(phi)"
[keypoints]
tip = ["l*sin(phi)", "l*cos(phi)"]
[error]
offset = 0.004
`

func TestUnknownsReachRatesAndKeypoints(t *testing.T) {
	p, err := plant.Parse("arm.toml", []byte(uncertainArm))
	if err != nil {
		t.Fatal(err)
	}
	if want := []plant.Parameter{
		{Name: "m", Value: 2, Tolerance: 0.2}, {Name: "l", Value: 0.5, Tolerance: 0.01}, {Name: "R", Value: 4, Tolerance: 1}, {Name: "J", Value: 0.5, Derived: true},
	}; !slices.Equal(p.Parameters, want) || p.Known() {
		t.Fatalf("parameters %v, known %t", p.Parameters, p.Known())
	}
	const phi, tau, friction, m, l, r = 0.3, 0.7, -0.05, 2.2, 0.49, 4.5
	want := ((tau+friction)/r + 10*m*l*math.Sin(phi)) / (m * l * l)

	deviated, err := p.Deviated([]float64{1, -1, 0.5})
	if err != nil {
		t.Fatal(err)
	}
	varied, err := p.Vary(map[string]float64{"m": m, "l": l, "R": r})
	if err != nil {
		t.Fatal(err)
	}
	rate, y := make([]float64, 2), make([]float64, 2)
	for _, q := range []*plant.Plant{deviated, varied} {
		q.Disturbed(rate, []float64{phi, 0}, []float64{tau}, []float64{friction})
		q.Observe(y, []float64{phi, 0})
		if math.Abs(rate[1]-want) > 1e-12 || math.Abs(y[0]-l*math.Sin(phi)) > 1e-15 {
			t.Errorf("rate %v, want %v; keypoints %v", rate[1], want, y)
		}
	}

	var point []*big.Rat
	for _, v := range []float64{math.Sin(phi), 1 - math.Cos(phi), 0, tau, friction, 0.2, -0.01, 0.5} {
		point = append(point, poly.Decimal(v))
	}
	exact := p.Uncertain.Rates[1].Numerator.Eval(point)
	for _, f := range p.Uncertain.Rates[1].Factors {
		exact.Quo(exact, f.Eval(point))
	}
	if got, _ := exact.Float64(); math.Abs(got-want) > 1e-12 {
		t.Errorf("the exact rate is %v, want %v", got, want)
	}
}

func TestMistakesInUnknownsAreNamed(t *testing.T) {
	for _, c := range [][3]string{
		{`m = "10%"`, `mass = "10%"`, "arm.toml:11: tolerances.mass: there is no such parameter"},
		{`l = 0.01`, `l = -0.01`, "not negative"},
		{`friction = 0.05`, `friction = -1`, "not negative"},
		{`tau + friction`, `tau + friction^2`, "disturbances must enter linearly"},
		{`"l*sin(phi)", `, `"sin(phi)/l", `, "may not divide by a parameter with a tolerance"},
		{`"l*sin(phi)", `, `"friction", `, "friction"},
		{"[error]", "[limits]\ntau = [\"-J\", 1]\n[error]", "limits.tau: a limit may not follow"},
		{`friction = 0.05`, `friction = "m/10"`, "a bound may not follow"},
		{"[error]", "[timing]\nlatency = 0.01\njitter = 0.02\n[error]", "timing.jitter"},
	} {
		if _, err := plant.Parse("arm.toml", []byte(strings.Replace(uncertainArm, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s: got %v, want %q", c[1], err, c[2])
		}
	}
}
