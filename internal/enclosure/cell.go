package enclosure

import (
	"cmp"
	"errors"
	"math/big"
	"slices"

	"github.com/basin-control/basin/poly"
)

// Box is a range of each toleranced parameter's deviation from its value.
type Box struct{ Middle, Radius []*big.Rat }

// Tolerances returns the whole box.
func (s *Setting) Tolerances() Box {
	radii := s.chart.plant.Uncertain.Tolerances
	return Box{slices.Repeat([]*big.Rat{new(big.Rat)}, len(radii)), radii}
}

// Halves returns the lower and the upper half of the box in parameter k.
func (b Box) Halves(k int) (halves [2]Box) {
	radius := new(big.Rat).Mul(b.Radius[k], big.NewRat(1, 2))
	for side, middle := range []*big.Rat{new(big.Rat).Sub(b.Middle[k], radius), new(big.Rat).Add(b.Middle[k], radius)} {
		halves[side] = Box{slices.Clone(b.Middle), slices.Clone(b.Radius)}
		halves[side].Middle[k], halves[side].Radius[k] = middle, radius
	}
	return halves
}

// Cell is a Setting whose parameters lie in a box. With x the chart coordinates but for a small change (see
// changeVariables), u the commands in force less their
// trim, and c some constants of size at most 1 (the number 1, and the parameters as scaled to the box), it is exactly
//
//	ẋ = A·x + B·u + E·c + Σ directionᵢ·ρᵢ,   pose = C·x + F·c + Mix·(keypoint error + offset) + e.
//
// The matrices only have to be near the linear parts, since ρ and e are whatever is left. It is read-only.
type Cell struct {
	*Setting
	a, b, e, c, f matrix
	directions    matrix // as columns
	nets          matrix // each input's net, less its command

	changes        []majorant // of what x differs by from the chart coordinates
	remainders     []majorant // of ρ, times the denominator
	sway           majorant   // of the denominator less 1
	mixed, crooked []majorant // of ζ and of e, for perfect keypoints

	lead, step *span
	// evaluation is the work of bounding ρ and e once.
	evaluation int
}

// Cell restricts the setting to a box.
func (s *Setting) Cell(box Box) (*Cell, error) { return s.cell(box, newBudget(maxProducts)) }

func (s *Setting) cell(box Box, work *budget) (cell *Cell, err error) {
	defer catch(&err)
	a, c, variables := &algebra{budget: work}, s.chart, s.chart.unchanged()
	for k, middle := range box.Middle {
		variables[c.parameters+k] = poly.Constant(middle).Add(poly.Linear(c.parameters + k).Scale(box.Radius[k]))
	}
	shifted := func(ps ...poly.Exact) (moved []poly.Exact) {
		for _, p := range ps {
			moved = append(moved, a.substitute(p, c.parameters, c.motors, variables))
		}
		return moved
	}
	cell = &Cell{Setting: s}
	if err := cell.splitRates(a, shifted(s.numerators...), shifted(s.denominator)[0]); err != nil {
		return nil, err
	}
	for _, mixed := range shifted(s.mixed...) {
		cell.mixed = append(cell.mixed, c.majorant(a, mixed))
	}
	poses := shifted(s.poses...)
	cell.c, cell.f = zeros(len(poses), len(c.lifted)), zeros(len(poses), cell.e.columns)
	for i, pose := range poses {
		linear := c.linearPart(pose, s.posesChart, cell.c.row(i), nil, cell.f.row(i))
		cell.crooked = append(cell.crooked, c.majorant(a, pose.Sub(linear)))
	}
	cell.evaluation = price(slices.Concat(cell.changes, cell.changes, cell.remainders, []majorant{cell.sway}, cell.mixed, cell.crooked, slices.Concat(s.slopes...))...)
	work.spend(s.spansPrice)
	cell.lead, cell.step = cell.newSpan(s.times.lead()), cell.newSpan(s.times.step())
	return cell, nil
}

// majorant bounds the sum of polynomials by the state, the commands and their nets.
func (c *chart) majorant(a *algebra, ps ...poly.Exact) majorant {
	for _, p := range ps {
		a.charge(len(p), 0)
	}
	return newMajorant(c.disturbances, c.nets, ps...)
}

// linearPart rounds p's terms of degree 0 and 1 into rows of matrices, and returns the polynomial that they stand for.
func (c *chart) linearPart(p poly.Exact, coordinates []poly.Exact, states, inputs, constants []interval) poly.Exact {
	linear := poly.Exact{}
	take := func(into *interval, m poly.Monomial, value poly.Exact) {
		into.mid, _ = floor(p.Coefficient(m))
		linear.AddProduct(poly.Constant(into.mid.rational()), value)
	}
	for i, variable := range c.lifted {
		take(&states[i], poly.Variable(variable), coordinates[i])
	}
	for j := range inputs {
		take(&inputs[j], poly.Variable(c.inputs+j), poly.Linear(c.inputs+j))
	}
	take(&constants[0], poly.One, poly.Integer(1))
	for k := range constants[1:] {
		take(&constants[1+k], poly.Variable(c.parameters+k), poly.Linear(c.parameters+k))
	}
	return linear
}

// splitRates parts the rates N/D into A·x + B·u + E·c and a remainder.
//
// Exposures are not quite a period apart, so time is stretched until they are. That multiplies the rates by a signal
// within 1 ± Drift, and the change goes to the remainder too.
func (cell *Cell) splitRates(a *algebra, numerators []poly.Exact, denominator poly.Exact) error {
	c, n := cell.chart, len(numerators)
	if denominator.Coefficient(poly.One).Sign() == 0 {
		return errDenominator
	}
	unit := new(big.Rat).Inv(denominator.Coefficient(poly.One))
	denominator = a.scale(denominator, unit)
	sway := denominator.Sub(poly.Integer(1))
	cell.sway = c.majorant(a, sway)
	cell.a, cell.b, cell.e = zeros(n, n), zeros(n, c.disturbances-c.inputs), zeros(n, 1+c.motors-c.parameters)
	for i := range numerators {
		numerators[i] = a.scale(numerators[i], unit)
	}
	rests, coordinates := make([]poly.Exact, n), slices.Clone(cell.ratesChart)
	for i, change := range cell.changeVariables(a, numerators) {
		coordinates[i], cell.changes = coordinates[i].Sub(change), append(cell.changes, c.majorant(a, change))
	}
	for i := range numerators {
		// To first order, N/D is N − N(0)·(D − 1).
		first := a.add(numerators[i], a.scale(sway, new(big.Rat).Neg(numerators[i].Coefficient(poly.One))))
		rests[i] = a.add(numerators[i], a.mul(denominator, c.linearPart(first, coordinates, cell.a.row(i), cell.b.row(i), cell.e.row(i)).Neg()))
	}
	cell.chooseDirections(a, numerators, rests)
	nets := cell.chooseNets(coordinates)
	for i := range rests {
		cell.remainders = append(cell.remainders, c.majorant(a, c.withNets(a, rests[i], nets), a.scale(c.withNets(a, numerators[i], nets), cell.claim.Drift)))
	}
	return nil
}

var errDenominator = errors.New("within the tolerances, a rate may divide by zero")

// chooseDirections restates two vectors of polynomials, in place, in a basis that holds the directions in which the
// inputs and the disturbances act. Most of a remainder lies along those, where the policy can best resist it; bounded
// coordinate by coordinate, it would seem able to push in far more harmful ways. Any basis is sound.
func (cell *Cell) chooseDirections(a *algebra, numerators, rests []poly.Exact) {
	c, n := cell.chart, len(numerators)
	directions, taken := make([]poly.Exact, n), make([]bool, n) // vectors are kept as linear forms
	for i := range directions {
		directions[i] = poly.Linear(i)
	}
	for variable := c.inputs; variable < c.parameters; variable++ {
		along := func(i int) *big.Rat { return numerators[i].Coefficient(poly.Variable(variable)) }
		weight := func(i int) *big.Rat {
			if taken[i] {
				return new(big.Rat)
			}
			return new(big.Rat).Abs(along(i))
		}
		pivot := slices.MaxFunc(poly.Span(0, n), func(i, j int) int { return cmp.Or(weight(i).Cmp(weight(j)), j-i) })
		if weight(pivot).Sign() == 0 {
			continue
		}
		taken[pivot] = true
		for i := range n {
			if share := new(big.Rat).Quo(along(i), along(pivot)); i != pivot && share.Sign() != 0 {
				directions[pivot] = a.add(directions[pivot], a.scale(directions[i], share))
				less := new(big.Rat).Neg(share)
				numerators[i], rests[i] = a.add(numerators[i], a.scale(numerators[pivot], less)), a.add(rests[i], a.scale(rests[pivot], less))
			}
		}
	}
	cell.directions = zeros(n, n)
	for i, direction := range directions {
		cell.directions.put(0, i, matrix{n, 1, linearMap([]poly.Exact{direction}, 0, n).entries})
	}
}

// remainder bounds ρ while the state, the commands and their nets are within the given sizes.
func (cell *Cell) remainder(state, commands, nets sizes) sizes {
	lifted := cell.chart.lift(cell.either(state))
	copy(lifted[cell.chart.inputs:], commands)
	copy(lifted[cell.chart.nets:], nets)
	least := one - cell.sway.at(lifted)
	if least <= 0 {
		fail(open(errDenominator.Error()))
	}
	bounds := make(sizes, len(cell.remainders))
	for i, remainder := range cell.remainders {
		bounds[i] = over(remainder.at(lifted), least)
	}
	return bounds
}

// poseError bounds e for a frame of a state within the given sizes. It is what Straighten leaves of the keypoints'
// curvature, and, by the mean value theorem, what its slopes make of their error.
func (cell *Cell) poseError(state sizes) sizes {
	lifted := cell.chart.lift(state)
	mixed, bounds := make(sizes, len(cell.mixed)), make(sizes, len(cell.mixed))
	for j, m := range cell.mixed {
		mixed[j] = add(m.at(lifted), cell.mixedError[j])
	}
	for i, crooked := range cell.crooked {
		bounds[i] = crooked.at(lifted)
		for j, slope := range cell.slopes[i] {
			bounds[i] = add(bounds[i], times(slope.at(mixed), cell.mixedError[j]))
		}
	}
	return bounds
}
