package enclosure

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// proportional is the policy u = trim − gain·y, for a plant with one input.
func proportional(p *plant.Plant, gain float64, missed int) *controller.Policy {
	s := p.System
	return &controller.Policy{
		Outputs:  []controller.Output{{Name: p.Outputs[0], Reference: s.Reference[0]}},
		Inputs:   []controller.Input{{Name: p.Inputs[0], Trim: s.Trim[0], Low: s.Low[0], High: s.High[0], Command: poly.Linear(0).Scale(poly.Decimal(-gain))}},
		Discrete: &controller.Discrete{Mix: []poly.Exact{poly.Linear(0)}, Straighten: []poly.Exact{{}}, Bend: slices.Repeat([][]poly.Exact{{{}}}, missed)},
	}
}

// scalar is ẋ = a·x + u + d under u = −k·x, in other units of length, force and time, and about another goal.
type scalar struct{ length, force, time, goal, trim float64 }

func (s scalar) check(a, tolerance, k float64, missed int, cells ...int) (extent, residual float64, err error) {
	p := must(plant.Parse("plant.toml", fmt.Appendf(nil, `name = "scalar"
states = ["x"]
inputs = ["u"]
parameters = { a = %g, length = %g, force = %g, time = %g, home = %g, weight = %g }
tolerances = { a = %g }
disturbances = { d = 0.05 }
goal = { x = "home" }
dynamics = { x = "(a*(x - home) + length*((u - weight)/force + d))/time" }
keypoints = { p = ["x"] }`, a, s.length, s.force, s.time, s.goal, s.trim, tolerance)))
	duration := func(seconds float64) time.Duration { return time.Duration(seconds * s.time * 1e9) }
	b, err := Check(p, proportional(p, k*s.force/s.length, missed), Claim{
		Period: duration(0.01), Latency: duration(0.025), Jitter: duration(0.0001), Drift: new(big.Rat),
		KeypointError: poly.Decimal(0.01 * s.length), Offset: poly.Decimal(0.02 * s.length), Resolution: decimals(0.03 * s.force), Idle: decimals(0),
		Held: []bool{true}, Start: decimals(0.9 * s.length), Margin: decimals(0.1 * s.length), Cells: cells, Transient: 20,
	})
	if err != nil {
		return 0, 0, err
	}
	return b.extent[0].float() / s.length, b.residual[0].float() / s.length, nil
}

// With so little delay no response changes sign, so steady errors are the worst: x ends at (d + r + k·(ε + o))/(k − a).
// It is furthest when the second command arrives, a period and a latency after the start.
func TestAScalarLoopGetsItsKnownWorstCase(t *testing.T) {
	const a, tolerance, k, push, wait = 1.5, 0.5, 6, 0.05 + 0.03, 0.035
	const worst = a + tolerance
	wantExtent, wantResidual := (1+push/worst)*math.Exp(worst*wait)-push/worst, (push+k*(0.01+0.02))/(k-worst)
	for _, units := range []scalar{
		{1, 1, 1, 0, 0},
		{1, 1, 1, 1000, -9.81},
		{1e-3, 1, 1, 0, 0},
		{100, 1, 1, 0, 0},
		{1, 100, 1, 0, 5000},
		{1, 1e-3, 1, 0, 0},
		{1, 1, 1e-2, 0, 0},
		{1, 1, 30, 0, 0},
		{1e-2, 10, 10, -3, 7},
	} {
		extent, residual, err := units.check(a, tolerance, k, 0, 1, 1, 0, 0, 1, 0, 0)
		if t.Logf("%+v: %.4f of the extent, %.4f of the residual", units, extent/wantExtent, residual/wantResidual); err != nil {
			t.Error(err)
		} else if extent < wantExtent || extent > 1.02*wantExtent || residual < wantResidual || residual > 1.05*wantResidual {
			t.Error("want a little more than 1 of each")
		}
	}
	// Units that the arithmetic cannot resolve may be refused, but never get too small a bound.
	for _, units := range []scalar{{1e-12, 1, 1, 0, 0}, {1e-16, 1e-16, 1, 0, 0}, {1, 1e-15, 1, 0, 0}, {1e4, 1e-4, 1, 0, 0}, {1e-4, 1e4, 1, 0, 0}, {1e9, 1e9, 1, 0, 0}} {
		if extent, residual, err := units.check(a, tolerance, k, 0, 0); err == nil && (extent < wantExtent || residual < wantResidual) {
			t.Errorf("%+v: the extent is %g, and the residual %g", units, extent, residual)
		}
	}
}

func TestUnstableLoopsAreRefused(t *testing.T) {
	for name, c := range map[string]struct {
		a, tolerance, k float64
		missed          int
	}{
		"too little gain":               {1, 0.001, 0.99, 0},
		"no gain to spare":              {1, 0.001, 1.001, 0},
		"only at one end of a cell":     {1, 0.5, 1.499, 0},
		"too much gain for the latency": {0, 0.001, 53.7, 0}, // the limit is 2·tan(π/12) over the period
		"or for working a frame behind": {0, 0.001, 39.9, 1}, // 2·tan(π/16)
		"very slowly":                   {1e-9, 1e-12, 0, 0},
	} {
		if extent, _, err := (scalar{1, 1, 1, 0, 0}).check(c.a, c.tolerance, c.k, c.missed, 1, 0, 0); !errors.Is(err, ErrOpen) {
			t.Errorf("%s: the extent is %g: %v", name, extent, err)
		}
	}
}

func TestEveryPointOfTheTolerancesIsInOneCell(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 7))
	whole := Box{decimals(0, 0, 0), decimals(1, 0.25, 3)}
	for range 50 {
		var tree []int
		for open := 1; open > 0; {
			k := rng.IntN(4) * count(len(tree) < 12)
			tree, open = append(tree, k), open+2*count(k > 0)-1
		}
		cells := must(leaves(whole, tree))
		for range 20 {
			holders, point := 0, decimals(2*rng.Float64()-1, (2*rng.Float64()-1)/4, 6*rng.Float64()-3)
			for _, cell := range cells {
				inside := true
				for k, x := range point {
					off := new(big.Rat).Sub(x, cell.Middle[k])
					inside = inside && off.Abs(off).Cmp(cell.Radius[k]) <= 0
				}
				holders += count(inside)
			}
			if holders != 1 {
				t.Fatalf("%d cells of %v hold %v", holders, tree, point)
			}
		}
	}
}
