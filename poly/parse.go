package poly

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// Limits on the text of an expression.
const (
	maxLength  = 4096
	maxNesting = 64
	maxWork    = 400000 // operations on small coefficients, in multiplying it out
)

// Scope gives meaning to the names in an expression.
type Scope struct {
	Values map[string]Ratio
	// Angles are the names that may appear only inside sin, cos and tan.
	Angles map[string]Angle
	// Charge, if set, is told how many operations each expression took, and may refuse it. It lets a file of
	// many expressions have one limit.
	Charge func(work int) error
}

var tokenPattern = regexp.MustCompile(`^((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[\pL_][\pL\d_.]*'?|\*\*|[-+*/^()])`)

// typography maps what word processors put in place of operators.
var typography = strings.NewReplacer("−", "-", "–", "-", "·", "*", "×", "*", "²", "^2", "³", "^3", "’", "'")

// Parse reads an expression made of numbers, names, + - * /, whole powers (^ or **), parentheses, and the
// sin, cos or tan of whole multiples of angles plus quarter turns. Decimals are exact.
// An expression has at most 4096 bytes and 64 levels of nesting.
func Parse(text string, scope Scope) (Ratio, error) {
	if len(text) > maxLength {
		return Ratio{}, fmt.Errorf("the expression is longer than the limit of %d bytes", maxLength)
	}
	p := parser{scope: scope}
	for rest := strings.TrimSpace(typography.Replace(text)); rest != ""; {
		token := tokenPattern.FindString(rest)
		if token == "" {
			return Ratio{}, fmt.Errorf("unexpected character %.1q", rest)
		}
		p.tokens, rest = append(p.tokens, token), strings.TrimSpace(rest[len(token):])
	}
	value, err := p.sum()
	if err == nil && len(p.tokens) > 0 {
		err = fmt.Errorf("unexpected %q: an operator such as * is missing before it, or a \"(\"", p.tokens[0])
	}
	if err == nil && scope.Charge != nil {
		err = scope.Charge(p.work + weight(value))
	}
	return value, err
}

type parser struct {
	tokens []string
	scope  Scope
	depth  int
	work   int
}

// weight is the number of terms of r, with those of long coefficients counting for more.
func weight(r Ratio) (sum int) {
	for _, p := range append([]Exact{r.Numerator}, r.Factors...) {
		for _, c := range p {
			sum += 1 + (c.Num().BitLen()+c.Denom().BitLen())/256
		}
	}
	return sum
}

// add and mul count their work, so that many steps, each within the limits of size, cannot add up to a long wait.
func (p *parser) add(r, s Ratio) (Ratio, error) {
	if p.work += weight(r) + weight(s); len(r.Factors)+len(s.Factors) > 0 {
		p.work += weight(r) * weight(s)
	}
	if p.work > maxWork {
		return r, errTooLarge
	}
	return r.Add(s)
}

func (p *parser) mul(r, s Ratio) (Ratio, error) {
	if p.work += weight(r) * weight(s); p.work > maxWork {
		return r, errTooLarge
	}
	return r.Mul(s)
}

// take consumes and returns the next token if it is one of the choices.
func (p *parser) take(choices ...string) string {
	for _, choice := range choices {
		if len(p.tokens) > 0 && p.tokens[0] == choice {
			return p.next()
		}
	}
	return ""
}

// next consumes one token; it is empty at the end.
func (p *parser) next() (token string) {
	if len(p.tokens) > 0 {
		token, p.tokens = p.tokens[0], p.tokens[1:]
	}
	return token
}

func (p *parser) sum() (Ratio, error) {
	value, err := p.product()
	for err == nil && len(p.tokens) > 0 && (p.tokens[0] == "+" || p.tokens[0] == "-") {
		var term Ratio
		if term, err = p.product(); err == nil { // the sign is read as part of the term
			value, err = p.add(value, term)
		}
	}
	return value, err
}

func (p *parser) product() (Ratio, error) {
	value, err := p.signed()
	for err == nil {
		operator := p.take("*", "/")
		if operator == "" {
			break
		}
		var factor Ratio
		if factor, err = p.signed(); err == nil && operator == "/" {
			factor, err = factor.Inverse()
		}
		if err == nil {
			value, err = p.mul(value, factor)
		}
	}
	return value, err
}

func (p *parser) signed() (Ratio, error) {
	if p.depth++; p.depth > maxNesting {
		return Ratio{}, fmt.Errorf("the expression is nested deeper than the limit of %d", maxNesting)
	}
	defer func() { p.depth-- }()
	switch p.take("+", "-") {
	case "+":
		return p.signed()
	case "-":
		value, err := p.signed()
		return value.Neg(), err
	}
	return p.power()
}

func (p *parser) power() (Ratio, error) {
	base, err := p.atom()
	if err != nil || p.take("^", "**") == "" {
		return base, err
	}
	bracketed := p.take("(") != ""
	if p.take("-") != "" {
		if base, err = base.Inverse(); err != nil {
			return base, err
		}
	}
	exponent, err := strconv.Atoi(p.next())
	if err != nil || exponent > MaxDegree || bracketed && p.take(")") == "" {
		return base, fmt.Errorf("a power must be a whole number of at most %d", MaxDegree)
	}
	value := Whole(Integer(1))
	for ; exponent > 0 && err == nil; exponent-- {
		value, err = p.mul(value, base)
	}
	return value, err
}

func (p *parser) atom() (Ratio, error) {
	token := p.next()
	switch {
	case token == "":
		return Ratio{}, errors.New("the expression ends where a number or a name should be")
	case token == "(":
		value, err := p.sum()
		if err == nil && p.take(")") == "" {
			err = errors.New("a \")\" or an operator is missing")
		}
		return value, err
	case strings.ContainsAny(token[:1], "0123456789."):
		value, err := ParseNumber(token)
		if err != nil {
			return Ratio{}, err
		}
		return Whole(Constant(value)), nil
	case strings.ContainsAny(token[:1], "+-*/^)"):
		return Ratio{}, fmt.Errorf("unexpected %q where a number or a name should be", token)
	}
	if value, ok := p.scope.Values[token]; ok {
		return value, nil
	}
	if p.take("(") != "" {
		return p.call(token)
	}
	if _, ok := p.scope.Angles[token]; ok {
		return Ratio{}, fmt.Errorf("the angle %s may appear only inside sin, cos or tan", token)
	}
	if token == "pi" {
		return Ratio{}, errors.New("pi is not exact, so it may appear only inside sin, cos or tan; write a decimal")
	}
	return Ratio{}, fmt.Errorf("unknown name %q", token)
}
