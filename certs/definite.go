package certs

import (
	"math"
	"math/big"
)

// factorBits is the number of binary places kept of a Cholesky factor.
const factorBits = 60

// positiveDefinite proves Q ≻ 0, or fails to.
//
// It scales Q by powers of two to a matrix A with a diagonal near 1, guesses a factor L in floating point, and
// then shows in integers that E = A − LLᵀ is strictly diagonally dominant with a positive diagonal. Such an E is
// positive definite (Gershgorin), and so is A = LLᵀ + E, whatever L is. Rounding can thus lose a proof but never
// make one.
func (q symmetric) positiveDefinite() bool {
	a, ok := q.scaled()
	if !ok {
		return false
	}
	// The first shift outweighs any rounding in the guess. The second, which usually does, suits a worse conditioned A.
	n := float64(len(a))
	return dominates(a, 0x1p-48*n*math.Sqrt(n)) || dominates(a, 0x1p-51*n)
}

// dominates reports whether A − LLᵀ is strictly diagonally dominant, for L guessed from A less a shift.
func dominates(a [][]*big.Int, shift float64) bool {
	factor, ok := guessFactor(a, shift)
	if !ok {
		return false
	}
	slack := make([]big.Int, len(a)) // for each row: the diagonal of E, less the other entries' sizes
	var e, product big.Int
	for i := range a {
		for j := range i + 1 {
			e.Set(a[i][j])
			for k := range j + 1 {
				e.Sub(&e, product.Mul(factor[i][k], factor[j][k]))
			}
			if i == j {
				slack[i].Add(&slack[i], &e)
				continue
			}
			e.Add(e.Abs(&e), big.NewInt(1)) // A was rounded down by less than 1
			slack[i].Sub(&slack[i], &e)
			slack[j].Sub(&slack[j], &e)
		}
	}
	for i := range slack {
		if slack[i].Sign() <= 0 {
			return false
		}
	}
	return true
}

// scaled returns ⌊2^(2·factorBits)·DQD⌋, for a diagonal D of powers of two that brings Q's diagonal near 1.
func (q symmetric) scaled() (a [][]*big.Int, ok bool) {
	a, shifts := make([][]*big.Int, len(q)), make([]int, len(q))
	for i, row := range q {
		if row[i].Sign() <= 0 {
			return nil, false
		}
		shifts[i] = factorBits - (row[i].Num().BitLen()-row[i].Denom().BitLen())/2
		for j, entry := range row {
			shift := shifts[i] + shifts[j]
			above := new(big.Int).Lsh(entry.Num(), uint(max(shift, 0)))
			below := new(big.Int).Lsh(entry.Denom(), uint(max(-shift, 0)))
			a[i] = append(a[i], above.Div(above, below))
		}
	}
	return a, true
}

// guessFactor returns an approximate Cholesky factor of A, with a shift taken off its diagonal.
func guessFactor(a [][]*big.Int, shift float64) (factor [][]*big.Int, ok bool) {
	l, factor := make([][]float64, len(a)), make([][]*big.Int, len(a))
	for i := range a {
		l[i] = make([]float64, i+1)
		for j := range i + 1 {
			sum, _ := a[i][j].Float64()
			sum = math.Ldexp(sum, -2*factorBits)
			for k := range j {
				sum -= l[i][k] * l[j][k]
			}
			if i == j {
				l[i][j] = math.Sqrt(sum - shift)
			} else {
				l[i][j] = sum / l[j][j]
			}
			if sane := math.Abs(l[i][j]) < 4; !sane {
				return nil, false
			}
			factor[i] = append(factor[i], big.NewInt(int64(math.Ldexp(l[i][j], factorBits))))
		}
	}
	return factor, true
}
