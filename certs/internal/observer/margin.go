package observer

import "time"

const (
	// watchTime is how long, in seconds, the monitor may take to arm.
	watchTime = 1.5
	// marginRoom is how many times its doubt at the goal a margin is: errors also move the estimate.
	marginRoom = 1.25
)

// Unresolved returns, by coordinate, a margin that holds the monitor's doubt about a plant that it has watched at its
// goal for a while. It is zero for the poses, and at most the prior. It reads neither Start nor Margin.
func Unresolved(spec Spec) []float64 {
	spec.Start, spec.Margin = spec.Extent, make([]float64, len(spec.Extent))
	m := New(spec)
	y := make([]float64, len(spec.Plant.Outputs))
	spec.Plant.Observe(y, spec.Plant.Goal)
	for frame := range int(watchTime/spec.Period) + steadyFrames {
		m.Check(time.Duration(float64(frame)*spec.Period*float64(time.Second)), y)
	}
	margin := make([]float64, m.states)
	for i := range margin {
		margin[i] = min(marginRoom*m.state.most(i), m.prior.radius[i])
	}
	for _, i := range m.poses {
		margin[i] = 0
	}
	return margin
}
