package enclosure

import "slices"

// system is a loop's step, state⁺ = Step·vector, with the middles of its matrix held by column.
type system struct {
	step, signals matrix
	radii         matrix // of step
	columns       []sparse
	channels      []channel
	moving        int
	// spend is told of the work, which for each lag is that of the row and that of the gains.
	spend               func(products int)
	rowPrice, gainPrice int
}

func newSystem(step, signals matrix, channels []channel, moving int, spend func(int)) *system {
	s := &system{spend: spend, step: step, signals: signals, channels: channels, moving: moving}
	s.radii = step.each(func(_ int, e interval) interval { return interval{e.radius, 0} })
	for j := range step.columns {
		mids, _ := step.column(j)
		s.columns = append(s.columns, sparsen(0, mids))
		s.rowPrice += 3*len(s.columns[j])/2 + 2*callPrice // which covers weighing the row a few times
	}
	for _, c := range channels {
		s.gainPrice += 2*len(c.box) + 3*callPrice // and keeping the gain, and summing it
		for _, b := range c.balls {
			s.gainPrice += b.price()
		}
	}
	return s
}

// response follows a signal back in time. Its row at lag 0 is the signal's own, and each next one is the state's part of
// the last, times Step, rounded down. So for any lag K up to n, the signal at step n is
//
//	Σ (what enters at step n − k)·(the rest of row k), over k ≤ K,  +  (the state at step n − K)·(the state's part of row K),
//
// but for the rounding, which `leak` bounds.
type response struct {
	*system
	lag        int
	row, spare []fixed
	peak       sizes // of the rows so far
	radius     sizes // of the signal's own row
}

func (s *system) follow(signal matrix) *response {
	row, radius := signal.split()
	return &response{system: s, row: row, spare: make([]fixed, len(row)), peak: magnitudes(row), radius: radius}
}

func (r *response) back() {
	r.spend(r.rowPrice + listPrice)
	for j, column := range r.columns {
		r.spare[j] = column.dot(r.row).down()
		r.peak[j] = max(r.peak[j], abs(r.spare[j]))
	}
	r.row, r.spare, r.lag = r.spare, r.row, r.lag+1
}

// addGains appends each channel's gain at the present lag to its list.
func (r *response) addGains(byLag []sizes) {
	r.spend(r.gainPrice)
	for k, c := range r.channels {
		byLag[k] = append(byLag[k], r.gain(c))
	}
}

// gain bounds what a channel of size 1 adds to the signal at the present lag.
func (r *response) gain(c channel) fixed {
	var box sum
	for _, e := range c.box {
		box = box.plus(abs(r.row[e.index]), e.value)
		box.check()
	}
	total := box.up()
	for _, b := range c.balls {
		total = add(total, b.support(r.row))
	}
	return total
}

// leak bounds the error of the sum above, at every lag so far, for a vector that stays within the given sizes.
// Each row is wrong by at most an ulp in each entry, and by the last row times the radii of Step.
func (r *response) leak(vector sizes) fixed {
	r.spend(2*len(r.radii.entries) + 2*r.rowPrice)
	eachLag := add(weigh(r.peak, r.radii.bound(vector)), weigh(slices.Repeat([]fixed{ulp}, len(vector)), vector))
	return add(weigh(r.radius, vector), times(eachLag, checked(fixed(r.lag)*one)))
}

// entering bounds what enters the vector while the channels keep to the given bounds.
func (s *system) entering(bounds sizes) sizes {
	box := make(sizes, s.step.columns)
	for k, c := range s.channels {
		for _, v := range slices.Concat(slices.Concat(c.balls...), []sparse{c.box}) {
			for _, e := range v {
				box[e.index] = add(box[e.index], times(abs(e.value), bounds[k]))
			}
		}
	}
	return box
}

// longestLag limits how far back a signal is followed.
const longestLag = 12000

var errSlow = open("the linear part of the loop is unstable, or takes too long to settle")

// ceiling bounds the whole vector for all time, crudely, given sizes of the first state and of what enters.
//
// For each moving entry, base sums its response to those. Once its row has faded so far that a vector within 2·base
// adds less than base to it, through that row and through rounding, no entry can be the first to pass 2·base.
func (s *system) ceiling(first, entering sizes) sizes {
	const checkEvery = 32
	rows, fromFirst, fromEntering := make([]*response, s.moving), make(sizes, s.moving), make(sizes, s.moving)
	for i := range rows {
		rows[i] = s.follow(selector(i, 1, s.step.columns))
	}
	for lag := range longestLag {
		for i, r := range rows {
			if lag > 0 {
				r.back()
			}
			fromFirst[i] = max(fromFirst[i], weigh(r.row, first))
			fromEntering[i] = add(fromEntering[i], weigh(r.row[len(first):], entering[len(first):]))
		}
		if lag%checkEvery != checkEvery-1 {
			continue
		}
		// An entry that hardly moves still needs room for the rounding of all the others.
		base, vector := fromFirst.plus(fromEntering), entering.plus(first)
		base = base.plus(slices.Repeat(sizes{least + slices.Max(base)>>28}, s.moving))
		copy(vector, base.plus(base))
		faded := true
		for i, r := range rows {
			rest := weigh(r.row, vector[:s.moving])
			faded = faded && rest < base[i] && add(rest, r.leak(vector)) < base[i]
		}
		if faded {
			return vector
		}
	}
	fail(errSlow)
	return nil
}

// least is a size that is too small to matter, but far above the rounding.
const least = one >> 24
