package sim

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

// world is the Physics of a flight under its hazards: the true parameters, the disturbances, the motors' errors and
// the hand. Its time starts at the arming frame's exposure.
type world struct {
	plant   *plant.Plant
	claim   *certs.Claim
	rng     *rand.Rand
	own     *rungeKutta
	foreign Physics // if set, it moves the plant in place of own, and knows no hazard but the hand

	now, release time.Duration
	held         []int // the entries of the state that the hand keeps
	// errs is the motors' errors and then the disturbances, each of which follows a signal within a bound.
	errs, bounds []float64
	signals      []signal

	u, kept, rate, probe []float64
}

// newWorld takes each motor's largest error, which is nil where something else stands for the motors.
func newWorld(h *hazards, claim *certs.Claim, motorErrors []float64, foreign Physics, rng *rand.Rand) *world {
	p := h.plant
	w := &world{
		plant: p, claim: claim, rng: rng, own: newRungeKutta(p), foreign: foreign, release: h.release,
		bounds: make([]float64, len(p.Inputs)), u: make([]float64, len(p.Inputs)),
		kept: make([]float64, len(p.States)), rate: make([]float64, len(p.States)), probe: make([]float64, len(p.States)),
	}
	copy(w.bounds, motorErrors)
	for _, d := range p.Disturbances {
		w.bounds = append(w.bounds, d.Bound)
	}
	for range w.bounds {
		w.signals = append(w.signals, newSignal(h.gusts, rng))
	}
	w.errs = make([]float64, len(w.bounds))
	w.own.disturbances = w.errs[len(p.Inputs):]
	held := claim.Sets.Held
	for _, d := range p.Deviations {
		for k := range d.Freedom() + d.Freedom()/3 { // a quaternion has one entry more
			if held[0] {
				w.held = append(w.held, d.State+k)
			}
		}
		held = held[d.Freedom():]
	}
	return w
}

func (w *world) Advance(x, u []float64, span time.Duration) {
	for end := w.now + span; w.now < end; {
		step := min(end-w.now, maxStep)
		if w.own.held = nil; w.now < w.release {
			w.own.held, step = w.held, min(step, w.release-w.now)
		}
		if w.foreign == nil {
			w.disturb(x, u)
			w.own.Advance(x, w.u, step)
		} else {
			copy(w.kept, x)
			w.foreign.Advance(x, u, step)
			for _, i := range w.own.held {
				x[i] = w.kept[i]
			}
		}
		w.now += step
	}
}

// disturb chooses the errors for the next step.
func (w *world) disturb(x, u []float64) {
	for k := range w.signals {
		s := &w.signals[k]
		if w.errs[k] = w.bounds[k] * s.at(w.now, w.rng); s.manner == opposing && w.bounds[k] > 0 {
			w.errs[k] = w.bounds[k]
			forwards := w.outwardSpeed(x, u)
			w.errs[k] = -w.bounds[k]
			w.errs[k] = math.Copysign(w.bounds[k], forwards-w.outwardSpeed(x, u))
		}
	}
	w.deliver(u)
}

func (w *world) deliver(u []float64) {
	for i := range u {
		w.u[i] = u[i] + w.errs[i]
	}
}

// outwardSpeed is how fast the state's distance from the goal grows, with each coordinate in units of its residual.
// An error that always raises it works like negative damping, and feeds whichever oscillation the loop damps least.
func (w *world) outwardSpeed(x, u []float64) (speed float64) {
	w.deliver(u)
	w.plant.Disturbed(w.rate, x, w.u, w.own.disturbances)
	w.plant.Chart(w.probe, x)
	k := 0
	for _, d := range w.plant.Deviations {
		for i := range d.Freedom() {
			residual := w.claim.Sets.Residual[k]
			speed += w.probe[k] * w.rate[d.State+d.Freedom()/3+i] / (residual * residual)
			k++
		}
	}
	return speed
}

// pipeline holds the commands that are on their way to the motors.
type pipeline struct {
	u       []float64 // the one in force
	pending []command
}

type command struct {
	u   []float64
	due time.Duration
}

// add sends a command after the others, which it never overtakes.
func (p *pipeline) add(u []float64, due time.Duration) {
	p.pending = append(p.pending, command{slices.Clone(u), due})
}

// reach puts in force what is due by now, and returns when the next command is.
func (p *pipeline) reach(now time.Duration) time.Duration {
	for ; len(p.pending) > 0; p.pending = p.pending[1:] {
		if p.pending[0].due > now {
			return p.pending[0].due
		}
		copy(p.u, p.pending[0].u)
	}
	return forever
}

// dropper loses frames at random, but no more in a row than a claim allows.
type dropper struct {
	chance    float64
	most, run int
}

func (d *dropper) drops(rng *rand.Rand) bool {
	if d.run < d.most && rng.Float64() < d.chance {
		d.run++
	} else {
		d.run = 0
	}
	return d.run > 0
}
