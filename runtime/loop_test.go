package runtime

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/runtime/flightlog"
	"github.com/basin-control/basin/sim/render"
)

// still is hardware on a simulated clock, whose camera sees the pendulum at rest at its goal.
type still struct {
	NoMotors
	now, interval time.Duration
	// work is how long each command takes to send.
	work time.Duration
	// lost, if set, says which frames never come, by their number.
	lost   func(int) bool
	pixels []byte
	writes []time.Duration
}

func (s *still) Now() time.Duration                { return s.now }
func (s *still) SleepUntil(deadline time.Duration) { s.now = max(s.now, deadline) }
func (s *still) Halt(time.Duration) error          { s.now += s.work; return nil }

func (s *still) Write(time.Duration, []float64) error {
	s.writes = append(s.writes, s.now)
	return s.Halt(0)
}

func (s *still) Next(deadline time.Duration) (camera.Frame, error) {
	due := (s.now/s.interval + 1) * s.interval
	for s.lost != nil && due <= deadline && s.lost(int(due/s.interval)) {
		due += s.interval
	}
	if s.SleepUntil(min(due, deadline)); due > deadline {
		return camera.Frame{}, camera.ErrNoFrame
	}
	return camera.Frame{Pixels: s.pixels, Captured: due, Arrived: due}, nil
}

// stillLoop makes a loop for flights too short for the envelope to notice that the pendulum ignores its motor.
func stillLoop(t *testing.T, hardware *still, rig string, options Options) *Loop {
	t.Helper()
	b, file := openExample(t, "pendulum")
	hardware.pixels, options.BundleFile = make([]byte, target(b.Plant).Size()), file
	render.New(b.Plant).Draw(hardware.pixels, b.Plant.Goal)
	loop, err := NewLoop(mustParseRig(t, rig), b, b.Strongest(), Hardware{hardware, hardware, hardware}, options)
	if err != nil {
		t.Fatal(err)
	}
	return loop
}

func TestATickBeginsWithItsFrameAndKeepsTheRigsRate(t *testing.T) {
	for _, interval := range []time.Duration{10 * ms, 9970 * time.Microsecond, 4 * ms} {
		hardware := &still{now: 3 * ms, interval: interval}
		result := stillLoop(t, hardware, "rate = 100", Options{Duration: 200 * ms}).Run(t.Context())
		if n := len(hardware.writes); result.Err() != nil || result.Missed != 0 || n < 20 || n > 21 {
			t.Errorf("frames %v apart: %d commands, %+v", interval, n, result)
		}
		if slices.ContainsFunc(hardware.writes, func(at time.Duration) bool { return at%interval != 0 }) {
			t.Errorf("frames %v apart: commands left at %v", interval, hardware.writes)
		}
	}
}

func TestMeasuredTimingThatIsNotCoveredNeverArms(t *testing.T) {
	for want, hardware := range map[Cause]*still{NoFrames: {interval: 14 * ms}, Slow: {now: 15 * ms, interval: 20 * ms, work: 19 * ms}} {
		rig := "arming.timeout_s = 1"
		if want == Slow {
			rig += "\nrate = 50" // NewLoop does not check the fit, and at this rate only the latency is wrong
		}
		result := stillLoop(t, hardware, rig, Options{}).Run(t.Context())
		if result.Armed || result.Cause != want || len(hardware.writes) > 0 {
			t.Errorf("want %s and no command, got %d and %+v", want, len(hardware.writes), result)
		}
		wantError(t, result.Err(), "in the way were "+string(want)+" in ")
	}
}

func TestAFlightThatTripsSaysWhatWasMostOftenWrongBefore(t *testing.T) {
	hardware := &still{interval: 10 * ms, lost: func(frame int) bool { return frame == 25 || frame == 28 || frame >= 31 }}
	result := stillLoop(t, hardware, "rate = 100", Options{}).Run(t.Context())
	if !result.Failsafe || result.Troubles[NoFrames] != result.Missed || result.Missed < 3 {
		t.Errorf("got %+v", result)
	}
	wantError(t, result.Err(), "most often wrong before that were no_frames in ")
}

func TestYieldStopsOnlyALoopThatHasNotArmed(t *testing.T) {
	var yield atomic.Bool
	hardware := &still{interval: 10 * ms}
	loop := stillLoop(t, hardware, "", Options{Yield: &yield, Duration: 100 * ms})
	for len(hardware.writes) == 0 && loop.step(t.Context()) {
	}
	yield.Store(true)
	for loop.step(t.Context()) {
	}
	if result := loop.finish(); result.Seconds != 0.1 {
		t.Errorf("an armed loop gave way: %+v", result)
	}
	if result := stillLoop(t, hardware, "", Options{Yield: &yield}).Run(t.Context()); result.Armed || result.Cause != Stopped {
		t.Errorf("a disarmed loop went on: %+v", result)
	}
}

func TestNoCommandFollowsAFailedHandshake(t *testing.T) {
	hardware := &still{interval: 10 * ms}
	result := stillLoop(t, hardware, "", Options{BeforeArming: func() error { return errors.New("no room") }}).Run(t.Context())
	if wantError(t, result.Err(), "never armed", "no room"); len(hardware.writes) > 0 {
		t.Errorf("%d commands were sent", len(hardware.writes))
	}
}

func TestANumberThatIsNotFiniteNeverBecomesACommand(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(-1), math.MaxFloat64} {
		hardware := &still{interval: 10 * ms}
		loop := stillLoop(t, hardware, "", Options{})
		for len(hardware.writes) < 3 && loop.step(t.Context()) {
		}
		tick := &loop.last
		tick.Keypoints[0], tick.Repeat = bad, false
		if loop.pilot.decide(tick); State(tick.State) != Off || tick.Command[0] != 0 || !Cause(tick.Cause).grave() {
			t.Errorf("a keypoint of %g left the loop %s (%s), with the command %v", bad, tick.State, tick.Cause, tick.Command)
		}
	}
}

func TestAnUntrustedFrameIsMissedAndNeverArms(t *testing.T) {
	hardware := &still{interval: 10 * ms}
	distrust := func(loop *Loop, frames int) {
		tick := &loop.last
		for range frames {
			tick.Time += 10 * ms
			tick.FrameTime, tick.Sent, tick.Fresh, tick.Untrusted = tick.Time, tick.Time, true, true
			loop.pilot.decide(tick)
			if loop.pilot.sent(tick); tick.Used {
				t.Fatal("the policy was given an untrusted frame")
			}
		}
	}
	waiting := stillLoop(t, hardware, "arming.timeout_s = 1", Options{})
	waiting.step(t.Context())
	distrust(waiting, 100)
	if expect(t, &waiting.pilot.supervisor, Off, Untrusted); waiting.pilot.supervisor.flew {
		t.Error("it armed")
	}

	flying := stillLoop(t, hardware, "", Options{})
	for len(hardware.writes) < 3 && flying.step(t.Context()) {
	}
	distrust(flying, 1)
	expect(t, &flying.pilot.supervisor, Armed, "")
	distrust(flying, 3)
	expect(t, &flying.pilot.supervisor, Off, Untrusted)
}

// rewritten returns a log with each tick passed through edit.
func rewritten(t *testing.T, log []byte, edit func(*flightlog.Tick)) []byte {
	t.Helper()
	reader, err := flightlog.Open(bytes.NewReader(log))
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "edited.mcap")
	writer, err := flightlog.Create(path, reader.Header)
	if err != nil {
		t.Fatal(err)
	}
	for tick, err := range reader.Ticks() {
		if err != nil {
			t.Fatal(err)
		}
		edit(&tick)
		writer.Record(&tick)
	}
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	log, _ = os.ReadFile(path)
	return log
}

// The contract: a log replays bit for bit, and a change of one bit is traced to its tick.
func TestReplayNamesTheFirstTickThatDiffers(t *testing.T) {
	path := filepath.Join(t.TempDir(), "flight.mcap")
	flown := stillLoop(t, &still{now: 9 * ms, interval: 10 * ms}, "log.frames = true", Options{Duration: 200 * ms, Log: path}).Run(t.Context())
	log, _ := os.ReadFile(path)
	if got, err := Replay(bytes.NewReader(log), false); err != nil || got != (Replayed{Identical: true, Ticks: flown.Ticks, Frames: flown.Ticks}) {
		t.Fatalf("got %+v, error %v, for %d ticks", got, err, flown.Ticks)
	}
	for want, edit := range map[string]func(*flightlog.Tick){
		"command":   func(t *flightlog.Tick) { t.Command[0] = math.Nextafter(t.Command[0], 1) },
		"keypoints": func(t *flightlog.Tick) { clear(t.Pixels[:len(t.Pixels)/2]) },
		"trust":     func(t *flightlog.Tick) { t.Untrusted = true },
		"verdict":   func(t *flightlog.Tick) { t.Verdict = "outside" },
		"lacks it":  func(t *flightlog.Tick) { t.Number++ },
	} {
		edited := rewritten(t, log, func(tick *flightlog.Tick) {
			if tick.Number == 30 {
				edit(tick)
			}
		})
		got, err := Replay(bytes.NewReader(edited), false)
		if err != nil {
			t.Fatal(err)
		}
		wantError(t, got.Err(), "tick 30 differs", want)
	}
}
