package plant

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/enclose"
	"github.com/basin-control/basin/poly"
)

// Every number here is part of the plant format: a bundle's proofs are about the rounded values.
const (
	digits = 20 // of a rounded constant
	// maxRounded limits the different calls that a file's constants, or its equations, may round.
	maxRounded = 64
	// callWork is what rounding one counts for against maxWork.
	callWork = 1000
)

var roundedPi = toDigits(enclose.Pi().Middle(), digits, big.ToNearestEven)

// toDigits rounds to significant decimal digits: to the nearest, or else to a little more than x's size.
func toDigits(x *big.Rat, count int, mode big.RoundingMode) *big.Rat {
	if mode != big.ToNearestEven { // by more than the half unit that the last digit may lose
		unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(count-1)), nil)
		x = new(big.Rat).Mul(x, new(big.Rat).SetFrac(new(big.Int).Add(unit, big.NewInt(1)), unit))
	}
	rounded, _ := new(big.Rat).SetString(new(big.Float).SetPrec(256).SetRat(x).Text('e', count-1))
	return rounded
}

// atZero is the value of r where all its variables are zero.
func atZero(r poly.Ratio) (*big.Rat, error) {
	x := new(big.Rat).Set(r.Numerator.Coefficient(poly.One))
	for _, f := range r.Factors {
		if f[poly.One] == nil {
			return nil, errors.New("division by zero")
		}
		x.Quo(x, f[poly.One])
	}
	return x, nil
}

func isConstant(r poly.Ratio) bool { return r.Numerator.Degree() == 0 && len(r.Factors) == 0 }

// rationalSine returns the sine or cosine of x, if that is rational for the multiple of π that x is of the rounded π.
func rationalSine(c poly.Call, x *big.Rat) (*big.Rat, bool) {
	sixths := new(big.Rat).Mul(new(big.Rat).Quo(x, roundedPi), big.NewRat(6, 1))
	if c.Function != "sin" && c.Function != "cos" || !sixths.IsInt() {
		return nil, false
	}
	k := new(big.Int).Mod(sixths.Num(), big.NewInt(12)).Int64()
	if c.Function == "cos" {
		k = (k + 3) % 12
	}
	halves, rational := map[int64]int64{0: 0, 1: 1, 3: 2, 5: 1}[k%6]
	return big.NewRat(halves*(1-k/6*2), 2), rational && (!c.Phase || k%3 == 0)
}

// rationalValue returns a function's value at x, where that is plainly rational.
func rationalValue(function string, x *big.Rat) (*big.Rat, bool) {
	one := big.NewRat(1, 1)
	switch function {
	case "abs":
		return new(big.Rat).Abs(x), true
	case "sign":
		return big.NewRat(int64(x.Sign()), 1), true
	case "sqrt":
		root := new(big.Rat).SetFrac(new(big.Int).Sqrt(new(big.Int).Abs(x.Num())), new(big.Int).Sqrt(x.Denom()))
		return root, new(big.Rat).Mul(root, root).Cmp(x) == 0
	case "exp", "cos":
		return one, x.Sign() == 0
	case "log", "acos":
		return new(big.Rat), x.Cmp(one) == 0
	}
	return new(big.Rat), x.Sign() == 0 && function != "pi"
}

// nominal is the number that stands in System for a call with the argument x. A phase gets the sine and cosine of a point
// on the circle, as an angle's goal does, so that the two cancel exactly in sin(theta − goal).
func nominal(c poly.Call, x *big.Rat) (*big.Rat, error) {
	if c.Function == "pi" {
		return roundedPi, nil
	}
	if value, ok := rationalValue(c.Function, x); ok {
		return value, nil
	}
	if value, ok := rationalSine(c, x); ok {
		return value, nil
	}
	values, err := enclose.Apply(c.Function, enclose.Point(x))
	switch {
	case err != nil:
		return nil, fmt.Errorf("in %.60s, %w", c.Text, err)
	case c.Phase && c.Function == "sin":
		return onCircle(x).angle().Sin.Coefficient(poly.One), nil
	case c.Phase:
		return onCircle(x).angle().Cos.Coefficient(poly.One), nil
	}
	return toDigits(values.Middle(), digits, big.ToNearestEven), nil
}

// round stands in for the calls whose arguments are constants.
func round(c poly.Call) (poly.Ratio, error) {
	if c.Function == "angle" || !isConstant(c.Argument) {
		return poly.Ratio{}, poly.ErrVariable
	}
	value, err := nominal(c, c.Argument.Numerator.Coefficient(poly.One))
	if err != nil {
		return poly.Ratio{}, err
	}
	return poly.Whole(poly.Constant(value)), nil
}

// round is the function of that name, within the file's limit of work.
func (b *builder) round(c poly.Call) (poly.Ratio, error) {
	x := c.Argument.Numerator.Coefficient(poly.One)
	if _, exact := rationalSine(c, x); !exact && c.Function != "pi" {
		if err := b.charge(callWork); err != nil {
			return poly.Ratio{}, err
		}
	}
	return round(c)
}

// rounder stands in for a call by its nominal value plus a new variable, and bounds that variable so that the sum
// holds the true value, whatever the argument's own variables are within their bounds. An expression that is read this
// way is therefore exactly the file's for some values of the variables, and the nominal one where they are all zero.
type rounder struct {
	first, given int        // the first variable, and how many were there to begin with
	radii        []*big.Rat // of each variable from the first
	calls        []poly.Call
	values       []poly.Ratio
	charge       func(work int) error
	suspects     []*big.Rat // the arguments of sines and cosines
}

func newRounder(first int, tolerances []*big.Rat, charge func(int) error) *rounder {
	return &rounder{first: first, given: len(tolerances), radii: slices.Clone(tolerances), charge: charge}
}

// owns reports whether an expression has no variables but the rounder's, from the given one on.
func (r *rounder) owns(x poly.Ratio, from int) bool {
	return !slices.ContainsFunc(append([]poly.Exact{x.Numerator}, x.Factors...), func(p poly.Exact) bool {
		return degreeIn(p, 0, from)+degreeIn(p, r.first+len(r.radii), poly.MaxVariables) > 0
	})
}

// span encloses an expression of the rounder's variables.
func (r *rounder) span(x poly.Ratio) (enclose.Interval, error) {
	over := func(p poly.Exact) enclose.Interval {
		radius := new(big.Rat)
		for m, c := range p {
			term := new(big.Rat).Abs(c)
			for k := range len(m) {
				term.Mul(term, r.radii[int(m[k])-r.first])
			}
			if m != poly.One {
				radius.Add(radius, term)
			}
		}
		return enclose.Around(p.Coefficient(poly.One), radius)
	}
	span := over(x.Numerator)
	for _, f := range x.Factors {
		var ok bool
		if span, ok = span.Quo(over(f)); !ok {
			return span, errors.New("this may divide by zero, within the tolerances")
		}
	}
	return span, nil
}

// largest bounds the size of an expression of the rounder's variables. It is exact for a constant.
func (r *rounder) largest(x poly.Ratio) (*big.Rat, error) {
	if isConstant(x) {
		return new(big.Rat).Abs(x.Numerator.Coefficient(poly.One)), nil
	}
	span, err := r.span(x)
	if err != nil {
		return nil, err
	}
	return toDigits(span.Distance(new(big.Rat)), 15, big.AwayFromZero), nil
}

func (r *rounder) enclose(c poly.Call) (poly.Ratio, error) {
	if c.Function == "angle" || !r.owns(c.Argument, r.first) {
		return poly.Ratio{}, poly.ErrVariable
	}
	x, err := atZero(c.Argument)
	if err != nil {
		return poly.Ratio{}, err
	}
	if c.Function == "sin" {
		r.suspects = append(r.suspects, x)
	}
	if value, ok := rationalValue(c.Function, x); ok && isConstant(c.Argument) {
		return poly.Whole(poly.Constant(value)), nil
	}
	if value, ok := rationalSine(c, x); ok && len(c.Argument.Factors) == 0 {
		pi, err := r.enclose(poly.Call{Function: "pi", Text: "pi"})
		if err != nil || poly.Equal(c.Argument.Numerator, pi.Numerator.Scale(new(big.Rat).Quo(x, roundedPi))) {
			return poly.Whole(poly.Constant(value)), err
		}
	}
	return r.variable(c, func() (value *big.Rat, span enclose.Interval, err error) {
		if value, err = nominal(c, x); c.Function == "pi" || err != nil {
			return value, enclose.Pi(), err
		}
		if span, err = r.span(c.Argument); err == nil {
			span, err = enclose.Apply(c.Function, span)
		}
		if err != nil {
			err = fmt.Errorf("in %.60s, with its rounding and tolerances, %w", c.Text, err)
		}
		return value, span, err
	})
}

// variable returns what stands for a call: the same as before if it was met before.
func (r *rounder) variable(c poly.Call, evaluate func() (*big.Rat, enclose.Interval, error)) (poly.Ratio, error) {
	if k := slices.IndexFunc(r.calls, func(d poly.Call) bool {
		return d.Function == c.Function && d.Phase == c.Phase && poly.Equal(d.Argument.Numerator, c.Argument.Numerator) &&
			slices.EqualFunc(d.Argument.Factors, c.Argument.Factors, poly.Equal)
	}); k >= 0 {
		return r.values[k], nil
	}
	if len(r.calls) == maxRounded {
		return poly.Ratio{}, fmt.Errorf("more than the limit of %d different constants are rounded; write some as decimals", maxRounded)
	}
	if err := r.charge(callWork); err != nil {
		return poly.Ratio{}, err
	}
	value, span, err := evaluate()
	if err != nil {
		return poly.Ratio{}, err
	}
	stand := poly.Whole(poly.Constant(value).Add(poly.Linear(r.first + len(r.radii))))
	r.calls, r.values, r.radii = append(r.calls, c), append(r.values, stand), append(r.radii, toDigits(span.Distance(value), 3, big.AwayFromZero))
	return stand, nil
}

// clear turns a division by rounded constants into a product with one more.
func (r *rounder) clear(x poly.Ratio) (poly.Ratio, error) {
	inverse := poly.Ratio{Numerator: poly.Integer(1), Factors: x.Factors}
	if len(x.Factors) == 0 || !r.owns(inverse, r.first+r.given) {
		return x, nil
	}
	inverse, err := r.variable(poly.Call{Function: "inverse", Argument: inverse, Text: "a quotient"}, func() (*big.Rat, enclose.Interval, error) {
		value, zeroErr := atZero(inverse)
		span, err := r.span(inverse)
		return value, span, errors.Join(zeroErr, err)
	})
	if err != nil {
		return x, err
	}
	return inverse.Mul(poly.Whole(x.Numerator))
}

// keepRounded makes a tolerance of each of r's variables that the equations or the keypoints hold, and numbers them afresh.
func (b *builder) keepRounded(r *rounder) error {
	u := &b.Uncertain
	all := slices.Clone(u.Outputs)
	for _, rate := range u.Rates {
		all = append(append(all, rate.Numerator), rate.Factors...)
	}
	values := make([]poly.Exact, r.first+len(r.radii))
	for i := range r.first + r.given {
		values[i] = poly.Linear(i)
	}
	var sizes []string
	for k, c := range r.calls {
		i, radius := r.first+r.given+k, r.radii[r.given+k]
		if radius.Sign() > 0 && slices.ContainsFunc(all, func(p poly.Exact) bool { return degreeIn(p, i, i+1) > 0 }) {
			name := c.Text
			for slices.Contains(u.Toleranced, name) {
				name += "'"
			}
			values[i] = poly.Linear(r.first + len(u.Tolerances))
			u.Toleranced, u.Tolerances = append(u.Toleranced, name), append(u.Tolerances, radius)
			sizes = append(sizes, fmt.Sprintf("±%g on %.60s", float(radius), c.Text))
		}
	}
	if len(u.Tolerances) > MaxTolerances {
		return b.file.At("parameters", fmt.Errorf("with the %d rounded constants, there are more than the limit of %d tolerances; write some as decimals", len(sizes), MaxTolerances))
	}
	if len(sizes) > 0 {
		b.Approximations = append(b.Approximations, "Rounding in the equations is covered by tolerances: "+strings.Join(sizes, ", ")+".")
	}
	if len(r.calls) == 0 {
		return nil
	}
	for j, output := range u.Outputs {
		u.Outputs[j] = output.Compose(values)
	}
	for i, rate := range u.Rates {
		u.Rates[i] = poly.Whole(rate.Numerator.Compose(values))
		for _, f := range rate.Factors {
			inverse, err := poly.Whole(f.Compose(values)).Inverse()
			if err == nil {
				u.Rates[i], err = u.Rates[i].Mul(inverse)
			}
			if err != nil {
				return b.file.At(b.equations[i].key, err)
			}
		}
	}
	return nil
}
