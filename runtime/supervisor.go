package runtime

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// State is where the supervisor stands. No path leads back from Armed or beyond, so a failsafe latches:
// to arm again takes a new Loop.
//
//	Disarmed ⇄ Arming → Armed → Descending → Off
type State string

// The states, and what each sends to the motors.
const (
	Disarmed   State = "disarmed"   // stop
	Arming     State = "arming"     // stop, then the link's arming handshake
	Armed      State = "armed"      // the policy's command
	Descending State = "descending" // the rig's descent command, for a set time
	Off        State = "off"        // stop
)

// armingStreak is how many frames in a row must come on time, and be answered within the latency budget, before arming.
const armingStreak = 20

const never = time.Duration(math.MaxInt64)

// evidence is what one tick has found.
type evidence struct {
	// stepped means that the frame taken at frameTime has given a new command. For a discrete policy frameTime is
	// the slot's exposure, with a frame or without.
	stepped   bool
	frameTime time.Duration
	// skipped says why a frame that came was not used.
	skipped Cause
	// trouble is the severest cause that the monitors and devices report.
	trouble Cause
}

// supervisor decides what reaches the motors. It reads no clock, and its size is fixed when it is made.
type supervisor struct {
	budget
	timing        timekeeper
	descent       time.Duration // zero: the safe action is to switch off at once
	armingTimeout time.Duration // zero: none

	state State
	cause Cause

	streak   int
	blockers [len(bySeverity)]int // how many ticks each cause has kept the loop disarmed

	flew             bool
	armedAt, endedAt time.Duration
}

func newSupervisor(b budget, descent, armingTimeout time.Duration) supervisor {
	return supervisor{budget: b, descent: descent, armingTimeout: armingTimeout, state: Disarmed, timing: newTimekeeper(b)}
}

// judge moves to the state that the evidence calls for.
func (s *supervisor) judge(now time.Duration, e evidence) {
	switch s.state {
	case Disarmed, Arming:
		s.considerArming(now, e)
	case Armed:
		if trouble := severest(e.trouble, s.timing.judge(now, e)); trouble.grave() {
			s.state, s.cause, s.endedAt = Descending, trouble, now
		}
	}
	if s.state == Descending && (now >= s.deadline() || e.trouble == LinkLost) {
		s.state = Off
	}
}

func (s *supervisor) considerArming(now time.Duration, e evidence) {
	s.cause = e.trouble
	if s.cause == Stopped || s.cause == CameraLost || s.cause == LinkLost {
		s.state = Off
		return
	}
	if !e.stepped {
		s.cause = cmp.Or(s.cause, e.skipped, NoFrames)
	}
	if s.cause != "" {
		s.block(s.cause)
	}
	switch {
	case s.cause == "" && s.state == Arming:
		s.arm(now, e.frameTime)
	case s.armingTimeout > 0 && now >= s.armingTimeout:
		commonest := slices.Index(s.blockers[:], slices.Max(s.blockers[:]))
		s.state, s.cause = Off, cmp.Or(bySeverity[commonest], NoFrames)
	case s.cause == "" && s.streak >= armingStreak:
		s.state = Arming
	default:
		s.state = Disarmed
	}
}

func (s *supervisor) block(cause Cause) {
	s.blockers[cause.severity()]++
	if cause.grave() {
		s.streak = 0
	}
}

// arm starts the flight, on the frame taken at frameTime.
func (s *supervisor) arm(now, frameTime time.Duration) {
	s.state, s.flew, s.armedAt = Armed, true, now
	s.timing.begin(now, frameTime)
}

// sent notes when the last judged tick's message left, and the age of the oldest one that the motors had not confirmed.
func (s *supervisor) sent(now, unanswered time.Duration, e evidence) {
	switch {
	case s.state == Armed:
		s.timing.sent(now, unanswered, e)
	case s.state == Disarmed && e.stepped:
		if cause := s.timing.rehearse(now, unanswered, e, s.streak == 0); cause != "" {
			s.block(cause)
		} else {
			s.streak++
		}
	}
}

// deadline is the first instant at which the state must change if no frame comes.
func (s *supervisor) deadline() time.Duration {
	switch s.state {
	case Armed:
		return s.timing.deadline()
	case Descending:
		return s.endedAt + s.descent
	}
	return never
}
