package runtime

import "time"

// budget is the claim's timing as the loop can measure it: from a frame's capture to its command's departure.
type budget struct {
	period time.Duration
	// latency bounds a frame's age when the policy uses it, and hold its age while its command is in force.
	latency, hold time.Duration
	// grace is how long past hold a flight may go on, outside its certificate.
	grace time.Duration
	// forgivesFirst lets a lost first command pass, as the loop that wrote logs of version 1 did. Only Replay sets it.
	forgivesFirst bool
}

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
