package forecast

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// density is how many lags, and how many steps, are looked at for each doubling of time.
const density = 8

// faded ends a response, as a share of its peak.
const faded, hardlyShown = 1.0 / 1024, 1.0 / 512

// flight holds the responses of the free loop's signals.
type flight struct {
	*loop
	steps []int  // those of the transient that are looked at
	start matrix // by step that is looked at, and signal: what the entry set adds
	// sums holds the gains of all lags below each, up to the transient: signal by signal, and within that by channel.
	sums           matrix
	totals, steady []float64
	lags           float64
}

// follow works out the responses, and reports whether they fade in time.
func (f *flight) follow(entry set) bool {
	s, columns := f.newSystem(0), entry.vectors.transposed()
	signals, channels := len(s.signals), f.remainders.end()
	weights := make([]float64, f.constants.first)
	for i := range weights {
		weights[i] = floats.Norm(columns[i], math.Inf(1))
	}
	rows, spare := s.signals.plus(0, s.signals), zeros(signals, f.length())
	products, pushed := zeros(signals, len(entry.vectors)), zeros(signals, len(s.pushes[0]))
	pushes, supports := make(matrix, signals), make([]float64, signals)
	gains, before, peaks := make([]float64, signals*channels), make([]float64, signals*channels), make([]float64, signals)
	f.sums, f.totals = zeros(f.Transient+2, len(gains)), make([]float64, len(gains))
	for lag, size, left := 0, 1, 1.0; ; {
		for i, row := range rows {
			pushes[i] = f.push.of(row)
		}
		pushes.into(pushed, s.pushes)
		most := 0.0
		for i, row := range rows {
			f.gains(gains[i*channels:][:channels], row, pushed[i])
			rest := weigh(row, weights)
			peaks[i] = max(peaks[i], rest)
			most = max(most, rest/(peaks[i]+1e-30))
		}
		for k := 1; k <= size; k++ { // the lags since the last that was looked at
			share := float64(k) / float64(size)
			if lag-size+k > f.Transient {
				rest := float64(size - k + 1)
				floats.AddScaled(f.totals, rest*(1+share)/2, gains)
				floats.AddScaled(f.totals, rest*(1-share)/2, before)
				break
			}
			floats.AddScaled(f.totals, share, gains)
			floats.AddScaled(f.totals, 1-share, before)
			copy(f.sums[lag-size+k+1], f.totals)
		}
		if lag <= f.Transient {
			rows.into(products, columns)
			start := make([]float64, signals)
			for i := range start {
				// The hand may let go within a step, so the lag before counts too.
				now := entry.support(products[i])
				start[i], supports[i] = now+max(supports[i]-now, 0)/float64(size), now
			}
			f.steps, f.start = append(f.steps, lag), append(f.start, start)
		}
		if most > faded {
			f.lags = 0
		} else if f.lags == 0 {
			f.lags = float64(lag) - float64(size)*math.Log(faded/most)/math.Log(left/most)
		}
		if f.lags != 0 && lag >= f.Transient {
			break
		}
		if size = stride(lag, density); lag > f.Lags || !(floats.Max(peaks) < largest) {
			return false
		}
		rows.into(spare, s.leap(size))
		rows, spare, gains, before, lag, left = spare, rows, before, gains, lag+size, most
	}
	// A mode that the signals hardly show must fade too, for the checker follows it.
	const early = 128
	f.lags = max(f.lags, early*math.Log(hardlyShown)/min(math.Log(s.largest(2*early, len(weights))/s.largest(early, len(weights))), -1e-9))
	if !(f.lags <= float64(f.Lags)) {
		return false
	}
	for _, row := range rows {
		offset := matrix{f.shift.of(row)}.times(f.root, f.poses)[0]
		f.steady = append(f.steady, floats.Norm(f.constants.of(row), 1)+f.offset*length(offset))
	}
	return true
}

// convolve adds to each signal its gains times the channels' bounds.
func convolve(signals, gains, bounds []float64) {
	for i := range signals {
		total := 0.0
		for k, gain := range gains[i*len(bounds):][:len(bounds)] {
			total += gain * bounds[k]
		}
		signals[i] += total
	}
}

// bound works out a step's record, and then what its channels need, in place of their bounds. Earlier is the record of the step before.
func (f *flight) bound(r record, bounds, signals []float64, earlier record) {
	f.read(r, signals)
	stray, pushes, nets := f.stray, f.pushed, f.netSizes
	clear(pushes)
	f.directions.grow(pushes, f.remainders.of(bounds))
	given := append(append(f.variables[:0], earlier.next...), r.command...)
	for range f.constants.count {
		given = append(given, 1)
	}
	for i := range stray {
		stray[i] = min(weigh(f.step.wander[i], pushes), 2*weigh(f.step.reach[i], pushes)) + weigh(f.step.bow[i], given) + 4*weigh(f.step.jolt[i], f.jitter.of(bounds))
		r.during[i] = max(earlier.next[i], r.next[i]) + stray[i]
	}
	floats.Scale(f.Changing, pushes)
	f.step.travel.grow(pushes, given)
	for j, net := range f.nets {
		nets[j] = max(max(signals[f.firstNet.first+j], r.net[j])+weigh(net, stray), earlier.net[j]+weigh(net, pushes))
	}
	f.poseError(r.poseError, r.during)
	f.need(bounds, signals, nets, r)
}

func (l *loop) fly(o opening) (b Bounds, closed bool) {
	f := &flight{loop: l}
	if !f.follow(o.entry) {
		return b, false
	}
	channels, signals := l.remainders.end(), make([]float64, len(f.steady))
	always, r, last, earlier := o.so, l.newRecord(), l.newRecord(), l.newRecord()
	copy(last.all, o.so.all)
	// Each stretch of steps, up to one that is looked at, has the mean of the bounds at its ends. Rises holds its change from the stretch before.
	bounds, ending, level, rises := make([]float64, channels), make([]float64, channels), make([]float64, channels), zeros(len(f.steps), channels)
	known := make([]float64, len(signals))
	begins := func(k int) int {
		if k == 0 {
			return 0
		}
		return f.steps[k-1] + 1
	}
	for k, step := range f.steps {
		copy(known, f.start[k])
		for j := range k {
			convolve(known, f.sums[step+1-begins(j)], rises[j])
		}
		size := float64(step + 1 - begins(k))
		for round := range 3 {
			for c := range bounds {
				rises[k][c] = ending[c] + (bounds[c]-ending[c])*(size+1)/(2*size) - level[c]
			}
			if round == 2 {
				break
			}
			copy(signals, known)
			convolve(signals, f.sums[int(size)], rises[k])
			l.read(earlier, signals)
			for i, x := range last.all {
				earlier.all[i] += (x - earlier.all[i]) / size
			}
			if f.bound(r, bounds, signals, earlier); k == 0 {
				cover(bounds, o.letGo)
				cover(r.all, o.so.all)
			}
			if step < 2*l.missed { // the hand's errors of filling in still count
				cover(l.gaps.of(bounds), o.letGo[min(l.gaps.first, len(o.letGo)):min(l.gaps.end(), len(o.letGo))])
			}
		}
		if !(floats.Sum(r.all) < largest) {
			return b, false
		}
		floats.Add(level, rises[k])
		copy(ending, bounds)
		copy(last.all, r.all)
		cover(always.all, r.all)
	}
	// The later steps must close with the start that is left, and then the start is forgotten.
	for _, known := range [][]float64{f.start[len(f.start)-1], f.steady} {
		if !f.settle(r, bounds, known) {
			return b, false
		}
		cover(always.all, r.all)
	}
	b = Bounds{Extent: l.either(always.during), Residual: l.either(r.during), Lags: f.lags}
	for j, command := range always.command {
		b.Effort = max(b.Effort, command/l.Room[j])
	}
	return b, true
}

// settle finds the bounds that all later steps share, in place.
func (f *flight) settle(r record, bounds, known []float64) bool {
	const tries, settled = 100, 2e-4
	signals, before := make([]float64, len(known)), make([]float64, len(bounds))
	for range tries {
		copy(signals, known)
		copy(before, bounds)
		convolve(signals, f.totals, bounds)
		if f.bound(r, bounds, signals, r); !(floats.Sum(r.all) < largest) {
			return false
		}
		if slices.EqualFunc(before, bounds, func(a, b float64) bool { return math.Abs(a-b) <= settled*b }) {
			return true
		}
	}
	return false
}
