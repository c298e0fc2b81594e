package monitor_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
)

// grid is the simulation's step. Exposures, ticks and commands all fall on it.
const grid = time.Millisecond

// conditions says how much of what the claim allows is used.
type conditions int

const (
	calm    conditions = iota // no error; every frame as late as it may be
	typical                   // random errors of up to half the bound, random delays
	hostile                   // errors of the full bound, extreme delays, missed frames, late commands, all in bursts
)

// flight is the closed loop, with true dynamics, under an adversary who keeps to the claim's assumptions.
type flight struct {
	subject
	conditions
	rng        *rand.Rand
	controller *controller.Controller
	pinned     []int // states that stay as they are

	now      time.Duration
	x, motor []float64
	path     [][]float64 // x at each point of the grid
	command  []float64   // the last one given
	arrival  time.Duration
	exposure time.Duration
	noise    []float64
	late     bool
}

// tick is what the monitor is given for one frame, and the truth.
type tick struct {
	now     time.Duration
	y, z, x []float64
	value   float64
}

// fly starts a loop whose plant is held at x until the first command arrives.
func (s subject) fly(c conditions, rng *rand.Rand, x, z []float64) *flight {
	f := &flight{subject: s, conditions: c, rng: rng, controller: s.bundle.Policy.Start(), x: slices.Clone(x)}
	f.controller.Reset(z)
	f.noise = make([]float64, len(s.bundle.Plant.Outputs))
	return f
}

// hold pins the speeds, and whatever else the motors drive, so that the plant stays at rest or coasts.
func (f *flight) hold() {
	system := &f.bundle.Plant.System
	f.motor = f.bundle.Plant.Trim
	for _, d := range f.bundle.Plant.Deviations {
		if !slices.ContainsFunc(system.Sensed, d.In) || slices.ContainsFunc(system.Gain[d.Variable], func(g poly.Exact) bool { return len(g) > 0 }) {
			f.pinned = append(f.pinned, d.State)
		}
	}
}

func (f *flight) rate(x []float64) []float64 {
	dst := make([]float64, len(x))
	f.bundle.Plant.Rate(dst, x, f.motor)
	for _, state := range f.pinned {
		dst[state] = 0
	}
	return dst
}

// advance integrates by Runge–Kutta up to the given time.
func (f *flight) advance(until time.Duration) {
	h, trial := grid.Seconds(), make([]float64, len(f.x))
	for ; ; f.now += grid {
		if f.now >= f.arrival && f.command != nil {
			f.motor = f.command
		}
		if f.now >= until {
			return
		}
		f.path = append(f.path, slices.Clone(f.x))
		if f.motor == nil {
			continue
		}
		k1 := f.rate(f.x)
		k2 := f.rate(floats.AddScaledTo(trial, f.x, h/2, k1))
		k3 := f.rate(floats.AddScaledTo(trial, f.x, h/2, k2))
		k4 := f.rate(floats.AddScaledTo(trial, f.x, h, k3))
		for i := range f.x {
			f.x[i] += h / 6 * (k1[i] + 2*k2[i] + 2*k3[i] + k4[i])
		}
	}
}

// disturb picks the next frame's error and delay. A hostile error is one that some other pose would explain; it
// holds, then flips together with the delay, which is what makes a speed look most wrong.
func (f *flight) disturb() (delay time.Duration) {
	p, latency, size := f.bundle.Plant, f.claim.Timing.Latency.Truncate(grid), f.claim.KeypointError
	switch chance := f.rng.Float64(); {
	case f.conditions == calm:
		return latency
	case f.conditions == typical:
		for j := range f.noise {
			f.noise[j] = f.rng.NormFloat64()
		}
		floats.Scale(f.rng.Float64()*size/2/floats.Norm(f.noise, 2), f.noise)
		return time.Duration(f.rng.Int64N(int64(latency/grid)+1)) * grid
	case chance < 0.15:
		floats.Scale(-1, f.noise)
		f.late = !f.late
	case chance < 0.25 || floats.Norm(f.noise, 2) == 0:
		here, nearby := make([]float64, len(f.noise)), slices.Clone(f.x)
		for i := range nearby {
			nearby[i] += 1e-4 * math.Pow(f.rng.NormFloat64(), 3)
		}
		p.Observe(here, f.x)
		p.Observe(f.noise, nearby)
		floats.Sub(f.noise, here)
		if f.late = f.rng.IntN(2) == 0; chance < 0.17 {
			f.noise[f.rng.IntN(len(f.noise))] = 1
		}
		floats.Scale(size/(floats.Norm(f.noise, 2)+1e-300), f.noise)
	}
	if f.late {
		return latency
	}
	return 0
}

// step runs the loop up to its next fresh frame.
func (f *flight) step() tick {
	p, timing := f.bundle.Plant, f.claim.Timing
	next := f.now + timing.Period.Truncate(grid)
	if f.conditions == hostile && f.rng.IntN(4) == 0 {
		next = f.now + time.Duration(1+f.rng.Int64N(int64(time.Duration(timing.Missed+1)*timing.Period/grid)))*grid
	}
	next = max(next, f.arrival)
	f.advance(next)
	exposure, seen := max(f.now-f.disturb(), f.exposure), f.x
	if exposure < f.now {
		seen = f.path[exposure/grid]
	}
	y, u := make([]float64, len(p.Outputs)), make([]float64, len(p.Inputs))
	p.Observe(y, seen)
	floats.Add(y, f.noise)
	f.controller.Step(u, y, f.now)
	if f.arrival = f.now; f.conditions == hostile {
		for j, resolution := range timing.Resolution {
			u[j] += resolution * float64(2*f.rng.IntN(2)-1)
		}
		if f.motor != nil && f.rng.IntN(2) == 0 { // the last command stays for as long as it may
			f.arrival = max(f.now, min(f.exposure, exposure)+timing.MaxAge().Truncate(grid))
			f.arrival = min(f.arrival, f.now+time.Duration(timing.Missed+1)*timing.Period.Truncate(grid))
		}
	}
	f.command, f.exposure = u, exposure
	z := slices.Clone(f.controller.Latent())
	return tick{f.now, y, z, slices.Clone(f.x), f.claim.Value(f.x, z)}
}

// kick moves the plant along one of its offsets, in the given direction, just far enough for V to reach the target.
// It reports whether V can.
func (f *flight) kick(offset int, sign, target float64) bool {
	p, from := f.bundle.Plant, slices.Clone(f.x)
	offsets, moved := make([]float64, p.Freedom()), make([]float64, len(from))
	below := func(size float64) bool {
		offsets[offset] = sign * size
		p.Displace(moved, offsets)
		for i := range from {
			f.x[i] = from[i] + moved[i] - p.Goal[i]
		}
		return f.claim.Value(f.x, f.controller.Latent()) < target
	}
	low, high := 0.0, 1e-3
	for ; high < 1e3 && below(high); high *= 1.2 {
		low = high
	}
	for range 30 {
		if middle := (low + high) / 2; below(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return !below(high)
}

// offset is one direction of a kick.
type offset struct {
	name  string
	speed bool
}

func offsetsOf(p *plant.Plant) (all []offset) {
	for _, d := range p.Deviations {
		names := p.States[d.State : d.State+1]
		if d.Kind == plant.Attitude {
			names = p.States[d.State+1 : d.State+4]
		}
		for _, name := range names {
			all = append(all, offset{name, !slices.ContainsFunc(p.System.Sensed, d.In)})
		}
	}
	return all
}

// released returns a monitor for a loop that has just been armed.
func (s subject) released() *certs.Envelope {
	e := s.bundle.Envelope(s.claim)
	e.Release()
	return e
}

func tripped(r certs.Reading) bool {
	return r.Verdict == certs.Outside || r.Verdict == certs.Unexplained
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 4)) }
