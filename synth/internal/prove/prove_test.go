package prove

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/modeltest"
	"github.com/basin-control/basin/synth/internal/sdp"
	"github.com/basin-control/basin/synth/internal/sos"
	"gonum.org/v1/gonum/mat"
)

// line is a plant of one state under u = −gain·y. With d = (x − goal)/unit, ḋ = rate(d, u).
type line struct {
	rate       string
	goal, unit float64
	limit      float64 // of u
	gain       float64 // in units of d
}

// The same plant, also shifted and badly scaled.
var placings = []line{{unit: 1}, {goal: 3, unit: 0.001}, {goal: -200, unit: 100}}

// claim returns a prover, and the candidate V = (d/size)².
func (l line) claim(t *testing.T, kind certs.Kind, size float64) (Prover, model.Policy, model.Candidate) {
	t.Helper()
	rate := fmt.Sprintf(l.rate, fmt.Sprintf("((x - (%g))/%g)", l.goal, l.unit))
	m := model.New(modeltest.Parse(t, fmt.Sprintf(`name = "line"
states = ["x"]
inputs = ["u"]
goal.x = %g
dynamics.x = "%g*(%s)"
keypoints.tip = ["x", "0"]
limits.u = [-%g, %[4]g]
region.x = %g`, l.goal, l.unit, rate, l.limit, 50*l.unit)))
	solver, err := sdp.Find("csdp")
	if err != nil {
		t.Fatal(err)
	}
	policy := model.Policy{Inputs: 1, Terms: []model.Term{{Factor: poly.Variable(0)}}, Gains: []float64{-l.gain / l.unit}}
	v := poly.Float{poly.Variable(0).Mul(poly.Variable(0)): math.Pow(size*l.unit, -2)}
	return Prover{Model: m, Engine: sos.Engine{Solver: solver, Basis: sos.Monomial}, Raise: 1}, policy, model.Candidate{Kind: kind, V: v}
}

// justInside fails unless a proved size is on the safe side of the true one, and within a share of it.
func justInside(t *testing.T, what string, safe, unsafe, share float64) {
	t.Helper()
	if !(safe <= unsafe && safe > (1-share)*unsafe) {
		t.Errorf("%s: %g is not just below %g", what, safe, unsafe)
	}
}

func TestTheLevelIsJustBelowTheTrueOne(t *testing.T) {
	for k, c := range []struct {
		name, rate  string
		limit, edge float64 // the true region is |d| < edge
		saturates   int
		implicit    bool
	}{
		{"cubic", "%[1]s + %[1]s^3 + u", 100, math.Sqrt2, 0, false},
		{"saturated", "%s + u", 1.5, 1.5, 2, false},
		{"rational", "(%[1]s + %[1]s^3 + u)/(1 + %[1]s^2)", 100, math.Sqrt2, 0, false},
		{"implicit", "(%[1]s + %[1]s^3 + u)/(1 + %[1]s^2)", 100, math.Sqrt2, 0, true},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			for _, l := range placings[min(k, 2):] {
				l.rate, l.limit, l.gain = c.rate, c.limit, 3
				const size = 1.52
				p, policy, candidate := l.claim(t, certs.Ideal, size)
				p.Implicit = c.implicit
				proved, err := p.Prove(t.Context(), policy, candidate)
				if err != nil || len(proved.Saturates) != c.saturates {
					t.Fatalf("%+v: saturates %v, error %v", l, proved.Saturates, err)
				}
				justInside(t, fmt.Sprint(l), size*math.Sqrt(proved.Level), c.edge, fineLevels)
			}
		})
	}
}

// With ḋ = d − 3(d + w), the state can be held at 3w̄/2, and at no more.
func TestTheResidualIsJustAboveTheTrueOne(t *testing.T) {
	t.Parallel()
	for _, l := range placings {
		l.rate, l.limit, l.gain = "%s + u", 100, 3
		p, policy, candidate := l.claim(t, certs.Perception, 1)
		p.World.KeypointError, candidate.Inner = 0.02*l.unit, 0.003
		c, err := p.Prove(t.Context(), policy, candidate)
		if err == nil {
			c, err = p.Tighten(t.Context(), c)
		}
		if err != nil {
			t.Fatal(err)
		}
		justInside(t, "the inner level", 0.03, math.Sqrt(c.Inner), 0.1)
		_, residual, err := p.bounds(t.Context(), c, "residual", c.Inner)
		if err != nil {
			t.Fatal(err)
		}
		justInside(t, "its bound", l.unit*math.Sqrt(c.Inner), residual[0], 0.005)
	}
}

func TestASetIsKeptInsideTheMeasuredRegion(t *testing.T) {
	t.Parallel()
	p, policy, candidate := line{rate: "%s + u", unit: 1, limit: 100, gain: 3}.claim(t, certs.Perception, 1)
	p.World, candidate.Inner = model.World{KeypointError: 0.001, Region: map[string]float64{"x": 0.8}}, 0.01
	c, err := p.Prove(t.Context(), policy, candidate)
	if err != nil {
		t.Fatal(err)
	}
	justInside(t, "the set", math.Sqrt(c.Level), 0.8, fineLevels)
}

func TestAnUnstableLoopIsNotProved(t *testing.T) {
	t.Parallel()
	p, policy, candidate := line{rate: "%s + u", unit: 1, limit: 100, gain: 0.99}.claim(t, certs.Ideal, 1)
	if _, err := p.Prove(t.Context(), policy, candidate); !errors.Is(err, ErrNotProved) {
		t.Errorf("got %v", err)
	}
}

// The set is the interval from −0.7 to 0.7.
func TestTheVolumeOfAnIntervalIsItsLength(t *testing.T) {
	p, policy, candidate := line{rate: "%s + u", unit: 1, limit: 100, gain: 3}.claim(t, certs.Ideal, 0.7)
	if got := math.Exp(p.LogVolume(p.at(Claim{Candidate: candidate, Policy: policy}, 1))); math.Abs(got-1.4) > 0.03 {
		t.Errorf("the volume is %g", got)
	}
}

// By hand, for ẋ = x + u, u = −3(x + w) within ±1.5, and V = x²: −V̇ is 4x² + 6xw, or −2x(x ∓ 1.5) at a limit.
func TestTheRegimesAreTheSameWithAndWithoutRounding(t *testing.T) {
	p, policy, candidate := line{rate: "%s + u", unit: 1, limit: 1.5, gain: 3}.claim(t, certs.Perception, 1)
	p.World.KeypointError, candidate.Inner, p.sharp = 0.1, 0.25, true
	all := p.Decrease(Claim{Candidate: candidate, Policy: policy, Level: 1, Saturates: []string{"u/low", "u/high"}})
	const x, w, u = 0.7, -0.05, -3 * 0.65
	want := map[string]map[string]float64{
		"decrease/f": {"": 4*x*x + 6*x*w, "u/low": u + 1.5, "u/high": 1.5 - u, "u/between": 1.5*1.5 - u*u},
		"decrease/l": {"": -2 * x * (x - 1.5), "u/low": -1.5 - u},
		"decrease/h": {"": -2 * x * (x + 1.5), "u/high": u - 1.5},
	}
	if len(all) != len(want) {
		t.Fatalf("%d regimes", len(all))
	}
	for _, o := range all {
		values := want[o.Name]
		values["level"], values["inner"], values["error"] = 1-x*x, x*x-0.25, 0.1*0.1-w*w
		o.Exact.Where[""] = o.Exact.Goal
		for _, c := range append(o.Where, sos.Condition{G: o.Goal}) {
			for _, g := range []poly.Float{c.G, poly.ToFloat(o.Exact.Where[c.Name])} {
				if got := g.Eval([]float64{x, w, 0}); math.Abs(got-values[c.Name]) > 1e-12 {
					t.Errorf("%s, %q: got %g, want %g", o.Name, c.Name, got, values[c.Name])
				}
			}
		}
		if len(o.Where)+1 != len(values) {
			t.Errorf("%s has %d conditions", o.Name, len(o.Where))
		}
	}
}

// The rows are those of the programs that synthesis gives the solver for these examples.
func TestTheCostIsThatOfTheRealProgram(t *testing.T) {
	for _, c := range []struct {
		name   string
		latent int
		rows   []int // of the ideal, perception and sampled claims
		lean   bool
	}{{"quadrotor2d", 3, []int{925, 1205, 1260}, false}, {"quadrotor3d", 1, []int{2395, 5649}, true}} {
		m := model.New(modeltest.Example(t, c.name))
		p := Prover{Model: m, World: model.World{KeypointError: 0.001, Timing: certs.Timing{Period: time.Millisecond, Latency: time.Millisecond}}}
		policy := m.NewPolicy(mat.NewDense(m.Inputs+c.latent, c.latent+m.Outputs, nil), 1, 1)
		for k, rows := range c.rows {
			cost := p.Cost([]certs.Kind{certs.Ideal, certs.Perception, certs.Sampled}[k], policy, 2)
			if justInside(t, c.name, float64(rows), float64(cost.Rows), 0.02); cost.Lean != c.lean {
				t.Errorf("%s: %+v", c.name, cost)
			}
		}
	}
}

func TestTheSearchFindsAThresholdInFewAttempts(t *testing.T) {
	for _, threshold := range []float64{2e-4, 0.3, 0.999, 5} {
		var tried []float64
		c, err := search{start: 1, low: 1e-4, high: 1, tolerance: 0.02}.run(Claim{}, func(x float64) (Claim, error) {
			if tried = append(tried, x); x > threshold {
				return Claim{}, sdp.ErrInfeasible
			}
			return Claim{Level: x}, nil
		})
		if justInside(t, "the result", c.Level, min(threshold, 1), 0.02); err != nil || len(tried) > 17 || slices.Max(tried) > 1 {
			t.Errorf("tried %v, error %v", tried, err)
		}
	}
	broken := func(float64) (Claim, error) { return Claim{}, sdp.ErrBroken }
	if _, err := (search{start: 1, low: 0.1, high: 1, tolerance: 0.1}).run(Claim{}, broken); !errors.Is(err, sdp.ErrBroken) || Undecided(err) {
		t.Errorf("a broken solver gave %v", err)
	}
}
