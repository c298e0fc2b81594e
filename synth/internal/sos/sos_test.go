package sos

import (
	"errors"
	"math"
	"testing"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
	"gonum.org/v1/gonum/mat"
)

func engine(t *testing.T, basis Basis) Engine {
	solver, err := sdp.Find("csdp")
	if err != nil {
		t.Fatal(err)
	}
	return Engine{solver, basis}
}

func obligation(t *testing.T, goal string, shape ...float64) Obligation {
	scope := poly.Scope{Values: map[string]poly.Ratio{"x": poly.Whole(poly.Linear(0)), "y": poly.Whole(poly.Linear(1))}}
	p, err := poly.Parse(goal, scope)
	if err != nil {
		t.Fatal(err)
	}
	return Obligation{Name: "p", Variables: []string{"x", "y"}, States: 2, Shape: mat.NewSymDense(2, shape), Goal: poly.ToFloat(p.Numerator)}
}

// The six-hump camel's least value is −1.031628. Here it is also sheared and scaled by 1,000.
func TestAKnownMinimumInBothBases(t *testing.T) {
	for _, basis := range []Basis{Monomial, Chebyshev} {
		for _, o := range []Obligation{
			obligation(t, "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4 + 1e-9*y^6", 1, 0, 0, 1),
			obligation(t, "4*(x/1000)^2 - 2.1*(x/1000)^4 + (x/1000)^6/3 + x/1000*(y+x) - 4*(y+x)^2 + 4*(y+x)^4 + 1e-9*(y+x)^6", 1+1e-6, 1, 1, 1),
		} {
			x, _, err := engine(t, basis).Solve(t.Context(), Program{Unknowns: 1, Cost: []float64{1}, Build: func(x []float64) []Obligation {
				raised := o
				raised.Goal = o.Goal.Add(poly.Float{poly.One: x[0]})
				return []Obligation{raised}
			}})
			if err != nil || math.Abs(x[0]-1.031628) > 2e-3 {
				t.Errorf("%s: %v, %v", basis, x, err)
			}
		}
	}
}

func TestSymmetrySplitsAndPruningShrinksTheBasis(t *testing.T) {
	o := obligation(t, "x^4 + x^2 + y^2", 1, 0, 0, 1)
	proof, err := engine(t, Monomial).Prove(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	got := map[string]bool{}
	for _, block := range proof.Squares {
		if len(block.Basis) != 1 {
			t.Errorf("a block of %d", len(block.Basis))
		}
		got[block.Basis[0].Format(o.Variables)] = true
	}
	if len(got) != 3 || !got["x"] || !got["y"] || !got["x^2"] {
		t.Errorf("basis %v", got)
	}
}

func TestMotzkinsPolynomialIsNoSumOfSquares(t *testing.T) {
	_, err := engine(t, Monomial).Prove(t.Context(), obligation(t, "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1", 1, 0, 0, 1))
	if !errors.Is(err, sdp.ErrInfeasible) {
		t.Error(err)
	}
}

func TestChebyshevExpansionsInvertEachOther(t *testing.T) {
	for n := range 9 {
		value := 0.0
		for k, c := range powerInChebyshevs(n) {
			value += c * math.Cos(float64(k)*math.Acos(0.3))
		}
		own := 0.0
		for k, c := range chebyshevInPowers(n) {
			own += c * math.Pow(0.3, float64(k))
		}
		if math.Abs(value-math.Pow(0.3, float64(n))) > 1e-12 || math.Abs(own-math.Cos(float64(n)*math.Acos(0.3))) > 1e-12 {
			t.Errorf("degree %d: %g, %g", n, value, own)
		}
	}
}
