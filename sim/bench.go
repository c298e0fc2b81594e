package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime"
)

// linkShare is how much of a discrete policy's jitter the bench's link takes. The rest is the loop's to aim in.
const linkShare = 0.95

// bench is a loop's camera, motors and clock in one. Time passes only while the loop waits.
//
// Frame k is taken at k intervals. For a continuous policy it arrives one latency later, and its command acts at once.
// For a discrete one it arrives sooner, the loop waits, and the link adds the jitter.
type bench struct {
	runtime.NoMotors
	claim   *certs.Claim
	hazards hazards
	physics Physics
	lens    *lens
	rng     *rand.Rand
	// watch, if set, is called before each wait for a frame, and ends the video by returning true.
	watch func() (over bool)

	interval, transit time.Duration // between frames, and from a frame's exposure to its arrival
	dropper           dropper
	link              actuators.Info
	delay             signal
	grid              []float64 // where each motor's steps fall

	now     time.Duration
	x       []float64
	motors  pipeline
	taken   int         // frames so far
	arrived int         // and how many of them have arrived or been lost
	onWay   [][]float64 // the states in the latest frames, by number modulo their count
	pixels  []byte

	// free means that the plant has begun to move, and armedAt is the exposure of the frame that the loop armed on.
	free    bool
	armedAt time.Duration
	writes  int
	peakV   float64 // between the ticks of a discrete policy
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
	n := &bench{claim: claim, rng: rand.New(rand.NewPCG(trial.Seed, 1)), x: x, free: !trial.Held}
	if n.hazards, err = drawHazards(p, claim, n.rng); err != nil {
		return nil, err
	}
	if trial.setting == nil {
		trial.setting = settingOf(b)
	}
	if n.lens, err = newLens(&n.hazards, trial.setting, trial.Effects, n.rng); err != nil {
		return nil, err
	}
	period, latency, missed := runtime.Timing(p, claim)
	n.pixels, n.motors.u, n.onWay = n.lens.blank(), n.hazards.idle, make([][]float64, latency/period+4)
	if claim.Sets != nil {
		n.setUpDiscrete()
		return n, nil
	}
	n.physics, n.x, n.interval, n.transit = newRungeKutta(p), leadIn(b, claim, x), period, latency
	n.dropper = dropper{chance: missChance, most: missed}
	for range p.Inputs {
		n.grid = append(n.grid, n.rng.Float64())
	}
	n.SleepUntil(latency)
	return n, nil
}

func (n *bench) setUpDiscrete() {
	t, h := n.claim.Timing, &n.hazards
	n.physics = newWorld(h, n.claim, t.Resolution, nil, n.rng)
	n.interval, n.transit = time.Duration(float64(t.Period)*(1+h.drift)), time.Duration(0.9*n.rng.Float64()*float64(t.Latency-t.Jitter))
	n.dropper, n.delay = dropper{chance: h.missChance, most: t.Missed}, newSignal(h.delays, n.rng)
	n.link.Jitter = time.Duration(linkShare * float64(t.Jitter))
	n.link.Delay = n.link.Jitter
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
	for due := time.Duration(n.taken) * n.interval; due <= deadline; due += n.interval {
		n.move(due)
		slot := &n.onWay[n.taken%len(n.onWay)]
		*slot, n.taken = append((*slot)[:0], n.x...), n.taken+1
	}
	n.move(deadline)
}

func (n *bench) move(to time.Duration) {
	for n.free && n.now < to {
		next := min(to, n.motors.reach(n.now))
		if n.claim.Sets != nil {
			next, n.peakV = min(next, n.now+maxStep), max(n.peakV, n.claim.Value(n.x, nil))
		}
		n.physics.Advance(n.x, n.motors.u, next-n.now)
		n.now = next
	}
	n.now = max(n.now, to)
}

// shown returns the state in a recent frame.
func (n *bench) shown(captured time.Duration) []float64 {
	return n.onWay[int(captured/n.interval)%len(n.onWay)]
}

func (n *bench) Next(deadline time.Duration) (camera.Frame, error) {
	if n.watch != nil && n.watch() {
		return camera.Frame{}, camera.ErrEnded
	}
	for {
		captured := time.Duration(n.arrived) * n.interval
		if captured+n.transit > deadline {
			n.SleepUntil(deadline)
			return camera.Frame{}, camera.ErrNoFrame
		}
		n.SleepUntil(captured + n.transit)
		if n.arrived++; n.arrived > 1 && n.free && n.dropper.drops(n.rng) {
			continue
		}
		n.lens.draw(n.pixels, n.shown(captured))
		return camera.Frame{Pixels: n.pixels, Captured: captured, Arrived: n.now}, nil
	}
}

func (n *bench) Info() actuators.Info { return n.link }

// Write sends a discrete policy's command on its way. Another's acts at once, rounded to the motor's steps, which are
// twice its resolution apart.
func (n *bench) Write(_ time.Duration, u []float64) error {
	if n.writes++; n.claim.Sets == nil {
		copy(n.motors.u, u)
		for i, resolution := range n.claim.Timing.Resolution {
			n.motors.u[i] = (math.Round(u[i]/(2*resolution)+n.grid[i]) - n.grid[i]) * 2 * resolution
		}
		return nil
	}
	if !n.free { // only now does the hand learn that the loop has armed
		t := n.claim.Timing
		n.free, n.armedAt = true, (n.now-t.Latency+t.Jitter+n.interval/2)/n.interval*n.interval
		n.physics.(*world).now = n.now - n.armedAt
	}
	if n.writes > 1 || !n.hazards.firstLost {
		n.motors.add(u, n.now+time.Duration((n.delay.at(n.now, n.rng)+1)/2*float64(n.link.Jitter)))
	}
	return nil
}

func (n *bench) Health() (h actuators.Health) {
	if n.writes == 2 && n.hazards.firstLost {
		h.Unanswered = n.interval
	}
	return h
}
