package poly

import (
	"fmt"
	"maps"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Limits on what text may describe.
const (
	MaxDegree       = 24
	maxNumberLength = 400
)

var numberPattern = regexp.MustCompile(`^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?|(0|[1-9]\d*)/[1-9]\d*)$`)

// ParseNumber reads a decimal such as "-1.5e-3", or a fraction such as "2/3", exactly.
func ParseNumber(text string) (*big.Rat, error) {
	if len(text) <= maxNumberLength && numberPattern.MatchString(text) {
		if value, ok := new(big.Rat).SetString(text); ok {
			return value, nil
		}
	}
	return nil, fmt.Errorf("%.40q is not a decimal or fraction of at most %d characters with an exponent of at most 3 digits", text, maxNumberLength)
}

// FormatNumber writes a number so that ParseNumber reads it back: as a decimal where one is exact.
func FormatNumber(value *big.Rat) string {
	if digits, exact := value.FloatPrec(); exact {
		return value.FloatString(digits)
	}
	return value.RatString()
}

// Decimal returns the shortest decimal that rounds to x, which must be finite.
func Decimal(x float64) *big.Rat {
	value, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'g', -1, 64))
	return value
}

// Format writes m as "x^2*y", or "1".
func (m Monomial) Format(names []string) string {
	if m == One {
		return "1"
	}
	var factors []string
	for m != One {
		factor, power := names[m[0]], m.Power(int(m[0]))
		if power > 1 {
			factor += "^" + strconv.Itoa(power)
		}
		factors, m = append(factors, factor), m[power:]
	}
	return strings.Join(factors, "*")
}

// ParseMonomial reads what Format writes.
func ParseMonomial(text string, names []string) (Monomial, error) {
	m := One
	if text == "1" {
		return m, nil
	}
	for factor := range strings.SplitSeq(text, "*") {
		name, exponent, raised := strings.Cut(factor, "^")
		i, power := slices.Index(names, name), 1
		if i < 0 || i >= MaxVariables {
			return m, fmt.Errorf("unknown variable %.40q", name)
		}
		if raised {
			power, _ = strconv.Atoi(exponent)
		}
		if power < 1 || power > MaxDegree-len(m) {
			return m, fmt.Errorf("monomial %.40q needs whole powers that sum to between 1 and %d", text, MaxDegree)
		}
		m = m.Mul(Monomial(strings.Repeat(string(Variable(i)), power)))
	}
	return m, nil
}

// Terms is the stored form of an exact polynomial: each monomial's text with its coefficient's.
type Terms map[string]string

// FormatTerms writes p with the given variable names.
func FormatTerms(p Exact, names []string) Terms {
	terms := make(Terms, len(p))
	for m, c := range p {
		terms[m.Format(names)] = FormatNumber(c)
	}
	return terms
}

// Parse reads what FormatTerms writes. No monomial may stand twice, and the coefficients must have a common
// denominator of at most 4096 bits, so that sums of them stay small.
func (t Terms) Parse(names []string) (Exact, error) {
	if len(t) > maxTerms {
		return nil, fmt.Errorf("a polynomial has more than the limit of %d terms", maxTerms)
	}
	p, common := make(Exact, len(t)), big.NewInt(1)
	for monomial, number := range t {
		m, err := ParseMonomial(monomial, names)
		if err != nil {
			return nil, err
		}
		c, err := ParseNumber(number)
		if err != nil {
			return nil, err
		}
		if _, repeated := p[m]; repeated {
			return nil, fmt.Errorf("the monomial %.40q stands twice", m.Format(names))
		}
		shared := new(big.Int).GCD(nil, nil, common, c.Denom())
		if common.Mul(common, shared.Quo(c.Denom(), shared)).BitLen() > maxCoefficientBits {
			return nil, fmt.Errorf("a polynomial's common denominator is past the limit of %d bits", maxCoefficientBits)
		}
		p[m] = c
	}
	maps.DeleteFunc(p, func(_ Monomial, c *big.Rat) bool { return c.Sign() == 0 })
	return p, nil
}
