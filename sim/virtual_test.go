package sim

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

func openExample(t testing.TB, name string) (*certs.Bundle, []byte) {
	t.Helper()
	file, _, err := examples.Bundle(name)
	if err != nil {
		t.Fatal(err)
	}
	b, err := certs.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	return b, file
}

// virtualRig joins a real-time Simulator to the real loop and the real motor link, over the pty, on one simulated
// clock. So times are exact, whatever else the machine is doing. Only the camera's TCP stream is left out.
type virtualRig struct {
	*actuators.Link
	sim          *Simulator
	frames       chan picture
	stalledUntil time.Duration
	// damaged is the number of a command whose first message is damaged on the wire, counting from 1.
	damaged, commands int

	tap  *flightlog.Tap
	tick flightlog.Tick
	// farOut is the time in flight at which V first passed twice the level.
	farOut time.Duration
	// thrusts holds what the first motor delivered, at each step of the flight.
	thrusts []float64
	// repeats counts the frames in flight that equalled the one before.
	repeats int
}

// flyVirtually flies a rig, given as the text of its file, until the loop ends and the motors have stopped.
func flyVirtually(t testing.TB, config Config, rigText string, options runtime.Options, changes ...func(*virtualRig)) (runtime.Result, *virtualRig) {
	t.Helper()
	b := config.Bundle
	s, err := Listen(config)
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	v := &virtualRig{sim: s, frames: s.stream.join(), tap: flightlog.NewTap(), farOut: forever}
	s.stallLoop = func(span time.Duration) error { v.stalledUntil = s.now + span; return nil }
	for _, change := range changes {
		change(v)
	}
	config.Motors.Port = s.SerialPath()
	v.answering(func() {
		v.Link, err = actuators.Open(t.Context(), config.Motors, runtime.Inputs(b.Plant))
	})
	if err != nil {
		t.Fatal(err)
	}
	defer v.Close()
	rig, err := runtime.ParseRig("rig.toml", []byte(rigText))
	if err != nil {
		t.Fatal(err)
	}
	options.Tap = v.tap
	loop, err := runtime.NewLoop(rig, b, b.Strongest(), runtime.Hardware{Camera: v, Motors: v, Clock: v}, options)
	if err != nil {
		t.Fatal(err)
	}
	result := loop.Run(t.Context())
	if config.Motors.Link == "mavlink" { // whose hand-back ends as the link closes
		v.answering(func() { _ = v.Close() })
	}
	v.SleepUntil(s.now + 200*time.Millisecond)
	return result, v
}

// answering lets the simulator answer a handshake, which takes no simulated time.
func (v *virtualRig) answering(handshake func()) {
	ctx, stop := context.WithCancel(context.Background())
	var answerer sync.WaitGroup
	answerer.Go(func() {
		for ctx.Err() == nil {
			v.sim.port.wait(time.Millisecond)
			v.sim.hear()
		}
	})
	handshake()
	stop()
	answerer.Wait()
}

func (v *virtualRig) Arm(ctx context.Context) (err error) {
	v.answering(func() { err = v.Link.Arm(ctx) })
	return err
}

func (v *virtualRig) Write(now time.Duration, u []float64) error {
	err := v.Link.Write(now, u)
	if v.commands++; v.commands == v.damaged {
		v.sim.port.wait(time.Second)
		message := v.sim.port.read()
		message[5] ^= 1
		v.sim.port.write(v.sim.far.Feed(now, message))
	}
	return err
}

func (v *virtualRig) Now() time.Duration { return v.sim.now }

func (v *virtualRig) SleepUntil(deadline time.Duration) {
	for v.sim.hear(); v.sim.now < deadline; {
		v.step(deadline)
	}
}

func (v *virtualRig) step(deadline time.Duration) {
	s, f := v.sim, &v.sim.flight
	s.reach(min(deadline, s.nextEvent(), s.now+time.Millisecond))
	if claim := s.config.Bundle.Strongest(); f.released && v.tap.Latest(&v.tick) {
		v.thrusts = append(v.thrusts, f.u[0])
		if claim.Value(f.x, v.tick.Latent) > 2*claim.Level {
			v.farOut = min(v.farOut, s.now-f.releasedAt)
		}
	}
}

func (v *virtualRig) Next(deadline time.Duration) (camera.Frame, error) {
	for v.sim.hear(); ; v.step(deadline) {
		if v.sim.now < v.stalledUntil {
			v.SleepUntil(v.stalledUntil)
		}
		select {
		case frame, open := <-v.frames:
			if !open {
				return camera.Frame{}, camera.ErrDisconnected
			} else if frame.width != v.sim.lens.width {
				return camera.Frame{}, camera.ErrResized
			}
			if v.sim.flight.released && v.tick.Repeat {
				v.repeats++
			}
			return camera.Frame{Pixels: frame.pixels, Captured: v.sim.now, Arrived: v.sim.now}, nil
		default:
		}
		if v.sim.now >= deadline {
			return camera.Frame{}, camera.ErrNoFrame
		}
	}
}
