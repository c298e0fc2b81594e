package enclosure

import (
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

// changeVariables replaces some coordinates xᵢ by xᵢ − φᵢ, where φᵢ is a polynomial of the parameters and of other
// coordinates. It updates the numerators of the rates in place, by the chain rule, and returns each φᵢ.
//
// Any φ is sound that touches only held coordinates, so that the new ones are held too, and that changes none which it
// depends on, or which is an angle or moves a keypoint. This one turns a speed into something like a momentum. Where an
// input drives two speeds in a ratio that varies with the pose and the parameters, the variation would be a remainder
// that pushes where no input can push back. But it is the rate of something small, and so does little.
func (cell *Cell) changeVariables(numerators []poly.Exact) []poly.Exact {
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
			share := new(big.Rat).Quo(gain(i), gain(driven))
			variation := numerators[i].Derivative(input).Sub(numerators[driven].Derivative(input).Scale(share))
			changes[i] = changes[i].Add(nil)
			for m, coefficient := range variation {
				if rounded, _ := floor(new(big.Rat).Quo(coefficient, gain(driven))); c.slow(m, held) {
					changes[i].AddTerm(m.Mul(poly.Variable(c.lifted[driven])), rounded.rational())
				}
			}
		}
	}
	variables, _ := c.series(ratesOrder)
	for i, change := range changes {
		for k, variable := range c.lifted {
			slope := change.Derivative(variable)
			if c.angle[k] { // the rate of the sine is the cosine times that of the angle
				slope = slope.Mul(poly.Integer(1).Sub(variables[variable+1]))
			}
			if len(slope) > 0 { // so k is not changed
				numerators[i] = numerators[i].Sub(slope.Mul(numerators[k]))
			}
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

// slow reports whether a monomial is of degree 1 or 2, in parameters and in held coordinates that are not speeds.
func (c *chart) slow(m poly.Monomial, held []bool) bool {
	for _, variable := range []byte(m) {
		k := slices.Index(c.lifted, int(variable))
		if parameter := int(variable) >= c.parameters && int(variable) < c.motors; !parameter && (k < 0 || c.speed[k] || !held[k]) {
			return false
		}
	}
	return len(m) == 1 || len(m) == 2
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
