package sos

import (
	"errors"
	"math"
	"math/big"
	"testing"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
)

// valley is a margin plus a bent valley whose walls are 10¹⁰ times higher.
func valley(t *testing.T, margin string) Obligation {
	const walls = "1e4*(y - x^2 + 0.3*x)^2 + (x - 0.1)^4 + y^4"
	o := obligation(t, walls, 1, 0, 0, 1)
	o.Exact = &Exact{Height: o.Goal, Floor: 1}
	scope := poly.Scope{Values: map[string]poly.Ratio{"x": poly.Whole(poly.Linear(0)), "y": poly.Whole(poly.Linear(1))}}
	goal, err := poly.Parse(margin+" + ("+walls+")^2 + 1e-3*(x^2 + y^2)^4", scope)
	if err != nil {
		t.Fatal(err)
	}
	o.Exact.Goal, o.Goal = goal.Numerator, poly.ToFloat(goal.Numerator)
	return o
}

func TestMatchingAtPointsTellsATinyMarginsSign(t *testing.T) {
	o := valley(t, "1e-3")
	proof, err := Engine{}.Prove(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	miss := o.Exact.Goal
	for _, gram := range proof.Squares {
		for i, row := range gram.Digits {
			for j, text := range row {
				entry, _ := new(big.Rat).SetString(text)
				miss = miss.Sub(poly.Exact{gram.Basis[i].Mul(gram.Basis[j]): entry.Mul(entry, big.NewRat(int64(1+min(i-j, 1)), 1))})
			}
		}
	}
	for m, c := range poly.ToFloat(miss) {
		if math.Abs(c) > 1e-20 {
			t.Errorf("the identity is out by %g in %s", c, m.Format(o.Variables))
		}
	}
	if _, err := (Engine{}).Prove(t.Context(), valley(t, "-1e-3")); !errors.Is(err, sdp.ErrInfeasible) && !errors.Is(err, sdp.ErrNumerical) {
		t.Errorf("a polynomial that is negative somewhere: %v", err)
	}
}

func TestWideNumbersKeepWhatCancels(t *testing.T) {
	x := poly.Linear(0).Sub(poly.Integer(1))
	sixth := x.Mul(x).Mul(x).Mul(x).Mul(x).Mul(x)
	if got := valuesAt([]point{{widen(big.NewRat(1001, 1000))}}, sixth)[0]; math.Abs(got/1e-18-1) > 1e-10 {
		t.Errorf("(x − 1)⁶ at 1.001 is %g", got)
	}
}
