package identify

import (
	"fmt"
	"math"
	"slices"
)

// In seconds:
const (
	// leastDelayTolerance is about what an exposure's length and a rolling shutter leave open.
	leastDelayTolerance = 5e-4
	// vagueDelay is the tolerance past which a delay is not worth stating.
	vagueDelay = 0.02
	// wakeUp is allowed for the loop to be woken, when it has waited to send a command.
	wakeUp = 1e-3
	// timingStep is what the timing is rounded up to.
	timingStep = 1e-4
)

// concludeTiming turns the delay into the plant file's timing. The loop's window for sending a command opens when
// the latest frame has come and been worked on, and is as wide as the stamps' scatter and a wake-up. The jitter holds
// that window, the link's jitter, and all doubt of the delay.
func (c *conclusion) concludeTiming(r *Result) {
	value, tolerance, wasFitted := c.found(c.termOf(delay))
	if !wasFitted || tolerance > vagueDelay {
		if len(c.plant.Inputs) > 0 {
			r.Notes = append(r.Notes, "the data do not show the delay, so [timing] stays as it is; that takes commands which change quickly, as `basin excite` gives")
		}
		return
	}
	r.Delay = &Delay{Value: value, Tolerance: max(tolerance, leastDelayTolerance)}
	var ages []float64
	scatter := 0.0
	for _, recording := range c.recordings {
		ages, r.Delay.Jitter = append(ages, recording.ages...), max(r.Delay.Jitter, recording.scatter+recording.linkJitter)
		scatter = max(scatter, recording.scatter)
	}
	longest, band := value+r.Delay.Tolerance, 2*r.Delay.Tolerance
	switch design := c.plant.Design; {
	case len(ages) > 0:
		longest, band = longest+r.Delay.Jitter/2+quantile(ages, 1-strayShare)+scatter+wakeUp, band+r.Delay.Jitter+wakeUp
	case value <= r.Delay.Tolerance:
		r.Notes = append(r.Notes, "the data show no delay beyond their own sampling, which a camera's loop will have, so [timing] stays as it is")
		return
	case longest < design.Latency && !slices.ContainsFunc(c.recordings, func(r *Recording) bool { return r.sees(c.plant) }):
		r.Notes = append(r.Notes, fmt.Sprintf("this data did not pass through the camera, so timing.latency stays at %g s", design.Latency))
		return
	default:
		band = max(band, design.Jitter)
	}
	up := func(seconds float64) float64 { return math.Ceil(seconds/timingStep) / (1 / timingStep) }
	latency := up(min(max(longest, timingStep), longestDelay))
	r.Timing = &Timing{latency, min(up(band+latency-longest), latency)}
}
