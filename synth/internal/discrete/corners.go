package discrete

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/synth/internal/forecast"
	"gonum.org/v1/gonum/floats"
)

// How finely the tolerances are cut.
const (
	// cornerDepth is the most halvings that the search's corners have, in all parameters together; and deepest in any one.
	cornerDepth, deepest = 9, 5
	// halvingWorth is what a halving must take off the cost, for it may double the time of every check.
	halvingWorth = 0.05
	maxCorners   = 32
)

// corner returns the box at one corner of the tolerances: bit k of sides says at which end of parameter k.
func (s *Search) corner(sides uint64, depths []int) enclosure.Box {
	box := s.setting.Tolerances()
	for k, depth := range depths {
		for range depth {
			box = box.Halves(k)[sides>>k&1]
		}
	}
	return box
}

// sides lists the corners: all of them, or a fixed draw if they are too many.
func (s *Search) sides() (all []uint64) {
	rng, count := rand.New(rand.NewPCG(1, 1)), uint64(1)<<len(s.Depths)
	for k := range min(count, maxCorners) {
		if all = append(all, k); count > maxCorners {
			all[k] = rng.Uint64N(count)
		}
	}
	return all
}

func (s *Search) buildCorners() error {
	sides, old := s.sides(), s.corners
	s.corners = make([]*forecast.Cell, len(sides))
	errs := make([]error, len(sides))
	parallel.Each(len(sides), func(k int) { s.corners[k], errs[k] = s.cell(s.corner(sides[k], s.Depths)) })
	for a, cell := range s.active {
		s.active[a] = s.corners[slices.Index(old, cell)]
	}
	if s.active == nil {
		s.active = slices.Compact([]*forecast.Cell{s.corners[0], s.corners[len(sides)-1]})
	}
	return cmp.Or(errs...)
}

// chooseDepths moves halvings from the parameters that gain least by them to those that gain most, in the worst
// corner. It adds those that are worth it, and drops those that are not.
func (s *Search) chooseDepths() {
	d, sides, before := s.best(), s.sides()[slices.Index(s.corners, s.active[0])], s.Depths
	costWith := func(depths []int, k, change int) float64 {
		if depths = slices.Clone(depths); k >= 0 {
			if depths[k] += change; depths[k] < 0 || depths[k] > deepest {
				return math.Inf(1)
			}
		}
		cell, err := s.cell(s.corner(sides, depths))
		if err != nil {
			return math.Inf(1)
		}
		e, closed := s.estimate(d, cell)
		return s.cost(d, e, closed)
	}
	bestChange := func(depths []int, change int) ([]int, float64) {
		costs := make([]float64, len(depths))
		parallel.Each(len(costs), func(k int) { costs[k] = costWith(depths, k, change) })
		depths = slices.Clone(depths)
		depths[floats.MinIdx(costs)] += change
		return depths, slices.Min(costs)
	}
	least := costWith(s.Depths, -1, 0)
	for len(s.Depths) > 0 {
		finer, ofFiner := bestChange(s.Depths, 1)
		coarser, ofCoarser := bestChange(s.Depths, -1)
		moved, ofMoved := bestChange(finer, -1)
		switch {
		case ofMoved < least-littleGain/4 && !math.IsInf(ofFiner, 1):
			s.Depths, least = moved, ofMoved
			continue
		case ofFiner < least-halvingWorth && sum(finer) <= max(cornerDepth, len(finer)):
			s.Depths, least = finer, ofFiner
			continue
		case ofCoarser < least+halvingWorth/2 && !s.approaching:
			s.Depths, least = coarser, ofCoarser
			continue
		}
		break
	}
	if !slices.Equal(before, s.Depths) {
		if s.buildCorners() != nil || !s.review(s.Knobs) || !s.approaching && !s.Closed() {
			s.Depths = before
			_ = s.buildCorners() // they were built before
			s.review(s.Knobs)
		}
	}
}

func sum(values []int) (total int) {
	for _, v := range values {
		total += v
	}
	return total
}
