package poly

import (
	"cmp"
	"slices"
	"strings"
)

// MaxVariables is the number of variables that a Monomial can name.
const MaxVariables = 256

// Monomial is a product of variables: one byte for each factor, in ascending order.
type Monomial string

// One is the empty product.
const One Monomial = ""

// Variable returns the monomial of variable i alone.
func Variable(i int) Monomial { return Monomial([]byte{byte(i)}) }

// Degree is the number of factors.
func (m Monomial) Degree() int { return len(m) }

// Power is the exponent of variable i.
func (m Monomial) Power(i int) int { return strings.Count(string(m), string(Variable(i))) }

// Mul returns the product m·n.
func (m Monomial) Mul(n Monomial) Monomial {
	if m == One || n == One || m[len(m)-1] <= n[0] {
		return m + n
	}
	factors := []byte(m + n)
	slices.Sort(factors)
	return Monomial(factors)
}

// Eval returns the value of m at x.
func (m Monomial) Eval(x []float64) float64 {
	value := 1.0
	for k := range len(m) {
		value *= x[m[k]]
	}
	return value
}

// without removes the first count factors of variable i, which m must have.
func (m Monomial) without(i, count int) Monomial {
	k := strings.IndexByte(string(m), byte(i))
	return m[:k] + m[k+count:]
}

// Compare orders monomials by degree, then by their factors.
func Compare(m, n Monomial) int { return cmp.Or(cmp.Compare(len(m), len(n)), cmp.Compare(m, n)) }

// Monomials lists, in the order of Compare, every monomial in the given ascending variables with a degree from low to high.
func Monomials(variables []int, low, high int) []Monomial {
	var all []Monomial
	layer := []Monomial{One}
	for degree := 0; degree <= high; degree++ {
		if degree >= low {
			all = append(all, layer...)
		}
		var next []Monomial
		for _, m := range layer {
			for _, v := range variables {
				if degree < high && (m == One || int(m[len(m)-1]) <= v) {
					next = append(next, m+Variable(v))
				}
			}
		}
		layer = next
	}
	return all
}

// Span lists the variables from first up to, but not including, end.
func Span(first, end int) []int {
	variables := make([]int, end-first)
	for k := range variables {
		variables[k] = first + k
	}
	return variables
}
