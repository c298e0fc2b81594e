package actuators

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

const cyclesPerMS = 16000

// pulse is on D8 plus channel, in cycles. portD has the direction lines at its end.
type pulse struct{ channel, start, width, portD int }

// board is the real firmware under simavr. Its clock moves only in run.
type board struct {
	t      *testing.T
	in     io.Writer
	out    *bufio.Scanner
	cycle  int
	high   int // a bit for each line that is high now
	pulses []pulse
}

func newBoard(t *testing.T) *board { return newBoardWith(t, "bridge.elf") }

func newBoardWith(t *testing.T, firmware string) *board {
	dir := os.Getenv("BASIN_FIRMWARE")
	if dir == "" {
		t.Skip("`make test` builds the firmware and runs this")
	}
	elf := filepath.Join(dir, firmware)
	_, err := os.Stat(elf) // this also tells the test cache to watch the file
	must(t, err)
	cmd := exec.Command(filepath.Join(dir, "board"), elf)
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	cmd.Stderr = os.Stderr
	must(t, cmd.Start())
	t.Cleanup(func() {
		in.Close()
		must(t, cmd.Wait())
	})
	b := &board{t: t, in: in, out: bufio.NewScanner(out)}
	b.run(1, nil)
	return b
}

func (b *board) do(line string) (sent []byte) {
	fmt.Fprintln(b.in, line)
	for b.out.Scan() {
		var p pulse
		var c byte
		if n, _ := fmt.Sscanf(b.out.Text(), "byte %d", &c); n == 1 {
			sent = append(sent, c)
		} else if n, _ := fmt.Sscanf(b.out.Text(), "pulse %d %d %d %d", &p.channel, &p.start, &p.width, &p.portD); n == 4 {
			b.pulses = append(b.pulses, p)
		} else if n, _ := fmt.Sscanf(b.out.Text(), "now %d %d", &b.cycle, &b.high); n == 2 {
			return sent
		}
	}
	b.t.Fatal("simavr ended")
	return nil
}

func (b *board) run(ms float64, data []byte) []byte {
	return b.do(fmt.Sprintf("run %d %x", int(ms*cyclesPerMS), data))
}

// feed runs for long enough to answer. The odd time moves each command against the pulses.
func (b *board) feed(_ time.Duration, data []byte) []byte {
	return b.run(1.013+0.04*float64(len(data)), data)
}

// expect waits out the link's delay, and then holds each channel's pulses to a width in µs, or 0 for none.
func (b *board) expect(widths ...float64) {
	b.t.Helper()
	b.run(escWindow.latest.Seconds()*1000, nil)
	b.pulses = nil
	b.run(5.2, nil)
	for channel, us := range widths {
		seen := slices.DeleteFunc(slices.Clone(b.pulses), func(p pulse) bool { return p.channel != channel })
		wrong := slices.ContainsFunc(seen, func(p pulse) bool { return math.Abs(float64(p.width)-us*wire.TicksPerMicro) > pulseError })
		if wrong || us != 0 && (len(seen) < 2 || math.Abs(float64(seen[1].start-seen[0].start)-2.5*cyclesPerMS) > 3) {
			b.t.Fatalf("channel %d: want %g µs at 400 Hz, got %v in cycles", channel, us, seen)
		}
	}
}

// quad wires four motors whose unit is 1 µs above their stop.
func quad() (config Config, inputs []Input) {
	for i, name := range []string{"a", "b", "c", "d"} {
		config.Motors = append(config.Motors, Motor{Input: name, Channel: i, Curve: [][]float64{{800, -200}, {2200, 1200}}})
		inputs = append(inputs, Input{name, -200, 1200})
	}
	config.StartMS = new(0)
	return config, inputs
}

func TestFirmwareSurvivesItsBootloaderAndFollowsTheWiring(t *testing.T) {
	for _, firmware := range []string{"bridge.elf", "bridge-v1.elf"} {
		t.Run(firmware, func(t *testing.T) { followTheWiring(t, newBoardWith(t, firmware)) })
	}
}

func followTheWiring(t *testing.T, board *board) {
	board.expect(0, 0, 0, 0)
	deaf := 2
	b := newBench(t, func(now time.Duration, data []byte) []byte {
		if deaf--; deaf >= 0 {
			return []byte{0x14, 0x10} // what a bootloader may say
		}
		return board.feed(now, data)
	})
	config, opening := wiring, time.Now()
	config.StartMS = new(300)
	must(t, b.open(config, rotors))
	if took := time.Since(opening); took < 800*time.Millisecond {
		t.Errorf("two unanswered greetings and the ESCs' start took only %v", took)
	}
	board.expect(1000, 0, 1000, 0)
	want(t, b.write(2, -2), ErrDisarmed)
	board.expect(1000, 0, 1000, 0)
	must(t, b.arm())
	must(t, b.write(4, -2))
	board.expect(1250, 0, 1700, 0)
	must(t, b.halt())
	board.expect(1000, 0, 1000, 0)
}

func TestFirmwareRefusesAnUncalibratedRig(t *testing.T) {
	want(t, newBench(t, newBoard(t).feed).open(Config{}, torque), ErrUnfit)
}

// Equal, nearly equal and extreme widths, while the serial line is kept busy.
func TestFirmwarePulsesAreExactAndPrompt(t *testing.T) {
	board := newBoard(t)
	b := newBench(t, board.feed).start(quad())
	random := rand.New(rand.NewPCG(1, 2))
	worstError, worstDelay, leastDelay, last := 0.0, 0, math.MaxInt, make([]float64, 4)
	for range 150 {
		u := make([]float64, 4)
		base, spread := 1400*random.Float64()-200, []float64{0, 0.3, 40, 1400}[random.IntN(4)]
		for i := range u {
			u[i] = min(max(base+spread*random.NormFloat64(), -200), 1200)
		}
		sent := board.cycle
		board.pulses = nil
		for range 5 {
			b.now -= period - time.Millisecond
			must(t, b.write(u...))
		}
		var arrived [4]bool
		for _, p := range board.pulses {
			miss := math.Abs(float64(p.width) - (1000+u[p.channel])*wire.TicksPerMicro)
			if !arrived[p.channel] && miss <= pulseError {
				arrived[p.channel], worstDelay = true, max(worstDelay, p.start+p.width-sent)
				if math.Abs(u[p.channel]-last[p.channel]) > 1 {
					leastDelay = min(leastDelay, p.start+p.width-sent)
				}
			}
			if arrived[p.channel] {
				worstError = max(worstError, miss)
			}
		}
		if last = u; slices.Contains(arrived[:], false) {
			t.Fatalf("sent %v, got pulses %v", u, board.pulses)
		}
	}
	delay := time.Duration(worstDelay) * time.Millisecond / cyclesPerMS
	least := time.Duration(leastDelay) * time.Millisecond / cyclesPerMS
	t.Logf("worst error %.3f µs, delay %v to %v", worstError/wire.TicksPerMicro, least, delay)
	if info := b.link.Info(); worstError > pulseError || delay > info.Delay || least < info.Delay-info.Jitter || b.link.Health() != (Health{}) {
		t.Errorf("the link promises %g cycles and %v; health is %+v", pulseError, b.link.Info().Delay, b.link.Health())
	}
}

func TestFirmwareWatchdog(t *testing.T) {
	for _, ms := range []int{20, 100} {
		board := newBoard(t)
		config, inputs := quad()
		config.WatchdogMS = ms
		b := newBench(t, board.feed).start(config, inputs)
		sent := board.cycle
		must(t, b.write(500, 500, 500, 500))
		for range ms/5 + 2 { // noise must not feed it
			board.run(5, []byte{0, 3, 'C', 9, 0})
		}
		var last pulse
		for _, p := range board.pulses {
			if p.width > 1100*wire.TicksPerMicro {
				last = p
			}
		}
		stopped := float64(last.start+last.width-sent) / cyclesPerMS
		t.Logf("watchdog %d ms: the last driven pulse ended at %.2f ms", ms, stopped)
		if math.Abs(stopped-float64(ms)) > 3 {
			t.Error("that is more than 3 ms off")
		}
		must(t, b.write(500, 500, 500, 500))
		want(t, b.write(500, 500, 500, 500), errBridgeTimedOut)
		board.expect(1000, 1000, 1000, 1000)
	}
}

func TestFirmwareFallsSilentOnAResetOrAHang(t *testing.T) {
	for _, event := range []string{"reset", "hang", "lock"} {
		board := newBoard(t)
		if event == "hang" {
			board.do("old-bootloader") // which a reset by the chip's watchdog would never leave
		}
		b := newBench(t, board.feed).start(quad())
		must(t, b.write(500, 500, 500, 500))
		board.do(event)
		board.run(20, nil)
		must(t, b.write(500, 500, 500, 500))
		want(t, b.write(500, 500, 500, 500), errBridgeReset)
		board.expect(0, 0, 0, 0)
		must(t, b.arm())
		must(t, b.write(0, 100, 200, 300))
		board.expect(1000, 1100, 1200, 1300)
	}
}

// The simulator's FarEnd stands for the firmware only if both give the same answer to every message, valid or not.
func TestFirmwareAndFarEndAgree(t *testing.T) {
	escs, _ := NewFarEnd(quad())
	agree(t, escs, []uint16{wire.ESCs, 1000, 16000, 16000, 0, 24000}, []uint16{20000, 12800, 0, 35200})
	servos, _ := NewFarEnd(quad())
	agree(t, servos, []uint16{wire.Servos | wire.MaxFrame<<8, 1000, 16000, 16000, 0, 24000}, []uint16{20000, 12800, 0, 35200})
	hBridges, _ := NewFarEnd(wheels, volts)
	agree(t, hBridges, []uint16{wire.HBridges, 1000, 0, 0}, []uint16{wire.MaxDuty, 1<<16 - wire.MaxDuty})
}

func agree(t *testing.T, far *FarEnd, setup, command []uint16) {
	board := newBoard(t)
	random := rand.New(rand.NewPCG(3, 4))
	status := func(data []byte) (words []uint16) {
		var d wire.Decoder
		for _, c := range data {
			if m, ok := d.Push(c); ok {
				words = append(words, m.Sequence, m.Words[0]&0xff, m.Words[1], m.Words[2])
			}
		}
		return words
	}
	var sequence uint16
	armed := 0
	for step := range 400 {
		sequence += []uint16{1, 1, 1, 0, 3, 400, math.MaxUint16}[random.IntN(7)]
		m := wire.Message{Kind: "HUUAAACCCCCCCCXS?"[random.IntN(17)], Sequence: sequence}
		switch m.Kind {
		case wire.Setup:
			m.Words = slices.Clone(setup)
		case wire.Arm:
			m.Words = []uint16{uint16(far.model.(*bridgeEnd).token)}
		case wire.Command:
			m.Words = slices.Clone(command)
		}
		if len(m.Words) > 0 && random.IntN(8) == 0 {
			m.Words[random.IntN(len(m.Words))] += uint16(random.IntN(3) - 1)
			m.Words = m.Words[:len(m.Words)-random.IntN(2)]
		}
		frame := wire.Append(nil, m)
		if random.IntN(10) == 0 {
			frame[1+random.IntN(len(frame)-2)] = byte(random.Uint32())
		}
		if model, firmware := status(far.Feed(0, frame)), status(board.feed(0, frame)); !slices.Equal(model, firmware) {
			t.Fatalf("step %d, %+v: FarEnd answers %v, the firmware %v", step, m, model, firmware)
		}
		if far.Armed(0) {
			armed++
		}
	}
	if armed < 60 {
		t.Errorf("only %d steps were armed", armed)
	}
}
