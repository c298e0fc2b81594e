package monitor_test

import (
	"maps"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/mat"
)

// subject is a claim to be monitored.
type subject struct {
	name   string
	bundle *certs.Bundle
	claim  *certs.Claim
}

// shipped returns the strongest claim of each example that has a bundle, with the timing that a rig gives it.
func shipped(t testing.TB) (all []subject) {
	paths, err := filepath.Glob("../../../examples/*/*.basin")
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		b, err := certs.Open(data)
		if err != nil {
			t.Fatal(err)
		}
		if b.Policy.Discrete == nil { // the others have the observer for their monitor
			all = append(all, subject{filepath.Base(filepath.Dir(path)), b, b.Strongest()}.timed())
		}
	}
	return all
}

// with returns the subject with a changed copy of its claim.
func (s subject) with(change func(*certs.Claim)) subject {
	claim := *s.claim
	change(&claim)
	s.claim = &claim
	return s
}

// timed gives a claim that has no timing the default one.
func (s subject) timed() subject {
	return s.with(func(c *certs.Claim) {
		if c.Timing.Period == 0 {
			c.Timing = certs.Timing{Period: 10e6, Latency: 10e6, Missed: 1, Resolution: slices.Repeat([]float64{1e-3}, len(s.bundle.Plant.Inputs))}
		}
	})
}

// Plants of the shapes that the examples lack.
const (
	// The speeds are in the body's frame, and the goal is not at zero.
	bodyFrame = `name = "puck"
states = ["x", "y", "a", "u", "v", "r"]
angles = ["a"]
inputs = ["f", "g", "m"]
[goal]
x = 3
[dynamics]
x = "u*cos(a) - v*sin(a)"
y = "u*sin(a) + v*cos(a)"
a = "-2*r"
u = "f - 2*r*v"
v = "g + 2*r*u"
r = "m/(9 - 8*cos(a))"
[keypoints]
nose = ["x + cos(a)/2", "y + sin(a)/2"]
tail = ["x - cos(a)/2", "y - sin(a)/2"]`
	// One keypoint coordinate, which two angles share; and a motor lag that the camera cannot see.
	lagging = `name = "lagging"
states = ["a", "w", "torque"]
angles = ["a"]
inputs = ["u"]
[dynamics]
a = "w"
w = "sin(a) + torque"
torque = "20*(u - torque)"
[keypoints]
tip = ["2*sin(a)"]
[region]
a = 1`
	// The input sets the pose's rate, and the keypoint is cubic in the pose.
	firstOrder = `name = "slider"
states = ["x"]
inputs = ["u"]
[dynamics]
x = "x/2 + u/(1 + 4*x^2)"
[keypoints]
mark = ["x + x^3/10"]
[limits]
u = [-3, 3]`
)

// invented returns unproved claims for plants and Lyapunov functions of every shape. The monitor's bounds must hold
// whether or not a claim is true.
func invented(t testing.TB) (all []subject) {
	for _, name := range slices.Sorted(maps.Keys(inventions)) {
		all = append(all, named(t, name))
	}
	return all
}

var inventions = map[string]struct {
	plant               string // an example's name, or a plant file
	degree              int
	keypointError, size float64
}{
	"rational":    {"cartpole", 2, 0.002, 0.1},
	"quartic":     {"quadrotor2d", 4, 0.001, 0.25},
	"quaternion":  {"quadrotor3d", 2, 0.0003, 0.15},
	"sextic":      {"pendulum", 6, 0.01, 0.15},
	"body-frame":  {bodyFrame, 2, 0.005, 0.6},
	"lagging":     {lagging, 2, 0.005, 0.4},
	"first-order": {firstOrder, 2, 0.005, 0.5},
}

var made = map[string]subject{}

func named(t testing.TB, name string) subject {
	if s, ok := made[name]; ok {
		return s
	}
	in := inventions[name]
	if source, _, err := examples.Plant(in.plant); err == nil {
		in.plant = string(source)
	}
	made[name] = invent(t, name, in.plant, in.degree, in.keypointError, in.size)
	return made[name]
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

func identity(n int, scale float64) *mat.DiagDense {
	return mat.NewDiagDense(n, slices.Repeat([]float64{scale}, n))
}

// riccati solves AᵀX + XA − X·G·X + I = 0 by the sign function of its Hamiltonian.
func riccati(t testing.TB, a, g mat.Matrix) *mat.Dense {
	n, _ := a.Dims()
	var top, bottom, sign, inverse, x mat.Dense
	top.Augment(a, product(identity(n, -1), g))
	bottom.Augment(identity(n, -1), product(identity(n, -1), a.T()))
	sign.Stack(&top, &bottom)
	for range 60 {
		if err := inverse.Inverse(&sign); err != nil {
			t.Fatal(err)
		}
		sign.Add(&sign, &inverse)
		sign.Scale(0.5, &sign)
	}
	sign.Add(&sign, identity(2*n, 1))
	if err := x.Solve(sign.Slice(0, 2*n, n, 2*n), product(identity(2*n, -1), sign.Slice(0, 2*n, 0, n))); err != nil {
		t.Fatal(err)
	}
	return &x
}

// linearised returns A, B and C in the plant's offsets, and those offsets as polynomials of the lifted variables.
func linearised(p *plant.Plant) (a, b, c *mat.Dense, offsets []poly.Exact) {
	var states []int
	var scales []float64
	for _, d := range p.Deviations {
		if d.Kind != plant.Attitude {
			offsets, states, scales = append(offsets, poly.Linear(d.Variable)), append(states, d.State), append(scales, 1)
		}
		for k := 1; k < 4 && d.Kind == plant.Attitude; k++ {
			offsets, states, scales = append(offsets, poly.Linear(d.Variable+k).Mul(poly.Integer(2))), append(states, d.State+k), append(scales, 2)
		}
	}
	n, x, rate := len(offsets), make([]float64, len(p.States)), make([]float64, len(p.States))
	both := mat.NewDense(n+len(p.Outputs), n+len(p.Inputs), nil)
	fd.Jacobian(both, func(dst, at []float64) {
		p.Displace(x, at)
		p.Rate(rate, x, at[n:])
		p.Observe(dst[n:], x)
		for i, state := range states {
			dst[i] = scales[i] * rate[state]
		}
	}, append(make([]float64, n), p.Trim...), &fd.JacobianSettings{Formula: fd.Central})
	part := func(i, k, j, l int) *mat.Dense { return mat.DenseCopyOf(both.Slice(i, k, j, l)) }
	return part(0, n, 0, n), part(0, n, n, n+len(p.Inputs)), part(n, n+len(p.Outputs), 0, n), offsets
}

func combination(row []float64, of []poly.Exact) poly.Exact {
	sum := poly.Exact{}
	for j, c := range row {
		sum.AddProduct(poly.Constant(big.NewRat(int64(c*1e8), 1e8)), of[j])
	}
	return sum
}

// invent makes an observer-based policy, and a V whose quadratic part suits the linearised loop. The set V ≤ 1
// reaches `size` in the first angle, or failing that in the first state.
func invent(t testing.TB, name, source string, degree int, keypointError, size float64) subject {
	p, err := plant.Parse(name, []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	a, b, c, offsets := linearised(p)
	n, authority := len(offsets), 2/mat.Norm(b, 2)
	gain := product(identity(len(p.Inputs), -authority*authority), b.T(), riccati(t, a, product(b, identity(len(p.Inputs), authority*authority), b.T())))
	observer := product(riccati(t, a.T(), product(c.T(), identity(len(p.Outputs), 100), c)), c.T(), identity(len(p.Outputs), 100))
	var own, latent, top, bottom, loop, spread mat.Dense
	own.Add(a, product(b, gain))
	own.Sub(&own, product(observer, c))
	latent.Augment(&own, observer)
	top.Augment(a, product(b, gain))
	bottom.Augment(product(observer, c), &own)
	loop.Stack(&top, &bottom)

	policy, arguments := &controller.Policy{}, []poly.Exact{}
	for k := range n + len(p.Outputs) {
		arguments = append(arguments, poly.Linear(k))
	}
	for j, output := range p.Outputs {
		policy.Outputs = append(policy.Outputs, controller.Output{Name: output, Reference: p.System.Reference[j]})
	}
	for j, input := range p.Inputs {
		s := &p.System
		policy.Inputs = append(policy.Inputs, controller.Input{Name: input, Trim: s.Trim[j], Low: s.Low[j], High: s.High[j], Command: combination(gain.RawRowView(j), arguments)})
	}
	for k := range n {
		policy.Latent, offsets = append(policy.Latent, combination(latent.RawRowView(k), arguments)), append(offsets, poly.Linear(len(p.System.Variables)+k))
	}

	form := riccati(t, &loop, identity(2*n, 0))
	if err := spread.Inverse(form); err != nil {
		t.Fatal(err)
	}
	first := max(0, slices.IndexFunc(p.Deviations, func(d plant.Deviation) bool { return d.Kind != plant.Linear }))
	level := size * size / spread.At(first, first)
	form.Scale(1/level, form)
	v, extent, k := poly.Exact{}, map[string]string{}, 0
	for i, offset := range offsets {
		v.AddProduct(offset, combination(form.RawRowView(i), offsets))
	}
	for _, d := range p.Deviations {
		reach := 0.0
		for range max(1, len(d.Variables())-1) {
			reach, k = math.Hypot(reach, 1.1*math.Sqrt(level*spread.At(k, k))), k+1
		}
		if d.Kind == plant.Attitude {
			reach /= 2
		}
		if d.Kind != plant.Linear {
			reach = 1 - math.Sqrt(1-reach*reach)
			v.AddProduct(poly.Linear(d.Sphere().Versine), poly.Linear(d.Sphere().Versine))
		}
		extent[d.Name] = strconv.FormatFloat(reach, 'f', 9, 64)
	}
	mixed := combination([]float64{1, 0.5, -0.5}, []poly.Exact{offsets[0], offsets[n-1], offsets[n]})
	if higher := mixed.Mul(mixed).Mul(mixed).Mul(mixed); degree == 4 {
		v = v.Add(higher)
	} else if degree == 6 {
		v = v.Add(higher.Mul(v))
	}

	return claimOf(t, name, p, policy, v, "1", keypointError, extent)
}

// claimOf packs an unproved claim into a bundle, and opens that.
func claimOf(t testing.TB, name string, p *plant.Plant, policy *controller.Policy, v poly.Exact, level string, keypointError float64, extent map[string]string) subject {
	encoded, err := policy.Encode()
	if err != nil {
		t.Fatal(err)
	}
	data, err := bundlefile.Contents{Plant: p.Source, Policy: encoded, Claims: []bundlefile.Claim{{
		Kind: "perception", Level: level, Inner: "0.1", Margin: "0.001", Extent: extent, Residual: extent,
		Lyapunov:      poly.FormatTerms(v.Reduce(p.System.Spheres), slices.Concat(p.System.Variables, controller.LatentNames(len(policy.Latent)))),
		KeypointError: strconv.FormatFloat(keypointError, 'f', -1, 64),
	}}}.Encode()
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		t.Fatal(err)
	}
	return subject{name, bundle, bundle.Strongest()}.timed()
}
