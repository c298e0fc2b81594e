package enclosure

import (
	"fmt"
	"math"
	"math/big"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// CheckView requires every keypoint to stay in the scene's view while the chart coordinates are within the extent.
// It bounds each one term by term. A term of versines alone is never negative, so it counts on one side only.
func CheckView(p *plant.Plant, extent []*big.Rat) (err error) {
	defer catch(&err)
	c := newChart(p)
	lifted, versines := c.lift(ceilings(extent)), map[byte]bool{}
	copy(lifted[c.parameters:], ceilings(p.Uncertain.Tolerances))
	for _, s := range p.System.Spheres {
		q := lifted[s.Sines[0]:][:len(s.Sines)]
		squared := min(dot(q, q).up(), one)
		// h = (‖q‖² + h²)/2 and h ≤ ‖q‖², so each round gives a bound.
		h := squared
		for range 16 {
			h = (squared+times(h, h))/2 + ulp
		}
		lifted[s.Versine], versines[byte(s.Versine)] = h, true
	}
	for j, view := range p.Scene.View {
		for side, end := range []float64{view.Low, view.High} {
			if math.IsInf(end, 0) {
				continue
			}
			beyond := p.Uncertain.Outputs[j].Sub(poly.Constant(poly.Decimal(end))).Scale(big.NewRat(int64(2*side-1), 1))
			if highest(beyond, lifted, versines) > 0 {
				return fmt.Errorf("within the extent, %s may leave the view, which ends at %.4g", p.Outputs[j], end)
			}
		}
	}
	return nil
}

// highest bounds a polynomial from above.
func highest(p poly.Exact, lifted sizes, versines map[byte]bool) fixed {
	others := poly.Exact{}
	for m, coefficient := range p {
		negative := coefficient.Sign() < 0
		for _, variable := range []byte(m) {
			negative = negative && versines[variable]
		}
		if m != poly.One && !negative {
			others[m] = coefficient
		}
	}
	return add(ceil(p.Coefficient(poly.One)), newMajorant(0, 0, others).at(lifted))
}
