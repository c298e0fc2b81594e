package enclosure

import (
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"sync/atomic"

	"github.com/basin-control/basin/poly"
)

// Work is counted from sizes, and not timed, so that every machine gives one verdict. It can only refuse a claim.
// Its unit is a product of two integers added into a sum, which takes about a nanosecond; BenchmarkWork shows how
// near the other operations' prices are to that.
const (
	// maxProducts limits the work of a proof, over all its cells. It leaves room for the most cells of a cart and pole.
	maxProducts = 6.6e10
	// maxTermProducts limits the products of terms in multiplying out a plant and a policy, and again in each cell.
	// That bounds their memory too.
	maxTermProducts = 3_000_000
	// widestNumbers limits the bits of a polynomial's coefficients, once they are over one denominator.
	widestNumbers = 1 << 14

	// termPrice is that of a product of two terms with short rationals, added into a polynomial.
	termPrice = 2000
	// factorsPerProduct is the length of a monomial that doubles that.
	factorsPerProduct = 100
	// callPrice is that of starting a sum and rounding it, and listPrice that of making a short list.
	callPrice, listPrice = 8, 100
)

// budget is the work that a proof has left. Its cells share it.
type budget struct{ left atomic.Int64 }

func newBudget(products int64) *budget {
	b := new(budget)
	b.left.Store(products)
	return b
}

var errWork = fmt.Errorf("the proof takes more than the limit of %g products; use fewer cells, or a shorter transient or release", maxProducts)

func (b *budget) spend(products int) {
	if b.left.Add(-int64(products)) < 0 {
		fail(errWork)
	}
}

// algebra does arithmetic on polynomials, and pays for it beforehand. It is for one goroutine.
type algebra struct {
	*budget
	products int // of terms, so far
}

var errTerms = errors.New("the plant's equations, or its keypoints with the policy's `straighten`, are too large to multiply out")

// charge pays for products of terms whose numbers have so many bits. Their cost is that of a greatest common divisor.
func (a *algebra) charge(count, bits int) {
	words := bits / 64
	count = min(count, maxTermProducts+1)
	count += count * words * (words + 50) / 400
	if a.products += count; a.products > maxTermProducts {
		fail(errTerms)
	}
	a.spend(count * termPrice)
}

// width returns the bits of the coefficients' common denominator, or of a numerator if those are more.
// Sums of short fractions may be that long.
func (a *algebra) width(ps ...poly.Exact) (bits int) {
	const looksPerProduct = 16
	common, terms := big.NewInt(1), 0
	var quotient, rest big.Int
	for _, p := range ps {
		terms += len(p)
		for _, c := range p {
			if quotient.QuoRem(common, c.Denom(), &rest); rest.Sign() != 0 {
				common.Mul(common, quotient.Quo(c.Denom(), rest.GCD(nil, nil, &rest, c.Denom())))
			}
			if bits = max(bits, common.BitLen(), c.Num().BitLen()); bits > widestNumbers {
				fail(errTerms)
			}
		}
	}
	a.charge(terms/looksPerProduct, bits)
	return bits
}

// mul returns p·q.
func (a *algebra) mul(p, q poly.Exact) poly.Exact {
	count := len(p) * len(q)
	a.charge(count+count*(p.Degree()+q.Degree())/factorsPerProduct, a.width(p)+a.width(q))
	return p.Mul(q)
}

// scale returns c·p.
func (a *algebra) scale(p poly.Exact, c *big.Rat) poly.Exact { return a.mul(poly.Constant(c), p) }

// add returns p + q.
func (a *algebra) add(p, q poly.Exact) poly.Exact {
	const copiesPerProduct = 16
	a.charge(min(len(p), len(q))/2+(len(p)+len(q))/copiesPerProduct, a.width(p, q))
	return p.Add(q)
}

// substitute puts values in place of the variables from first up to end.
func (a *algebra) substitute(p poly.Exact, first, end int, values []poly.Exact) poly.Exact {
	cofactors := map[poly.Monomial]poly.Exact{}
	for m, coefficient := range p {
		from, to := 0, 0
		for k := range len(m) {
			if int(m[k]) < first {
				from++
			}
			if int(m[k]) < end {
				to++
			}
		}
		if cofactors[m[from:to]] == nil {
			cofactors[m[from:to]] = poly.Exact{}
		}
		cofactors[m[from:to]][m[:from]+m[to:]] = coefficient
	}
	replaced, products, count := slices.Collect(maps.Keys(cofactors)), []poly.Exact{}, 0
	for _, m := range replaced {
		product := poly.Integer(1)
		for k := range len(m) {
			product = a.mul(product, values[m[k]])
		}
		products, count = append(products, product), count+len(product)*len(cofactors[m])
	}
	a.charge(count+count*p.Degree()/factorsPerProduct, a.width(p)+a.width(products...))
	result := poly.Exact{}
	for k, m := range replaced {
		result.AddProduct(cofactors[m], products[k])
	}
	return result
}

// overOneDenominator returns each ratio's numerator over a denominator that serves them all, and that denominator.
func (a *algebra) overOneDenominator(ratios []poly.Ratio) (numerators []poly.Exact, denominator poly.Exact) {
	numerators, denominator = make([]poly.Exact, len(ratios)), poly.Integer(1)
	var factors []poly.Exact
	for i, r := range ratios {
		numerators[i] = r.Numerator
		lacking := slices.Clone(factors)
		for _, f := range r.Factors {
			if k := slices.IndexFunc(lacking, func(g poly.Exact) bool { return poly.Equal(f, g) }); k >= 0 {
				lacking = slices.Delete(lacking, k, k+1)
				continue
			}
			if factors, denominator = append(factors, f), a.mul(denominator, f); denominator.Degree() > poly.MaxDegree {
				fail(errTerms)
			}
			for j := range i {
				numerators[j] = a.mul(numerators[j], f)
			}
		}
		for _, f := range lacking {
			numerators[i] = a.mul(numerators[i], f)
		}
	}
	return numerators, denominator
}
