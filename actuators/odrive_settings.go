package actuators

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// odriveNames holds the properties whose names changed with firmware 0.6. All but the brake's are of an axis.
type odriveNames struct {
	motorType, torqueConstant string
	// errors has what is wrong now, and what has stopped the axis since they were cleared.
	errors                      []string
	currentLimits, torqueLimits []string
	// harmless is the error that an idle axis has merely because nothing fed its watchdog.
	harmless uint32
	// anticogging lists switches that, all on, add a torque of the ODrive's own to the command. Early 0.6 has none.
	anticogging []string
	// settings must have exactly these values, as well as odriveSettings.
	settings []odriveSetting
	// regenLimits, which early 0.6 lacks, bound the current that an axis gives back.
	regenLimits []string
	// brake and brakeOhms are the resistor's, on a board that can have one.
	brake, brakeOhms string
}

type odriveSetting struct {
	name   string
	want   float64
	remedy string
}

var odriveSettings = []odriveSetting{
	{"controller.config.enable_torque_mode_vel_limit", 0, "= False  # or torque is cut back as speed rises"},
	{"controller.config.input_mode", 1, "= 1  # PASSTHROUGH, or the command is ramped, filtered or ignored"},
}

// odriveCurrentLimit is what is left of the configured limit, after the board's own and any derating for heat.
const odriveCurrentLimit = "motor.effective_current_lim"

// odriveBrakeDuty is the most that the firmware switches a brake resistor on.
const odriveBrakeDuty = 0.95

var odriveFirmware = map[string]odriveNames{
	"0.5": {
		errors: []string{"error"}, motorType: "motor.config.motor_type", torqueConstant: "motor.config.torque_constant",
		currentLimits: []string{odriveCurrentLimit}, torqueLimits: []string{"motor.config.torque_lim"},
		harmless:    odriveWatchdogExpired,
		anticogging: []string{"controller.anticogging_valid", "controller.config.anticogging.anticogging_enabled"},
		settings: []odriveSetting{
			{"config.enable_sensorless_mode", 0, "= False  # or there is no torque at standstill"},
			{"encoder.is_ready", 1, " # is False: calibrate the encoder, or have that done at each boot, with config.enable_watchdog = False, which would cut it short"},
		},
		brake: "config.enable_brake_resistor", brakeOhms: "config.brake_resistance",
	},
	"0.6": {
		errors: []string{"active_errors", "disarm_reason"}, motorType: "config.motor.motor_type", torqueConstant: "config.motor.torque_constant",
		currentLimits: []string{"config.motor.current_soft_max", odriveCurrentLimit}, torqueLimits: []string{"config.torque_soft_min", "config.torque_soft_max"},
		harmless:    0x1000000,
		anticogging: []string{"config.anticogging.enabled"},
		regenLimits: []string{"config.I_bus_hard_min", "config.I_bus_soft_min"},
		brake:       "config.brake_resistor0.enable", brakeOhms: "config.brake_resistor0.resistance",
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
// or drop it in flight. It lists all that are wrong at once, and changes none.
func (o *odrive) inspect(ctx context.Context) ([]Range, error) {
	a := odriveAudit{names: o.names, read: func(name string) (float64, error) { return o.read(ctx, name) }}
	volts := a.get("vbus_voltage")
	var ranges []Range
	regen, known := 0.0, true
	for _, m := range o.motors {
		a.prefix = fmt.Sprintf("axis%d.", m.Channel)
		limit := a.axis(m)
		amperes := limit * 2 * math.Pi * m.TopSpeed / volts // braking at full torque and speed, with no loss
		for _, name := range o.names.regenLimits {
			a.require(a.optional(name, math.Inf(-1)) <= -amperes, name, fmt.Sprintf("= %.3g  # or less, or braking is cut back", -amperes))
		}
		ranges, regen, known = append(ranges, odriveSpan(m, limit)), regen+amperes, known && m.TopSpeed > 0
	}
	a.prefix = ""
	a.regeneration(regen, known, volts)
	switch {
	case a.err != nil:
		return nil, a.err
	case len(a.problems) > 0:
		return nil, fmt.Errorf("%w; in odrivetool, mend these and run odrv0.save_configuration():\n  %s", ErrUnfit, strings.Join(a.problems, "\n  "))
	}
	return ranges, nil
}

// odriveAudit gathers what is wrong. After a read fails it reads no more.
type odriveAudit struct {
	names    odriveNames
	prefix   string // of every name
	read     func(string) (float64, error)
	problems []string
	err      error
}

func (a *odriveAudit) get(name string) (value float64) {
	if a.err == nil {
		value, a.err = a.read(a.prefix + name)
	}
	return value
}

// optional reads a property that some boards or versions lack.
func (a *odriveAudit) optional(name string, otherwise float64) float64 {
	if a.err != nil {
		return otherwise
	}
	value := a.get(name)
	if errors.Is(a.err, errNoProperty) {
		value, a.err = otherwise, nil
	}
	return value
}

func (a *odriveAudit) require(ok bool, name, remedy string) {
	if !ok {
		a.problems = append(a.problems, "odrv0."+a.prefix+name+" "+remedy)
	}
}

// axis returns the axis's torque limit, in N·m.
func (a *odriveAudit) axis(m Motor) float64 {
	names := a.names
	motorType := odriveSetting{names.motorType, 0, "= 0  # only a current-controlled motor delivers a known torque"}
	for _, s := range slices.Concat(odriveSettings, names.settings, []odriveSetting{motorType}) {
		a.require(a.get(s.name) == s.want, s.name, s.remedy)
	}
	adds := true
	for _, name := range names.anticogging {
		adds = a.optional(name, 0) != 0 && adds
	}
	a.require(!adds, names.anticogging[len(names.anticogging)-1], "= False  # or it adds a torque to the command")

	constant := a.get(names.torqueConstant)
	a.require(constant > 0, names.torqueConstant, "= 8.27 / Kv  # it is not set")
	a.require(m.TorqueConstant == 0 || math.Abs(constant/m.TorqueConstant-1) <= 0.01, names.torqueConstant,
		fmt.Sprintf("= %g  # as in the rig file; it is %g", m.TorqueConstant, constant))

	for _, name := range names.errors {
		faults := uint32(a.get(name)) &^ names.harmless
		a.require(faults == 0, name, fmt.Sprintf(" # is %#x: see dump_errors(odrv0), mend the cause, and run odrv0.clear_errors()", faults))
	}
	a.overspeed(m)

	limit := math.Inf(1)
	for _, name := range names.currentLimits {
		limit = min(limit, constant*a.get(name))
	}
	for _, name := range names.torqueLimits {
		limit = min(limit, math.Abs(a.get(name)))
	}
	a.require(limit >= 0 && limit < 1e6, names.currentLimits[0], " # must be finite and not negative")
	return limit
}

// overspeed checks the trip that idles an axis, which acts in torque control too.
func (a *odriveAudit) overspeed(m Motor) {
	const enable = "controller.config.enable_overspeed_error"
	if a.get(enable) == 0 {
		return
	}
	trip := a.get("controller.config.vel_limit") * a.get("controller.config.vel_limit_tolerance")
	a.require(math.IsInf(trip, 1) || m.TopSpeed > 0 && trip > m.TopSpeed, enable,
		fmt.Sprintf("= False  # or the torque drops at %.3g turns/s; to keep the trip, set vel_limit above the motor's top_speed in the rig file", trip))
}

// regeneration checks the trip that idles all axes when they give back more current than the supply and the brake take.
// They give back at most amperes, if that is known.
func (a *odriveAudit) regeneration(amperes float64, known bool, volts float64) {
	const name = "config.dc_max_negative_current"
	supply, brake := -a.get(name), 0.0
	if a.optional(a.names.brake, 0) != 0 {
		brake = odriveBrakeDuty * volts / a.get(a.names.brakeOhms)
		before := a.get("config.max_regen_current")
		a.require(supply > before, name, fmt.Sprintf("= %.3g  # or less, or the torque drops before the brake resistor starts", -before-1))
	}
	if known {
		a.require(supply+brake >= amperes, name, fmt.Sprintf("= %.3g  # or less, if the supply takes that; or the torque drops in braking at top_speed", brake-amperes))
	} else {
		a.require(brake > 0 || math.IsInf(supply, 1), name,
			fmt.Sprintf(" # is %.3g, and the torque drops if braking gives back more: fit a brake resistor, or give each motor's top_speed in the rig file", -supply))
	}
}
