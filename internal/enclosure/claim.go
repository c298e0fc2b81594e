// Package enclosure proves the sampled claim of a discrete policy, by enclosing every trajectory of the loop.
//
// For each cell of the parameters' tolerances, the loop is split exactly into a linear system and channels that hold
// all the rest. Sums of the linear system's impulse responses bound its signals by the channels, and polynomials bound
// the channels by the signals; the claim holds if the two close. All arithmetic is in rationals, or in integers that
// round outward. docs/sampled-claim.md states the theorem and its proof, in the order of these files:
//
//	fixed, matrix   the arithmetic
//	work            what it may cost
//	majorant        bounds on a polynomial of the state
//	setting, cell   the plant as a linear system and a remainder
//	momentum, net   two rewritings that shrink the remainder
//	span            what it does over a stretch of time
//	loop            the closed loop, its channels and its signals
//	response, hull  impulse responses, and sets to take them along
//	opening, path   from arming until the hand lets go
//	flight          from then on
//	check, view     all cells together, and the camera's view
//
// No proof uses sketch.go, which is for synthesis.
package enclosure

import (
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// Claim is what a proof assumes. Lists over the state follow plant.Plant.Chart, and no number is negative.
type Claim struct {
	Period, Latency, Jitter, Release time.Duration
	Drift                            *big.Rat
	KeypointError, Offset            *big.Rat
	Resolution, Idle                 []*big.Rat // by input

	Held []bool
	// The start set is Σ max(|xᵢ − Lean[i]·x| − Margin[i], 0)/Start[i] ≤ 1. Lean, or any row of it, may be nil;
	// a row uses only coordinates that have none, and its numbers have either sign.
	Start, Margin []*big.Rat
	Lean          [][]*big.Rat

	// The rest only steers the proof.

	// Cells is a tree that halves the box of tolerances, root first and lower halves first: each entry is the
	// number, from 1, of the parameter to halve, or 0 for a leaf.
	Cells []int
	// Transient is the number of steps after the release that are bounded one by one.
	Transient int
}

// Held marks the coordinates that a hand holds: those that move a keypoint, and their speeds.
func Held(p *plant.Plant) []bool {
	c := newChart(p)
	held := slices.Clone(c.seen)
	for i, pose := range c.lifted {
		for j, speed := range c.lifted {
			held[j] = held[j] || c.seen[i] && p.System.Drift[pose].Coefficient(poly.Variable(speed)).Sign() != 0
		}
	}
	return held
}
