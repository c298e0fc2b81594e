package certs

import (
	"math"
	"math/big"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// allowsZeroError proves that g(x, 0) ≥ 0 within the claim's extents, or fails to. Where an error set is empty, every
// obligation holds for want of a case, and even an unstable loop would be certified.
//
// Terms are taken by falling degree. One that is never negative is dropped. Any other loses factors, each replaced
// by its largest size, until it has one sign, and is charged to the term that is left. The constant must survive.
func (l loop) allowsZeroError(g poly.Exact) bool {
	largest, versine := l.box()
	signed := func(m poly.Monomial) int { // the place of a factor that can change the sign of m, or −1
		for k := range len(m) {
			if !versine[m[k]] && m.Power(int(m[k]))%2 == 1 {
				return k
			}
		}
		return -1
	}
	p := g.Compose(append(variables(0, l.states), make([]poly.Exact, len(l.policy.Outputs))...))
	for degree := p.Degree(); degree > 0; degree-- {
		for _, m := range p.Support() {
			if len(m) != degree || signed(m) < 0 && p[m].Sign() > 0 {
				continue
			}
			loss := new(big.Rat).Abs(p[m])
			for k := max(signed(m), 0); k >= 0; k = signed(m) {
				loss, m = loss.Mul(loss, largest[m[k]]), m[:k]+m[k+1:]
			}
			p.AddTerm(m, loss.Neg(loss))
		}
	}
	return p.Coefficient(poly.One).Sign() >= 0
}

// box returns the largest size of each lifted variable within the extents, and which are versines, and so never negative.
func (l loop) box() (largest []*big.Rat, versine []bool) {
	largest, versine = make([]*big.Rat, l.states), make([]bool, l.states)
	for i, d := range l.plant.Deviations {
		if d.Kind == plant.Linear {
			largest[d.Variable] = l.extent[i]
			continue
		}
		sphere, h := d.Sphere(), min(float(l.extent[i]), 1)
		largest[sphere.Versine], versine[sphere.Versine] = l.extent[i], true
		for _, sine := range sphere.Sines {
			largest[sine] = poly.Decimal(math.Sqrt(h*(2-h)) * (1 + roundoff))
		}
	}
	return largest, versine
}
