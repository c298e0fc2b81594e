package shape

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/modeltest"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Every row of a round's model must predict how its cut's value changes with a small step in all parameters at once.
func TestSlopesPredictTheConditions(t *testing.T) {
	m, rng := model.New(modeltest.Example(t, "cartpole")), rand.New(rand.NewPCG(3, 4))
	system, err := linear.Analyse(m)
	if err != nil {
		t.Fatal(err)
	}
	gains, _ := system.Reduced(2, 0.03, rng)
	timing := certs.Timing{Period: 10 * time.Millisecond, Latency: 10 * time.Millisecond, Resolution: []float64{0.1}}
	p := Problem{Model: m, System: system, World: model.World{KeypointError: 0.002, Region: m.Plant.Region, Timing: timing}}
	for _, kind := range []certs.Kind{certs.Ideal, certs.Perception, certs.Sampled} {
		design, err := p.Start(m.NewPolicy(gains, 1, 1), kind)
		if err != nil {
			t.Fatal(err)
		}
		tracks, count := []*track{p.newTrack(design.Policy, design.Sets[0], rng)}, len(design.Policy.Gains)
		examine(tracks, design, climbs, 0)
		rows, step := tracks[0].linearise(count, 1).rows, make([]float64, tracks[0].layout.size+count)
		for k := range step {
			step[k] = 1e-6 * rng.NormFloat64()
		}
		before := map[*cut]float64{}
		for _, c := range tracks[0].cuts {
			before[c] = c.value
		}
		weight, next, tested := decreaseWeight/tracks[0].decay, advance(tracks, design, step, count, 1), 0
		tracks[0].turnTo(tracks[0].newJudge(next.Policy, next.Sets[0]))
		for _, r := range rows {
			if old, ok := before[r.cut]; ok && r.cut.condition == 0 {
				got := floats.Dot(r.slopes[:count], step[len(step)-count:]) + floats.Dot(r.slopes[count:], step[:len(step)-count])
				if tested++; math.Abs(got-weight*(r.cut.value-old)) > 0.01*1e-6*floats.Norm(r.slopes, 2) {
					t.Fatalf("%s: predicted %g, got %g", kind, got, weight*(r.cut.value-old))
				}
			}
		}
		if tested == 0 {
			t.Errorf("%s: no rows", kind)
		}
	}
}

func TestSkylineSolves(t *testing.T) {
	s := skyline{{4}, {1, 3}, {5}, {1, -1, 2, 6}}
	want, b := []float64{1, -2, 3, 0.5}, make([]float64, 4)
	if s.multiply(b, want); !floats.Equal(b, []float64{2.5, -5.5, 16, 12}) {
		t.Fatalf("product %v", b)
	}
	if !s.solve(s.clone(), b) || !floats.EqualApprox(b, want, 1e-12) {
		t.Errorf("solution %v", b)
	}
	if s := (skyline{{1}, {2, 1}}); s.solve(s.clone(), []float64{1, 1}) {
		t.Error("an indefinite matrix was factored")
	}
}

// This V is below 1 for attitudes up to 0.8 rad, and again from 1.9 to 2.3 rad, about an axis that is none of the form's own.
func TestASecondPieceOfAnAttitudeSetIsSeen(t *testing.T) {
	split := mat.NewDense(4, 4, []float64{14.17, 0.36, 9.25, 9.15, 0.36, 19.07, -12.64, 5.27, 9.25, -12.64, 73.12, -44.93, 9.15, 5.27, -44.93, 48.54})
	if worst := floats.Max(attitudeDips(split)); worst < 0.1 {
		t.Errorf("the worst dip is %g", worst)
	}
	if worst := floats.Max(attitudeDips(linear.Identity(4))); worst > 0 {
		t.Errorf("a round set dips by %g", worst)
	}
}
