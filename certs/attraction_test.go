package certs

import (
	"encoding/json"
	"math/big"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/attraction"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// diagonalGram is c times the sum of the squares of some monomials. The checker moves any remainder into it.
func diagonalGram(c json.Number, basis ...string) (blocks []bundlefile.Gram) {
	for _, m := range basis {
		blocks = append(blocks, bundlefile.Gram{Basis: []string{m}, Matrix: bundlefile.Matrix{{c}}})
	}
	return blocks
}

// For ẋ = −x³ + x⁵ and V = x² − x⁴, the set V ≤ 0.09 is |x| ≤ 0.32 with |x| ≥ 0.95, and part of the latter diverges.
func TestAttractionNeedsEachOfItsConditions(t *testing.T) {
	p, err := plant.Parse("f", []byte("name = 'f'\nstates = ['x']\ndynamics.x = '-x^3 + x^5'"))
	if err != nil {
		t.Fatal(err)
	}
	read := func(text string) poly.Exact {
		value, err := p.Polynomial(text)
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
	honest := func() attraction.Claim {
		return attraction.Claim{
			V: read("x^2 - x^4"), Level: big.NewRat(9, 100), Fence: read("0.16 - x^2"),
			Positive: attraction.Definite{Powers: []int{1}, Proof: bundlefile.Proof{
				Squares: diagonalGram("1", "x", "x^2"), Multipliers: map[string][]bundlefile.Gram{"fence": diagonalGram("2", "x")}}},
			Decrease: attraction.Definite{Powers: []int{2}, Proof: bundlefile.Proof{
				Squares: diagonalGram("1", "x^2", "x^3", "x^4"), Multipliers: map[string][]bundlefile.Gram{"fence": diagonalGram("7", "x^2")}}},
			Fenced: bundlefile.Proof{Squares: diagonalGram("1", "1", "x", "x^2"), Free: map[string]poly.Terms{"fence": {"1": "-0.6", "x^2": "2"}}},
		}
	}
	if err := CheckAttraction(p, honest()); err != nil {
		t.Fatal(err)
	}
	shear := func(variable int, by string) func(*attraction.Claim) {
		return func(c *attraction.Claim) { c.Decrease.Shears = []attraction.Shear{{Variable: variable, By: read(by)}} }
	}
	for _, c := range []struct {
		want   string
		change func(*attraction.Claim)
	}{
		{"obligation fence", func(c *attraction.Claim) { c.Level = big.NewRat(14, 100) }},
		{"does not apply", func(c *attraction.Claim) { c.Fence = nil }},
		{"not inside the fence", func(c *attraction.Claim) { c.Fence = read("-1") }},
		{"obligation decrease: nothing shows", func(c *attraction.Claim) { c.Decrease.Powers = []int{0} }},
		{"obligation decrease: the term in x^2", func(c *attraction.Claim) { c.Decrease.Powers = []int{1} }},
		{"obligation positive", func(c *attraction.Claim) { c.Positive.Proof.Multipliers = nil }},
		{"zero at the goal", func(c *attraction.Claim) { c.V = read("1 + x^2") }},
		{"a shear must", shear(0, "-x")},
		{"a shear must", shear(0, "1")},
		{"a shear must", shear(1, "x")},
	} {
		claim := honest()
		c.change(&claim)
		if err := CheckAttraction(p, claim); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %s", err, c.want)
		}
	}
}
