package enclosure

import "slices"

// flight bounds a free loop's steps. They count from 0, which is the step in which the hand lets go, or step 1 of the
// policy if that comes later.
type flight struct {
	*loop
	system  *system
	opening opening
	traces  []trace // by signal

	// past holds each channel's bounds, the latest step first: that of step n is at transient − 1 − n.
	past    []sizes
	records []record
	worst   sizes // of the channels
}

// trace is what a flight needs of one signal's response.
type trace struct {
	*response
	start sizes   // by step, what the entry set and the kick add; the last stands for every later step too
	gains []sizes // by channel and lag; nil if they are all zero
	total sizes   // by channel, their sum
	// steady is what the constants and the offset add in the end, and allowed what is granted for all that is not followed.
	steady, allowed fixed
}

// A response is followed until its row, weighed by the entry set, is 2⁻²⁴ of what it was at most. Any lag is sound.
const fadedShift = 24

func (f *flight) newTrace(signal, transient int, entry sizes) trace {
	r := f.system.follow(f.system.signals.block(signal, 1, 0, f.length()))
	t := trace{response: r, start: make(sizes, transient+1), gains: make([]sizes, len(r.channels)), total: make(sizes, len(r.channels))}
	faded, weights := fadedShift, entry[:f.moving()].plus(slices.Repeat(sizes{least}, f.moving()))
	if f.estimate != nil {
		faded = estimateFadedShift
	}
	var peak, before fixed
	entries := f.opening.entry.entries()
	for ; ; r.back() {
		for k, c := range r.channels {
			t.gains[k] = append(t.gains[k], r.gain(c))
		}
		offset := r.row[f.offset.first:f.offset.end()]
		rest := weigh(r.row, weights)
		peak, t.steady = max(peak, rest), add(weigh(r.row[f.constants.first:], ones(f.constants.count)), dot(offset, offset).root())
		n, now := min(r.lag, transient), add(rest, t.steady)
		if now > t.start[n] && rest > peak>>(fadedShift/2) { // or else the entry set's box will do
			now = f.opening.entry.support(r.row)
			f.spend(entries)
		}
		// The step in which the hand lets go is a mixture of a free step from the entry set, and a held one into it.
		t.start[n] = max(t.start[n], add(max(now, before), f.opening.kick.support(r.row[f.push.first:])))
		if r.lag >= transient && rest <= peak>>faded+least>>10 {
			t.start[transient] = max(t.start[transient], now, t.steady)
			break
		}
		if before = now; r.lag == longestLag || f.estimate != nil && r.lag == f.estimate.Lags {
			fail(errSlow)
		}
	}
	t.allowed = allowance(peak)
	for k, c := range r.channels {
		if c.spare(t.gains[k]); total(t.gains[k]) > 0 {
			t.total[k] = total(t.gains[k])
		} else {
			t.gains[k] = nil
		}
	}
	return t
}

// fly bounds x for all time, and in the end.
func (l *loop) fly(o opening, idle sizes, transient int) Bounds {
	f := &flight{loop: l, system: l.newSystem(l.step.free), opening: o, worst: make(sizes, l.remainders.end())}
	entry := o.entry.sizes()
	for i := range f.system.signals.rows {
		f.traces = append(f.traces, f.newTrace(i, transient, entry))
	}
	for range f.worst {
		f.past = append(f.past, make(sizes, transient))
	}
	bounds := make(sizes, len(f.worst))
	for n := range transient {
		bounds, idle = f.advance(n, bounds, idle), make(sizes, len(idle))
	}
	bounds, later := f.ever(bounds)
	if l.estimate == nil {
		f.checkAllowances(entry)
	}
	always := later
	for _, r := range f.records { // the first covers the opening
		always = always.with(r)
	}
	return Bounds{l.either(always.during), l.either(f.end(bounds, later).during), always.command, slices.MaxFunc(f.traces, func(s, t trace) int { return s.lag - t.lag }).lag}
}

// earlier bounds the steps before the next one, as `need` asks.
func (f *flight) earlier() record {
	n := len(f.records)
	step := func(back int) record {
		if back > n {
			return f.opening.so
		}
		return f.records[n-back]
	}
	r := step(1)
	r.poseError, r.filling = r.poseError.plus(), make(sizes, len(r.filling))
	for back := 1; back <= f.times.onWay+2*f.missed; back++ {
		if r.poseError.cover(step(back).poseError); back < 2*f.missed {
			r.filling.cover(step(back).filling)
		}
	}
	return r
}

// between bounds x and the nets during a free step, from bounds at both its ends; those of its beginning are in first.
// x strays from the chord between the ends by its bow, and by twice what ρ and the change of command can add. While
// the last command may still be in force, the chord has gone only a small share of its length from the beginning.
func (f *flight) between(first record, signals, bounds sizes) (during, nets sizes) {
	jitter := f.step.jolt.bound(f.jitter.of(bounds))
	pushed := f.step.reach.bound(f.directions.bound(f.remainders.of(bounds))).plus(jitter, jitter)
	stray := f.step.bow.bound(slices.Concat(first.next, f.command(signals), ones(f.constants.count))).plus(pushed, pushed)
	during = larger(first.next, f.next.of(signals)).plus(stray)
	for i, size := range during {
		stray[i] = add(stray[i], times(size, 2*f.times.changing))
	}
	return during, larger(larger(f.firstNet.of(signals), f.lastNet.of(signals)), first.net).plus(f.nets.bound(stray))
}

// advance bounds step n, starting from a guess of its channels' bounds.
func (f *flight) advance(n int, guess, idle sizes) sizes {
	now := len(f.past[0]) - 1 - n
	known, direct := make(sizes, len(f.traces)), make([]sizes, len(f.traces))
	for i, t := range f.traces {
		known[i], direct[i] = add(t.start[n], t.allowed), make(sizes, len(guess))
		for k, gains := range t.gains {
			if gains != nil {
				known[i], direct[i][k] = add(known[i], dot(f.past[k][now+1:], gains[1:]).up()), gains[0]
			}
		}
	}
	f.spend(n * len(f.traces) * len(guess))
	earlier := f.earlier()
	var r record
	need := func(bounds sizes) sizes {
		signals := combine(known, direct, bounds)
		during, nets := f.between(earlier, signals, bounds)
		r = record{next: f.next.of(signals), during: during, command: f.command(signals), net: f.lastNet.of(signals), filling: f.filling.of(signals)}
		return f.need(signals, during, nets, earlier, idle)
	}
	if guess = raised(need(guess)); n == 0 {
		guess.cover(f.opening.letGo)
	}
	bounds := closeOver(guess, need)
	if r.poseError = f.poseError(r.during); n == 0 {
		r = r.with(f.opening.so) // which bounds this step if the hand lets go in it
	}
	f.records = append(f.records, r)
	for k, bound := range bounds {
		f.past[k][now] = bound
	}
	f.worst.cover(bounds)
	return bounds
}

// combine returns known + gains·bounds.
func combine(known sizes, gains []sizes, bounds sizes) sizes {
	signals := make(sizes, len(known))
	for i := range signals {
		signals[i] = add(known[i], dot(gains[i], bounds).up())
	}
	return signals
}

// alike bounds steps that all share the channels' bounds, given what is known of their signals and of the steps before them.
func (f *flight) alike(known, bounds sizes, earlier record) (need sizes, r record) {
	totals := make([]sizes, len(f.traces))
	for i, t := range f.traces {
		totals[i] = t.total
	}
	signals := combine(known, totals, bounds)
	r = earlier.with(record{next: f.next.of(signals), command: f.command(signals), net: f.lastNet.of(signals), filling: f.filling.of(signals)})
	during, nets := f.between(r, signals, bounds)
	r = r.with(record{during: during, poseError: f.poseError(during)})
	return f.need(signals, during, nets, r, make(sizes, f.last.count)), r
}

// ever bounds all the steps after the transient at once, with channels of at least the given floor. What a channel had
// above that floor in the transient counts with its largest gain at any lag that is still to come.
func (f *flight) ever(floor sizes) (bounds sizes, r record) {
	transient, known := len(f.past[0]), make(sizes, len(f.traces))
	for i, t := range f.traces {
		known[i] = add(t.start[transient], t.allowed)
		for k, gains := range t.gains {
			largest, stepwise, highest := fixed(0), fixed(0), fixed(0)
			for lag := len(gains) - 1; lag > 0; lag-- {
				if largest = max(largest, gains[lag]); lag <= transient {
					excess := max(f.past[k][lag-1]-floor[k], 0)
					stepwise, highest = add(stepwise, times(largest, excess)), max(highest, excess)
				}
			}
			known[i] = add(known[i], min(stepwise, times(highest, t.total[k])))
		}
	}
	earlier := f.earlier()
	bounds = closeOver(floor, func(bounds sizes) (need sizes) {
		need, r = f.alike(known, bounds, earlier)
		return need
	})
	f.worst.cover(bounds)
	return bounds, r
}

// end bounds the upper limit of x. The upper limits of the channels are at most what any bound on them implies once
// the start is forgotten, so every round gives a bound, and the rounds stop when they gain little.
func (f *flight) end(bounds sizes, r record) record {
	const rounds, littleShift = 100, 10
	known := make(sizes, len(f.traces))
	for i, t := range f.traces {
		known[i] = add(t.steady, t.allowed)
	}
	none := record{make(sizes, len(r.next)), make(sizes, len(r.during)), make(sizes, len(r.command)), make(sizes, len(r.net)), make(sizes, len(r.poseError)), make(sizes, len(r.filling))}
	for round, gaining := 0, true; round < rounds && gaining; round++ {
		var need sizes
		need, r = f.alike(known, bounds, none)
		gaining = false
		for k, size := range need {
			bounds[k], gaining = min(bounds[k], size), gaining || size < bounds[k]-bounds[k]>>littleShift-least
		}
	}
	return r
}

// checkAllowances requires that the rounding, and the state at the last lag that was followed, fit in each signal's allowance.
func (f *flight) checkAllowances(entry sizes) {
	entering := f.system.entering(f.worst)
	copy(f.push.of(entering), f.push.of(entering).plus(f.opening.kick.sizes()))
	vector := f.system.ceiling(entry, entering)
	for _, t := range f.traces {
		if add(weigh(t.row, vector[:f.moving()]), t.leak(vector)) >= t.allowed {
			fail(errRounding)
		}
	}
}
