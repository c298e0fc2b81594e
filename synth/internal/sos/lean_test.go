package sos

import (
	"errors"
	"fmt"
	"testing"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/sdp"
	"gonum.org/v1/gonum/mat"
)

// On the unit ball, ‖x‖² − c·x₀(x₁² + … + x₁₇²) is not negative just if c ≤ 3√3/2 = 2.598. A multiplier λx₀² proves it up to c = 2.
func TestALeanBasisKeepsProductsToTheCore(t *testing.T) {
	const n = 18
	prove := func(c float64) (Proof, error) {
		o := Obligation{States: n, Shape: mat.NewSymDense(n, nil), Goal: poly.Float{}, Where: []Condition{{Name: "ball", G: poly.Float{poly.One: 1}}}}
		for i := range n {
			square := poly.Variable(i).Mul(poly.Variable(i))
			o.Variables, o.Goal[square], o.Where[0].G[square] = append(o.Variables, fmt.Sprint("x", i)), 1, -1
			if o.Shape.SetSym(i, i, 1); i > 0 {
				o.Goal[square.Mul(poly.Variable(0))] = -c
			}
		}
		return engine(t, Monomial).Prove(t.Context(), o)
	}
	if _, err := prove(2.7); !errors.Is(err, sdp.ErrInfeasible) {
		t.Errorf("a false statement: %v", err)
	}
	proof, err := prove(1.9)
	if err != nil || len(proof.Squares) == 0 {
		t.Fatal(err)
	}
	for _, gram := range proof.Squares {
		for _, m := range gram.Basis {
			if m.Degree()-m.Power(0) > 1 {
				t.Errorf("the basis has %s", m.Format(proof.Variables))
			}
		}
	}
}
