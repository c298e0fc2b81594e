package actuators

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

const period = 10 * time.Millisecond

// bench joins a Link to a model of a device through a pty, on a clock that only the test moves.
type bench struct {
	t      testing.TB
	master *os.File
	fd     int
	path   string
	device func(now time.Duration, data []byte) []byte
	now    time.Duration
	link   *Link
	buffer [4096]byte
}

func newBench(t testing.TB, device func(time.Duration, []byte) []byte) *bench {
	master, slave, err := pty.Open()
	if err != nil {
		t.Fatal(err)
	}
	b := &bench{t: t, master: master, fd: int(master.Fd()), path: slave.Name(), device: device}
	must(t, unix.SetNonblock(b.fd, true))
	t.Cleanup(func() {
		if b.link != nil {
			master.Close() // so that Close waits for no answer
			b.link.Close()
		}
		master.Close()
		slave.Close()
	})
	return b
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want(t testing.TB, err, target error) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Fatalf("got error %v, want %v", err, target)
	}
}

// pump gives the device all that the link has sent, and the link the answers.
func (b *bench) pump() {
	for {
		n, _ := unix.Read(b.fd, b.buffer[:])
		if n <= 0 {
			return
		}
		_, _ = unix.Write(b.fd, b.device(b.now, b.buffer[:n]))
	}
}

// serve keeps the device answering during a call that blocks.
func (b *bench) serve(call func() error) error {
	done := make(chan error, 1)
	go func() { done <- call() }()
	for {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(b.fd), Events: unix.POLLIN}}, 2)
		select {
		case err := <-done:
			b.pump()
			return err
		default:
			b.pump()
		}
	}
}

func (b *bench) open(config Config, inputs []Input) error {
	config.Port = b.path
	return b.serve(func() (err error) {
		b.link, err = Open(b.t.Context(), config, inputs)
		return err
	})
}

func (b *bench) arm() error { return b.serve(func() error { return b.link.Arm(b.t.Context()) }) }

func (b *bench) close() error { return b.serve(b.link.Close) }

func (b *bench) start(config Config, inputs []Input) *bench {
	b.t.Helper()
	must(b.t, b.open(config, inputs))
	must(b.t, b.arm())
	return b
}

// write and halt are each one tick.
func (b *bench) write(u ...float64) error {
	b.now += period
	defer b.pump()
	return b.link.Write(b.now, u)
}

func (b *bench) halt() error {
	b.now += period
	defer b.pump()
	return b.link.Halt(b.now)
}

// assertNoAllocation also holds Write and Halt to it when the device never answers.
func (b *bench) assertNoAllocation(u ...float64) {
	b.t.Helper()
	must(b.t, b.write(u...))
	b.now += period
	_ = b.link.Write(b.now, u)
	n, _ := unix.Read(b.fd, b.buffer[:])
	answer := append([]byte(nil), b.device(b.now, b.buffer[:n])...)
	for _, b.device = range []func(time.Duration, []byte) []byte{
		func(time.Duration, []byte) []byte { return answer },
		func(time.Duration, []byte) []byte { return nil },
	} {
		b.link.armed = true
		if n := testing.AllocsPerRun(50, func() { _ = b.write(u...) }) + testing.AllocsPerRun(50, func() { _ = b.halt() }); n != 0 {
			b.t.Errorf("%v allocations a tick", n)
		}
	}
}
