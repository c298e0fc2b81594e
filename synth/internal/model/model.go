// Package model is a plant and a policy in floating point, in the forms that synthesis works with.
package model

import (
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/mat"
)

// Model is a plant in its lifted variables x, with inputs measured from their trim and outputs from their reference.
type Model struct {
	Plant                   *plant.Plant
	States, Inputs, Outputs int
	Spheres                 []poly.Sphere
	// Tangent lists the variables that are not versines: coordinates for the state near the goal.
	Tangent []int

	Numerators  []poly.Float // of each rate, in x and then the inputs
	Denominator poly.Float
	Sensed      []poly.Float
	Low, High   []float64

	mirror        *poly.Symmetry // over x, the inputs and the outputs
	rates, sensed *poly.Program
}

// New converts a plant.
func New(p *plant.Plant) *Model {
	s := &p.System
	m := &Model{
		Plant: p, States: len(s.Variables), Inputs: len(p.Inputs), Outputs: len(p.Outputs), Spheres: s.Spheres,
		Denominator: poly.ToFloat(s.Denominator), Sensed: poly.ToFloats(s.Sensed), Numerators: poly.ToFloats(Numerators(p)),
	}
	for i := range m.States {
		if !slices.ContainsFunc(s.Spheres, func(s poly.Sphere) bool { return s.Versine == i }) {
			m.Tangent = append(m.Tangent, i)
		}
	}
	for j, limits := range p.Limits {
		m.Low, m.High = append(m.Low, limits.Low-p.Trim[j]), append(m.High, limits.High-p.Trim[j])
	}
	m.rates, m.sensed = poly.Compile(append(slices.Clone(m.Numerators), m.Denominator)...), poly.Compile(m.Sensed...)
	m.findMirror()
	return m
}

// Numerators returns that of each lifted variable's rate, in those variables and then the inputs.
func Numerators(p *plant.Plant) []poly.Exact {
	s := &p.System
	numerators := slices.Clone(s.Drift)
	for i, gains := range s.Gain {
		for j, gain := range gains {
			numerators[i] = numerators[i].Add(gain.Mul(poly.Linear(len(s.Variables) + j)))
		}
	}
	return numerators
}

// findMirror looks for the one symmetry that every policy can share: the reversal of all tangent and latent variables.
func (m *Model) findMirror() {
	fixed := m.Denominator.Support()
	follow := func(variable int, p poly.Float) {
		for term := range p {
			fixed = append(fixed, term.Mul(poly.Variable(variable)))
		}
	}
	for i, numerator := range m.Numerators {
		follow(i, numerator)
	}
	for j, sensed := range m.Sensed {
		follow(m.States+m.Inputs+j, sensed)
	}
	for _, i := range m.Tangent {
		follow(i, poly.Float{poly.Variable(m.Tangent[0]): 1})
	}
	for j := range m.Inputs {
		if m.Low[j] != -m.High[j] {
			fixed = append(fixed, poly.Variable(m.States+j))
		}
	}
	if len(m.Plant.Design.Starts.Contain) > 0 { // a symmetric policy never leaves a state that is its own mirror image
		fixed = append(fixed, poly.Variable(m.Tangent[0]))
	}
	m.mirror = poly.SymmetryOf(fixed, m.Spheres)
}

// Even reports whether the plant's mirror symmetry, if it has one, keeps a monomial of the lifted and latent variables.
func (m *Model) Even(term poly.Monomial) bool {
	image := poly.One
	for k := range len(term) {
		if i := int(term[k]); i < m.States {
			image = image.Mul(poly.Variable(i))
		} else {
			image = image.Mul(poly.Variable(m.Tangent[0]))
		}
	}
	return m.mirror.Even(image)
}

// Rate writes ẋ, given x followed by the inputs.
func (m *Model) Rate(dst, xu []float64) {
	inverse := 1 / m.rates.At(m.States, xu)
	for i, divided := range m.Plant.System.Divided {
		if dst[i] = m.rates.At(i, xu); divided {
			dst[i] *= inverse
		}
	}
}

// KeypointRates returns the rate of each output, if no input acts on it at once.
func (m *Model) KeypointRates() (rates []poly.Float) {
	s := &m.Plant.System
	for _, sensed := range s.Sensed {
		rates = append(rates, poly.ToFloat(sensed.Along(s.Drift).Reduce(s.Spheres)))
	}
	return rates
}

// Sense writes the outputs at x.
func (m *Model) Sense(dst, x []float64) { m.sensed.Eval(dst, x) }

// Lift writes the lifted and latent variables at t times an offset, which has an entry for each tangent variable and
// then each latent state. A sphere's entries are arc lengths on it.
func (m *Model) Lift(dst, offset []float64, t float64) {
	for k, i := range m.Tangent {
		dst[i] = t * offset[k]
	}
	for k, z := range offset[len(m.Tangent):] {
		dst[m.States+k] = t * z
	}
	for _, s := range m.Spheres {
		arc := 0.0
		for _, i := range s.Sines {
			arc += dst[i] * dst[i]
		}
		arc = math.Sqrt(arc) + 1e-300
		sin, cos := math.Sincos(arc / 2)
		for _, i := range s.Sines {
			dst[i] *= 2 * sin * cos / arc
		}
		dst[s.Versine] = 2 * sin * sin
	}
}

// Project moves a point of the lifted variables onto the spheres, in place, and returns it.
func Project(point []float64, spheres []poly.Sphere) []float64 {
	for _, s := range spheres {
		length := math.Abs(1 - point[s.Versine])
		for _, i := range s.Sines {
			length = math.Hypot(length, point[i])
		}
		point[s.Versine] = 1 - (1-point[s.Versine])/length
		for _, i := range s.Sines {
			point[i] /= length
		}
	}
	return point
}

// HalfTurn returns the multiple of an offset at which it first turns an angle or an attitude by π.
func (m *Model) HalfTurn(offset []float64) float64 {
	t := math.Inf(1)
	for _, s := range m.Spheres {
		arc, limit, first := 0.0, math.Pi, slices.Index(m.Tangent, s.Sines[0])
		for _, entry := range offset[first : first+len(s.Sines)] {
			arc += entry * entry
		}
		if len(s.Sines) > 1 {
			limit /= 2
		}
		t = min(t, limit/math.Sqrt(arc))
	}
	return t
}

// Size returns the size of a deviation at x, in SI units or radians.
func Size(d plant.Deviation, x []float64) float64 {
	switch d.Kind {
	case plant.Angle:
		return 2 * math.Asin(math.Sqrt(min(x[d.Variable+1]/2, 1)))
	case plant.Attitude:
		return 4 * math.Asin(math.Sqrt(min(x[d.Variable]/2, 1)))
	}
	return math.Abs(x[d.Variable])
}

// Coordinates returns the index, among the lifted and latent variables, of each entry of an offset.
func (m *Model) Coordinates(latent int) []int {
	return slices.Concat(m.Tangent, poly.Span(m.States, m.States+latent))
}

// Linearise returns the Jacobians at the goal, in the tangent variables: ẋ = Ax + Bu, y = Cx.
func (m *Model) Linearise() (a, b, c *mat.Dense) {
	jacobian := func(ps []poly.Float, rows, columns []int) *mat.Dense {
		result := mat.NewDense(len(rows), len(columns), nil)
		result.Apply(func(i, j int, _ float64) float64 { return ps[rows[i]][poly.Variable(columns[j])] }, result)
		return result
	}
	return jacobian(m.Numerators, m.Tangent, m.Tangent),
		jacobian(m.Numerators, m.Tangent, poly.Span(m.States, m.States+m.Inputs)),
		jacobian(m.Sensed, poly.Span(0, m.Outputs), m.Tangent)
}

// Owner returns the deviation to which a lifted variable belongs.
func (m *Model) Owner(variable int) plant.Deviation {
	return m.Plant.Deviations[slices.IndexFunc(m.Plant.Deviations, func(d plant.Deviation) bool { return slices.Contains(d.Variables(), variable) })]
}

// Headroom returns how far an input can move from its trim in both directions; 1 if it has no limits.
func (m *Model) Headroom(input int) float64 {
	if math.IsInf(m.High[input], 0) {
		return 1
	}
	return min(m.High[input], -m.Low[input])
}
