package synth_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth"
	"github.com/basin-control/basin/synth/internal/modeltest"
)

const vanDerPol = `states = ["x", "y"]
dynamics = { x = "-y", y = "x + (x^2 - 1)*y" }`

func line(x string) string { return fmt.Sprintf("states = ['x']\ndynamics.x = %q", x) }

func plane(x, y string) string {
	return fmt.Sprintf("states = ['x', 'y']\ndynamics = { x = %q, y = %q }", x, y)
}

func TestRegionOfAttractionIsJustBelowTheTrueLevel(t *testing.T) {
	for name, c := range map[string]struct {
		plant, v string
		level    float64
		solver   synth.Solver
		local    bool
	}{
		"cubic":       {plant: `states = ["x"]` + "\n" + `dynamics.x = "-x + x^3"`, v: "x^2", level: 1},
		"shifted":     {plant: `states = ["x"]` + "\ngoal.x = 7\n" + `dynamics.x = "-(x-7) + (x-7)^3"`, v: "1e6*((x-7)^2 + (x-7)^4)", level: 2e6},
		"van der pol": {plant: vanDerPol, v: "1.5*x^2 - x*y + y^2", level: 2.304478},
		"other tools": {plant: vanDerPol, v: "1.5*x^2 - x*y + y^2", level: 2.304478, solver: synth.Solver{Name: "sdpa", Basis: "chebyshev"}},
		"scaled": {plant: `states = ["x", "y"]` + "\n" + `dynamics = { x = "-1000*y", y = "x/1000 + ((x/1000)^2 - 1)*y" }`,
			v: "1.5*(x/1000)^2 - x*y/1000 + y^2", level: 2.304478},
		// V̇ is zero at the upright equilibrium, and nowhere positive: a solver is happy with any level.
		"pendulum": {plant: `states = ["a", "w"]` + "\n" + `angles = ["a"]` + "\n" + `dynamics = { a = "w", w = "-sin(a) - w" }`,
			v: "w^2 + w*sin(a) + 3*(1 - cos(a))", level: 6},
		"pole":     {plant: `states = ["x"]` + "\n" + `dynamics.x = "-x/(1 - 4*x^2)"`, v: "x^2", level: 0.25},
		"implicit": {plant: `states = ["x"]` + "\n" + `implicit.x = "(1 + x^2)*x' = -x + x^3"`, v: "x^2", level: 1, solver: synth.Solver{Implicit: true}},

		"flat":           {plant: line("-x^3 + x^5"), v: "x^2", level: 1},
		"flatter, small": {plant: line("-x^5 + 100*x^6"), v: "x^2", level: 1e-4},
		"flat V":         {plant: line("-x + x^3"), v: "x^4", level: 1},
		"flat in x":      {plant: plane("-x^3 + x^5", "-y"), v: "x^2 + y^2", level: 1},
		// The same in x + y and y, and in x and y − x².
		"flat aslant": {plant: plane("-(x+y)^3 + (x+y)^5 + y", "-y"), v: "(x+y)^2 + y^2", level: 1},
		"flat, bent":  {plant: plane("-x^5 + x^7", "-(y - x^2) + 2*x*(-x^5 + x^7)"), v: "x^2 + (y - x^2)^2", level: 1, local: true},
		"flat angle":  {plant: line("-sin(x)^3") + "\nangles = ['x']", v: "1 - cos(x)", level: 2},

		"local":       {plant: line("-x + x^3"), v: "x^2 + 0.01*x^3", level: 0.99, local: true},
		"local, flat": {plant: line("-x^3"), v: "x^2 - x^4", level: 0.25, local: true},
		// Gradient flows, whose sets end at a saddle of V, where they touch another piece.
		"two saddles": {plant: plane("-x + x^3", "-y"), v: "2*x^2 - x^4 + y^2", level: 1, local: true},
		"teardrop":    {plant: plane("-(x+y) + (x+y)^2 + y", "-y"), v: "3*(x+y)^2 - 2*(x+y)^3 + y^2", level: 1, local: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := synth.RegionOfAttraction(t.Context(), modeltest.Parse(t, "name = \"test\"\n"+c.plant), c.v, c.solver)
			if err != nil || got.Rho >= c.level || got.Rho < 0.99*c.level || got.Local != c.local {
				t.Errorf("rho %v (local: %v), want just below %v: %v", got.Rho, got.Local, c.level, err)
			}
		})
	}
}

func TestRegionOfAttractionSaysWhyItRefuses(t *testing.T) {
	for _, c := range [][3]string{
		{vanDerPol, "x^2 - y^2", "it is negative in the direction (x, y) = (0, 1)"},
		{vanDerPol, "(x - 2*y)^2", "it is zero in the direction (x, y) = (1, 0.5)"},
		{vanDerPol, "x^2 + x*y + y^2", "it rises in the direction"},
		{vanDerPol, "x^2 + y^2", "dV/dt is zero in the direction (x, y) = (1, 0)"},
		{line("x^3"), "x^2", "it rises in the direction (x) = (1)"},
		{line("-x^2"), "x^2", "it rises in the direction (x) = (-1)"},
		{plane("-x*y^2", "-y + x^2 - x^2*y"), "x^2 + y^2", "V must fall"},
	} {
		got, err := synth.RegionOfAttraction(t.Context(), modeltest.Parse(t, "name = \"test\"\n"+c[0]), c[1], synth.Solver{})
		if !errors.Is(err, synth.ErrNotCertified) || !strings.Contains(err.Error(), c[2]) || strings.Contains(err.Error(), ":") {
			t.Errorf("%s: got %v, %v; want %s", c[1], got.Rho, err, c[2])
		}
	}
}

func TestRegionOfAttractionSaysWhatItLeavesOut(t *testing.T) {
	slope := modeltest.Parse(t, "name = 'slope'\n"+line("1/2 - sin(x)")+"\nangles = ['x']\ngoal.x = '30 deg'")
	// The other equilibrium is 120° on.
	if got, err := synth.RegionOfAttraction(t.Context(), slope, "1 - cos(x - pi/6)", synth.Solver{}); err != nil || !got.Nominal || got.Rho >= 1.5 || got.Rho < 1.49 {
		t.Errorf("got %v, %v", got, err)
	}
	if got, err := synth.RegionOfAttraction(t.Context(), modeltest.Parse(t, "name = 'p'\n"+line("2*tanh(x) - x")), "x^2", synth.Solver{}); err == nil {
		t.Errorf("the goal is unstable, but got %v", got)
	}
}

func TestRegionOfAttractionMayBeUnlimited(t *testing.T) {
	for _, rate := range []string{"-x^3", "-x - x^3"} {
		got, err := synth.RegionOfAttraction(t.Context(), modeltest.Parse(t, "name = \"test\"\n"+line(rate)), "4*x^2", synth.Solver{})
		if err != nil || !got.Unlimited || math.Abs(got.Reach["x"]/5e11-1) > 1e-3 {
			t.Errorf("%s: got %v and %v, %v", rate, got.Rho, got.Reach, err)
		}
	}
}

func ExampleRegionOfAttraction() {
	p, err := plant.Parse("cubic.toml", []byte("name = 'cubic'\nstates = ['x']\ndynamics.x = '-x + x^3'"))
	if err != nil {
		fmt.Println(err)
		return
	}
	region, err := synth.RegionOfAttraction(context.Background(), p, "x^2", synth.Solver{})
	fmt.Printf("%.2f %v\n", region.Rho, err)
	// Output: 1.00 <nil>
}
