package poly

import (
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
)

// Limits on the size of an expression once it is multiplied out.
const (
	maxTerms           = 20000
	maxProducts        = 200000
	maxCoefficientBits = 4096
)

var errTooLarge = fmt.Errorf("the expression is too large once multiplied out (limits: degree %d, %d terms, %d-bit numbers)", MaxDegree, maxTerms, maxCoefficientBits)

// Ratio is a rational function. Its denominator stays factored, so that a sum over one denominator does not square it.
type Ratio struct {
	Numerator Exact
	// Factors multiply to the denominator. None is constant, and the first term of each has coefficient 1.
	Factors []Exact
}

// Whole returns p as a Ratio.
func Whole(p Exact) Ratio { return Ratio{Numerator: p} }

// Equal reports whether two exact polynomials have the same terms.
func Equal(p, q Exact) bool {
	return maps.EqualFunc(p, q, func(a, b *big.Rat) bool { return a.Cmp(b) == 0 })
}

// Product multiplies polynomials, and refuses a result past the limits of an expression.
func Product(factors ...Exact) (Exact, error) {
	product := Integer(1)
	for _, f := range factors {
		if len(product)*len(f) > maxProducts || product.Degree()+f.Degree() > MaxDegree {
			return nil, errTooLarge
		}
		product = product.Mul(f)
		if err := checkSize(product); err != nil {
			return nil, err
		}
	}
	return product, nil
}

func checkSize(p Exact) error {
	for _, c := range p {
		if len(p) > maxTerms || max(c.Num().BitLen(), c.Denom().BitLen()) > maxCoefficientBits {
			return errTooLarge
		}
	}
	return nil
}

// missing lists the factors of want, with their repeats, that have lacks.
func missing(have, want []Exact) []Exact {
	have = slices.Clone(have)
	var lacking []Exact
	for _, f := range want {
		if k := slices.IndexFunc(have, func(g Exact) bool { return Equal(f, g) }); k >= 0 {
			have = slices.Delete(have, k, k+1)
		} else {
			lacking = append(lacking, f)
		}
	}
	return lacking
}

// CommonDenominator returns the factors of a denominator that serves all the ratios, and each numerator over it.
func CommonDenominator(ratios ...Ratio) (numerators, factors []Exact, err error) {
	for _, r := range ratios {
		factors = append(factors, missing(factors, r.Factors)...)
	}
	if len(factors) > MaxDegree {
		return nil, nil, errTooLarge
	}
	numerators = make([]Exact, len(ratios))
	for i, r := range ratios {
		if numerators[i], err = Product(append(missing(r.Factors, factors), r.Numerator)...); err != nil {
			return nil, nil, err
		}
	}
	return numerators, factors, nil
}

// Add returns r + s.
func (r Ratio) Add(s Ratio) (Ratio, error) {
	numerators, factors, err := CommonDenominator(r, s)
	if err != nil {
		return r, err
	}
	sum := numerators[0].Add(numerators[1])
	return Ratio{sum, factors}, checkSize(sum)
}

// Neg returns −r.
func (r Ratio) Neg() Ratio { return Ratio{r.Numerator.Neg(), r.Factors} }

// Mul returns r·s.
func (r Ratio) Mul(s Ratio) (Ratio, error) {
	if len(r.Factors)+len(s.Factors) > MaxDegree {
		return r, errTooLarge
	}
	product, err := Product(r.Numerator, s.Numerator)
	return Ratio{product, slices.Concat(r.Factors, s.Factors)}, err
}

// Inverse returns 1/r.
func (r Ratio) Inverse() (Ratio, error) {
	if len(r.Numerator) == 0 {
		return r, errors.New("division by zero")
	}
	scale := new(big.Rat).Inv(r.Numerator[r.Numerator.Support()[0]])
	numerator, err := Product(append([]Exact{Constant(scale)}, r.Factors...)...)
	inverse := Whole(numerator)
	if r.Numerator.Degree() > 0 {
		inverse.Factors = []Exact{r.Numerator.Scale(scale)}
	}
	return inverse, err
}
