package sim

import (
	"slices"
	"syscall"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/internal/standin"
	"github.com/basin-control/basin/runtime"
)

// delayed is a frame on its way.
type delayed struct {
	picture
	due time.Duration
}

// inject starts the faults whose time has come.
func (s *Simulator) inject() {
	f := &s.flight
	f.pending = slices.DeleteFunc(f.pending, func(due fault) bool {
		if s.now-f.releasedAt < due.at {
			return false
		}
		s.notify("fault " + due.kind)
		due.at = s.now
		f.active = append(f.active, due)
		if err := s.strike(due); err != nil {
			s.notify("the fault could not be injected: " + err.Error())
		}
		return true
	})
}

// strike does what a fault does once. What it goes on doing is up to shoot and hear.
func (s *Simulator) strike(due fault) error {
	switch f := &s.flight; due.kind {
	case cameraDisconnect:
		s.stream.disconnect()
	case serialVanish:
		return s.port.close()
	case loopStall:
		return s.stallLoop(due.span)
	case push:
		floats.Add(f.x, due.kick)
		normalise(s.config.Bundle.Plant, f.x)
	case wrongMass:
		f.physics = due.physics
	}
	return nil
}

// suspendLoop stops the loop's process for a while.
func (s *Simulator) suspendLoop(span time.Duration) error {
	loop, err := s.port.user()
	if err != nil {
		return err
	}
	s.resumeLoop = func() { _ = loop.Signal(syscall.SIGCONT) }
	defer time.AfterFunc(span, s.resumeLoop)
	return loop.Signal(syscall.SIGSTOP)
}

func (f *flight) suffers(kind string, now time.Duration) bool {
	return slices.ContainsFunc(f.active, func(a fault) bool { return a.kind == kind && now-a.at < a.span })
}

// shoot takes a frame, and sends it on its way.
func (s *Simulator) shoot() {
	f := &s.flight
	frame := picture{s.lens.width, s.lens.height, s.lens.blank()}
	switch {
	case f.suffers(cameraStall, s.now):
		return
	case f.released && f.dropper.drops(f.rng):
		if s.config.Lockstep {
			standin.MarkLost(frame.pixels)
			s.stream.send(frame)
		}
		return
	case f.suffers(cameraBlack, s.now):
	case f.suffers(cameraFreeze, s.now) && f.shown.pixels != nil:
		frame = f.shown
	default:
		s.lens.draw(frame.pixels, f.x)
	}
	f.shown = frame
	s.publish(frame)
	if f.suffers(cameraResize, s.now) {
		frame = frame.doubled()
	}
	if i := slices.IndexFunc(f.active, func(a fault) bool { return a.kind == lateFrames }); i >= 0 {
		f.delayed = append(f.delayed, delayed{frame, s.now + f.active[i].span})
	} else {
		s.stream.send(frame)
	}
}

func (f *flight) nextDelayed() time.Duration {
	if len(f.delayed) == 0 {
		return forever
	}
	return f.delayed[0].due
}

// deliver sends the late frames whose time has come.
func (s *Simulator) deliver() {
	for f := &s.flight; f.nextDelayed() <= s.now; f.delayed = f.delayed[1:] {
		s.stream.send(f.delayed[0].picture)
	}
}

func (s *Simulator) publish(frame picture) {
	t := &s.tick
	t.Time, t.FrameTime, t.Sent, t.Fresh = s.now, s.now, s.now, true
	t.Command, t.Pixels, t.State = s.flight.u, frame.pixels, string(runtime.Disarmed)
	if s.flight.outcome.Stopped {
		t.State = string(runtime.Off)
	} else if s.flight.released {
		t.State = string(runtime.Armed)
	}
	s.hazards.observe(t.Keypoints, s.flight.x)
	s.config.Tap.Publish(t)
	t.Number++
}
