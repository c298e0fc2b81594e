package certs

import (
	"errors"
	"fmt"
	"math/big"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

// Limits on a sum of squares, over all its blocks.
const (
	maxBasis       = 1000
	maxBasisDegree = 8
)

// symmetric is the lower triangle of a symmetric matrix, by rows.
type symmetric [][]*big.Rat

func readSymmetric(stored bundlefile.Matrix, size int) (symmetric, error) {
	if len(stored) != size {
		return nil, fmt.Errorf("a matrix has %d rows where %d are needed", len(stored), size)
	}
	q := make(symmetric, size)
	for i, row := range stored {
		if len(row) != i+1 {
			return nil, fmt.Errorf("row %d of a lower triangle has %d entries", i+1, len(row))
		}
		for _, text := range row {
			entry, err := poly.ParseNumber(string(text))
			if err != nil {
				return nil, err
			}
			q[i] = append(q[i], entry)
		}
	}
	return q, nil
}

// occurrences is how often entry (i, j) of the lower triangle stands in the whole matrix.
func occurrences(i, j int) *big.Rat {
	if i == j {
		return big.NewRat(1, 1)
	}
	return big.NewRat(2, 1)
}

// form returns vᵀQv.
func (q symmetric) form(v []poly.Exact) poly.Exact {
	sum := poly.Exact{}
	for i, row := range q {
		for j, entry := range row {
			sum.AddProduct(v[i].Scale(new(big.Rat).Mul(entry, occurrences(i, j))), v[j])
		}
	}
	return sum
}

// squares is Σ bᵀQb over its blocks: a sum of squares once each Q is shown positive.
type squares []block

type block struct {
	basis []poly.Monomial
	q     symmetric
}

func readSquares(stored []bundlefile.Gram, variables []string) (squares, error) {
	s, size := make(squares, len(stored)), 0
	for k, gram := range stored {
		if size += len(gram.Basis); size > maxBasis {
			return nil, fmt.Errorf("its Gram matrices have more than the limit of %d rows", maxBasis)
		}
		for _, text := range gram.Basis {
			m, err := poly.ParseMonomial(text, variables)
			if err != nil {
				return nil, err
			}
			if m.Degree() > maxBasisDegree {
				return nil, fmt.Errorf("a basis monomial is above the limit of degree %d", maxBasisDegree)
			}
			s[k].basis = append(s[k].basis, m)
		}
		var err error
		if s[k].q, err = readSymmetric(gram.Matrix, len(gram.Basis)); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// cell is one entry of a block's lower triangle.
type cell struct {
	block
	i, j int
}

// cells yields each entry with the monomial that it multiplies.
func (s squares) cells(yield func(cell, poly.Monomial) bool) {
	for _, b := range s {
		for i := range b.basis {
			for j := i; j >= 0; j-- {
				if !yield(cell{b, i, j}, b.basis[i].Mul(b.basis[j])) {
					return
				}
			}
		}
	}
}

func (s squares) expand() poly.Exact {
	sum := poly.Exact{}
	for c, m := range s.cells {
		sum.AddTerm(m, new(big.Rat).Mul(c.q[c.i][c.j], occurrences(c.i, c.j)))
	}
	return sum
}

// absorb changes the matrices so that the polynomial grows by exactly the remainder, on the spheres.
//
// Each step adds an amount to one entry and takes what that entry contributes off the remainder, so the sum of
// the two never changes, and success means that no remainder is left. The entry is one whose product, in normal
// form, starts with the term to be removed; the rest of it has a higher degree, and is removed later.
func (s squares) absorb(remainder poly.Exact, spheres []poly.Sphere, variables []string) error {
	if s.reducedTerms(remainder, spheres) > maxProducts {
		return errTooLarge
	}
	remainder = remainder.Reduce(spheres)
	product := func(c cell) poly.Exact {
		return poly.Exact{c.basis[c.i].Mul(c.basis[c.j]): occurrences(c.i, c.j)}.Reduce(spheres)
	}
	homes := map[poly.Monomial]cell{}
	for c, m := range s.cells {
		if m.Reduced(spheres) {
			homes[m] = c
		} else if lowest := product(c).Support()[0]; homes[lowest].basis == nil {
			homes[lowest] = c
		}
	}
	for degree := 0; degree <= 2*maxBasisDegree && len(remainder) > 0; degree++ {
		for _, m := range remainder.Support() {
			c, ok := homes[m]
			if m.Degree() != degree || !ok {
				continue
			}
			contribution := product(c)
			amount := new(big.Rat).Quo(remainder.Coefficient(m), contribution[m])
			c.q[c.i][c.j] = new(big.Rat).Add(c.q[c.i][c.j], amount)
			remainder.AddProduct(poly.Constant(amount).Neg(), contribution)
		}
	}
	if len(remainder) > 0 {
		return fmt.Errorf("the term in %s is not matched by any square", remainder.Support()[0].Format(variables))
	}
	return nil
}

// reducedTerms counts the terms of the normal forms that absorb needs, until they are past maxProducts.
func (s squares) reducedTerms(remainder poly.Exact, spheres []poly.Sphere) int64 {
	terms := int64(0)
	for _, m := range s.cells {
		terms += m.ReducedTerms(spheres)
	}
	for m := range remainder {
		if m.Degree() > 2*poly.MaxDegree || terms > maxProducts {
			return maxProducts + 1
		}
		terms += m.ReducedTerms(spheres)
	}
	return min(terms, maxProducts+1)
}

func (s squares) checkPositive() error {
	for _, b := range s {
		if !b.q.positiveDefinite() {
			return errors.New("a Gram matrix is not positive definite")
		}
	}
	return nil
}
