// Package forecast foretells, in floating point and to within a few percent, the bounds that package enclosure would
// prove of a discrete policy. It proves nothing. It is there because a search asks about tens of thousands of policies.
//
// It follows docs/sampled-claim.md, but leaves out the rounding, takes each channel along one vector, and looks only
// at steps and lags that grow further apart.
package forecast

import (
	"math"

	"github.com/basin-control/basin/internal/enclosure"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Cell is a plant within part of its tolerances, under one camera and one timing. It is read-only.
type Cell struct {
	enclosure.Sketch
	n, m, poses int // states, inputs and poses
	lead, step  span
	// root is a square root of Mix·Mixᵀ.
	b, e, c, f, nets, directions, root matrix

	keypointError, offset float64
	idle                  []float64
	axes                  matrix // of the start set, as rows
	hand                  bool
}

type span struct {
	linear, pushes                                  [2]matrix
	stray, spread, reach, wander, jolt, bow, travel matrix
}

func newSpan(s enclosure.SpanSketch) span {
	return span{
		[2]matrix{rowsOf(s.Linear[0]), rowsOf(s.Linear[1])}, [2]matrix{rowsOf(s.Pushes[0]), rowsOf(s.Pushes[1])},
		rowsOf(s.Stray), rowsOf(s.Spread), rowsOf(s.Reach), rowsOf(s.Wander), rowsOf(s.Jolt), rowsOf(s.Bow), rowsOf(s.Travel),
	}
}

// New prepares a cell that was made for the claim.
func New(cell *enclosure.Cell, claim enclosure.Claim) *Cell {
	s := cell.Sketch()
	c := &Cell{
		Sketch: s, lead: newSpan(s.Lead), step: newSpan(s.Step), b: rowsOf(s.B), e: rowsOf(s.E), c: rowsOf(s.C),
		f: rowsOf(s.F), nets: rowsOf(s.Nets), directions: rowsOf(s.Directions),
		keypointError: Floats(claim.KeypointError)[0], offset: Floats(claim.Offset)[0], idle: Floats(claim.Idle...), hand: claim.Release > 0,
	}
	c.n, c.m = s.B.Dims()
	c.poses, c.axes = len(c.c), zeros(c.n, c.n)
	for i := range c.n {
		c.axes[i][i] = 1
	}
	for i, lean := range claim.Lean {
		for j, share := range Floats(lean...) {
			c.axes[j][i] += share
		}
	}
	var svd mat.SVD
	var u mat.Dense
	svd.Factorize(s.Mix, mat.SVDThin)
	svd.UTo(&u)
	c.root = rowsOf(&u)
	for _, row := range c.root {
		floats.Mul(row, svd.Values(nil))
	}
	return c
}

// at evaluates a majorant, with its terms from some degree on scaled by a strength.
func at(m enclosure.Majorant, x []float64, degree int, strength float64) float64 {
	var low, high float64
	for _, t := range m {
		value := t.Coefficient
		for _, k := range t.Factors {
			value *= x[k]
		}
		if len(t.Factors) < degree {
			low += value
		} else {
			high += value
		}
	}
	return low + strength*high
}

// either turns sizes of the chart coordinates into sizes of the cell's, or back, in place.
func (c *Cell) either(state []float64) []float64 {
	for i, change := range c.Changes {
		state[i] += at(change, state, 0, 1)
	}
	return state
}

// remainder writes bounds on ρ.
func (l *loop) remainder(bounds, state, commands, nets []float64) {
	x := append(append(append(l.variables[:0], state...), commands...), nets...)
	l.either(x)
	least := math.Max(1-at(l.Sway, x, 0, 1), 0)
	for i, remainder := range l.Remainders {
		bounds[i] = at(remainder, x, 2, l.Strength) / least
	}
}

// poseError writes bounds on e.
func (l *loop) poseError(bounds, state []float64) {
	mixed := l.variables[:l.poses]
	for j, m := range l.Mixed {
		mixed[j] = at(m, state, 0, 1) + l.MixedError[j]
	}
	for i, crooked := range l.Crooked {
		bounds[i] = at(crooked, state, 2, l.Strength)
		for j, slope := range l.Slopes[i] {
			bounds[i] += at(slope, mixed, 1, l.Strength) * l.MixedError[j]
		}
	}
}
