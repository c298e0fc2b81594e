package certs_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

func TestFromRestIsTheNearerEndOfTheSet(t *testing.T) {
	lopsided := scalar("-x", "")
	claim := &lopsided.Claims[0]
	claim.Lyapunov, claim.Witnesses = poly.Terms{"x^2": "1", "x^3": "1/4", "x^4": "1"}, map[string][]string{"x": {"-0.47"}}
	claim.Extent["x"] = "2"
	extent := []bundlefile.Gram{{Basis: []string{"1", "x", "x^2"}, Matrix: bundlefile.Matrix{{"3"}, {"0", "3"}, {"0", "0.5", "4"}}}}
	claim.Proofs = map[string]bundlefile.Proof{
		"positive": {Squares: blank("x", "x^2")}, "decrease/": {Squares: blank("x", "x^2")},
		"extent/x": {Squares: extent, Multipliers: multipliers{"level": times("4", "1")}},
	}
	shifted := scalar("7 - x", "goal = { x = 7 }")
	editPlant(&shifted, "p = ['x']", "p = ['x - 7']")
	for _, c := range []struct {
		contents bundlefile.Contents
		v        func(x float64) float64
	}{
		{scalar("-x", ""), func(x float64) float64 { return x * x }},
		{shifted, func(x float64) float64 { return x * x }},
		{lopsided, func(x float64) float64 { return x*x + x*x*x/4 + x*x*x*x }},
	} {
		report := must(certs.Open(must(c.contents.Encode()))).Verify()
		if x := report.Claims[0].FromRest["x"]; !report.Valid || max(c.v(x), c.v(-x)) > 0.25 || max(c.v(x), c.v(-x)) < 0.25-1e-6 {
			t.Errorf("from rest is %g, where V is %g and %g: %v", x, c.v(-x), c.v(x), report.Err())
		}
	}
}

// The start set of these claims is max(|x| − 0.01, 0)/0.1 + max(|v − lean·x| − 0.02, 0)/0.2 ≤ 1.
func TestTheStartSetOfADiscreteClaimIsWhatItsReportSays(t *testing.T) {
	for lean, want := range map[float64]float64{0: 0.11, 0.1: 0.11, -2: 0.06} {
		h := toppling()
		h.edit(`states = ["x"]`, `states = ["x", "v"]`)
		h.edit(`x = "(a*x + u + d)/m"`, `x = "v", v = "20*(a*x + u + d - v)/m"`)
		h.start, h.margin, h.held, h.lean = []float64{0.1, 0.2}, []float64{0.01, 0.02}, []bool{true, true}, lean
		b := must(h.tightened()).bundle()
		report, claim := b.Verify(), b.Claims[0]
		got := report.Claims[0].FromRest
		if !report.Valid || got["x"] > want || got["x"] < want-1e-6 || got["v"] > 0.22 || got["v"] < 0.22-1e-6 {
			t.Fatalf("with a lean of %g, from rest is %v: %v", lean, got, report.Err())
		}
		if !claim.Starts([]float64{-got["x"], 0}, nil) || claim.Starts([]float64{-1.001 * got["x"], 0}, nil) {
			t.Errorf("with a lean of %g, Starts disagrees with %v", lean, got)
		}
		rng, level := rand.New(rand.NewPCG(1, 1)), math.Sqrt(claim.Level)
		for range 200 {
			x, _ := claim.Sample(rng)
			corner := []float64{math.Copysign(level*claim.Sets.Extent[0], x[0]), math.Copysign(level*claim.Sets.Extent[1], x[1])}
			for _, x := range [][]float64{x, corner} {
				if max(math.Abs(x[0])-0.01, 0)/0.1+max(math.Abs(x[1]-lean*x[0])-0.02, 0)/0.2 > 1 || !claim.Starts(x, nil) || claim.Escaped(x, nil) {
					t.Fatalf("with a lean of %g, %v is no start", lean, x)
				}
			}
		}
	}
}
