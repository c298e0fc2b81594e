package actuators

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"
)

// odriveModel follows the behaviour of ascii_protocol.cpp and axis.cpp in ODrive's firmware 0.5.6.
type odriveModel struct {
	properties  map[string]string
	torque      [2]float64
	fed         [2]time.Duration
	pending     string
	calibrating int      // polls until axis 0 has found its encoder's offset
	unchecked   []string // lines executed without a checksum
}

var (
	odriveCommon = map[string]string{
		"current_state": "1", "config.enable_watchdog": "0", "config.watchdog_timeout": "0.000000", "controller.config.control_mode": "3",
		"controller.config.enable_torque_mode_vel_limit": "0", "controller.config.input_mode": "1", "motor.effective_current_lim": "50.000000",
		"controller.input_torque": "0.000000", "controller.config.enable_overspeed_error": "0", "controller.config.vel_limit": "2.000000", "controller.config.vel_limit_tolerance": "1.200000",
	}
	odriveByVersion = map[string]map[string]string{"5": {
		"error": "0", "controller.anticogging_valid": "0", "controller.config.anticogging.anticogging_enabled": "1", "config.enable_sensorless_mode": "0",
		"encoder.is_ready": "1", "motor.config.motor_type": "0", "motor.config.torque_constant": "0.040000", "motor.config.torque_lim": "inf",
	}, "6": {
		"active_errors": "0", "disarm_reason": "16777216", "config.anticogging.enabled": "0", "config.motor.motor_type": "0",
		"config.motor.torque_constant": "0.040000", "config.motor.current_soft_max": "60.000000", "config.torque_soft_min": "-inf",
		"config.torque_soft_max": "inf", "config.I_bus_hard_min": "-inf", "config.I_bus_soft_min": "-inf",
	}}
)

func newODriveModel(changes map[string]string) *odriveModel {
	minor := cmp.Or(changes["fw_version_minor"], "5")
	m := &odriveModel{properties: map[string]string{
		"fw_version_major": "0", "fw_version_minor": minor, "fw_version_revision": "6", "vbus_voltage": "24.000000",
		"config.dc_max_negative_current": "-inf", "config.max_regen_current": "0.000000",
	}}
	for _, properties := range []map[string]string{odriveCommon, odriveByVersion[minor]} {
		for name, value := range properties {
			m.properties["axis0."+name], m.properties["axis1."+name] = value, value
		}
	}
	m.fed = [2]time.Duration{-time.Hour, -time.Hour}
	maps.Copy(m.properties, changes)
	return m
}

func (m *odriveModel) feed(now time.Duration, data []byte) (reply []byte) {
	m.pending += string(data)
	for {
		for i, fed := range m.fed {
			axis := fmt.Sprintf("axis%d.", i)
			timeout, _ := strconv.ParseFloat(m.properties[axis+"config.watchdog_timeout"], 64)
			if m.properties[axis+"config.enable_watchdog"] == "1" && (now-fed).Seconds() > timeout {
				errors, _ := strconv.Atoi(m.properties[axis+"error"])
				m.properties[axis+"error"], m.properties[axis+"current_state"] = strconv.Itoa(errors|0x800), "1"
			}
		}
		line, rest, ok := strings.Cut(m.pending, "\n")
		if !ok {
			return reply
		}
		m.pending = rest
		text, sum, checked := strings.Cut(line, "*")
		if !checked {
			m.unchecked = append(m.unchecked, line)
		} else if sum != strconv.Itoa(int(xorSum([]byte(text)))) {
			continue
		}
		if answer := m.execute(now, append(strings.Fields(text), "", "", "")); answer != "" {
			reply = fmt.Appendf(reply, "%s*%d\r\n", answer, xorSum([]byte(answer)))
		}
	}
}

func (m *odriveModel) execute(now time.Duration, words []string) string {
	switch words[0] {
	case "c":
		axis, _ := strconv.Atoi(words[1])
		m.torque[axis], _ = strconv.ParseFloat(words[2], 32)
		m.fed[axis] = now
		text := fmt.Sprintf("%f", m.torque[axis])
		m.properties["axis"+words[1]+".controller.input_torque"] = text[:min(len(text), 9)]
	case "sc":
		m.properties["axis0.error"], m.properties["axis1.error"] = "0", "0"
	case "w":
		axis, state := strings.CutSuffix(words[1], "requested_state")
		if !state && m.properties["stuck"] != words[1] {
			m.properties[words[1]] = words[2]
		} else if state && words[2] == "1" || state && m.properties[axis+"error"] == "0" && m.properties["uncalibrated"] == "" {
			m.properties[axis+"current_state"] = words[2]
		}
	case "r":
		if words[1] == "axis0.current_state" && m.calibrating > 0 {
			if m.calibrating--; m.calibrating == 0 && m.properties[words[1]] == "7" {
				m.properties[words[1]], m.properties["axis0.encoder.is_ready"] = "1", "1"
			}
		}
		if value, ok := m.properties[words[1]]; ok {
			return value
		}
		return "invalid property"
	default:
		return "unknown command"
	}
	return ""
}

var (
	joints = []Input{{"hip", -10, 10}, {"knee", -2, 2}}
	odrv   = Config{Link: "odrive", Motors: []Motor{{Input: "hip", Channel: 1, Gear: 5, Reverse: true, TorqueConstant: 0.04}, {Input: "knee"}}}
)

func TestODriveChecksum(t *testing.T) {
	// The example in ODrive's documentation of the protocol.
	if got := string(odriveLine(nil, "r vbus_voltage")); got != "r vbus_voltage *93\n" {
		t.Fatalf("got %q", got)
	}
}

func TestODriveDeliversTorqueAndGoesIdle(t *testing.T) {
	model := newODriveModel(map[string]string{"axis0.motor.config.torque_lim": "1.500000"})
	b := newBench(t, model.feed).start(odrv, joints)
	if r := b.link.Info().Ranges; r[0].High != 10 || r[1].Low != -1.5 {
		t.Fatalf("ranges are %+v", r)
	}
	for range 30 {
		must(t, b.write(math.Pi, -1))
	}
	if math.Abs(-5*model.torque[1]-math.Pi) > b.link.Info().Ranges[0].Resolution || model.torque[0] != -1 {
		t.Fatalf("torques are %v", model.torque)
	}
	want(t, b.write(0, -1.6), ErrRange)
	if model.torque != [2]float64{} || model.properties["axis0.current_state"] != "1" || model.properties["axis1.current_state"] != "1" {
		t.Fatal("the axes are not idle")
	}
	for range 30 {
		must(t, b.halt())
	}
	must(t, b.arm())
	must(t, b.write(1, 1))
	b.now += time.Second
	must(t, b.write(1, 1))
	want(t, b.write(1, 1), ErrStopped)
	must(t, b.arm())
	if len(model.unchecked) > 0 {
		t.Errorf("sent without a checksum: %q", model.unchecked)
	}
	b.assertNoAllocation(1.23456789, -1e-9)
}

func TestODriveFindsADamagedTorqueByReadingItBack(t *testing.T) {
	model, config := newODriveModel(map[string]string{"axis0.motor.effective_current_lim": "5000.0000"}), odrv
	config.Period, config.Baud = period, 1000000
	b := newBench(t, model.feed)
	must(t, b.open(config, []Input{{"hip", -10, 10}, {"knee", -200, 200}}))
	for _, at := range []int{5, 25, 50, 130} { // in each torque, a question for one, and the question for the state
		b.device = model.feed
		must(t, b.arm())
		for n := 1; n < 20; n++ {
			b.device = func(now time.Duration, data []byte) []byte {
				if n == 10 {
					data[min(at, len(data)-10)] ^= 1
				}
				return model.feed(now, data)
			}
			must(t, b.write(0.37*float64(n), -math.Pow(1.31, float64(n))))
			if lost := b.link.LastLost(); n <= 10 && lost != 0 || n > 11 && lost != 10 && lost != 11 {
				t.Fatalf("byte %d: after command %d the last lost is %d", at, n, lost)
			}
		}
	}
	b.device = model.feed
	b.assertNoAllocation(1, 1)

	config.Baud = 115200
	slow := newBench(t, newODriveModel(nil).feed).start(config, joints)
	if info := slow.link.Info(); info.Transit > period || len(info.Warnings) != 1 || !strings.Contains(info.Warnings[0], "raise motors.baud") {
		t.Errorf("on a slow port the info is %+v", info)
	}
}

func TestODriveSettingsThatVoidTheCertificateAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"axis1.controller.config.enable_overspeed_error", "1", "drops at 2.4 turns/s"},
		{"config.dc_max_negative_current", "-0.010000", "fit a brake resistor"},
		{"axis0.config.enable_sensorless_mode", "1", "standstill"},
		{"axis0.encoder.is_ready", "0", "calibrate the encoder"},
		{"axis0.controller.config.enable_torque_mode_vel_limit", "1", "enable_torque_mode_vel_limit = False"},
		{"axis0.controller.config.input_mode", "6", "PASSTHROUGH"},
		{"axis0.controller.anticogging_valid", "1", "anticogging_enabled = False"},
		{"axis0.motor.config.motor_type", "2", "current-controlled"},
		{"axis1.motor.config.torque_constant", "0.080000", "as in the rig file"},
		{"axis0.error", "2112", "0x40"},
		{"axis0.controller.config.input_mode", "not implemented", "firmware 0.5.4"},
		{"fw_version_minor", "4", "not supported"},
		{"axis0.error", "invalid property", "invalid property"},
	} {
		err := newBench(t, newODriveModel(map[string]string{c[0]: c[1]}).feed).open(odrv, joints)
		if want(t, err, ErrUnfit); !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s = %s: got %v", c[0], c[1], err)
		}
	}
}

func TestODriveIsInspectedAgainAtArming(t *testing.T) {
	for _, c := range [][2]string{
		{"axis0.controller.config.input_mode", "6"}, {"axis0.motor.effective_current_lim", "5"}, {"uncalibrated", "yes"},
		{"stuck", "axis0.config.enable_watchdog"}, {"stuck", "axis1.config.watchdog_timeout"}, {"stuck", "axis0.controller.config.control_mode"},
	} {
		model := newODriveModel(nil)
		b := newBench(t, model.feed)
		must(t, b.open(odrv, joints))
		model.properties[c[0]] = c[1]
		want(t, b.arm(), ErrUnfit)
	}
}

func TestODriveCalibratesAtBootAndIsGuardedOnlyInFlight(t *testing.T) {
	model := newODriveModel(map[string]string{"axis0.current_state": "7", "axis0.encoder.is_ready": "0", "axis1.config.enable_watchdog": "1"})
	model.calibrating = 3
	b := newBench(t, model.feed).start(odrv, joints)
	watchdogs := func() string {
		return model.properties["axis0.config.enable_watchdog"] + model.properties["axis1.config.enable_watchdog"]
	}
	if must(t, b.write(1, 1)); watchdogs() != "11" || model.properties["axis0.config.watchdog_timeout"] != "0.1" {
		t.Errorf("in flight the watchdogs are %s", watchdogs())
	}
	if must(t, b.close()); watchdogs() != "01" {
		t.Errorf("the watchdogs were left as %s, and found as 01", watchdogs())
	}
}

// At 5 turns/s and 2 N·m, two axes give 5.2 A back to 24 V.
func TestODriveTripsMustLieBeyondTheTopSpeed(t *testing.T) {
	config := Config{Link: "odrive", Motors: []Motor{{Input: "hip", Channel: 1, TopSpeed: 5}, {Input: "knee", TopSpeed: 5}}}
	const trip, regen = "axis0.controller.config.enable_overspeed_error", "config.dc_max_negative_current"
	for _, c := range []struct {
		refusal string
		changes map[string]string
	}{
		{"2.4 turns/s", map[string]string{trip: "1"}},
		{"", map[string]string{trip: "1", "axis0.controller.config.vel_limit": "5"}},
		{"= -5.24", map[string]string{regen: "-5"}},
		{"", map[string]string{regen: "-6"}},
		{"", map[string]string{regen: "-0.01", "config.enable_brake_resistor": "1", "config.brake_resistance": "2"}},
		{"= -2.96", map[string]string{regen: "-0.01", "config.enable_brake_resistor": "1", "config.brake_resistance": "10"}},
		{"before the brake", map[string]string{regen: "-1", "config.enable_brake_resistor": "1", "config.brake_resistance": "2", "config.max_regen_current": "3"}},
		{"", map[string]string{"fw_version_minor": "6", "axis0.config.anticogging.enabled": "invalid property"}},
		{"anticogging.enabled = False", map[string]string{"fw_version_minor": "6", "axis0.config.anticogging.enabled": "1"}},
		{"disarm_reason  # is 0x8000", map[string]string{"fw_version_minor": "6", "axis1.disarm_reason": "32768"}},
		{"I_bus_soft_min", map[string]string{"fw_version_minor": "6", "axis1.config.I_bus_soft_min": "-1"}},
	} {
		err := newBench(t, newODriveModel(c.changes).feed).open(config, joints)
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%v: got %v, want %q", c.changes, err, c.refusal)
		}
	}
}

func TestODrive06IsHeldToItsEffectiveCurrentLimit(t *testing.T) {
	b := newBench(t, newODriveModel(map[string]string{"fw_version_minor": "6", "axis0.motor.effective_current_lim": "25"}).feed).start(odrv, joints)
	if r := b.link.Info().Ranges; r[0].High != 10 || r[1].High != 1 {
		t.Errorf("ranges are %+v", r)
	}
}

func TestODriveNeverExecutesHalfALine(t *testing.T) {
	model := newODriveModel(nil)
	b := newBench(t, model.feed).start(odrv, joints)
	model.pending = "c 0 1"
	if must(t, b.halt()); len(model.unchecked) > 0 {
		t.Fatalf("executed %q", model.unchecked)
	}
}

func TestODriveDamagedAnswersCountAsNone(t *testing.T) {
	b := newBench(t, newODriveModel(nil).feed).start(odrv, joints)
	b.device = func(time.Duration, []byte) []byte { return []byte("8*57\r\n") }
	for range 11 {
		must(t, b.write(0, 0))
	}
	if want(t, b.write(0, 0), ErrSilent); b.link.Health().Lost != 11 {
		t.Errorf("health is %+v", b.link.Health())
	}
}

func FuzzODriveAnswers(f *testing.F) {
	f.Add([]byte("8*56\r\n1*49\r\n *32\n**\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var got answers
		newODrive(nil, odrv, odrv.Motors).receive(data, 1, &got)
		if got.tick == 1 && !strings.Contains(string(data), "*") {
			t.Fatal("took an answer without a checksum")
		}
	})
}
