package runtime

import (
	"time"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/monotonic"
)

const (
	// A command is aimed 1/aimFraction of the way into its window, since a sleep ends late and never early.
	aimFraction = 4
	// The time kept for a frame's work is the recent longest, which fades by 1/workFade a frame. One slow tick can
	// only double it, and add workStep.
	workFade = 32
	workStep = 200 * time.Microsecond
)

// metronome is the cadence of a discrete policy. Slot k belongs to exposure k: its tick begins when that frame is at
// hand, or too late to use, and its command leaves at a fixed time after the exposure. Ticks never overlap, so where
// the latency is longer than the period the next frames wait in a queue, and no work can delay a command.
type metronome struct {
	*Loop
	grid  grid
	aim   time.Duration // from an exposure to its command's departure
	early frameQueue
	// began is when the tick's frame was taken up, and work how long it may take from then to have the command.
	began, work time.Duration
}

func newMetronome(l *Loop, timing certs.Timing) *metronome {
	h := &l.header
	return &metronome{
		Loop: l, grid: newGrid(h.Period, timing.Jitter, timing.Drift), aim: h.Earliest + (h.LatencyBudget-h.Earliest)/aimFraction,
		early: newFrameQueue(int(h.LatencyBudget/h.Period)+2, h.Width*h.Height),
	}
}

func (m *metronome) start() { m.grid.exposure = m.epoch }

func (m *metronome) await() (frame camera.Frame, fresh bool) {
	m.last.Dropped = ""
	if m.event == "" && m.now() < m.pilot.supervisor.deadline() {
		frame, fresh = m.find()
	}
	m.began = m.hardware.Clock.Now()
	return frame, fresh
}

// find looks for the slot's frame until it would be too late to use.
func (m *metronome) find() (camera.Frame, bool) {
	state := m.pilot.supervisor.state
	for {
		frame, ok := m.early.pop(m.hardware.Clock.Now())
		if !ok {
			if frame, ok = m.receive(m.grid.exposure + m.aim - m.work); !ok {
				return frame, false
			}
		}
		switch slots, err := m.grid.place(frame.Captured); {
		case !m.grid.near(err) && state == Armed:
			m.last.Dropped = string(Irregular)
		case !m.grid.near(err):
			m.grid.restart(err)
			m.last.Dropped = string(Irregular)
			return frame, false
		case slots < 0:
			m.last.Dropped = string(Slow)
		case slots > 0 && state != Arming:
			m.early.putBack(frame)
			return frame, false
		default:
			if slots > 0 { // the link's handshake has outlasted some frames
				m.grid.advance(slots)
			}
			if m.grid.follow(err, state == Armed) {
				m.last.Dropped = ""
				return frame, true
			}
			if m.last.Dropped = string(Irregular); state != Armed {
				m.grid.restart(err)
			}
			return frame, false
		}
	}
}

func (m *metronome) frameTime() time.Duration { return m.grid.exposure - m.epoch }

// release waits for the command's time, and keeps the frames that come meanwhile. The safe action does not wait.
func (m *metronome) release() time.Duration {
	clock, due := m.hardware.Clock, m.grid.exposure+m.aim
	if m.last.Fresh {
		m.work = max(m.work-m.work/workFade, min(clock.Now()-m.began, 2*m.work+workStep))
	}
	if state := m.pilot.supervisor.state; state == Descending || state == Off {
		return m.now()
	}
	paused := monotonic.Now()
	// A simulator in lockstep takes its next frame only when it has this command.
	for _, stepwise := clock.(*lockstep); !stepwise && clock.Now() < due; {
		frame, ok := m.receive(due)
		if !ok {
			break
		}
		m.early.push(frame)
	}
	clock.SleepUntil(due)
	m.meter.waited(monotonic.Now()-paused, clock.Now()-due)
	return m.now()
}

// next skips slots whose time has passed, but not in flight, where the policy must step for each.
func (m *metronome) next(camera.Frame, bool) {
	m.grid.advance(1)
	if late := m.hardware.Clock.Now() - m.grid.exposure - m.aim + m.work; late > 0 && m.pilot.supervisor.state != Armed {
		m.grid.advance(int(late/m.grid.interval) + 1)
	}
}

// frameQueue keeps copies of frames, and drops the oldest when it is full.
type frameQueue struct {
	ring         []camera.Frame
	first, count int
}

func newFrameQueue(frames, pixels int) frameQueue {
	q := frameQueue{ring: make([]camera.Frame, frames)}
	for i := range q.ring {
		q.ring[i].Pixels = make([]byte, pixels)
	}
	return q
}

func (q *frameQueue) push(frame camera.Frame) {
	q.store(q.first+q.count, frame)
	if q.count < len(q.ring) {
		q.count++
	} else {
		q.first = (q.first + 1) % len(q.ring)
	}
}

// putBack makes a frame the next to be popped. There must be room.
func (q *frameQueue) putBack(frame camera.Frame) {
	q.first, q.count = (q.first+len(q.ring)-1)%len(q.ring), q.count+1
	q.store(q.first, frame)
}

func (q *frameQueue) store(i int, frame camera.Frame) {
	kept := &q.ring[i%len(q.ring)]
	frame.Pixels = append(kept.Pixels[:0], frame.Pixels...)
	*kept = frame
}

// pop returns the oldest frame, as if it had arrived now. It is valid until the next push.
func (q *frameQueue) pop(now time.Duration) (frame camera.Frame, ok bool) {
	if q.count == 0 {
		return frame, false
	}
	frame, q.first, q.count = q.ring[q.first], (q.first+1)%len(q.ring), q.count-1
	frame.Arrived = now
	return frame, true
}
