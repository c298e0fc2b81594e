package runtime

import (
	"testing"
	"time"
)

var slotBudget = budget{period: 30 * ms, earliest: 43 * ms, latency: 45 * ms, hold: 105 * ms, discrete: true, missed: 1}

// slot is what happens in one slot of a discrete policy's flight.
type slot struct {
	skipped          Cause // if set, the slot has no frame
	late, unanswered time.Duration
	trouble          Cause
}

// flySlots arms after stops whose confirmations trailed so long, and flies the slots and then one good one.
func flySlots(b budget, trailing time.Duration, slots ...slot) *supervisor {
	s, exposure := newSupervisor(b, 0, 0), time.Duration(0)
	tick := func(in slot) {
		e := evidence{stepped: in.skipped == "", frameTime: exposure, skipped: in.skipped, trouble: in.trouble}
		s.judge(exposure+20*ms, e)
		s.sent(exposure+b.latency+in.late, in.unanswered, e)
		exposure += b.period
	}
	for s.state != Arming {
		tick(slot{unanswered: trailing})
	}
	for _, in := range append(slots, slot{}) {
		tick(in)
	}
	return &s
}

func TestEachBreachOfADiscreteClaimEndsTheFlight(t *testing.T) {
	good, missed, lost := slot{}, slot{skipped: NoFrames}, slot{unanswered: 30 * ms}
	for name, c := range map[string]struct {
		trailing time.Duration
		slots    []slot
		want     Cause
	}{
		"every second frame missed":         {0, []slot{good, missed, good, {skipped: Untrusted}, good, missed}, ""},
		"two frames missed":                 {0, []slot{good, missed, missed}, NoFrames},
		"one missed and one not trusted":    {0, []slot{good, missed, {skipped: Untrusted}}, Untrusted},
		"the first command lost":            {0, []slot{good, lost}, ""},
		"the first command late":            {0, []slot{{late: 5 * ms}, good}, ""},
		"the first two lost":                {0, []slot{good, lost, {unanswered: 60 * ms}}, LinkLate},
		"the second lost":                   {0, []slot{good, good, lost}, LinkLate},
		"a command a nanosecond late":       {0, []slot{good, {late: 1}}, Overrun},
		"confirmations that always trail":   {30 * ms, []slot{good, lost, lost, lost}, ""},
		"a command lost on a trailing link": {30 * ms, []slot{good, lost, lost, {unanswered: 60 * ms}}, LinkLate},
	} {
		if s := flySlots(slotBudget, c.trailing, c.slots...); s.cause != c.want || !s.flew || (s.state == Armed) != (c.want == "") {
			t.Errorf("%s: %s (%q), want %q", name, s.state, s.cause, c.want)
		}
		forgiving := slotBudget
		forgiving.grace = 100 * ms
		if s := flySlots(forgiving, c.trailing, c.slots...); s.state != Armed || (s.timing.forgiven().count == 0) != (c.want == "") {
			t.Errorf("%s, with grace: %s, and %+v", name, s.state, s.timing.forgiven())
		}
	}
}

func TestAStopAfterAMissedFrameIsNoFailsafe(t *testing.T) {
	expect(t, flySlots(slotBudget, 0, slot{}, slot{skipped: NoFrames}, slot{skipped: NoFrames, trouble: Stopped}), Off, Stopped)
}
