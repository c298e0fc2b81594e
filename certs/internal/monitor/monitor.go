// Package monitor bounds a Lyapunov function from keypoints, their history and the latent state.
//
// Each frame confines the pose to an ellipsoid (locate.go). The dynamics and the commands bound the accelerations
// between frames (history.go). Two frames and those bounds confine pose and speeds together to a convex region
// (window.go, region.go), on which V has a lower and an upper bound (lyapunov.go).
// docs/envelope-lyapunov.md has the argument.
package monitor

import (
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

const (
	// roundoff is the relative allowance for floating-point error.
	roundoff = 1e-7
	// tiny keeps a divisor from zero.
	tiny = 1e-150
	// minError is the least keypoint error allowed for, in metres: a network's output is a float32.
	minError = 1e-6
	// speedMargin is how many times its extent a state that the camera does not see is assumed to stay within.
	speedMargin = 2
	// maxFrames is the length of the history, and so of the longest window while the plant is held.
	maxFrames = 200
	// runningFrames is the longest window once it is released, in periods or latencies, whichever are longer.
	// A longer one would gain little, and would trust the model for longer.
	runningFrames = 24
	// steadyFrames is how many frames must fit one steady motion before a held plant is said to be inside.
	steadyFrames = 16
)

// Spec is the loop to be monitored.
type Spec struct {
	Plant    *plant.Plant
	Policy   *controller.Policy
	Lyapunov poly.Exact // in the lifted variables, then the latent states

	Level, Bound float64
	// Extent bounds each deviation on the set V ≤ Bound: its size if it is an ordinary state, otherwise its versine.
	Extent []float64

	KeypointError           float64
	Period, Latency, MaxAge time.Duration
	Resolution              []float64
}

// Bounds is what one frame shows.
type Bounds struct {
	Lower, Upper                 float64
	Inside, Outside, Unexplained bool // at most one is true
}

// Monitor holds the history of one loop. After New it does not allocate.
type Monitor struct {
	Spec
	history
	released bool

	chart       chart
	charted     bool // every quaternion of the set is within half a turn of the goal
	axes        []axis
	denominator *expansion
	prior       []interval // by coordinate
	horizon     int        // the most frames in a window once the plant is released
	policy      *controller.Controller
	locator     *locator
	lyapunov    *lyapunov
	region      *region

	idle, anyInput drive
	commands       [][]float64
	ranges         []interval // by coordinate, over the latest frame's span
	lifted         box
	speeds         []interval // by axis
	sums           [][]sums   // by window length, then axis
	estimate       []float64  // by coordinate
}

// New returns a monitor with no history, for a plant that is held.
func New(spec Spec) *Monitor {
	p, latent := spec.Plant, len(spec.Policy.Latent)
	m := &Monitor{Spec: spec, chart: newChart(p), policy: spec.Policy.Start(), denominator: newExpansion(p.System.Denominator)}
	m.axes = findAxes(m.chart, &p.System)
	m.horizon = int(min(maxFrames, runningFrames*max(1, spec.Latency.Seconds()/(spec.Period.Seconds()+tiny))))
	m.history = newHistory(maxFrames, len(m.axes), latent, len(p.Inputs))
	m.locator = newLocator(m.chart, &p.System, m.assume(), max(spec.KeypointError, minError)*(1+roundoff), len(m.axes))
	m.lyapunov, m.region = newLyapunov(m.chart, spec.Lyapunov, latent), newRegion(m.axes, m.prior)

	none, middle, half := make([]float64, len(p.Inputs)), make([]float64, len(p.Inputs)), make([]float64, len(p.Inputs))
	for j, limit := range p.Limits { // with the motors off, too
		all := between(max(min(limit.Low, 0), -huge), min(max(limit.High, 0), huge))
		middle[j], half[j] = all.mid-p.Trim[j], all.rad+spec.Resolution[j]
	}
	m.idle, m.anyInput, m.commands = drive{[][]float64{none}, none}, drive{[][]float64{middle}, half}, make([][]float64, 0, maxFrames)
	m.ranges, m.lifted, m.speeds = make([]interval, m.chart.size), newBox(m.chart.lifted), make([]interval, len(m.axes))
	m.estimate = make([]float64, m.chart.size)
	for range maxFrames {
		m.sums = append(m.sums, make([]sums, len(m.axes)))
	}
	return m
}

// assume sets the prior, a box that holds the set V ≤ Bound with room to spare, and returns it in the lifted
// variables. For the pose it covers the region in which the keypoint error was measured.
func (m *Monitor) assume() box {
	lifted := newBox(m.chart.lifted)
	m.charted = true
	for k, b := range m.chart.blocks {
		size, region := m.Extent[k], m.Plant.Region[b.Name]
		if b.Kind != plant.Linear { // the angle on the sphere, which for a quaternion is half the rotation
			size = 2 * math.Asin(math.Sqrt(min(size/2, 1)))
		}
		if b.Kind == plant.Attitude {
			region /= 2
			m.charted = m.charted && size < math.Pi/2
		}
		if b.seen(&m.Plant.System) {
			size = max(size, region) * (1 + roundoff)
		} else {
			size *= speedMargin
		}
		if b.Kind == plant.Linear {
			lifted.set(b.Variable, interval{0, size})
		} else {
			size = min(size, math.Pi)
			sphere, sine := b.Sphere(), math.Sin(min(size, math.Pi/2))
			lifted.set(sphere.Versine, between(0, 1-math.Cos(size)).widen(roundoff))
			for _, v := range sphere.Sines {
				lifted.set(v, interval{0, sine + roundoff})
			}
			if b.Kind == plant.Attitude {
				size = sine
			}
		}
		m.prior = append(m.prior, slices.Repeat([]interval{{0, size}}, b.count)...)
	}
	return lifted
}

// Hidden names the deviations that are neither axes nor speeds. Only the prior bounds them.
func (m *Monitor) Hidden() (names []string) {
	for _, b := range m.chart.blocks {
		if m.region.hidden[b.first] > 0 {
			names = append(names, b.Name)
		}
	}
	return names
}

// Reset forgets the history, and takes the plant to be held.
func (m *Monitor) Reset() {
	m.forget()
	m.released = false
	clear(m.estimate)
}

// Release takes the plant to move under the policy from now on. What was learnt while it was held is dropped, so
// that no alarm rests on its having been steady.
func (m *Monitor) Release() {
	if !m.released {
		m.forget()
	}
	m.released = true
}

// Seed writes the latent state that makes V least at the middle of the last region.
func (m *Monitor) Seed(z []float64) { m.lyapunov.seed(z[:len(m.Policy.Latent)], m.estimate) }

// Check adds a frame, received at now, and bounds V.
func (m *Monitor) Check(now time.Duration, y, z []float64) Bounds {
	unknown := Bounds{Upper: math.Inf(1)}
	outside := Bounds{Lower: math.Nextafter(m.Bound, math.Inf(1)), Upper: math.Inf(1), Outside: true}
	unexplained := Bounds{Upper: math.Inf(1), Unexplained: true}
	f := m.next(now)
	switch {
	case !finite(y, len(m.Plant.Outputs)) || !finite(z, len(f.latent)):
		m.forget()
		return unexplained
	case !m.charted || len(m.Policy.Outputs) != len(y) || len(m.Policy.Inputs) != len(f.command): // the checker refuses such a policy
		return unknown
	case !m.locator.locate(f, y):
		m.forget()
		if m.locator.explains(y) {
			return outside
		}
		return unexplained
	}
	m.record(f, y, z)
	m.track()
	if m.released {
		m.usable = min(m.usable, m.horizon)
	}
	found := m.scan(m.usable)
	m.usable = found.agreed // a window across a push would mix the states before and after it
	if found.tooFast {
		return outside
	}

	b := unknown
	m.enclose(m.region, found.best, false)
	if m.lyapunov.expand(m.region) {
		copy(m.estimate, m.region.origin)
		b.Lower, b.Upper = m.lyapunov.lower(m.region, m.Level/1000), m.lyapunov.upper(m.region)
	}
	if m.released && b.Lower <= m.Bound && b.Upper > m.Bound/2 { // deep inside, other windows add only cost
		if excess := m.excess(); excess > m.Bound {
			b.Lower, b.Upper = excess, math.Inf(1)
		}
	}
	b.Outside = b.Lower > m.Bound
	b.Inside = !b.Outside && b.Upper <= m.Level && (m.released || m.usable >= steadyFrames)
	return b
}

func finite(values []float64, count int) bool {
	return len(values) == count && dot(values, values) < huge
}

// record keeps the frame's latent state, and the command that the policy gives for it.
func (m *Monitor) record(f *frame, y, z []float64) {
	copy(f.latent, z)
	m.policy.Reset(z)
	m.policy.Step(f.command, y, 0)
	for j, trim := range m.Plant.Trim {
		f.command[j] -= trim
	}
}

// excess looks for a V above the bound at either end of windows of several lengths, and returns a lower bound on
// it, or 0. After a push the short windows are the first to lie wholly behind it, and the policy is already
// lowering V, so it is highest at their start.
func (m *Monitor) excess() float64 {
	for frames := 1; frames < m.usable; frames += 1 + frames/12*2 {
		if m.back(0).time-m.back(frames).time <= m.Latency {
			continue
		}
		for _, atStart := range [...]bool{true, false} {
			r := m.region
			m.enclose(r, frames, atStart)
			if m.lyapunov.evaluate(r.origin, r.near.latent) > m.Bound && m.lyapunov.expand(r) {
				if lower := m.lyapunov.lower(r, m.Bound); lower > m.Bound {
					return lower
				}
			}
		}
	}
	return 0
}
