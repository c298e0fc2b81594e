package runtime

import (
	"cmp"
	"time"
)

// slotKeeper is the timekeeper of a discrete policy. Its claim lets a few frames in a row be missed, but no command
// be late or lost, except the first.
type slotKeeper struct {
	budget
	breaches

	// trailing is the most that the motors' confirmations trailed while the loop waited to arm. A command counts as
	// lost when its own is a further tick behind.
	trailing time.Duration

	commands int
	second   time.Duration // when the second command left
	run      int           // of slots without a frame, up to now
	blame    Cause         // why frames have been skipped in that run
	fault    Cause         // what went wrong with a command that has left
}

func (k *slotKeeper) rehearse(now, unanswered time.Duration, e evidence, fresh bool) Cause {
	if fresh {
		k.trailing = 0
	}
	switch k.trailing = max(k.trailing, min(unanswered, k.hold)); {
	case now-e.frameTime > k.latency+k.grace:
		return Slow
	case unanswered > k.hold+k.grace:
		return LinkLate
	}
	return ""
}

func (k *slotKeeper) begin(_, _ time.Duration) {}

func (k *slotKeeper) judge(now time.Duration, e evidence) Cause {
	switch {
	case k.fault != "":
		return k.fault
	case e.trouble.grave():
		return "" // a tick that brings such news has not waited for its frame
	case now-e.frameTime > k.latency+k.grace:
		return Overrun
	case e.stepped:
		k.run, k.blame = 0, ""
		return ""
	}
	k.run, k.blame = k.run+1, cmp.Or(e.skipped, k.blame)
	if !k.bears(time.Duration(k.run-k.missed) * k.period) {
		return cmp.Or(k.blame, NoFrames)
	}
	return ""
}

func (k *slotKeeper) sent(now, unanswered time.Duration, e evidence) {
	switch k.commands++; k.commands {
	case 1:
		return
	case 2:
		k.second = now
	}
	if !k.bears(min(unanswered, now-k.second) - k.trailing - k.period/2) {
		k.fault = LinkLate
	} else if !k.bears(now - e.frameTime - k.latency) {
		k.fault = Overrun
	}
}

// bears reports whether the flight may go on when a limit is passed by excess, and counts that if it is a breach.
func (k *slotKeeper) bears(excess time.Duration) bool {
	if excess > 0 && excess <= k.grace {
		k.add(excess)
	}
	return excess <= k.grace
}

func (k *slotKeeper) deadline() time.Duration {
	if k.fault != "" {
		return 0
	}
	return never
}

func (k *slotKeeper) overdue(time.Duration) bool { return false }
