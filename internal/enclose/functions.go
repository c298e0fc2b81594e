package enclose

import (
	"fmt"
	"sync"
)

const (
	// terms is the length of every series. Its remainder is added to the result, so this sets only the width.
	terms = 56
	// The largest arguments: e^230 is 1e100.
	largestExponent, largestAngle = 230, 1e6
)

// Pi encloses π.
var Pi = sync.OnceValue(func() Interval { return atan(integer(1)).scaled(2) })

// Apply encloses a function's values over x. It is one of sqrt, exp, log, sin, cos, asin, acos, atan, tanh, abs and sign.
func Apply(function string, x Interval) (Interval, error) {
	needs := func(what string) (Interval, error) { return x, fmt.Errorf("%s needs an argument %s", function, what) }
	rising := func(f func(Interval) Interval) (Interval, error) {
		return Interval{f(Interval{x.low, x.low}).low, f(Interval{x.high, x.high}).high}, nil
	}
	switch function {
	case "sqrt":
		if x.low.Sign() < 0 {
			return needs("that is not negative")
		}
		return x.sqrt(), nil
	case "log":
		if x.low.Sign() <= 0 {
			return needs("above zero")
		}
		return rising(log)
	case "exp":
		if !x.within(largestExponent) {
			return needs(fmt.Sprintf("within ±%d", largestExponent))
		}
		return rising(exp)
	case "sin", "cos":
		if !x.within(largestAngle) {
			return needs(fmt.Sprintf("within ±%.0f", largestAngle))
		}
		if function == "cos" {
			x = x.add(Pi().scaled(-1))
		}
		return sinOver(x), nil
	case "asin", "acos":
		if !x.within(1) {
			return needs("from -1 to 1")
		}
		angle, _ := rising(asin)
		if function == "acos" {
			angle = Pi().scaled(-1).sub(angle)
		}
		return angle, nil
	case "atan":
		return rising(atan)
	case "tanh":
		return rising(tanh)
	case "sign":
		return Interval{integer(x.low.Sign()).low, integer(x.high.Sign()).high}, nil
	case "abs":
		return Interval{larger(larger(x.low, x.neg().low), down()), x.size()}, nil
	}
	return x, fmt.Errorf("unknown function %q", function)
}

// series sums terms, each made from the one before. It needs the rest of the series to be at most twice its first term.
func series(first Interval, next func(term Interval, k int) Interval) Interval {
	sum, term := integer(0), first
	for k := 1; k <= terms; k++ {
		sum, term = sum.add(term), next(term, k)
	}
	return sum.widen(term.scaled(1).size())
}

// exp halves x to at most 1/4, where the terms fall by more than half each, and squares the result back.
func exp(x Interval) Interval {
	halvings := max(x.size().MantExp(nil)+2, 0)
	x = x.scaled(-halvings)
	sum := series(integer(1), func(term Interval, k int) Interval { return term.mul(x).quo(integer(k)) })
	for range halvings {
		sum = sum.mul(sum)
	}
	return sum
}

// odd sums x + ratio·x/3 + ratio²·x/5 + …, for |ratio| ≤ 1/2.
func odd(x, ratio Interval) Interval {
	return series(x, func(term Interval, k int) Interval {
		return term.mul(ratio).mul(integer(2*k - 1)).quo(integer(2*k + 1))
	})
}

// log takes square roots until x is within 1/4 of 1, and uses log x = 2·artanh((x − 1)/(x + 1)).
func log(x Interval) Interval {
	one, roots := integer(1), 0
	for ; !x.sub(one).within(0.25); roots++ {
		x = x.sqrt()
	}
	z := x.sub(one).quo(x.add(one))
	return odd(z, z.mul(z)).scaled(roots + 1)
}

// atan halves the angle three times, to below π/16.
func atan(x Interval) Interval {
	const halvings = 3
	one := integer(1)
	for range halvings {
		x = x.quo(one.add(one.add(x.mul(x)).sqrt()))
	}
	return odd(x, x.mul(x).neg()).scaled(halvings)
}

// asin is 2·atan(x/(1 + √(1 − x²))), for one number x from −1 to 1.
func asin(x Interval) Interval {
	one := integer(1)
	return atan(x.quo(one.add(one.sub(x).mul(one.add(x)).sqrt()))).scaled(1)
}

func tanh(x Interval) Interval {
	const flat = 100 // beyond it, tanh lies between its value there and ±1
	one := integer(1)
	switch {
	case x.within(flat):
		e := exp(x.scaled(1))
		return e.sub(one).quo(e.add(one))
	case x.low.Sign() < 0:
		return tanh(x.neg()).neg()
	}
	return Interval{tanh(integer(flat)).low, one.high}
}

// sin takes whole turns off x, to below 2π, where the series' last terms fall by more than half each.
func sin(x Interval) Interval {
	turn := Pi().scaled(1)
	turns, _ := x.quo(turn).low.Int64()
	x = x.sub(turn.mul(integer(int(turns))))
	ratio := x.mul(x).neg()
	return series(x, func(term Interval, k int) Interval { return term.mul(ratio).quo(integer(2 * k * (2*k + 1))) })
}

// sinOver uses Taylor's theorem about the middle m: sin(m + d) is within d²/2 of sin m + d·cos m.
func sinOver(x Interval) Interval {
	m := Point(x.Middle())
	d := x.sub(m)
	r := sin(m).add(d.mul(sin(m.add(Pi().scaled(-1))))).widen(d.mul(d).scaled(-1).size())
	return Interval{larger(r.low, integer(-1).low), smaller(r.high, integer(1).high)}
}
