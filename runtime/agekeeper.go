package runtime

import (
	"cmp"
	"time"
)

// ageKeeper is the timekeeper of a continuous policy, whose claim bounds the age of the frame behind the command
// at the motors.
type ageKeeper struct {
	budget
	breaches

	judged   time.Duration // the time of the last tick
	expiry   time.Duration // when the last command gets too old
	blame    Cause         // why frames have been skipped since that command
	receipts receipts
	linkLate bool
}

func (k *ageKeeper) rehearse(now, _ time.Duration, e evidence, _ bool) Cause {
	if now-e.frameTime > k.latency {
		return Slow
	}
	return ""
}

// begin asks for a first command at the motors within the latency of its frame, as the claim does.
func (k *ageKeeper) begin(now, frameTime time.Duration) {
	k.judged, k.expiry = now, frameTime+k.latency
	if !k.forgivesFirst {
		k.receipts.add(now-1, k.expiry) // stands for the stopped motors, until they confirm a command
	}
}

func (k *ageKeeper) judge(now time.Duration, e evidence) Cause {
	idle := now - k.judged
	k.judged, k.blame = now, cmp.Or(e.skipped, k.blame)
	switch {
	case k.linkLate:
		return LinkLate
	case now < k.deadline():
		return ""
	case idle > 2*k.period:
		return Overrun
	}
	return cmp.Or(k.blame, NoFrames)
}

// sent does not put off the deadline for a command that left too late, so the next tick fails.
func (k *ageKeeper) sent(now, unanswered time.Duration, e evidence) {
	if now >= k.deadline() {
		return
	}
	// For all we know, the motors still obey the last command that they confirmed.
	confirmed := k.expiry
	if unanswered > 0 {
		confirmed = k.receipts.expiryBefore(k.judged - unanswered)
	}
	k.linkLate = now-confirmed > k.grace
	if e.stepped {
		k.expiry, k.blame = e.frameTime+k.hold, ""
		if now > confirmed && !k.linkLate {
			k.add(now - confirmed)
		}
	}
	k.receipts.add(k.judged, k.expiry)
}

func (k *ageKeeper) deadline() time.Duration {
	if k.linkLate {
		return k.judged
	}
	return k.expiry + k.grace + 1
}

func (k *ageKeeper) overdue(now time.Duration) bool { return now > k.expiry }

// receipts remembers when the recent commands were sent and when each expires, until the motors confirm them.
type receipts struct {
	ring  []receipt
	count int
}

type receipt struct{ sent, expiry time.Duration }

// newReceipts makes room for every command that can be sent within the budget.
func newReceipts(b budget) receipts {
	return receipts{ring: make([]receipt, (b.hold+b.grace)/b.period*2+4)}
}

func (r *receipts) add(sent, expiry time.Duration) {
	r.ring[r.count%len(r.ring)] = receipt{sent, expiry}
	r.count++
}

// expiryBefore returns the expiry of the last command sent before a time, or else of the oldest one remembered.
func (r *receipts) expiryBefore(t time.Duration) time.Duration {
	found := receipt{never, never}
	for i := r.count - 1; i >= max(0, r.count-len(r.ring)) && found.sent >= t; i-- {
		found = r.ring[i%len(r.ring)]
	}
	return found.expiry
}
