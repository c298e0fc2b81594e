package actuators

import (
	"errors"
	"fmt"
	"slices"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

const linkMAVLink = "mavlink"

// axes has the values of Motor.Axis, in the order of a setpoint.
var axes = []string{"roll", "pitch", "yaw", "thrust"}

const (
	thrustAxis = 3
	// gravity, in m/s², is the thrust of a hover.
	gravity = 9.81
	// fastestRate, in rad/s, is within the 2000°/s of an autopilot's gyroscope.
	fastestRate = 30
)

// checkAutopilot checks the keys that only MAVLink has.
func (c Config) checkAutopilot() error {
	switch {
	case c.link() != linkMAVLink && (c.Autopilot != "" || c.HandBack != ""):
		return fmt.Errorf(`motors.autopilot and motors.hand_back are for link = "mavlink", not %q; remove them`, c.link())
	case c.link() != linkMAVLink:
		return nil
	case c.Autopilot != "" && autopilots[c.Autopilot] == nil:
		return fmt.Errorf(`motors.autopilot %q is unknown; use "px4" or "ardupilot", or leave it out`, c.Autopilot)
	case c.HandBack != "" && c.HandBack != "hold" && c.HandBack != "land":
		return fmt.Errorf(`motors.hand_back %q is unknown; use "hold" or "land"`, c.HandBack)
	case c.Watchdog() < arduLeastTimeout:
		return fmt.Errorf("motors.watchdog_ms is %d; an autopilot's timeout is at least %d", c.WatchdogMS, arduLeastTimeout.Milliseconds())
	case !slices.ContainsFunc(c.Motors, Motor.isThrust):
		return errors.New(`an autopilot needs a thrust; add a [[motors.motor]] table with axis = "thrust" and its hover (docs/autopilots.md)`)
	}
	return nil
}

func (m Motor) isThrust() bool { return m.Axis == axes[thrustAxis] }

func (m Motor) axis() int { return slices.Index(axes, m.Axis) }

func (m Motor) checkAxis() error {
	switch {
	case m.axis() < 0:
		return fmt.Errorf(`axis is %q; use "thrust", "roll", "pitch" or "yaw"`, m.Axis)
	case m.isThrust() && (m.Reverse || !(m.Hover > 0 && m.Hover < 1)):
		return errors.New("the thrust needs hover, the share of full thrust that holds a hover, such as 0.35, and cannot be reversed")
	case !m.isThrust() && m.Hover != 0:
		return errors.New(`hover belongs with axis = "thrust"`)
	}
	return nil
}

// scale turns the plant's units into the setpoint's.
func (m Motor) scale() float64 {
	if m.isThrust() {
		return m.Hover / gravity
	}
	return m.sign()
}

// axisSpan has a float32's resolution, and room for what makes a setpoint distinct.
func axisSpan(m Motor) Range {
	const share = 2 * distinctSetpoints * echoNudge
	if m.isThrust() {
		return m.span(0, gravity/m.Hover, share*gravity/m.Hover)
	}
	return m.span(-fastestRate, fastestRate, share*fastestRate)
}

// hoverOf is the setpoint that turns nothing and holds the height.
func hoverOf(motors []Motor) mavlink.Setpoint {
	return mavlink.Setpoint{thrustAxis: float32(motors[slices.IndexFunc(motors, Motor.isThrust)].Hover)}
}
