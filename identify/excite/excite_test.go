package excite

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/identify"
	"github.com/basin-control/basin/plant"
)

// bench is a rig on a clock of its own: the camera, the motor and the robot.
type bench struct {
	plant         *plant.Plant
	x             []float64
	period        time.Duration
	delay, jitter time.Duration // from an exposure to its stamp: the mean, and the width of its band
	gain          float64
	// fault may spoil a frame.
	fault func(at time.Duration, s *sight) error

	rng          *rand.Rand
	now, exposed time.Duration
	commands     []command
	armed        bool
}

type command struct {
	at    time.Duration
	value float64
}

func (b *bench) see(dst []float64, _ time.Duration) (sight, error) {
	const step = 250 * time.Microsecond
	slope, middle := make([]float64, len(b.x)), make([]float64, len(b.x))
	for end := b.exposed + b.period; b.exposed < end; b.exposed += step {
		u := []float64{0}
		for _, c := range slices.Backward(b.commands) {
			if u[0] = b.gain * c.value; c.at <= b.exposed+step/2 {
				break
			}
		}
		b.plant.Rate(slope, b.x, u)
		b.plant.Rate(slope, floats.AddScaledTo(middle, b.x, step.Seconds()/2, slope), u)
		floats.AddScaled(b.x, step.Seconds(), slope)
	}
	b.plant.Observe(dst, b.x)
	for i := range dst {
		dst[i] += 0.001 * b.rng.NormFloat64()
	}
	s := sight{stamp: b.exposed + b.delay + time.Duration((b.rng.Float64()-0.5)*float64(b.jitter)), trusted: true}
	if b.now = s.stamp + time.Millisecond; b.fault != nil {
		return s, b.fault(b.now, &s)
	}
	return s, nil
}

func (b *bench) Info() actuators.Info {
	return actuators.Info{Ranges: []actuators.Range{{Low: b.plant.Limits[0].Low, High: b.plant.Limits[0].High}}}
}
func (b *bench) Health() actuators.Health  { return actuators.Health{} }
func (b *bench) Arm(context.Context) error { b.armed = true; return nil }
func (b *bench) Halt(now time.Duration) error {
	b.commands, b.armed = append(b.commands, command{now, 0}), false
	return nil
}
func (b *bench) Write(now time.Duration, u []float64) error {
	b.commands = append(b.commands, command{now, u[0]})
	return nil
}

// hang returns a sweep of a plant file, and a rig whose parameters differ from it.
func hang(t testing.TB, name string, truth map[string]float64, x ...float64) (*loop, *bench) {
	text, err := os.ReadFile("../testdata/" + name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(name, text)
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{x: x, period: 33 * time.Millisecond, delay: 40 * time.Millisecond, gain: 1, rng: rand.New(rand.NewPCG(1, 1))}
	if b.plant, err = p.Vary(truth); err != nil {
		t.Fatal(err)
	}
	sweep := Sweep{Plant: p, Range: 0.2, Share: 0.2, Duration: 40 * time.Second, Lead: time.Second}
	return &loop{Sweep: sweep, eye: b, motors: b, clock: func() time.Duration { return b.now }, period: b.period}, b
}

func desk(t testing.TB) (*loop, *bench) {
	return hang(t, "desk", map[string]float64{"m": 0.6, "b": 0.08}, math.Pi, 0)
}

func cart(t testing.TB) (*loop, *bench) {
	return hang(t, "cart", map[string]float64{"cart": 1.2, "bob": 0.2, "drag": 3}, 0.1, math.Pi, 0, 0)
}

func measure(t testing.TB, l *loop) (*Record, *Findings) {
	record, err := l.run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	found, err := record.Measure(t.Context(), "sweep")
	if err != nil {
		t.Fatal(err)
	}
	return record, found
}

func TestASweepShowsTheDelayItsJitterAndTheSign(t *testing.T) {
	for _, c := range []struct {
		rig  func(testing.TB) (*loop, *bench)
		sign int
	}{{desk, 1}, {desk, -1}, {cart, 1}} {
		l, b := c.rig(t)
		b.gain, b.jitter = float64(c.sign), 6*time.Millisecond
		record, found := measure(t, l)
		t.Log(found, record.Furthest)
		if d := found.Delay; math.Abs(d.Value-0.04) > min(0.002, d.Tolerance) || math.Abs(d.Jitter-0.006) > 0.0006 {
			t.Errorf("%s: a delay of 40 ms with 6 ms of jitter was found as %+v", l.Plant.Name, d)
		}
		if found.Signs[l.Plant.Inputs[0]] != c.sign || (found.Err() == nil) != (c.sign > 0) {
			t.Errorf("%s: the sign %d was found as %v: %v", l.Plant.Name, c.sign, found.Signs, found.Err())
		}
		if b.armed || record.Furthest < 0.2*l.Range || slices.ContainsFunc(b.commands, func(c command) bool { return math.Abs(c.value) > l.Share*l.Plant.Limits[0].High }) {
			t.Errorf("%s: the sweep reached %g m, passed its share, or left the motors armed", l.Plant.Name, record.Furthest)
		}
	}
}

func TestTheFittedTimingLetsTheLoopUseTheLatestFrame(t *testing.T) {
	l, b := desk(t)
	b.jitter, l.Duration = 6*time.Millisecond, 20*time.Second
	record, found := measure(t, l)
	recording, err := identify.Read("sweep", bytes.NewReader(record.CSV()), l.Plant, identify.ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	result, err := identify.Fit(t.Context(), l.Plant, []*identify.Recording{recording}, identify.Options{})
	if err != nil {
		t.Fatal(err)
	}
	// The window in ms after a frame's stamp on the beat, as the loop has it. A frame may be 3 ms late, and takes 1 ms of work.
	closes := 1000*result.Timing.Latency - found.CameraDelayMS - found.CameraToleranceMS
	opens := closes - 1000*result.Timing.Jitter + 2*found.CameraToleranceMS
	if opens < 3.7 || opens > 4.5 || closes-opens < 6 || math.Abs(found.CameraDelayMS-40) > found.CameraToleranceMS {
		t.Errorf("with %+v and a delay of %g ± %g ms, commands leave from %g to %g ms", result.Timing, found.CameraDelayMS, found.CameraToleranceMS, opens, closes)
	}
}

func TestADeadMotorHasNoSign(t *testing.T) {
	l, b := desk(t)
	b.gain, l.Duration = 0, 10*time.Second
	if _, found := measure(t, l); found.Signs["tau"] != 0 || !strings.Contains(found.Err().Error(), "tau moves nothing") {
		t.Errorf("got %v: %v", found, found.Err())
	}
}

func TestGuardsStopTheMotors(t *testing.T) {
	const onset = 5 * time.Second
	from := func(spoil func(*sight) error) func(*bench) {
		return func(b *bench) {
			b.fault = func(at time.Duration, s *sight) error {
				if at < onset {
					return nil
				}
				return spoil(s)
			}
		}
	}
	for _, c := range []struct {
		want   string
		spoil  func(*bench)
		within time.Duration // of the onset; zero if the motors must never turn
	}{
		{"passed the range", func(b *bench) { b.gain = 60 }, time.Second},
		{"no frame that the network trusts", from(func(*sight) error { return camera.ErrNoFrame }), 250 * time.Millisecond},
		{"no frame that the network trusts", from(func(s *sight) error { s.trusted = false; return nil }), 250 * time.Millisecond},
		{"does not change", from(func(s *sight) error { s.repeat = true; return nil }), 1600 * time.Millisecond},
		{"disconnected", from(func(*sight) error { return camera.ErrDisconnected }), 40 * time.Millisecond},
		{"would fall", func(b *bench) { b.x[0] = 0 }, 0},
		{"come to rest", func(b *bench) { b.x[0] = 2.5 }, 0},
		{"cannot rest where it is", func(b *bench) { b.x[0] = 2.2; b.plant, _ = b.plant.Vary(map[string]float64{"b": 400, "m": 1}) }, 0},
		{"where any pose", func(b *bench) { b.plant, _ = b.plant.Vary(map[string]float64{"l": 1}) }, 0},
	} {
		l, b := desk(t)
		c.spoil(b)
		record, err := l.run(t.Context())
		if !errors.Is(err, ErrGuard) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, and want %q", err, c.want)
		}
		turned := slices.ContainsFunc(b.commands, func(c command) bool { return c.value != 0 })
		if b.armed || b.now > onset+c.within || turned != (c.within > 0) || turned != (record != nil) {
			t.Errorf("%s: at %v the motors have turned: %v, and are armed: %v", c.want, b.now, turned, b.armed)
		}
	}
}

func TestAnInterruptStopsTheMotorsAndKeepsTheRecord(t *testing.T) {
	l, b := desk(t)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	b.fault = func(at time.Duration, _ *sight) error {
		if at > 3*time.Second {
			stop()
		}
		return nil
	}
	record, err := l.run(ctx)
	if !errors.Is(err, context.Canceled) || b.armed || b.now > 3100*time.Millisecond || strings.Count(string(record.CSV()), "\n") < 50 {
		t.Errorf("at %v: %v; armed: %v", b.now, err, b.armed)
	}
}

// BenchmarkDelay reports the worst error of the delay over 50 sweeps, with delays from 5 to 105 ms and 4 ms of jitter.
func BenchmarkDelay(b *testing.B) {
	for name, rig := range map[string]func(testing.TB) (*loop, *bench){"pendulum": desk, "cart-pole": cart} {
		b.Run(name, func(b *testing.B) {
			worst := 0.0
			for trial := range uint64(50) {
				l, r := rig(b)
				r.rng, r.delay, r.jitter = rand.New(rand.NewPCG(trial, 2)), time.Duration(5+2*trial)*time.Millisecond, 4*time.Millisecond
				_, found := measure(b, l)
				worst = max(worst, math.Abs(found.Delay.Value-r.delay.Seconds()))
			}
			b.ReportMetric(1000*worst, "worst-ms")
		})
	}
}
