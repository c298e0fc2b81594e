package monitor_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
)

// measurable returns the claims whose plants have no hidden state.
func measurable(t testing.TB) []subject {
	return slices.DeleteFunc(slices.Concat(shipped(t), invented(t)), func(s subject) bool { return len(s.released().Hidden()) > 0 })
}

// hold shows a new monitor a held plant, until it says Inside. It returns the frames that took, or 0, and V then.
func (s subject) hold(c conditions, seed int, x []float64, frames int) (int, float64) {
	f, e := s.fly(c, seeded(seed), x, nil), s.bundle.Envelope(s.claim)
	f.hold()
	z := make([]float64, len(s.bundle.Policy.Latent))
	for k := range frames {
		t := f.step()
		e.Seed(z)
		if e.Check(t.now, t.y, z).Verdict == certs.Inside {
			return k + 1, s.claim.Value(t.x, z)
		}
	}
	return 0, 0
}

// displaced returns the state along one offset at which V, with the latent state at zero, is the target.
func (s subject) displaced(offset int, target float64) (x []float64, ok bool) {
	f := s.fly(calm, nil, s.bundle.Plant.Goal, nil)
	return f.x, f.kick(offset, 1, target)
}

func TestAPlantAtRestWellWithinTheSetIsInside(t *testing.T) {
	for _, s := range measurable(t) {
		for k, o := range offsetsOf(s.bundle.Plant) {
			if o.speed {
				continue
			}
			x, _ := s.displaced(k, s.claim.Level/5)
			for _, c := range []conditions{calm, typical, hostile} {
				if frames, _ := s.hold(c, k, x, 60); frames < 16 {
					t.Errorf("%s, off in %s, conditions %d: inside after %d frames", s.name, o.name, c, frames)
				}
			}
		}
	}
}

// Held at rest or carried along, near the edge of the set or beyond it: Inside is only ever said of V ≤ Level.
func TestInsideIsTrueOfAHeldPlant(t *testing.T) {
	for _, s := range measurable(t) {
		inside, refused := 0, 0
		for k := range offsetsOf(s.bundle.Plant) {
			for seed, share := range []float64{0.1, 0.9, 1.1, 2, 5, 30, 1000} {
				x, _ := s.displaced(k, share*s.claim.Level)
				frames, value := s.hold(hostile, seed, x, 50)
				if value > s.claim.Level {
					t.Errorf("%s, offset %d, share %g: inside at V = %g", s.name, k, share, value)
				}
				inside, refused = inside+min(frames, 1), refused+1-min(frames, 1)
			}
		}
		if inside == 0 || refused == 0 {
			t.Errorf("%s: %d were inside and %d were not", s.name, inside, refused)
		}
	}
}

func TestAShakenPlantIsNotInside(t *testing.T) {
	s := named(t, "sextic")
	e, y, z := s.bundle.Envelope(s.claim), make([]float64, 2), make([]float64, 2)
	for k := range 300 {
		s.bundle.Plant.Observe(y, []float64{0.02 * math.Sin(0.35*float64(k)), 0})
		e.Seed(z)
		if r := e.Check(time.Duration(k)*10*time.Millisecond, y, z); r.Verdict == certs.Inside {
			t.Fatalf("frame %d: %+v", k, r)
		}
	}
}

func TestHiddenStatesAreNamed(t *testing.T) {
	s := named(t, "lagging")
	if hidden := s.released().Hidden(); !slices.Equal(hidden, []string{"torque"}) {
		t.Errorf("hidden: %q", hidden)
	}
	if frames, _ := s.hold(calm, 0, s.bundle.Plant.Goal, 100); frames > 0 {
		t.Errorf("inside after %d frames", frames)
	}
}

func TestKeypointsOfNoPoseAreUnexplained(t *testing.T) {
	for _, s := range measurable(t) {
		p := s.bundle.Plant
		if len(p.Outputs) == 1 {
			continue
		}
		goal, z := make([]float64, len(p.Outputs)), make([]float64, len(s.bundle.Policy.Latent))
		p.Observe(goal, p.Goal)
		scaled := func(c float64) []float64 { return floats.ScaleTo(slices.Clone(goal), c, goal) }
		for name, y := range map[string][]float64{
			"covered lens": scaled(0), "smaller object": scaled(0.7), "larger object": scaled(1.4), "far away": scaled(1e9),
			"not a number": scaled(math.NaN()), "infinite": scaled(math.Inf(1)), "too few": goal[1:],
		} {
			e := s.released()
			if r := e.Check(0, y, z); r.Verdict != certs.Unexplained {
				t.Errorf("%s, %s: %+v", s.name, name, r)
			}
			if r := e.Check(time.Millisecond, goal, z); tripped(r) {
				t.Errorf("%s, the frame after %s: %+v", s.name, name, r)
			}
		}
	}
}

// On a circle, the distance to the nearest pose is known exactly.
func TestUnexplainedBeginsAtTheKeypointError(t *testing.T) {
	s := named(t, "sextic")
	for _, angle := range []float64{0, 0.7, math.Pi / 2, 2.5, math.Pi} {
		for _, errors := range []float64{-1.05, -1, 1, 1.05} {
			sin, cos := math.Sincos(angle)
			length := 5 + errors*s.claim.KeypointError
			r := s.released().Check(0, []float64{-length * sin, length * cos}, []float64{0, 0})
			if (r.Verdict == certs.Unexplained) != (math.Abs(errors) > 1) {
				t.Errorf("angle %g, %g errors off the circle: %+v", angle, errors, r)
			}
		}
	}
}

func TestAPoseBeyondTheMeasuredRegionIsOutside(t *testing.T) {
	for name, offsets := range map[string][]float64{"rational": {0, 1.5, 0, 0}, "quartic": {40, 0, 0.1, 0, 0, 0}, "quaternion": {0, 0, 0, 0.9, 0.5, 0, 0, 0, 0, 0, 0, 0}} {
		s := named(t, name)
		p := s.bundle.Plant
		x, y := make([]float64, len(p.States)), make([]float64, len(p.Outputs))
		p.Displace(x, offsets)
		p.Observe(y, x)
		if r := s.released().Check(0, y, make([]float64, p.Freedom())); r.Verdict != certs.Outside || r.Lower <= s.claim.Bound {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

// A bundle may be opened without being verified, and a plant need have no keypoints, inputs or latent state.
func TestDegenerateBundlesAreUndecided(t *testing.T) {
	pendulum := named(t, "sextic").bundle
	blind, err := plant.Parse("plant.toml", []byte("name = 'blind'\nstates = ['phi', 'w']\n[dynamics]\nphi = 'w'\nw = '-phi - w'"))
	if err != nil {
		t.Fatal(err)
	}
	for name, b := range map[string]*certs.Bundle{
		"no keypoints": {Plant: blind, Policy: &controller.Policy{}}, "another plant's policy": {Plant: pendulum.Plant, Policy: named(t, "quartic").bundle.Policy},
	} {
		s := claimOf(t, name, b.Plant, b.Policy, poly.Linear(0).Mul(poly.Linear(0)), "1", 0.01, map[string]string{"phi": "1", "w": "1"})
		e, y, z := s.released(), make([]float64, len(b.Plant.Outputs)), make([]float64, len(b.Policy.Latent))
		b.Plant.Observe(y, b.Plant.Goal)
		for k := range 30 {
			e.Seed(z)
			if r := e.Check(time.Duration(k)*s.claim.Timing.Period, y, z); r.Verdict != certs.Undecided {
				t.Fatalf("%s: %+v", name, r)
			}
		}
	}
}

// A monitor that is Reset gives the same bits as a new one, and neither allocates.
func TestReadingsRepeatWithoutAllocating(t *testing.T) {
	for _, s := range slices.Concat(shipped(t), invented(t)) {
		ticks, _ := s.record(hostile, 1, s.starts(1)[0], 50)
		ticks = append(ticks, tick{y: make([]float64, len(s.bundle.Plant.Outputs)), z: ticks[0].z}, ticks[0], ticks[0])
		e, z := s.bundle.Envelope(s.claim), make([]float64, len(ticks[0].z))
		first, again := make([]certs.Reading, len(ticks)), make([]certs.Reading, len(ticks))
		replay := func(readings []certs.Reading) {
			for k, tick := range ticks {
				if e.Seed(z); k == 3 {
					e.Release()
				}
				readings[k] = e.Check(tick.now, tick.y, tick.z)
			}
			e.Reset()
		}
		replay(first)
		if allocations := testing.AllocsPerRun(2, func() { replay(again) }); allocations > 0 || !slices.Equal(first, again) {
			t.Errorf("%s: %g allocations; the same readings: %t", s.name, allocations, slices.Equal(first, again))
		}
	}
}
