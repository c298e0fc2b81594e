package runtime

import (
	"time"

	"github.com/basin-control/basin/camera"
)

// prompt is the cadence of a continuous policy, whose command leaves as soon as its frame has come.
type prompt struct {
	*Loop
	pacer pacer
}

func (p *prompt) start()                 { p.pacer.due = p.epoch }
func (p *prompt) release() time.Duration { return p.last.Time }

func (p *prompt) await() (frame camera.Frame, fresh bool) {
	if p.event != "" {
		return frame, false
	}
	deadline := p.epoch + min(p.pacer.closes()-p.epoch, p.pilot.supervisor.deadline())
	for {
		// A frame from before the slot is the last slot's, and that has had its tick.
		if frame, fresh = p.receive(deadline); !fresh || frame.Arrived >= p.pacer.opens() {
			return frame, fresh
		}
	}
}

func (p *prompt) frameTime() time.Duration { return p.last.Stamp }

// next keeps the slots centred on the frames: at once while disarmed, and gently in flight.
func (p *prompt) next(frame camera.Frame, fresh bool) {
	switch s := &p.pilot.supervisor; {
	case fresh && (s.streak <= 1 && !s.flew || p.last.Number == 1):
		p.pacer.align(frame.Arrived)
	case fresh:
		p.pacer.follow(frame.Arrived)
	}
	skipped := p.pacer.advance(p.hardware.Clock.Now())
	if p.pilot.supervisor.state == Armed {
		p.meter.missed += skipped
	}
}

// pacer cuts time into slots of one period, on absolute deadlines, with one tick to a slot. Each slot is centred on
// the moment its frame is due, so a tick starts when the frame arrives, and at the slot's end if it does not.
type pacer struct {
	period time.Duration
	due    time.Duration
}

// The camera has a clock of its own. Slots follow it by a fraction of each error, and a bounded part of a period.
const (
	followFraction = 8
	followLimit    = 100
)

func (p *pacer) opens() time.Duration  { return p.due - p.period/2 }
func (p *pacer) closes() time.Duration { return p.opens() + p.period }

// align centres the current slot on a frame.
func (p *pacer) align(frameTime time.Duration) { p.due = frameTime }

// follow leans the slots toward a frame.
func (p *pacer) follow(frameTime time.Duration) {
	limit := p.period / followLimit
	p.due += min(max((frameTime-p.due)/followFraction, -limit), limit)
}

// advance moves to the next slot that is still open at now, and returns how many it skipped. The phase is kept.
func (p *pacer) advance(now time.Duration) (skipped int) {
	p.due += p.period
	if late := now - p.closes(); late >= 0 {
		skipped = int(late/p.period) + 1
		p.due += time.Duration(skipped) * p.period
	}
	return skipped
}
