package prove

import (
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/attraction"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
)

// flatness is the shape, at the goal, of a polynomial that should be positive around it.
//
// One with a positive definite quadratic part is a sum of squares with a positive definite Gram matrix, as the checker
// needs. One that is flat along a line or a parabola, such as (x − y)² + x⁴, has only singular Gram matrices until
// that curve is made an axis; the monomials that it cannot have are then pruned. Completing squares does that.
type flatness struct {
	flat   bool
	shears []attraction.Shear // none unless it is flat
	// fault, if not empty, says that it is "zero" or "negative" however close to the goal, in the direction `along`.
	fault string
	along []float64
}

func flatnessOf(m *model.Model, p poly.Exact) flatness {
	p = p.Reduce(m.Spheres)
	quadratic := maps.Clone(p)
	maps.DeleteFunc(quadratic, func(term poly.Monomial, _ *big.Rat) bool { return term.Degree() > 2 })
	var f flatness
	var pivots []int
	for _, d := range m.Plant.Deviations {
		if d.Kind == plant.Linear && quadratic.Coefficient(power(d.Variable, 2)).Sign() > 0 {
			shears := completion(quadratic, d.Variable, func(other poly.Monomial) bool { return other.Degree() == 1 })
			quadratic, f.shears, pivots = attraction.Sheared(quadratic, shears, m.States), append(f.shears, shears...), append(pivots, d.Variable)
		}
	}
	quadratic = quadratic.Reduce(m.Spheres)
	if !slices.ContainsFunc(m.Plant.Deviations, func(d plant.Deviation) bool {
		order, sign := leading(quadratic, d)
		return order != 2 || sign <= 0
	}) {
		return flatness{}
	}
	f.flat, p = true, attraction.Sheared(p, f.shears, m.States).Reduce(m.Spheres)
	f.bend(m, p, pivots)
	return f
}

// bend completes squares with the quadratic terms of the flat variables too, if that changes the leading term along one
// of them. Then it looks along each axis for a fault.
func (f *flatness) bend(m *model.Model, p poly.Exact, pivots []int) {
	var shears []attraction.Shear
	for _, i := range pivots {
		shears = append(shears, completion(p, i, func(other poly.Monomial) bool {
			return other.Degree() == 2 && !slices.Contains(pivots, int(other[0])) && !slices.Contains(pivots, int(other[1]))
		})...)
	}
	bent := attraction.Sheared(p, shears, m.States).Reduce(m.Spheres)
	if slices.ContainsFunc(m.Plant.Deviations, func(d plant.Deviation) bool {
		order, sign := leading(p, d)
		bentOrder, bentSign := leading(bent, d)
		return order != bentOrder || sign != bentSign
	}) {
		f.shears, p = append(f.shears, shears...), bent
	}
	for _, d := range m.Plant.Deviations {
		order, sign := leading(p, d)
		if d.Kind == plant.Attitude || sign > 0 && order%2 == 0 {
			continue
		}
		f.fault, f.along = map[bool]string{true: "zero", false: "negative"}[sign == 0], nil
		for _, i := range m.Tangent {
			slope, _ := attraction.Sheared(poly.Linear(i), f.shears, m.States).Coefficient(poly.Variable(d.Variable)).Float64()
			if sign > 0 {
				slope = -slope
			}
			f.along = append(f.along, slope)
		}
		return
	}
}

func power(variable, exponent int) poly.Monomial {
	return poly.Monomial(strings.Repeat(string(poly.Variable(variable)), exponent))
}

// completion returns the shear that removes from p the products of xᵢ with the chosen monomials, if there are any.
func completion(p poly.Exact, i int, chosen func(poly.Monomial) bool) []attraction.Shear {
	by, twice := poly.Exact{}, new(big.Rat).Mul(big.NewRat(-2, 1), p[power(i, 2)])
	for other, c := range p.Derivative(i) {
		if other.Power(i) == 0 && chosen(other) {
			by.AddTerm(other, new(big.Rat).Quo(c, twice))
		}
	}
	if len(by) == 0 {
		return nil
	}
	return []attraction.Shear{{Variable: i, By: by}}
}

// leading returns the order and the sign of p's lowest term along one deviation, or zeros. A versine is of order 2.
func leading(p poly.Exact, d plant.Deviation) (order, sign int) {
	for _, term := range p.Support() {
		degree := 0
		for _, i := range d.Variables() {
			degree += term.Power(i)
		}
		if degree < term.Degree() {
			continue
		}
		if d.Kind != plant.Linear {
			degree += term.Power(d.Sphere().Versine)
		}
		if sign == 0 || degree < order {
			order, sign = degree, p[term].Sign()
		}
	}
	return order, sign
}

// unshear moves a point, in place, into the variables that the shears lead to.
func unshear(point []float64, shears []attraction.Shear) {
	for _, s := range shears {
		point[s.Variable] -= poly.ToFloat(s.By).Eval(point)
	}
}

// directionText writes an offset as "(x, y) = (1, -0.5)".
func directionText(m *model.Model, offset []float64) string {
	var names, values []string
	size := max(slices.Max(offset), -slices.Min(offset))
	for k, i := range m.Tangent {
		names, values = append(names, m.Owner(i).Name), append(values, fmt.Sprintf("%.3g", offset[k]/size))
		if offset[k] == 0 { // not "-0"
			values[k] = "0"
		}
	}
	return fmt.Sprintf("(%s) = (%s)", strings.Join(names, ", "), strings.Join(values, ", "))
}
