package sim

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
	"github.com/basin-control/basin/sim/render"
)

const (
	// missChance is the chance that a frame is lost, where the claim allows one more.
	missChance = 0.1
	// A run has settled once it has stayed in the residual set for leastStay, and a fifth of its whole time.
	leastStay = time.Second
	// A run is given up when V has not fallen by a tenth for patience, nor for half its whole time; or after longestRun.
	patience   = 30 * time.Second
	longestRun = 10 * time.Minute
)

// Trial is one flight for Rollout.
type Trial struct {
	// State and Latent are the start, at the moment when the first command reaches the motors.
	State, Latent []float64
	// Seed chooses the missed frames, the motors' errors and the camera's noise.
	Seed    uint64
	Effects render.Effects
	// Every is the time between the points of the trajectory that are kept. Zero keeps only the last.
	Every time.Duration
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
	// Settled means that it ended inside the claim's residual set, and Escaped that V passed the claim's Bound.
	Settled, Escaped bool
	// Trip is the failsafe that ended the flight, if one did.
	Trip runtime.Cause
	// PeakV is the largest V, and KeypointError the largest norm of the network's error.
	PeakV, KeypointError float64
	Ticks                int
}

// Rollout flies the real loop (network, policy, envelope and supervisor) on rendered frames, on a simulated clock,
// until it has settled for good or stopped getting nearer. Each frame is as late as the bundle's strongest claim
// allows, frames are missed at random, and the motors are as coarse as it allows. It does not check the proofs.
func Rollout(ctx context.Context, b *certs.Bundle, trial Trial) (Trajectory, error) {
	claim, err := runtime.Claim(b, certs.Perception)
	if err != nil {
		return Trajectory{}, err
	}
	bench, err := newBench(b, claim, trial)
	if err != nil {
		return Trajectory{}, err
	}
	rig, err := runtime.ParseRig("", nil)
	if err != nil {
		return Trajectory{}, err
	}
	loop, err := runtime.NewLoop(rig, b, claim, runtime.Hardware{Camera: bench, Motors: bench, Clock: bench},
		runtime.Options{Latent: trial.Latent, Tap: bench.tap})
	if err != nil {
		return Trajectory{}, err
	}
	result := loop.Run(ctx)
	if bench.tap.Latest(&bench.tick); result.Cause != runtime.Stopped {
		bench.observe() // the tick that tripped may be the one that escaped
		bench.trajectory.Trip = result.Cause
	}
	t := bench.trajectory
	if n := len(t.Points); n == 0 || t.Points[n-1].Time != bench.point.Time {
		t.Points = append(t.Points, bench.point)
	}
	t.Settled, t.Escaped, t.Ticks = t.Trip == "" && bench.point.V <= claim.Inner, !(t.PeakV <= claim.Bound), result.Ticks
	return t, ctx.Err()
}

// bench is a loop's camera, motors and clock in one. Time passes only while the loop waits.
// Frame k is taken at k periods and arrives one latency later, when the plant has moved on.
type bench struct {
	runtime.NoMotors
	bundle  *certs.Bundle
	claim   *certs.Claim
	physics *rungeKutta
	lens    *lens
	rng     *rand.Rand

	period, latency time.Duration
	mayMiss, missed int
	grid            []float64 // where each motor's steps fall

	now     time.Duration
	x, u    []float64
	taken   int         // frames so far
	arrived int         // and how many of them have arrived or been lost
	onWay   [][]float64 // the states in the frames still on their way, by number modulo their count
	pixels  []byte
	truth   []float64 // the true keypoints of the last frame to arrive

	tap        *flightlog.Tap
	tick       flightlog.Tick
	every      time.Duration
	point      Point
	trajectory Trajectory
	horizon    horizon
}

func newBench(b *certs.Bundle, claim *certs.Claim, trial Trial) (*bench, error) {
	p := b.Plant
	x, err := checkedState(b, trial.State)
	if err != nil {
		return nil, err
	}
	if len(trial.Latent) != len(b.Policy.Latent) {
		return nil, fmt.Errorf("the start has %d latent states, and the policy has %d", len(trial.Latent), len(b.Policy.Latent))
	}
	rng := rand.New(rand.NewPCG(trial.Seed, 1))
	lens, err := newLens(p, trial.Effects, rng)
	if err != nil {
		return nil, err
	}
	n := &bench{
		bundle: b, claim: claim, physics: newRungeKutta(p), lens: lens, rng: rng, x: leadIn(b, claim, x), u: slices.Clone(p.Trim),
		pixels: lens.blank(), truth: make([]float64, len(p.Outputs)), tap: flightlog.NewTap(), every: trial.Every,
		point: Point{State: x, Latent: slices.Clone(trial.Latent), V: claim.Value(x, trial.Latent)},
	}
	n.period, n.latency, n.mayMiss = runtime.Timing(p, claim)
	n.onWay = make([][]float64, n.latency/n.period+2)
	for range p.Inputs {
		n.grid = append(n.grid, rng.Float64())
	}
	n.SleepUntil(n.latency)
	return n, nil
}

// leadIn returns the state of the first frame: the one that reaches x, at trim, when that frame's command arrives.
func leadIn(b *certs.Bundle, claim *certs.Claim, x []float64) []float64 {
	_, latency, _ := runtime.Timing(b.Plant, claim)
	earlier := slices.Clone(x)
	newRungeKutta(b.Plant).Advance(earlier, b.Plant.Trim, -latency)
	return earlier
}

func (n *bench) Now() time.Duration { return n.now }

func (n *bench) SleepUntil(deadline time.Duration) {
	for due := time.Duration(n.taken) * n.period; due <= deadline; due += n.period {
		n.physics.Advance(n.x, n.u, due-n.now)
		slot := &n.onWay[n.taken%len(n.onWay)]
		*slot, n.now, n.taken = append((*slot)[:0], n.x...), due, n.taken+1
	}
	if deadline > n.now {
		n.physics.Advance(n.x, n.u, deadline-n.now)
		n.now = deadline
	}
}

func (n *bench) Next(deadline time.Duration) (camera.Frame, error) {
	if n.tap.Latest(&n.tick) && n.tick.Fresh && n.observe() {
		return camera.Frame{}, camera.ErrEnded
	}
	for {
		captured := time.Duration(n.arrived) * n.period
		if captured+n.latency > deadline {
			n.SleepUntil(deadline)
			return camera.Frame{}, camera.ErrNoFrame
		}
		n.SleepUntil(captured + n.latency)
		seen := n.onWay[n.arrived%len(n.onWay)]
		if n.arrived++; n.arrived > 1 && n.missed < n.mayMiss && n.rng.Float64() < missChance {
			n.missed++
			continue
		}
		n.missed = 0
		n.lens.draw(n.pixels, seen)
		n.bundle.Plant.Observe(n.truth, seen)
		return camera.Frame{Pixels: n.pixels, Captured: captured, Arrived: n.now}, nil
	}
}

// Write rounds each command to the motor's steps, which are twice its resolution apart.
func (n *bench) Write(_ time.Duration, u []float64) error {
	copy(n.u, u)
	for i, resolution := range n.claim.Timing.Resolution {
		n.u[i] = (math.Round(u[i]/(2*resolution)+n.grid[i]) - n.grid[i]) * 2 * resolution
	}
	return nil
}

// observe takes note of the tick that has just run, and reports whether the run is over.
func (n *bench) observe() bool {
	t, p := &n.trajectory, &n.point
	p.Time, p.V = n.tick.Time, n.claim.Value(n.x, n.tick.Latent)
	p.State, p.Latent, p.Command = append(p.State[:0], n.x...), append(p.Latent[:0], n.tick.Latent...), append(p.Command[:0], n.u...)
	t.PeakV, t.KeypointError = max(t.PeakV, p.V), max(t.KeypointError, floats.Distance(n.tick.Keypoints, n.truth, 2))
	if n.every > 0 && p.Time >= time.Duration(len(t.Points))*n.every {
		t.Points = append(t.Points, Point{p.Time, slices.Clone(p.State), slices.Clone(p.Latent), slices.Clone(p.Command), p.V})
	}
	return n.horizon.reached(p.Time, p.V, n.claim.Inner)
}

// horizon decides from the run itself when it has gone on long enough.
type horizon struct {
	outside  time.Duration // the last time outside the residual set
	improved time.Duration // when V last fell a tenth below best
	best     float64
}

func (h *horizon) reached(now time.Duration, v, inner float64) bool {
	if v <= inner {
		return now-h.outside >= max(leastStay, now/5)
	}
	h.outside = now
	if v < 0.9*h.best || h.best == 0 {
		h.best, h.improved = v, now
	}
	return now-h.improved >= max(patience, now/2) || now >= longestRun
}
