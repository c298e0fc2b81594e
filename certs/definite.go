package certs

import "math/big"

// factorBits is the number of binary places kept of a Cholesky factor.
const factorBits = 124

// positiveDefinite proves Q ≻ 0, or fails to.
//
// It scales Q by powers of two to a matrix A with a diagonal near 1, works out an approximate factor L in fixed point,
// and shows in integers that E = A − LLᵀ is strictly diagonally dominant with a positive diagonal. Such an E is
// positive definite (Gershgorin), and so is A = LLᵀ + E, whatever L is. Rounding can thus lose a proof but never
// make one.
func (q symmetric) positiveDefinite() bool {
	a, ok := q.scaled()
	if !ok {
		return false
	}
	// Each entry off E's diagonal is the remainder of a division by an entry of L, and this outweighs a row of those.
	shift := new(big.Int).Lsh(big.NewInt(int64(len(a))), factorBits+2)
	factor, slack := make([][]big.Int, len(a)), make([]big.Int, len(a)) // slack: E's diagonal, less the other entries' sizes
	var e, product big.Int
	for i := range a {
		factor[i] = make([]big.Int, i+1)
		for j := range i + 1 {
			e.Set(a[i][j])
			for k := range j {
				e.Sub(&e, product.Mul(&factor[i][k], &factor[j][k]))
			}
			switch entry := &factor[i][j]; {
			case j < i:
				entry.Quo(&e, &factor[j][j])
			case e.Cmp(shift) > 0:
				entry.Sqrt(product.Sub(&e, shift))
			default:
				return false
			}
			if factor[i][j].BitLen() > factorBits+2 { // no factor of a definite A is so large, and the rest would grow from it
				return false
			}
			if e.Sub(&e, product.Mul(&factor[i][j], &factor[j][j])); i == j {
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
