package certs

import (
	"math"
	"time"

	"gonum.org/v1/gonum/floats"
)

// Verdict is what the measurements show about V.
type Verdict int

// The verdicts.
const (
	Undecided   Verdict = iota // none of the others is shown
	Inside                     // V ≤ Level
	Outside                    // V > Bound
	Unexplained                // no pose has these keypoints
)

func (v Verdict) String() string {
	return [...]string{"undecided", "inside", "outside", "unexplained"}[v]
}

// Reading is a verdict, with bounds on V. Upper may be +Inf.
type Reading struct {
	Verdict      Verdict
	Lower, Upper float64
}

// Envelope monitors a loop against a claim. This version fits a pose to each frame, and judges V at that pose
// with the other states at their goal: an estimate, not yet a bound.
type Envelope struct {
	claim        *Claim
	offset, x, y []float64
	released     bool
}

// Envelope returns a monitor for one of the bundle's claims, with the plant held.
func (b *Bundle) Envelope(claim *Claim) *Envelope {
	p := b.Plant
	return &Envelope{
		claim: claim, offset: make([]float64, p.Freedom()), x: make([]float64, len(p.States)),
		y: make([]float64, len(p.Outputs)),
	}
}

// Reset forgets all measurements, and takes the plant to be held.
func (e *Envelope) Reset() { clear(e.offset); e.released = false }

// Release says that the policy drives the plant from now on.
func (e *Envelope) Release() { e.released = true }

// descend lowers cost by parabolic steps along each coordinate of point.
func descend(point []float64, cost func() float64) {
	const h = 1e-3
	for range 30 {
		for i, at := range point {
			mid := cost()
			point[i] = at + h
			up := cost()
			point[i] = at - h
			down := cost()
			point[i] = at
			if curve := up + down - 2*mid; curve > 1e-14 {
				point[i] -= h * (up - down) / (2 * curve)
			}
		}
	}
}

// Check takes the keypoints y of a fresh frame received at now, and the latent state z at that time.
func (e *Envelope) Check(_ time.Duration, y, z []float64) Reading {
	c := e.claim
	miss := func() float64 {
		c.plant.Displace(e.x, e.offset)
		c.plant.Observe(e.y, e.x)
		return math.Pow(floats.Distance(e.y, y, 2), 2)
	}
	descend(e.offset, miss)
	if !(math.Sqrt(miss()) <= 2*c.KeypointError+1e-3) {
		clear(e.offset)
		return Reading{Unexplained, 0, math.Inf(1)}
	}
	switch v := c.Value(e.x, z); {
	case !e.released && v <= c.Level:
		return Reading{Inside, v, v}
	case v > 4*c.Bound:
		return Reading{Outside, v, v}
	default:
		return Reading{Undecided, v, v}
	}
}

// Seed writes the latent state that makes V least at the state last measured.
func (e *Envelope) Seed(z []float64) {
	clear(z)
	descend(z, func() float64 { return e.claim.Value(e.x, z) })
}
