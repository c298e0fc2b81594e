package poly

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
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

// While an argument is read, the last variables stand for pi, if the scope does not approximate it, and for its angles.
const (
	piVariable = MaxVariables - 1
	firstAngle = piVariable - maxAngleTerms
)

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
	outer, inner := p.argument, &argument{}
	p.argument = inner
	value, err := p.bracketed()
	if p.argument = outer; err != nil {
		return value, err
	}
	angle, rest, err := p.multiples(inner, value)
	if err != nil {
		return value, err
	}
	phase, err := p.phase(rest, len(inner.angles) > 0, p.text(start+2, p.at-1))
	if errors.Is(err, ErrVariable) || err != nil && p.scope.Approximate == nil {
		if err = errArgument; len(inner.states) > 0 {
			err = fmt.Errorf("%s is inside %s, so it must be a constant, or a state that is listed under `angles`: angles = [%[1]q]", inner.states[len(inner.states)-1], name)
		}
	}
	if err != nil {
		return value, err
	}
	if angle = angle.Add(phase); name != "tan" {
		return Whole(map[string]Exact{"sin": angle.Sin, "cos": angle.Cos}[name]), nil
	}
	secant, err := Whole(angle.Cos).Inverse()
	if err != nil {
		return secant, errors.New("tan is infinite here")
	}
	return secant.Mul(Whole(angle.Sin))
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
		angle, count := p.scope.Angles[name], multiple.Num().Int64()
		if count < 0 {
			angle.Sin, count = angle.Sin.Neg(), -count
		}
		for range count {
			sum, budget = sum.Add(angle), budget-1
		}
	}
	return sum, rest, nil
}

// phase returns the sine and cosine of what an argument has beside its angles.
func (p *parser) phase(value Ratio, turning bool, text string) (Angle, error) {
	if len(value.Numerator) == 0 && len(value.Factors) == 0 {
		return QuarterTurns(0), nil
	}
	if p.scope.Approximate == nil {
		turns := new(big.Rat).Mul(value.Numerator.Coefficient(Variable(piVariable)), big.NewRat(2, 1))
		if len(value.Numerator) != 1 || len(value.Factors) > 0 || turns.Sign() == 0 || !turns.IsInt() {
			return Angle{}, errArgument
		}
		return QuarterTurns(int(new(big.Int).And(turns.Num(), big.NewInt(3)).Int64())), nil
	}
	sin, err := p.scope.Approximate(Call{Function: "sin", Argument: value, Text: "sin(" + text + ")", Phase: turning})
	if err != nil {
		return Angle{}, err
	}
	cos, err := p.scope.Approximate(Call{Function: "cos", Argument: value, Text: "cos(" + text + ")", Phase: turning})
	return Angle{sin.Numerator, cos.Numerator}, err
}
