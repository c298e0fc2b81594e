package actuators

import (
	"context"
	"fmt"
	"math"
	"strings"
)

// odriveNames holds the properties of an axis whose names changed with firmware 0.6.
type odriveNames struct {
	errors, motorType, torqueConstant, currentLimit string
	torqueLimits                                    []string
	// harmless is the error that an idle axis has merely because nothing fed its watchdog.
	harmless uint32
	// anticogging lists switches that, all on, add a torque of the ODrive's own to the command.
	anticogging []string
}

var odriveFirmware = map[string]odriveNames{
	"0.5": {
		errors: "error", motorType: "motor.config.motor_type", torqueConstant: "motor.config.torque_constant",
		currentLimit: "motor.effective_current_lim", torqueLimits: []string{"motor.config.torque_lim"},
		harmless:    odriveWatchdogExpired,
		anticogging: []string{"controller.anticogging_valid", "controller.config.anticogging.anticogging_enabled"},
	},
	"0.6": {
		errors: "active_errors", motorType: "config.motor.motor_type", torqueConstant: "config.motor.torque_constant",
		currentLimit: "config.motor.current_soft_max", torqueLimits: []string{"config.torque_soft_min", "config.torque_soft_max"},
		harmless: 0x1000000,
	},
}

// identify chooses the names for the ODrive's firmware, and returns its version.
func (o *odrive) identify(ctx context.Context) (string, error) {
	var parts []string
	for _, part := range []string{"major", "minor", "revision"} {
		number, err := o.read(ctx, "fw_version_"+part)
		if err != nil {
			return "", err
		}
		parts = append(parts, fmt.Sprint(number))
	}
	version := strings.Join(parts, ".")
	var known bool
	if o.names, known = odriveFirmware[parts[0]+"."+parts[1]]; !known {
		return "", fmt.Errorf("%w: firmware %s is not supported; use 0.5.4 to 0.6.x", ErrUnfit, version)
	}
	return version, nil
}

// inspect reads back every setting that could make an axis deliver something other than the commanded torque,
// or go on without commands. It lists all that are wrong at once, and changes none.
func (o *odrive) inspect(ctx context.Context) ([]Range, error) {
	var ranges []Range
	var problems []string
	for _, m := range o.motors {
		a := axisAudit{axis: fmt.Sprintf("axis%d.", m.Channel), read: func(name string) (float64, error) { return o.read(ctx, name) }}
		limit := a.audit(o.names, m, o.watchdog.Seconds())
		if a.err != nil {
			return nil, a.err
		}
		ranges, problems = append(ranges, odriveSpan(m, limit)), append(problems, a.problems...)
	}
	if len(problems) > 0 {
		return nil, fmt.Errorf("%w; in odrivetool, mend these and run odrv0.save_configuration():\n  %s", ErrUnfit, strings.Join(problems, "\n  "))
	}
	return ranges, nil
}

// axisAudit gathers what is wrong with one axis. After a read fails it reads no more.
type axisAudit struct {
	axis     string
	read     func(string) (float64, error)
	problems []string
	err      error
}

func (a *axisAudit) get(name string) (value float64) {
	if a.err == nil {
		value, a.err = a.read(a.axis + name)
	}
	return value
}

func (a *axisAudit) require(ok bool, name, remedy string) {
	if !ok {
		a.problems = append(a.problems, "odrv0."+a.axis+name+" "+remedy)
	}
}

// audit returns the axis's torque limit, in N·m.
func (a *axisAudit) audit(names odriveNames, m Motor, watchdog float64) float64 {
	for _, s := range []struct {
		name   string
		want   float64
		remedy string
	}{
		{"config.enable_watchdog", 1, "= True  # or the last torque stays on if this program dies"},
		{"controller.config.enable_torque_mode_vel_limit", 0, "= False  # or torque is cut back as speed rises"},
		{"controller.config.input_mode", 1, "= 1  # PASSTHROUGH, or the command is ramped, filtered or ignored"},
		{names.motorType, 0, "= 0  # only a current-controlled motor delivers a known torque"},
	} {
		a.require(a.get(s.name) == s.want, s.name, s.remedy)
	}
	timeout := a.get("config.watchdog_timeout")
	a.require(math.Abs(timeout-watchdog) < 1e-4, "config.watchdog_timeout", fmt.Sprintf("= %g  # motors.watchdog_ms; it is %g", watchdog, timeout))

	adds := len(names.anticogging) > 0
	for _, name := range names.anticogging {
		adds = a.get(name) != 0 && adds
	}
	a.require(!adds, "controller.config.anticogging.anticogging_enabled", "= False  # or it adds a torque to the command")

	constant := a.get(names.torqueConstant)
	a.require(constant > 0, names.torqueConstant, "= 8.27 / Kv  # it is not set")
	a.require(m.TorqueConstant == 0 || math.Abs(constant/m.TorqueConstant-1) <= 0.01, names.torqueConstant,
		fmt.Sprintf("= %g  # as in the rig file; it is %g", m.TorqueConstant, constant))

	faults := uint32(a.get(names.errors)) &^ names.harmless
	a.require(faults == 0, names.errors, fmt.Sprintf(" # is %#x: see dump_errors(odrv0), mend the cause, and run odrv0.clear_errors()", faults))

	limit := constant * a.get(names.currentLimit)
	for _, name := range names.torqueLimits {
		limit = min(limit, math.Abs(a.get(name)))
	}
	a.require(limit >= 0 && limit < 1e6, names.currentLimit, " # must be finite and not negative")
	return limit
}
