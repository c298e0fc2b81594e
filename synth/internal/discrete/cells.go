package discrete

import (
	"cmp"
	"context"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
)

// How finely the tolerances are cut.
const (
	// cornerDepth is how many halvings the search's corners have, in all parameters together; and deepest in any one.
	cornerDepth, deepest = 9, 5
	maxCorners           = 32
	// usualCells keeps the check quick. More are used only where the bounds would not close, or would miss a target.
	usualCells = 48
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
	s.corners = make([]*enclosure.Cell, len(sides))
	errs := make([]error, len(sides))
	onAllCores(len(sides), func(k int) { s.corners[k], errs[k] = s.setting.Cell(s.corner(sides[k], s.Depths)) })
	for a, cell := range s.active {
		s.active[a] = s.corners[slices.Index(old, cell)]
	}
	if s.active == nil {
		s.active = slices.Compact([]*enclosure.Cell{s.corners[0], s.corners[len(sides)-1]})
	}
	return cmp.Or(errs...)
}

// chooseDepths moves halvings from the parameters that gain least by them to those that gain most, in the worst corner.
func (s *Search) chooseDepths() {
	d, sides, before := s.best(), s.sides()[slices.Index(s.corners, s.active[0])], s.Depths
	costWith := func(depths []int, k, change int) float64 {
		if depths = slices.Clone(depths); k >= 0 {
			if depths[k] += change; depths[k] < 0 || depths[k] > deepest {
				return math.Inf(1)
			}
		}
		cell, err := s.setting.Cell(s.corner(sides, depths))
		if err != nil {
			return math.Inf(1)
		}
		e, closed := s.estimate(d, cell, s.strength)
		return s.cost(d, e, closed)
	}
	bestChange := func(depths []int, change int) ([]int, float64) {
		costs := make([]float64, len(depths))
		onAllCores(len(costs), func(k int) { costs[k] = costWith(depths, k, change) })
		depths = slices.Clone(depths)
		depths[floats.MinIdx(costs)] += change
		return depths, slices.Min(costs)
	}
	for least := costWith(s.Depths, -1, 0); len(s.Depths) > 0; {
		depths, cost := bestChange(s.Depths, 1)
		if total := sum(depths); total > max(cornerDepth, len(depths)) && !math.IsInf(cost, 1) {
			depths, cost = bestChange(depths, -1)
		}
		if cost >= least-littleGain/4 {
			break
		}
		s.Depths, least = depths, cost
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

// node is a part of the tolerances: a cell, or two halves.
type node struct {
	box       enclosure.Box
	cell      *enclosure.Cell
	bounds    enclosure.Estimated
	closed    bool
	depths    []int
	parameter int
	halves    []*node
}

func (n *node) leaves() []*node {
	if n.halves == nil {
		return []*node{n}
	}
	return append(n.halves[0].leaves(), n.halves[1].leaves()...)
}

// tree returns the node in the form of enclosure.Claim.Cells.
func (n *node) tree() []int {
	if n.halves == nil {
		return []int{0}
	}
	return slices.Concat([]int{n.parameter + 1}, n.halves[0].tree(), n.halves[1].tree())
}

func (s *Search) newNode(d Design, box enclosure.Box, depths []int) *node {
	n := &node{box: box, depths: depths}
	var err error
	if n.cell, err = s.setting.Cell(box); err == nil {
		n.bounds, err = n.cell.Estimate(d.Policy, d.Claim, enclosure.Estimate{Strength: (1 + spare) / 2, Lags: slowestSteps})
		n.closed = err == nil
	}
	return n
}

// halve cuts a leaf in the parameter that leaves the worse half best. Where that cannot be told, because no halves
// close, it follows the corners' depths.
func (s *Search) halve(d Design, n *node) {
	tries := make([]*node, 2*len(n.depths))
	onAllCores(len(tries), func(k int) {
		depths := slices.Clone(n.depths)
		depths[k/2]++
		tries[k] = s.newNode(d, n.box.Halves(k / 2)[k%2], depths)
	})
	cost := func(k int) float64 {
		return max(s.cost(d, tries[2*k].bounds, tries[2*k].closed), s.cost(d, tries[2*k+1].bounds, tries[2*k+1].closed))
	}
	for k := range n.depths {
		if cmp.Or(cmp.Compare(cost(k), cost(n.parameter)), (n.depths[k]-s.Depths[k])-(n.depths[n.parameter]-s.Depths[n.parameter])) < 0 {
			n.parameter = k
		}
	}
	n.halves = tries[2*n.parameter:][:2]
}

// cut halves the worst cell, again and again, and returns nil if the bounds do not come to close inside the region.
func (s *Search) cut(ctx context.Context, d Design) *node {
	root := s.newNode(d, s.setting.Tolerances(), make([]int, len(s.Depths)))
	for ctx.Err() == nil {
		leaves := root.leaves()
		// A leaf is as bad as its worst bound is beside the corners', or beside the region.
		excess := func(n *node) (most float64) {
			if !n.closed {
				return math.Inf(1)
			}
			for _, i := range s.seen {
				most = max(most, n.bounds.Residual[i]/s.bounds.Residual[i])
			}
			if s.missesTarget(n.bounds) {
				most++
			}
			if s.crowding(n.bounds) > provedShare {
				most += 10 * s.crowding(n.bounds)
			}
			return most
		}
		worst := slices.MaxFunc(leaves, func(a, b *node) int { return cmp.Compare(excess(a), excess(b)) })
		fits := worst.closed && s.crowding(worst.bounds) <= provedShare
		switch {
		case fits && (len(leaves) >= usualCells && !s.missesTarget(worst.bounds) || excess(worst) < 1+littleGain):
			return root
		case len(s.Depths) == 0 || len(leaves) >= enclosure.MaxCells || sum(worst.depths) > sum(s.Depths)+2+len(s.Depths):
			if fits {
				return root
			}
			return nil
		}
		s.halve(d, worst)
	}
	return nil
}

// missesTarget reports whether a cell's residual misses a target that the corners' meets.
func (s *Search) missesTarget(e enclosure.Estimated) bool {
	for i, c := range s.chart {
		if target, ok := s.Plant.Design.Residual[c.Name]; ok {
			if target = provedShare * c.chart(target); e.Residual[i] > target && s.bounds.Residual[i] < target {
				return true
			}
		}
	}
	return false
}

// provedShare is how much of the region the estimated extent may take. The checker follows responses further.
const provedShare = 0.985

// Finish returns the best design that closes in cells that fill the tolerances.
func (s *Search) Finish(ctx context.Context) (Design, error) {
	s.strength = spare
	for _, knobs := range [][]float64{s.Knobs, s.Safe} {
		if knobs == nil || !s.review(knobs) || !s.Closed() {
			continue
		}
		for _, d := range []Design{s.widened(s.best()), s.best(), s.best().Shrunk(0.9)} {
			if _, closed := s.saturated().worst(d, s.corners, 1); !closed {
				continue
			}
			if root := s.cut(ctx, d); root != nil {
				d.Claim.Cells = root.tree()
				return d, nil
			}
		}
	}
	return Design{}, cmp.Or(ctx.Err(), ErrNoDesign)
}

func (j judge) saturated() *judge {
	j.saturating = true
	return &j
}

// Shrunk returns the design with a smaller start set, in which the loop can still arm.
func (d Design) Shrunk(share float64) Design {
	d.Claim.Start = slices.Clone(d.Claim.Start)
	for i, start := range d.Claim.Start {
		d.Claim.Start[i] = rounded(max(share*float(start), d.leastStart[i]), startDigits)
	}
	return d
}

// widened grows the start set in each coordinate, for as long as that costs next to nothing. Its corners take
// turns at being the worst, so the others are free up to there.
func (s *Search) widened(d Design) Design {
	with := func(i int, start *big.Rat) Design {
		wider := d
		wider.Claim.Start = slices.Clone(d.Claim.Start)
		wider.Claim.Start[i] = start
		return wider
	}
	first, room := d, max(s.crowding(s.bounds), regionShare)
	least := s.cost(first, s.bounds, true)
	free := func(d Design, corners []*enclosure.Cell) bool {
		e, closed := s.worst(d, corners, s.strength)
		return closed && s.crowding(e) <= room && s.cost(first, e, true) <= least+littleGain/2
	}
	// The targets come first, and may take what the search kept spare, and saturate.
	for _, i := range s.seen {
		if target := s.chart[i].chart(s.Plant.Design.Reach[s.chart[i].Name]); target > float(d.Claim.Start[i]) {
			wider := with(i, poly.Decimal(rounding.Up(target, startDigits)))
			if e, closed := s.saturated().worst(wider, s.corners, s.strength); closed && s.crowding(e) <= (regionShare+provedShare)/2 {
				d = wider
				e, closed = s.worst(d, s.corners, s.strength)
				least = max(least, min(s.cost(first, e, closed), least+1))
			}
		}
	}
	for factor := 2.0; factor > 1.02; factor = math.Sqrt(factor) {
		for grown := true; grown; {
			grown = false
			for i, c := range s.chart {
				wider := with(i, rounded(factor*float(d.Claim.Start[i]), startDigits))
				if !c.seen && float(wider.Claim.Start[i]) > max(s.Scales[i], c.chart(s.Plant.Design.Reach[c.Name])) {
					continue
				}
				if free(wider, s.active) && free(wider, s.corners) {
					d, grown = wider, true
				}
			}
		}
	}
	return d
}
