package sim

import (
	"context"
	"errors"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
	"github.com/basin-control/basin/sim/render"
)

const (
	// A run has settled once it has stayed in the residual set for leastStay, and a fifth of its whole time.
	// A discrete policy's residual set is mostly room for disturbances, so its runs stay longer to show their effect.
	leastStay, leastDisturbedStay = time.Second, 3 * time.Second
	// A run is given up when V has not fallen by a tenth for patience, nor for half its whole time; or after longestRun.
	patience   = 30 * time.Second
	longestRun = 10 * time.Minute
	// A held robot is moved to nearerShare of its distance from the goal whenever the loop has not armed within
	// armingTime and armingFrames, up to armingTries times.
	nearerShare                           = 0.8
	armingTime, armingFrames, armingTries = time.Second / 2, 30, 12
)

// Trial is one flight for Rollout.
type Trial struct {
	// State and Latent are the start, at the moment when the first command reaches the motors. For a discrete policy
	// it is the arming frame's exposure, and the values in Latent are ignored.
	State, Latent []float64
	// Held, for a discrete policy, holds the robot still at State until the loop arms by its own rules, and moves it
	// nearer the goal if it does not. Otherwise the loop arms on its first frame.
	Held bool
	// Seed chooses the missed frames, the motors' errors, the camera's noise, and all else that the claim leaves open.
	Seed    uint64
	Effects render.Effects
	// Every is the time between the points of the trajectory that are kept. Zero keeps only the last.
	Every time.Duration

	setting *setting // nil has it worked out
}

// Point is a flight at one tick.
type Point struct {
	Time                   time.Duration
	State, Latent, Command []float64
	V                      float64
}

// Trajectory is the outcome of Rollout.
type Trajectory struct {
	// Points ends with the flight's last frame.
	Points []Point
	// Settled means that it ended inside the claim's residual set, and Escaped that V passed the claim's Bound,
	// or that the loop armed outside the start set.
	Settled, Escaped bool
	// Trip is the failsafe that ended the flight, or what kept it from arming, if anything did.
	Trip runtime.Cause
	// PeakV is the largest V, and KeypointError the largest norm of the network's error in a frame that it trusted.
	PeakV, KeypointError float64
	// Untrusted counts the ticks whose frame the network did not trust, and Contradicted those whose frame the
	// envelope monitor could not square with the plant's dynamics.
	Ticks, Untrusted, Contradicted int
	// Reflown means that an untrusted frame ended a first try, in which frames were also lost on purpose.
	// The two together passed what the claim allows, so this is a second try with none lost.
	Reflown bool
}

// Rollout flies the real loop (network, policy, envelope and supervisor) on rendered frames, on a simulated clock,
// until it has settled for good or stopped getting nearer. Commands are as late as the bundle's strongest claim
// allows, frames are missed at random, and the motors are as coarse as it allows. For a discrete policy it also draws
// the parameters, disturbances, keypoint offset, jitter, drift and release. A network that was trained for a room
// flies in one. It does not check the proofs.
func Rollout(ctx context.Context, b *certs.Bundle, trial Trial) (Trajectory, error) {
	claim, err := runtime.Claim(b, certs.Perception)
	if err != nil {
		return Trajectory{}, err
	}
	if trial.Held && claim.Sets == nil {
		return Trajectory{}, errors.New("only a discrete policy's trial can be held")
	}
	for tries, lossless := 1, false; ; tries++ {
		r, err := newRun(b, claim, trial)
		if err != nil {
			return Trajectory{}, err
		}
		if lossless {
			r.dropper.chance = 0
		}
		t, err := r.fly(ctx, b, trial)
		switch t.Reflown = lossless; {
		case err == nil && !r.free && tries < armingTries:
			trial.State = scaled(b.Plant, trial.State, nearerShare)
		case err == nil && r.free && t.Trip == runtime.Untrusted && !t.Escaped && r.dropper.chance > 0:
			lossless = true
		default:
			return t, err
		}
	}
}

// run follows a loop that flies on a bench.
type run struct {
	*bench
	tap        *flightlog.Tap
	tick       flightlog.Tick
	observed   uint64        // ticks so far
	epoch      time.Duration // from which the loop's times count
	every      time.Duration
	truth      []float64
	point      Point
	trajectory Trajectory
	horizon    horizon
	over       bool
}

func newRun(b *certs.Bundle, claim *certs.Claim, trial Trial) (*run, error) {
	n, err := newBench(b, claim, trial)
	if err != nil {
		return nil, err
	}
	x, _ := checkedState(b, trial.State) // newBench has checked it
	r := &run{
		bench: n, tap: flightlog.NewTap(), epoch: n.now, every: trial.Every, truth: make([]float64, len(b.Plant.Outputs)),
		point: Point{State: x, Latent: slices.Clone(trial.Latent), V: claim.Value(x, trial.Latent)}, horizon: horizon{stay: leastStay},
	}
	if claim.Sets != nil {
		r.horizon.stay, r.horizon.outside = leastDisturbedStay, n.hazards.release
	}
	n.watch = func() bool {
		if r.tap.Latest(&r.tick) && r.tick.Fresh && r.tick.Number >= r.observed {
			r.observe()
		}
		return r.over
	}
	return r, nil
}

func (r *run) fly(ctx context.Context, b *certs.Bundle, trial Trial) (Trajectory, error) {
	rig, err := runtime.ParseRig("", nil)
	if err != nil {
		return Trajectory{}, err
	}
	options := runtime.Options{Tap: r.tap}
	if rig.Arming.TimeoutSeconds = (armingTime + armingFrames*r.interval).Seconds(); !trial.Held {
		options.Latent = append([]float64{}, trial.Latent...)
	}
	loop, err := runtime.NewLoop(rig, b, r.claim, runtime.Hardware{Camera: r.bench, Motors: r.bench, Clock: r.bench}, options)
	if err != nil {
		return Trajectory{}, err
	}
	result := loop.Run(ctx)
	if r.tap.Latest(&r.tick); result.Cause != runtime.Stopped {
		r.observe() // the tick that tripped may be the one that escaped
		r.trajectory.Trip = result.Cause
	}
	t := r.trajectory
	if n := len(t.Points); n == 0 || t.Points[n-1].Time != r.point.Time {
		t.Points = append(t.Points, r.point)
	}
	t.PeakV, t.Ticks = max(t.PeakV, r.peakV), result.Ticks
	t.Settled = t.Trip == "" && r.claim.Settled(r.point.State, r.point.Latent)
	t.Escaped = !(t.PeakV <= r.claim.Bound) || trial.Held && result.Armed && !r.claim.Starts(trial.State, nil)
	return t, ctx.Err()
}

// observe takes note of the tick that has just run, and decides whether the run is over.
func (r *run) observe() {
	t, p, tick := &r.trajectory, &r.point, &r.tick
	r.observed = tick.Number + 1
	if tick.Untrusted {
		t.Untrusted++
	} else if tick.Fresh {
		r.hazards.observe(r.truth, r.shown(r.epoch+tick.Stamp))
		t.KeypointError = max(t.KeypointError, floats.Distance(tick.Keypoints, r.truth, 2))
	}
	if !r.free {
		return
	}
	if tick.Contradicted {
		t.Contradicted++
	}
	p.Time, p.V = tick.Time, r.claim.Value(r.x, tick.Latent)
	if r.claim.Sets != nil {
		p.Time = r.now - r.armedAt
	}
	p.State, p.Latent, p.Command = append(p.State[:0], r.x...), append(p.Latent[:0], tick.Latent...), append(p.Command[:0], r.motors.u...)
	t.PeakV = max(t.PeakV, p.V)
	if r.every > 0 && p.Time >= time.Duration(len(t.Points))*r.every {
		t.Points = append(t.Points, Point{p.Time, slices.Clone(p.State), slices.Clone(p.Latent), slices.Clone(p.Command), p.V})
	}
	r.over = r.horizon.reached(p.Time, p.V, r.claim.Settled(r.x, tick.Latent))
}

// horizon decides from the run itself when it has gone on long enough.
type horizon struct {
	stay     time.Duration
	outside  time.Duration // the last time outside the residual set
	improved time.Duration // when V last fell a tenth below best
	best     float64
}

func (h *horizon) reached(now time.Duration, v float64, settled bool) bool {
	if settled {
		return now-h.outside >= max(h.stay, now/5)
	}
	h.outside = max(h.outside, now)
	if v < 0.9*h.best || h.best == 0 {
		h.best, h.improved = v, now
	}
	return now-h.improved >= max(patience, now/2) || now >= longestRun
}
