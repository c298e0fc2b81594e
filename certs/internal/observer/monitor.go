// Package observer confines the state of a plant to a set, from its keypoints and its commands.
//
// Each frame confines the pose to a box (locate.go). A tracker carries a zonotope of states and parameters through
// the dynamics (flow.go) under what is known of the inputs (inputs.go), and cuts it with each frame (tracker.go).
// The monitor runs one tracker for each way in which the plant may be moving. docs/envelope.md has the argument.
package observer

import (
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/plant"
)

const (
	// steadyTime and steadyFrames are how long, in seconds and frames, one way of moving must fit the frames before the
	// monitor arms on it. For a moment, a hand that waves fits any.
	steadyTime   = 0.25
	steadyFrames = 6
	// beyondRoom is how many times wider than the prior the search for a pose is, before a frame is called unexplained.
	beyondRoom = 10
	// widestAttitude keeps that search's box of a quaternion's vector part within the unit ball.
	widestAttitude = 0.55
	// seam is the angle from the goal, in radians, past which no tracker follows a pose, for the chart wraps at π.
	seam = 3
)

// Spec is the claim to be monitored. Times are in seconds, and the sets are by chart coordinate.
type Spec struct {
	Plant                         *plant.Plant
	KeypointError, KeypointOffset float64

	Period, Drift, Latency, Jitter, Release float64
	Missed                                  int
	Resolution, Idle                        []float64 // by input

	Start, Margin, Extent []float64
	Held                  []bool
	// Lean, by coordinate, is nil or the linear function of the others from which the start set measures it.
	Lean [][]float64
}

// Bounds is what one frame shows. Lower and Upper bound the largest square of a coordinate over its extent.
type Bounds struct {
	Lower, Upper                 float64
	Inside, Outside, Unexplained bool // at most one is true
	// Contradicted means that the frame fitted no motion that the trackers allowed, so that they started afresh.
	Contradicted bool
}

// Monitor holds the history of one loop. After New, only Hidden allocates.
type Monitor struct {
	*model
	locator *locator
	inputs  *schedule
	trail   *trail
	memory  *memory

	trackers []*tracker // of a plant that is free, and of one that is held
	fitting  []*tracker // those that have fitted every frame since they started
	started  float64
	frames   int // since then

	origin   time.Duration // times count from the first that is given, so that they keep their precision
	timed    bool
	last     float64 // the time of the last frame
	released bool
	letGo    float64 // the time from which the plant is free, and its commands are known; NaN until a frame sets it

	beyond, located, state box
}

// New returns a monitor with no history, for a plant that is not armed.
func New(spec Spec) *Monitor {
	model := newModel(spec)
	m := &Monitor{
		model: model, locator: newLocator(model), inputs: newSchedule(model), trail: newTrail(model), memory: newMemory(model),
		trackers: []*tracker{newTracker(model, model.free)}, beyond: newBox(model.all), located: newBox(model.all), state: newBox(model.states),
	}
	if slices.Contains(spec.Held, true) {
		m.trackers = append(m.trackers, newTracker(model, model.held))
	}
	m.fitting = make([]*tracker, 0, len(m.trackers))
	m.beyond.assign(m.prior)
	for _, d := range m.Plant.Deviations {
		for i := m.coordinate[d.Variable]; i < m.coordinate[d.Variable]+d.Freedom(); i++ {
			size := m.prior.radius[i]
			m.beyond.radius[i] = [...]float64{plant.Linear: beyondRoom * size, plant.Angle: math.Pi, plant.Attitude: max(size, widestAttitude)}[d.Kind]
		}
	}
	m.Reset()
	return m
}

// Reset forgets the frames and the commands, and takes the loop not to be armed.
func (m *Monitor) Reset() {
	m.forget()
	m.inputs.reset()
	m.timed, m.released, m.last = false, false, math.Inf(-1)
}

// forget drops what the frames have shown.
func (m *Monitor) forget() {
	m.fitting, m.trail.count = m.fitting[:0], 0
	m.memory.forget()
}

// Release says that the loop has armed. What was learnt before is dropped, so that no alarm rests on how the plant was held.
func (m *Monitor) Release() {
	if !m.released {
		m.forget()
		m.released, m.letGo = true, math.NaN()
	}
}

func (m *Monitor) seconds(t time.Duration) float64 {
	if !m.timed {
		m.origin, m.timed = t, true
	}
	return (t - m.origin).Seconds()
}

// Commanded takes the command of the slot that was exposed at the given time.
func (m *Monitor) Commanded(exposure time.Duration, u []float64) {
	m.inputs.add(m.seconds(exposure), u)
}

// Check adds a frame.
func (m *Monitor) Check(exposure time.Duration, y []float64) Bounds {
	now := m.seconds(exposure)
	if now <= m.last {
		m.forget()
	}
	if m.released && math.IsNaN(m.letGo) {
		m.letGo = now + max(m.Spec.Release, m.Latency+m.Period*(1+m.Drift))
	}
	m.inputs.lapse(now)
	if !m.released {
		m.memory.advance(m.inputs, m.last, now)
	}
	b := m.read(now, y)
	m.inputs.forget(now)
	m.last = now
	b.Inside = b.Inside && (m.released || m.inputs.idling())
	return b
}

func (m *Monitor) read(now float64, y []float64) Bounds {
	b := Bounds{Upper: math.Inf(1)}
	numbers := len(y) == len(m.keypoints.rows) && length(y) < noLimit
	if !numbers || !m.locator.locate(m.located, m.prior, y) {
		m.forget()
		b.Outside = numbers && m.locator.locate(m.located, m.beyond, y)
		if b.Unexplained = !b.Outside; b.Outside {
			b.Lower = max(m.locator.nearest*m.locator.nearest*(1-rounding), 1+rounding)
		}
		return b
	}
	m.located.meet(m.memory.known)
	b.Contradicted = m.track(now, y)
	m.state.assign(m.located)
	for k, t := range m.fitting {
		if k == 0 {
			m.state.assign(t.hull)
		}
		m.state.include(t.hull)
	}
	least, most := m.shares(m.state)
	least = max(least, m.locator.nearest)
	if b.Lower = least * least * (1 - rounding); m.frames > 1 && len(m.fitting) > 0 {
		b.Upper = most * most * (1 + rounding)
	}
	if m.trail.tooFast(now, m.located) && b.Lower <= 1 {
		b.Lower, b.Upper = 1+rounding, math.Inf(1)
	}
	b.Outside = b.Lower > 1
	b.Inside = b.Upper <= 1 && m.frames >= steadyFrames && now-m.started >= steadyTime && m.gauge() <= 1
	return b
}

// track takes the trackers to a frame that has been located, and starts them afresh once none is left. It reports
// whether that was because the frame contradicted them.
func (m *Monitor) track(now float64, y []float64) (contradicted bool) {
	if m.released && now < m.letGo || slices.ContainsFunc(m.angles, func(i int) bool { return m.located.most(i) > seam }) {
		m.fitting = m.fitting[:0]
		return false
	}
	running := m.fitting
	m.fitting, contradicted = m.fitting[:0], len(running) > 0
	for _, t := range running {
		result := t.predict(m.inputs, m.last, now)
		if result == following {
			result = t.correct(m.located, y)
		}
		if result == lost { // the plant may still be moving in this way, so the others show nothing
			m.fitting, contradicted = m.fitting[:0], false
			break
		}
		if result == following {
			m.fitting = append(m.fitting, t)
		}
	}
	if m.frames++; len(m.fitting) > 0 {
		return false
	}
	m.started, m.frames = now, 1
	for k, t := range m.trackers {
		if k > 0 && m.released {
			break
		}
		if m.fitting = append(m.fitting, t); t.start(m.located, y, !m.released) != following {
			m.fitting = m.fitting[:0]
			break
		}
	}
	return contradicted
}

// gauge is at most 1 if the state is surely in the start set.
func (m *Monitor) gauge() (worst float64) {
	for _, t := range m.fitting {
		var poses, others float64
		for i, start := range m.Start {
			if share := max(t.leaning(i)-m.Margin[i], 0) / start; slices.Contains(m.poses, i) && !t.leans(i) {
				poses += share
			} else {
				others += share
			}
		}
		if m.locator.furthest < poses {
			poses = m.locator.furthest
		}
		worst = max(worst, poses+others+rounding)
	}
	return worst
}
