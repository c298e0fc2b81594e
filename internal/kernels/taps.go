package kernels

import (
	"cmp"
	"slices"
)

// tap is one row of a product's b: an image that starts at offset, moved left by shift columns with zeros moving in.
type tap struct{ offset, shift int }

// tapTable is taps in the form that products read, sorted so that those with one shift, and so one mask, are a run.
type tapTable struct {
	order   []int // which tap each row is
	offsets []int32
	runs    []tapRun
}

// newTapTable lays out taps over images of rows × width.
func (s *set) newTapTable(taps []tap, rows, width int) (t tapTable) {
	for i := range taps {
		t.order = append(t.order, i)
	}
	slices.SortStableFunc(t.order, func(i, j int) int { return cmp.Compare(taps[i].shift, taps[j].shift) })
	for k, i := range t.order {
		shift := taps[i].shift
		if k == 0 || shift != taps[t.order[k-1]].shift {
			t.runs = append(t.runs, tapRun{})
			if shift != 0 {
				t.runs[len(t.runs)-1].mask = s.encodeMask(rows*width, func(n int) bool { return n%width+shift >= 0 && n%width+shift < width })
			}
		}
		t.runs[len(t.runs)-1].count++
		t.offsets = append(t.offsets, int32(taps[i].offset+shift))
	}
	t.runs = append(t.runs, tapRun{})
	return t
}

func (t *tapTable) bind(p *product) {
	p.offsets, p.runs, p.depth = &t.offsets[0], &t.runs[0], len(t.offsets)
}
