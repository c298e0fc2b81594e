package actuators

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

// The values of Motor.Output.
const (
	outputESC     = "esc"
	outputServo   = "servo"
	outputHBridge = "hbridge"
)

// output turns one motor's commands, in its own direction, into the bridge's words and back.
type output interface {
	word(value float64) uint16
	value(word uint16) float64
	stopWord() uint16
	span(m Motor) Range
}

func newOutput(m Motor) (output, error) {
	switch cmp.Or(m.Output, outputESC) {
	case outputESC, outputServo:
		if m.SupplyVolts != 0 || m.PerVolt != 0 {
			return nil, errors.New(`supply_volts and per_volt are for an H-bridge; set output = "hbridge", or remove them`)
		}
		return newCurve(m)
	case outputHBridge:
		return newHBridge(m)
	}
	return nil, fmt.Errorf(`output %q is unknown; use "esc", "servo" or "hbridge"`, m.Output)
}

// outputs returns the outputs of checked motors, and the number of channels that they span.
func outputs(motors []Motor) (list []output, channels int) {
	for _, m := range motors {
		o, _ := newOutput(m)
		list, channels = append(list, o), max(channels, m.Channel+1)
	}
	return list, channels
}

// outputKind is the kind of Setup that serves all the motors. An ESC takes a servo's pulses too.
func outputKind(motors []Motor) uint16 {
	switch {
	case slices.ContainsFunc(motors, Motor.isHBridge):
		return wire.HBridges
	case slices.ContainsFunc(motors, func(m Motor) bool { return m.Output == outputServo }):
		return wire.Servos
	}
	return wire.ESCs
}

func (m Motor) isHBridge() bool { return m.Output == outputHBridge }

// hBridge is the output whose mean voltage is its duty's share of the supply.
type hBridge struct {
	step float64 // in the plant's units, for a duty of one
}

func newHBridge(m Motor) (hBridge, error) {
	switch {
	case m.Curve != nil || m.StopUS != 0:
		return hBridge{}, errors.New("an H-bridge does not use curve or stop_us; use supply_volts and per_volt")
	case m.SupplyVolts == 0:
		return hBridge{}, errors.New("an H-bridge needs supply_volts: what the motor gets at full duty, measured under load")
	case m.Channel >= wire.MaxHBridges:
		return hBridge{}, fmt.Errorf("channel is %d; an H-bridge goes on channel 0 or 1", m.Channel)
	}
	step := m.SupplyVolts * cmp.Or(m.PerVolt, 1) / wire.FullDuty
	if step == 0 || math.IsInf(step, 0) {
		return hBridge{}, fmt.Errorf("supply_volts × per_volt is %g; correct them", step)
	}
	return hBridge{step}, nil
}

func (h hBridge) word(value float64) uint16 {
	return uint16(int16(min(max(math.Round(value/h.step), -wire.MaxDuty), wire.MaxDuty)))
}

func (h hBridge) value(word uint16) float64 { return float64(int16(word)) * h.step }

func (hBridge) stopWord() uint16 { return 0 }

func (h hBridge) span(m Motor) Range {
	return m.span(-wire.MaxDuty*h.step, wire.MaxDuty*h.step, h.step/2)
}

// window is the earliest and the latest that something happens.
type window struct{ earliest, latest time.Duration }

// From a command's last byte to its effect: the end of the pulse that carries it, or the start of its PWM.
// The tests under simavr hold the firmware to these.
var (
	// An ESC's pulse of 0.8 to 2.2 ms waits for the next of the trains that repeat every 2.5 ms.
	escWindow = window{900 * time.Microsecond, 5200 * time.Microsecond}
	// A servo's pulse ends 2.3 ms into a train that the command itself starts.
	servoWindow = window{2300 * time.Microsecond, 2850 * time.Microsecond}
	// PWM changes within two periods, or three if it reverses.
	hBridgeWindow = window{50 * time.Microsecond, 300 * time.Microsecond}
)

const (
	// servoGap is the firmware's least time between the starts of two trains. A command that comes sooner waits.
	servoGap = 4 * time.Millisecond
	// servoFastest is the shortest period of commands, each of which is a pulse: an analogue servo overheats on more.
	servoFastest = 10 * time.Millisecond
	// servoLeeway is how early or late a command may come, against the last, and still find the bridge at rest.
	servoLeeway = 2500 * time.Microsecond
	// servoUsualFrame is in ms.
	servoUsualFrame = 20
)

// servoFrame chooses the time, in ms, after which the bridge repeats a servo's pulse. It is the nearest to the usual
// for which no repeat is in the way of the next command, nor of the one after if that is lost. It reports whether one is.
func servoFrame(period time.Duration) (ms uint16, prompt bool) {
	for away := range servoUsualFrame - wire.MinFrame + 1 {
		for _, ms := range []int{servoUsualFrame + away, servoUsualFrame - away} {
			frame := time.Duration(ms) * time.Millisecond
			free := func(t time.Duration) bool { return t%frame >= servoGap+servoLeeway && t%frame <= frame-servoLeeway }
			if free(period) && free(2*period) {
				return uint16(ms), true
			}
		}
	}
	return servoUsualFrame, false
}
