package shape

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/modeltest"
	"github.com/basin-control/basin/synth/internal/prove"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Shaping tests decrease at a point in closed form, for speed. That must be the prover's polynomial at the worst disturbance.
func TestDecreaseIsTheProversObligationAtItsWorst(t *testing.T) {
	m, rng := model.New(modeltest.Example(t, "cartpole")), rand.New(rand.NewPCG(3, 4))
	system, err := linear.Analyse(m)
	if err != nil {
		t.Fatal(err)
	}
	gains, _ := system.Reduced(2, 0.03, rng)
	timing := certs.Timing{Period: time.Millisecond, Latency: 2 * time.Millisecond, Resolution: []float64{0.1}}
	p := Problem{Model: m, System: system, World: model.World{KeypointError: 0.002, Region: m.Plant.Region, Timing: timing}}
	for _, kind := range []certs.Kind{certs.Ideal, certs.Perception, certs.Sampled} {
		design, err := p.Start(m.NewPolicy(gains, 1, 1), kind)
		if err != nil {
			t.Fatal(err)
		}
		set := design.Sets[0]
		if kind == certs.Sampled {
			set.Logs[logStress] = 0
		}
		tr := p.newTrack(design.Policy, set, rng)
		if !tr.turnTo(tr.newJudge(design.Policy, set)) {
			t.Fatalf("%s: the set is degenerate", kind)
		}
		c := prove.Claim{Candidate: p.Candidate(design.Policy, set), Policy: design.Policy, Level: 1}
		if c.Decay = 0; kind == certs.Sampled { // without the prover's discounts
			c.Weights["push"], c.Weights["drift"] = invert(tr.delays.pushSpread).RawMatrix().Data, invert(tr.delays.driftSpread).RawMatrix().Data
		}
		o := prove.Prover{Model: m, World: p.World}.Decrease(c)[0]
		for range 10 {
			tr.climb(0, nil, tr.randomLevel(), 0)
			a, v := slices.Clone(tr.point.a), tr.point.v
			// rise is V̇ and all that the claim adds to it, for some disturbances.
			rise := func(d []float64) float64 {
				value := -o.Goal.Eval(slices.Concat(a, d)) / m.Denominator.Eval(a)
				if kind == certs.Perception {
					value -= floats.Dot(d, d) / tr.errorVariance(logError)
				}
				return value
			}
			want, got := peak(rise, len(o.Variables)-len(a))/v, tr.cuts[len(tr.cuts)-1].value-tr.decay
			if !(math.Abs(got-want) < 1e-6*(1+math.Abs(want))) {
				t.Errorf("%s: shaping has %g, and the prover %g", kind, got, want)
			}
		}
	}
}

// peak returns the maximum of a concave quadratic.
func peak(f func([]float64) float64, n int) float64 {
	at := func(i int, a float64, j int, b float64) float64 {
		x := make([]float64, n)
		x[i] += a
		x[j] += b
		return f(x)
	}
	if n == 0 {
		return f(nil)
	}
	slope, curvature := mat.NewVecDense(n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		slope.SetVec(i, (at(i, 1, i, 0)-at(i, -1, i, 0))/2)
		for j := range n {
			curvature.Set(i, j, -(at(i, 1, j, 1)-at(i, 1, j, -1)-at(i, -1, j, 1)+at(i, -1, j, -1))/4)
		}
	}
	return f(linear.Product(linear.Inverse(curvature), slope).RawMatrix().Data)
}
