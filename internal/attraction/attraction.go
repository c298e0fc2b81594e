// Package attraction is the form in which `basin roa` hands its proof to the checker. It is never stored.
package attraction

import (
	"math/big"

	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

// Claim says that every trajectory from the set where V ≤ Level and Fence ≥ 0 converges to the goal.
// Its polynomials are in the plant's lifted variables.
type Claim struct {
	V     poly.Exact
	Level *big.Rat
	// Fence parts the piece of V ≤ Level around the goal from any others. Without one, the claim is about them all.
	Fence poly.Exact
	// Implicit makes each rational rate a variable of the proof of decrease.
	Implicit bool

	Positive, Decrease  Definite
	Denominator, Fenced bundlefile.Proof // where the plant has the one, and the claim the other
}

// Definite proves that a polynomial is positive on the set, but at the goal: after the shears, it is at least
// ε·Σ xᵢ^(2·Powers[i]), where a power of 0 leaves a variable out.
type Definite struct {
	Shears []Shear
	Powers []int
	Proof  bundlefile.Proof
}

// Shear is the change of variables that puts xᵢ + By in place of xᵢ.
type Shear struct {
	Variable int
	By       poly.Exact
}

// Sheared applies shears, first to last, to a polynomial of the given number of variables.
func Sheared(p poly.Exact, shears []Shear, variables int) poly.Exact {
	for _, s := range shears {
		values := make([]poly.Exact, variables)
		for i := range values {
			values[i] = poly.Linear(i)
		}
		values[s.Variable] = values[s.Variable].Add(s.By)
		p = p.Compose(values)
	}
	return p
}
