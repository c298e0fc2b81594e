package actuators

import (
	"slices"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

// bridgeEnd models the bridge firmware and its motors.
type bridgeEnd struct {
	motors  []Motor
	outputs []output
	kind    uint16 // of output

	decoder       wire.Decoder
	state         uint16
	token, lost   byte
	sequence      uint16
	words         []uint16 // as last commanded, for the channels that were set up
	channels      int
	watchdog, fed time.Duration
	count         int // of ticks
	reply         []byte
}

func newBridgeEnd(motors []Motor) *bridgeEnd {
	f := &bridgeEnd{motors: motors, kind: outputKind(motors)}
	f.outputs, f.channels = outputs(motors)
	return f
}

func (f *bridgeEnd) feed(now time.Duration, data []byte) []byte {
	f.watch(now)
	f.reply = f.reply[:0]
	for _, b := range data {
		m, ok := f.decoder.Push(b)
		if !ok || m.Kind == wire.Status {
			continue
		}
		version := f.obey(now, m)
		status := [wire.StatusWords]uint16{
			wire.StatusDevice: version | uint16(f.channels)<<8 | wire.Simulated,
			wire.StatusState:  f.state | uint16(f.token)<<8,
			wire.StatusErrors: uint16(f.lost) | uint16(f.decoder.Bad)<<8,
		}
		f.reply = wire.Append(f.reply, wire.Message{Kind: wire.Status, Sequence: m.Sequence, Words: status[:]})
	}
	return f.reply
}

func (f *bridgeEnd) inputs(dst []float64, now time.Duration) {
	armed := f.armed(now)
	for i, m := range f.motors {
		dst[i] = 0
		if armed && m.Channel < len(f.words) {
			dst[i] = m.sign() * f.outputs[i].value(f.words[m.Channel])
		}
	}
}

func (f *bridgeEnd) armed(now time.Duration) bool {
	f.watch(now)
	return f.state == wire.Armed
}

func (f *bridgeEnd) timedOut(now time.Duration) bool {
	f.watch(now)
	return f.state == wire.TimedOut
}

func (f *bridgeEnd) ticks() int { return f.count }

func (f *bridgeEnd) watch(now time.Duration) {
	if f.state == wire.Armed && now-f.fed > f.watchdog {
		f.disarm(wire.TimedOut)
	}
}

// disarm changes the token, so that an Arm still on its way cannot undo it.
func (f *bridgeEnd) disarm(state uint16) {
	f.state = state
	f.token++
}

// obey returns the version with which to answer.
func (f *bridgeEnd) obey(now time.Duration, m wire.Message) uint16 {
	switch words := m.Words; m.Kind {
	case wire.Setup:
		if f.validSetup(words) {
			f.watchdog, f.words = time.Duration(words[1])*time.Millisecond, append(f.words[:0], words[2:]...)
			f.disarm(wire.Disarmed)
			if words[0] != wire.ESCs {
				return wire.ExtendedVersion
			}
		}
	case wire.Arm:
		if f.state == wire.Disarmed && len(words) == 1 && words[0] == uint16(f.token) {
			f.state, f.sequence, f.lost, f.fed = wire.Armed, m.Sequence, 0, now
			clear(f.words)
		}
	case wire.Command:
		f.count++
		ahead := int16(m.Sequence - f.sequence)
		if f.state != wire.Armed || ahead <= 0 {
			break
		}
		if len(words) != len(f.words) || !f.valid(words, wire.MaxDuty) {
			f.disarm(wire.Disarmed)
			break
		}
		f.sequence, f.lost, f.fed = m.Sequence, max(f.lost, byte(min(ahead-1, 255))), now
		copy(f.words, words)
	case wire.Stop:
		f.count++
		if f.state == wire.Armed {
			f.disarm(wire.Disarmed)
		}
	}
	return wire.Version
}

// validSetup differs from the firmware's in one way: it knows its wiring, and takes no pulses for PWM or the reverse.
func (f *bridgeEnd) validSetup(words []uint16) bool {
	if len(words) < 3 || len(words) > 2+f.channels || words[1] < wire.MinWatchdog || words[1] > wire.MaxWatchdog || !f.valid(words[2:], 0) {
		return false
	}
	if f.kind == wire.HBridges {
		return words[0] == wire.HBridges
	}
	frame := words[0] >> 8
	return words[0] == wire.ESCs || words[0]&0xff == wire.Servos && frame >= wire.MinFrame && frame <= wire.MaxFrame
}

// valid reports whether the words are pulses, or else duties of at most maxDuty.
func (f *bridgeEnd) valid(words []uint16, maxDuty int16) bool {
	return !slices.ContainsFunc(words, func(word uint16) bool {
		if f.kind == wire.HBridges {
			return int16(word) < -maxDuty || int16(word) > maxDuty
		}
		return word != 0 && !validPulse(float64(word))
	})
}
