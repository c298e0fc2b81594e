package observer

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestAHeldPlantArmsFarOutButNotBeyond(t *testing.T) {
	for name, share := range map[string]float64{"desk": 0.8, "plate": 0.85, "labcart": 0.75, "furuta": 0.45, "wheel": 0.75, "drone3d": 0.4} {
		s := named(name).spec(t)
		m := New(s)
		for _, i := range m.poses[:min(2, len(m.poses))] {
			if math.IsInf(arms(t, s, m, i, share, uint64(i)), 1) {
				t.Errorf("%s does not arm at %g of coordinate %d", name, share, i)
			}
			if took := arms(t, s, m, i, 1.001, uint64(i)); !math.IsInf(took, 1) {
				t.Errorf("%s arms beyond the start set of coordinate %d, after %g s", name, i, took)
			}
		}
	}
}

// carried shows the monitor a pendulum that follows a path, and returns the times and angles at which it says inside.
func carried(m *Monitor, seconds float64, angle func(t float64) float64) (inside [][2]float64) {
	y := make([]float64, 2)
	for now := 0.0; now < seconds; now += m.Period {
		x := slices.Clone(m.Plant.Goal)
		x[0] = angle(now)
		if m.Plant.Observe(y, x); m.Check(time.Duration(now*1e9), y).Inside {
			inside = append(inside, [2]float64{now, x[0]})
		}
	}
	return inside
}

func TestAHandThatMovesIsNotTakenToBeStill(t *testing.T) {
	s := named("desk").spec(t)
	for name, angle := range map[string]func(float64) float64{
		"sweeps through the goal": func(t float64) float64 { return t - 0.8 },
		"waves":                   func(t float64) float64 { return 0.1 * math.Sin(12*t) },
	} {
		if inside := carried(New(s), 1.6, angle); len(inside) > 0 {
			t.Errorf("a hand that %s: inside at %v", name, inside)
		}
	}
	if len(carried(New(s), 1.6, func(t float64) float64 { return 0.2*t - 0.3 })) == 0 {
		t.Error("a hand that drifts slowly through the goal never arms")
	}
}

func TestAWheelMustRunDownButTheHandMayShakeMeanwhile(t *testing.T) {
	s := named("wheel").spec(t, "drag = 0.0012", "drag = 0.0004") // it loses 1/e of its speed in a second
	inside := carried(New(s), 6, func(t float64) float64 {
		if t < 4 {
			return 0.05 * math.Sin(12*t)
		}
		return 0.05
	})
	if len(inside) == 0 || inside[0][0] > 4.5 {
		t.Errorf("steady from 4 s on, it is inside at %v", inside)
	}
	inside = carried(New(s), 6, func(float64) float64 { return 0.05 })
	if soonest := math.Log(unseenRoom * s.Extent[2] / (s.Start[2] + s.Margin[2])); len(inside) == 0 || inside[0][0] < soonest {
		t.Errorf("the wheel may be too fast until %.2f s, but it is inside at %v", soonest, inside)
	}
}

// The pendulum is thrown up from the edge of its region, and coasts to the top.
func TestASwingingPendulumArmsOnItsWayUp(t *testing.T) {
	s := named("desk").spec(t, `m = "10%"`, "", `b = "50%"`, "")
	w, m := newWorld(t, s, nil, 1, false), New(s)
	w.x = []float64{-0.7, 3.43}
	if !w.await(m, 1) || w.gauge() > 1 || w.x[1] < s.Margin[1] {
		t.Errorf("it ends at %v after %.2f s, and should have armed while moving", w.x, w.time)
	}
}

func TestAPlantUnderKnownCommandsArmsOnceTheyAreIdle(t *testing.T) {
	for _, name := range []string{"drone2d", "drone3d", "plate", "crane"} {
		s := named(name).spec(t)
		s.Start = s.Extent // the regulator has no integrator, so a drone sags
		w, m, armed := newWorld(t, s, regulator(s), 3, false), New(s), false
		w.move(0, s.Start[0]/4)
		w.fly(m, 1, func(b Bounds) bool {
			if b.Inside {
				t.Fatalf("%s: inside while commands that the claim does not allow are on their way", name)
			}
			return true
		})
		for ; w.time < 1.2 && !armed; w.tick() {
			b, _ := w.check(m)
			armed = b.Inside
			w.command(m, s.Plant.Trim)
		}
		if !armed {
			t.Errorf("%s does not arm at %.3g", name, w.chart())
		}
	}
}

func TestKicksTrip(t *testing.T) {
	for _, c := range []struct {
		rig, state string
		within     int
	}{
		{"desk", "phi", 2}, {"desk", "w", 4}, {"plate", "vy", 4}, {"labcart", "w", 4}, {"furuta", "dtheta", 4},
		{"wheel", "spin", 12}, {"drone3d", "qy", 2}, {"drone3d", "vz", 4}, {"crane", "w", 8},
	} {
		s := named(c.rig).spec(t)
		i := slices.Index(s.Plant.ChartNames(), c.state)
		if frames, _ := kick(t, s, New(s), newWorld(t, s, regulator(s), 5, true), i, 1.5); frames == 0 || frames > c.within {
			t.Errorf("%s, kicked in %s, trips after %d slots", c.rig, c.state, frames)
		}
	}
}

func TestAPushWithinTheExtentIsNoticedAndRiddenOut(t *testing.T) {
	for name, i := range map[string]int{"desk": 1, "plate": 4, "labcart": 2, "furuta": 2} {
		s := named(name).spec(t)
		if frames, contradicted := kick(t, s, New(s), newWorld(t, s, regulator(s), 5, false), i, 0.35); frames > 0 || !contradicted {
			t.Errorf("%s: it trips after %d slots; contradicted: %t", name, frames, contradicted)
		}
	}
}

func TestAHandThatHoldsOnIsNoticedAndDoesNotTrip(t *testing.T) {
	s := named("desk").spec(t)
	w, m, first := newWorld(t, s, regulator(s), 1, false), New(s), math.Inf(1)
	w.move(0, 0.15)
	w.holdUntil = 2
	m.Release()
	w.fly(m, 3, func(b Bounds) bool {
		if b.Outside || b.Unexplained {
			t.Fatalf("at %.2f s: %+v", w.time, b)
		}
		if b.Contradicted {
			first = min(first, w.time)
		}
		return true
	})
	if first < s.Release || first > s.Release+0.5 {
		t.Errorf("the first contradiction is at %.2f s", first)
	}
}

func TestAFallTripsEvenWhileAHandMayStillHold(t *testing.T) {
	s := named("desk").spec(t)
	w, m, late := newWorld(t, s, nil, 1, false), New(s), 0
	w.move(0, 0.15)
	m.Release()
	for b := (Bounds{}); !b.Outside; w.tick() {
		if b, _ = w.check(m); w.value() > 1 {
			late++
		}
		if b.Outside && late == 0 || late > 4 || b.Unexplained {
			t.Fatalf("at %v, %d frames after it left its extent: %+v", w.x, late, b)
		}
	}
}

func TestStartingAgainInFlightRaisesNoAlarm(t *testing.T) {
	s := named("furuta").spec(t)
	w, m := newWorld(t, s, regulator(s), 2, true), New(s)
	w.roughness = 0.05
	var a audit
	for _, until := range []float64{0.7, 0.72, 1.5} {
		m.Reset()
		m.Release()
		a.follow(t, w, m, until)
	}
	if w.time < 1.5 || len(m.fitting) != 1 {
		t.Errorf("the flight ended at %.2f s with %d trackers", w.time, len(m.fitting))
	}
}

func TestSingleFrames(t *testing.T) {
	const inRegion, outside, unexplained = "undecided", "outside", "unexplained"
	for _, c := range []struct {
		rig  string
		y    []float64
		want string
	}{
		{"desk", []float64{0, 0.5059}, inRegion},
		{"desk", []float64{0, 0.5064}, unexplained},
		{"desk", []float64{0, 0}, unexplained},
		{"desk", []float64{0.4, 0.3}, outside},
		{"desk", []float64{0, -0.5}, outside},  // beyond the region
		{"wheel", []float64{0, -0.2}, outside}, // at the seam of a region that is the whole circle
		{"desk", []float64{math.NaN(), 0.5}, unexplained},
		{"desk", []float64{math.Inf(1), 0.5}, unexplained},
		{"desk", []float64{0}, unexplained},
		{"labcart", []float64{0, 0.004, 0, 0.6413}, unexplained},
		{"labcart", []float64{2, 0, 2, 0.6413}, outside},
		{"crane", []float64{0, -0.6038}, inRegion}, // the rope may be that long
		{"crane", []float64{0, -0.605}, unexplained},
		{"drone3d", make([]float64, 9), unexplained},
	} {
		b, got := New(named(c.rig).spec(t)).Check(0, c.y), inRegion
		if b.Outside {
			got = outside
		} else if b.Unexplained {
			got = unexplained
		}
		if got != c.want || b.Inside || b.Outside != (b.Lower > 1) {
			t.Errorf("%s, %v: %+v, want %s", c.rig, c.y, b, c.want)
		}
	}
}

func TestHiddenNamesOnlyWhatIsUndetectable(t *testing.T) {
	for _, r := range rigs {
		if hidden := New(r.spec(t)).Hidden(); hidden != nil {
			t.Errorf("%s: %v", r.name, hidden)
		}
	}
	for _, c := range []struct {
		rig         string
		edits, want []string
	}{
		{"wheel", []string{"drag = 0.0012", "drag = 0"}, []string{"spin"}},
		{"wheel", []string{" + drag*spin", ""}, nil}, // unobservable, but it dies away
		{"wheel", []string{" + drag*spin", "", "- drag*spin", "+ drag*spin"}, []string{"spin"}},
		{"labcart", []string{`cart = ["x", "0"]`, "", `"x - Lp`, `"-Lp`}, []string{"x"}},
		{"labcart", []string{`cart = ["x", "0"]`, ""}, nil},
		{"plate", []string{`["x", "y"]`, `["x", "0"]`}, []string{"y", "vy"}},
	} {
		if hidden := New(named(c.rig).spec(t, c.edits...)).Hidden(); !slices.Equal(hidden, c.want) {
			t.Errorf("%s with %q: %v, want %v", c.rig, c.edits, hidden, c.want)
		}
	}
}

// Times that jump or go back, and commands that are no numbers or come in floods, cost knowledge but raise no alarm.
func TestOddCalls(t *testing.T) {
	s := named("plate").spec(t)
	m, y, now := New(s), []float64{0.02, 0}, 1_800_000_000*time.Second
	period := time.Duration(s.Period * 1e9)
	for name, odd := range []func(){
		func() { now += time.Hour },
		func() { now -= time.Minute },
		func() { m.Check(now, y) },
		func() { m.Commanded(now, []float64{math.NaN(), math.Inf(1)}) },
		func() { m.Commanded(now, nil) },
		func() {
			for range 100 {
				m.Commanded(now, s.Plant.Trim)
			}
		},
	} {
		odd()
		var b Bounds
		for range 45 {
			if b = m.Check(now, y); b.Outside || b.Unexplained || b.Contradicted || !(b.Lower <= b.Upper) {
				t.Fatalf("case %d: %+v", name, b)
			}
			now += period
		}
		if !b.Inside {
			t.Errorf("case %d: it does not recover: %+v", name, b)
		}
	}
}

// A monitor that was reset gives the same bits as a new one, and allocates nothing.
func TestRepeatsWithoutAllocating(t *testing.T) {
	for _, name := range []string{"furuta", "drone3d"} {
		s := named(name).spec(t)
		m, flight := New(s), record(t, s, 0.3, 1)
		first, again := make([]Bounds, len(flight)), make([]Bounds, len(flight))
		play := func(readings []Bounds) {
			for n := range flight {
				readings[n] = flight.play(m, n)
			}
		}
		play(first)
		if allocations := testing.AllocsPerRun(1, func() { play(again) }); allocations > 0 {
			t.Errorf("%s: %g allocations", name, allocations)
		}
		for n := range first {
			if first[n] != again[n] {
				t.Fatalf("%s, frame %d: %+v, then %+v", name, n, first[n], again[n])
			}
		}
	}
}

func TestUnresolvedNeedsOnlyAGuessAtTheExtent(t *testing.T) {
	s := named("drone2d").spec(t)
	s.Extent = []float64{1, 1, 0.5, 2, 2, 4, 1}
	if thrust := Unresolved(s)[6]; thrust < s.Idle[0] || thrust > 1.2*s.Idle[0] {
		t.Errorf("the thrust may be off by %g, but its doubt is %g", s.Idle[0], thrust)
	}
	if doubts := Unresolved(named("wheel").spec(t, "drag = 0.0012", "drag = 0")); !math.IsInf(doubts[2], 1) || doubts[0] > 0.01 {
		t.Errorf("a wheel that nothing slows leaves doubts of %v", doubts)
	}
}
