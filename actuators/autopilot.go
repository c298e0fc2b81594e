package actuators

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

// autopilot is what differs between PX4 and ArduPilot's Copter.
type autopilot struct {
	name string
	id   byte
	// follow is the mode that obeys rates and thrust, and needs no position.
	follow uint32
	// hover lists the modes that keep a hover: the one that holds a position first, then the one that holds only a height.
	hover []uint32
	land  uint32
	// modeNames is for messages.
	modeNames map[uint32]string
	// timeout is the parameter that ends a setpoint's life, and loopRate the one at which setpoints are picked up.
	timeout, loopRate string
	// wait is the time from a setpoint's last byte until the rate loop has it, given that loop's period.
	wait func(loop time.Duration) window
	// echoed lists the entries of a setpoint that the autopilot reports as they were sent. If prompt, it reports each
	// setpoint once, as soon as it is asked; otherwise it reports the one in force, whenever it gets to it.
	echoed []int
	prompt bool
	rules  []rule
}

// rule is what one parameter must be for the autopilot to deliver what it is commanded, and to stay safe without commands.
type rule struct {
	// names has the parameter's name in each version of the firmware.
	names []string
	// good is a value that holds, which the simulator has too.
	good  float64
	holds func(value float64) bool
	// why follows "or else".
	why string
	// advice makes it a warning.
	advice bool
}

func exactly(good float64, why string, names ...string) rule {
	return rule{names: names, good: good, holds: func(v float64) bool { return math.Abs(v-good) < 1e-4 }, why: why}
}

func when(name string, good float64, holds func(float64) bool, why string) rule {
	return rule{names: []string{name}, good: good, holds: holds, why: why}
}

func (r rule) advised() rule {
	r.advice = true
	return r
}

func positive(v float64) bool { return v > 0 }

// PX4's modes are a main mode, and a part of it, in the top two bytes.
const (
	px4Altitude = 2 << 16
	px4Position = 3 << 16
	px4Hold     = 4<<16 | 3<<24
	px4Land     = 4<<16 | 6<<24
	px4Offboard = 6 << 16
)

const (
	// uartPoll is how often both autopilots collect the bytes that have reached a serial port.
	uartPoll = time.Millisecond
	// px4EchoPause is how long PX4 reports no setpoint after it has left a mode that controls the attitude.
	px4EchoPause = 500 * time.Millisecond
	// arduReadEvery is how often ArduPilot reads MAVLink, at the most.
	arduReadEvery = time.Second / 400
)

func oneOf(values ...float64) func(float64) bool {
	return func(v float64) bool { return slices.Contains(values, v) }
}

var px4 = &autopilot{
	name: "PX4", id: mavlink.PX4, follow: px4Offboard, hover: []uint32{px4Hold, px4Altitude, px4Position}, land: px4Land,
	modeNames: map[uint32]string{px4Altitude: "Altitude", px4Position: "Position", px4Hold: "Hold", px4Land: "Land", px4Offboard: "Offboard"},
	timeout:   "COM_OF_LOSS_T", loopRate: "IMU_GYRO_RATEMAX",
	// Its receiving thread wakes on the bytes, and the rate loop takes the setpoint in its next pass.
	wait:   func(loop time.Duration) window { return window{0, uartPoll + loop} },
	echoed: []int{0, 1, 2}, prompt: true, // the thrust that it reports is of an earlier mode
	rules: []rule{
		exactly(1, "setpoints are dropped", "MAV_FWDEXTSP"),
		when("COM_OBL_RC_ACT", 0, oneOf(0, 1, 3, 4, 5), "losing this computer ends in a fall; use 0, 1, 3, 4 or 5"),
		when("COM_RC_IN_MODE", 0, oneOf(0, 2, 3, 5, 7), "the radio's switches are ignored, or a joystick comes before them"),
		when("RC_MAP_FLTMODE", 5, positive, "the pilot has no switch; give the radio's channel"),
		when("THR_MDL_FAC", 0.7, positive, "thrust is not in proportion to its command; measure it on a stand"),
		exactly(1, "thrust falls with the battery's voltage", "MC_BAT_SCALE_EN").advised(),
	},
}

const (
	arduAltHold     = 2
	arduLoiter      = 5
	arduLand        = 9
	arduPosHold     = 16
	arduBrake       = 17
	arduGuidedNoGPS = 20
	arduFlowHold    = 22

	arduThrustAsThrust = 1 << 3 // in GUID_OPTIONS
)

var arduPilot = &autopilot{
	name: "ArduPilot", id: mavlink.ArduPilot, follow: arduGuidedNoGPS,
	hover: []uint32{arduLoiter, arduAltHold, arduPosHold, arduBrake, arduFlowHold}, land: arduLand,
	modeNames: map[uint32]string{
		arduAltHold: "AltHold", arduLoiter: "Loiter", arduLand: "Land", arduPosHold: "PosHold", arduBrake: "Brake",
		arduGuidedNoGPS: "Guided_NoGPS", arduFlowHold: "FlowHold",
	},
	timeout: "GUID_TIMEOUT", loopRate: "SCHED_LOOP_RATE",
	// It reads MAVLink late in one pass of its loop. The mode takes the setpoint in the next, after the rate loop, which has it in the third.
	wait:   func(loop time.Duration) window { return window{loop, uartPoll + max(loop, arduReadEvery) + 2*loop} },
	echoed: []int{thrustAxis}, // it reports the rates after its own shaping
	rules: []rule{
		when("GUID_OPTIONS", arduThrustAsThrust, func(v float64) bool { return int64(v)&arduThrustAsThrust != 0 },
			"thrust is read as a rate of climb; it needs bit 3"),
		exactly(0, "thrust is raised as the vehicle tilts", "ATC_ANGLE_BOOST"),
		exactly(0, "thrust is filtered", "PILOT_THR_FILT"),
		exactly(1, "rates only move an attitude target", "ATC_RATE_FF_ENAB"),
		exactly(0, "the rate of roll is ramped", "ATC_ACCEL_R_MAX", "ATC_ACC_R_MAX"),
		exactly(0, "the rate of pitch is ramped", "ATC_ACCEL_P_MAX", "ATC_ACC_P_MAX"),
		exactly(0, "the rate of yaw is ramped", "ATC_ACCEL_Y_MAX", "ATC_ACC_Y_MAX"),
		exactly(0, "the rates of roll and pitch are smoothed", "ACRO_RP_RATE_TC"),
		exactly(0, "the rate of yaw is smoothed", "PILOT_Y_RATE_TC"),
		exactly(0, "a rise of thrust is ramped", "MOT_SLEW_UP_TIME"),
		exactly(0, "a fall of thrust is ramped", "MOT_SLEW_DN_TIME"),
		exactly(0, "the rate of roll is clipped", "ATC_RATE_R_MAX"),
		exactly(0, "the rate of pitch is clipped", "ATC_RATE_P_MAX"),
		exactly(0, "the rate of yaw is clipped", "ATC_RATE_Y_MAX"),
		when("FLTMODE_CH", 5, positive, "the pilot has no switch"),
		when("MOT_BAT_VOLT_MAX", 16.8, positive, "thrust falls with the battery's voltage; give a full battery's").advised(),
	},
}

// autopilots is by the value of Config.Autopilot.
var autopilots = map[string]*autopilot{"px4": px4, "ardupilot": arduPilot}

const (
	// hoverMismatch is the share by which the rig file's hover may differ from the autopilot's own.
	hoverMismatch = 0.1
	// arduLeastTimeout is what a shorter GUID_TIMEOUT is taken for.
	arduLeastTimeout = 100 * time.Millisecond
	usualLoopRate    = 400 // Hz
)

// audit returns all the rules for a rig.
func (a *autopilot) audit(watchdog time.Duration, hover float64) []rule {
	ownHover := "MPC_THR_HOVER"
	if a == arduPilot {
		ownHover = "MOT_THST_HOVER"
	}
	return append([]rule{
		exactly(watchdog.Seconds(), "the last rates do not last for motors.watchdog_ms if this program dies", a.timeout),
		when(a.loopRate, usualLoopRate, func(v float64) bool { return v >= 100 }, "setpoints wait too long"),
		when(ownHover, hover, func(v float64) bool { return math.Abs(v/hover-1) <= hoverMismatch },
			"it and the rig file's `hover` disagree on the thrust; correct the wrong one"),
	}, a.rules...)
}

func (a *autopilot) modeName(mode uint32) string {
	if name, ok := a.modeNames[mode]; ok {
		return name
	}
	return fmt.Sprintf("mode %#x", mode)
}

// setMode is the command for a mode, and modeOf its inverse.
func (a *autopilot) setMode(mode uint32) mavlink.Command {
	if a == px4 {
		return mavlink.Command{ID: mavlink.SetMode, Params: [3]float32{mavlink.CustomMode, float32(mode >> 16 & 0xff), float32(mode >> 24)}}
	}
	return mavlink.Command{ID: mavlink.SetMode, Params: [3]float32{mavlink.CustomMode, float32(mode)}}
}

func (a *autopilot) modeOf(c mavlink.Command) uint32 {
	if a == px4 {
		return uint32(c.Params[1])<<16 | uint32(c.Params[2])<<24
	}
	return uint32(c.Params[1])
}

// value reads a parameter. PX4 sends an integer's own bytes, and ArduPilot turns it into a float.
func (a *autopilot) value(p mavlink.Param) float64 {
	if a == px4 && p.Type != mavlink.Real {
		return float64(int32(p.Bits))
	}
	return float64(math.Float32frombits(p.Bits))
}

// echoes reports whether the autopilot's report of its setpoint is of this one.
func (a *autopilot) echoes(echo, sent mavlink.Setpoint) bool {
	return !slices.ContainsFunc(a.echoed, func(i int) bool { return echo[i] != sent[i] })
}
