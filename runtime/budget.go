package runtime

import "time"

// budget is the claim's timing as the loop can measure it: from a frame's capture to its command's departure.
type budget struct {
	period time.Duration
	// latency bounds a frame's age when the policy uses it, and hold its age while its command is in force.
	latency, hold time.Duration
	// grace is how long past its timing a flight may go on, outside its certificate.
	grace time.Duration

	// discrete means that every slot gives a command, which leaves from earliest to latency after the slot's exposure,
	// and that at most missed slots in a row lack a frame.
	discrete bool
	earliest time.Duration
	missed   int

	// forgivesFirst lets a lost first command pass, as the loop that wrote logs of version 1 did. Only Replay sets it.
	forgivesFirst bool
}

// silence is the longest that the motors may rightly go without a command.
func (b budget) silence() time.Duration {
	if b.discrete { // the first command may be lost
		return 2*b.period + b.latency - b.earliest
	}
	return b.hold
}

// timekeeper holds a flight to the timing of its claim. It reads no clock.
type timekeeper interface {
	// rehearse is told when a frame's stop message left, while the loop waits to arm; fresh begins a new streak.
	// It says what would have been wrong with a command in its place.
	rehearse(now, unanswered time.Duration, e evidence, fresh bool) Cause
	// begin starts the flight, on the frame taken at frameTime.
	begin(now, frameTime time.Duration)
	// judge says, before the command of a tick in flight leaves, who has broken the timing, if anyone has.
	judge(now time.Duration, e evidence) Cause
	// sent is told when that command left, and the age of the oldest one that the motors had not confirmed.
	sent(now, unanswered time.Duration, e evidence)
	// deadline is the first instant at which judge will object, whatever comes.
	deadline() time.Duration
	// overdue reports whether the timing is broken at now, though judge has yet to count it.
	overdue(now time.Duration) bool
	// forgiven is what the grace has let pass.
	forgiven() breaches
}

func newTimekeeper(b budget) timekeeper {
	if b.discrete {
		return &slotKeeper{budget: b}
	}
	return &ageKeeper{budget: b, receipts: newReceipts(b)}
}

// breaches counts the times that the claim's timing was broken by no more than the grace.
type breaches struct {
	count int
	worst time.Duration
}

func (b *breaches) add(excess time.Duration) { b.count, b.worst = b.count+1, max(b.worst, excess) }
func (b *breaches) forgiven() breaches       { return *b }
