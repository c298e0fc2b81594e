package runtime

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/runtime/flightlog"
)

// Loop is one flight: it waits to arm, flies the policy, and ends in the safe action.
type Loop struct {
	hardware Hardware
	options  Options
	header   flightlog.Header
	epoch    time.Duration // the clock's reading when the flight began

	cadence   cadence
	extractor *keypoints.Extractor
	pilot     *pilot
	log       *flightlog.Writer

	last    flightlog.Tick // the tick in progress; its Pixels are the loop's own copy of the frame
	event   Cause          // what the next tick must be told
	failure error          // the first device error
	meter   meter
	armed   chan struct{} // closed when the first command has left
}

// cadence says when a Loop's ticks happen.
type cadence interface {
	// start begins the first slot, at the loop's epoch.
	start()
	// await returns the slot's frame as soon as it has come, or none when the slot ends or the supervisor must act.
	await() (frame camera.Frame, fresh bool)
	// frameTime is the tick's FrameTime.
	frameTime() time.Duration
	// release waits until the tick's message is to leave, and returns the time to give it.
	release() time.Duration
	// next moves on to the next slot.
	next(frame camera.Frame, fresh bool)
}

// NewLoop prepares a flight on the bundle's claim. It trusts its caller to have checked the proofs and the
// rig's fit, as Fly does.
func NewLoop(rig *Rig, b *certs.Bundle, claim *certs.Claim, hardware Hardware, options Options) (*Loop, error) {
	extractor, err := newExtractor(b)
	if err != nil {
		return nil, err
	}
	l := &Loop{hardware: hardware, options: options, extractor: extractor, armed: make(chan struct{})}
	l.header = newHeader(rig, b, claim, hardware, options)
	if l.header.Discrete {
		l.cadence = newMetronome(l, claim.Timing)
	} else {
		l.cadence = &prompt{l, pacer{period: l.header.Period}}
	}
	l.pilot = newPilot(b, claim, rig, &l.header)
	l.last = newTick(&l.header)
	if options.Log != "" {
		l.log, err = flightlog.Create(options.Log, l.header)
	}
	return l, err
}

func newExtractor(b *certs.Bundle) (*keypoints.Extractor, error) {
	extractor, err := keypoints.NewExtractor(b.Model)
	if err != nil {
		return nil, fmt.Errorf("the bundle's network: %w", err)
	}
	p := b.Plant
	if err := modelcard.CheckFit(extractor, p.Scene.Width, p.Scene.Height, p.Scene.Channels, len(p.Outputs)); err != nil {
		return nil, err
	}
	return extractor, nil
}

// Run ticks until the motors are off for good, and then finishes the log. Ending ctx asks for the safe action.
func (l *Loop) Run(ctx context.Context) Result {
	l.epoch = l.hardware.Clock.Now()
	l.cadence.start()
	for l.step(ctx) {
	}
	return l.finish()
}

// step waits for the slot's frame, ticks, and moves to the next slot. It reports whether there is more to do.
func (l *Loop) step(ctx context.Context) bool {
	frame, fresh := l.cadence.await()
	if l.stopWanted(ctx) {
		l.report(Stopped, nil)
	}
	held := !l.pilot.supervisor.flew
	if l.tick(frame, fresh); held && l.pilot.supervisor.flew {
		close(l.armed)
	}
	if l.pilot.supervisor.state == Arming {
		l.armMotors(ctx)
	}
	l.cadence.next(frame, fresh)
	return l.pilot.supervisor.state != Off || l.options.Watch && l.failure == nil && !l.stopWanted(ctx)
}

func (l *Loop) tick(frame camera.Frame, fresh bool) {
	l.see(frame, fresh)
	l.pilot.decide(&l.last)
	l.drive(l.cadence.release())
	l.pilot.sent(&l.last)
	l.record()
}

// see gathers what the pilot decides on: the frame's keypoints, the time, and any news of the devices.
func (l *Loop) see(frame camera.Frame, fresh bool) {
	t := &l.last
	t.Fresh, t.Repeat, t.Untrusted, t.Inference = fresh, false, false, 0
	if fresh {
		began := l.meter.begin(l.hardware.Clock.Now() - frame.Arrived)
		l.extractor.Extract(t.Keypoints, frame.Pixels)
		t.Inference = monotonic.Now() - began
		t.Stamp, t.Repeat = frame.Captured-l.epoch, bytes.Equal(t.Pixels, frame.Pixels)
		t.Untrusted = !l.extractor.Trusted()
		copy(t.Pixels, frame.Pixels)
	}
	t.FrameTime = l.cadence.frameTime()
	t.Time, t.Event, l.event = l.now(), string(l.event), ""
}

// drive sends the one message that the motors get on every tick.
func (l *Loop) drive(now time.Duration) {
	t, motors := &l.last, l.hardware.Motors
	var err error
	if state := State(t.State); state == Armed || state == Descending {
		err = motors.Write(now, t.Command)
	} else {
		err = motors.Halt(now)
	}
	t.Sent, t.Unanswered = l.now(), motors.Health().Unanswered
	l.meter.end(t, l.pilot.evidence.stepped)
	if err != nil && !errors.Is(err, actuators.ErrBlocked) { // a blocked command goes unanswered, which the supervisor sees
		l.report(LinkLost, err)
	}
	// A discrete policy's claim allows for the loss of its first command, and of no other.
	if link, ok := motors.(lossFinder); ok && l.header.Discrete && State(t.State) == Armed && link.LastLost() > 1 {
		l.report(LinkLate, nil)
	}
}

func (l *Loop) record() {
	if l.log != nil {
		l.log.Record(&l.last)
	}
	l.options.Tap.Publish(&l.last)
	l.last.Number++
}

// receive returns the camera's next frame, or none at the deadline, and reports a camera that has failed.
func (l *Loop) receive(deadline time.Duration) (frame camera.Frame, ok bool) {
	frame, err := l.hardware.Camera.Next(deadline)
	switch {
	case err == nil, errors.Is(err, camera.ErrNoFrame):
	case l.failure != nil:
		l.hardware.Clock.SleepUntil(deadline) // a descent goes on, blind
	case errors.Is(err, camera.ErrEnded):
		l.report(Stopped, err)
	default:
		l.report(CameraLost, err)
	}
	return frame, err == nil
}

func (l *Loop) stopWanted(ctx context.Context) bool {
	s := &l.pilot.supervisor
	if !s.flew && l.options.Yield != nil && l.options.Yield.Load() {
		return true
	}
	return ctx.Err() != nil || s.flew && l.options.Duration > 0 && l.now()-s.armedAt >= l.options.Duration
}

// armMotors makes the link's handshake. It blocks, so the first command comes from a later frame.
func (l *Loop) armMotors(ctx context.Context) {
	var err error
	if before := l.options.BeforeArming; before != nil {
		l.options.BeforeArming, err = nil, before()
	}
	if err == nil {
		err = l.hardware.Motors.Arm(ctx)
	}
	if ctx.Err() != nil {
		l.report(Stopped, nil)
	} else if err != nil {
		l.report(LinkLost, err)
	}
}

// report keeps news for the supervisor's next decision.
func (l *Loop) report(cause Cause, err error) {
	l.event, l.failure = severest(l.event, cause), cmp.Or(l.failure, err)
}

func (l *Loop) now() time.Duration { return l.hardware.Clock.Now() - l.epoch }
