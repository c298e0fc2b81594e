package dataset

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

func example(t *testing.T, name string) *plant.Plant {
	t.Helper()
	data, file, err := examples.Plant(name)
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(file, data)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestMeasuringImagesFillTheRegionAndAreFresh(t *testing.T) {
	for _, name := range []string{"cartpole", "quadrotor3d"} {
		p := example(t, name)
		measuring, _ := NewRendered(p, render.Effects{}, 1, Measuring)
		training, _ := NewRendered(p, render.Effects{}, 1, Training)
		pixels, y := make([]byte, p.Scene.Width*p.Scene.Height*p.Scene.Channels), make([]float64, len(p.Outputs))
		deviations, reach := make([]float64, len(p.Deviations)), make([]float64, len(p.Deviations))
		var measured, trained []float64
		for i := range 1500 {
			training.Draw(i, pixels, y)
			trained = append(trained, y[0])
			measuring.Draw(i, pixels, y)
			measured = append(measured, y[0])
			p.Deviate(deviations, measuring.X)
			for d, size := range deviations {
				reach[d] = max(reach[d], math.Abs(size))
			}
		}
		for d, deviation := range p.Deviations {
			if want := p.Region[deviation.Name]; reach[d] > want || reach[d] < 0.98*want {
				t.Errorf("%s: %s reaches %g of %g", name, deviation.Name, reach[d], want)
			}
		}
		for _, other := range [][]float64{trained[1:], measured[:len(measured)-1]} {
			if c := stat.Correlation(measured[1:], other, nil); math.Abs(c) > 0.1 {
				t.Errorf("%s: images are correlated, by %g", name, c)
			}
		}
		again, spots, back := slices.Clone(pixels), make([]float64, 2*p.Scene.Channels*len(p.Keypoints)), slices.Clone(y)
		measuring.Draw(3, again, back)
		measuring.Draw(1499, again, back)
		Project(p, spots, y)
		if unproject(p, back, spots); !bytes.Equal(again, pixels) || !floats.EqualApprox(back, y, 1e-12) {
			t.Errorf("%s: drawn again, an image differs, or %v came back as %v", name, y, back)
		}
	}
}

func TestCoveredRegion(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	region := func(p *plant.Plant, state func(a, b float64) []float64) map[string]float64 {
		examples := make([]Example, 400)
		for i := range examples {
			examples[i].Keypoints = make([]float64, len(p.Outputs))
			p.Observe(examples[i].Keypoints, state(2*rng.Float64()-1, 2*rng.Float64()-1))
		}
		region, err := CoveredRegion(p, examples)
		if err != nil {
			t.Fatal(err)
		}
		return region
	}
	if r := region(example(t, "pendulum"), func(a, _ float64) []float64 { return []float64{math.Pi * a, 0} }); r["phi"] != math.Pi {
		t.Errorf("the whole circle gave %v", r)
	}
	cartpole := example(t, "cartpole")
	if r := region(cartpole, func(a, b float64) []float64 { return []float64{1 + 3*a, 2 * b, 0, 0} }); r["px"] > 2 || r["px"] < 1.8 || r["phi"] > 0.7 || r["phi"] < 0.6 {
		t.Errorf("px from -2 to 4, and phi beyond the plant's 0.7, gave %v", r)
	}
	// The pole leans only while the cart is near the middle, so the corners of the box are unseen.
	if r := region(cartpole, func(a, b float64) []float64 { return []float64{4 * a, 0.6 * b * (1 - math.Abs(a)), 0, 0} }); r["px"]/4+r["phi"]/0.6 > 1.6 {
		t.Errorf("a diamond gave %v", r)
	}
}
