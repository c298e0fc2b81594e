package monitor_test

import (
	"math"
	"testing"

	"github.com/basin-control/basin/certs"
	"gonum.org/v1/gonum/floats"
)

const (
	// patience is how many periods a push is watched for.
	patience = 50
	never    = math.MaxInt
)

// outcome is what followed a kick, until the monitor tripped.
type outcome struct {
	periods       int     // or never
	highest, last float64 // of V
}

// pushed flies for 30 frames, and kicks the plant so that V is the target; odd and even seeds kick opposite ways.
// The kick comes just after a tick, when it is longest unseen. The outcome is zero if V cannot get so high.
func (s subject) pushed(c conditions, seed int, from start, offset int, target float64) outcome {
	f, e := s.fly(c, seeded(seed), from.x, from.z), s.released()
	for range 30 {
		t := f.step()
		e.Check(t.now, t.y, t.z)
	}
	if !f.kick(offset, float64(seed%2*2-1), target) {
		return outcome{}
	}
	kicked, period, o := f.now, s.claim.Timing.Period, outcome{periods: never, highest: target}
	for o.periods == never && f.now-kicked < patience*period {
		t := f.step()
		if o.highest, o.last = max(o.highest, t.value), t.value; tripped(e.Check(t.now, t.y, t.z)) {
			o.periods = int((t.now - kicked + period - 1) / period)
		}
	}
	return o
}

func (s subject) goal() start { return start{x: s.bundle.Plant.Goal} }

// resolves reports whether the camera can tell in time a kick to twice the level from one to the bound: whether,
// in eight periods, their difference moves the keypoints by ten times their error.
func (s subject) resolves(offset int) bool {
	p := s.bundle.Plant
	var seen [2][]float64
	for k, target := range []float64{s.claim.Bound, 2 * s.claim.Level} {
		f := s.fly(calm, nil, p.Goal, nil)
		f.kick(offset, 1, target)
		f.hold()
		f.advance(8 * s.claim.Timing.Period)
		seen[k] = make([]float64, len(p.Outputs))
		p.Observe(seen[k], f.x)
	}
	return floats.Distance(seen[0], seen[1], 2) > 10*s.claim.KeypointError
}

func TestAKickFromTheGoalTripsWithinTenTicks(t *testing.T) {
	for _, s := range append(shipped(t), named(t, "sextic").with(func(c *certs.Claim) { c.KeypointError = 0.001 })) {
		tested := 0
		for k, o := range offsetsOf(s.bundle.Plant) {
			if !s.resolves(k) {
				t.Logf("%s: the camera cannot resolve a kick in %s so soon", s.name, o.name)
				continue
			}
			tested++
			for seed := range 6 {
				got := s.pushed([]conditions{calm, typical, typical}[seed/2], seed, s.goal(), k, 2*s.claim.Level)
				if got.periods > 10 {
					t.Errorf("%s, seed %d: after a kick in %s, %+v", s.name, seed, o.name, got)
				}
			}
		}
		if tested == 0 {
			t.Errorf("%s: no kick was tested", s.name)
		}
	}
}

// A push is not a fault while it leaves the plant in the set, though no window across it fits the dynamics.
func TestAKickWithinTheSetIsRiddenOut(t *testing.T) {
	for _, s := range append(shipped(t), named(t, "body-frame")) {
		starts, ridden := append(s.starts(3), s.goal()), 0
		for k, o := range offsetsOf(s.bundle.Plant) {
			for seed := 0; seed < 2*len(starts) && o.speed; seed++ {
				got := s.pushed([]conditions{typical, hostile, calm}[seed%3], seed, starts[seed/2], k, 0.85*s.claim.Level)
				if got.periods == never {
					ridden++
				} else if got.periods > 0 && got.highest <= s.claim.Bound {
					t.Errorf("%s, seed %d: a kick in %s took V only to %g, yet tripped after %d periods", s.name, seed, o.name, got.highest, got.periods)
				}
			}
		}
		if ridden == 0 {
			t.Errorf("%s: no kick stayed in the set", s.name)
		}
	}
}
