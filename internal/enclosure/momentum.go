package enclosure

import (
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

// changeVariables replaces some speeds xᵢ by xᵢ − φᵢ, where φᵢ is a linear function of the parameters times another
// speed. It updates the numerators of the rates in place, and returns each φᵢ.
//
// Any φ is sound that touches only held speeds, so that the new ones are held too, and that changes none which it
// depends on. This one turns a speed into something like a momentum. Where an input drives two speeds in a ratio that
// varies with the parameters, the variation would be a remainder that pushes where no input can push back. But it is
// the rate of something small, and so does little.
func (cell *Cell) changeVariables(a *algebra, numerators []poly.Exact) []poly.Exact {
	c, held := cell.chart, cell.claim.Held
	changes, used := make([]poly.Exact, len(numerators)), map[int]bool{}
	for input := c.inputs; input < c.disturbances; input++ {
		gain := func(i int) *big.Rat { return numerators[i].Coefficient(poly.Variable(input)) }
		driven := slices.MaxFunc(poly.Span(0, len(numerators)), func(i, j int) int { return new(big.Rat).Abs(gain(i)).Cmp(new(big.Rat).Abs(gain(j))) })
		if gain(driven).Sign() == 0 || !c.speed[driven] || !held[driven] || changes[driven] != nil || !c.drivenOnlyBy(numerators[driven], input) {
			continue
		}
		used[driven] = true
		for i := range numerators {
			if !c.speed[i] || !held[i] || used[i] || gain(i).Sign() == 0 {
				continue
			}
			a.charge(c.motors-c.parameters, a.width(numerators[i])+a.width(numerators[driven]))
			share, factor := new(big.Rat).Quo(gain(i), gain(driven)), poly.Exact{}
			for parameter := c.parameters; parameter < c.motors; parameter++ {
				m := poly.Variable(input).Mul(poly.Variable(parameter))
				variation := new(big.Rat).Sub(numerators[i].Coefficient(m), new(big.Rat).Mul(share, numerators[driven].Coefficient(m)))
				rounded, _ := floor(variation.Quo(variation, gain(driven)))
				factor.AddTerm(poly.Variable(parameter), rounded.rational())
			}
			changes[i] = changes[i].Add(factor.Mul(poly.Linear(c.lifted[driven])))
			numerators[i] = a.add(numerators[i], a.mul(factor.Neg(), numerators[driven]))
		}
	}
	return changes
}

func (c *chart) drivenOnlyBy(numerator poly.Exact, input int) bool {
	for other := c.inputs; other < c.disturbances; other++ {
		if other != input && numerator.Coefficient(poly.Variable(other)).Sign() != 0 {
			return false
		}
	}
	return true
}

// departure bounds φ. It takes sizes of the old coordinates or the new, since φ depends only on those that are both.
func (cell *Cell) departure(state sizes) sizes {
	lifted, bounds := cell.chart.lift(state), make(sizes, len(state))
	for i, change := range cell.changes {
		bounds[i] = change.at(lifted)
	}
	return bounds
}

// either turns sizes of the old coordinates into sizes of the new, or back.
func (cell *Cell) either(state sizes) sizes { return state.plus(cell.departure(state)) }
