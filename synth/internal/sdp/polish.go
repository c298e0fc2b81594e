package sdp

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// shift rewrites the rows for blocks that have had a multiple of the identity taken off.
func (r *reduced) shift(by float64) {
	if by == 0 {
		return
	}
	for i, row := range r.rows {
		for _, cell := range row.cells() {
			if cell.I == cell.J {
				r.rows[i].Value -= by * row.Terms[cell]
			}
		}
	}
}

// unshift undoes shift, in the rows and in their solution.
func (r *reduced) unshift(s *Solution, by float64) {
	r.shift(-by)
	for _, block := range s.Blocks {
		for i := range block.SymmetricDim() {
			block.SetSym(i, i, block.At(i, i)+by)
		}
	}
}

// polish moves the blocks by as little as it can to meet the rows to rounding, by conjugate gradients. A solver leaves
// more error than that, and a change to a poorly conditioned basis magnifies it.
func (r *reduced) polish(s *Solution) {
	type entry struct {
		row, cell int
		value     float64
	}
	var entries []entry
	var cells []Cell
	index, miss := map[Cell]int{}, make([]float64, len(r.rows))
	for i, row := range r.rows {
		size := 0.0
		for _, cell := range row.cells() {
			size = math.Hypot(size, row.Terms[cell])
		}
		miss[i] = row.Value / size
		for _, cell := range row.cells() {
			if _, known := index[cell]; !known {
				index[cell], cells = len(cells), append(cells, cell)
			}
			entries, miss[i] = append(entries, entry{i, index[cell], row.Terms[cell] / size}), miss[i]-row.Terms[cell]/size*s.At(cell)
		}
	}
	change, direction, last := make([]float64, len(cells)), make([]float64, len(cells)), math.Inf(1)
	for step := 0; step < 500 && floats.Norm(miss, 2) > 1e-18; step++ {
		now := floats.Dot(miss, miss)
		floats.Scale(now/last, direction)
		for _, e := range entries {
			direction[e.cell] += e.value * miss[e.row]
		}
		length := now / floats.Dot(direction, direction)
		for _, e := range entries {
			miss[e.row] -= length * e.value * direction[e.cell]
		}
		floats.AddScaled(change, length, direction)
		last = now
	}
	if small := floats.Norm(change, 2) < 1e-7; small {
		for k, cell := range cells {
			s.Blocks[cell.Block].SetSym(int(cell.I), int(cell.J), s.At(cell)+change[k])
		}
	}
}
