package identify

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

// tickAudit checks what a log's ticks show by themselves: the loop's own timing, and what was wrong how often.
type tickAudit struct {
	header *flightlog.Header
	timing certs.Timing
	found  *Finding

	// waiting and flying count the ticks of each kind by their trouble; the empty one is none.
	waiting, flying map[runtime.Cause]int
	last            flightlog.Tick
	usedFrame       time.Duration // the exposure behind the command in force
	missed          int           // frames in a row
	ages            []float64
}

// timingCauses are the ends of a flight which mean that its frames or its commands did not keep time.
var timingCauses = []runtime.Cause{
	runtime.Frozen, runtime.Untrusted, runtime.Irregular, runtime.NoFrames, runtime.Slow, runtime.Overrun, runtime.LinkLate, runtime.CameraLost, runtime.LinkLost,
}

func newTickAudit(h *flightlog.Header, p *plant.Plant, claim *certs.Claim, found *Finding) *tickAudit {
	a := &tickAudit{header: h, timing: claim.Timing, found: found, waiting: map[runtime.Cause]int{}, flying: map[runtime.Cause]int{}}
	_, a.timing.Latency, a.timing.Missed = runtime.Timing(p, claim)
	return a
}

func (a *tickAudit) add(t *flightlog.Tick) {
	wasFlying := runtime.State(a.last.State) == runtime.Armed
	switch state, cause := runtime.State(t.State), runtime.Cause(t.Cause); {
	case state == runtime.Armed:
		a.flying[runtime.TroubleOf(t)]++
		a.checkTiming(t, wasFlying && t.Number == a.last.Number+1)
	case wasFlying && cause != runtime.Stopped:
		if a.flying[cause]++; slices.Contains(timingCauses, cause) {
			a.found.contradict(t.Time.Seconds(), cause.Explain())
		}
	case state == runtime.Disarmed:
		a.waiting[cause]++
	}
	a.last = *t
}

// checkTiming takes an armed tick. It follows if the tick before was armed too, and is in the log.
func (a *tickAudit) checkTiming(t *flightlog.Tick, follows bool) {
	h, age, at := a.header, t.Latency(), t.Sent.Seconds()
	short := func(d time.Duration) time.Duration { return d.Round(10 * time.Microsecond) }
	if a.missed++; t.Used || !follows {
		a.missed = 0
	}
	switch held := t.Sent - a.usedFrame; {
	case h.Discrete && a.missed > a.timing.Missed:
		a.found.contradict(at, fmt.Sprintf("%d frames in a row were missed, and the claim allows %d", a.missed, a.timing.Missed))
	case h.Discrete && !h.Lockstep && (age < h.Earliest || age > h.LatencyBudget):
		a.found.contradict(at, fmt.Sprintf("a command left %v after its exposure, and the claim needs %v to %v", short(age), short(h.Earliest), short(h.LatencyBudget)))
	case !h.Discrete && follows && held > h.HoldBudget:
		a.found.contradict(at, fmt.Sprintf("a command was in force %v after its frame, and the claim allows %v", short(held), short(h.HoldBudget)))
	}
	if t.Used || !follows {
		a.usedFrame = t.FrameTime
	}
	if t.Used && len(a.ages) < sampleSize {
		a.ages = append(a.ages, age.Seconds())
	}
	a.found.pass("every command left in time, and no more frames in a row were missed than the claim allows")
}

// delayRange is what a claim allows for the delay that the loop cannot see, in seconds, and what it usually sees.
type delayRange struct{ least, most, seen float64 }

func (a *tickAudit) delays() delayRange {
	seen, latency := quantile(a.ages, 0.5), a.timing.Latency.Seconds()
	if a.header.Discrete {
		return delayRange{latency - a.timing.Jitter.Seconds() - seen, latency - seen, seen}
	}
	return delayRange{-seen, latency - seen, seen}
}

func (a *tickAudit) troubles() []Trouble {
	counts, total := a.flying, 0
	if len(counts) == 0 {
		counts = a.waiting
	}
	for _, n := range counts {
		total += n
	}
	troubles := []Trouble{}
	for _, cause := range slices.Sorted(maps.Keys(counts)) {
		if cause != "" {
			troubles = append(troubles, Trouble{string(cause), counts[cause], float64(counts[cause]) / float64(total), cause.Explain()})
		}
	}
	slices.SortStableFunc(troubles, func(a, b Trouble) int { return b.Ticks - a.Ticks })
	return troubles
}
