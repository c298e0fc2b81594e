package monitor

import "math"

// huge stands for a size that nothing bounds. It is finite, so that its product with zero is zero.
const huge = 1e30

// interval is the numbers within rad of mid.
type interval struct{ mid, rad float64 }

func between(low, high float64) interval { return interval{(low + high) / 2, (high - low) / 2} }

func (a interval) low() float64  { return a.mid - a.rad }
func (a interval) high() float64 { return a.mid + a.rad }

// size is the largest absolute value.
func (a interval) size() float64 { return math.Abs(a.mid) + a.rad }

func (a interval) add(b interval) interval  { return interval{a.mid + b.mid, a.rad + b.rad} }
func (a interval) sub(b interval) interval  { return interval{a.mid - b.mid, a.rad + b.rad} }
func (a interval) scale(c float64) interval { return interval{a.mid * c, a.rad * math.Abs(c)} }
func (a interval) widen(r float64) interval { return interval{a.mid, a.rad + r} }

func (a interval) mul(b interval) interval {
	return interval{a.mid * b.mid, math.Abs(a.mid)*b.rad + a.rad*b.size()}
}

// over divides by an interval of positive numbers. For any other divisor the quotient is unbounded.
func (a interval) over(b interval) interval {
	if !(b.low() > 0) {
		return interval{0, huge}
	}
	low, high := b.high(), b.low()
	if a.low() < 0 {
		low = b.low()
	}
	if a.high() < 0 {
		high = b.high()
	}
	return between(a.low()/low, a.high()/high)
}

// hull is the least interval that holds both.
func (a interval) hull(b interval) interval {
	return between(min(a.low(), b.low()), max(a.high(), b.high()))
}

// misses reports whether the two are known to have no point in common.
func (a interval) misses(b interval) bool { return math.Abs(a.mid-b.mid) > a.rad+b.rad }

// meet is the part of a that is in b. It is a itself if there is none, or if b is not a number.
func (a interval) meet(b interval) interval {
	if a.misses(b) {
		return a
	}
	low, high := a.low(), a.high()
	if b.low() > low {
		low = b.low()
	}
	if b.high() < high {
		high = b.high()
	}
	return between(low, high)
}
