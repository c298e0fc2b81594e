package certs

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
)

// Sets is what the claim of a discrete policy says of the state, by coordinate of plant.Plant.Chart. A loop that arms
// in the start set, Σ max(|xᵢ − Lean[i]·x| − Margin[i], 0)/Start[i] ≤ 1, stays in the box Extent, and ends in the box Residual.
type Sets struct {
	Start, Margin, Extent, Residual []float64
	// Lean is nil for most coordinates. It measures a speed from what an input that drives another one would give it.
	Lean [][]float64
	// Held marks the coordinates that a hand may keep constant, for up to Timing.Release after arming.
	Held []bool
	// Idle is, for each input, how far it may be from its trim until the second command takes effect.
	Idle []float64
}

// gauge is at most 1 on the start set, for the coordinates scale·chart.
func (s *Sets) gauge(chart []float64, scale float64) (sum float64) {
	for i, start := range s.Start {
		sum += max(scale*math.Abs(chart[i]-s.lean(i, chart))-s.Margin[i], 0) / start
	}
	return sum
}

func (s *Sets) lean(i int, chart []float64) (sum float64) {
	if s.Lean != nil {
		for j, share := range s.Lean[i] {
			sum += share * chart[j]
		}
	}
	return sum
}

// along returns how far the start set goes in the given direction, to within a billionth or so, and never further.
func (s *Sets) along(direction []float64) float64 {
	low, high := 0.0, 1.0
	for ; s.gauge(direction, high) < 1-roundoff; high *= 2 {
		low = high
	}
	for high-low > 1e-10*high {
		if middle := (low + high) / 2; s.gauge(direction, middle) < 1-roundoff {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}

// value stands for V in a claim that has no Lyapunov function: it is 1 on the surface of the box Extent.
func (s *Sets) value(chart []float64) (v float64) {
	for i, extent := range s.Extent {
		v = max(v, chart[i]/extent*chart[i]/extent)
	}
	return v
}

// level returns a value, all of whose level set is in the start set.
func (s *Sets) level() float64 {
	upright, corner := Sets{Start: s.Start, Margin: s.Margin}, slices.Clone(s.Extent)
	for i, lean := range s.Lean {
		for j, share := range lean {
			corner[i] += math.Abs(share) * s.Extent[j]
		}
	}
	scale := min(upright.along(corner), 1)
	return scale * scale
}

// sample draws the chart coordinates of a start. Half of the draws are on the surface of the start set, and half of
// those are at a corner of it, where the proof has least to spare.
func (s *Sets) sample(rng *rand.Rand) []float64 {
	chart, total := make([]float64, len(s.Start)), 0.0
	for i := range chart {
		chart[i] = rng.ExpFloat64()
		total += chart[i]
	}
	switch rng.IntN(4) {
	case 0:
		clear(chart)
		chart[rng.IntN(len(chart))] = total
	case 1:
	default:
		total += rng.ExpFloat64()
	}
	const inside = 1 - 1e-9 // rounding must not put a start outside
	for i := range chart {
		chart[i] = (chart[i]/total*s.Start[i] + rng.Float64()*s.Margin[i]) * inside * float64(2*rng.IntN(2)-1)
	}
	for i := range chart {
		chart[i] += s.lean(i, chart) // of coordinates that have none
	}
	return chart
}

// Starts reports whether the claim covers a loop that arms at the state vector x, with the latent state z.
// A discrete policy seeds its own latent state, so its claim ignores z, here and in Value, Escaped and Settled.
func (c *Claim) Starts(x, z []float64) bool {
	if c.Sets == nil {
		return c.Value(x, z) <= c.Level
	}
	var chart [plant.MaxStates]float64
	c.plant.Chart(chart[:], x)
	return c.Sets.gauge(chart[:], 1) <= 1
}

// Escaped reports whether the loop is where the claim says that it never goes.
func (c *Claim) Escaped(x, z []float64) bool { return !(c.Value(x, z) <= c.Bound) }

// Settled reports whether the loop is in the set that the claim says it ends in.
func (c *Claim) Settled(x, z []float64) bool {
	if c.Sets == nil {
		return c.Value(x, z) <= c.Inner
	}
	var chart [plant.MaxStates]float64
	c.plant.Chart(chart[:], x)
	for i, residual := range c.Sets.Residual {
		if !(math.Abs(chart[i]) <= residual) {
			return false
		}
	}
	return true
}
