package runtime

import (
	"math"
	"time"
)

const (
	// gridMemory is about how many timestamps the grid averages, which leaves it a quarter of their noise.
	gridMemory = 64
	// A timestamp is off the grid if it is more than 1/strayFraction of a period from it. So is each one after
	// strayRun in a row that were further than the claim's jitter on the same side, which noise hardly ever does.
	strayFraction = 4
	strayRun      = 12
	// leastJitter stands in for a claim's jitter that is finer than any timestamp.
	leastJitter = 200 * time.Microsecond
)

// grid finds a camera's regular exposures behind its noisy timestamps. It is a least-squares line through the last
// of them, kept recursively, on which a timestamp that is far out pulls no harder than one that is near.
type grid struct {
	period, jitter time.Duration
	drift          time.Duration // how far an interval may be from the period

	exposure, interval time.Duration // the current slot's, and the time to the next
	previous           time.Duration // the last slot's exposure
	frames             int           // followed since the last restart
	leaning            int           // the run of timestamps on one side, with that side's sign
}

func newGrid(period, jitter time.Duration, drift float64) grid {
	return grid{period: period, jitter: max(jitter, leastJitter), drift: time.Duration(drift * float64(period)), interval: period}
}

// place returns how many slots after the current one a timestamp lies, and its error from that slot's exposure.
func (g *grid) place(stamp time.Duration) (slots int, err time.Duration) {
	slots = int(math.Round(float64(stamp-g.exposure) / float64(g.interval)))
	return slots, stamp - g.exposure - time.Duration(slots)*g.interval
}

func (g *grid) near(err time.Duration) bool { return err.Abs() <= g.period/strayFraction }

// restart moves the grid onto a timestamp with this error, and forgets all others.
func (g *grid) restart(err time.Duration) {
	g.exposure, g.interval, g.frames, g.leaning = g.exposure+err, g.period, 0, 0
}

// follow leans the grid toward the current slot's timestamp, and reports whether the camera still keeps to it.
// If bound, the slot's exposure stays as regular as the claim assumes.
func (g *grid) follow(err time.Duration, bound bool) bool {
	switch {
	case err > g.jitter:
		g.leaning = max(g.leaning, 0) + 1
	case err < -g.jitter:
		g.leaning = min(g.leaning, 0) - 1
	default:
		g.leaning = 0
	}
	g.frames = min(g.frames+1, gridMemory)
	if g.frames == 1 {
		g.exposure += err
		return true
	}
	n, pull := float64(g.frames), float64(within(err, g.jitter/2+g.drift))
	g.exposure += time.Duration(pull * 2 * (2*n - 1) / (n * (n + 1)))
	g.interval = g.period + within(g.interval-g.period+time.Duration(pull*6/(n*(n+1))), g.drift)
	if bound {
		g.exposure = g.previous + g.period + within(g.exposure-g.previous-g.period, g.drift)
	}
	return max(g.leaning, -g.leaning) <= strayRun
}

func (g *grid) advance(slots int) {
	g.exposure += time.Duration(slots) * g.interval
	g.previous = g.exposure - g.interval
}

func within(d, limit time.Duration) time.Duration { return min(max(d, -limit), limit) }
