package poly

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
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
	// Angles are the names that are known by their sines and cosines.
	Angles map[string]Angle
	// Charge, if set, is told how many operations each expression took, and may refuse it. It lets a file of
	// many expressions have one limit.
	Charge func(work int) error
	// Approximate, if set, returns a polynomial to stand for a call. Without it an expression must be exact: sin, cos and
	// tan then take whole multiples of angles and of pi/2, and there are no other functions.
	Approximate func(Call) (Ratio, error)
}

var tokenPattern = regexp.MustCompile(`^((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[\pL_][\pL\d_.]*'?|\*\*|[-+*/^()°])`)

// typography maps what word processors put in place of operators.
var typography = strings.NewReplacer("−", "-", "–", "-", "·", "*", "×", "*", "²", "^2", "³", "^3", "’", "'", "⋅", "*", "∗", "*", "÷", "/", "˚", "°", "√", " sqrt")

// Parse reads an expression made of numbers, names, + - * /, powers (^ or **), parentheses, functions, and degrees
// written as "30 deg". Decimals are exact. An expression has at most 4096 bytes and 64 levels of nesting.
func Parse(text string, scope Scope) (Ratio, error) {
	tokens, err := Tokens(text)
	if err != nil {
		return Ratio{}, err
	}
	p := parser{scope: scope, tokens: tokens}
	value, err := p.sum()
	if err == nil && p.peek() != "" {
		err = p.stray()
	}
	if err == nil && scope.Charge != nil {
		err = scope.Charge(p.work + weight(value))
	}
	return value, err
}

// Tokens splits an expression into its numbers, names and operators.
func Tokens(text string) (tokens []string, err error) {
	if len(text) > maxLength {
		return nil, fmt.Errorf("the expression is longer than the limit of %d bytes", maxLength)
	}
	for rest := strings.TrimSpace(typography.Replace(text)); rest != ""; {
		token := tokenPattern.FindString(rest)
		if token == "" {
			return nil, badCharacter(rest)
		}
		tokens, rest = append(tokens, token), strings.TrimSpace(rest[len(token):])
	}
	return tokens, nil
}

func badCharacter(rest string) error {
	r, _ := utf8.DecodeRuneInString(rest)
	for characters, remedy := range map[string]string{
		",": "write decimals with a point, as 9.81; a function takes one argument", "|": "write abs(x) for |x|", "[]{}": "use round brackets",
		"=": "give only the right-hand side", "%": "a percentage goes under [tolerances]", "±": "give the value alone, and its error under [tolerances]",
		";": "leave it out", "#": "a comment goes after the closing quote", "\\$": "type it without LaTeX, as in g/l*sin(theta)",
		"'": "a rate is written as x', and a second derivative needs a state for the first", "<>?": "there are no conditions; for dry friction write sign(v)",
		".": "leave out the dot of .* and .^",
	} {
		if strings.ContainsRune(characters, r) {
			return fmt.Errorf("unexpected character %q; %s", string(r), remedy)
		}
	}
	return fmt.Errorf("unexpected character %q; an expression has numbers, names, + - * / ^ and round brackets", string(r))
}

// stray explains the next token, which stands where an operator should.
func (p *parser) stray() error {
	before, token := p.tokens[p.at-1], p.peek()
	switch {
	case token == "":
		return errors.New(`a ")" is missing at the end`)
	case token == ")":
		return errors.New(`unexpected ")": no "(" is open`)
	case token == "^" || token == "**":
		return fmt.Errorf("unexpected %q: put a power of a power in brackets, as (x^2)^3", token)
	case isNumber(before) && token != "(":
		return fmt.Errorf("an operator is missing in \"%s %s\"; write %[1]s*%[2]s, or if that is a unit, leave it out and give the value in SI units", before, token)
	}
	return fmt.Errorf("an operator is missing in \"%s %s\"; a product is written %[1]s*%[2]s", before, token)
}

func isNumber(token string) bool { return strings.ContainsAny(token[:1], "0123456789.") }

type parser struct {
	tokens   []string
	at       int       // the next token
	argument *argument // nil outside sin, cos and tan
	scope    Scope
	depth    int
	work     int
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
	if slices.Contains(choices, p.peek()) {
		return p.next()
	}
	return ""
}

// peek returns the next token; it is empty at the end.
func (p *parser) peek() string {
	if p.at == len(p.tokens) {
		return ""
	}
	return p.tokens[p.at]
}

func (p *parser) next() string {
	token := p.peek()
	p.at = min(p.at+1, len(p.tokens))
	return token
}

func (p *parser) text(from, to int) string { return strings.Join(p.tokens[from:to], "") }

func (p *parser) sum() (Ratio, error) {
	value, err := p.product()
	for err == nil && (p.peek() == "+" || p.peek() == "-") {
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
	start := p.at
	base, err := p.atom()
	if err == nil && builtin(p.peek()) == "deg" {
		p.next()
		base, err = p.radians(base)
	}
	if err != nil || p.take("^", "**") == "" {
		return base, err
	}
	negative := p.take("+", "-") == "-"
	value, err := p.atom()
	if err != nil {
		return value, err
	}
	exponent := new(big.Rat).Set(value.Numerator.Coefficient(One))
	if value.Numerator.Degree() > 0 || len(value.Factors) > 0 || new(big.Rat).Abs(exponent).Cmp(big.NewRat(MaxDegree, 1)) > 0 {
		return base, fmt.Errorf("a power must be an exact number of at most %d, and for a state a whole number; of constants, write exp(b*log(a)) for a^b", MaxDegree)
	}
	if negative {
		exponent.Neg(exponent)
	}
	if !exponent.IsInt() {
		if base, err = p.root(base, exponent, p.text(start, p.at)); err != nil {
			return base, err
		}
	}
	if exponent.Sign() < 0 {
		base, err = base.Inverse()
	}
	value = Whole(Integer(1))
	for count := new(big.Int).Abs(exponent.Num()).Int64(); count > 0 && err == nil; count-- {
		value, err = p.mul(value, base)
	}
	return value, err
}

// root returns a base, and changes the exponent to a whole number, that give the same power.
func (p *parser) root(base Ratio, exponent *big.Rat, text string) (value Ratio, err error) {
	if exponent.Denom().Cmp(big.NewInt(2)) == 0 {
		value, err = p.approximate(Call{Function: "sqrt", Argument: base, Text: "the root in " + text})
		exponent.Add(exponent, exponent)
	} else if value, err = p.approximate(Call{Function: "log", Argument: base, Text: "the logarithm in " + text}); err == nil {
		value, err = p.approximate(Call{Function: "exp", Argument: Whole(value.Numerator.Scale(exponent)), Text: text})
		exponent.SetInt64(1)
	}
	if errors.Is(err, ErrVariable) || err != nil && p.scope.Approximate == nil {
		err = fmt.Errorf("in %.60s, the power of a state must be a whole number; make the root a state of its own (r = sqrt(h) has the rate h'/(2*r))", text)
	}
	return value, err
}

// bracketed reads a sum and its closing parenthesis.
func (p *parser) bracketed() (Ratio, error) {
	value, err := p.sum()
	if err == nil && p.take(")") == "" {
		err = p.stray()
	}
	return value, err
}

func (p *parser) atom() (Ratio, error) {
	token := p.next()
	switch {
	case token == "":
		return Ratio{}, errors.New("the expression ends where a number or a name should be")
	case token == "(":
		return p.bracketed()
	case isNumber(token):
		value, err := ParseNumber(token)
		if err != nil {
			return Ratio{}, err
		}
		return Whole(Constant(value)), nil
	case strings.ContainsAny(token[:1], "+-*/^)"):
		return Ratio{}, fmt.Errorf("unexpected %q where a number or a name should be", token)
	}
	return p.name(token)
}
