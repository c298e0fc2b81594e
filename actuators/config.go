package actuators

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

// Config is the [motors] table of a rig file.
type Config struct {
	// Link is "bridge" (the default), "odrive", "vesc" or "mavlink".
	Link string `toml:"link,omitempty"`
	Port string `toml:"port"`
	// Baud defaults to 500000 for the bridge, 921600 for MAVLink, and 115200 otherwise.
	Baud int `toml:"baud,omitempty"`
	// WatchdogMS is the longest that the motors may run without a new command, and the longest that a
	// command may go unanswered. It defaults to 100.
	WatchdogMS int `toml:"watchdog_ms,omitempty"`
	// StartMS is how long Open sends stop pulses to a real bridge that was reset, for its ESCs obey only after
	// they have seen those for a while. It defaults to 3000, or to 0 with no ESC.
	StartMS *int `toml:"start_ms,omitempty"`
	// SlackMS bounds a further delay, of any size up to that, which the host cannot see. It adds to Info's Delay and
	// Jitter on a real link. It defaults to 0.25 on a USB port, and to 0 otherwise.
	SlackMS *float64 `toml:"slack_ms,omitempty"`
	// Period is the time between the caller's ticks, if that is regular. Servos have less jitter when it is known.
	Period time.Duration `toml:"-"`
	// Autopilot, for MAVLink, is "px4" or "ardupilot". Left out, either is accepted, and a simulator is PX4.
	Autopilot string `toml:"autopilot,omitempty"`
	// HandBack, for MAVLink, is the mode in which Halt leaves the autopilot: "hold" (the default) or "land".
	HandBack string `toml:"hand_back,omitempty"`
	// Motors has one entry for each of the plant's inputs. Only a simulator is driven without any:
	// input i is then on channel i, with its limits spread evenly from 1000 to 2000 µs.
	Motors []Motor `toml:"motor,omitempty"`
}

// Motor says where one of the plant's inputs is wired, and how its units become the device's.
type Motor struct {
	Input string `toml:"input"`
	// Channel is the bridge's output or the ODrive's axis. For VESC it is the controller's CAN ID.
	Channel int `toml:"channel"`
	// Reverse is set if the motor's positive direction is the plant's negative one.
	Reverse bool `toml:"reverse,omitempty"`
	// Output, for the bridge, is "esc" (the default), "servo" or "hbridge".
	Output string `toml:"output,omitempty"`
	// SupplyVolts, for an H-bridge, is what the motor gets at full duty.
	SupplyVolts float64 `toml:"supply_volts,omitempty"`
	// PerVolt, for an H-bridge, is the plant's units for 1 V at the motor. It defaults to 1.
	PerVolt float64 `toml:"per_volt,omitempty"`
	// Curve, for an ESC or a servo, lists measured [pulse in µs, the plant's input] pairs, both rising.
	Curve [][]float64 `toml:"curve,omitempty"`
	// StopUS, for an ESC or a servo, is the pulse that stops the motor. It defaults to the curve's zero.
	StopUS float64 `toml:"stop_us,omitempty"`
	// TorqueConstant is in N·m/A. VESC needs it; an ODrive's own is checked against it if it is given.
	TorqueConstant float64 `toml:"torque_constant,omitempty"`
	// Gear, for ODrive and VESC, is the plant's units for 1 N·m at the motor. It defaults to 1.
	Gear float64 `toml:"gear,omitempty"`
	// TopSpeed, for ODrive, is the fastest that the motor turns in the certified set, in turns a second. With it, an
	// overspeed trip above that may stay on.
	TopSpeed float64 `toml:"top_speed,omitempty"`
	// Axis, for MAVLink, is "thrust" in m/s², or the rate of "roll", "pitch" or "yaw" in rad/s about the axes forward, right and down.
	Axis string `toml:"axis,omitempty"`
	// Hover, for the thrust, is the share of the autopilot's full thrust that holds a hover.
	Hover float64 `toml:"hover,omitempty"`
	// Tolerance is the calibration's worst error, in the plant's units. It adds to the resolution.
	Tolerance float64 `toml:"tolerance,omitempty"`
}

// Input is one of a plant's inputs, with its limits.
type Input struct {
	Name      string
	Low, High float64
}

// Watchdog returns WatchdogMS, or its default.
func (c Config) Watchdog() time.Duration {
	return time.Duration(cmp.Or(c.WatchdogMS, 100)) * time.Millisecond
}

func (c Config) link() string { return cmp.Or(c.Link, "bridge") }

// Check reports the first mistake in c for a plant with these inputs. It opens nothing.
func (c Config) Check(inputs []Input) error {
	_, err := c.resolve(inputs)
	return err
}

// Ranges returns what the motors can deliver as far as c alone tells. The limits of an ODrive or a VESC
// are in the device, so here they are the inputs' own; Link.Info has the true ones.
func (c Config) Ranges(inputs []Input) ([]Range, error) {
	motors, err := c.resolve(inputs)
	if err != nil {
		return nil, err
	}
	ranges := make([]Range, len(motors))
	for i, m := range motors {
		ranges[i] = Range{Input: m.Input, Low: inputs[i].Low, High: inputs[i].High}
		switch c.link() {
		case "odrive":
			ranges[i].Resolution = odriveSpan(m, 0).Resolution
		case linkMAVLink:
			ranges[i] = axisSpan(m)
		case "vesc":
			ranges[i].Resolution = vescSpan(m, 0).Resolution
		default:
			calibrated, _ := newOutput(m) // resolve has checked it
			ranges[i] = calibrated.span(m)
		}
	}
	return ranges, nil
}

// resolve returns the motors in the order of inputs, with their defaults filled in.
func (c Config) resolve(inputs []Input) ([]Motor, error) {
	if _, ok := protocols[c.link()]; !ok {
		return nil, fmt.Errorf(`motors.link %q is unknown; use "bridge", "odrive", "vesc" or "mavlink"`, c.Link)
	}
	if c.Baud < 0 {
		return nil, fmt.Errorf("motors.baud %d is negative; leave it out for the default", c.Baud)
	}
	if c.WatchdogMS != 0 && (c.WatchdogMS < wire.MinWatchdog || c.WatchdogMS > wire.MaxWatchdog) {
		return nil, fmt.Errorf("motors.watchdog_ms is %d; it must be from %d to %d", c.WatchdogMS, wire.MinWatchdog, wire.MaxWatchdog)
	}
	if c.StartMS != nil && (*c.StartMS < 0 || *c.StartMS > 60000) {
		return nil, fmt.Errorf("motors.start_ms is %d; it must be from 0 to 60000", *c.StartMS)
	}
	if c.SlackMS != nil && !(*c.SlackMS >= 0 && *c.SlackMS <= 1000) {
		return nil, fmt.Errorf("motors.slack_ms is %g; it must be from 0 to 1000", *c.SlackMS)
	}
	if err := c.checkAutopilot(); err != nil {
		return nil, err
	}
	if len(inputs) == 0 || len(inputs) > wire.MaxChannels {
		return nil, fmt.Errorf("a link drives 1 to %d motors, and there are %d inputs", wire.MaxChannels, len(inputs))
	}
	listed := c.Motors
	if len(listed) == 0 && c.link() == "bridge" {
		listed = simulatedMotors(inputs)
	}
	motors := make([]Motor, len(inputs))
	for n, m := range listed {
		i := slices.IndexFunc(inputs, func(in Input) bool { return in.Name == m.Input })
		switch {
		case i < 0:
			return nil, fmt.Errorf("motor %d: the plant has no input %q; its inputs are %s", n+1, m.Input, names(inputs))
		case motors[i].Input != "":
			return nil, fmt.Errorf("motor %d: input %q has a motor already; give each input one", n+1, m.Input)
		case m.Axis != "" && slices.ContainsFunc(listed[:n], func(other Motor) bool { return other.Axis == m.Axis }):
			return nil, fmt.Errorf("motor %q: axis %q is taken; give each motor its own `axis`", m.Input, m.Axis)
		case c.link() != linkMAVLink && slices.ContainsFunc(listed[:n], func(other Motor) bool { return other.Channel == m.Channel }):
			return nil, fmt.Errorf("motor %q: channel %d is taken; give each motor its own `channel`", m.Input, m.Channel)
		case m.isHBridge() != listed[0].isHBridge():
			return nil, fmt.Errorf("motor %q: one bridge drives H-bridges, or ESCs and servos, and not both; give every motor the same kind of `output`", m.Input)
		}
		if err := m.check(c.link()); err != nil {
			return nil, fmt.Errorf("motor %q: %w", m.Input, err)
		}
		m.Gear = cmp.Or(m.Gear, 1)
		motors[i] = m
	}
	for i, m := range motors {
		if m.Input == "" {
			return nil, fmt.Errorf("input %q has no motor; add a [[motors.motor]] table with input = %[1]q", inputs[i].Name)
		}
	}
	return motors, nil
}

func simulatedMotors(inputs []Input) []Motor {
	motors := make([]Motor, len(inputs))
	for i, in := range inputs {
		motors[i] = Motor{Input: in.Name, Channel: i, Curve: [][]float64{{1000, in.Low}, {2000, in.High}}}
		if in.Low > 0 || in.High < 0 {
			motors[i].StopUS = 900
		}
	}
	return motors
}

func (m Motor) check(link string) error {
	for _, v := range []float64{m.StopUS, m.TorqueConstant, m.Gear, m.Tolerance, m.SupplyVolts, m.PerVolt, m.TopSpeed} {
		if !(v >= 0) || math.IsInf(v, 0) {
			return fmt.Errorf("stop_us, supply_volts, per_volt, torque_constant, gear, top_speed and tolerance must be finite and not negative, and one is %g; set reverse = true to change a motor's sign", v)
		}
	}
	if last := protocols[link].lastChannel; m.Channel < 0 || m.Channel > last {
		return fmt.Errorf("channel is %d; with link %q it must be from 0 to %d", m.Channel, link, last)
	}
	for key, set := range m.keys() {
		if used := protocols[link].keys; set && !slices.Contains(used, key) {
			return fmt.Errorf("link %q does not use %s; its whole calibration is in %s", link, key, strings.Join(used, ", "))
		}
	}
	switch {
	case link == "bridge":
		_, err := newOutput(m)
		return err
	case link == linkMAVLink:
		return m.checkAxis()
	case link == "vesc" && m.TorqueConstant == 0:
		return errors.New("VESC needs torque_constant, in N·m/A; it is about 8.27 divided by the motor's Kv")
	}
	return nil
}

// keys yields the keys that only some links use, and whether each is set.
func (m Motor) keys() iter.Seq2[string, bool] {
	return func(yield func(string, bool) bool) {
		_ = yield("output", m.Output != "") && yield("curve", m.Curve != nil) && yield("stop_us", m.StopUS != 0) &&
			yield("supply_volts", m.SupplyVolts != 0) && yield("per_volt", m.PerVolt != 0) &&
			yield("torque_constant", m.TorqueConstant != 0) && yield("gear", m.Gear != 0) && yield("top_speed", m.TopSpeed != 0) &&
			yield("axis", m.Axis != "") && yield("hover", m.Hover != 0)
	}
}

// sign turns the plant's direction into the motor's, and back.
func (m Motor) sign() float64 {
	if m.Reverse {
		return -1
	}
	return 1
}

// span is the motor's Range, given its range and resolution in the plant's units but its own direction.
func (m Motor) span(low, high, resolution float64) Range {
	if m.Reverse {
		low, high = 0-high, 0-low
	}
	return Range{Input: m.Input, Low: low, High: high, Resolution: resolution + m.Tolerance}
}

func names(inputs []Input) string {
	list := make([]string, len(inputs))
	for i, in := range inputs {
		list[i] = in.Name
	}
	return strings.Join(list, ", ")
}
