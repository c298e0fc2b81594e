// Package sdp solves semidefinite programs with an outside solver or, if their rows have rank one, with its own. Neither is trusted.
package sdp

import (
	"errors"

	"gonum.org/v1/gonum/mat"
)

// The ways in which Solve can fail. Only ErrInfeasible says anything about the problem.
var (
	ErrInfeasible = errors.New("the solver finds the program infeasible")
	ErrNumerical  = errors.New("the solver could not decide, for numerical reasons")
	ErrBroken     = errors.New("the solver failed") // it is absent, crashed, hung or wrote nonsense
)

// Cell names an unknown: entry (I, J), with I ≤ J, of a block, or the free variable I if Block is Free.
type Cell struct{ Block, I, J int32 }

// Free is the Block of a free variable.
const Free = -1

// Row is the equation Σ Terms[c]·c = Value. An entry off the diagonal counts once.
type Row struct {
	Terms map[Cell]float64
	Value float64
}

// Problem asks for positive semidefinite blocks and free variables that meet the rows, at the least cost.
type Problem struct {
	Blocks []int // sizes
	Free   int
	Rows   []Row
	Cost   map[Cell]float64 // empty to ask for a point well inside the feasible set
}

// Solution is what the solver claims solves a Problem.
type Solution struct {
	Blocks []*mat.SymDense
	Free   []float64
}

// At returns the value of an unknown.
func (s *Solution) At(c Cell) float64 {
	if c.Block == Free {
		return s.Free[c.I]
	}
	return s.Blocks[c.Block].At(int(c.I), int(c.J))
}
