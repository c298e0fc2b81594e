package sdp

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// negligible is the relative size below which a difference is taken for rounding noise.
const negligible = 1e-11

// reduced is a Problem in the form that the solvers need: no free variables, and independent rows of unit size.
type reduced struct {
	rows   []Row
	cost   Row
	pivots []pivot // in the order of elimination
}

// pivot is the row that was solved for a free variable.
type pivot struct {
	cell Cell
	row  Row
}

func (r Row) cells() []Cell {
	return slices.SortedFunc(maps.Keys(r.Terms), func(a, b Cell) int {
		return cmp.Or(cmp.Compare(a.Block, b.Block), cmp.Compare(a.I, b.I), cmp.Compare(a.J, b.J))
	})
}

// normalised returns a copy of r whose largest coefficient has size 1.
func (r Row) normalised() Row {
	size := 0.0
	for _, c := range r.Terms {
		size = max(size, math.Abs(c))
	}
	size = cmp.Or(size, 1)
	scaled := Row{make(map[Cell]float64, len(r.Terms)), r.Value / size}
	for cell, c := range r.Terms {
		scaled.Terms[cell] = c / size
	}
	return scaled
}

// eliminate subtracts from r the multiple of the pivot's row that removes its cell.
func (r *Row) eliminate(p pivot) {
	factor := r.Terms[p.cell] / p.row.Terms[p.cell]
	if factor == 0 {
		return
	}
	for cell, c := range p.row.Terms {
		if rest := r.Terms[cell] - factor*c; math.Abs(rest) > negligible*math.Abs(factor*c) {
			r.Terms[cell] = rest
		} else {
			delete(r.Terms, cell)
		}
	}
	r.Value -= factor * p.row.Value
}

func reduce(p *Problem) (*reduced, error) {
	rows := make([]Row, len(p.Rows))
	for i, row := range p.Rows {
		rows[i] = row.normalised()
	}
	rows, err := independent(rows)
	if err != nil {
		return nil, err
	}
	r := &reduced{cost: Row{Terms: p.Cost}.normalised()}
	for k := range p.Free {
		cell := Cell{Block: Free, I: int32(k)}
		best := choosePivot(rows, cell)
		if best < 0 { // nothing constrains it, so it stays at zero
			for _, row := range append(rows, r.cost) {
				delete(row.Terms, cell)
			}
			continue
		}
		chosen := pivot{cell, rows[best]}
		rows, r.pivots = slices.Delete(rows, best, best+1), append(r.pivots, chosen)
		for i := range rows {
			rows[i].eliminate(chosen)
		}
		r.cost.eliminate(chosen)
	}
	for _, row := range rows {
		if len(row.Terms) > 0 {
			r.rows = append(r.rows, row.normalised())
		}
	}
	r.cost = r.cost.normalised()
	return r, nil
}

// choosePivot returns the shortest row among those in which the cell is large, or −1.
func choosePivot(rows []Row, cell Cell) int {
	largest, best := 0.0, -1
	for _, row := range rows {
		largest = max(largest, math.Abs(row.Terms[cell]))
	}
	for i, row := range rows {
		if math.Abs(row.Terms[cell]) > 1e-3*largest && (best < 0 || len(row.Terms) < len(rows[best].Terms)) {
			best = i
		}
	}
	return best
}

// independent drops the rows that others imply. A row with a cell of its own is independent of the rest, and
// nearly all rows have one, so only the few that remain need Gaussian elimination.
func independent(rows []Row) ([]Row, error) {
	uses := map[Cell]int{}
	for _, row := range rows {
		for cell := range row.Terms {
			uses[cell]++
		}
	}
	owns := func(row Row) bool {
		for cell := range row.Terms {
			if uses[cell] == 1 {
				return true
			}
		}
		return false
	}
	var kept []Row
	for before := -1; before != len(kept); {
		before = len(kept)
		rows = slices.DeleteFunc(rows, func(row Row) bool {
			if !owns(row) {
				return false
			}
			for cell := range row.Terms {
				uses[cell]--
			}
			kept = append(kept, row)
			return true
		})
	}
	var echelon []pivot
	for _, row := range rows {
		rest := row.normalised()
		for _, p := range echelon {
			rest.eliminate(p)
		}
		var largest Cell
		size := 0.0
		for _, cell := range rest.cells() {
			if c := math.Abs(rest.Terms[cell]); c > size {
				largest, size = cell, c
			}
		}
		if size > 1e-9 {
			kept, echelon = append(kept, row), append(echelon, pivot{largest, rest})
		} else if math.Abs(rest.Value) > 1e-7 {
			return nil, ErrInfeasible
		}
	}
	return kept, nil
}

// recoverFree fills in the free variables from the blocks.
func (r *reduced) recoverFree(s *Solution) {
	for _, p := range slices.Backward(r.pivots) {
		rest := p.row.Value
		for _, cell := range p.row.cells() {
			if cell != p.cell {
				rest -= p.row.Terms[cell] * s.At(cell)
			}
		}
		s.Free[p.cell.I] = rest / p.row.Terms[p.cell]
	}
}

// chargeTrace adds the blocks' mean diagonal to the cost, faintly if there is one already. The multipliers of a set
// that is empty, or nearly so, can grow without bound; the solver would follow them and lose its accuracy.
func (r *reduced) chargeTrace(blocks []int) {
	charge, size := 1.0, 0
	if len(r.cost.Terms) > 0 {
		charge = 1e-6
	}
	for _, n := range blocks {
		size += n
	}
	for block, n := range blocks {
		for i := range int32(n) {
			r.cost.Terms[Cell{int32(block), i, i}] += charge / float64(size)
		}
	}
}
