package poly

import (
	"errors"
	"maps"
	"math"
	"math/big"
	"slices"
)

// Exact is a polynomial with rational coefficients. The coefficients are shared and must not be modified.
type Exact = Polynomial[*big.Rat, rationals]

// Float is a polynomial with float64 coefficients.
type Float = Polynomial[float64, floats]

// Polynomial maps each monomial to its coefficient, which is never zero. Nil is the zero polynomial.
type Polynomial[C coefficient, F field[C]] map[Monomial]C

type coefficient interface{ *big.Rat | float64 }

// field is the arithmetic of a coefficient type.
type field[C coefficient] interface {
	add(a, b C) C
	mul(a, b C) C
	integer(n int) C
	isZero(a C) bool
}

type rationals struct{}

func (rationals) add(a, b *big.Rat) *big.Rat { return new(big.Rat).Add(a, b) }
func (rationals) mul(a, b *big.Rat) *big.Rat { return new(big.Rat).Mul(a, b) }
func (rationals) integer(n int) *big.Rat     { return big.NewRat(int64(n), 1) }
func (rationals) isZero(a *big.Rat) bool     { return a.Sign() == 0 }

type floats struct{}

func (floats) add(a, b float64) float64 { return a + b }
func (floats) mul(a, b float64) float64 { return a * b }
func (floats) integer(n int) float64    { return float64(n) }
func (floats) isZero(a float64) bool    { return a == 0 }

// Constant returns the exact polynomial c.
func Constant(c *big.Rat) Exact {
	p := Exact{}
	p.AddTerm(One, c)
	return p
}

// Integer returns the exact polynomial n.
func Integer(n int) Exact { return Constant(big.NewRat(int64(n), 1)) }

// Linear returns the exact polynomial that is variable i.
func Linear(i int) Exact { return Exact{Variable(i): big.NewRat(1, 1)} }

// ToFloat rounds each coefficient to the nearest float64.
func ToFloat(p Exact) Float {
	q := make(Float, len(p))
	for m, c := range p {
		value, _ := c.Float64()
		q.AddTerm(m, value)
	}
	return q
}

// CheckRange refuses a coefficient that float64 could not stand for: what is proved of the exact polynomial
// would not hold of the one that runs. The upper limit leaves room for products.
func CheckRange(ps ...Exact) error {
	for _, p := range ps {
		for _, c := range p {
			if value, _ := c.Float64(); math.Abs(value) > 1e100 || math.Abs(value) < 1e-300 {
				return errors.New("a number is too large or too small to run in floating point; keep it between 1e-300 and 1e100 in size, or 0")
			}
		}
	}
	return nil
}

// ToFloats applies ToFloat to each polynomial.
func ToFloats(ps []Exact) []Float {
	qs := make([]Float, len(ps))
	for i, p := range ps {
		qs[i] = ToFloat(p)
	}
	return qs
}

// AddTerm adds c·m to p in place.
func (p Polynomial[C, F]) AddTerm(m Monomial, c C) {
	var f F
	if old, ok := p[m]; ok {
		c = f.add(old, c)
	}
	if f.isZero(c) {
		delete(p, m)
	} else {
		p[m] = c
	}
}

// AddProduct adds q·r to p in place. Terms are taken in a fixed order, so that float sums are repeatable.
func (p Polynomial[C, F]) AddProduct(q, r Polynomial[C, F]) {
	var f F
	if len(q) > len(r) {
		q, r = r, q
	}
	for _, m := range q.Support() {
		a := q[m]
		for n, b := range r {
			p.AddTerm(m.Mul(n), f.mul(a, b))
		}
	}
}

// Coefficient returns the coefficient of m, which may be zero.
func (p Polynomial[C, F]) Coefficient(m Monomial) C {
	if c, ok := p[m]; ok {
		return c
	}
	var f F
	return f.integer(0)
}

// Support lists the monomials of p in the order of Compare.
func (p Polynomial[C, F]) Support() []Monomial { return slices.SortedFunc(maps.Keys(p), Compare) }

// Degree is the highest degree of a term; it is 0 for the zero polynomial.
func (p Polynomial[C, F]) Degree() int {
	degree := 0
	for m := range p {
		degree = max(degree, len(m))
	}
	return degree
}

// Add returns p + q.
func (p Polynomial[C, F]) Add(q Polynomial[C, F]) Polynomial[C, F] {
	sum := make(Polynomial[C, F], len(p)+len(q))
	maps.Copy(sum, p)
	for m, c := range q {
		sum.AddTerm(m, c)
	}
	return sum
}

// Sub returns p − q.
func (p Polynomial[C, F]) Sub(q Polynomial[C, F]) Polynomial[C, F] { return p.Add(q.Neg()) }

// Neg returns −p.
func (p Polynomial[C, F]) Neg() Polynomial[C, F] {
	var f F
	return p.Scale(f.integer(-1))
}

// Scale returns c·p.
func (p Polynomial[C, F]) Scale(c C) Polynomial[C, F] {
	var f F
	scaled := make(Polynomial[C, F], len(p))
	for m, a := range p {
		scaled.AddTerm(m, f.mul(a, c))
	}
	return scaled
}

// Mul returns p·q.
func (p Polynomial[C, F]) Mul(q Polynomial[C, F]) Polynomial[C, F] {
	product := Polynomial[C, F]{}
	product.AddProduct(p, q)
	return product
}

// Derivative returns ∂p/∂xᵢ.
func (p Polynomial[C, F]) Derivative(i int) Polynomial[C, F] {
	var f F
	derivative := Polynomial[C, F]{}
	for m, c := range p {
		if power := m.Power(i); power > 0 {
			derivative.AddTerm(m.without(i, 1), f.mul(c, f.integer(power)))
		}
	}
	return derivative
}

// Along returns Σ ∂p/∂xᵢ · rates[i]: the rate of p while its variables change at the given rates.
func (p Polynomial[C, F]) Along(rates []Polynomial[C, F]) Polynomial[C, F] {
	sum := Polynomial[C, F]{}
	for i, rate := range rates {
		sum.AddProduct(p.Derivative(i), rate)
	}
	return sum
}

// Compose returns p with values[i] in place of each variable i. It follows Horner's rule.
func (p Polynomial[C, F]) Compose(values []Polynomial[C, F]) Polynomial[C, F] {
	result, cofactors := Polynomial[C, F]{}, map[byte]Polynomial[C, F]{}
	for m, c := range p {
		if m == One {
			result[One] = c
			continue
		}
		if cofactors[m[0]] == nil {
			cofactors[m[0]] = Polynomial[C, F]{}
		}
		cofactors[m[0]][m[1:]] = c
	}
	for _, i := range slices.Sorted(maps.Keys(cofactors)) {
		result.AddProduct(values[i], cofactors[i].Compose(values))
	}
	return result
}

// Eval returns the value of p at x. For repeated evaluation, use Compile.
func (p Polynomial[C, F]) Eval(x []C) C {
	var f F
	sum := f.integer(0)
	for _, m := range p.Support() {
		term := p[m]
		for k := range len(m) {
			term = f.mul(term, x[m[k]])
		}
		sum = f.add(sum, term)
	}
	return sum
}
