package enclosure

import (
	"context"
	"errors"
	"fmt"
	"math/big"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/plant"
)

// Limits on a claim.
const (
	MaxCells     = 512
	MaxTransient = 1000
)

// Bounds is what is proved of each chart coordinate's size.
type Bounds struct{ extent, residual sizes }

// Extent is a bound for all time.
func (b Bounds) Extent(i int) *big.Rat { return b.extent[i].rational() }

// Residual is a bound on the upper limit as time grows.
func (b Bounds) Residual(i int) *big.Rat { return b.residual[i].rational() }

// Check bounds every trajectory that the claim's assumptions allow, under a policy that has the plant's outputs,
// inputs, trim and limits. The result does not depend on the number of cores.
func Check(p *plant.Plant, policy *controller.Policy, claim Claim) (Bounds, error) {
	return check(p, policy, claim, newBudget(maxProducts))
}

func check(p *plant.Plant, policy *controller.Policy, claim Claim, work *budget) (Bounds, error) {
	if err := policy.CheckDiscrete(); err != nil {
		return Bounds{}, err
	}
	if claim.Transient < 1 || claim.Transient > MaxTransient {
		return Bounds{}, fmt.Errorf("the transient must be from 1 to %d steps", MaxTransient)
	}
	s, err := prepare(p, policy.Discrete, claim, work)
	if err != nil {
		return Bounds{}, err
	}
	boxes, err := leaves(s.Tolerances(), claim.Cells)
	if err != nil {
		return Bounds{}, err
	}
	if int64(len(boxes))*int64(s.spansPrice) > work.left.Load() { // there is no need to wait for that
		return Bounds{}, errWork
	}
	results := make([]Bounds, len(boxes))
	if err := parallel.Try(context.Background(), len(boxes), func(_, k int) error {
		cell, err := s.cell(boxes[k], work)
		if err == nil {
			results[k], err = cell.enclose(policy, claim, work)
		}
		return err
	}); err != nil {
		return Bounds{}, err
	}
	for _, b := range results[1:] {
		results[0].extent.cover(b.extent)
		results[0].residual.cover(b.residual)
	}
	return results[0], nil
}

// leaves returns the cells of a tree, which between them fill the box.
func leaves(whole Box, tree []int) (cells []Box, err error) {
	if len(tree) >= 2*MaxCells {
		return nil, fmt.Errorf("there are more than the limit of %d cells", MaxCells)
	}
	waiting := []Box{whole}
	for _, k := range tree {
		if len(waiting) == 0 || k < 0 || k > len(whole.Middle) {
			return nil, errTree
		}
		box := waiting[len(waiting)-1]
		if waiting = waiting[:len(waiting)-1]; k == 0 {
			cells = append(cells, box)
		} else {
			halves := box.Halves(k - 1)
			waiting = append(waiting, halves[1], halves[0])
		}
	}
	if len(waiting) > 0 {
		return nil, errTree
	}
	return cells, nil
}

var errTree = errors.New("`cells` is not a tree that fills the tolerances")

// Enclose is Check for one cell. It takes only the start set and the transient from the claim.
func (cell *Cell) Enclose(policy *controller.Policy, claim Claim) (Bounds, error) {
	return cell.enclose(policy, claim, newBudget(maxProducts))
}

func (cell *Cell) enclose(policy *controller.Policy, claim Claim, work *budget) (b Bounds, err error) {
	defer catch(&err)
	l, idle := cell.newLoop(newGains(policy), work), ceilings(cell.claim.Idle)
	o := l.open(ceilings(claim.Start), ceilings(claim.Margin), idle)
	for _, faded := range fadedShifts {
		if b, enough := l.newFlight(o, claim.Transient, faded).fly(idle, claim.Transient); enough {
			return b, nil
		}
	}
	return Bounds{}, errRounding
}
