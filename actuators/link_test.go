package actuators

import (
	"context"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var (
	torque = []Input{{"tau", -25, 25}}
	rotors = []Input{{"left", 0, 6}, {"right", -6, 0}}
	wiring = Config{Motors: []Motor{
		{Input: "right", Channel: 0, Reverse: true, Curve: [][]float64{{1000, 0}, {2000, 8}}},
		{Input: "left", Channel: 2, Curve: [][]float64{{1100, 0}, {1500, 2}, {1900, 6}}, StopUS: 1000},
	}}
)

func simulated(t testing.TB, config Config, inputs []Input) (*bench, *FarEnd) {
	far, err := NewFarEnd(config, inputs)
	must(t, err)
	return newBench(t, far.Feed).start(config, inputs), far
}

func delivered(far *FarEnd, now time.Duration) []float64 {
	var motors []Motor
	switch model := far.model.(type) {
	case *bridgeEnd:
		motors = model.motors
	case *autopilotEnd:
		motors = model.motors
	}
	u := make([]float64, len(motors))
	far.Inputs(u, now)
	return u
}

func TestEveryCommandIsDeliveredWithinTheResolution(t *testing.T) {
	b, far := simulated(t, wiring, rotors)
	rapid.Check(t, func(t *rapid.T) {
		u := []float64{rapid.Float64Range(0, 6).Draw(t, "left"), rapid.Float64Range(-6, 0).Draw(t, "right")}
		if err := b.write(u...); err != nil {
			t.Fatal(err)
		}
		for i, got := range delivered(far, b.now) {
			if r := b.link.Info().Ranges[i]; math.Abs(got-u[i]) > r.Resolution {
				t.Fatalf("%s: sent %g, delivered %g, resolution %g", r.Input, u[i], got, r.Resolution)
			}
		}
	})
	if r := b.link.Info().Ranges[1]; r.Low != -8 || r.High != 0 || r.Resolution != 3.5*8/16000 {
		t.Errorf("the reversed motor has range %+v", r)
	}
}

func TestABadValueStopsTheMotors(t *testing.T) {
	for _, u := range [][]float64{{math.NaN(), 0}, {math.Inf(1), 0}, {6.001, 0}, {1, -7}, {1, 0.1}, {1}} {
		b, far := simulated(t, wiring, rotors)
		must(t, b.write(3, -3))
		want(t, b.write(u...), ErrRange)
		want(t, b.write(3, -3), ErrDisarmed)
		if far.Armed(b.now) {
			t.Errorf("still armed after %v", u)
		}
	}
}

func TestTheWatchdogLatchesUntilArm(t *testing.T) {
	b, far := simulated(t, Config{}, torque)
	must(t, b.write(10))
	if b.now += 100 * time.Millisecond; delivered(far, b.now)[0] != 10 {
		t.Fatal("the command did not hold for the watchdog's time")
	}
	must(t, b.write(10))
	want(t, b.write(10), ErrStopped)
	if !far.TimedOut(b.now) || delivered(far, b.now)[0] != 0 {
		t.Fatal("late commands restarted the motor")
	}
	must(t, b.arm())
	must(t, b.write(-5))
	must(t, b.write(-5))
	if got := delivered(far, b.now)[0]; got != -5 {
		t.Fatalf("delivered %g after arming again", got)
	}
}

func TestARecordingOfAnArmingDoesNotArmAgain(t *testing.T) {
	far, _ := NewFarEnd(Config{}, torque)
	var tape []byte
	b := newBench(t, func(now time.Duration, data []byte) []byte {
		tape = append(tape, data...)
		return far.Feed(now, data)
	}).start(Config{}, torque)
	must(t, b.write(10))
	if far.Feed(time.Second, tape); far.Armed(time.Second) {
		t.Fatal("stale bytes armed the motors")
	}
}

func TestDamagedCommandsAreCountedAndNeverObeyed(t *testing.T) {
	b, far := simulated(t, Config{}, torque)
	must(t, b.write(5))
	b.device = func(now time.Duration, data []byte) []byte {
		data[5] ^= 0x40
		return far.Feed(now, data)
	}
	for range 3 {
		must(t, b.write(20))
	}
	if got := delivered(far, b.now)[0]; got != 5 {
		t.Fatalf("delivered %g from damaged frames", got)
	}
	b.device = far.Feed
	must(t, b.write(5))
	must(t, b.write(5))
	if h := b.link.Health(); h != (Health{Lost: 3, Corrupt: 3}) || b.link.LastLost() != 4 {
		t.Fatalf("health is %+v, and the last lost %d", h, b.link.LastLost())
	}
}

func TestSilenceIsNoticedAfterTheWatchdogsTimeAndStaysNoticed(t *testing.T) {
	b, _ := simulated(t, Config{}, torque)
	b.device = func(time.Duration, []byte) []byte { return nil }
	for range 11 {
		must(t, b.write(1))
	}
	for range len(b.link.sentAt) + 10 {
		want(t, b.write(1), ErrSilent)
	}
}

func TestSequenceNumbersWrap(t *testing.T) {
	b, _ := simulated(t, Config{}, torque)
	b.link.tick = math.MaxUint16 - 5
	_ = b.halt()
	must(t, b.arm())
	for range 20 {
		must(t, b.write(1))
	}
	if h := b.link.Health(); h != (Health{}) {
		t.Fatalf("health is %+v", h)
	}
}

func TestABlockedPortNeverBlocksAndHaltGetsThrough(t *testing.T) {
	b, far := simulated(t, Config{}, torque)
	var err error
	for i := 0; i < 1e6 && err == nil; i++ {
		err = b.link.Write(0, []float64{1})
	}
	want(t, err, ErrBlocked)
	must(t, b.link.Halt(0))
	if b.pump(); far.Armed(0) {
		t.Fatal("the stop was lost behind the backlog")
	}
}

func TestAVanishedPortAndAResetAreNamed(t *testing.T) {
	b, _ := simulated(t, Config{}, torque)
	fresh, _ := NewFarEnd(Config{}, torque)
	b.device = fresh.Feed
	must(t, b.write(1))
	want(t, b.write(1), errBridgeReset)
	must(t, b.arm())
	must(t, b.write(1))
	b.master.Close()
	want(t, b.link.Write(b.now, []float64{1}), ErrVanished)
}

func TestATickAllocatesNothing(t *testing.T) {
	b, _ := simulated(t, wiring, rotors)
	b.assertNoAllocation(1, -1)
}

func TestOpenNamesTheRemedy(t *testing.T) {
	busy, _ := simulated(t, Config{}, torque)
	for port, remedy := range map[string]string{"": "motors.port is not set", t.TempDir() + "/ttyUSB9": "plug the device in", "/dev/null": "not a serial port", busy.path: "in use"} {
		if _, err := Open(t.Context(), Config{Port: port}, torque); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("port %q: got %v, want %q", port, err, remedy)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	_, err := Open(ctx, Config{Port: newBench(t, nil).path}, torque)
	want(t, err, context.DeadlineExceeded)
}

func TestCheckNamesTheMistake(t *testing.T) {
	line := [][]float64{{1000, -1}, {2000, 1}}
	one := func(link string, m Motor) Config {
		m.Input = "tau"
		return Config{Link: link, Motors: []Motor{m}}
	}
	for message, config := range map[string]Config{
		"is unknown":            {Link: "can"},
		"watchdog_ms":           {WatchdogMS: 5000},
		"has no motor":          {Link: "odrive"},
		`no input "f"`:          {Motors: []Motor{{Input: "f"}}},
		"has a motor already":   {Motors: []Motor{{Input: "tau", Curve: line}, {Input: "tau", Channel: 1}}},
		"curve needs":           one("", Motor{}),
		"does not rise":         one("", Motor{Curve: [][]float64{{1000, 1}, {2000, -1}}}),
		"from 800 to 2200":      one("", Motor{Curve: [][]float64{{0, 0}, {1, 1}}}),
		"two finite numbers":    one("", Motor{Curve: [][]float64{{1000, math.NaN()}, {2000, 1}}}),
		"never reaches zero":    one("", Motor{Curve: [][]float64{{1100, 1}, {2000, 2}}}),
		"does not stop":         one("", Motor{Curve: line, StopUS: 1000}),
		"whole calibration":     one("", Motor{Curve: line, Gear: 2}),
		"needs supply_volts":    one("", Motor{Output: "hbridge"}),
		"channel 0 or 1":        one("", Motor{Output: "hbridge", SupplyVolts: 12, Channel: 2}),
		"are for an H-bridge":   one("", Motor{Curve: line, SupplyVolts: 12}),
		`output "pwm"`:          one("", Motor{Output: "pwm"}),
		"slack_ms":              {SlackMS: new(math.NaN())},
		"from 0 to 1":           one("odrive", Motor{Channel: 2}),
		"reverse = true":        one("odrive", Motor{Gear: -1}),
		"needs torque_constant": one("vesc", Motor{}),
	} {
		if err := config.Check(torque); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}

func TestSpinDrivesOneMotorGentlyAndStopsIt(t *testing.T) {
	far, _ := NewFarEnd(wiring, rotors)
	var most [2]float64
	b := newBench(t, func(now time.Duration, data []byte) (reply []byte) {
		for i := range data {
			reply = append(reply, far.Feed(now, data[i:i+1])...)
			u := delivered(far, now)
			most = [2]float64{max(most[0], u[0]), min(most[1], u[1])}
		}
		return reply
	})
	config := wiring
	config.Port, config.WatchdogMS = b.path, 1000
	run := func(s Spin) error { return b.serve(func() error { return s.Run(t.Context(), config) }) }
	for _, s := range []Spin{
		{Input: "left", Value: 1.3, Duration: time.Second, Share: 0.2},
		{Input: "left", Value: math.NaN(), Duration: time.Second, Share: 0.2},
		{Input: "left", Value: 1, Duration: time.Minute, Share: 0.2},
		{Input: "left", Value: 1, Duration: time.Second, Share: 2},
		{Input: "rear", Value: 1, Duration: time.Second, Share: 0.2},
	} {
		if run(s) == nil || most != [2]float64{} {
			t.Fatalf("%+v was not refused", s)
		}
	}
	must(t, run(Spin{Input: "left", Value: 1, Duration: 200 * time.Millisecond, Share: 0.2}))
	if most != [2]float64{1, 0} || far.Armed(0) {
		t.Fatalf("the motors reached %v, and armed is %v", most, far.Armed(0))
	}
}

func BenchmarkWrite(b *testing.B) {
	bench, _ := simulated(b, wiring, rotors)
	b.ReportAllocs()
	for b.Loop() {
		_ = bench.write(1, -1)
	}
}
