package sos

import (
	"math"
	"testing"

	"github.com/basin-control/basin/poly"
)

func TestFourierCoordinatesRebuildEachMonomial(t *testing.T) {
	p, x := &part{Obligation: Obligation{Spheres: []poly.Sphere{{Versine: 1, Sines: []int{0}}}}}, []float64{0.8, 1.6, -0.7}
	for _, m := range poly.Monomials(poly.Span(0, 3), 0, 6) {
		sum := 0.0
		for lead, c := range p.inElements(m, Fourier) {
			sum += c * p.element(lead, Fourier).Eval(x)
		}
		if math.Abs(sum-m.Eval(x)) > 1e-10 {
			t.Errorf("%q comes back as %g, not %g", m, sum, m.Eval(x))
		}
	}
}
