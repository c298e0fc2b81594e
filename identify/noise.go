package identify

import (
	"fmt"
	"math"
	"slices"
)

// roughness is a column's fourth difference about a row, in which smooth motion cancels. It is scaled so that white
// noise keeps its standard deviation.
func (r *Recording) roughness(column, row int) float64 {
	const gain = 8.3666 // √70
	if row < 2 || row+2 >= len(r.times) {
		return math.NaN()
	}
	at := func(i int) float64 { return r.row(row + i)[column] }
	return math.Abs(at(-2)-4*at(-1)+6*at(0)-4*at(1)+at(2)) / gain
}

func (r *Recording) roughnesses(column int) (sizes []float64) {
	for row := 0; row < len(r.times); row += 1 + len(r.times)/sampleSize {
		if size := r.roughness(column, row); isFinite(size) {
			sizes = append(sizes, size)
		}
	}
	return sizes
}

// noise estimates the standard deviation of a column's noise.
func (r *Recording) noise(column int) float64 {
	if sizes := r.roughnesses(column); len(sizes) > 0 {
		return spread(sizes)
	}
	// The logger writes this column on some rows only.
	dense := &Recording{channels: []int{0}}
	for row, at := range r.times {
		dense.measure(at, r.row(row)[column:column+1])
	}
	return spread(dense.roughnesses(0))
}

// wild is the roughness, as a multiple of its median, past which a value can be taken for a glitch.
const wild = 20

// tamed returns the recording without its wild values: those which stand far off, on one side, from both of their
// neighbours. A step, as where an angle wraps, is not one.
func (r *Recording) tamed() *Recording {
	tame, dropped := *r, 0
	for c := range r.channels {
		limit := wild * quantile(slices.DeleteFunc(r.roughnesses(c), func(size float64) bool { return size == 0 }), 0.5)
		for row := 1; row+1 < len(r.times); row++ {
			before, value, after := r.row(row - 1)[c], r.row(row)[c], r.row(row + 1)[c]
			if off := min(math.Abs(value-before), math.Abs(value-after)); !(off > limit && off > math.Abs(after-before) && r.roughness(c, row) > off/2) {
				continue
			}
			if dropped++; dropped == 1 {
				tame.values = slices.Clone(r.values)
			}
			tame.row(row)[c] = math.NaN()
		}
	}
	if dropped > 0 {
		tame.notes = append(slices.Clone(r.notes), fmt.Sprintf("%s: %d of its values jump far off and straight back, so they were left out", r.Name, dropped))
	}
	return &tame
}
