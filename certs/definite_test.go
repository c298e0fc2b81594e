package certs

import (
	"flag"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"pgregory.net/rapid"
)

func init() { _ = flag.Set("rapid.seed", "1") }

// definiteExactly decides Q ≻ 0 by the signs of the pivots of LDLᵀ.
func definiteExactly(q symmetric) bool {
	a := make(symmetric, len(q))
	for i := range q {
		a[i] = slices.Clone(q[i])
	}
	for k := range a {
		if a[k][k].Sign() <= 0 {
			return false
		}
		for i := k + 1; i < len(a); i++ {
			for j := k + 1; j <= i; j++ {
				step := new(big.Rat).Mul(a[i][k], a[j][k])
				a[i][j] = step.Sub(a[i][j], step.Quo(step, a[k][k]))
			}
		}
	}
	return true
}

// The matrices are D(FFᵀ + shift·I)D. F is often short of rank, so that the shift alone decides, and D spans 1e±150.
func TestPositiveDefiniteAgreesWithExactLDL(t *testing.T) {
	shifts := []float64{-1, -1e-9, -1e-14, -1e-17, -1e-28, -1e-36, -1e-40, -1e-80, 0, 1e-40, 1e-36, 1e-28, 1e-17, 1e-14, 1e-9, 1}
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 7).Draw(t, "size")
		rank := rapid.IntRange(0, n).Draw(t, "rank")
		f := rapid.SliceOfN(rapid.SliceOfN(rapid.Int64Range(-9, 9), rank, rank), n, n).Draw(t, "factor")
		exponents := rapid.SliceOfN(rapid.IntRange(-150, 150), n, n).Draw(t, "scales")
		for _, shift := range shifts {
			q := make(symmetric, n)
			for i := range n {
				for j := range i + 1 {
					entry := new(big.Rat)
					for k := range rank {
						entry.Add(entry, big.NewRat(f[i][k]*f[j][k], 3))
					}
					if i == j {
						entry.Add(entry, poly.Decimal(shift))
					}
					entry.Mul(entry, poly.Decimal(math.Pow10(exponents[i])))
					q[i] = append(q[i], entry.Mul(entry, poly.Decimal(math.Pow10(exponents[j]))))
				}
			}
			if proved := q.positiveDefinite(); proved && !definiteExactly(q) || !proved && shift >= 1e-28 {
				t.Fatalf("shift %g: proved %t, exactly %t", shift, proved, definiteExactly(q))
			}
		}
	})
}

func TestAbsorbAddsExactlyTheRemainder(t *testing.T) {
	names, spheres := []string{"h", "x", "y", "z", "w"}, []poly.Sphere{{Versine: 0, Sines: []int{1, 2, 3}}}
	basis := slices.DeleteFunc(poly.Monomials(poly.Span(0, 5), 0, 2), func(m poly.Monomial) bool { return !m.Reduced(spheres) })
	rapid.Check(t, func(t *rapid.T) {
		s := squares{{basis: basis}}
		for i := range basis {
			s[0].q = append(s[0].q, slices.Repeat([]*big.Rat{new(big.Rat)}, i+1)) // shared, so a change in place would show
		}
		remainder := poly.Exact{}
		for _, m := range rapid.SliceOfN(rapid.SampledFrom(poly.Monomials(poly.Span(0, 5), 0, 4)), 1, 8).Draw(t, "terms") {
			remainder.AddTerm(m, big.NewRat(rapid.Int64Range(-9, 9).Draw(t, "coefficient"), 7))
		}
		if err := s.absorb(remainder, spheres, names); err != nil {
			t.Fatal(err)
		}
		if miss := s.expand().Sub(remainder).Reduce(spheres); len(miss) > 0 {
			t.Fatalf("off by %v", poly.FormatTerms(miss, names))
		}
	})
}

func TestErrorSetsOnAnAngle(t *testing.T) {
	for within, want := range map[string]bool{"sin(a)^2": true, "cos(a) - 0.4": true, "cos(a) - 0.6": false, "0.9 + sin(a)": true, "0.8 + sin(a)": false} {
		p, err := plant.Parse("p", []byte("name = 'p'\nstates = ['a']\nangles = ['a']\ndynamics.a = 0\nerror.within = ['"+within+"']"))
		if err != nil {
			t.Fatal(err)
		}
		l := loop{Claim: &Claim{plant: p, extent: []*big.Rat{big.NewRat(1, 2)}}, system: &p.System, policy: &controller.Policy{}, states: 2} // ±60°
		if l.allowsZeroError(p.System.ErrorSet[0]) != want {
			t.Errorf("%s: want %t", within, want)
		}
	}
}
