package monitor_test

import (
	"math"
	"slices"
	"testing"

	"github.com/basin-control/basin/certs"
)

// start is a state and a latent state.
type start struct{ x, z []float64 }

// starts draws points of the set. An invented set is not invariant, so there they keep to its middle.
func (s subject) starts(count int) (all []start) {
	if _, unproved := inventions[s.name]; unproved {
		s = s.with(func(c *certs.Claim) { c.Level /= 3 })
	}
	for seed := range count {
		x, z := s.claim.Sample(seeded(seed))
		all = append(all, start{x, z})
	}
	return all
}

// record flies for as long as V ≤ Bound, and returns the ticks and the highest V among them.
func (s subject) record(c conditions, seed int, from start, length int) (ticks []tick, highest float64) {
	f := s.fly(c, seeded(seed), from.x, from.z)
	for range length {
		t := f.step()
		if t.value > s.claim.Bound {
			break
		}
		ticks, highest = append(ticks, t), max(highest, t.value)
	}
	return ticks, highest
}

// variants shrinks each source of doubt in turn, so that the allowance for one cannot hide a fault in another.
func (s subject) variants() map[string]subject {
	exact := func(c *certs.Claim) { c.KeypointError = 1e-6 }
	prompt := func(c *certs.Claim) { c.Timing.Latency, c.Timing.Missed = 0, 0 }
	return map[string]subject{
		"as claimed": s, "exact": s.with(exact), "prompt": s.with(prompt), "exact and prompt": s.with(exact).with(prompt),
		"slow": s.with(exact).with(func(c *certs.Claim) { c.Timing.Latency = 5 * c.Timing.Period / 2 }),
	}
}

// While the assumptions hold, V lies between the bounds at every tick. And nothing trips, even with the bound
// lowered to the highest V of that very run.
func TestBoundsHoldAgainstAnAdversary(t *testing.T) {
	for _, whole := range slices.Concat(shipped(t), invented(t)) {
		starts := append(whole.starts(8), whole.goal())
		for variant, s := range whole.variants() {
			t.Run(whole.name+"/"+variant, func(t *testing.T) {
				checked := 0
				for seed, from := range starts {
					ticks, highest := s.record([]conditions{hostile, hostile, typical, calm}[seed%4], seed, from, 80)
					tight := s.with(func(c *certs.Claim) { c.Level, c.Bound = highest/2, highest })
					e := tight.released()
					for k, tick := range ticks {
						r := e.Check(tick.now, tick.y, tick.z)
						if tripped(r) || !(r.Lower <= tick.value && tick.value <= r.Upper) || r.Verdict == certs.Inside && tick.value > highest/2 {
							t.Fatalf("seed %d, tick %d: V = %g, at most %g, but the reading is %+v", seed, k, tick.value, highest, r)
						}
					}
					checked += len(ticks)
				}
				if checked < 60 {
					t.Errorf("the runs stayed in the set for only %d ticks", checked)
				}
			})
		}
	}
}

// With nothing in doubt but the motion between frames, the bounds close in on V.
func TestBoundsAreTightWithPerfectMeasurements(t *testing.T) {
	for _, s := range invented(t) {
		if s.name == "lagging" { // its motor's state is hidden
			continue
		}
		s = s.variants()["exact and prompt"]
		for seed, from := range s.starts(4) {
			ticks, _ := s.record(calm, seed, from, 40)
			e := s.released()
			for k, tick := range ticks {
				if r := e.Check(tick.now, tick.y, tick.z); k > 5 && !(r.Upper-r.Lower < tick.value/2+s.claim.Level/20) {
					t.Fatalf("%s, seed %d, tick %d: V = %g, and the reading is %+v", s.name, seed, k, tick.value, r)
				}
			}
		}
	}
}

// The tests above could not fail if the adversary were feeble: here it has a little more than the monitor is told of.
func TestAdversaryBreaksAMonitorThatAllowsTooLittle(t *testing.T) {
	variants := named(t, "sextic").variants()
	for variant, understate := range map[string]func(*certs.Claim){
		"prompt": func(c *certs.Claim) { c.KeypointError *= 0.9 },
		"exact":  func(c *certs.Claim) { c.Timing.Latency = c.Timing.Latency * 7 / 10 },
	} {
		s, broken := variants[variant], false
		for seed, from := range s.starts(20) {
			ticks, _ := s.record(hostile, seed, from, 80)
			e := s.with(understate).released()
			for _, tick := range ticks {
				r := e.Check(tick.now, tick.y, tick.z)
				broken = broken || r.Verdict != certs.Unexplained && (r.Lower > tick.value || r.Upper < tick.value)
			}
		}
		if !broken {
			t.Errorf("%s: the bounds held all the same", variant)
		}
	}
}

// The bounds follow an angle through whole turns, where the set has them.
func TestBoundsHoldRoundTheCircle(t *testing.T) {
	b := named(t, "sextic").bundle
	v, err := b.Plant.Polynomial("(2 - 2*cos(phi) + w^2/4 + sin(phi)*w/2)^3 + w^2")
	if err != nil {
		t.Fatal(err)
	}
	s := claimOf(t, "spinning", b.Plant, b.Policy, v, "100000", 0.01, map[string]string{"phi": "2", "w": "16"})
	for seed := range 6 {
		f, e := s.fly(hostile, seeded(seed), []float64{float64(seed), 7}, nil), s.released()
		for k := range 250 {
			tick := f.step()
			r := e.Check(tick.now, tick.y, tick.z)
			if tripped(r) || r.Lower > tick.value || r.Upper < tick.value || k > 30 && r.Upper > 4*r.Lower {
				t.Fatalf("seed %d, tick %d: V = %g at %.3f, but the reading is %+v", seed, k, tick.value, tick.x, r)
			}
		}
		if math.Abs(f.x[0]) < 4*math.Pi {
			t.Fatalf("seed %d: the pendulum turned only to %g", seed, f.x[0])
		}
	}
}
