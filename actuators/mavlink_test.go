package actuators

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

var body = []Input{{"thrust", 2, 18}, {"rate", -4, 4}}

func drone(autopilot string) Config {
	return Config{Link: "mavlink", Autopilot: autopilot, WatchdogMS: 200, Motors: []Motor{
		{Input: "thrust", Axis: "thrust", Hover: 0.35}, {Input: "rate", Axis: "pitch", Reverse: true},
	}}
}

// vehicle passes for a real autopilot.
func vehicle(t *testing.T, autopilot string) (*bench, *autopilotEnd) {
	far, err := NewFarEnd(drone(autopilot), body)
	must(t, err)
	model := far.model.(*autopilotEnd)
	model.self.System, model.flags = 3, model.flags&^mavlink.InTheLoop
	return newBench(t, far.Feed), model
}

func eachAutopilot(t *testing.T, test func(*testing.T, *bench, *autopilotEnd)) {
	for name := range autopilots {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, model := vehicle(t, name)
			test(t, b, model)
		})
	}
}

func TestAnAutopilotFollowsAndIsHandedBack(t *testing.T) {
	eachAutopilot(t, func(t *testing.T, b *bench, model *autopilotEnd) {
		model.mode = model.kind.hover[2]
		must(t, b.open(drone(""), body))
		for range 3 { // as a loop does while it waits to arm
			must(t, b.halt())
		}
		must(t, b.arm())
		if info := b.link.Info(); info.Simulated || info.Jitter != map[*autopilot]time.Duration{px4: 3500 * time.Microsecond, arduPilot: 6 * time.Millisecond}[model.kind] || info.Delay <= info.Jitter || math.Abs(info.Ranges[0].High-28.03) > 0.01 {
			t.Errorf("info is %+v", info)
		}
		for i := range 60 {
			must(t, b.write(2*gravity-2-0.1*float64(i), 0.05*float64(i)))
		}
		must(t, b.write(gravity/2, 3))
		if model.setpoint != (mavlink.Setpoint{0, -3, 0, 0.175}) || b.link.Health() != (Health{}) {
			t.Fatalf("the setpoint is %v, and the health %+v", model.setpoint, b.link.Health())
		}
		if must(t, b.halt()); model.setpoint != model.hover {
			t.Errorf("after a halt the setpoint is %v", model.setpoint)
		}
		if must(t, b.halt()); model.mode != model.kind.hover[0] {
			t.Errorf("handed back to %s", model.kind.modeName(model.mode))
		}
		must(t, b.arm())
		must(t, b.write(gravity, 1))
		if must(t, b.close()); model.mode != model.kind.hover[0] {
			t.Errorf("closed in %s", model.kind.modeName(model.mode))
		}
	})
}

func TestAMAVLinkTickAllocatesNothing(t *testing.T) {
	b, _ := vehicle(t, "px4")
	b.start(drone(""), body).assertNoAllocation(gravity, 1)
}

func TestTheHandBackFindsAModeThatIsAccepted(t *testing.T) {
	for name, c := range map[string]struct {
		handBack string
		flown    bool
		refused  []uint32
		want     uint32
	}{
		"no position": {"hold", true, []uint32{px4Hold}, px4Altitude},
		"no height":   {"hold", true, []uint32{px4Hold, px4Altitude}, px4Land},
		"land":        {"land", true, nil, px4Land},
		"never flown": {"land", false, nil, px4Position},
	} {
		b, model := vehicle(t, "px4")
		model.mode, model.modes = px4Position, slices.DeleteFunc(model.modes, func(mode uint32) bool { return slices.Contains(c.refused, mode) })
		config := drone("")
		config.HandBack = c.handBack
		if b.start(config, body); c.flown {
			must(t, b.write(gravity, 0))
		}
		if must(t, b.close()); model.mode != c.want {
			t.Errorf("%s: handed back to %s", name, px4.modeName(model.mode))
		}
	}
}

// The switch is thrown at each moment around the end of a flight, and once while the loop stalls.
func TestThePilotsSwitchWins(t *testing.T) {
	const manual = 1
	eachAutopilot(t, func(t *testing.T, b *bench, model *autopilotEnd) {
		must(t, b.open(drone(""), body))
		for writes := range 4 {
			model.mode = model.kind.hover[0]
			must(t, b.arm())
			must(t, b.write(gravity, 1))
			model.mode = manual
			for i := range writes {
				if err := b.write(gravity, 1); i > 0 {
					want(t, err, errModeTaken)
				}
			}
			b.now += 150 * time.Millisecond
			for range 2 * modeTries {
				_ = b.halt()
			}
			if err := b.arm(); model.mode != manual || err == nil || !strings.Contains(err.Error(), "it is in mode 0x1") {
				t.Fatalf("after %d more commands the mode is %#x, and arming gave %v", writes, model.mode, err)
			}
		}
		model.mode, model.fed = model.kind.follow, b.now // for another program
		must(t, b.halt())
		must(t, b.halt())
		if must(t, b.close()); model.mode != model.kind.follow {
			t.Error("a mode that the link did not set was changed")
		}
	})
}

func TestAnAutopilotHoversWhenCommandsCease(t *testing.T) {
	eachAutopilot(t, func(t *testing.T, b *bench, model *autopilotEnd) {
		must(t, b.start(drone(""), body).write(15, 2))
		far := &FarEnd{model}
		if u := delivered(far, b.now+199*time.Millisecond); math.Abs(u[0]-15) > 1e-5 || u[1] != 2 {
			t.Errorf("before the timeout it delivers %v", u)
		}
		if u := delivered(far, b.now+201*time.Millisecond); math.Abs(u[0]-gravity) > 1e-5 || u[1] != 0 || !far.TimedOut(b.now+time.Second) {
			t.Errorf("after the timeout it delivers %v", u)
		}
		must(t, b.close())
	})
}

func TestAnAutopilotThatDisobeysOrFallsSilentEndsTheFlight(t *testing.T) {
	eachAutopilot(t, func(t *testing.T, b *bench, model *autopilotEnd) {
		config := drone("")
		config.Period = period
		must(t, b.open(config, body))
		without := func(id mavlink.ID) func(time.Duration, []byte) []byte {
			return func(now time.Duration, data []byte) (kept []byte) {
				for reply := model.feed(now, data); len(reply) > 0; reply = reply[12+reply[1]:] {
					if mavlink.ID(reply[7]) != id {
						kept = append(kept, reply[:12+reply[1]]...)
					}
				}
				return kept
			}
		}
		other := mavlink.Sender{System: 3}
		for cause, device := range map[error]func(time.Duration, []byte) []byte{
			ErrSilent:      without(mavlink.TimeSyncID),
			errNoEchoes:    without(mavlink.EchoID),
			errModeUnknown: without(mavlink.HeartbeatID),
			errNotObeying: func(now time.Duration, data []byte) []byte {
				first := mavlink.FrameSize(mavlink.SetpointID)
				theirs := other.Setpoint(nil, mavlink.Setpoint{1, 1, 1, 1})
				return model.feed(now, slices.Concat(data[:first], theirs, theirs, data[first:]))
			},
		} {
			must(t, b.arm())
			b.device = device
			var err error
			for i := 0; i < 120 && err == nil; i++ {
				err = b.write(gravity, 1)
			}
			want(t, err, cause)
			b.device = model.feed
		}
		must(t, b.close())
	})
}

// Only the setpoint is damaged, so the rest of its tick is answered as ever. The commands are all alike, as in a hover.
func TestADamagedSetpointIsFoundByItsEcho(t *testing.T) {
	const damaged = 60 // after PX4 has begun to echo
	eachAutopilot(t, func(t *testing.T, b *bench, model *autopilotEnd) {
		must(t, b.open(drone(""), body))
		for _, lag := range []int{0, 3} {
			b.device = model.feed
			must(t, b.arm())
			held := make([][]byte, lag)
			for n := 1; n <= damaged+20; n++ {
				b.device = func(now time.Duration, data []byte) (reply []byte) {
					if n == damaged {
						data[20] ^= 1
					}
					held = append(held, slices.Clone(model.feed(now, data)))
					reply, held = held[0], held[1:]
					return reply
				}
				must(t, b.write(gravity, 0))
				if lost := b.link.LastLost(); n <= damaged && lost != 0 || n >= damaged+2+lag && lost != damaged {
					t.Fatalf("with answers %d ticks behind, after command %d the last lost is %d", lag, n, lost)
				}
				if u := delivered(&FarEnd{model}, b.now); math.Abs(u[0]-gravity) > b.link.Info().Ranges[0].Resolution {
					t.Fatalf("command %d delivers %v", n, u)
				}
			}
			b.device = model.feed
			must(t, b.halt())
		}
	})
}

func TestParametersThatVoidTheCertificateAreRefusedByName(t *testing.T) {
	for autopilot, wrong := range map[string]map[string]float64{
		"px4": {"COM_OF_LOSS_T": 1, "COM_OBL_RC_ACT": 7, "COM_RC_IN_MODE": 1, "RC_MAP_FLTMODE": 0, "MAV_FWDEXTSP": 0, "THR_MDL_FAC": 0, "MPC_THR_HOVER": 0.5, "IMU_GYRO_RATEMAX": 0},
		"ardupilot": {
			"GUID_TIMEOUT": 3, "GUID_OPTIONS": 7, "ATC_ANGLE_BOOST": 1, "PILOT_THR_FILT": 2, "ATC_RATE_FF_ENAB": 0, "ATC_ACCEL_R_MAX": 110000,
			"ATC_ACC_P_MAX": 1100, "ATC_RATE_Y_MAX": 90, "FLTMODE_CH": 0, "ACRO_RP_RATE_TC": 0.1, "PILOT_Y_RATE_TC": 0.25, "MOT_SLEW_UP_TIME": 0.1, "MOT_SLEW_DN_TIME": 0.1,
			"MOT_THST_HOVER": 0.2,
		},
	} {
		b, model := vehicle(t, autopilot)
		delete(model.params, "ATC_ACCEL_P_MAX") // as in a firmware that has the newer name
		for name, value := range wrong {
			model.params[name] = value
		}
		err := b.open(drone(""), body)
		want(t, err, ErrUnfit)
		for name := range wrong {
			if !strings.Contains(err.Error(), name+" is ") || strings.Count(err.Error(), "\n") != len(wrong) {
				t.Errorf("want %s among %d, got %v", name, len(wrong), err)
			}
		}
	}
}

func TestTheTakeoverNeedsAHoverAndTheSameParameters(t *testing.T) {
	for message, change := range map[string]func(*autopilotEnd){
		"not flying":        func(a *autopilotEnd) { a.landed = mavlink.OnGround },
		"take off":          func(a *autopilotEnd) { a.flags &^= mavlink.Armed },
		"it is in Land":     func(a *autopilotEnd) { a.mode = arduLand },
		"GUID_OPTIONS is 0": func(a *autopilotEnd) { a.params["GUID_OPTIONS"] = 0 },
		"cannot be read":    func(a *autopilotEnd) { delete(a.params, "GUID_OPTIONS") },
		"will not enter":    func(a *autopilotEnd) { a.modes = nil },
	} {
		t.Run(message, func(t *testing.T) {
			t.Parallel()
			b, model := vehicle(t, "ardupilot")
			model.params["MOT_BAT_VOLT_MAX"] = 0
			if must(t, b.open(drone(""), body)); len(b.link.Info().Warnings) != 1 {
				t.Errorf("the warnings are %q", b.link.Info().Warnings)
			}
			change(model)
			err := b.arm()
			if want(t, err, ErrUnfit); !strings.Contains(err.Error(), message) || model.mode == arduGuidedNoGPS {
				t.Errorf("got %v, in %s", err, arduPilot.modeName(model.mode))
			}
		})
	}
}

func TestASimulatedAutopilotTakesTheWatchdogAndCountsTicks(t *testing.T) {
	far, _ := NewFarEnd(drone(""), body)
	config := drone("")
	config.WatchdogMS = 450
	b := newBench(t, far.Feed).start(config, body)
	must(t, b.write(gravity, 0))
	must(t, b.halt())
	if info := b.link.Info(); !info.Simulated || info.Delay != 0 || far.Ticks() != 2 || !far.Armed(b.now+440*time.Millisecond) {
		t.Errorf("%d ticks, and info %+v", far.Ticks(), info)
	}
	must(t, b.close())
	want(t, b.open(drone("ardupilot"), body), ErrUnfit)
}

func TestCheckNamesAnAutopilotsMistake(t *testing.T) {
	for message, change := range map[string]func(*Config){
		"needs a thrust":     func(c *Config) { c.Motors[0].Axis = "roll" },
		"needs hover":        func(c *Config) { c.Motors[0].Hover = math.NaN() },
		"is taken":           func(c *Config) { c.Motors[1].Axis = "thrust" },
		`axis is "x"`:        func(c *Config) { c.Motors[1].Axis = "x" },
		"does not use gear":  func(c *Config) { c.Motors[1].Gear = 2 },
		"hand_back":          func(c *Config) { c.HandBack = "rtl" },
		`"inav" is unknown`:  func(c *Config) { c.Autopilot = "inav" },
		"is at least 100":    func(c *Config) { c.WatchdogMS = 50 },
		"does not use axis;": func(c *Config) { c.Link = "odrive" },
	} {
		config := drone("")
		change(&config)
		if err := config.Check(body); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}
