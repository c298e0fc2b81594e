// Package prove finds sums-of-squares proofs for a policy's claims, and improves claims by the paper's alternation.
//
// It writes down the obligations of docs/bundle-format.md for itself, in floating point. It shares no code for
// them with the checker, so a mistake on either side shows as a rejected proof.
package prove

import (
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
	"gonum.org/v1/gonum/mat"
)

// Prover proves claims about one plant.
type Prover struct {
	Model  *model.Model
	World  model.World
	Engine sos.Engine
	// Implicit keeps rational dynamics as equations, in place of clearing their denominator.
	Implicit bool
	// Raise adds to the degree of the multipliers in the proofs of decrease.
	Raise int

	sharp bool // proofs are made in more than float64's precision
}

// Claim is a claim about the set V ≤ Level, with the proofs found so far.
type Claim struct {
	model.Candidate
	Policy    model.Policy
	Level     float64
	Shape     *mat.Dense // a quadratic form whose unit ball resembles the set
	Saturates []string
	Slew      []float64
	Proofs    map[string]sos.Proof
}

// statement is a claim's closed loop as polynomials.
type statement struct {
	Prover
	Claim
	names []string
	rows  []poly.Float
}

func (p Prover) state(c Claim) statement {
	return statement{p, c, slices.Concat(p.Model.Plant.System.Variables, controller.LatentNames(c.Policy.Latent)), c.Policy.Polynomials()}
}

func constant(c float64) poly.Float { return poly.Float{poly.One: 1}.Scale(c) }

func vector(first, count int) []poly.Float {
	vs := make([]poly.Float, count)
	for k := range vs {
		vs[k] = poly.Float{poly.Variable(first + k): 1}
	}
	return vs
}

func added(ps []poly.Float, others ...[]poly.Float) []poly.Float {
	ps = slices.Clone(ps)
	for _, qs := range others {
		for k, q := range qs {
			ps[k] = ps[k].Add(q)
		}
	}
	return ps
}

// quadratic returns vᵀMv, for M stored by rows.
func quadratic(m []float64, v []poly.Float) poly.Float {
	sum := poly.Float{}
	for k, entry := range m {
		if entry != 0 {
			sum.AddProduct(v[k/len(v)].Scale(entry), v[k%len(v)])
		}
	}
	return sum
}

func diagonal(n int, entry float64) []float64 {
	m := make([]float64, n*n)
	for k := range n {
		m[k*n+k] = entry
	}
	return m
}

// on returns the obligation that goal ≥ 0 where V ≤ Level.
func (s statement) on(name string, goal poly.Float) sos.Obligation {
	o := s.everywhere(name, goal)
	o.Where = []sos.Condition{{Name: "level", G: constant(s.Level).Sub(s.V)}}
	return o
}

func (s statement) everywhere(name string, goal poly.Float) sos.Obligation {
	n := len(s.names)
	return sos.Obligation{Name: name, Variables: s.names, States: n, Spheres: s.Model.Spheres, Shape: mat.NewSymDense(n, s.Shape.RawMatrix().Data), Goal: goal}
}

// extend gives an obligation more variables, whose size is told by a quadratic form, and returns them.
func extend(o *sos.Obligation, prefix string, names []string, form []float64) []poly.Float {
	first := len(o.Variables)
	if len(names) == 0 {
		return nil
	}
	o.Variables = slices.Clone(o.Variables)
	for _, name := range names {
		o.Variables = append(o.Variables, prefix+"."+name)
	}
	shape := mat.NewSymDense(len(o.Variables), nil)
	if first > 0 {
		shape.CopySym(o.Shape)
	}
	for k, entry := range form {
		shape.SetSym(first+k/len(names), first+k%len(names), entry)
	}
	o.Shape = shape
	return vector(first, len(names))
}

// withError gives an obligation the keypoint errors and their ball, scaled as if that were `stretch` times larger.
func (s statement) withError(o *sos.Obligation, name string, stretch float64) []poly.Float {
	bound, n := s.World.KeypointError, s.Model.Outputs
	w := extend(o, name, s.Model.Plant.Outputs, diagonal(n, 1/(bound*bound*stretch*stretch)))
	o.Where = append(o.Where, sos.Condition{Name: name, G: constant(bound * bound).Sub(quadratic(diagonal(n, 1), w))})
	return w
}

// sensed gives an obligation all that the claim assumes of the keypoints, and returns the policy's rows.
func (s statement) sensed(o *sos.Obligation, stretch float64) []poly.Float {
	y := s.Model.Sensed
	if s.Kind != certs.Ideal {
		w := s.withError(o, "error", stretch)
		y = added(y, w)
		for k, g := range poly.ToFloats(s.Model.Plant.System.ErrorSet) {
			if s.Kind == certs.Perception {
				o.Where = append(o.Where, sos.Condition{Name: fmt.Sprint("error/", k+1), G: g.Compose(slices.Concat(vector(0, s.Model.States), w))})
			}
		}
	}
	return s.apply(vector(s.Model.States, s.Policy.Latent), y)
}

// apply returns the policy's rows for the given arguments; nil stands for zeros.
func (s statement) apply(z, y []poly.Float) []poly.Float {
	arguments := make([]poly.Float, s.Policy.Latent+s.Model.Outputs)
	copy(arguments, z)
	copy(arguments[s.Policy.Latent:], y)
	rows := make([]poly.Float, len(s.rows))
	for k, row := range s.rows {
		rows[k] = row.Compose(arguments)
	}
	return rows
}

// numerators returns the numerator of the rate of each lifted and latent variable, and whether it is divided.
func (s statement) numerators(rows []poly.Float) (rates []poly.Float, divided []bool) {
	values := slices.Concat(vector(0, s.Model.States), rows[:s.Model.Inputs])
	for _, numerator := range s.Model.Numerators {
		rates = append(rates, numerator.Compose(values))
	}
	return append(rates, rows[s.Model.Inputs:]...), slices.Concat(s.Model.Plant.System.Divided, make([]bool, s.Policy.Latent))
}

// cleared returns D·(V̇ + rest), for the plant's denominator D.
func (s statement) cleared(rows []poly.Float, rest poly.Float) poly.Float {
	rates, divided := s.numerators(rows)
	sum, whole := poly.Float{}, rest.Add(nil)
	for i, rate := range rates {
		if divided[i] {
			sum.AddProduct(s.V.Derivative(i), rate)
		} else {
			whole.AddProduct(s.V.Derivative(i), rate)
		}
	}
	return sum.Add(whole.Mul(s.Model.Denominator))
}

// extent is the obligation that a deviation's square, or its versine, is at most a bound on the set.
func (s statement) extent(name string, d plant.Deviation, bound float64) sos.Obligation {
	measure := poly.Variable(d.Variable).Mul(poly.Variable(d.Variable))
	if d.Kind != plant.Linear {
		measure = poly.Variable(d.Sphere().Versine)
	}
	o := s.on(name+"/"+d.Name, constant(bound).Sub(poly.Float{measure: 1}))
	if s.V.Degree() > 2 { // a constant multiplier is exact only for an ellipsoid
		o.Raise = 1
	} else if d.Kind != plant.Linear || len(s.names) <= 8 {
		o.Curve = 1
	}
	return o
}

// regionBound returns the bound of `extent` that keeps a deviation just inside the measured region.
func (p Prover) regionBound(d plant.Deviation) float64 {
	size := 0.999 * p.World.Region[d.Name]
	return [...]float64{plant.Linear: size * size, plant.Angle: 1 - math.Cos(size), plant.Attitude: 1 - math.Cos(size/2)}[d.Kind]
}

// fit lists the obligations that do not involve the policy: V is positive, the dynamics are finite, and the set lies
// where the keypoint error is known. Those named "region" only guide the search; the checker compares the extents.
func (s statement) fit() []sos.Obligation {
	p := s.Model.Plant
	all := []sos.Obligation{s.everywhere("positive", s.V)}
	if p.System.Rational() {
		all = append(all, s.on("denominator", s.Model.Denominator))
	}
	if s.Kind == certs.Ideal {
		return all
	}
	for _, d := range p.Deviations {
		if size, measured := s.World.Region[d.Name]; measured && (d.Kind == plant.Linear || size < math.Pi) {
			all = append(all, s.extent("region", d, s.regionBound(d)))
		}
	}
	for j, view := range p.Scene.View {
		reference, _ := p.System.Reference[j].Float64()
		for _, side := range sides(view.Low-reference, view.High-reference) {
			all = append(all, s.on("view/"+p.Outputs[j]+"/"+side.name, side.room(s.Model.Sensed[j])))
		}
	}
	return all
}

// side is one finite end of an interval.
type side struct {
	name        string
	value, sign float64
}

func sides(low, high float64) []side {
	return slices.DeleteFunc([]side{{"low", low, -1}, {"high", high, 1}}, func(s side) bool { return math.IsInf(s.value, 0) })
}

// room is not negative where p has not passed the side.
func (s side) room(p poly.Float) poly.Float { return constant(s.value).Sub(p).Scale(s.sign) }

// limits lists, for each limit outside Saturates, the obligation that the command does not pass it.
func (s statement) limits() []sos.Obligation {
	var all []sos.Obligation
	for j, input := range s.Model.Plant.Inputs {
		for _, side := range sides(s.Model.Low[j], s.Model.High[j]) {
			o := s.on("limit/"+input+"/"+side.name, nil)
			if o.Goal = side.room(s.sensed(&o, 1)[j]); s.Kind == certs.Sampled {
				o.Goal.AddTerm(poly.One, -s.Slew[j]*s.World.Timing.Latency.Seconds())
			}
			if !slices.Contains(s.Saturates, input+"/"+side.name) {
				all = append(all, o)
			}
		}
	}
	return all
}
