// Package prove finds sums-of-squares proofs for a policy's claims, and improves claims by the paper's alternation.
//
// It writes down the obligations of docs/bundle-format.md once, for all of synthesis. It shares no code for
// them with the checker, so a mistake on either side shows as a rejected proof.
package prove

import (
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
}

func (p Prover) state(c Claim) statement {
	return statement{p, c, slices.Concat(p.Model.Plant.System.Variables, controller.LatentNames(c.Policy.Latent))}
}

func (s statement) loop() loop[poly.Float] { return s.floatLoop(s.Claim) }

func constant(c float64) poly.Float { return poly.Float{poly.One: 1}.Scale(c) }

func vector(first, count int) []poly.Float {
	vs := make([]poly.Float, count)
	for k := range vs {
		vs[k] = poly.Float{poly.Variable(first + k): 1}
	}
	return vs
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

// errors gives an obligation variables for the keypoint errors, scaled as if their ball were `stretch` times larger.
func (s statement) errors(o *sos.Obligation, name string, stretch float64) []poly.Float {
	bound := s.World.KeypointError
	return extend(o, name, s.Model.Plant.Outputs, diagonal(s.Model.Outputs, 1/(bound*bound*stretch*stretch)))
}

// seeing returns an obligation in all the variables of the loop, under some conditions.
func (s statement) seeing(name string, stretch float64, where []condition[poly.Float]) sos.Obligation {
	o := s.everywhere(name, nil)
	if s.Kind != certs.Ideal {
		s.errors(&o, "error", stretch)
	}
	for _, c := range where {
		o.Where = append(o.Where, sos.Condition{Name: c.name, G: c.g})
	}
	return o
}

// mostCurved is the most variables with which a bound on a plain state is given the larger, tighter basis.
const mostCurved = 8

// extent is the obligation that a deviation's square, or its versine, is at most a bound on the set.
func (s statement) extent(name string, d plant.Deviation, bound float64) sos.Obligation {
	measure := poly.Variable(d.Variable).Mul(poly.Variable(d.Variable))
	if d.Kind != plant.Linear {
		measure = poly.Variable(d.Sphere().Versine)
	}
	o := s.on(name+"/"+d.Name, constant(bound).Sub(poly.Float{measure: 1}))
	if s.V.Degree() > 2 { // a constant multiplier is exact only for an ellipsoid
		o.Raise = 1
	} else if d.Kind != plant.Linear || len(s.names) <= mostCurved {
		o.Curve = 1
	}
	return o
}

// regionBound returns the bound of `extent` that keeps a deviation just inside the measured region.
func (p Prover) regionBound(d plant.Deviation) float64 {
	const inside = 0.999 // leaves room for rounding the extent up
	size := inside * p.World.Region[d.Name]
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
	for _, d := range p.Deviations {
		if !math.IsInf(s.World.RegionLimit(s.Kind, d), 1) {
			all = append(all, s.extent("region", d, s.regionBound(d)))
		}
	}
	for _, edge := range s.Model.ViewLimits(s.Kind) {
		all = append(all, s.on("view/"+edge.Name, room(edge, s.Model.Sensed[edge.Index])))
	}
	return all
}

// room is not negative where p has not passed a limit.
func room(l model.Limit, p poly.Float) poly.Float { return constant(l.Value).Sub(p).Scale(l.Sign) }

// limits lists, for each limit outside Saturates, the obligation that the command does not pass it.
func (s statement) limits() []sos.Obligation {
	var all []sos.Obligation
	rows, assumed := s.loop().seen()
	where := append([]condition[poly.Float]{{"level", constant(s.Level).Sub(s.V)}}, assumed...)
	for j := range s.Model.Inputs {
		for _, limit := range s.Model.InputLimits(j) {
			o := s.seeing("limit/"+limit.Name, 1, where)
			if o.Goal = room(limit, rows[j]); s.Kind == certs.Sampled {
				o.Goal.AddTerm(poly.One, -s.Slew[j]*s.World.Timing.Latency.Seconds())
			}
			if !slices.Contains(s.Saturates, limit.Name) {
				all = append(all, o)
			}
		}
	}
	return all
}
