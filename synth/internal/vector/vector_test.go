package vector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// random returns a matrix inside a larger one of NaN, which spoils any sum that reads past its edge.
func random(rng *rand.Rand, rows, columns int) *mat.Dense {
	whole := mat.NewDense(rows+1, columns+5, slices.Repeat([]float64{math.NaN()}, (rows+1)*(columns+5)))
	part := whole.Slice(0, rows, 1, 1+columns).(*mat.Dense)
	part.Apply(func(_, _ int, _ float64) float64 { return rng.NormFloat64() }, part)
	return part
}

func TestEachLoopAgreesWithGonumAtEverySize(t *testing.T) {
	defer func(was bool) { accelerated = was }(accelerated)
	rng := rand.New(rand.NewPCG(1, 2))
	for _, accelerated = range []bool{accelerated, false} {
		for _, n := range []int{1, 2, 3, 4, 5, 7, 8, 9, 12, 13, 16, 17, 35, 150} {
			a, b := random(rng, n+2, n), random(rng, n+3, n)
			var want mat.Dense
			if want.Mul(a, b.T()); !mat.EqualApprox(Products(a, b), &want, 1e-12) {
				t.Errorf("Products of length %d", n)
			}
			x, got := b.RawRowView(0), make([]float64, n+2)
			if Multiply(got, a, x); !floats.EqualApprox(got, mat.Col(nil, 0, &want), 1e-12) || !(math.Abs(Dot(a.RawRowView(1), x)-got[1]) < 1e-12) {
				t.Errorf("Multiply or Dot of length %d", n)
			}
			sum := slices.Clone(got)
			floats.AddScaled(sum[:n], 3, x)
			if AddScaled(got, 3, x); !floats.EqualApprox(got, sum, 1e-12) {
				t.Errorf("AddScaled of length %d", n)
			}

			var square mat.Dense
			square.Mul(b.T(), b)
			Multiply(got[:n], &square, x)
			logDet, _ := mat.LogDet(&square)
			factor, ok := Factorise(&square)
			if !ok {
				t.Fatalf("no factor of size %d", n)
			}
			if factor.Solve(got[:n]); !floats.EqualApprox(got[:n], x, 1e-8) || !(math.Abs(factor.LogDet()-logDet) < 1e-8) {
				t.Errorf("Cholesky of size %d", n)
			}
		}
	}
}

func TestAnIndefiniteMatrixHasNoFactor(t *testing.T) {
	for _, entries := range [][]float64{{1, 2, 2, 1}, {1, 0, 0, math.NaN()}} {
		if _, ok := Factorise(mat.NewDense(2, 2, entries)); ok {
			t.Errorf("%v was factored", entries)
		}
	}
}
