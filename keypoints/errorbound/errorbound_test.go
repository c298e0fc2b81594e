package errorbound_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/basin-control/basin/keypoints/errorbound"
)

func estimate(t *testing.T, seed uint64, n int, draw func(*rand.Rand) float64) errorbound.Bound {
	t.Helper()
	rng := rand.New(rand.NewPCG(seed, 0))
	samples := make([]float64, n)
	for i := range samples {
		samples[i] = draw(rng)
	}
	b, err := errorbound.Estimate(samples, 0.99)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := json.Marshal(b); err != nil || b.Value < b.MaxError {
		t.Fatalf("bound %g, largest error %g, JSON error %v", b.Value, b.MaxError, err)
	}
	return b
}

func TestBoundedErrorHasItsEndPointFound(t *testing.T) {
	found := 0
	for seed, scale := range []float64{1e-6, 1e-3, 1, 1, 1e3} {
		b := estimate(t, uint64(seed), 20000, func(r *rand.Rand) float64 { return scale * (1 - math.Cbrt(r.Float64())) })
		if b.Value < scale || b.Value > 1.5*scale {
			t.Errorf("the supremum is %g, but got %v", scale, b)
		}
		if b.Basis == errorbound.EndPoint {
			found++
		}
	}
	if found < 3 {
		t.Errorf("the end point was found in only %d of 5 trials", found)
	}
}

func TestGaussianErrorIsCoveredFarIntoItsTail(t *testing.T) {
	want := math.Sqrt(-2 * math.Log(errorbound.FarTailShare))
	for seed := range uint64(5) {
		b := estimate(t, seed, 20000, func(r *rand.Rand) float64 { return math.Hypot(r.NormFloat64(), r.NormFloat64()) })
		if b.Value < want || b.Value > 2*want {
			t.Errorf("one error in 1e9 exceeds %g, but got %v", want, b)
		}
	}
}

func TestHeavyTailIsNotPassedOffAsAFit(t *testing.T) {
	b := estimate(t, 1, 20000, func(r *rand.Rand) float64 { return math.Pow(r.Float64(), -0.5) })
	if b.Basis != errorbound.Margin || b.Value < 2*b.MaxError || !strings.Contains(b.String(), "REJECTED") {
		t.Errorf("got %v", b)
	}
}

func TestFewOrEqualSamplesHaveNoFit(t *testing.T) {
	for _, b := range []errorbound.Bound{
		estimate(t, 1, 199, (*rand.Rand).Float64),
		estimate(t, 1, 1000, func(*rand.Rand) float64 { return 0 }),
	} {
		if b.Fit != nil || b.Basis != errorbound.Margin || b.Value <= 0 {
			t.Errorf("got %v", b)
		}
	}
}

func TestToleranceAgreesWithWilks(t *testing.T) {
	if n := errorbound.SamplesNeeded(0.95, 0.95); n != 59 {
		t.Errorf("95/95 takes 59 samples, got %d", n)
	}
	n := errorbound.SamplesNeeded(0.99, 0.9)
	enough, short := estimate(t, 1, n, (*rand.Rand).Float64), estimate(t, 1, n-1, (*rand.Rand).Float64)
	if enough.Exceedance > 0.1 || short.Exceedance <= 0.1 {
		t.Errorf("exceedance %g with %d samples and %g with one fewer", enough.Exceedance, n, short.Exceedance)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for _, samples := range [][]float64{nil, {math.NaN()}, {math.Inf(1)}, {-1}} {
		if _, err := errorbound.Estimate(samples, 0.99); err == nil {
			t.Errorf("%v was accepted", samples)
		}
	}
	for _, confidence := range []float64{0.5, 1, 99, math.NaN()} {
		if _, err := errorbound.Estimate([]float64{1}, confidence); err == nil {
			t.Errorf("confidence %g was accepted", confidence)
		}
	}
}

func ExampleEstimate() {
	rng := rand.New(rand.NewPCG(1, 0))
	samples := make([]float64, 20000)
	for i := range samples {
		samples[i] = 1 - math.Cbrt(rng.Float64()) // never above 1
	}
	bound, err := errorbound.Estimate(samples, 0.99)
	if err != nil {
		panic(err)
	}
	fmt.Println(bound.Basis, bound.MaxError < 1, bound.Value >= 1)
	// Output: end_point true true
}
