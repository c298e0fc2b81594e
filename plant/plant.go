// Package plant reads a plant file into a polynomial system.
//
// A plant has two sets of coordinates. Its state vector holds what the file declares: angles in radians, a
// quaternion as four entries. Its lifted variables are polynomial and zero at the goal: the deviation of each
// ordinary state, the sine and versine (one minus the cosine) of each angle's deviation, and for a quaternion one
// minus its scalar part, then its vector part. The file format is described in docs/plant-files.md.
package plant

import (
	"math/big"

	"github.com/basin-control/basin/poly"
)

// Limits on a plant's size.
const (
	MaxStates    = 32
	MaxInputs    = 8
	MaxOutputs   = 24
	maxVariables = 2 * MaxStates
)

// Plant is a checked plant file. It is read-only, and safe for concurrent use.
type Plant struct {
	Name   string
	Source []byte // the file, as UTF-8 with LF line ends

	States    []string
	Inputs    []string
	Outputs   []string // keypoint coordinates, such as "tip.x"
	Keypoints []Keypoint

	Goal   []float64  // the state to be held
	Trim   []float64  // the input that holds it
	Limits []Interval // of each input; infinite where the file gives none

	// Deviations are the ways in which the state can differ from the goal: one for each state, but one in all for a quaternion.
	Deviations []Deviation
	// Region maps a deviation's name to its largest size in the images that the network is trained and measured on.
	Region map[string]float64

	Parameters   []Parameter
	Disturbances []Disturbance

	// Approximations say, a sentence each, where System is not exactly what the file writes, and how Uncertain covers that.
	Approximations []string
	// Warnings point at values that are allowed, but are probably not what was meant.
	Warnings []string

	// System is the plant with its parameters at their values and no disturbance, and Uncertain all that it may be.
	System    System
	Uncertain Uncertain
	Design    Design
	Scene     Scene
	Train     Train

	source    *source
	scope     poly.Scope
	equations []equation
	goals     map[string]circlePoint // of the angles
	implied   []implied              // of the last Disturbances
	rates     *poly.Program          // numerators of the states' rates, then their denominators
	outputs   *poly.Program
}

// Keypoint is a point on the robot, with Size consecutive entries in Outputs.
type Keypoint struct {
	Name string
	Size int
}

// Interval is a closed range.
type Interval struct{ Low, High float64 }

// System is the plant in its lifted variables x, exactly. With v the inputs less their trim,
//
//	ẋᵢ = Drift[i] + Σⱼ Gain[i][j]·vⱼ, divided by Denominator where Divided[i].
type System struct {
	Variables   []string
	Spheres     []poly.Sphere
	Drift       []poly.Exact
	Gain        [][]poly.Exact
	Divided     []bool
	Denominator poly.Exact // 1 at the goal

	Trim      []*big.Rat
	Low, High []*big.Rat // input limits; nil where there is none

	Reference []*big.Rat   // the outputs at the goal
	Sensed    []poly.Exact // the outputs less Reference

	// ErrorSet narrows the keypoint errors that claims assume: each polynomial is at least zero.
	// Its variables are x, then one error for each output.
	ErrorSet []poly.Exact
}

// Rational reports whether any rate has a denominator.
func (s *System) Rational() bool { return s.Denominator.Degree() > 0 }

// Rate writes the time derivative of the state vector x under the input u, with true sines and cosines.
func (p *Plant) Rate(dst, x, u []float64) { p.Disturbed(dst, x, u, nil) }

// Observe writes the true keypoints of the state vector x.
func (p *Plant) Observe(dst, x []float64) {
	var lifted [maxVariables]float64
	p.Lift(lifted[:], x)
	p.outputs.Eval(dst, lifted[:])
}

// Function is a compiled expression of the state.
type Function struct {
	plant   *Plant
	program *poly.Program // numerator, denominator
	uses    []bool
}

// Compile reads an expression of the plant's states and parameters.
func (p *Plant) Compile(expression string) (Function, error) {
	ratio, err := poly.Parse(expression, p.scope)
	if err != nil {
		return Function{}, err
	}
	denominator, err := poly.Product(ratio.Factors...)
	f := Function{p, poly.Compile(poly.ToFloat(ratio.Numerator), poly.ToFloat(denominator)), nil}
	for _, d := range p.Deviations {
		f.uses = append(f.uses, d.In(ratio.Numerator) || d.In(denominator))
	}
	return f, err
}

// Eval returns the expression's value at the state vector x. It does not allocate.
func (f Function) Eval(x []float64) float64 {
	var lifted [maxVariables]float64
	f.plant.Lift(lifted[:], x)
	return f.EvalLifted(lifted[:])
}

// EvalLifted is Eval for a state that is already lifted.
func (f Function) EvalLifted(lifted []float64) float64 {
	return f.program.At(0, lifted) / f.program.At(1, lifted)
}

// Uses reports whether the expression depends on the deviation with the given index.
func (f Function) Uses(deviation int) bool { return f.uses[deviation] }

// Polynomial reads a polynomial expression of the states and parameters into the lifted variables.
func (p *Plant) Polynomial(expression string) (poly.Exact, error) {
	value, err := polynomial(expression, p.scope)
	if err != nil {
		return nil, err
	}
	return p.reduce(value)
}
