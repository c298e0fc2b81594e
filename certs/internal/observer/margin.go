package observer

import (
	"slices"
	"time"
)

const (
	// watchTime is how long, in seconds, the monitor may take to arm. It may take up to maxWatches times as long, for a
	// state that settles slowly: one whose margin is still above `ample` of its extent, and fell below `settling` of
	// what it was a watch before.
	watchTime, maxWatches = 1.5, 6
	ample, settling       = 0.05, 0.9
	// marginRoom is how many times its doubt at the goal a margin is: errors also move the estimate.
	marginRoom = 1.1
)

// Unresolved returns, by coordinate, a margin that holds the monitor's doubt about a plant that it has watched at its
// goal for a while. It is zero for the poses. It reads neither Start nor Margin.
func Unresolved(spec Spec) []float64 {
	spec.Start, spec.Margin = spec.Extent, make([]float64, len(spec.Extent))
	m := New(spec)
	y, margin := make([]float64, len(spec.Plant.Outputs)), slices.Clone(m.prior.radius[:m.states])
	spec.Plant.Observe(y, spec.Plant.Goal)
	now, slow := time.Duration(0), true
	for watch := 0; watch < maxWatches && slow; watch++ {
		for range int(watchTime/spec.Period) + steadyFrames {
			m.Check(now, y)
			now += time.Duration(spec.Period * float64(time.Second))
		}
		slow = false
		for i, before := range margin {
			if margin[i] = marginRoom * m.state.most(i); slices.Contains(m.poses, i) {
				margin[i] = 0
			}
			slow = slow || margin[i] > ample*m.Extent[i] && margin[i] < settling*before
		}
	}
	return margin
}
