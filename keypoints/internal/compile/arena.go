package compile

import (
	"slices"

	"github.com/basin-control/basin/internal/kernels"
)

func homeOf(v *value) *value {
	home, _ := v.home()
	return home
}

// liveSteps returns the steps on which the outputs depend.
func liveSteps(steps []*step, outputs []*value) (live []*step) {
	needed := map[*value]bool{}
	for _, v := range outputs {
		needed[homeOf(v)] = true
	}
	for _, s := range slices.Backward(steps) {
		if needed[homeOf(s.output)] {
			live = append(live, s)
			for _, v := range s.inputs {
				needed[homeOf(v)] = true
			}
		}
	}
	slices.Reverse(live)
	return live
}

// arena hands out the lowest gap that fits, so that a run keeps returning to memory that is still in the cache.
type arena struct {
	alive   []*value // by offset
	lastUse map[*value]int
	size    int
}

// placeValues gives an offset to every variable that owns its memory, and returns the size of the arena.
func placeValues(steps []*step, inputs, outputs []*value) int {
	a := arena{lastUse: map[*value]int{}}
	for i, s := range steps {
		for _, v := range s.inputs {
			a.lastUse[homeOf(v)] = i
		}
	}
	for _, v := range slices.Concat(inputs, outputs) {
		a.lastUse[homeOf(v)] = len(steps)
	}
	for _, v := range inputs {
		a.place(homeOf(v))
	}
	for i, s := range steps {
		a.alive = slices.DeleteFunc(a.alive, func(v *value) bool { return a.lastUse[v] < i })
		if !a.reuseInput(s, i) {
			a.place(homeOf(s.output))
		}
	}
	return a.size
}

// reuseInput puts the output of step i where one of its inputs is, if the step allows that and is the last to read it.
func (a *arena) reuseInput(s *step, i int) bool {
	if !s.inPlace || s.output.within != nil {
		return false
	}
	for _, input := range s.inputs {
		home := homeOf(input)
		partlyRead := slices.ContainsFunc(s.inputs, func(v *value) bool { return homeOf(v) == home && v.size() != home.size() })
		if home.placed && a.lastUse[home] == i && home.size() == s.output.size() && !partlyRead {
			s.output.offset, s.output.placed = home.offset, true
			a.alive[slices.Index(a.alive, home)] = s.output
			return true
		}
	}
	return false
}

func (a *arena) place(v *value) {
	if v.placed {
		return
	}
	room := func(v *value) int { return kernels.RoundUp(v.size(), kernels.Alignment) }
	offset, position := 0, 0
	for ; position < len(a.alive) && a.alive[position].offset < offset+room(v); position++ {
		offset = a.alive[position].offset + room(a.alive[position])
	}
	v.offset, v.placed = offset, true
	a.alive = slices.Insert(a.alive, position, v)
	a.size = max(a.size, offset+room(v))
}
