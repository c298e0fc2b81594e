package discrete

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/synth/internal/forecast"
	"gonum.org/v1/gonum/floats"
)

// Finish returns the best design that the checker bears out, in cells that fill the tolerances.
func (s *Search) Finish(ctx context.Context) (Design, error) {
	refusal := ErrNoDesign
	for _, knobs := range [][]float64{s.Knobs, s.Safe} {
		if knobs == nil || !s.review(knobs) || !s.Closed() {
			continue
		}
		for _, d := range []design{s.widened(s.best()), s.best(), s.shrunk(0.9), s.shrunk(0.75), s.shrunk(0.5)} {
			if _, closed := s.saturated().worst(d, s.corners); !closed {
				continue
			}
			c := cutter{s, d, s.exact(d)}
			c.design.strength = 1
			root, err := c.cut(ctx)
			if err != nil {
				s.log("backing off: " + err.Error())
				refusal = fmt.Errorf("%w: the checker does not bear out the best that was found (%w)", ErrNoDesign, err)
				continue
			}
			var all forecast.Bounds
			for _, leaf := range root.leaves() {
				all = larger(all, leaf.bounds)
			}
			c.exact.Claim.Cells, c.exact.Extent, c.exact.Residual = root.tree(), all.Extent, all.Residual
			return c.exact, nil
		}
	}
	return Design{}, cmp.Or(ctx.Err(), refusal)
}

// exact rounds a design.
func (s *Search) exact(d design) Design {
	e := Design{Policy: s.policy(d.Gains), Claim: s.Claim}
	e.Claim.Transient, e.Claim.Start, e.Claim.Margin = d.transient, nil, nil
	for i, start := range d.start {
		e.Claim.Start, e.Claim.Margin = append(e.Claim.Start, rounded(start, startDigits)), append(e.Claim.Margin, rounded(d.margin[i], startDigits))
	}
	return e
}

func (j judge) saturated() *judge {
	j.saturating = true
	return &j
}

// shrunk returns the best design with a share of its start set, or as little as the loop can still arm in.
func (s *Search) shrunk(share float64) design {
	const barelyArming = 0.97
	d := s.best()
	floats.Scale(max(share, s.doubted(d, poseDoubts)/barelyArming), d.start)
	return d
}

// widened grows the start set in each coordinate, for as long as that costs next to nothing. Its corners take
// turns at being the worst, so the others are free up to there.
func (s *Search) widened(d design) design {
	const firstFactor, lastFactor = 2, 1.02
	first, room := d, max(s.crowding(s.bounds), regionShare)
	least := s.cost(first, s.bounds, true)
	free := func(d design, corners []*forecast.Cell) bool {
		e, closed := s.worst(d, corners)
		return closed && s.crowding(e) <= room && s.cost(first, e, true) <= least+littleGain/2 && e.Effort <= s.bounds.Effort*lastFactor
	}
	for factor := float64(firstFactor); factor > lastFactor; factor = math.Sqrt(factor) {
		for grown := true; grown; {
			grown = false
			for i, c := range s.chart {
				wider := d
				wider.start = slices.Clone(d.start)
				wider.start[i] *= factor
				ordinary := c.seen || wider.start[i] <= max(s.Scales[i], c.chart(s.Plant.Design.Reach[c.Name]))
				if ordinary && free(wider, s.active) && free(wider, s.corners) {
					d, grown = wider, true
				}
			}
		}
	}
	return d
}
