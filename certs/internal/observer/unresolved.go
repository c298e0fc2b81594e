package observer

import (
	"math"
	"slices"
	"time"
)

const (
	// watchTime is how long, in seconds, the monitor may take to arm. It may take up to maxWatches times as long, for a
	// state that settles slowly: one whose doubt is still above `ample` of its extent, and fell below `settling` of
	// what it was a watch before.
	watchTime, maxWatches = 1.5, 6
	ample, settling       = 0.05, 0.9
	// room is how many times its doubt at the goal a coordinate is allowed: errors also move the estimate.
	room = 1.1
	// A doubt beyond the extent may have been cut short by the prior. The extent is then made `widening` times as
	// large, up to maxWidenings times.
	widening, maxWidenings = 4, 4
)

// Unresolved returns, by coordinate, the monitor's doubt about a plant that it has watched at its goal for a while.
// It is +Inf where the monitor finds no bound. It reads neither Start nor Margin, and Extent may be a guess.
func Unresolved(spec Spec) (doubts []float64) {
	spec.Extent = slices.Clone(spec.Extent)
	spec.Start, spec.Margin = spec.Extent, make([]float64, len(spec.Extent))
	for range maxWidenings + 1 {
		doubts = watch(New(spec))
		for i, doubt := range doubts {
			if doubt > room*spec.Extent[i] {
				doubts[i], spec.Extent[i] = math.Inf(1), widening*spec.Extent[i]
			}
		}
		if !math.IsInf(slices.Max(doubts), 1) {
			break
		}
	}
	return doubts
}

func watch(m *Monitor) []float64 {
	y, doubts := make([]float64, len(m.Plant.Outputs)), slices.Clone(m.prior.radius[:m.states])
	m.Plant.Observe(y, m.Plant.Goal)
	now, slow := time.Duration(0), true
	for watches := 0; watches < maxWatches && slow; watches++ {
		for range int(watchTime/m.Period) + steadyFrames {
			m.Check(now, y)
			now += time.Duration(m.Period * float64(time.Second))
		}
		slow = false
		for i, before := range doubts {
			doubts[i] = room * m.state.most(i)
			for k, t := range m.fitting {
				if k == 0 {
					doubts[i] = 0
				}
				doubts[i] = max(doubts[i], room*t.leaning(i))
			}
			slow = slow || doubts[i] > ample*m.Extent[i] && doubts[i] < settling*before && !slices.Contains(m.poses, i)
		}
	}
	return doubts
}
