//go:build mujoco

package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/internal/realtime"
)

// priority keeps other programs from delaying the rig in real time, as they could not delay hardware. It is below the loop's.
const priority = 40

// server is the rig's two connections: a stream of frames to one viewer at a time, and the motors' serial port.
type server struct {
	*bench
	sensor *sensor
	film   *film
	port   *os.File
	epoch  time.Duration
	// ticks has a signal for each tick's message, in lockstep.
	ticks chan struct{}
}

func (b *bench) serve(ctx context.Context) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	port, far, err := pty.Open()
	if err != nil {
		return err
	}
	defer far.Close() // held open, so that the terminal lasts from one program to the next
	if _, err := term.MakeRaw(int(far.Fd())); err != nil {
		return err
	}
	s := &server{bench: b, sensor: newSensor(b.eye.picture, b.seed), film: &film{path: b.film}, port: port, epoch: monotonic.Now(), ticks: make(chan struct{}, 16)}
	b.meet()
	s.sensor.develop(b.eye.draw(b.rest)) // the first picture compiles Mesa's shaders, and takes long
	if !s.lockstep && !s.wave {
		warnings, leave := realtime.Enter(priority, realtime.AnyCPU)
		defer leave()
		for _, warning := range warnings {
			fmt.Fprintln(os.Stderr, "rig: warning:", warning)
		}
	}
	go s.answer()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	fmt.Printf("tcp://%s %s\n", listener.Addr(), far.Name())
	for {
		viewer, err := listener.Accept()
		if ctx.Err() != nil {
			return s.film.finish()
		} else if err != nil {
			return err
		}
		s.show(ctx, viewer)
	}
}

// clock is the real time since the start. In lockstep it stands at zero, and only frames move the bench on.
func (s *server) clock() time.Duration {
	if s.lockstep || s.wave {
		return 0
	}
	return monotonic.Now() - s.epoch
}

func (s *server) answer() {
	for buffer := make([]byte, 4096); ; {
		n, err := s.port.Read(buffer)
		if err != nil {
			return
		}
		answer, ticked := s.hear(s.clock(), buffer[:n])
		_, _ = s.port.Write(answer) // as on a wire, nobody need be listening
		if ticked && len(s.ticks) < cap(s.ticks) {
			s.ticks <- struct{}{}
		}
	}
}

// show sends frames until the viewer leaves.
func (s *server) show(ctx context.Context, viewer net.Conn) {
	ctx, leave := context.WithCancel(ctx)
	defer leave()
	context.AfterFunc(ctx, func() { _ = viewer.Close() })
	go func() {
		_, _ = io.Copy(io.Discard, viewer)
		leave()
	}()
	s.hear(s.clock(), nil)
	s.meet()
	for len(s.ticks) > 0 {
		<-s.ticks
	}
	_, err := viewer.Write(s.sensor.header(s.period))
	began := monotonic.Now()
	for leaves := s.met; err == nil; leaves += s.period {
		switch {
		case s.lockstep:
			s.shoot(leaves, leaves)
		case s.wave: // a hand keeps no time, so a busy machine only slows it
			monotonic.SleepUntil(began + leaves - s.met)
			s.shoot(leaves, leaves)
		default: // drawing is part of the camera's delay, and a frame whose time has passed is never taken
			leaves += max(s.clock()-leaves+s.period-1, 0) / s.period * s.period
			monotonic.SleepUntil(s.epoch + leaves - s.delay)
			s.shoot(s.clock(), leaves)
			monotonic.SleepUntil(s.epoch + leaves)
		}
		if _, err = viewer.Write(s.sensor.frame); s.lockstep && !s.wave {
			select {
			case <-s.ticks:
			case <-ctx.Done():
				return
			}
		}
	}
}

func (s *server) shoot(now, leaves time.Duration) {
	changed := s.eye.draw(s.exposed(now, leaves))
	s.sensor.develop(changed)
	s.film.add(s.eye.picture, changed, leaves, s.met)
}
