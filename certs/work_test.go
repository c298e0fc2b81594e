package certs_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

// wide is a bundle of n states, whose V has every monomial of degree 2 to `degree`.
func wide(n, degree int, rate func(names []string, i int) string) bundlefile.Contents {
	c := scalar("-x", "")
	claim := &c.Claims[0]
	var names []string
	for i := range n {
		names = append(names, fmt.Sprint("x", i))
		claim.Extent[names[i]] = "1"
	}
	c.Plant, c.Policy = fmt.Appendf(nil, "name = 'w'\nstates = ['%s']\n[dynamics]\n", strings.Join(names, "', '")), []byte(`{"format": 1}`)
	for i, name := range names {
		c.Plant = fmt.Appendf(c.Plant, "%s = '%s'\n", name, rate(names, i))
	}
	claim.Lyapunov = poly.Terms{}
	for _, m := range poly.Monomials(poly.Span(0, n), 2, degree) {
		claim.Lyapunov[m.Format(names)] = "1"
	}
	return c
}

// Each of these is within the limits on sizes, and would take from minutes to hours.
func TestABundleMadeToBeSlowIsRefusedBeforeTheWork(t *testing.T) {
	decay := func(names []string, i int) string { return "-" + names[i] }
	coprime := func(i int) string { return fmt.Sprintf("1/1%0300d", 2*i+1) }

	dense := wide(8, 7, func(names []string, _ int) string { return "(" + strings.Join(names, " + ") + ")^6" })
	wantVerdict(t, dense, "limit of 5 million steps")

	fractions := wide(16, 2, func(names []string, i int) string { return names[i] + "*" + coprime(i) })
	wantVerdict(t, fractions, "common denominator is past the limit")

	witnesses := wide(8, 6, decay)
	for i := range 8 {
		witnesses.Claims[0].Witnesses["x0"] = append(witnesses.Claims[0].Witnesses["x0"], coprime(i))
	}
	wantVerdict(t, witnesses, "limit of 40 million steps")

	for entry, rows := range map[json.Number]int{"1": 200, "1e-999": 40} {
		multiplied, gram := wide(8, 6, decay), blank(slices.Repeat([]string{"1"}, rows)...)
		gram[0].Matrix[0][0] = entry
		multiplied.Claims[0].Proofs["extent/x7"] = bundlefile.Proof{Multipliers: multipliers{"level": gram}}
		wantVerdict(t, multiplied, "limit of 40 million steps")
	}
}
