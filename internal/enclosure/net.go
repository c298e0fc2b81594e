package enclosure

import (
	"math/big"

	"github.com/basin-control/basin/poly"
)

// An input's net is its command plus a linear function of x: what is left of a voltage after the back-emf, or how far a
// servo is from its set point. It is often far smaller than its parts, and it is what the uncertain terms multiply.

// chooseNets returns each net less its command, as a polynomial. It is the rate that the input drives most, in the
// input's units, less the terms of coordinates that move a keypoint. Any choice is sound.
func (cell *Cell) chooseNets(coordinates []poly.Exact) (rests []poly.Exact) {
	cell.nets = zeros(cell.b.columns, cell.a.rows)
	for j := range cell.b.columns {
		gains, _ := cell.b.column(j)
		driven, rest := 0, poly.Exact{}
		for i, gain := range gains {
			if abs(gain) > abs(gains[driven]) {
				driven = i
			}
		}
		for i, e := range cell.a.row(driven) {
			if !cell.chart.seen[i] && abs(e.mid)/1024 < abs(gains[driven]) {
				share, _ := floor(big.NewRat(int64(e.mid), int64(gains[driven])))
				cell.nets.row(j)[i].mid, rest = share, rest.Add(coordinates[i].Scale(share.rational()))
			}
		}
		rests = append(rests, rest)
	}
	return rests
}

// withNets rewrites p, without changing its value: each term that has a command in it takes the net in its place,
// if that cancels more of the other terms than it adds.
func (c *chart) withNets(a *algebra, p poly.Exact, rests []poly.Exact) poly.Exact {
	p = p.Add(nil)
	for j, rest := range rests {
		command, cofactors := poly.Variable(c.inputs+j), p.Derivative(c.inputs+j) // inputs enter linearly
		const stepsPerTerm = 2                                                    // a product, and some sums
		a.charge(stepsPerTerm*len(cofactors)*(1+len(rest)), a.width(p)+a.width(rest))
		for _, m := range cofactors.Support() {
			change, gain := poly.Exact{m: cofactors[m]}.Mul(rest), new(big.Rat)
			for n, coefficient := range change {
				after := new(big.Rat).Sub(p.Coefficient(n), coefficient)
				gain.Add(gain, new(big.Rat).Abs(p.Coefficient(n))).Sub(gain, after.Abs(after))
			}
			if gain.Sign() > 0 {
				change[m.Mul(command)], change[m.Mul(poly.Variable(c.nets+j))] = cofactors[m], new(big.Rat).Neg(cofactors[m])
				for n, coefficient := range change {
					p.AddTerm(n, new(big.Rat).Neg(coefficient))
				}
			}
		}
	}
	return p
}

// crudeNets bounds the nets by their parts.
func (cell *Cell) crudeNets(state, commands sizes) sizes {
	return commands.plus(cell.nets.bound(state))
}
