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
	// stepped means that the frame taken at frameTime has given a new command.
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
	descent       time.Duration // zero: the safe action is to switch off at once
	armingTimeout time.Duration // zero: none

	state State
	cause Cause

	streak   int
	blockers [len(bySeverity)]int // how many ticks each cause has kept the loop disarmed

	judged   time.Duration // the time of the last tick
	expiry   time.Duration // when the last command gets too old
	blame    Cause         // why frames have been skipped since that command
	receipts receipts
	linkLate bool

	flew             bool
	armedAt, endedAt time.Duration
	breaches         int           // ticks that found the command in force too old, but within grace
	worstBreach      time.Duration // by how much
}

func newSupervisor(b budget, descent, armingTimeout time.Duration) supervisor {
	return supervisor{budget: b, descent: descent, armingTimeout: armingTimeout, state: Disarmed, receipts: newReceipts(b)}
}

// judge moves to the state that the evidence calls for.
func (s *supervisor) judge(now time.Duration, e evidence) {
	switch s.state {
	case Disarmed, Arming:
		s.considerArming(now, e)
	case Armed:
		s.blame = cmp.Or(e.skipped, s.blame)
		if trouble := severest(e.trouble, s.lateness(now)); trouble.grave() {
			s.state, s.cause, s.endedAt = Descending, trouble, now
		}
	}
	if s.state == Descending && (now >= s.deadline() || e.trouble == LinkLost) {
		s.state = Off
	}
	s.judged = now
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

// arm starts the flight. The claim wants its first command within the latency of its frame.
func (s *supervisor) arm(now, frameTime time.Duration) {
	s.state, s.flew, s.armedAt, s.expiry = Armed, true, now, frameTime+s.latency
	if !s.forgivesFirst {
		s.receipts.add(now-1, s.expiry) // stands for the stopped motors, until they confirm a command
	}
}

// lateness says who has broken the claim's timing, if anyone has.
func (s *supervisor) lateness(now time.Duration) Cause {
	switch {
	case s.linkLate:
		return LinkLate
	case now < s.deadline():
		return ""
	case now-s.judged > 2*s.period:
		return Overrun
	}
	return cmp.Or(s.blame, NoFrames)
}

// sent notes when the last judged tick's command left, and the age of the oldest command that the motors
// had not confirmed. A command that left too late does not put off the deadline, so the next tick fails.
func (s *supervisor) sent(now, unanswered time.Duration, e evidence) {
	switch {
	case s.state == Disarmed && e.stepped && now-e.frameTime > s.latency:
		s.block(Slow)
	case s.state == Disarmed && e.stepped:
		s.streak++
	case s.state == Armed && now < s.deadline():
		// For all we know, the motors still obey the last command that they confirmed.
		confirmed := s.expiry
		if unanswered > 0 {
			confirmed = s.receipts.expiryBefore(s.judged - unanswered)
		}
		s.linkLate = now-confirmed > s.grace
		if e.stepped {
			s.expiry, s.blame = e.frameTime+s.hold, ""
			if now > confirmed && !s.linkLate {
				s.breaches, s.worstBreach = s.breaches+1, max(s.worstBreach, now-confirmed)
			}
		}
		s.receipts.add(s.judged, s.expiry)
	}
}

// deadline is the first instant at which the state must change if no frame comes.
func (s *supervisor) deadline() time.Duration {
	switch {
	case s.state == Armed && s.linkLate:
		return s.judged
	case s.state == Armed:
		return s.expiry + s.grace + 1
	case s.state == Descending:
		return s.endedAt + s.descent
	}
	return never
}
