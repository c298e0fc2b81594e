package identify

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

// flightReader takes the ticks of a log on which the policy drove the motors. Before those the robot is in someone's
// hand, and after them it falls out of the network's region.
type flightReader struct {
	*Recording
	// exposure gives a frame's time.
	exposure func(*flightlog.Tick) time.Duration
	// held is how long after arming the robot may still be held, or its motors not yet obey.
	held time.Duration

	armedAt      time.Duration
	armed, ended bool
}

func newFlightReader(r *Recording, p *plant.Plant, held time.Duration, exposure func(*flightlog.Tick) time.Duration) *flightReader {
	for i := range p.Outputs {
		r.channels = append(r.channels, len(p.States)+i)
	}
	return &flightReader{Recording: r, exposure: exposure, held: held}
}

func (f *flightReader) add(t *flightlog.Tick) {
	flying := runtime.State(t.State) == runtime.Armed
	if f.ended || !flying && !f.armed {
		return
	}
	if !f.armed {
		f.armed, f.armedAt = true, t.Sent
	}
	// The frame that ended a flight still shows it.
	if (t.Used || t.Fresh && !t.Repeat && !t.Untrusted) && t.FrameTime >= f.armedAt+f.held && f.measure(f.exposure(t).Seconds(), t.Keypoints) && flying {
		f.ages = append(f.ages, max(t.Time-f.exposure(t), 0).Seconds())
	}
	if f.ended = !flying; flying {
		f.command(t.Sent.Seconds(), t.Command)
	}
}

// readLog times each frame by the camera's own stamp, so that the delay which is fitted is the whole delay.
func (r *Recording) readLog(in io.Reader, p *plant.Plant) error {
	log, err := flightlog.Open(in)
	if err != nil {
		return err
	}
	h := &log.Header
	if !slices.Equal(h.Outputs, p.Outputs) || !slices.Equal(h.Inputs, p.Inputs) {
		return fmt.Errorf("the log has the keypoints %v and the inputs %v, and the plant has %v and %v; give the plant that flew", h.Outputs, h.Inputs, p.Outputs, p.Inputs)
	}
	var declared time.Duration // the loop took it off each stamp
	if rig, err := runtime.ParseRig("rig.toml", h.Rig); err == nil && !h.Simulated && (h.Discrete || !h.Lockstep) {
		declared = time.Duration(rig.Camera.DelayMS * float64(time.Millisecond))
	}
	held := h.LatencyBudget
	if h.Discrete {
		held += time.Duration(p.Design.Release * float64(time.Second))
	}
	flight := newFlightReader(r, p, held, func(t *flightlog.Tick) time.Duration { return cmp.Or(t.Stamp, t.FrameTime) + declared })
	for t, err := range log.Ticks() {
		if err = cmp.Or(err, r.checkSize()); err != nil {
			return err
		}
		flight.add(&t)
	}
	if len(r.times) == 0 {
		return errors.New("the loop never flew in this log, so it shows nothing of the dynamics; `basin excite` gathers data without a certificate")
	}
	return nil
}
