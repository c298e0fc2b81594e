package discrete

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/synth/internal/forecast"
)

// node is a part of the tolerances: a cell, or two halves.
type node struct {
	box    enclosure.Box
	depths []int
	cell   *enclosure.Cell
	bounds forecast.Bounds
	// The bounds are forecasts until the checker has been asked.
	closed, checked bool
	refusal         error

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

// cutter cuts the tolerances into cells for one design.
type cutter struct {
	*Search
	design design
	exact  Design
}

func (c cutter) newNode(box enclosure.Box, depths []int) *node {
	n := &node{box: box, depths: depths}
	var err error
	if n.cell, err = c.setting.Cell(box); err == nil {
		n.bounds, n.closed = c.saturated().estimate(c.design, forecast.New(n.cell, c.Claim))
	}
	return n
}

// check puts the checker's bounds in place of a leaf's forecast.
func (c cutter) check(n *node) {
	bounds, err := n.cell.Enclose(c.exact.Policy, c.exact.Claim)
	if n.closed, n.checked, n.refusal = err == nil, true, err; n.closed {
		for i := range c.chart {
			n.bounds.Extent[i], n.bounds.Residual[i] = float(bounds.Extent(i)), float(bounds.Residual(i))
		}
	}
}

// halve cuts a leaf in the parameter that leaves the worse half best. Where that cannot be told, because no halves
// close, it follows the corners' depths.
func (c cutter) halve(n *node) {
	tries := make([]*node, 2*len(n.depths))
	parallel.Each(len(tries), func(k int) {
		depths := slices.Clone(n.depths)
		depths[k/2]++
		tries[k] = c.newNode(n.box.Halves(k / 2)[k%2], depths)
	})
	badness := func(k int) float64 { return max(c.badness(tries[2*k]), c.badness(tries[2*k+1])) }
	for k := range n.depths {
		if cmp.Or(cmp.Compare(badness(k), badness(n.parameter)), (n.depths[k]-c.Depths[k])-(n.depths[n.parameter]-c.Depths[n.parameter])) < 0 {
			n.parameter = k
		}
	}
	n.halves, n.cell = tries[2*n.parameter:][:2], nil
}

// provedShare is how much of the region, or of a target, a bound may take. A claim is stored a little wider than it is proved.
const provedShare = 0.99

func (c cutter) fits(n *node) bool { return n.closed && c.crowding(n.bounds) <= provedShare }

// missesTarget reports whether a leaf's residual misses a target that the corners' meets.
func (c cutter) missesTarget(n *node) bool {
	for i, coordinate := range c.chart {
		if target, ok := c.Plant.Design.Residual[coordinate.Name]; ok {
			if target = provedShare * coordinate.chart(target); n.bounds.Residual[i] > target && c.bounds.Residual[i] < target {
				return true
			}
		}
	}
	return false
}

// badness is how many times a leaf's residual is the corners'. One that misses a target is worse, and one that does not fit worse still.
func (c cutter) badness(n *node) (most float64) {
	const missing, crowding = 1, 10
	if !n.closed {
		return math.Inf(1)
	}
	for _, i := range c.seen {
		most = max(most, n.bounds.Residual[i]/c.bounds.Residual[i])
	}
	if c.missesTarget(n) {
		most += missing
	}
	if !c.fits(n) {
		most += crowding * c.crowding(n.bounds)
	}
	return most
}

// usualCells keeps the check quick. More are used only where the bounds would not close, or would miss a target;
// and a leaf is halved at most so many times more than the corners, for each parameter.
const usualCells, furtherHalvings = 48, 2

// checkCorners refuses, before any cutting, a design that the checker does not bear out in the finest corners that were worst.
func (c cutter) checkCorners() error {
	finest := slices.Clone(c.Depths)
	for k := range finest {
		finest[k]++
	}
	return parallel.Try(context.Background(), len(c.active), func(_, a int) error {
		cell, err := c.setting.Cell(c.corner(c.sides()[slices.Index(c.corners, c.active[a])], finest))
		if err == nil {
			_, err = cell.Enclose(c.exact.Policy, c.exact.Claim)
		}
		return err
	})
}

// cut halves the worst cell, again and again, until the bounds close inside the region.
func (c cutter) cut(ctx context.Context) (*node, error) {
	if err := c.checkCorners(); err != nil {
		return nil, err
	}
	root := c.newNode(c.setting.Tolerances(), make([]int, len(c.Depths)))
	for ctx.Err() == nil {
		leaves := root.leaves()
		worst := slices.MaxFunc(leaves, func(a, b *node) int { return cmp.Compare(c.badness(a), c.badness(b)) })
		exhausted := len(leaves) >= enclosure.MaxCells || sum(worst.depths) >= sum(c.Depths)+furtherHalvings*len(c.Depths)
		enough := c.fits(worst) && (exhausted || len(leaves) >= usualCells && !c.missesTarget(worst) || c.badness(worst) < 1+littleGain)
		unchecked := slices.DeleteFunc(leaves, func(n *node) bool { return n.checked })
		switch {
		case enough && len(unchecked) == 0:
			return root, nil
		case enough:
			parallel.Each(len(unchecked), func(k int) { c.check(unchecked[k]) })
		case exhausted && worst.closed:
			return nil, errors.New("the extent leaves the region")
		case exhausted:
			return nil, cmp.Or(worst.refusal, enclosure.ErrOpen)
		default:
			c.halve(worst)
		}
	}
	return nil, ctx.Err()
}
