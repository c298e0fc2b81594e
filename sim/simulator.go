package sim

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/internal/realtime"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

const (
	defaultBaud = 500000
	// priority is just below the loop's default, for SCHED_FIFO.
	priority = 45
	// idlePoll is how often a lockstep simulator looks for a new viewer, or for its own end.
	idlePoll = 10 * time.Millisecond
)

// Simulator stands in for a rig's camera, motors and robot. It holds the robot at its start until the first armed
// command, and puts it back there when a camera client connects while the motors are off.
type Simulator struct {
	config  Config
	period  time.Duration
	start   []float64
	faults  []fault
	hazards hazards

	lens   *lens
	far    *actuators.FarEnd
	port   *port
	stream *stream

	now, frameDue time.Duration
	flight        flight
	tick          flightlog.Tick
	// stallLoop is what the fault of that name does, and resumeLoop undoes it.
	stallLoop  func(span time.Duration) error
	resumeLoop func()
}

// flight is the part of a Simulator that starts afresh for each flight.
type flight struct {
	physics Physics
	x, u    []float64
	rng     *rand.Rand
	// Only a discrete policy's commands go through motors, each with a delay, and only its frames are dropped.
	motors  pipeline
	delay   signal
	dropper dropper

	released             bool
	releasedAt, lastWord time.Duration // the first armed command, and the latest
	outcome              Outcome

	pending, active []fault
	shown           picture // the last frame taken
	delayed         []delayed
}

// Outcome is the simulator's own account of a flight.
type Outcome struct {
	// State is the true state when the motors stopped, or after Config.Duration if that came first.
	State []float64
	// Stopped says that the motors ran and then stopped, and TimedOut that the watchdog stopped them.
	Stopped, TimedOut bool
	// Flown is the time to that stop from the first command, and Silence from the last.
	Flown, Silence time.Duration
}

// Listen opens a simulator's camera stream and serial port. Nothing moves until Run.
func Listen(config Config) (*Simulator, error) {
	s := &Simulator{config: config}
	p := config.Bundle.Plant
	var errs [5]error
	s.period, errs[0] = config.period()
	s.start, errs[1] = config.start()
	s.faults, errs[2] = config.faults()
	if s.hazards, errs[3] = config.hazards(); errs[3] == nil {
		s.lens, errs[3] = newLens(&s.hazards, config.setting(), config.Effects, rand.New(rand.NewPCG(config.Seed, 0)))
	}
	s.far, errs[4] = actuators.NewFarEnd(config.Motors, runtime.Inputs(p))
	err := cmp.Or(errs[:]...)
	if err != nil {
		return nil, err
	}
	if s.port, err = openPort(config.Port, cmp.Or(config.Baud, defaultBaud)); err != nil {
		return nil, err
	}
	if s.stream, err = listenStream(cmp.Or(config.Listen, "127.0.0.1:0"), s.period); err != nil {
		return nil, errors.Join(err, s.port.close())
	}
	s.tick.Keypoints, s.stallLoop = make([]float64, len(p.Outputs)), s.suspendLoop
	s.reset()
	if drawn := s.hazards.String(); drawn != "" && config.Notify != nil {
		config.Notify(fmt.Sprintf("sim: the rig of seed %d has %s", config.Seed, drawn))
	}
	return s, nil
}

// CameraURL is what the loop's camera.source should be.
func (s *Simulator) CameraURL() string { return "tcp://" + s.stream.listener.Addr().String() }

// SerialPath is the pty for the loop's motors.port, or else the real port that the simulator answers on.
func (s *Simulator) SerialPath() string { return s.port.path }

// Outcome describes the latest flight. Call it when Run is not running.
func (s *Simulator) Outcome() Outcome { return s.flight.outcome }

// Close releases the stream and the port.
func (s *Simulator) Close() error {
	if s.resumeLoop != nil {
		s.resumeLoop()
	}
	return errors.Join(s.stream.close(), s.port.close())
}

// Run simulates until ctx ends.
func (s *Simulator) Run(ctx context.Context) {
	if s.config.Lockstep {
		s.runLockstep(ctx)
	} else {
		s.runRealTime(ctx)
	}
}

// Hurry asks for real-time priority for the calling goroutine's Run, where that is permitted, so that a busy
// machine does not make the simulated camera late. It changes the whole process until leave is called.
func (s *Simulator) Hurry() (leave func()) {
	if s.config.Lockstep {
		return func() {}
	}
	_, leave = realtime.Enter(priority, realtime.AnyCPU)
	return leave
}

// runRealTime keeps the plant on the real clock whatever this process suffers: after a stall the physics catches up,
// and the frames that were due are never taken.
func (s *Simulator) runRealTime(ctx context.Context) {
	epoch := monotonic.Now() - s.now
	for ctx.Err() == nil {
		if wake := epoch + s.nextEvent(); s.flight.suffers(serialBlock, s.now) {
			monotonic.SleepUntil(wake)
		} else {
			s.port.wait(wake - monotonic.Now())
		}
		s.reach(monotonic.Now() - epoch)
	}
}

// nextEvent is when a frame must next be taken or delivered.
func (s *Simulator) nextEvent() time.Duration { return min(s.frameDue, s.flight.nextDelayed()) }

// reach moves on to a time, and does what is due then.
func (s *Simulator) reach(now time.Duration) {
	s.advance(now)
	s.hear()
	s.greet()
	if now >= s.frameDue {
		s.shoot()
		s.frameDue += ((now-s.frameDue)/s.period + 1) * s.period
	}
	s.deliver()
}

// runLockstep gives a new viewer one frame, and answers each tick's message with the frame one period later.
func (s *Simulator) runLockstep(ctx context.Context) {
	for ctx.Err() == nil {
		s.port.wait(idlePoll)
		ticked := s.hear()
		if ticked {
			s.advance(s.now + s.period)
		}
		// Without its serial port the simulator cannot keep step, and frames come freely.
		if s.greet() || ticked || s.flight.suffers(serialVanish, s.now) {
			s.shoot()
		}
	}
}

// greet starts a new flight if a viewer has joined while the motors are off, and reports whether it did.
func (s *Simulator) greet() bool {
	if !s.stream.newViewer() || s.far.Armed(s.now) {
		return false
	}
	s.reset()
	return true
}

func (s *Simulator) reset() {
	p := s.config.Bundle.Plant
	s.flight = flight{physics: s.config.Physics, x: slices.Clone(s.start), u: make([]float64, len(p.Inputs)), pending: slices.Clone(s.faults)}
	s.flight.outcome.State = slices.Clone(s.start)
	switch f, claim := &s.flight, s.config.Bundle.Strongest(); {
	case claim.Sets != nil:
		f.rng = rand.New(rand.NewPCG(s.config.Seed, 3))
		w := newWorld(&s.hazards, claim, nil, s.config.Physics, f.rng)
		if !s.config.Lockstep {
			w.now = claim.Timing.Latency // the arming frame's age when its command comes
		}
		f.physics, f.motors.u, f.delay = w, slices.Clone(s.hazards.idle), newSignal(s.hazards.delays, f.rng)
		f.dropper = dropper{chance: s.hazards.missChance, most: claim.Timing.Missed}
	case f.physics == nil:
		f.physics = newRungeKutta(p)
	}
}

// hear feeds the motors what has come down the serial line, and reports whether that held a tick's message.
func (s *Simulator) hear() bool {
	f := &s.flight
	if f.suffers(serialBlock, s.now) {
		return false
	}
	data, before := s.port.read(), s.far.Ticks()
	if f.suffers(serialCorrupt, s.now) {
		for i := 0; i < len(data); i += 4 {
			data[i] ^= 1 << s.lens.rng.IntN(8)
		}
	}
	answer := s.far.Feed(s.now, data)
	ticked := s.far.Ticks() != before
	commanded := ticked && s.far.Armed(s.now)
	if lost := commanded && !f.released && s.hazards.firstLost && s.far.Ticks() == before+1; !lost {
		if s.port.write(answer); commanded {
			s.forward()
		}
	}
	if commanded {
		if !f.released {
			f.released, f.releasedAt = true, s.now
			s.notify("armed; the robot is released")
		}
		f.lastWord = s.now
	}
	s.watchMotors()
	return ticked
}

// forward sends a discrete policy's latest command on its way. In real time the loop has waited out the latency.
// In lockstep it could not, so the command takes that long from here.
func (s *Simulator) forward() {
	f, claim, due := &s.flight, s.config.Bundle.Strongest(), s.now
	if claim.Sets == nil {
		return
	}
	if t := claim.Timing; s.config.Lockstep {
		due += t.Latency - time.Duration((1-f.delay.at(s.now, f.rng))/2*float64(t.Jitter))
	}
	s.far.Inputs(f.u, s.now)
	f.motors.add(f.u, due)
}

// advance moves the plant to a time, in steps short enough for the watchdog and the faults to act when they should.
func (s *Simulator) advance(to time.Duration) {
	f := &s.flight
	for f.released && s.now < to {
		step := min(to-s.now, time.Millisecond)
		if s.far.Inputs(f.u, s.now); f.motors.u != nil && s.far.Armed(s.now) {
			step = min(step, f.motors.reach(s.now)-s.now)
			copy(f.u, f.motors.u)
		}
		f.physics.Advance(f.x, f.u, step)
		s.now += step
		if !f.outcome.Stopped && (s.config.Duration == 0 || s.now-f.releasedAt <= s.config.Duration) {
			copy(f.outcome.State, f.x)
		}
		s.inject()
		s.watchMotors()
	}
	s.now = to
}

func (s *Simulator) watchMotors() {
	f := &s.flight
	if !f.released || f.outcome.Stopped || s.far.Armed(s.now) {
		return
	}
	f.outcome.Stopped, f.outcome.TimedOut = true, s.far.TimedOut(s.now)
	f.outcome.Flown, f.outcome.Silence = s.now-f.releasedAt, s.now-f.lastWord
	if f.outcome.TimedOut {
		s.notify(fmt.Sprintf("the watchdog stopped the motors, %v after the last command", f.outcome.Silence.Round(time.Millisecond)))
	} else {
		s.notify("the loop stopped the motors")
	}
}

func (s *Simulator) notify(event string) {
	if s.config.Notify != nil {
		s.config.Notify(fmt.Sprintf("sim %.3f s: %s", (s.now - s.flight.releasedAt).Seconds(), event))
	}
}
