package runtime

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

const ms = time.Millisecond

var testBudget = budget{period: 10 * ms, latency: 10 * ms, hold: 30 * ms}

// tickAt gives the supervisor a frame taken at now, whose command leaves after took.
func tickAt(s *supervisor, now, took time.Duration, trouble Cause) {
	e := evidence{stepped: true, frameTime: now, trouble: trouble}
	s.judge(now, e)
	s.sent(now+took, 0, e)
}

// armed returns a supervisor whose last frame was taken at time zero.
func armed(b budget, descent time.Duration) *supervisor {
	s := newSupervisor(b, descent, 0)
	s.arm(0, 0)
	tickAt(&s, 0, 0, "")
	return &s
}

func expect(t *testing.T, s *supervisor, state State, cause Cause) {
	t.Helper()
	if s.state != state || s.cause != cause {
		t.Fatalf("%s (%q), want %s (%q)", s.state, s.cause, state, cause)
	}
}

func TestArmingNeedsAStreakAndThenTwoFramesInside(t *testing.T) {
	s, now := newSupervisor(testBudget, 0, 0), time.Duration(0)
	next := func(trouble Cause) { now += 10 * ms; tickAt(&s, now, ms, trouble) }
	for range armingStreak {
		next("")
		expect(t, &s, Disarmed, "")
	}
	next("")
	expect(t, &s, Arming, "")
	next(Undecided)
	expect(t, &s, Disarmed, Undecided)
	next("")
	next("")
	expect(t, &s, Armed, "")
}

func TestArmingGivesUpAndSaysWhy(t *testing.T) {
	for want, tick := range map[Cause]func(*supervisor, time.Duration){
		Undecided: func(s *supervisor, now time.Duration) { tickAt(s, now, ms, Undecided) },
		Outside:   func(s *supervisor, now time.Duration) { tickAt(s, now, ms, Outside) },
		Slow:      func(s *supervisor, now time.Duration) { tickAt(s, now, 11*ms, "") },
		NoFrames: func(s *supervisor, now time.Duration) {
			if now%(100*ms) == 0 {
				s.judge(now, evidence{})
			} else {
				tickAt(s, now, ms, "")
			}
		},
	} {
		s := newSupervisor(testBudget, 0, time.Second)
		for now := 10 * ms; now <= time.Second; now += 10 * ms {
			tick(&s, now)
		}
		expect(t, &s, Off, want)
		if s.flew {
			t.Errorf("%s: it armed", want)
		}
	}
}

func TestACommandIsHeldForTheBudgetAndNoLonger(t *testing.T) {
	s := armed(testBudget, 0)
	s.judge(15*ms, evidence{})
	tickAt(s, 30*ms, 0, "")
	expect(t, s, Armed, "")
	s.judge(45*ms, evidence{})
	if s.deadline() != 60*ms+1 {
		t.Fatalf("the deadline is %v", s.deadline())
	}
	s.judge(s.deadline(), evidence{})
	expect(t, s, Off, NoFrames)
}

func TestACommandThatLeftTooLateFailsTheNextTick(t *testing.T) {
	s := armed(testBudget, 0)
	tickAt(s, 10*ms, 21*ms, "")
	tickAt(s, 31*ms, 0, "")
	expect(t, s, Off, Overrun)
}

func TestTheFirstCommandMustLeaveWithinTheLatency(t *testing.T) {
	s := newSupervisor(testBudget, 0, 0)
	s.state = Arming
	tickAt(&s, 0, 11*ms, "")
	tickAt(&s, 11*ms, 0, "")
	if s.state != Off || !s.flew {
		t.Errorf("%s (%s)", s.state, s.cause)
	}
}

// One missed frame and one lost command are each within the budget, but not both together.
func TestLostCommandsCountAgainstTheSameBudget(t *testing.T) {
	for _, missed := range []time.Duration{0, 10 * ms} {
		s := armed(testBudget, 0)
		tickAt(s, missed+10*ms, ms, "") // lost on the wire
		e := evidence{stepped: true, frameTime: missed + 20*ms}
		s.judge(e.frameTime, e)
		s.sent(e.frameTime+ms, 10*ms, e)
		if s.judge(e.frameTime+ms, evidence{}); missed == 0 {
			expect(t, s, Armed, "")
		} else {
			expect(t, s, Off, LinkLate)
		}
	}
}

// The claim wants its first command at the motors within the latency. Logs of version 1 were flown without that rule.
func TestALostFirstCommandEndsTheFlight(t *testing.T) {
	for forgiven, state := range map[bool]State{false: Off, true: Armed} {
		b := testBudget
		b.forgivesFirst = forgiven
		s := armed(b, 0)
		e := evidence{stepped: true, frameTime: 10 * ms}
		s.judge(10*ms, e)
		s.sent(11*ms, 10*ms, e)
		if s.judge(11*ms, evidence{}); s.state != state || !forgiven && s.cause != LinkLate {
			t.Errorf("forgiven %v: %s (%s)", forgiven, s.state, s.cause)
		}
	}
}

func TestGraceCountsWhatItForgives(t *testing.T) {
	b := testBudget
	b.grace = 100 * ms
	s := armed(b, 0)
	tickAt(s, 80*ms, 0, "")
	tickAt(s, 90*ms, 0, "")
	if expect(t, s, Armed, ""); s.timing.forgiven() != (breaches{1, 50 * ms}) {
		t.Errorf("%+v", s.timing.forgiven())
	}
	tickAt(s, 221*ms, 0, "")
	expect(t, s, Off, Overrun)
}

func TestADescentIsTimedAndALostLinkCutsItShort(t *testing.T) {
	s := armed(testBudget, time.Second)
	tickAt(s, 10*ms, 0, Outside)
	tickAt(s, 1009*ms, 0, CameraLost)
	expect(t, s, Descending, Outside)
	tickAt(s, 1010*ms, 0, "")
	expect(t, s, Off, Outside)

	s = armed(testBudget, time.Second)
	tickAt(s, 10*ms, 0, severest(LinkLost, Outside))
	expect(t, s, Off, LinkLost)
}

// Whatever it is told: it is armed only with a young command and no grave trouble, and it never goes back.
func TestAFailsafeLatches(t *testing.T) {
	order, flights := []State{Armed, Descending, Off}, 0
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		s := newSupervisor(testBudget, 50*ms, 0)
		var now, lastFrame time.Duration
		for range 300 {
			now += time.Duration(rng.Int64N(int64(12 * ms)))
			e := evidence{stepped: rng.IntN(30) > 0, frameTime: now}
			if rng.IntN(100) == 0 {
				e.trouble = bySeverity[rng.IntN(len(bySeverity))]
			}
			before := s.state
			s.judge(now, e)
			s.sent(now, 0, e)
			if slices.Index(order, s.state) < slices.Index(order, before) {
				t.Fatalf("seed %d: went from %s back to %s", seed, before, s.state)
			}
			if s.state == Armed && (e.trouble.grave() || before == Armed && now-lastFrame > s.hold) {
				t.Fatalf("seed %d: armed with trouble %q and a frame %v old", seed, e.trouble, now-lastFrame)
			}
			if e.stepped {
				lastFrame = now
			}
		}
		if s.flew {
			flights++
		}
	}
	if flights < 100 {
		t.Errorf("only %d of the trials armed", flights)
	}
}

func TestEveryCauseIsExplained(t *testing.T) {
	for _, cause := range bySeverity[1:] {
		if cause.Explain() == "" {
			t.Errorf("%s has no explanation", cause)
		}
	}
}
