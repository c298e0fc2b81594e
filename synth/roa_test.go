package synth_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth"
	"github.com/basin-control/basin/synth/internal/modeltest"
)

const vanDerPol = `states = ["x", "y"]
dynamics = { x = "-y", y = "x + (x^2 - 1)*y" }`

func TestRegionOfAttractionIsJustBelowTheTrueLevel(t *testing.T) {
	for name, c := range map[string]struct {
		plant, v string
		level    float64
		solver   synth.Solver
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
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := synth.RegionOfAttraction(t.Context(), modeltest.Parse(t, "name = \"test\"\n"+c.plant), c.v, c.solver)
			if err != nil || got.Rho >= c.level || got.Rho < 0.99*c.level {
				t.Errorf("rho %v, want just below %v: %v", got.Rho, c.level, err)
			}
		})
	}
}

func TestRegionOfAttractionRefusesWhatIsNoLyapunovFunction(t *testing.T) {
	for _, v := range []string{"x^2 - y^2", "x^2 + x*y + y^2"} {
		if got, err := synth.RegionOfAttraction(t.Context(), modeltest.Parse(t, "name = \"test\"\n"+vanDerPol), v, synth.Solver{}); !errors.Is(err, synth.ErrNotCertified) {
			t.Errorf("%s: %+v, %v", v, got, err)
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
