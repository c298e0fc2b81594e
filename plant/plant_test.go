package plant_test

import (
	"flag"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

// arm has a goal away from zero, a trim and a denominator. Tests cite its line numbers.
const arm = `name = "arm"
states = ["phi", "w", "x"]
angles = ["phi"]
inputs = ["tau"]
[parameters]
g = 9.81
k = "g/3"
[goal]
phi = "pi/2"
x = 2
[dynamics]
phi = "w"
w = "(tau + g*sin(phi) - w) / (2 + cos(phi))"
x = "k*(2 - x)/x"
[keypoints]
tip = ["x - sin(phi)", "cos(phi)"]
[limits]
tau = [-25, 25]
`

func parse(t *testing.T, text string) *plant.Plant {
	t.Helper()
	p, err := plant.Parse("p.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func exampleText(t testing.TB, name string) string {
	t.Helper()
	data, _, err := examples.Plant(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestRateAndObserveFollowTheFile(t *testing.T) {
	p, x, rate, y := parse(t, arm), []float64{0.3, -1, 2.5}, make([]float64, 3), make([]float64, 2)
	p.Rate(rate, x, []float64{4})
	p.Observe(y, x)
	sin, cos := math.Sincos(0.3)
	if want := []float64{-1, (5 + 9.81*sin) / (2 + cos), -3.27 * 0.2, 2.5 - sin, cos}; !floats.EqualApprox(slices.Concat(rate, y), want, 1e-14) {
		t.Errorf("got %v %v, want %v", rate, y, want)
	}
	if n := testing.AllocsPerRun(10, func() { p.Rate(rate, x, p.Trim); p.Observe(y, x) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
}

// The checker reasons about System, and the simulator runs Rate. They must be one system.
func TestTheExactSystemIsTheOneThatRuns(t *testing.T) {
	texts := []string{arm, strings.Replace(arm, `"pi/2"`, `"pi"`, 1), strings.Replace(arm, `"pi/2"`, `"-pi/2"`, 1)}
	for _, name := range []string{"pendulum", "cartpole", "quadrotor2d", "quadrotor3d"} {
		texts = append(texts, exampleText(t, name))
	}
	for _, text := range texts {
		p := parse(t, text)
		s := &p.System
		for i, drift := range s.Drift {
			if drift.Coefficient(poly.One).Sign() != 0 {
				t.Errorf("%s: %s moves at the goal", p.Name, s.Variables[i])
			}
		}
		rapid.Check(t, func(t *rapid.T) {
			offset := rapid.SliceOfN(rapid.Float64Range(-1, 1), p.Freedom(), p.Freedom()).Draw(t, "offset")
			v := rapid.SliceOfN(rapid.Float64Range(-1, 1), len(p.Inputs), len(p.Inputs)).Draw(t, "input")
			x, rate, y := make([]float64, len(p.States)), make([]float64, len(p.States)), make([]float64, len(p.Outputs))
			p.Displace(x, offset)
			p.Rate(rate, x, floats.AddTo(slices.Clone(v), v, p.Trim))
			p.Observe(y, x)
			lift := func(dt float64) []float64 {
				lifted := make([]float64, len(s.Variables))
				p.Lift(lifted, floats.AddScaledTo(slices.Clone(x), x, dt, rate))
				return lifted
			}
			const dt = 1e-6
			now, before, after := lift(0), lift(-dt), lift(dt)
			for i := range now {
				exact := poly.ToFloat(s.Drift[i]).Eval(now)
				for j := range v {
					exact += poly.ToFloat(s.Gain[i][j]).Eval(now) * v[j]
				}
				if s.Divided[i] {
					exact /= poly.ToFloat(s.Denominator).Eval(now)
				}
				if run := (after[i] - before[i]) / (2 * dt); math.Abs(run-exact) > 1e-6 {
					t.Fatalf("%s: %s changes at %g, but at %g in the exact system", p.Name, s.Variables[i], run, exact)
				}
			}
			for j := range y {
				if exact := poly.ToFloat(s.Sensed[j].Add(poly.Constant(s.Reference[j]))).Eval(now); math.Abs(exact-y[j]) > 1e-12 {
					t.Fatalf("%s: %s is %g, but %g in the exact system", p.Name, p.Outputs[j], y[j], exact)
				}
			}
			if p.Unlift(rate, now); !floats.EqualApprox(rate, x, 1e-12) {
				t.Fatalf("%s: %v unlifts to %v", p.Name, x, rate)
			}
		})
	}
}

func TestImplicitEqualsExplicit(t *testing.T) {
	const head = "name = 'cart'\nstates = ['phi', 'v', 'w']\nangles = ['phi']\ninputs = ['f']\n[dynamics]\nphi = 'w'\n"
	implicit := parse(t, head+`[implicit]
v = "11*v' - cos(phi)*w' = f - w^2*sin(phi)"
w = "w' - cos(phi)*v' - 9.81*sin(phi)"`).System
	explicit := parse(t, head+`v = "(f + sin(phi)*(9.81*cos(phi) - w^2)) / (10 + sin(phi)^2)"
w = "(f*cos(phi) - w^2*cos(phi)*sin(phi) + 11*9.81*sin(phi)) / (10 + sin(phi)^2)"`).System
	parts := func(s plant.System) []poly.Exact {
		return slices.Concat(s.Drift, slices.Concat(s.Gain...), []poly.Exact{s.Denominator})
	}
	if !slices.EqualFunc(parts(implicit), parts(explicit), poly.Equal) || !slices.Equal(implicit.Divided, explicit.Divided) {
		t.Errorf("implicit %v\nexplicit %v", parts(implicit), parts(explicit))
	}
}

func TestDecimalsAndTheTrimAreExact(t *testing.T) {
	const head = "name = 'p'\nstates = ['x']\ninputs = ['a', 'b']\nparameters.c = 0.100_000_000_000_000_000_001\ndynamics.x = 'a + 2*b - 5*c'\n"
	for more, want := range map[string][]string{
		"":           {"0.100000000000000000001", "0.200000000000000000002"}, // the least norm
		"goal.b = 1": {"-1.499999999999999999995", "1"},
	} {
		if trim := parse(t, head+more).System.Trim; !slices.EqualFunc(trim, want, func(r *big.Rat, text string) bool { return poly.FormatNumber(r) == text }) {
			t.Errorf("%q: the trim is %v, want %v", more, trim, want)
		}
	}
}

func TestDeviationsWrap(t *testing.T) {
	got := make([]float64, 10)
	if parse(t, arm).Deviate(got, []float64{math.Pi/2 + 2*math.Pi - 0.1, 1, 0}); !floats.EqualApprox(got[:3], []float64{-0.1, 1, -2}, 1e-12) {
		t.Errorf("got %v", got)
	}
	p := parse(t, exampleText(t, "quadrotor3d"))
	x, err := p.ParseState("qw=-0.8; qy=0.6")
	if p.Deviate(got, x); err != nil || math.Abs(got[3]-2*math.Acos(0.8)) > 1e-12 {
		t.Errorf("got %v, %v", got, err)
	}
	for _, text := range []string{"px=1,px=2", "nx=1", "px", "px=NaN", "px=1e999", "px=0,5"} {
		if _, err := p.ParseState(text); err == nil {
			t.Errorf("%q was read", text)
		}
	}
}

func TestWithScaledChangesOnlyTheRate(t *testing.T) {
	p, rate := parse(t, arm), make([]float64, 3)
	heavy, err := p.WithScaled("g", 2)
	if err != nil {
		t.Fatal(err)
	}
	if heavy.Rate(rate, p.Goal, heavy.Trim); math.Abs(rate[1]-9.81/2) > 1e-12 {
		t.Errorf("the scaled plant's rate is %v", rate)
	}
	if p.Rate(rate, p.Goal, p.Trim); floats.Norm(rate, 1) > 1e-12 {
		t.Errorf("the original's rate is %v", rate)
	}
	if _, err := p.WithScaled("mass", 2); err == nil || !strings.Contains(err.Error(), "it has g, k") {
		t.Errorf("got %v", err)
	}
}
