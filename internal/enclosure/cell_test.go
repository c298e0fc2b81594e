package enclosure

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

var curved = map[string]string{
	"a pendulum that leans": `states = ["phi", "w"]
angles = ["phi"]
inputs = ["tau"]
parameters = { m = 0.5, l = 0.5 }
tolerances = { m = "10%", l = "5%" }
disturbances = { friction = 0.05 }
goal = { phi = 0.3 }
dynamics = { phi = "w", w = "(tau + friction + m*9.81*l*sin(phi) - 0.1*phi - 0.2*abs(w)*w)/(m*l^2)" }
keypoints = { tip = ["-l*sin(phi)", "l*cos(phi)"] }`,
	"an angle alone": `states = ["a"]
angles = ["a"]
inputs = ["u"]
dynamics = { a = "u - sin(a) + 1 - cos(a)" }
keypoints = { tip = ["sin(a)", "cos(a)"] }`,
	"a cart and pole": `states = ["x", "alpha", "v", "w"]
angles = ["alpha"]
inputs = ["f"]
parameters = { M = 0.7, m = 0.2, l = 0.3, push = 1.7 }
tolerances = { m = "10%", l = "10%", push = "10%" }
disturbances = { friction = 0.2 }
dynamics = { x = "v", alpha = "w" }
keypoints = { cart = ["x", "0"], tip = ["x - l*sin(alpha)", "l*cos(alpha)"] }
[implicit]
v = "(M + m)*v' - m*l*cos(alpha)*w' = push*(f + friction) - 5*v - m*l*sin(alpha)*w^2"
w = "(0.01 + m*l^2)*w' - m*l*cos(alpha)*v' = m*9.81*l*sin(alpha)"`,
	"an attitude": `states = ["qw", "qx", "qy", "qz", "wx"]
inputs = ["tx", "wy", "wz"]
quaternions = { q = ["qw", "qx", "qy", "qz"] }
parameters = { J = 0.5 }
tolerances = { J = "20%" }
keypoints = { front = ["1 - 2*(qy^2 + qz^2)", "2*(qx*qy + qw*qz)", "2*(qx*qz - qw*qy)"], left = ["2*(qx*qy - qw*qz)", "1 - 2*(qx^2 + qz^2)", "2*(qy*qz + qw*qx)"] }
[dynamics]
qw = "(-qx*wx - qy*wy - qz*wz)/2"
qx = "(qw*wx + qy*wz - qz*wy)/2"
qy = "(qw*wy + qz*wx - qx*wz)/2"
qz = "(qw*wz + qx*wy - qy*wx)/2"
wx = "(tx + 2*(qy*qz + qw*qx))/J"`,
}

func decimals(xs ...float64) (rs []*big.Rat) {
	for _, x := range xs {
		rs = append(rs, poly.Decimal(x))
	}
	return rs
}

// apply returns the matrix times the vectors, end to end.
func (a matrix) apply(vectors ...[]float64) []float64 {
	var y mat.VecDense
	y.MulVec(a.floats(), mat.NewVecDense(a.columns, slices.Concat(vectors...)))
	return y.RawVector().Data
}

// trial is a cell, and what the tests need to compare it with the true plant.
type trial struct {
	*Cell
	*rand.Rand
	box     Box
	sensing *controller.Discrete
}

// newTrial gives a plant a crooked camera, and takes one cell of its tolerances.
func newTrial(source string, seed uint64, edit func(*Claim)) trial {
	p, rng := must(plant.Parse("plant.toml", []byte("name = 'p'\n"+source))), rand.New(rand.NewPCG(seed, 1))
	sensing := &controller.Discrete{Straighten: []poly.Exact{{"\x00\x00\x00": big.NewRat(1, 6)}, {"\x00\x01": big.NewRat(-1, 2)}}}
	sensing.Mix = []poly.Exact{poly.Linear(0).Add(poly.Linear(len(p.Outputs) - 1).Scale(big.NewRat(int64(seed%2), 2))), poly.Linear(1)}
	claim := Claim{
		Period: 50 * time.Millisecond, Latency: 80 * time.Millisecond, Jitter: 25 * time.Millisecond, Release: time.Second,
		Drift: big.NewRat(int64(seed%2), 20), KeypointError: big.NewRat(1, 100), Offset: big.NewRat(1, 50),
		Resolution: slices.Repeat(decimals(0.01), len(p.Inputs)), Held: slices.Repeat([]bool{true}, p.Freedom()),
	}
	edit(&claim)
	s := must(Prepare(p, sensing, claim))
	box := s.Tolerances()
	for k := range box.Middle {
		box = box.Halves(k)[rng.IntN(2)]
	}
	return trial{must(s.Cell(box)), rng, box, sensing}
}

// share draws a number from −1 to 1, mostly at an end.
func (t trial) share() float64 { return min(max(8*t.Float64()-4, -1), 1) }

func (t trial) within(bounds []float64) (xs []float64) {
	for _, bound := range bounds {
		xs = append(xs, bound*t.share())
	}
	return xs
}

// truePlant draws parameters from the cell, and returns the plant that has them, and the constants c.
func (t trial) truePlant() (*plant.Plant, []float64) {
	p, constants, shares := t.chart.plant, []float64{1}, []float64{}
	for k, tolerance := range p.Uncertain.Tolerances {
		middle, _ := new(big.Rat).Quo(t.box.Middle[k], tolerance).Float64()
		constants = append(constants, t.share())
		shares = append(shares, middle+constants[1+k]/2)
	}
	return must(p.Deviated(shares)), constants
}

// changed returns the cell's coordinates as a function of the state vector, for some constants.
func (t trial) changed() func(x, constants []float64) []float64 {
	c, variables := t.chart, t.chart.unchanged()
	for k, middle := range t.box.Middle {
		variables[c.parameters+k] = poly.Constant(middle).Add(poly.Linear(c.parameters + k).Scale(t.box.Radius[k]))
	}
	var numerators []poly.Exact
	for _, numerator := range t.numerators {
		numerators = append(numerators, numerator.Compose(variables))
	}
	changes := poly.ToFloats(t.changeVariables(&algebra{budget: newBudget(maxProducts)}, numerators))
	return func(x, constants []float64) []float64 {
		chart, point := make([]float64, len(c.lifted)), make([]float64, c.count)
		c.plant.Chart(chart, x)
		c.plant.Lift(point, x)
		copy(point[c.parameters:], constants[1:])
		for i := range chart {
			chart[i] -= changes[i].Eval(point)
		}
		return chart
	}
}

func sizesOf(xs []float64) (s sizes) {
	for _, x := range xs {
		s = append(s, fixed(math.Abs(x)*float64(one))+ulp)
	}
	return s
}

// nearest keeps the largest share of its bound that a value has taken.
type nearest float64

func (n *nearest) see(t *testing.T, what string, values []float64, bounds []float64) {
	t.Helper()
	const rounding = 1e-8 // of the floating-point side
	for i, value := range values {
		if !(math.Abs(value) <= bounds[i]+rounding) {
			t.Fatalf("entry %d of %s is %g, past its bound of %g", i, what, value, bounds[i])
		}
		*n = max(*n, nearest(math.Abs(value)/(bounds[i]+100*rounding)))
	}
}

// want requires that the bounds were put to a real test.
func (n nearest) want(t *testing.T, what string, share float64) {
	t.Helper()
	if t.Logf("%s reaches %.3f of its bound", what, n); float64(n) < share {
		t.Errorf("that is less than %g", share)
	}
}

func TestRemaindersAndPoseErrorsHoldTheTruePlant(t *testing.T) {
	for name, source := range curved {
		t.Run(name, func(t *testing.T) {
			var remainder, pose nearest
			for seed := range uint64(2) {
				c := newTrial(source, seed, func(*Claim) {})
				changed := c.changed()
				for range 8 {
					p, constants := c.truePlant()
					for range 40 {
						chart, x, inputs := make([]float64, p.Freedom()), make([]float64, len(p.States)), make([]float64, len(p.Inputs))
						for i := range chart {
							chart[i] = c.share() * math.Pow(c.Float64(), 2) * map[int]float64{1: 1.49, 2: 1.2, 4: 0.5}[len(chart)]
						}
						for j := range inputs {
							inputs[j] = c.share() * math.Pow(c.Float64(), 3)
						}
						p.Unchart(x, chart)
						state := changed(x, constants)
						if c.IntN(3) == 0 { // the command nearly cancels the rest of its net
							floats.AddScaledTo(inputs, inputs, -1, c.nets.apply(state))
						}
						size := sizesOf(state)
						nets := floats.AddTo(make([]float64, len(inputs)), inputs, c.nets.apply(state))
						remainder.see(t, "ρ", c.trueRemainder(p, x, inputs, constants, changed), c.remainder(size, sizesOf(inputs), sizesOf(nets)).floats())
						pose.see(t, "e", c.truePoseError(p, x, state, constants), c.poseError(size).floats())
						new(nearest).see(t, "the chart", chart, c.either(size).floats())
					}
				}
			}
			remainder.want(t, "ρ", 0.8)
			pose.want(t, "e", 0.9)
		})
	}
}

// trueRemainder differentiates the cell's coordinates along the true flow, in stretched time, and takes off the linear part.
func (t trial) trueRemainder(p *plant.Plant, x, inputs, constants []float64, changed func(x, constants []float64) []float64) []float64 {
	const h = 1e-6
	u, rate := floats.AddTo(make([]float64, len(inputs)), inputs, p.Trim), make([]float64, len(x))
	floats.Add(u, t.within(ceilings(t.claim.Resolution).floats()))
	p.Disturbed(rate, x, u, t.within(ceilings(p.Uncertain.Disturbances).floats()))
	floats.Scale(1+t.share()*ceil(t.claim.Drift).float(), rate)
	along := func(step float64) []float64 {
		return changed(floats.AddScaledTo(make([]float64, len(x)), x, step, rate), constants)
	}
	rest := along(h)
	floats.Sub(rest, along(-h))
	floats.Scale(1/(2*h), rest)
	floats.Sub(rest, t.rates().apply(along(0), inputs, constants))
	var rho mat.VecDense
	if err := rho.SolveVec(t.directions.floats(), mat.NewVecDense(len(rest), rest)); err != nil {
		panic(err)
	}
	return rho.RawVector().Data
}

func (t trial) truePoseError(p *plant.Plant, x, state, constants []float64) []float64 {
	y, wrong := make([]float64, len(p.Outputs)), t.within(ones(len(p.Outputs)).floats())
	floats.Scale(ceil(new(big.Rat).Add(t.claim.KeypointError, t.claim.Offset)).float()/floats.Norm(wrong, 2), wrong)
	p.Observe(y, x)
	for j, reference := range p.System.Reference {
		goal, _ := reference.Float64()
		y[j] += wrong[j] - goal
	}
	mixed := t.mix.apply(y)
	e := slices.Clone(mixed)
	for i := range e {
		e[i] += poly.ToFloat(t.sensing.Straighten[i]).Eval(mixed) - t.c.apply(state)[i] - t.f.apply(constants)[i] - t.mix.apply(wrong)[i]
	}
	return e
}

func TestTheViewIsCheckedOnEachSide(t *testing.T) {
	p := must(plant.Parse("plant.toml", []byte("name = 'p'\n"+curved["an angle alone"])))
	for _, c := range []struct {
		output int
		view   plant.Interval
		inView bool
	}{
		{0, plant.Interval{Low: -0.842, High: 0.842}, true}, // sin 1 is 0.8415
		{0, plant.Interval{Low: -0.841, High: 1}, false},
		{0, plant.Interval{Low: -1, High: 0.841}, false},
		{1, plant.Interval{Low: 0.539, High: 1}, true}, // cos 1 is 0.5403
		{1, plant.Interval{Low: 0.541, High: 1}, false},
		{1, plant.Interval{Low: 0, High: 0.999}, false},
	} {
		p.Scene.View = slices.Repeat([]plant.Interval{{Low: math.Inf(-1), High: math.Inf(1)}}, 2)
		p.Scene.View[c.output] = c.view
		if err := CheckView(p, decimals(1)); (err == nil) != c.inView {
			t.Errorf("%s in %v: %v", p.Outputs[c.output], c.view, err)
		}
	}
}

// The proof reads only the rates of a quaternion's vector part.
func TestAQuaternionMustKeepItsLengthUnderTheUnknowns(t *testing.T) {
	for _, rate := range []string{`qw = "push + `, `qw = "(J - 0.5)*qx + `} {
		source := strings.NewReplacer(`qw = "`, rate, "[dynamics]", "disturbances = { push = 1 }\n[dynamics]").Replace(curved["an attitude"])
		p, err := plant.Parse("plant.toml", []byte("name = 'p'\n"+source))
		if err == nil {
			_, err = Prepare(p, &controller.Discrete{}, Claim{Period: 10, Latency: 1, Jitter: 1, Drift: new(big.Rat)})
		}
		if err == nil || !strings.Contains(err.Error(), "length of the quaternion") {
			t.Errorf("with %s: %v", rate, err)
		}
	}
}
