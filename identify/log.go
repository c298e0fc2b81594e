package identify

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

// errNeverArmed is the fault of a log that holds no flight.
var errNeverArmed = errors.New("the loop never armed in this log, so it shows nothing of the dynamics; `basin excite` gathers data without a certificate")

// readLog takes the ticks of a flight log on which the motors were driven. Before those the robot is in someone's
// hand, and after them it falls out of the network's region.
func (r *Recording) readLog(in io.Reader, p *plant.Plant) error {
	log, err := flightlog.Open(in)
	if err != nil {
		return err
	}
	if h := &log.Header; !slices.Equal(h.Outputs, p.Outputs) || !slices.Equal(h.Inputs, p.Inputs) {
		return fmt.Errorf("the log has the keypoints %v and the inputs %v, and the plant has %v and %v; give the plant that flew", h.Outputs, h.Inputs, p.Outputs, p.Inputs)
	}
	for i := range p.Outputs {
		r.channels = append(r.channels, len(p.States)+i)
	}
	var declared time.Duration // the loop took it off each frame's stamp
	if rig, err := runtime.ParseRig("rig.toml", log.Header.Rig); err == nil && !log.Header.Lockstep {
		declared = time.Duration(rig.Camera.DelayMS * float64(time.Millisecond))
	}
	for t, err := range log.Ticks() {
		if err != nil {
			return err
		}
		driven := runtime.State(t.State) == runtime.Armed
		if !driven && len(r.commandTimes) == 0 {
			continue
		}
		if t.Fresh && !t.Repeat && r.measure((t.FrameTime+declared).Seconds(), t.Keypoints) && driven {
			r.ages = append(r.ages, (t.Time - t.FrameTime - declared).Seconds())
		}
		if !driven {
			break // the frame that ended the flight still shows it
		}
		r.command(t.Sent.Seconds(), t.Command)
		if err := r.checkSize(); err != nil {
			return err
		}
	}
	if len(r.commandTimes) == 0 {
		return errNeverArmed
	}
	return nil
}
