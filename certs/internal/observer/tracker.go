package observer

import "math"

const (
	// maxSteps limits the steps between two frames. After a longer gap a tracker starts afresh.
	maxSteps = 256
	// maxHalvings limits how much shorter a step is made, when the set is too wide for a whole one, or may turn by more
	// than maxTurn in it.
	maxHalvings, maxTurn = 4, 0.04
	// independent is the share of its length that must be left of a pose's effect on the keypoints, once those of the
	// poses before it are taken off, for it to count as another measurement.
	independent = 1e-6
)

// outcome is what became of a tracker at a frame.
type outcome int

const (
	following outcome = iota
	lost              // its set has grown too wide to be carried on
	refuted           // no motion that it allows gives the frames
)

// tracker is a set-membership observer for one way of moving.
type tracker struct {
	*model
	set       *zonotope
	flow      *flow
	witnesses *witnesses
	// hull holds the state and the parameters, if the plant has moved in this way since the start.
	hull box

	drive      *drive
	directions [][]float64 // orthonormal, among the keypoint coordinates
	slope      []float64
}

func newTracker(m *model, rates *field) *tracker {
	outputs, offsets := len(m.keypoints.rows), 0
	if m.KeypointOffset > 0 {
		offsets = outputs
	}
	set := newZonotope(m.states, len(m.seen), offsets, m.unknowns-m.states, len(m.seen)+2*(m.all-m.unknowns+len(rates.couplings)))
	return &tracker{
		model: m, set: set, witnesses: newWitnesses(set, m.Period),
		flow: newFlow(m, rates, len(set.sizes)), hull: newBox(m.all), drive: newDrive(m.all - m.unknowns),
		directions: table(len(m.seen), outputs), slope: make([]float64, m.unknowns),
	}
}

// start knows only that the state is in the box where a frame was located.
func (t *tracker) start(located box, y []float64, tight bool) outcome {
	t.set.become(located, tight)
	t.hull.assign(located)
	clear(t.flow.growth)
	return t.correct(located, y)
}

func (t *tracker) leans(i int) bool { return t.Lean != nil && t.Lean[i] != nil }

// leaning bounds the size of a coordinate as the start set measures it.
func (t *tracker) leaning(i int) float64 {
	crude := t.hull.most(i)
	if !t.leans(i) {
		return crude
	}
	clear(t.slope)
	for j, share := range t.Lean[i] {
		t.slope[j], crude = -share, crude+math.Abs(share)*t.hull.most(j)
	}
	t.slope[i] = 1
	row := t.set.combine(t.set.innovation, t.slope, t.tolerances())
	return min(crude, math.Abs(inner(t.set.hull().centre, t.slope))+t.set.width(row))
}

// predict carries the set from one time to another.
func (t *tracker) predict(inputs *schedule, from, to float64) outcome {
	steps := math.Ceil((to - from) / t.flow.longest)
	if !(steps >= 1 && steps <= maxSteps) {
		return lost
	}
	h := (to - from) / steps
	result := following
	for k := 0.0; k < steps && result == following; k++ {
		result = t.step(inputs, from+k*h, h, maxHalvings)
	}
	return result
}

func (t *tracker) step(inputs *schedule, from, h float64, halvings int) outcome {
	inputs.describe(t.drive, from, h)
	if !t.flow.enclose(t.hull, t.drive, h) || halvings > 0 && t.flow.turn(t.hull) > maxTurn {
		if clear(t.flow.growth); halvings == 0 {
			return lost
		}
		if result := t.step(inputs, from, h/2, halvings-1); result != following {
			return result
		}
		return t.step(inputs, from+h/2, h/2, halvings-1)
	}
	t.flow.step(t.set, t.drive)
	t.lags.step(t.hull, t.flow.around, h)
	t.hull.assign(t.set.hull())
	if !t.hull.meet(t.prior.upTo(t.states)) || !t.lags.cut(t.hull, t.flow.rates == t.held) {
		return refuted
	}
	return following
}

// correct cuts the set with a frame: its keypoints y, and the box in which it was located.
func (t *tracker) correct(located box, y []float64) outcome {
	for _, i := range t.seen {
		if !t.hull.cut(i, located.centre[i], located.radius[i]) {
			return refuted
		}
	}
	f := t.keypoints
	if f.about(t.hull.centre); !f.within(t.hull.radius) {
		return lost
	}
	t.set.weigh()
	for k, direction := range t.orient() {
		clear(t.slope)
		miss := 0.0
		for j, share := range direction {
			addScaled(t.slope, share, f.slope[j])
			miss += share * (y[j] - f.value[j])
		}
		miss += inner(t.slope, t.hull.centre) - inner(t.set.hull().centre, t.slope)
		row := t.set.combine(t.set.innovation, t.slope, t.tolerances())
		addScaled(row[:t.set.offsets], t.KeypointOffset, direction)
		if !t.set.observe(row, miss, t.KeypointError+spread(direction, f.rest)) {
			return refuted
		}
		t.witnesses.add(k, miss)
	}
	if t.set.measure(); !t.hull.meet(t.set.hull()) || !t.witnesses.agree() || !t.witnesses.narrow(t.hull) {
		return refuted
	}
	return following
}

// orient returns unit vectors that span the ways in which the keypoints can move. Along each, the error is within its bound.
func (t *tracker) orient() [][]float64 {
	found := 0
	for _, i := range t.seen {
		direction := t.directions[found]
		for j, row := range t.keypoints.slope {
			direction[j] = row[i]
		}
		whole := length(direction)
		for _, earlier := range t.directions[:found] {
			addScaled(direction, -inner(direction, earlier), earlier)
		}
		if left := length(direction); left > independent*whole {
			for j := range direction {
				direction[j] /= left
			}
			found++
		}
	}
	return t.directions[:found]
}
