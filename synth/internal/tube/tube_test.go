package tube

import (
	"math"
	"testing"

	"github.com/basin-control/basin/synth/internal/descent"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/modeltest"
	"gonum.org/v1/gonum/mat"
)

// leaning asks for a set that holds the pendulum at rest at an angle, under a fixed linear policy.
func leaning(t *testing.T, angle float64) (Problem, model.Policy, []float64) {
	m := model.New(modeltest.Example(t, "pendulum"))
	policy := m.NewPolicy(mat.NewDense(2, 3, []float64{-26, 38, 0, -4, 4, 0}), 1, 1)
	start := []float64{math.Sin(angle), 1 - math.Cos(angle), 0, -4 * math.Sin(angle)}
	task := descent.Task{Model: m, Step: 0.02, Lag: 0.01, Steps: 400, Scales: []float64{1, 1, 1}}
	freedom := linear.Identity(len(policy.Gains))
	freedom.Scale(1e-8, freedom)
	return Problem{
		Model: m, Degree: 4, Freedom: freedom, Error: 1e-3, Log: func(line string) { t.Log(line) },
		Paths: func(p model.Policy) [][][]float64 { return [][][]float64{task.Path(p, start)} },
	}, policy, start
}

func TestTheSetGrowsToHoldAState(t *testing.T) {
	problem, policy, start := leaning(t, 0.42)
	result := problem.Grow(t.Context(), policy, 80)
	saddle := math.Asin(25 / 49.05)
	if v := result.V.Eval(start); v > 1 {
		t.Errorf("V is %g at the state", v)
	}
	for z := -8.0; z < 8; z += 0.1 {
		if v := result.V.Eval([]float64{math.Sin(saddle), 1 - math.Cos(saddle), 0, z}); v <= 1 {
			t.Fatalf("V is %g where full torque only balances gravity, at z = %g", v, z)
		}
	}
}

func TestExcessHasTheGradientThatItReports(t *testing.T) {
	problem, policy, _ := leaning(t, 0.3)
	f := problem.start(policy)
	f.edgeDecay = 0.1
	gradient := make([]float64, f.offsets[3])
	for n, point := range f.points[:40] {
		f.excess(gradient, f.guess, point, n%2 == 0)
		for k, values := range [][]float64{f.guess.coefficients[0], f.guess.coefficients[1], f.guess.policy.Gains} {
			i, h := len(values)-1-n%4, 1e-6
			values[i] += h
			above := f.excess(nil, f.guess, point, n%2 == 0)
			values[i] -= 2 * h
			want := (above - f.excess(nil, f.guess, point, n%2 == 0)) / (2 * h)
			values[i] += h
			if got := f.part(gradient, k)[i]; math.Abs(got-want) > 1e-3*(1+math.Abs(want)) {
				t.Errorf("point %d, part %d: the slope is %g, not %g", n, k, want, got)
			}
		}
	}
}
