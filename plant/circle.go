package plant

import (
	"fmt"
	"math"
	"math/big"

	"github.com/basin-control/basin/internal/enclose"
	"github.com/basin-control/basin/poly"
)

// An angle of more than these, which allow for π typed as 3.2 or 6.3, was probably meant in degrees.
const (
	halfTurn, fullTurn = 3.2, 6.3
	// nearTurn is how close to a multiple of π/2 an angle must be to look like one that was cut short.
	nearTurn = 0.02
)

// circlePoint is the angle quarters·π/2 + 2·atan(tangent), whose sine and cosine are rational.
type circlePoint struct {
	quarters int
	tangent  *big.Rat
}

// onCircle returns a point within 1e-15 of an angle of at most a million radians. A multiple of half the rounded π becomes
// that multiple of π/2. The opposite angle gives the opposite point.
func onCircle(x *big.Rat) circlePoint {
	if x.Sign() < 0 {
		p := onCircle(new(big.Rat).Neg(x))
		return circlePoint{-p.quarters, p.tangent.Neg(p.tangent)}
	}
	half := big.NewRat(1, 2)
	quarter := new(big.Rat).Mul(enclose.Pi().Middle(), half)
	quarters := floor(new(big.Rat).Add(new(big.Rat).Quo(x, quarter), half))
	rest := new(big.Rat).Sub(x, quarter.Mul(quarter, quarters))
	point := circlePoint{int(quarters.Num().Int64()), new(big.Rat)}
	if new(big.Rat).Mul(quarters, new(big.Rat).Mul(roundedPi, half)).Cmp(x) == 0 {
		return point
	}
	sin, _ := enclose.Apply("sin", enclose.Point(rest.Mul(rest, half)))
	cos, _ := enclose.Apply("cos", enclose.Point(rest))
	point.tangent = shortFraction(new(big.Rat).Quo(sin.Middle(), cos.Middle()), big.NewRat(1, 1e16))
	return point
}

func floor(x *big.Rat) *big.Rat { return new(big.Rat).SetInt(new(big.Int).Div(x.Num(), x.Denom())) }

// shortFraction returns the first convergent of x's continued fraction that is within the tolerance.
func shortFraction(x, tolerance *big.Rat) *big.Rat {
	above, below := [2]*big.Int{big.NewInt(0), big.NewInt(1)}, [2]*big.Int{big.NewInt(1), big.NewInt(0)}
	for rest := new(big.Rat).Set(x); ; rest.Inv(rest) {
		whole := floor(rest)
		for _, pair := range []*[2]*big.Int{&above, &below} {
			*pair = [2]*big.Int{pair[1], pair[0].Add(pair[0], new(big.Int).Mul(whole.Num(), pair[1]))}
		}
		convergent := new(big.Rat).SetFrac(above[1], below[1])
		if miss := new(big.Rat).Sub(x, convergent); miss.Abs(miss).Cmp(tolerance) <= 0 {
			return convergent
		}
		rest.Sub(rest, whole)
	}
}

func (p circlePoint) angle() poly.Angle {
	one, square := big.NewRat(1, 1), new(big.Rat).Mul(p.tangent, p.tangent)
	scale := new(big.Rat).Inv(new(big.Rat).Add(one, square))
	rest := poly.Angle{Sin: poly.Constant(new(big.Rat).Add(p.tangent, p.tangent)).Scale(scale), Cos: poly.Constant(square.Sub(one, square)).Scale(scale)}
	return rest.Add(poly.QuarterTurns(p.quarters))
}

// radians returns the angle, with its irrational parts as approximate gives them.
func (p circlePoint) radians(approximate func(poly.Call) (poly.Ratio, error)) (poly.Exact, error) {
	pi, err := approximate(poly.Call{Function: "pi", Text: "pi"})
	if err != nil {
		return nil, err
	}
	rest, err := approximate(poly.Call{Function: "atan", Argument: poly.Whole(poly.Constant(p.tangent)), Text: "an angle's goal"})
	return pi.Numerator.Scale(big.NewRat(int64(p.quarters), 2)).Add(rest.Numerator.Scale(big.NewRat(2, 1))), err
}

// checkAngle warns of a constant angle that looks like degrees, or like a multiple of π/2 that was cut short.
func (b *builder) checkAngle(key string, x *big.Rat) {
	angle := float(x)
	quarters := math.Round(2 * angle / math.Pi)
	switch miss := math.Abs(angle - quarters*math.Pi/2); {
	case x.IsInt() && math.Abs(angle) >= 2 || math.Abs(angle) > fullTurn && miss > 1e-9:
		b.warn(key, fmt.Errorf(`angles are in radians, so %g is %.0f°; for degrees write "%[1]g deg"`, angle, angle*180/math.Pi))
	case quarters != 0 && miss < nearTurn/10 && miss > 1e-15:
		b.warn(key, fmt.Errorf(`%g is taken as it stands; if it is %g°, write "%[2]g deg" or use pi, which is exact`, angle, 90*quarters))
	}
}
