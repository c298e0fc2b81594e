package enclosure

import "slices"

// flight bounds a free loop's steps. They count from 0, which is the step in which the hand lets go, or step 1 of the
// policy if that comes later.
type flight struct {
	*loop
	system  *system
	opening opening
	entry   sizes   // of its entry set
	traces  []trace // by signal

	past    []sizes // by channel, its bound at each step
	highest []sizes // and in each run of steps
	ends    []int   // where the runs begin and end
	records []record
	worst   sizes // of the channels
}

// trace is what a flight needs of one signal's response.
type trace struct {
	*response
	start sizes   // by step, what the entry set and the kick add; the last stands for every later step too
	gains []sizes // by channel and lag; the last is the largest from that lag on
	sums  []sizes // by channel and lag, the sum of those at lesser lags
	total sizes   // by channel, their sum
	// steady is what the constants and the offset add in the end, and allowed what is granted for all that is not followed.
	steady, allowed fixed
}

// A response is followed until its row, weighed by the entry set, is 2⁻²² of what it was at most. If what is left then
// does not fit in its allowance, it is followed again, and further. Any lag is sound.
var fadedShifts = []int{22, 28}

// newTrace takes the entry set and the kick with no rows yet.
func (f *flight) newTrace(signal, transient, faded int, supports, kick chords) trace {
	r := f.system.follow(f.system.signals.block(signal, 1, 0, f.length()))
	t := trace{response: r, start: make(sizes, transient+1), gains: make([]sizes, len(r.channels)), total: make(sizes, len(r.channels))}
	weights := supports.entry[:f.moving()].plus(slices.Repeat(sizes{least}, f.moving()))
	var peak fixed
	for ; ; r.back() {
		r.addGains(t.gains)
		rest := weigh(r.row, weights)
		peak = max(peak, rest)
		kick.add(r.row[f.push.first:])
		if supports.add(r.row); r.lag >= transient && rest <= peak>>faded+least>>10 {
			break
		}
		if r.lag == longestLag {
			fail(errSlow)
		}
	}
	// The step in which the hand lets go is a mixture of a free step from the entry set, and a held one into it.
	all, kicks := supports.all(), kick.all()
	for lag, now := range all {
		n := min(lag, transient)
		t.start[n] = max(t.start[n], add(max(now, all[max(lag-1, 0)]), kicks[lag]))
	}
	offset := r.row[f.offset.first:f.offset.end()]
	t.steady, t.allowed = add(weigh(r.row[f.constants.first:], ones(f.constants.count)), dot(offset, offset).root()), allowance(peak)
	t.start[transient] = max(t.start[transient], t.steady)
	for k, c := range r.channels {
		c.spare(t.gains[k])
		sums := make(sizes, transient+1)
		for lag, gain := range t.gains[k][:transient] {
			sums[lag+1] = add(sums[lag], gain)
		}
		t.total[k], t.sums = total(t.gains[k]), append(t.sums, sums)
		t.gains[k] = append(t.gains[k][:transient:transient], slices.Max(t.gains[k][transient:]))
	}
	return t
}

func (l *loop) newFlight(o opening, transient, faded int) *flight {
	f := &flight{loop: l, system: l.newSystem(l.step.free), opening: o, worst: make(sizes, l.remainders.end())}
	entry, kick := o.entry.chords(l.spend), o.kick.chords(l.spend)
	for i := range f.system.signals.rows {
		f.traces = append(f.traces, f.newTrace(i, transient, faded, entry, kick))
	}
	f.entry, f.past, f.highest, f.ends = entry.entry, make([]sizes, len(f.worst)), make([]sizes, len(f.worst)), []int{0}
	return f
}

// fly bounds x for all time, and in the end, if the responses were followed far enough.
func (f *flight) fly(idle sizes, transient int) (b Bounds, enough bool) {
	bounds := make(sizes, len(f.worst))
	for n := range transient {
		bounds, idle = f.advance(n, bounds, idle), make(sizes, len(idle))
	}
	bounds, later := f.ever(bounds)
	always := later
	for _, r := range f.records { // the first covers the opening
		always = always.with(r)
	}
	if !f.settleAllowances() {
		return b, false
	}
	return Bounds{f.either(always.during), f.either(f.end(bounds, later).during)}, true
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
// x strays from the chord between the ends by its bow, by twice what the change of command can add, and by what ρ makes it wander.
// While the last command may still be in force, the net is the last step's, but for how far x has travelled since.
func (f *flight) between(first record, signals, bounds sizes) (during, nets sizes) {
	commands, constants := f.command(signals), ones(f.constants.count)
	jitter, pushes := f.step.jolt.bound(f.jitter.of(bounds)), f.directions.bound(f.remainders.of(bounds))
	stray, reach := f.step.wander.bound(pushes), f.step.reach.bound(pushes)
	for i := range stray {
		stray[i] = min(stray[i], add(reach[i], reach[i]))
	}
	stray = stray.plus(f.step.bow.bound(slices.Concat(first.next, commands, constants)), jitter, jitter, jitter, jitter)
	during = larger(first.next, f.next.of(signals)).plus(stray)
	travel := f.step.travel.bound(slices.Concat(during, larger(commands, first.command), constants)).plus(scale(pushes, f.step.changing))
	return during, larger(larger(f.firstNet.of(signals), f.lastNet.of(signals)).plus(f.nets.bound(stray)), first.net.plus(f.nets.bound(travel)))
}

// gather joins steps into runs, each with a channel's highest bound in it. Any runs are sound. The first steps differ
// most, and the latest count most, so those stand alone.
func (f *flight) gather() {
	const alone, run = 16, 8
	n := len(f.records)
	f.ends = append(f.ends, n)
	for k, past := range f.past {
		f.highest[k] = append(f.highest[k], past[n-1])
	}
	if first := len(f.ends) - 1 - run - alone/2; n%run == 0 && n >= alone+run+alone/2 {
		f.ends = slices.Delete(f.ends, first+1, first+run)
		for k, highest := range f.highest {
			f.highest[k] = slices.Replace(highest, first, first+run, slices.Max(highest[first:first+run]))
		}
	}
}

// advance bounds step n, starting from a guess of its channels' bounds.
func (f *flight) advance(n int, guess, idle sizes) sizes {
	ends, highest := f.ends, f.highest
	known, direct, gains := make(sizes, len(f.traces)), make([]sizes, len(f.traces)), make(sizes, len(ends)-1)
	for i, t := range f.traces {
		known[i], direct[i] = add(t.start[n], t.allowed), make(sizes, len(guess))
		for k, sums := range t.sums {
			if sums[n+1] == 0 {
				continue
			}
			for j := range gains {
				gains[j] = sums[n+1-ends[j]] - sums[n+1-ends[j+1]]
			}
			known[i], direct[i][k] = add(known[i], dot(gains, highest[k]).up()), sums[1]
		}
	}
	perRun := 4 + len(ends)/16 // long lists of sums do not stay in the cache
	f.spend(len(f.traces)*(listPrice+len(guess)*(perRun*len(ends)+2*callPrice)) + f.roundPrice())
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
		f.past[k] = append(f.past[k], bound)
	}
	f.gather()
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
					excess := max(f.past[k][transient-lag]-floor[k], 0)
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

// settleAllowances reports whether the rounding, and the state at the last lag that was followed, fit in each signal's
// allowance. If so, all the bounds so far hold, and each allowance is cut down to what those take.
func (f *flight) settleAllowances() bool {
	entering := f.system.entering(f.worst)
	copy(f.push.of(entering), f.push.of(entering).plus(f.opening.kick.sizes()))
	vector := f.system.ceiling(f.entry, entering)
	for i, t := range f.traces {
		if f.traces[i].allowed = add(weigh(t.row, vector[:f.moving()]), t.leak(vector)); f.traces[i].allowed >= t.allowed {
			return false
		}
	}
	return true
}
