package synth

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
)

// The loop ticks at 100 Hz on noisy keypoints, and each command comes one tick late.
func TestTheSwingUpArrivesFromHangingAndFromItsBox(t *testing.T) {
	const starts, period, substeps, noise = 50, 10 * time.Millisecond, 4, 0.0007
	data, _, err := examples.Bundle("swingup")
	if err != nil {
		t.Fatal(err)
	}
	b, err := certs.Open(data)
	if err != nil {
		t.Fatal(err)
	}
	rng, dt := rand.New(rand.NewPCG(1, 1)), period.Seconds()/substeps
	fly := func(x ...float64) float64 {
		policy, y, u, next, rate, middle := b.Policy.Start(), make([]float64, 2), []float64{0}, []float64{0}, make([]float64, 2), make([]float64, 2)
		for now := time.Duration(0); now < time.Minute; now += period {
			b.Plant.Observe(y, x)
			y[0], y[1], u[0] = y[0]+noise*(2*rng.Float64()-1), y[1]+noise*(2*rng.Float64()-1), next[0]
			policy.Step(next, y, now)
			for range substeps {
				b.Plant.Rate(rate, x, u)
				b.Plant.Rate(rate, floats.AddScaledTo(middle, x, dt/2, rate), u)
				floats.AddScaled(x, dt, rate)
			}
		}
		return math.Hypot(math.Remainder(x[0], 2*math.Pi), x[1])
	}
	worst, mean := fly(math.Pi, 0), 0.0
	for range starts {
		miss := fly(20*rng.Float64()-10, 20*rng.Float64()-10)
		worst, mean = max(worst, miss), mean+miss/starts
	}
	if t.Logf("goal error after 60 s: mean %.2g, worst %.2g", mean, worst); worst > 0.01 {
		t.Error("a start did not arrive")
	}
}

func TestTheSwingUpsSetsHoldTheHangingStateButNotAFastSpin(t *testing.T) {
	data, _, err := examples.Bundle("swingup")
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		t.Fatal(err)
	}
	p := plant.Plant{States: bundle.Plant.States}
	p.Design.Starts.Contain = [][]float64{bundle.Plant.Design.Starts.Contain[0], {3, 9}}
	missed, err := notContained(&p, Result{Report: bundle.Verify(), Bundle: data})
	if err != nil || len(bundle.Claims) != 2 || len(missed) != 1 || missed[0] != "phi=3,w=9" {
		t.Errorf("%d claims leave out %v: %v", len(bundle.Claims), missed, err)
	}
}
