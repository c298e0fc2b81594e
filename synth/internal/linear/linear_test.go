package linear

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/modeltest"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestMatrixEquationsOnTheDoubleIntegrator(t *testing.T) {
	a, b := mat.NewDense(2, 2, []float64{0, 1, 0, 0}), mat.NewDense(2, 1, []float64{0, 1})
	p, err := Riccati(a, b, Identity(2))
	if err != nil || !mat.EqualApprox(p, mat.NewDense(2, 2, []float64{math.Sqrt(3), 1, 1, math.Sqrt(3)}), 1e-9) {
		t.Fatalf("%v, %v", p, err)
	}
	cost, stable := Lyapunov(Sum(a, -1, Product(b, b.T(), p)), Shift(Product(p, b, b.T(), p), 1))
	if !stable || !mat.EqualApprox(cost, p, 1e-9) {
		t.Errorf("the regulator's cost is %v, not its Riccati solution", cost)
	}
	if _, stable := Lyapunov(Shift(a, 0.01), Identity(2)); stable {
		t.Error("an unstable matrix has a Lyapunov function")
	}
}

func TestH2GradientMatchesFiniteDifferences(t *testing.T) {
	system, err := Analyse(model.New(modeltest.Example(t, "cartpole")))
	if err != nil {
		t.Fatal(err)
	}
	h, rng, x := system.newH2(2, 0.03), rand.New(rand.NewPCG(1, 1)), make([]float64, 3*6)
	for k := range x {
		x[k] = rng.NormFloat64()
	}
	abscissa, _ := Spectrum(h.closed(x))
	h.shift = abscissa + 1
	got := make([]float64, len(x))
	h.cost(got, x)
	if want := fd.Gradient(nil, func(x []float64) float64 { return h.cost(nil, x) }, x, &fd.Settings{Formula: fd.Central}); !floats.EqualApprox(got, want, 1e-5) {
		t.Errorf("got %v\nwant %v", got, want)
	}
}

func TestOneLatentStateStabilisesThePlanarQuadrotor(t *testing.T) {
	m := model.New(modeltest.Example(t, "quadrotor2d"))
	system, err := Analyse(m)
	if err != nil {
		t.Fatal(err)
	}
	gains, _ := system.Reduced(1, 0.005, rand.New(rand.NewPCG(1, 0)))
	if gains == nil {
		t.Fatal("no policy")
	}
	if abscissa, _ := Spectrum(Closed(m, m.NewPolicy(gains, 1, 1))); abscissa > -0.05 {
		t.Errorf("the slowest mode grows at %g", abscissa)
	}
}

func TestTheObserverStabilisesEveryExample(t *testing.T) {
	for _, name := range []string{"pendulum", "cartpole", "quadrotor2d", "quadrotor3d"} {
		m := model.New(modeltest.Example(t, name))
		system, err := Analyse(m)
		if err != nil {
			t.Fatal(err)
		}
		gains, err := system.Observed()
		if err != nil {
			t.Fatal(err)
		}
		policy := m.NewPolicy(gains, 1, 1)
		if abscissa, _ := Spectrum(Closed(m, policy)); abscissa > -0.1 || policy.Latent != system.Unseen() {
			t.Errorf("%s: %d latent states, and the slowest mode grows at %g", name, policy.Latent, abscissa)
		}
	}
}
