package observer

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// audit counts what a monitor got wrong about a world that keeps to the claim.
type audit struct {
	frames, wrong, armed int
	closest              float64 // the largest share of a tracker's doubt about a speed or hidden state that its error took
}

// judge compares a reading with the truth. The tracker with the given index is that of the way the plant moves.
func (a *audit) judge(t testing.TB, w *world, m *Monitor, b Bounds, way int) {
	a.frames++
	fail := func(what string) {
		if a.wrong++; a.wrong == 1 {
			t.Errorf("%s at %.3f s: %s; the state is %.4g, and the reading %+v", w.Plant.Name, w.time, what, w.chart(), b)
		}
	}
	switch v := w.value(); {
	case b.Unexplained || b.Contradicted || b.Outside:
		fail("a false alarm")
	case v < b.Lower || v > b.Upper:
		fail("the bounds miss")
	case b.Inside && w.gauge() > 1:
		fail("it is not in the start set")
	}
	if len(m.fitting) == 0 {
		return
	}
	tracker := m.trackers[way]
	for i, c := range w.leaned() {
		if tracker.leans(i) && math.Abs(c) > tracker.leaning(i) {
			fail("the tracker lost the lean of " + w.Plant.ChartNames()[i])
		}
	}
	for i, c := range w.chart() {
		share := math.Abs(c-tracker.hull.centre[i]) / tracker.hull.radius[i]
		if share > 1+integration {
			fail("the tracker lost " + w.Plant.ChartNames()[i])
		}
		if w.Margin[i] > 0 && m.frames > steadyFrames {
			a.closest = max(a.closest, share)
		}
	}
}

// hostileFlight holds the plant somewhere near the edge of the start set, or leaves it near its goal, arms, lets go
// late, and flies, all against the adversary. It stops where the state leaves its extent.
func (a *audit) hostileFlight(t testing.TB, s Spec, m *Monitor, gain *mat.Dense, seed uint64) {
	const waiting, flying = 0.8, 1.5
	w, way := newWorld(t, s, gain, seed, true), int(seed)%len(m.trackers)
	m.Reset()
	for range 2 {
		i := w.rng.IntN(len(s.Start))
		if way == 0 {
			w.move(i, 0.1*w.sign()*w.rng.Float64()*s.Start[i])
		} else if s.Margin[i] == 0 || !s.Held[i] {
			w.move(i, 0.8*w.sign()*w.rng.Float64()*s.Start[i])
		}
	}
	if way == 1 {
		w.holdUntil = math.Inf(1)
	}
	for inside := false; !inside; w.tick() {
		if w.time > waiting || w.value() > 1 {
			return
		}
		if b, seen := w.check(m); seen {
			a.judge(t, w, m, b, way)
			inside = b.Inside
		}
	}
	a.armed++
	m.Release()
	w.holdUntil = w.time - s.Period + s.Release*float64(w.rng.IntN(3))/2
	a.follow(t, w, m, w.time+flying)
}

func (a *audit) follow(t testing.TB, w *world, m *Monitor, until float64) {
	for ; w.time < until && w.value() <= 1; w.tick() {
		if b, seen := w.check(m); seen {
			a.judge(t, w, m, b, 0)
		}
		u := w.steer()
		for j, limit := range w.Plant.Limits { // a rough pilot, so that timing and gains matter
			u[j] = min(max(u[j]+w.roughness*w.sign()*(limit.High-limit.Low), limit.Low), limit.High)
		}
		w.command(m, u)
	}
}

// hostileFlights also flies plants that are driven from the first frame, by a pilot whose commands the monitor is told.
func hostileFlights(t testing.TB, s Spec, runs int) (a audit) {
	m, gain := New(s), regulator(s)
	for seed := range uint64(runs) {
		if seed%3 > 0 {
			a.hostileFlight(t, s, m, gain, seed)
			continue
		}
		w := newWorld(t, s, gain, seed, true)
		m.Reset()
		i := w.rng.IntN(len(s.Start))
		w.move(i, w.sign()*s.Start[i])
		w.roughness = 0.15 * w.rng.Float64()
		a.follow(t, w, m, 1.5)
	}
	return a
}

func TestNoAdversaryFoolsTheMonitor(t *testing.T) {
	for _, r := range rigs {
		a := hostileFlights(t, r.spec(t), 300/len(r.start))
		if t.Logf("%s: %+v", r.name, a); a.armed == 0 || a.closest < 0.4 {
			t.Errorf("%s: the adversary is too weak to show anything: %+v", r.name, a)
		}
	}
}

func TestNoAdversaryFoolsItAboutOtherFormsOfPlant(t *testing.T) {
	const swing, spin = `w = "(weight*sin(phi) - k*(volts + friction) + drag*spin) / J"`, `spin = "(k*(volts + friction) - drag*spin) / Jw"`
	wheel := named("wheel")
	current := rig{"wheel", append(wheel.start, 3), append(wheel.extent, 12), []string{"spin", "amps"}}
	for form, s := range map[string]Spec{
		"a wheel's speed relative to its pendulum, and an uncertain length": wheel.spec(t,
			swing, "[implicit]\n"+`w = "(J + Jw)*w' + Jw*spin' = weight*sin(phi)"`, spin, `spin = "Jw*(w' + spin') = k*(volts + friction) - drag*spin"`,
			`k = "5%"`, "k = \"5%\"\nJ = \"5%\"\nJw = \"3%\"\ndrag = \"20%\"\nl = \"1%\""),
		"a current that settles within a frame": current.spec(t,
			`"spin"]`, `"spin", "amps"]`, "k*(volts", "k*(amps", `phi = "w"`, "phi = \"w\"\namps = \"(volts - amps)/0.003\""),
		"dry friction, and wide tolerances in a denominator": named("desk").spec(t,
			"- b*w)", "- b*w - 0.03*sign(w))", `m = "10%"`, "m = \"30%\"\nl = \"2%\""),
	} {
		if a := hostileFlights(t, s, 18); a.armed == 0 {
			t.Errorf("%s: it never arms: %+v", form, a)
		}
	}
}

// Friction shakes a cart and its pole together, so the cart's speed is known better beside the pole's than alone.
func TestALeaningStartSetHoldsLessDoubt(t *testing.T) {
	s := named("labcart").spec(t)
	s.Lean = [][]float64{2: {0, 0, 0, 0.43}, 3: nil}
	if leaned := Unresolved(s)[2]; leaned > 0.9*s.Margin[2] {
		t.Errorf("the doubt is %g with the lean, and %g without", leaned, s.Margin[2])
	}
	if a := hostileFlights(t, s, 30); a.armed == 0 {
		t.Errorf("it never arms: %+v", a)
	}
}
