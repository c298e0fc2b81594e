package identify

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

// The claim of these tests, beside the plant file's friction of 0.05 and a mass within 10%.
const (
	claimedError = 0.001
	claimedDelay = 20 // ms, within 2
)

// upright is 4 s of a pendulum that a regulator rocks about its top, with everything in the middle of the claim.
func upright(t *testing.T) bench {
	b := hanging(t, "[limits]", "[tolerances]\nm = \"10%\"\n[limits]")
	b.truth, b.start, b.seconds, b.delay, b.noise = map[string]float64{}, []float64{0, 0}, 4, claimedDelay, claimedError/20
	b.regulate(20, 1)
	return b
}

// regulate closes the loop at a period in ms. Rocking is the size of a push that it adds, in N·m.
func (b *bench) regulate(period int, rocking float64) {
	last := 0.0
	b.period, b.drive = period, func(at float64, row []float64) float64 {
		angle := math.Atan2(-row[0], row[1])
		speed := (angle - last) / (float64(period) / 1000)
		last = angle
		return -4.5*angle - 0.55*speed + rocking*(0.2*math.Sin(2*at)+0.8*math.Sin(9*at))
	}
}

// square is a disturbance that changes sides so many times a second, from some time on.
func square(size, changes, from float64) func(float64, []float64) float64 {
	return func(at float64, _ []float64) float64 {
		if at < from {
			return 0
		}
		return math.Copysign(size, math.Sin(changes*math.Pi*at))
	}
}

// shaken moves the keypoints to either side in turn, from 2 s on.
func shaken(size float64) func(*Recording) {
	return func(r *Recording) {
		for row, at := range r.times {
			if at >= 2 {
				r.row(row)[0] += size * float64(1-2*(row%2))
			}
		}
	}
}

func TestTheAuditKeepsEachAssumptionAtItsEdgeAndContradictsItBeyond(t *testing.T) {
	for _, c := range []struct {
		name   string
		rig    func(*bench)
		camera func(*Recording)
		// blamed is the one assumption to be contradicted, first between from and to seconds.
		blamed   string
		from, to float64
	}{
		{name: "the longest delay", rig: func(b *bench) { b.delay = claimedDelay + 2 }},
		{name: "a longer delay", rig: func(b *bench) { b.delay = claimedDelay + 25 }, blamed: "timing", to: 1},
		{name: "the largest keypoint error", camera: shaken(0.7 * claimedError)},
		{name: "a larger keypoint error", camera: shaken(2 * claimedError), blamed: "keypoints", from: 1.9, to: 2.1},
		{name: "the heaviest bob", rig: func(b *bench) { b.truth["m"] = 0.55 }},
		{name: "the lightest bob", rig: func(b *bench) { b.truth["m"] = 0.45 }},
		{name: "a heavier bob", rig: func(b *bench) { b.truth["m"] = 0.75 }, blamed: "tolerances", to: 1},
		{name: "the strongest disturbance", rig: func(b *bench) { b.disturb = square(0.05, 3, 0) }},
		{name: "a stronger disturbance", rig: func(b *bench) { b.disturb = square(0.3, 3, 2) }, blamed: "disturbances", from: 2, to: 2.6},
		// Beside so little noise, each change of sides makes outliers of the frames after it. A robust fit drops those,
		// and lets the plant fall there.
		{name: "slow friction on a quiet pendulum", rig: func(b *bench) {
			b.truth["m"], b.disturb, b.seconds = 0.55, square(0.05, 0.7, 0), 6
			b.regulate(33, 0)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := upright(t)
			if c.rig != nil {
				c.rig(&b)
			}
			flight := read(t, b.plant, b.csv(t))
			if c.camera != nil {
				c.camera(flight)
			}
			found := findings{timing: Finding{Verdict: consistent}} // as the ticks would have it
			delays := delayRange{least: (claimedDelay - 2) / 1000.0, most: (claimedDelay + 2) / 1000.0}
			if err := auditMotion(t.Context(), b.plant, &certs.Claim{KeypointError: claimedError}, flight, delays, &found); err != nil {
				t.Fatal(err)
			}
			for name, f := range map[string]Finding{"timing": found.timing, "keypoints": found.keypoints, "tolerances": found.tolerances, "disturbances": found.disturbances} {
				switch {
				case name != c.blamed && f.Verdict != consistent, name == c.blamed && f.Verdict != contradicted:
					t.Errorf("%s: %+v", name, f)
				case name == c.blamed && (*f.First < c.from || *f.First > c.to):
					t.Errorf("%s is contradicted at %g s, and not from %g to %g s: %s", name, *f.First, c.from, c.to, f.Detail)
				}
			}
		})
	}
}

const slot = 20 * time.Millisecond

// armedTick is one of a discrete policy whose command left 30 ms after its exposure.
func armedTick(number int) *flightlog.Tick {
	exposure := time.Duration(number) * slot
	return &flightlog.Tick{
		Number: uint64(number), FrameTime: exposure, Time: exposure, Sent: exposure + 30*time.Millisecond,
		State: string(runtime.Armed), Fresh: true, Used: true, Keypoints: []float64{0, 0.5}, Command: []float64{0},
	}
}

func TestTheAuditHoldsADiscretePolicyToItsWindowAndItsMissedFrames(t *testing.T) {
	shift := func(by time.Duration) func(*flightlog.Tick) { return func(t *flightlog.Tick) { t.Sent += by } }
	miss := func(t *flightlog.Tick) { t.Fresh, t.Used = false, false }
	for name, c := range map[string]struct {
		change func(*flightlog.Tick)
		ticks  int    // how many are changed, from the tenth on
		want   string // empty if the timing is kept
	}{
		"the latest command":   {shift(time.Millisecond), 1, ""},
		"the earliest command": {shift(-time.Millisecond), 1, ""},
		"a later command":      {shift(1100 * time.Microsecond), 1, "left 31.1ms"},
		"an earlier command":   {shift(-1100 * time.Microsecond), 1, "left 28.9ms"},
		"one missed frame":     {miss, 1, ""},
		"two missed frames":    {miss, 2, "2 frames in a row"},
	} {
		var found Finding
		header := &flightlog.Header{Discrete: true, Earliest: 29 * time.Millisecond, LatencyBudget: 31 * time.Millisecond}
		audit := newTickAudit(header, load(t, "desk"), &certs.Claim{Kind: certs.Sampled, Timing: certs.Timing{Period: slot, Missed: 1}}, &found)
		var lastChanged float64
		for number := range 20 {
			tick := armedTick(number)
			if number >= 10 && number < 10+c.ticks {
				c.change(tick)
				lastChanged = tick.Sent.Seconds()
			}
			audit.add(tick)
		}
		if c.want == "" && found.Verdict != consistent || c.want != "" && (found.Verdict != contradicted || !strings.Contains(found.Detail, c.want) || *found.First != lastChanged) {
			t.Errorf("%s: %+v", name, found)
		}
	}
}

func TestARepeatedFrameIsAuditedOnlyIfThePolicyUsedIt(t *testing.T) {
	flight := newFlightReader(&Recording{inputs: 1}, load(t, "desk"), 0, func(t *flightlog.Tick) time.Duration { return t.FrameTime })
	for number := range 10 {
		tick := armedTick(number)
		tick.Repeat, tick.Used = number == 4 || number == 6, number != 6
		flight.add(tick)
	}
	// The first two frames were exposed before the first command left.
	if len(flight.times) != 7 || flight.times[2] != (4*slot).Seconds() || flight.times[4] != (7*slot).Seconds() {
		t.Errorf("the frames are those of %v", flight.times)
	}
}
