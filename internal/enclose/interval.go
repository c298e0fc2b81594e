// Package enclose bounds irrational functions rigorously. It uses only math/big, so every machine gets the same bounds.
package enclose

import "math/big"

// precision is the bits of an end. It leaves some 60 digits after the series' losses.
const precision = 256

// Interval holds a real number for certain: each operation rounds its low end down and its high end up.
type Interval struct{ low, high *big.Float }

func down() *big.Float { return new(big.Float).SetPrec(precision).SetMode(big.ToNegativeInf) }
func up() *big.Float   { return new(big.Float).SetPrec(precision).SetMode(big.ToPositiveInf) }

// Around returns the numbers within radius of centre.
func Around(centre, radius *big.Rat) Interval {
	return Interval{down().SetRat(new(big.Rat).Sub(centre, radius)), up().SetRat(new(big.Rat).Add(centre, radius))}
}

// Point returns an interval that holds x.
func Point(x *big.Rat) Interval { return Around(x, new(big.Rat)) }

func integer(n int) Interval { return Point(big.NewRat(int64(n), 1)) }

// Ends returns the ends exactly.
func (a Interval) Ends() (low, high *big.Rat) {
	low, _ = a.low.Rat(nil)
	high, _ = a.high.Rat(nil)
	return low, high
}

// Middle returns the centre.
func (a Interval) Middle() *big.Rat {
	low, high := a.Ends()
	return low.Quo(low.Add(low, high), big.NewRat(2, 1))
}

// Distance bounds how far any number of the interval is from x.
func (a Interval) Distance(x *big.Rat) *big.Rat {
	distance, _ := a.sub(Point(x)).size().Rat(nil)
	return distance
}

// size is the largest absolute value.
func (a Interval) size() *big.Float { return larger(up().Abs(a.low), up().Abs(a.high)) }

func (a Interval) within(limit float64) bool { return a.size().Cmp(big.NewFloat(limit)) <= 0 }

func larger(x, y *big.Float) *big.Float {
	if x.Cmp(y) > 0 {
		return x
	}
	return y
}

func smaller(x, y *big.Float) *big.Float {
	if x.Cmp(y) < 0 {
		return x
	}
	return y
}

func (a Interval) widen(by *big.Float) Interval {
	return Interval{down().Sub(a.low, by), up().Add(a.high, by)}
}

func (a Interval) add(b Interval) Interval {
	return Interval{down().Add(a.low, b.low), up().Add(a.high, b.high)}
}

func (a Interval) neg() Interval           { return Interval{down().Neg(a.high), up().Neg(a.low)} }
func (a Interval) sub(b Interval) Interval { return a.add(b.neg()) }

// corners applies an operation whose extremes lie at the ends of its operands.
func (a Interval) corners(b Interval, operation func(z, x, y *big.Float) *big.Float) Interval {
	r := Interval{down().SetInf(false), up().SetInf(true)}
	for _, x := range []*big.Float{a.low, a.high} {
		for _, y := range []*big.Float{b.low, b.high} {
			r = Interval{smaller(r.low, operation(down(), x, y)), larger(r.high, operation(up(), x, y))}
		}
	}
	return r
}

func (a Interval) mul(b Interval) Interval { return a.corners(b, (*big.Float).Mul) }

// quo needs a divisor that does not hold zero.
func (a Interval) quo(b Interval) Interval { return a.corners(b, (*big.Float).Quo) }

// Quo returns a/b, unless b may be zero.
func (a Interval) Quo(b Interval) (Interval, bool) {
	if b.low.Sign()*b.high.Sign() <= 0 {
		return a, false
	}
	return a.quo(b), true
}

// scaled returns a·2ⁿ.
func (a Interval) scaled(n int) Interval {
	return Interval{down().SetMantExp(a.low, n), up().SetMantExp(a.high, n)}
}

// sqrt needs an interval that is not negative.
func (a Interval) sqrt() Interval {
	root := func(x, result *big.Float, extra int64) *big.Float {
		shift := precision - x.MantExp(nil)/2 // x·4^shift is a whole number, so its root's floor is exact
		whole, _ := down().SetMantExp(x, 2*shift).Int(nil)
		whole.Add(whole.Sqrt(whole), big.NewInt(extra*int64(x.Sign())))
		return result.SetMantExp(result.SetInt(whole), -shift)
	}
	return Interval{root(a.low, down(), 0), root(a.high, up(), 1)}
}
