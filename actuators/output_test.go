package actuators

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

var (
	volts  = []Input{{"left", -10, 10}, {"right", -2, 2}}
	wheels = Config{Motors: []Motor{
		{Input: "left", Output: "hbridge", SupplyVolts: 12},
		{Input: "right", Output: "hbridge", Channel: 1, SupplyVolts: 24, PerVolt: 0.1, Reverse: true},
	}}
)

func servos(period time.Duration) (Config, []Input) {
	config, inputs := quad()
	for i := range config.Motors {
		config.Motors[i].Output = "servo"
	}
	config.Period, config.StartMS = period, nil
	return config, inputs
}

func span(cycles int) time.Duration { return time.Duration(cycles) * time.Millisecond / cyclesPerMS }

// on returns the pulses of the line D8 plus pin.
func (b *board) on(pin int) []pulse {
	return slices.DeleteFunc(slices.Clone(b.pulses), func(p pulse) bool { return p.channel != pin })
}

// duty runs for a while, and returns each H-bridge's signed duty, as its pins show it.
func (b *board) duty() (duties [2]float64) {
	b.t.Helper()
	b.pulses = nil
	b.run(5, nil)
	for channel := range duties {
		pulses := b.on(channel + 1)
		if len(pulses) == 0 && b.high>>(channel+1)&1 == 0 {
			continue
		}
		if len(pulses) < 99 || len(pulses) > 101 {
			b.t.Fatalf("channel %d made %d pulses in 5 ms, which is not 20 kHz", channel, len(pulses))
		}
		for _, p := range pulses {
			duties[channel] += float64(p.width*direction(b.t, p, channel)) / float64(len(pulses))
		}
	}
	return duties
}

func direction(t *testing.T, p pulse, channel int) int {
	sign, opposite := map[int]int{1: 1, 2: -1}[p.portD>>(4+2*channel)&3]
	if !opposite {
		t.Fatalf("the direction lines of channel %d are alike: %08b", channel, p.portD)
	}
	return sign
}

// simavr moves an edge to the end of the instruction in progress, which the chip does not.
const simavrEdge = 4

func TestFirmwareHBridgesDeliverTheVoltsInTime(t *testing.T) {
	board := newBoard(t)
	b := newBench(t, board.feed).start(wheels, volts)
	info, random := b.link.Info(), rand.New(rand.NewPCG(5, 6))
	seen, last := window{earliest: time.Hour}, [2]float64{}
	for step := range 60 {
		u := []float64{20*random.Float64() - 10, 4*random.Float64() - 2}
		if step%4 == 3 {
			u[step/4%2] = 0
		}
		wanted, sent := [2]float64{math.Round(u[0] / 12 * 800), math.Round(-u[1] / 2.4 * 800)}, board.cycle
		board.pulses = nil
		must(t, b.write(u...))
		for channel, duty := range wanted {
			for _, p := range board.on(channel + 1) {
				got := float64(p.width * direction(t, p, channel))
				if got*last[channel] < 0 && math.Abs(got) > math.Abs(duty)+simavrEdge {
					t.Fatalf("from duty %g to %g, a pulse of %g drove the new way too hard", last[channel], duty, got)
				}
				if math.Abs(got-duty) <= simavrEdge && math.Abs(duty-last[channel]) > 4*simavrEdge && math.Abs(duty) > 2*simavrEdge {
					// The chip takes a new duty at the next period's start, and simavr at once.
					began := span(p.start + p.width - wire.FullDuty - sent)
					seen = window{min(seen.earliest, began+50*time.Microsecond), max(seen.latest, began+50*time.Microsecond)}
					break
				}
			}
		}
		if got := board.duty(); math.Abs(got[0]-wanted[0]) > 1.5 || math.Abs(got[1]-wanted[1]) > 1.5 {
			t.Fatalf("sent %v: want duties %v, got %v", u, wanted, got)
		}
		last = wanted
		board.run(0.05*random.Float64(), nil)
	}
	t.Logf("delay %v to %v; the link reports %v to %v", seen.earliest, seen.latest, info.Delay-info.Jitter, info.Delay)
	if seen.earliest < info.Delay-info.Jitter || seen.latest > info.Delay || b.link.Health() != (Health{}) {
		t.Errorf("the link broke its word; its health is %+v", b.link.Health())
	}
}

func TestFirmwareHBridgesStop(t *testing.T) {
	for event, ms := range map[string]float64{"halt": 0, "watchdog": 20, "hang": 17, "lock": 17} {
		board := newBoard(t)
		config := wheels
		if config.WatchdogMS = 1000; event == "watchdog" {
			config.WatchdogMS = 20
		}
		b := newBench(t, board.feed).start(config, volts)
		must(t, b.write(10, 2))
		if board.duty()[0] < 600 {
			t.Fatal("the motor never ran")
		}
		switch must(t, b.write(10, 2)); event {
		case "halt":
			must(t, b.halt())
		case "watchdog":
			board.run(ms-7, nil)
			if board.duty()[0] < 600 {
				t.Error("the watchdog fired early")
			}
			board.run(1.2, nil)
		default:
			board.do(event)
			board.run(ms, nil)
		}
		if event == "lock" { // a reset leaves the pins to their resistors, and simavr as they were
			board.high = 0
			board.pulses = nil
			if board.run(5, nil); len(board.pulses) > 2 {
				t.Errorf("the PWM went on after a reset: %v", board.pulses)
			}
		} else if got := board.duty(); got != [2]float64{} {
			t.Errorf("%s: the duties are still %v", event, got)
		}
		must(t, b.arm())
		must(t, b.write(-6, 0))
		if got := board.duty(); math.Abs(got[0]+400) > 1.5 {
			t.Errorf("%s: armed again, the duties are %v", event, got)
		}
	}
}

// Commands come a period apart, give or take 2 ms, and now and then one is lost.
func TestFirmwareServosAnswerEachCommandAtOnce(t *testing.T) {
	for _, period := range []time.Duration{time.Second / 30, time.Second / 50, time.Second / 60, 0} {
		board := newBoard(t)
		b := newBench(t, board.feed).start(servos(period))
		info, random := b.link.Info(), rand.New(rand.NewPCG(7, 8))
		seen := window{earliest: time.Hour}
		must(t, b.write(0, 0, 0, 0))
		for step, sent := 0, board.cycle; step < 20; step++ {
			wait := float64(1+step%5/4)*period.Seconds()*1000 + 4*random.Float64() - 2
			if period == 0 {
				wait = 19 + 6*random.Float64()
			}
			if step == 0 { // the first command may meet a repeated pulse
				wait = 14
			}
			board.run(wait-float64(board.cycle-sent)/cyclesPerMS, nil)
			u := make([]float64, 4)
			for i := range u {
				u[i] = 700*float64(step%2) - 200 + []float64{0, 690, 690 * random.Float64()}[random.IntN(3)]
			}
			sent, board.pulses = board.cycle, nil
			must(t, b.write(u...))
			board.run(6, nil)
			for channel, us := range u {
				pulses := board.on(channel)
				i := slices.IndexFunc(pulses, func(p pulse) bool { return math.Abs(float64(p.width)-(1000+us)*wire.TicksPerMicro) <= pulseError })
				if i < 0 {
					t.Fatalf("period %v: sent %v, got %v", period, u, board.pulses)
				}
				if delay := span(pulses[i].start + pulses[i].width - sent); step > 0 {
					seen = window{min(seen.earliest, delay), max(seen.latest, delay)}
				}
			}
		}
		t.Logf("period %v: delay %v to %v; the link reports %v to %v", period, seen.earliest, seen.latest, info.Delay-info.Jitter, info.Delay)
		if seen.earliest < info.Delay-info.Jitter || seen.latest > info.Delay || period > 0 && info.Jitter > time.Millisecond {
			t.Error("the link broke its word")
		}
	}
}

func TestFirmwareServosRepeatAt50HzAndCentreOnTheWatchdog(t *testing.T) {
	board := newBoard(t)
	b := newBench(t, board.feed).start(servos(time.Second / 30))
	board.run(7, nil)
	sent := board.cycle
	board.pulses = nil
	must(t, b.write(500, 500, 500, 500))
	board.run(150, nil)
	var widths []int
	pulses := board.on(2)
	for i, p := range pulses {
		widths = append(widths, (p.width+8)/wire.TicksPerMicro)
		if i > 0 && widths[i] == widths[i-1] && (span(p.start-pulses[i-1].start)-20*time.Millisecond).Abs() > time.Microsecond {
			t.Errorf("pulse %d came %v after the last", i, span(p.start-pulses[i-1].start))
		}
	}
	centred := slices.Index(widths, 1000)
	if centred < 5 || slices.Contains(widths[centred:], 1500) || span(pulses[centred].start-sent) > 106*time.Millisecond {
		t.Fatalf("with a watchdog of 100 ms the pulses were %v", pulses)
	}
	must(t, b.write(0, 0, 0, 0))
	want(t, b.write(0, 0, 0, 0), errBridgeTimedOut)
}

func TestFirmwareOfTheFirstReleaseIsToldApart(t *testing.T) {
	board := newBoardWith(t, "bridge-v1.elf")
	b := newBench(t, board.feed)
	must(t, b.open(quad())) // which leaves it disarmed, as a Setup that it knew would
	must(t, b.link.Close())
	for _, err := range []error{b.open(wheels, volts), b.open(servos(0))} {
		if want(t, err, ErrUnfit); !strings.Contains(err.Error(), "load the current one") {
			t.Error(err)
		}
	}
}

func TestFirmwareGoesBackToESCs(t *testing.T) {
	board := newBoard(t)
	b := newBench(t, board.feed).start(wheels, volts)
	must(t, b.write(5, 1))
	must(t, b.link.Close())
	must(t, b.start(quad()).write(0, 100, 200, 300))
	board.expect(1000, 1100, 1200, 1300)
}

func TestTheFarEndServesHBridgesAndServos(t *testing.T) {
	b, far := simulated(t, wheels, volts)
	for _, u := range [][]float64{{10, -2}, {-3.3333, 0.7777}, {0.007, 0}} {
		must(t, b.write(u...))
		for i, got := range delivered(far, b.now) {
			if r := b.link.Info().Ranges[i]; math.Abs(got-u[i]) > r.Resolution || r.Resolution > 0.001*(volts[i].High-volts[i].Low) {
				t.Errorf("sent %g, delivered %g, range %+v", u[i], got, r)
			}
		}
	}
	config, inputs := servos(period)
	b, far = simulated(t, config, inputs)
	if must(t, b.write(1, 2, 3, 4)); math.Abs(delivered(far, b.now)[3]-4) > 1e-9 {
		t.Errorf("the servos deliver %v", delivered(far, b.now))
	}
	escs, _ := NewFarEnd(Config{}, volts)
	if err := newBench(t, escs.Feed).open(wheels, volts); err == nil || !strings.Contains(err.Error(), "the same --rig") {
		t.Errorf("a simulator with ESCs answered H-bridges with %v", err)
	}
}

func TestAnFTDIsLatencyTimerIsLoweredAndUSBCounts(t *testing.T) {
	b := newBench(t, newODriveModel(nil).feed)
	must(t, b.open(odrv, joints))
	plain := b.link.Info()
	must(t, b.link.Close())

	root := t.TempDir()
	device, class := filepath.Join(root, "usb1", "1-1", "ttyUSB0"), filepath.Join(root, filepath.Base(b.path))
	timer := filepath.Join(device, "latency_timer")
	must(t, os.MkdirAll(device, 0o700))
	must(t, os.Mkdir(class, 0o700))
	must(t, os.Symlink(device, filepath.Join(class, "device")))
	must(t, os.WriteFile(timer, []byte("16\n"), 0o600))
	defer func(old string) { ttyClass = old }(ttyClass)
	ttyClass = root
	must(t, b.open(odrv, joints))
	info := b.link.Info()
	if ms, _ := os.ReadFile(timer); string(ms) != "1" || info.Delay != plain.Delay+usbSlack || info.Jitter != plain.Jitter+usbSlack {
		t.Errorf("the timer is %q, and the link %+v", ms, info)
	}
	if !findAdapter(b.path).isUART() || adapter("/sys/devices/pci0/usb1/1-1/1-1:1.0").isUART() || !adapter("/sys/devices/platform/fe201000.serial").isUART() {
		t.Error("a UART is not told from a device's own USB port")
	}
}
