package observer

import (
	"maps"
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

const (
	// rounding is the relative allowance for floating-point error.
	rounding = 1e-7
	// leastError is the least keypoint error allowed for, in metres: a network's output is a float32.
	leastError = 1e-6
	// unseenRoom is how many times its extent a coordinate that moves no keypoint is taken to be within, when an
	// observer starts. It leaves room to show that the coordinate is beyond its extent.
	unseenRoom = 2
	// noLimit stands for the range of an input that has none. It is finite, so that its product with zero is zero.
	noLimit = 1e12
)

// layout orders the coordinates: those of the plant's chart, the toleranced parameters' deviations, the inputs, and
// the disturbances.
type layout struct {
	states, unknowns, all int // where the chart, the parameters and the disturbances end

	coordinate []int             // for each variable of the plant's expressions, the first that it depends on
	turning    []plant.Deviation // the angles and quaternions
	angles     []int             // the angles' coordinates
}

func newLayout(p *plant.Plant) *layout {
	l := &layout{}
	for _, d := range p.Deviations {
		switch d.Kind {
		case plant.Linear:
			l.coordinate = append(l.coordinate, l.states)
		case plant.Angle:
			l.coordinate, l.angles = append(l.coordinate, l.states, l.states), append(l.angles, l.states)
		case plant.Attitude:
			l.coordinate = append(l.coordinate, l.states, l.states, l.states+1, l.states+2)
		}
		if d.Kind != plant.Linear {
			l.turning = append(l.turning, d)
		}
		l.states += d.Freedom()
	}
	l.unknowns = l.states + len(p.Uncertain.Tolerances)
	l.all = l.unknowns + len(p.Inputs) + len(p.Disturbances)
	l.coordinate = slices.Concat(l.coordinate, poly.Span(l.unknowns, l.all), poly.Span(l.states, l.unknowns))
	return l
}

// model is a Spec in the form that the observers work on.
type model struct {
	Spec
	*layout

	keypoints  *field
	free, held *field // the rates of the state on its own, and in a hand
	lags       *lags  // among the free rates
	seen       []int  // the coordinates that move a keypoint: poses, then parameters
	poses      []int

	// prior holds the state when an observer starts, the parameters, and whatever the inputs and disturbances can be.
	prior box
}

func newModel(spec Spec) *model {
	p := spec.Plant
	m := &model{Spec: spec, layout: newLayout(p)}
	m.KeypointError = max(m.KeypointError, leastError) * (1 + rounding)
	var outputs []*ratio
	for _, output := range p.Uncertain.Outputs {
		outputs = append(outputs, newRatio(poly.ToFloat(output), poly.Float{poly.One: 1}))
	}
	m.keypoints = newField(m.layout, outputs)
	m.assume()
	m.readRates()
	return m
}

// assume finds what the camera sees, and sets the prior.
func (m *model) assume() {
	p := m.Plant
	m.prior = newBox(m.all)
	for _, d := range p.Deviations {
		first, region := m.coordinate[d.Variable], p.Region[d.Name]
		for i := first; i < first+d.Freedom(); i++ {
			size := unseenRoom * m.Extent[i]
			if slices.ContainsFunc(p.Uncertain.Outputs, d.In) {
				m.poses, size = append(m.poses, i), max(m.Extent[i]*(1+rounding), region)
				if d.Kind == plant.Attitude {
					size = max(m.Extent[i]*(1+rounding), math.Sin(min(region, math.Pi)/2))
				}
			}
			m.prior.radius[i] = min(size, [...]float64{plant.Linear: size, plant.Angle: math.Pi, plant.Attitude: 1}[d.Kind])
		}
	}
	m.seen = slices.Clone(m.poses)
	for k, tolerance := range p.Uncertain.Tolerances {
		m.prior.radius[m.states+k], _ = tolerance.Float64()
		v := slices.Index(m.coordinate, m.states+k)
		if slices.ContainsFunc(p.Uncertain.Outputs, func(output poly.Exact) bool { return len(output.Derivative(v)) > 0 }) {
			m.seen = append(m.seen, m.states+k)
		}
	}
	for j, limit := range p.Limits {
		low, high := max(limit.Low, -noLimit)-m.Resolution[j], min(limit.High, noLimit)+m.Resolution[j]
		m.prior.span(m.unknowns+j, min(low, p.Trim[j]-m.Idle[j]), max(high, p.Trim[j]+m.Idle[j]))
	}
	for k, d := range p.Disturbances {
		m.prior.radius[m.unknowns+len(p.Inputs)+k] = d.Bound
	}
}

// readRates compiles the rate of each chart coordinate. A hand keeps the held speeds constant, and a held pose
// moves by those speeds alone.
func (m *model) readRates() {
	isSpeed := func(i int) bool { return i < m.states && m.Held[i] && !slices.Contains(m.poses, i) }
	speedless := func(term poly.Monomial, _ float64) bool {
		return !slices.ContainsFunc([]byte(term), func(v byte) bool { return isSpeed(m.coordinate[v]) })
	}
	var free, held []*ratio
	var numerators, denominators []poly.Float
	for _, d := range m.Plant.Deviations {
		for _, rate := range m.Plant.Uncertain.Rates[d.State+d.Freedom()/3:][:d.Freedom()] {
			i, numerator, denominator := len(free), poly.ToFloat(rate.Numerator), poly.Float{poly.One: 1}
			for _, factor := range rate.Factors {
				denominator = denominator.Mul(poly.ToFloat(factor))
			}
			free = append(free, newRatio(numerator, denominator))
			numerators, denominators = append(numerators, maps.Clone(numerator)), append(denominators, denominator)
			if isSpeed(i) {
				numerator, denominator = nil, poly.Float{poly.One: 1}
			} else if m.Held[i] {
				maps.DeleteFunc(numerator, speedless)
			}
			held = append(held, newRatio(numerator, denominator))
		}
	}
	m.free, m.held = newField(m.layout, free), newField(m.layout, held)
	m.lags = newLags(m, numerators, denominators)
	m.couple(numerators, denominators)
}

// couple rewrites the free rates that share a denominator, as the accelerations of a mechanism do, so that each input
// drives just one of them. An uncertain friction or gain then moves the plant only as that input can; a box about
// each rate alone would also move the parts that the input hardly reaches.
func (m *model) couple(numerators, denominators []poly.Float) {
	m.atGoal(m.free)
	slope, done := m.free.slope, slices.Clone(m.poses)
	for j := m.unknowns; j < m.unknowns+len(m.Resolution); j++ {
		pivot, largest := -1, 0.0
		for i, row := range slope {
			if size := math.Abs(row[j]) / m.Extent[i]; size > largest && !slices.Contains(done, i) && denominators[i].Degree() > 0 {
				pivot, largest = i, size
			}
		}
		if pivot < 0 {
			continue
		}
		done = append(done, pivot)
		direction, coupled := make([]float64, m.states), false
		for i, row := range slope {
			if row[j] != 0 && !slices.Contains(done, i) && maps.Equal(denominators[i], denominators[pivot]) {
				direction[i], coupled = row[j]/slope[pivot][j], true
				addScaled(row, -direction[i], slope[pivot])
				numerators[i] = numerators[i].Sub(numerators[pivot].Scale(direction[i]))
				m.free.rows[i] = newRatio(numerators[i], denominators[i])
			}
		}
		if direction[pivot] = 1; coupled {
			m.free.couplings = append(m.free.couplings, coupling{row: pivot, direction: direction})
		}
	}
}

// atGoal linearises a field at the goal, with the inputs at their trim and the parameters at their values.
func (m *model) atGoal(f *field) bool {
	goal := newBox(m.all)
	copy(goal.centre[m.unknowns:], m.Plant.Trim)
	f.about(goal.centre)
	return f.within(goal.radius)
}

// shares bounds the largest share of its extent that a coordinate takes, over a box.
func (m *model) shares(b box) (least, most float64) {
	for i, extent := range m.Extent {
		least, most = max(least, b.least(i)/extent), max(most, b.most(i)/extent)
	}
	return least, most
}

func (m *model) tolerances() []float64 { return m.prior.radius[m.states:m.unknowns] }
