package poly

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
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

// firstAngle is the first of the variables that stand for angles while an argument is read.
const firstAngle = MaxVariables - maxAngleTerms

var errArgument = fmt.Errorf("sin, cos and tan take whole multiples of angles, at most %d in all, plus a constant, as in sin(2*a - b + pi/2)", maxAngleTerms)

// argument is what the parser knows of the trigonometric function that it is inside.
type argument struct {
	angles []string // by variable, from firstAngle
	states []string // the names in it that are neither constants nor angles
}

// angleVariable returns the variable that stands for an angle.
func (a *argument) angleVariable(name string) (Ratio, error) {
	if !slices.Contains(a.angles, name) {
		a.angles = append(a.angles, name)
	}
	if len(a.angles) > maxAngleTerms {
		return Ratio{}, errArgument
	}
	return Whole(Linear(firstAngle + slices.Index(a.angles, name))), nil
}

// trigonometric reads sin, cos or tan, after its opening parenthesis.
func (p *parser) trigonometric(name string, start int) (Ratio, error) {
	angle, ok := p.plainArgument()
	if !ok {
		var err error
		p.at = start + 2
		if angle, err = p.anyArgument(name); err != nil {
			return Ratio{}, err
		}
	}
	if name != "tan" {
		return Whole(map[string]Exact{"sin": angle.Sin, "cos": angle.Cos}[name]), nil
	}
	secant, err := Whole(angle.Cos).Inverse()
	if err != nil {
		return secant, errors.New("tan is infinite here")
	}
	return secant.Mul(Whole(angle.Sin))
}

// plainArgument reads, if it can, terms of the form ±[n*]name[/d] up to the closing parenthesis, for whole multiples
// of angles and of pi/2. They are added as they are typed, so cos(a − a) is cos²a + sin²a: the denominators in stored
// proofs depend on that.
func (p *parser) plainArgument() (sum Angle, ok bool) {
	sum, budget := QuarterTurns(0), int64(maxAngleTerms)
	for sign := p.take("+", "-"); ; {
		name, count, divisor := p.next(), int64(1), int64(1)
		if n, err := strconv.ParseInt(name, 10, 16); err == nil && p.take("*") != "" {
			name, count = p.next(), n
		}
		if p.take("/") != "" {
			divisor, _ = strconv.ParseInt(p.next(), 10, 16)
		}
		if sign == "-" {
			count = -count
		}
		angle, known := p.scope.Angles[name]
		switch {
		case divisor > 0 && name == "pi" && 2*count%divisor == 0:
			sum = sum.Add(QuarterTurns(int(2 * count / divisor)))
		case divisor > 0 && known && count%divisor == 0 && max(count, -count)/divisor <= budget:
			sum, budget = sum.addTimes(angle, count/divisor), budget-max(count, -count)/divisor
		default:
			return sum, false
		}
		if sign = p.take("+", "-"); sign == "" {
			return sum, p.take(")") != ""
		}
	}
}

// addTimes returns a + count·b.
func (a Angle) addTimes(b Angle, count int64) Angle {
	if count < 0 {
		b.Sin, count = b.Sin.Neg(), -count
	}
	for range count {
		a = a.Add(b)
	}
	return a
}

// anyArgument reads an expression that comes to whole multiples of angles plus a constant.
func (p *parser) anyArgument(function string) (Angle, error) {
	outer, inner, start := p.argument, &argument{}, p.at
	p.argument = inner
	value, err := p.bracketed()
	if p.argument = outer; err != nil {
		return Angle{}, err
	}
	angle, rest, err := p.multiples(inner, value)
	if err != nil {
		return angle, err
	}
	phase, err := p.phase(rest, len(inner.angles) > 0, p.text(start, p.at-1))
	if errors.Is(err, ErrVariable) {
		if err = errArgument; len(inner.states) > 0 {
			err = fmt.Errorf("%s is inside %s, so it must be a constant, or a state that is listed under `angles`: angles = [%[1]q]", inner.states[len(inner.states)-1], function)
		}
	}
	return angle.Add(phase), err
}

// multiples parts an argument into a sum of whole multiples of its angles, and the rest.
func (p *parser) multiples(a *argument, value Ratio) (sum Angle, rest Ratio, err error) {
	denominator, err := Product(value.Factors...)
	if err != nil {
		return sum, value, err
	}
	sum, rest, budget := QuarterTurns(0), value, int64(maxAngleTerms)
	for k, name := range a.angles {
		slope, lowest := rest.Numerator.Derivative(firstAngle+k), denominator.Support()[0]
		multiple := new(big.Rat).Quo(slope.Coefficient(lowest), denominator[lowest])
		if !multiple.IsInt() || multiple.Num().CmpAbs(big.NewInt(budget)) > 0 || !Equal(slope, denominator.Scale(multiple)) {
			return sum, rest, errArgument
		}
		rest.Numerator = rest.Numerator.Sub(slope.Mul(Linear(firstAngle + k)))
		count := multiple.Num().Int64()
		sum, budget = sum.addTimes(p.scope.Angles[name], count), budget-max(count, -count)
	}
	return sum, rest, nil
}

// phase returns the sine and cosine of what an argument has beside its angles.
func (p *parser) phase(value Ratio, turning bool, text string) (Angle, error) {
	if len(value.Numerator) == 0 && len(value.Factors) == 0 {
		return QuarterTurns(0), nil
	}
	if p.scope.Approximate == nil {
		return Angle{}, ErrVariable
	}
	sin, err := p.scope.Approximate(Call{Function: "sin", Argument: value, Text: "sin(" + text + ")", Phase: turning})
	if err != nil {
		return Angle{}, err
	}
	cos, err := p.scope.Approximate(Call{Function: "cos", Argument: value, Text: "cos(" + text + ")", Phase: turning})
	return Angle{sin.Numerator, cos.Numerator}, err
}
