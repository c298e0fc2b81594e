package plant_test

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// swing is a pendulum with a torque of the caller's, and further tables.
func swing(torque, more string) string {
	return fmt.Sprintf(`name = "p"
states = ["a", "w"]
angles = ["a"]
inputs = ["tau"]
dynamics = { a = "w", w = "tau + %s" }
keypoints.tip = ["sin(a)", "cos(a)"]
%s`, torque, more)
}

const maglev = `name = "maglev"
states = ["z", "v", "i"]
inputs = ["u"]
dynamics = { z = "v", v = "9.81 - 0.002*i^2/z^2", i = "(u - 10*i)/0.1" }
keypoints.ball = ["0", "-z"]
goal.z = 0.01
`

func said(p *plant.Plant) string {
	return strings.Join(slices.Concat(p.Warnings, p.Approximations), "\n")
}

func TestConstantsMayBeIrrational(t *testing.T) {
	for text, want := range map[string]float64{
		"pi*r^2": math.Pi * 4, "sqrt(9.81/r)": math.Sqrt(9.81 / 2), "r^0.5": math.Sqrt2, "r**(-3/2)": math.Pow(2, -1.5), "r^(1/3)": math.Cbrt(2),
		"exp(-1/r)": math.Exp(-0.5), "e^-r": math.Exp(-2), "ln(r)": math.Ln2, "np.sin(0.1)": math.Sin(0.1), "tan(10°)": math.Tan(math.Pi / 18),
		"30 deg": math.Pi / 6, "30*deg": math.Pi / 6, "math.radians(30)": math.Pi / 6, "1/π": 1 / math.Pi, "atan(r)": math.Atan(2), "abs(1 - pi)": math.Pi - 1,
	} {
		p := parse(t, swing("sin(a)", fmt.Sprintf("[parameters]\nk = %q\nr = 2", text)))
		if got := p.Parameters[slices.IndexFunc(p.Parameters, func(k plant.Parameter) bool { return k.Name == "k" })].Value; math.Abs(got/want-1) > 1e-15 {
			t.Errorf("%s is %v, want %v", text, got, want)
		}
		if !p.Known() || !strings.Contains(said(p), "rounded to 20 digits, in parameters.k = ") {
			t.Errorf("%s is in no equation, but the plant is known: %v, and says %q", text, p.Known(), said(p))
		}
	}
}

func TestWhatIsExactStaysExact(t *testing.T) {
	exact := parse(t, swing("3.5*cos(a)", "goal.a = 'pi'"))
	p := parse(t, swing("(sqrt(9/4) + 4*sin(al))*sin(a + 3*al)", "goal.a = '180°'\nregion.a = 'pi/6'\nparameters.al = '30 deg'"))
	if !p.Known() || !slices.EqualFunc(p.System.Drift, exact.System.Drift, poly.Equal) || p.Goal[0] != math.Pi || len(exact.Approximations) > 0 {
		t.Errorf("got %v at %v, and %q", p.System.Drift, p.Goal, said(p))
	}
}

func TestARoundedConstantsToleranceHoldsItsTrueValue(t *testing.T) {
	for text, digits := range map[string]string{
		"pi": "3.14159265358979323846264338327950288", "sqrt(2)": "1.41421356237309504880168872420969808", "exp(1)": "2.71828182845904523536028747135266250",
	} {
		p := parse(t, swing("sin(a) - w*"+text, ""))
		miss, _ := new(big.Rat).SetString(digits)
		miss.Add(miss, p.System.Drift[2][poly.Variable(2)])
		u := p.Uncertain
		if len(u.Tolerances) != 1 || miss.Abs(miss).Cmp(u.Tolerances[0]) > 0 || u.Tolerances[0].Cmp(big.NewRat(1, 1e18)) > 0 || !strings.Contains(said(p), "on "+text) {
			t.Errorf("%s is off by %s, within %v: %s", text, miss.FloatString(25), u.Tolerances, said(p))
		}
	}
}

// spanOf returns the least and greatest of an uncertain expression at the corners of its unknowns.
func spanOf(p *plant.Plant, r poly.Ratio, x, u []float64) (low, high float64) {
	known := make([]float64, len(p.System.Variables))
	p.Lift(known, x)
	bounds := slices.Concat(p.Uncertain.Disturbances, p.Uncertain.Tolerances)
	low, high = math.Inf(1), math.Inf(-1)
	for corner := range 1 << len(bounds) {
		point := slices.Concat(known, u)
		for k, bound := range bounds {
			size, _ := bound.Float64()
			point = append(point, size*float64(1-2*(corner>>k&1)))
		}
		value := poly.ToFloat(r.Numerator).Eval(point)
		for _, f := range r.Factors {
			value /= poly.ToFloat(f).Eval(point)
		}
		low, high = min(low, value), max(high, value)
	}
	return low, high
}

// The simulator must have the file's own function, and the proofs a set of functions that holds it.
func TestTheUncertainPlantHoldsTheTrueOne(t *testing.T) {
	const toleranced = "\nparameters.k = 0.5\ntolerances.k = '20%'\ndisturbances.gust = 0"
	sign := func(x float64) float64 { return math.Copysign(1, x) }
	for _, c := range []struct {
		torque, more string
		true         func(a, w, k float64) float64
	}{
		{"-k*sign(w) + gust", "", func(_, w, k float64) float64 { return -k * sign(w) }},
		{"-0.1*tanh(100*w)*cos(a) - atan(w/k)", "", func(a, w, k float64) float64 { return -0.1*math.Tanh(100*w)*math.Cos(a) - math.Atan(w/k) }},
		{"-k*abs(w)*w", "", func(_, w, k float64) float64 { return -k * math.Abs(w) * w }},
		{"sin(a) - k*a", "", func(a, _, k float64) float64 { return math.Sin(a) - k*a }},
		{"-k*(a - 0.2) + sign(a)", "goal.a = '100 deg'", func(a, _, k float64) float64 { return -k*(a-0.2) + sign(a) }},
		{"w*sqrt(9.81/k) + exp(k)/pi", "", func(_, w, k float64) float64 { return w*math.Sqrt(9.81/k) + math.Exp(k)/math.Pi }},
		{"cos(2*a - k)", "goal.a = -0.7", func(a, _, k float64) float64 { return math.Cos(2*a - k) }},
		{"sin(a)", "goal = { a = 1, tau = -0.8415 }", func(a, _, _ float64) float64 { return math.Sin(a) }},
	} {
		p, rng := parse(t, swing(c.torque, c.more+toleranced)), rand.New(rand.NewPCG(1, 1))
		for i := range 40 {
			shares := make([]float64, len(p.Uncertain.Tolerances))
			shares[0] = 2*rng.Float64() - 1
			varied, err := p.Deviated(shares)
			if err != nil {
				t.Fatal(err)
			}
			k := 0.5 + 0.1*shares[0]
			if i == 0 {
				varied, k = p, 0.5
			}
			x, u, rate := []float64{p.Goal[0] + math.Pi*(1-float64(i)/19.5), rng.NormFloat64()}, []float64{0.3}, make([]float64, 2)
			varied.Disturbed(rate, x, u, []float64{0, 7, 7})
			want := u[0] + c.true(x[0], x[1], k)
			if low, high := spanOf(p, p.Uncertain.Rates[1], x, u); math.Abs(rate[1]-want) > 1e-12 || want < low-1e-12 || want > high+1e-12 {
				t.Fatalf("%s at %v, k = %g: the rate is %g, simulated as %g, and covered from %g to %g", c.torque, x, k, want, rate[1], low, high)
			}
		}
		if p.Known() || len(p.Approximations) == 0 || p.System.Drift[2][poly.One] != nil {
			t.Errorf("%s: it says %q, and has the drift %v", c.torque, said(p), p.System.Drift[2])
		}
	}
}

func TestAnAnglesGoalMayBeAnyAngle(t *testing.T) {
	for text, want := range map[string]float64{"'30 deg'": math.Pi / 6, "'-3*pi/4'": -3 * math.Pi / 4, "0.3": 0.3, "1e-9": 1e-9, "6.1": 6.1} {
		p := parse(t, swing("2*sin(a)", "goal.a = "+text))
		if math.Abs(p.Goal[0]-want) > 1e-15 || math.Abs(p.Trim[0]+2*math.Sin(want)) > 2e-15 || !p.Known() || !strings.Contains(said(p), "moved by less than") {
			t.Errorf("%s: the goal is %v, held by %v: %s", text, p.Goal, p.Trim, said(p))
		}
		if v, err := p.Polynomial("1 - cos(a - " + strings.Trim(text, "'") + ")"); err != nil || !poly.Equal(v, poly.Linear(1)) {
			t.Errorf("%s: the versine about the goal is %v, %v", text, v, err)
		}
	}
}

func TestAnIrrationalEquilibriumIsRoundedAndCovered(t *testing.T) {
	for goal, bound := range map[string]float64{"'0.01*sqrt(9.81/0.002)'": 1e-18, "0.7003570517957252": 1e-14, "0.7004": 2e-3} {
		p := parse(t, maglev+"goal.i = "+goal)
		d := p.Disturbances
		if len(d) != 1 || !d[0].Implied || d[0].Bound > bound || p.System.Drift[1][poly.One] != nil || !strings.Contains(said(p), "The goal is rounded: v changes") {
			t.Errorf("%s: got %v: %s", goal, d, said(p))
		}
		if rough := strings.Contains(said(p), "only roughly; there is one with `i = 0.70035705179572"); rough != (bound > 1e-9) {
			t.Errorf("%s: %s", goal, said(p))
		}
	}
	wantMistake(t, maglev, "4: dynamics.v: the goal is no equilibrium.*there is one with `i = 0.70035705179572\\d*` under")
	wantMistake(t, maglev+"goal.i = 0.69", "4: dynamics.v: the goal is no equilibrium")
}

func TestAKeypointMayDivideByARoundedConstant(t *testing.T) {
	p := parse(t, strings.Replace(swing("sin(a)", ""), `"sin(a)", `, `"sin(a)/sqrt(2)", `, 1))
	if low, high := spanOf(p, poly.Whole(p.Uncertain.Outputs[0]), []float64{1, 0}, []float64{0}); math.Abs(low-math.Sin(1)/math.Sqrt2)+high-low > 1e-15 || p.Known() {
		t.Errorf("got %v to %v", low, high)
	}
}

func TestDegreesAreNotTakenForRadiansInSilence(t *testing.T) {
	for more, want := range map[string]string{
		"region.a = 30": `p.toml:7: region.a: angles are in radians, so 30 is taken as the whole circle; for degrees write "30 deg"`,
		"reach.a = 10":  `reach.a: angles are in radians`,
		"goal.a = 5":    `goal.a: angles are in radians, so 5 is 286°`,
		"goal.a = 3.14": `write "180 deg" or use pi`,
		"parameters = { al = 20, k = 'cos(al)' }": `parameters.k: angles are in radians, so 20 is 1146°`,
		"starts.contain = ['a=180']":              `for degrees write "a=180 deg"`,
	} {
		if p := parse(t, swing("sin(a)", more)); len(p.Warnings) != 1 || !strings.Contains(p.Warnings[0], want) {
			t.Errorf("%s: got %q", more, p.Warnings)
		}
	}
	if p := parse(t, swing("sin(a + 0.1)", "region.a = 3.1416\nreach.a = '2*pi'\nstarts.contain = ['a=180 deg']")); len(p.Warnings) > 0 || p.Design.Starts.Contain[0][0] != math.Pi {
		t.Errorf("got %q", p.Warnings)
	}
	wantMistake(t, swing("sin(a)", "goal.a = 180"), `7: goal.a: angles are in radians.*write "180 deg"`)
}
