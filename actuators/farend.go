package actuators

import (
	"errors"
	"time"
)

// FarEnd models a bridge or an autopilot, and its motors, for a simulator: bytes in, answers and plant inputs out.
// Time is an argument, and must not run backwards. It is for one goroutine at a time.
type FarEnd struct{ model farModel }

// farModel is one device's side of its protocol. FarEnd's methods say what each does.
type farModel interface {
	feed(now time.Duration, data []byte) []byte
	inputs(dst []float64, now time.Duration)
	armed(now time.Duration) bool
	timedOut(now time.Duration) bool
	ticks() int
}

// NewFarEnd returns a bridge just out of reset, or an autopilot in a hover, with motors wired and calibrated as config
// says. The zero Config matches a host that lists no motors.
func NewFarEnd(config Config, inputs []Input) (*FarEnd, error) {
	motors, err := config.resolve(inputs)
	switch {
	case err != nil:
		return nil, err
	case config.link() == linkMAVLink:
		return &FarEnd{newAutopilotEnd(config, motors)}, nil
	case config.link() == "bridge":
		return &FarEnd{newBridgeEnd(motors)}, nil
	}
	return nil, errors.New(`only link = "bridge" and "mavlink" can be simulated`)
}

// Feed takes bytes from the host, cut anywhere, and returns the bytes to send back, valid until the next call.
func (f *FarEnd) Feed(now time.Duration, data []byte) []byte { return f.model.feed(now, data) }

// Inputs writes what the motors deliver at now, in the plant's units. Unless the far end is armed that is zero,
// or from an autopilot the thrust of a hover and no rates.
func (f *FarEnd) Inputs(dst []float64, now time.Duration) { f.model.inputs(dst, now) }

// Armed reports whether the far end obeys commands at now.
func (f *FarEnd) Armed(now time.Duration) bool { return f.model.armed(now) }

// TimedOut reports whether the watchdog has stopped the motors by now.
func (f *FarEnd) TimedOut(now time.Duration) bool { return f.model.timedOut(now) }

// Ticks counts the host's calls of Write and Halt that arrived intact. A lockstep simulator steps when it grows.
func (f *FarEnd) Ticks() int { return f.model.ticks() }
