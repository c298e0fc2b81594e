package poly

import (
	"errors"
	"fmt"
	"math/big"
	"strconv"
)

// Angle is an angle known by its sine and cosine.
type Angle struct{ Sin, Cos Exact }

// QuarterTurns returns the angle n·π/2.
func QuarterTurns(n int) Angle {
	sines := [4]int{0, 1, 0, -1}
	return Angle{Integer(sines[n&3]), Integer(sines[(n+1)&3])}
}

// Add returns the angle a + b.
func (a Angle) Add(b Angle) Angle {
	return Angle{a.Sin.Mul(b.Cos).Add(a.Cos.Mul(b.Sin)), a.Cos.Mul(b.Cos).Sub(a.Sin.Mul(b.Sin))}
}

// maxAngleTerms limits the angles summed in one argument, counting 2*a as two.
const maxAngleTerms = 6

var errArgument = fmt.Errorf("sin, cos and tan take whole multiples of angles and of pi/2, at most %d angles in all, as in sin(2*a - b + pi/2)", maxAngleTerms)

// call reads a trigonometric function, after its opening parenthesis.
func (p *parser) call(name string) (Ratio, error) {
	if name != "sin" && name != "cos" && name != "tan" {
		return Ratio{}, fmt.Errorf("unknown function %q: only sin, cos and tan can be made polynomial", name)
	}
	angle, err := p.argument()
	switch {
	case err != nil:
		return Ratio{}, err
	case name == "sin":
		return Whole(angle.Sin), nil
	case name == "cos":
		return Whole(angle.Cos), nil
	}
	secant, err := Whole(angle.Cos).Inverse()
	if err != nil {
		return secant, errors.New("tan is infinite here")
	}
	return secant.Mul(Whole(angle.Sin))
}

// argument reads terms of the form ±[n*]name[/d] up to the closing parenthesis.
func (p *parser) argument() (Angle, error) {
	sum, budget := QuarterTurns(0), maxAngleTerms
	for sign := p.take("+", "-"); ; {
		name, multiple := p.multiple()
		if sign == "-" {
			multiple.Neg(multiple)
		}
		angle, known := p.scope.Angles[name]
		if _, value := p.scope.Values[name]; value && !known {
			return sum, fmt.Errorf("%s is inside a trigonometric function, so it must be a state listed under `angles`", name)
		}
		if name == "pi" {
			multiple.Add(multiple, multiple)
		}
		count := int(multiple.Num().Int64())
		switch {
		case !multiple.IsInt() || name != "pi" && (!known || max(count, -count) > budget):
			return sum, errArgument
		case name == "pi":
			sum = sum.Add(QuarterTurns(count))
		default:
			if count < 0 {
				angle.Sin, count = angle.Sin.Neg(), -count
			}
			for range count {
				sum, budget = sum.Add(angle), budget-1
			}
		}
		if p.take(")") != "" {
			return sum, nil
		}
		if sign = p.take("+", "-"); sign == "" {
			return sum, errArgument
		}
	}
}

// multiple reads [n*]name[/d]. The name is empty if the text has another form.
func (p *parser) multiple() (name string, multiple *big.Rat) {
	name, multiple = p.next(), big.NewRat(1, 1)
	if n, err := strconv.ParseInt(name, 10, 16); err == nil && p.take("*") != "" {
		name, multiple = p.next(), big.NewRat(n, 1)
	}
	if p.take("/") != "" {
		d, _ := strconv.ParseInt(p.next(), 10, 16)
		if d <= 0 {
			return "", multiple
		}
		multiple.Mul(multiple, big.NewRat(1, d))
	}
	return name, multiple
}
