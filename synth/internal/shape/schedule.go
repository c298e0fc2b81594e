package shape

import (
	"math"
	"slices"
)

// schedule says how much failure each round of a pass may leave.
//
// The conditions are curved, so a long step breaks them, and the next one mends that as it goes on. Most rounds
// therefore tolerate failures many times the margin α, which is several times faster than staying feasible. The last
// ones tighten the tolerance until no failure is left.
type schedule struct {
	rounds int
	fresh  bool // the design has not been improved before
}

// Failures are in units of α.
const (
	firstTolerance, lastTolerance = 4.0, 0.15
	// A design is clean when its failures have stayed small for cleanRounds. A pass waits up to overtime rounds for that.
	cleanRounds, overtime = 4, 120
	// In many dimensions small failures never stop turning up. In overtime more is accepted with each round, up to a
	// limit, and paid for out of α.
	lenience, mostLenience = 0.01, 0.6
	// A step that fails by this many tolerances is taken back.
	overshoot = 10
)

func (s schedule) runs(round int) bool { return round < s.rounds+overtime }

// tolerance falls steadily over the second half of the rounds, and goes on falling after them.
func (s schedule) tolerance(round int) float64 {
	return firstTolerance * math.Pow(lastTolerance/firstTolerance, max(2*float64(round+1)/float64(s.rounds+1)-1, 0))
}

// urgency is the share of its worth that withstanding the delays is given. To press for all of them from the start
// would lead into a narrow valley of tiny sets.
func (s schedule) urgency(round int) float64 {
	const first, rise = 0.15, 1.5 // it is whole a little after half the rounds
	if !s.fresh {
		return 1
	}
	return min(first+rise*float64(round)/float64(s.rounds+1), 1)
}

// overshot judges a step by its worst failure at the known cuts, and its worst after a hunt.
func (s schedule) overshot(round int, known, worst float64) bool {
	return max(known/s.tolerance(round), worst/firstTolerance) > overshoot
}

// accepts reports whether the failures of the last rounds are small enough for their design to be kept.
func (s schedule) accepts(round int, recent []float64) bool {
	return len(recent) >= cleanRounds && slices.Max(recent) <= lastTolerance+min(lenience*float64(max(round-s.rounds, 0)), mostLenience)
}

// nextStride lengthens or shortens a stride, to keep the failures near the tolerance. One at a known cut means that
// the step outran its linear model. One at a new cut is partly just news.
func nextStride(stride, known, worst, tolerance float64) float64 {
	const (
		growth            = 1.2 // the most in one round, either way
		newsDiscount      = 1.5
		shortest, longest = 0.01, 3
		heedful           = 0.15 // with a shorter stride, mending the news would pay no heed to the merit
	)
	least := shortest
	if known < tolerance {
		least = min(growth*stride, heedful)
	}
	return min(max(stride*math.Pow(growth, max(1-max(known, worst/newsDiscount)/tolerance, -1)), least), longest)
}
