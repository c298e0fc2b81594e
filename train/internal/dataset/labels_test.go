package dataset

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/basin-control/basin/sim/render"
)

func TestSteadyingRemovesTheScatterAndReportsIt(t *testing.T) {
	const scatter = 0.3 // pixels
	p, rng := example(t, "pendulum"), rand.New(rand.NewPCG(1, 1))
	r, _ := NewRendered(p, render.Effects{Noise: 2}, 1, Measuring)
	set, pixel := Labelled{plant: p, Examples: r.first(60)}, PixelSize(p)
	var truth [][]float64
	for i := range set.Examples {
		e := &set.Examples[i]
		e.Keypoints = make([]float64, 2)
		unproject(p, e.Keypoints, e.Spots)
		truth = append(truth, slices.Clone(e.Keypoints))
		e.Spots[0], e.Spots[1] = e.Spots[0]+scatter*rng.NormFloat64(), e.Spots[1]+scatter*rng.NormFloat64()
		unproject(p, e.Keypoints, e.Spots)
	}
	got := set.Steady()
	if rms := got.RMS / pixel / math.Sqrt2; math.Abs(rms-scatter) > 0.05 || math.Abs(set.Markers[0].Radius-0.75/pixel) > 0.6 {
		t.Errorf("the scatter is %g pixels, and the marker %+v", rms, set.Markers)
	}
	for i, e := range set.Examples {
		if off := distance(e.Keypoints, truth[i]); off > got.Left || got.Left > 1.2*scatter*pixel {
			t.Fatalf("label %d is still %g m off, and %g m was said to be left", i, off, got.Left)
		}
	}
}

func TestOnlyAConstantMisfitBecomesAnOffset(t *testing.T) {
	p := example(t, "pendulum")
	measure := func(lift func(i int) float64) Misfit {
		examples := make([]Example, 100)
		for i := range examples {
			examples[i].Keypoints = make([]float64, 2)
			p.Observe(examples[i].Keypoints, []float64{0.4 * math.Sin(float64(i)), 0})
			examples[i].Keypoints[1] += lift(i)
		}
		m, err := MeasureMisfit(p, examples)
		if err != nil {
			t.Fatal(err)
		}
		return m
	}
	if m := measure(func(int) float64 { return 0.1 }); math.Abs(m.Offset-0.1) > 1e-3 || m.Varying > 1e-3 {
		t.Errorf("a knocked camera gave %+v", m)
	}
	if m := measure(func(i int) float64 { return 0.002 * (float64(i) - 49.5) }); m.Offset != 0 || m.Allowance() < 0.1 {
		t.Errorf("a drifting camera gave %+v", m)
	}
}
