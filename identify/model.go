package identify

import (
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
)

// kind says what a term of the model is.
type kind int

// Beside the plant's parameters, the model has terms for what real rigs add. A term that is left out would bias the others.
const (
	parameter kind = iota
	delay          // from a command to the measurement that first shows it
	gain           // a factor on an input; only its sign is ever fitted
	friction       // dry friction: a disturbance of constant size, against a speed
	bias           // a constant disturbance
	offset         // a constant error of a keypoint coordinate
)

// term is one unknown.
type term struct {
	kind  kind
	name  string
	index int     // of its input, disturbance or keypoint coordinate
	start float64 // its value in the plant file
	// unit is the size of a large change. It is zero for a term that is fitted by its logarithm, and so keeps its sign.
	unit float64

	// stated is a parameter's tolerance in the plant file.
	stated float64
	role   role

	// Of dry friction: the speed that it opposes, that speed's usual size, and its acceleration for a unit of the disturbance.
	state       int
	usual, grip float64
}

// role says when a term is fitted.
type role int

const (
	open     role = iota // wherever the data tell it from the others
	optional             // only if the data contradict its value in the file
	held                 // never
)

// moved returns the value a step away, in the term's own scale.
func (t *term) moved(value, step float64) float64 {
	if t.unit == 0 {
		return value * math.Exp(step)
	}
	if value += step * t.unit; t.kind == friction {
		return max(value, 0)
	}
	return value
}

// size is the change of value that a small step of 1 makes.
func (t *term) size(value float64) float64 {
	if t.unit == 0 {
		return math.Abs(value)
	}
	return t.unit
}

// model is a value for each term, ready to be simulated. It is read-only.
type model struct {
	values []float64

	plant               *plant.Plant
	step                float64 // the longest of integration, in seconds
	delay               float64
	gain, bias, offsets []float64
	friction            []dryFriction
}

// dryFriction adds −size·v/√(v² + creep²) to a disturbance, where v is a state.
type dryFriction struct {
	disturbance, state int
	size, creep        float64
}

// leastCreep is the share of the usual speed below which dry friction fades, so that the fit sees a smooth function.
const leastCreep = 0.01

// build makes the model with these values. The plant is that of like, if their parameters are the same.
func (f *fitter) build(values []float64, like *model) (*model, error) {
	p := f.plant
	m := &model{
		values: values, step: f.step,
		gain: make([]float64, len(p.Inputs)), bias: make([]float64, len(listed(p))), offsets: make([]float64, len(p.Outputs)),
	}
	parameters, same := map[string]float64{}, like != nil
	for j, t := range f.terms {
		switch v := values[j]; t.kind {
		case parameter:
			if same = same && v == like.values[j]; v != t.start {
				parameters[t.name] = v
			}
		case delay:
			m.delay = v
		case gain:
			m.gain[t.index] = v
		case bias:
			m.bias[t.index] = v
		case offset:
			m.offsets[t.index] = v
		case friction:
			if v != 0 { // friction that can stop the motion within one step would make the integration unstable
				m.friction = append(m.friction, dryFriction{t.index, t.state, math.Copysign(v, t.grip), leastCreep*t.usual + math.Abs(v*t.grip)*f.step})
			}
		}
	}
	var err error
	if same {
		m.plant = like.plant
	} else {
		m.plant, err = p.Vary(parameters)
	}
	return m, err
}

// stepped returns the model with some terms each moved by a step.
func (f *fitter) stepped(m *model, terms []int, steps []float64) (*model, error) {
	values := slices.Clone(m.values)
	for k, j := range terms {
		values[j] = f.terms[j].moved(values[j], steps[k])
	}
	return f.build(values, m)
}
