package monitor

import (
	"math"
	"time"
)

// frame is what is known from one image, by axis. It was received at `time`, and exposed a delay d earlier. Its span
// is the time back to the frame before, and at least the latency.
type frame struct {
	time    time.Duration
	latent  []float64
	command []float64 // less the trim

	// The pose at the exposure is in seen + {e : e = N·w, ‖w‖ ≤ 1}, where shape = N·Nᵀ and blur² is its diagonal.
	seen  []interval
	shape matrix
	blur  []float64

	rest, accel []interval // over the span
	// base is as `seen`, but for θ − d·gain·v at the time of receipt: the pose, wound back at its present speed.
	base []interval
}

// history is a ring of the latest frames.
type history struct {
	frames []frame
	head   int
	count  int // frames held
	usable int // of those, the ones that may end a window
}

func newHistory(size, axes, latent, inputs int) history {
	h := history{frames: make([]frame, size)}
	for k := range h.frames {
		h.frames[k] = frame{
			latent: make([]float64, latent), command: make([]float64, inputs),
			seen: make([]interval, axes), shape: newMatrix(axes, axes), blur: make([]float64, axes),
			rest: make([]interval, axes), accel: make([]interval, axes), base: make([]interval, axes),
		}
	}
	return h
}

// back returns the frame that came the given number of frames before the latest.
func (h *history) back(frames int) *frame {
	k := h.head - frames
	if k < 0 {
		k += len(h.frames)
	}
	return &h.frames[k]
}

func (h *history) forget() { h.count, h.usable = 0, 0 }

// next makes room for a frame, and returns it.
func (h *history) next(now time.Duration) *frame {
	if h.count > 0 && now <= h.back(0).time {
		h.forget()
	}
	h.head = (h.head + 1) % len(h.frames)
	h.count, h.usable = min(h.count+1, len(h.frames)), min(h.usable+1, len(h.frames))
	h.back(0).time = now
	return h.back(0)
}

// inForce lists the commands that may have been at the motors since `start`, and reports whether all are known.
func (m *Monitor) inForce(start time.Duration) (drive, bool) {
	if !m.released {
		return m.idle, true
	}
	commands := m.commands[:0]
	for k := 1; k < m.count; k++ {
		f := m.back(k)
		if k > 1 && f.time <= start-m.MaxAge {
			return drive{commands, m.Resolution}, true
		}
		commands = append(commands, f.command)
	}
	return m.anyInput, false
}

// track encloses the motion over the latest frame's span. It starts from the prior, and then twice narrows the
// speeds by the last few frames, the pose by the speeds, and the rates by both.
func (m *Monitor) track() {
	f, span := m.back(0), m.Latency
	if m.count > 1 {
		span = max(span, f.time-m.back(1).time)
	}
	inputs, known := m.inForce(f.time - span)
	copy(m.ranges, m.prior)
	m.encloseRates(inputs, known)
	m.unwind()
	before, around := between(-span.Seconds(), 0), between(-span.Seconds(), m.Latency.Seconds())
	for range 2 {
		m.scan(min(m.usable, m.horizon/3))
		for i, a := range m.axes {
			rate := f.rest[i]
			if a.speed >= 0 {
				m.ranges[a.speed] = m.ranges[a.speed].meet(m.speeds[i].add(f.accel[i].mul(before)).scale(1 / a.gain))
				rate = rate.add(m.ranges[a.speed].scale(a.gain))
			}
			m.ranges[a.coordinate] = f.seen[i].widen(f.blur[i]).add(rate.mul(around))
			if !a.angle {
				m.ranges[a.coordinate] = m.prior[a.coordinate].meet(m.ranges[a.coordinate])
			}
		}
		m.encloseRates(inputs, known)
	}
}

// encloseRates writes the latest frame's rates for the states in m.ranges, and the base that follows from them:
//
//	θ(t − d) = θ(t) − d·gain·v(t) − d·rest + d²/2·accel.
func (m *Monitor) encloseRates(inputs drive, known bool) {
	m.chart.liftRanges(m.lifted, m.ranges)
	f, denominator, latency := m.back(0), m.denominator.over(m.lifted), m.Latency.Seconds()
	for i, a := range m.axes {
		var rest, accel interval
		if m.released || a.speed >= 0 {
			rest = a.rest.over(m.lifted, denominator, inputs)
		}
		if m.released && a.speed >= 0 {
			accel = a.accel.over(m.lifted, denominator, inputs)
		}
		if !known { // the plant may still have been held
			rest, accel = rest.hull(interval{}), accel.hull(interval{})
		}
		f.rest[i], f.accel[i] = rest, accel
		f.base[i] = f.seen[i].add(rest.scale(latency).hull(interval{})).sub(accel.scale(latency * latency / 2).hull(interval{}))
	}
}

// unwind adds whole turns to the latest frame's angles, so that they follow on from the frame before. If an angle
// could have gone either way round, no window may join the two frames.
func (m *Monitor) unwind() {
	if m.usable < 2 {
		return
	}
	f, previous := m.back(0), m.back(1)
	longest := (f.time - previous.time + m.Latency).Seconds()
	for i, a := range m.axes {
		if !a.angle {
			continue
		}
		fastest := f.rest[i].hull(previous.rest[i]).size()
		if a.speed >= 0 {
			fastest += m.prior[a.speed].scale(a.gain).size()
		}
		if !(fastest*longest+f.seen[i].rad+f.blur[i]+previous.seen[i].rad+previous.blur[i] < math.Pi) {
			m.usable = 1
		}
		turns := 2 * math.Pi * math.Round((previous.seen[i].mid-f.seen[i].mid)/(2*math.Pi))
		f.seen[i].mid += turns
		f.base[i].mid += turns
	}
}
