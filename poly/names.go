package poly

import (
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"strings"
)

// Call is a part of an expression that no rational function equals.
type Call struct {
	// Function is "pi"; "angle", for an angle outside sin, cos and tan; or one of sqrt, exp, log, sin, cos, asin, acos,
	// atan, tanh, abs and sign.
	Function string
	Argument Ratio
	// Text is the call as it was typed, without spaces.
	Text string
	// Phase says that the argument of this sin or cos is added to an angle.
	Phase bool
}

// ErrVariable is what Scope.Approximate returns for a function that it can stand in for only where the argument is constant.
var ErrVariable = errors.New("the argument is not a constant")

// UnknownName is the error for a name that the scope lacks.
type UnknownName struct {
	Name  string
	Known []string // sorted
}

func (u *UnknownName) Error() string { return fmt.Sprintf("unknown name %q", u.Name) }

var (
	functions = []string{"sin", "cos", "tan", "sqrt", "exp", "log", "asin", "acos", "atan", "tanh", "abs", "sign", "radians"}
	// spellings are what other languages call the same things.
	spellings = map[string]string{
		"π": "pi", "m_pi": "pi", "ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "fabs": "abs", "sgn": "sign", "deg2rad": "radians",
		"°": "deg", "degree": "deg", "degrees": "deg",
	}
)

// builtin returns the usual spelling of a function or a constant, such as "sin" for "np.sin".
func builtin(token string) string {
	name := strings.ToLower(token)
	for _, module := range []string{"np.", "numpy.", "math.", "sp.", "sympy.", "jnp.", "torch."} {
		name = strings.TrimPrefix(name, module)
	}
	if usual, ok := spellings[name]; ok {
		return usual
	}
	return name
}

// name reads what starts with a name.
func (p *parser) name(token string) (Ratio, error) {
	if value, ok := p.scope.Values[token]; ok {
		if p.argument != nil && (value.Numerator.Degree() > 0 || len(value.Factors) > 0) {
			p.argument.states = append(p.argument.states, token)
		}
		return value, nil
	}
	if _, ok := p.scope.Angles[token]; ok {
		if p.argument != nil {
			return p.argument.angleVariable(token)
		}
		value, err := p.approximate(Call{Function: "angle", Text: token})
		if errors.Is(err, ErrVariable) || err != nil && p.scope.Approximate == nil {
			err = fmt.Errorf("here the angle %s may appear only inside sin, cos or tan; if it never does, take it out of `angles`", token)
		}
		return value, err
	}
	switch name, start := builtin(token), p.at-1; {
	case name == "pi":
		return p.pi()
	case name == "deg" && p.peek() != "(":
		return p.radians(Whole(Integer(1)))
	case p.take("(") != "":
		return p.call(name, start)
	case name == "e" && p.take("^", "**") != "":
		exponent, err := p.signed()
		if err != nil {
			return exponent, err
		}
		return p.apply("exp", exponent, start)
	case slices.Contains(functions, name) && p.take("^", "**") != "":
		return Ratio{}, fmt.Errorf("the power of a function goes after its argument: write %s(x)^%s", name, p.peek())
	case slices.Contains(functions, name):
		return Ratio{}, fmt.Errorf("a function's argument goes in brackets: write %s(x)", name)
	}
	known := slices.Concat(slices.Collect(maps.Keys(p.scope.Values)), slices.Collect(maps.Keys(p.scope.Angles)))
	slices.Sort(known)
	return Ratio{}, &UnknownName{token, known}
}

// call reads a function, after its opening parenthesis.
func (p *parser) call(name string, start int) (Ratio, error) {
	switch {
	case !slices.Contains(functions, name):
		return Ratio{}, fmt.Errorf("unknown function %q; there are %s, and a product needs its *", p.tokens[start], strings.Join(functions, ", "))
	case name == "sin" || name == "cos" || name == "tan":
		return p.trigonometric(name, start)
	}
	value, err := p.bracketed()
	if err != nil {
		return value, err
	} else if name == "radians" {
		return p.radians(value)
	}
	return p.apply(name, value, start)
}

// apply returns a function of a value, whose text runs from the token `start` to here.
func (p *parser) apply(function string, value Ratio, start int) (Ratio, error) {
	text := p.text(start, p.at)
	value, err := p.approximate(Call{Function: function, Argument: value, Text: text})
	if errors.Is(err, ErrVariable) {
		remedy := map[string]string{
			"sqrt": "make the root a state of its own (r = sqrt(h) has the rate h'/(2*r)), or write abs(v) or sign(v) if that is what it stands for",
			"exp":  "make it a state of its own (r = exp(h) has the rate r*h')",
			"log":  "make it a state of its own (r = log(h) has the rate h'/h)",
		}[function]
		if remedy == "" {
			remedy = "in the dynamics alone, abs, sign, tanh and atan may be taken of states"
		}
		err = fmt.Errorf("%.60s is not a constant, and no polynomial equals it; %s", text, remedy)
	}
	return value, err
}

func (p *parser) approximate(c Call) (Ratio, error) {
	if p.scope.Approximate == nil {
		return Ratio{}, fmt.Errorf("%.60s is not exact, and nothing is rounded here; write a decimal", c.Text)
	}
	return p.scope.Approximate(c)
}

func (p *parser) pi() (Ratio, error) { return p.approximate(Call{Function: "pi", Text: "pi"}) }

func (p *parser) radians(degrees Ratio) (Ratio, error) {
	pi, err := p.pi()
	if err != nil {
		return pi, err
	}
	return p.mul(degrees, Whole(pi.Numerator.Scale(big.NewRat(1, 180))))
}
