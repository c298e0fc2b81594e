package enclosure

import (
	"errors"
	"slices"
)

// opening is all that can happen from exposure 0 until the hand lets go.
type opening struct {
	// entry holds the state at the beginning of step 1, and of every later step up to which the plant has been held.
	entry hull
	// The results of the step in which the hand lets go are a mixture of a held and a free step's, plus a point of kick,
	// plus what a free step gets from channels within letGo.
	kick  hull
	letGo sizes
	// so bounds every step so far.
	so record
}

// startSet is the start set, with the constants, the offset and the error of the first pose. Each of its balls is a
// matrix, whose columns are vectors of the loop with only those parts filled in.
func (l *loop) startSet(start, margin, departure, poseError sizes) (terms [][]matrix) {
	segment := func(i int, size fixed) matrix {
		v := zeros(l.length(), 1)
		v.entries[i].mid = size
		return v
	}
	axes := identity(l.length())
	axes.put(0, 0, l.axes())
	var corners []matrix
	for i := range start {
		if corners = append(corners, axes.times(segment(i, start[i]))); margin[i] > 0 {
			terms = append(terms, []matrix{axes.times(segment(i, margin[i]))})
		}
		if departure[i] > 0 {
			terms = append(terms, []matrix{segment(i, departure[i])})
		}
	}
	for k := range l.constants.count {
		if slices.ContainsFunc(stack(l.e, l.f).block(0, l.e.rows+l.f.rows, k, 1).entries, func(e interval) bool { return e != interval{} }) {
			terms = append(terms, []matrix{segment(l.constants.first+k, one)})
		}
	}
	for i, size := range poseError {
		terms = append(terms, []matrix{segment(l.poseGap.first+i, size)})
	}
	offset, noise := zeros(l.length(), l.offset.count), zeros(l.length(), l.offset.count)
	offset.put(l.offset.first, 0, identity(l.offset.count))
	noise.put(l.poseGap.first, 0, l.mix.scaled(around(l.claim.KeypointError)))
	return append(terms, corners, []matrix{offset}, []matrix{noise})
}

// axes returns the directions of the start set's corners, as columns.
func (l *loop) axes() matrix {
	axes := identity(l.x.count)
	for i, lean := range l.claim.Lean {
		for j, share := range lean {
			if j != i {
				axes.row(i)[j] = around(share)
			}
		}
	}
	return axes
}

// leadIn returns the map from a start to the state at the beginning of step 1. Step 0 has seeded the latent state,
// and taken every earlier frame to equal its own.
func (l *loop) leadIn(plant matrix) matrix {
	n, poses, x := l.x.count, l.c.rows, l.pick(l.x)
	results := plant.times(stack(x, zeros(2*l.last.count, l.length()), l.pick(l.constants)))
	state := stack(results.block(0, n, 0, l.length()), zeros(l.last.count, l.length()))
	for e := l.times.onWay - 1; e >= 0; e-- {
		state = stack(state, results.block(n+e*poses, poses, 0, l.length()))
	}
	for range l.missed + 1 {
		state = stack(state, l.c.times(x))
	}
	return stack(state, l.policy.seed.times(l.c.times(x).plus(l.shift()).plus(l.pick(l.poseGap))), l.pick(l.constants), l.pick(l.offset))
}

// mapped encloses the start set's image under each of the maps, and all mixtures of those.
func mapped(terms [][]matrix, maps ...matrix) hull {
	h := hull{box: make(sizes, maps[0].rows)}
	for _, term := range terms {
		var balls []ball
		slack := make(sizes, len(h.box))
		for _, vectors := range term {
			for _, m := range maps {
				image, b, radii := m.times(vectors), ball{}, make(sizes, len(h.box))
				for j := range image.columns {
					mids, radius := image.column(j)
					b, radii = b.with(sparsen(0, mids)), radii.plus(radius)
				}
				if !slices.ContainsFunc(balls, b.equal) {
					balls = append(balls, b)
				}
				slack.cover(radii)
			}
		}
		h.terms, h.box = append(h.terms, balls), h.box.plus(slack)
	}
	return h
}

// first bounds x on the start set.
func (l *loop) first(start, margin sizes) sizes {
	axes, corners := l.axes(), make(sizes, len(start))
	for i := range start {
		corners.cover(axes.block(0, axes.rows, i, 1).bound(start[i:]))
	}
	return corners.plus(axes.bound(margin))
}

// roam bounds x during a span, held or not, by its sizes at the beginning, those of the commands, and ρ.
// The sizes rise no faster than the comparison's flow does, from its rates at the beginning.
func (l *loop) roam(s *span, first, commands, remainders sizes) sizes {
	rates := l.b.bound(commands).plus(l.e.bound(ones(l.constants.count)), l.directions.bound(remainders))
	for i := range rates {
		spread, _ := s.spread.block(i, 1, 0, len(first)).split()
		rates[i] = max(add(rates[i], dot(spread, first).up()), 0)
	}
	return first.plus(s.reach.bound(rates))
}

// open encloses the opening. Until step 1 the inputs are within idle, whether or not command 0, the trim, arrives.
func (l *loop) open(start, margin, idle sizes) opening {
	n, poses, first := l.x.count, l.c.rows, l.either(l.first(start, margin))
	var during sizes
	remainders := closeOver(make(sizes, n), func(bounds sizes) sizes {
		l.spend(l.roundPrice())
		during = l.roam(l.lead, first, idle, bounds)
		return l.remainder(during, idle, l.crudeNets(during, idle))
	})
	o := opening{kick: hull{box: make(sizes, l.push.count)}, so: record{during, during, idle, l.crudeNets(during, idle), l.poseError(during), make(sizes, l.filling.count)}}

	// lay puts the results of the lead, which are x and then the exposures, in their places in the state.
	lay := func(results []fixed) sizes {
		state := make(sizes, l.states())
		copy(state, results[:n])
		for e := range l.times.onWay {
			copy(l.seen.of(state)[(l.times.onWay-1-e)*poses:], results[n+e*poses:][:poses])
		}
		return state
	}
	vectors := 3*n + poses + l.constants.count + 2*l.offset.count // of the start set, at most
	l.spend((len(l.lead.released) + 1) * (l.mapPrice()/2 + vectors*l.states()*(2*l.length()+listPrice)))
	terms, maps := l.startSet(start, margin, l.departure(first), o.so.poseError), []matrix{l.leadIn(l.lead.free.linear)}
	for k := 1; k < len(l.lead.released) && l.claim.Release > 0; k++ {
		maps = append(maps, l.leadIn(l.lead.released[k]))
	}
	o.entry = mapped(terms, maps...)
	if l.claim.Release > 0 {
		pushed := lay(l.whileHeld(l.lead, idle, remainders))
		strayed := lay(l.lead.between.bound(slices.Concat(first, make(sizes, 2*l.last.count), ones(l.constants.count))))
		o.entry.box = o.entry.box.plus(pushed, strayed)
		held := mapped(terms, l.leadIn(l.lead.held.linear))
		held.box = held.box.plus(pushed)
		l.hold(&o, held, idle)
	}
	// From the release on, the inputs and ρ act as on a free plant.
	for k, z := range slices.Concat(l.lead.free.jitter, l.lead.free.remainder) {
		size := slices.Concat(idle, remainders)[k]
		for _, v := range z.vectors {
			if scaled := scale(v, size); total(magnitudes(v)) > 0 && size > 0 {
				o.entry.terms = append(o.entry.terms, []ball{{sparsen(0, lay(scaled))}})
			}
		}
		slack := scale(z.box, size)
		o.entry.box = o.entry.box.plus(lay(slack), lay(slices.Repeat(sizes{fixed(len(z.vectors)) * ulp}, len(slack))))
	}
	return o
}

// scale multiplies a vector by a size, and rounds up.
func scale(v []fixed, size fixed) []fixed {
	scaled := make([]fixed, len(v))
	for i, x := range v {
		scaled[i] = times(x, size)
	}
	return scaled
}

// whileHeld bounds what inputs and ρ of the given sizes add to a span's results before the hand lets go. They move
// only the coordinates that are not held.
func (l *loop) whileHeld(s *span, inputs, remainders sizes) sizes {
	pushed := s.reach.bound(l.keep(1).bound(l.b.bound(inputs).plus(l.directions.bound(remainders))))
	return slices.Concat(pushed, slices.Repeat(l.c.bound(pushed), (s.between.rows-len(pushed))/l.c.rows))
}

// maxHistory limits the numbers that `hold` keeps.
const maxHistory = 1 << 23

// hold adds the steps in which a hand may hold the plant, from a set at the beginning of step 1.
func (l *loop) hold(o *opening, first hull, idle sizes) {
	s, steps := l.newSystem(l.step.held), l.times.held
	if steps*l.states()*l.length() > maxHistory {
		fail(errors.New("the release lasts too many steps for a loop of this size; shorten timing.release"))
	}
	// Every entry of the state is followed, and then every signal.
	rows := stack(l.pick(part{0, l.states()}), s.signals)
	responses, history := make([]*response, rows.rows), make([][][]fixed, steps+1) // the state's rows, by lag
	gains, fromBox, fromFirst := make([]sizes, rows.rows), make(sizes, rows.rows), make(sizes, rows.rows)
	l.spend(rows.rows * len(history) * (first.price() + 4*l.length()))
	for i := range responses {
		r := s.follow(rows.block(i, 1, 0, rows.columns))
		byLag := make([]sizes, len(s.channels))
		for lag := range history {
			if lag > 0 {
				r.back()
			}
			r.addGains(byLag)
			if i < l.states() {
				history[lag], fromBox[i] = append(history[lag], slices.Clone(r.row)), max(fromBox[i], weigh(r.row, first.box))
			}
			fromFirst[i] = max(fromFirst[i], first.support(r.row))
		}
		for k, c := range s.channels {
			c.spare(byLag[k])
			gains[i] = append(gains[i], total(byLag[k]))
		}
		responses[i] = r
	}

	var all, added sizes // the bounds of the rows, and what the channels and the rounding add to them
	lead := o.so
	bounds := closeOver(make(sizes, len(s.channels)), func(bounds sizes) sizes {
		l.spend(rows.rows * (2*len(bounds) + callPrice))
		added = make(sizes, rows.rows)
		for i := range added {
			added[i] = add(dot(gains[i], bounds).up(), allowance(fromFirst[i]))
		}
		all = fromFirst.plus(added)
		signals := all[l.states():]
		commands := larger(l.command(signals), idle)
		during := l.roam(l.step, l.x.of(all), commands, l.remainders.of(bounds))
		o.so = lead.with(record{during, during, commands, l.crudeNets(during, commands), l.poseError(during), l.filling.of(signals)})
		return l.need(signals, during, o.so.net, o.so, idle)
	})
	vector := s.entering(bounds).plus(all[:l.states()])
	for i, r := range responses {
		if r.leak(vector) >= allowance(fromFirst[i]) {
			fail(errRounding)
		}
	}

	// Each term of the start set moves along a path, and so does all that enters. Those of the pose and the command are
	// kept as vectors, for the latent state's entries err together, and a box around them would cost most of the start set.
	tolerance, box := slices.Repeat(sizes{least}, l.states()), fromBox[:l.states()].plus()
	for i := range l.moving() { // the constants' rows are exact
		tolerance[i], box[i] = all[i]/thinness+least, add(box[i], allowance(fromFirst[i]))
		for k := l.jitter.first; k < len(bounds); k++ {
			box[i] = add(box[i], times(gains[i][k], bounds[k]))
		}
	}
	for t, term := range first.terms {
		slack := make(sizes, l.states())
		for _, b := range term {
			l.spend(b.pathPrice(history))
			knots, off := b.path(history).hull(tolerance)
			o.entry.terms[t] = append(o.entry.terms[t], knots...)
			slack.cover(off)
		}
		box = box.plus(slack)
	}
	balls, boxes := slices.Clone(s.channels[l.noise.first].balls), make(sizes, l.length()) // the noise's true bound is 1
	for k, c := range s.channels[:l.jitter.first] {
		for _, e := range c.box {
			boxes[e.index] = add(boxes[e.index], times(e.value, bounds[k]))
		}
	}
	for _, e := range sparsen(0, boxes) {
		balls = append(balls, ball{{e}})
	}
	for _, b := range balls {
		l.spend(b.pathPrice(history))
		knots, off := b.path(history).sum(tolerance)
		for _, knot := range knots {
			o.entry.terms = append(o.entry.terms, []ball{knot})
		}
		box = box.plus(off)
	}
	o.entry.box.cover(box[:l.moving()])

	given := slices.Concat(l.x.of(all), o.so.command, o.so.command, ones(l.constants.count))
	o.letGo, o.kick.box = bounds, l.step.between.bound(given).plus(l.whileHeld(l.step, l.jitter.of(bounds), l.remainders.of(bounds)))
	for j, size := range given {
		column := zeros(len(given), 1)
		column.entries[j].mid = size
		stray := mapped([][]matrix{{column}}, l.step.strays...)
		o.kick.terms, o.kick.box = append(o.kick.terms, stray.terms...), o.kick.box.plus(stray.box)
	}
}

// thinness is how many times smaller than an entry's range the error of thinning a path may be.
const thinness = 1024

// allowance is what a signal of some size is given for rounding, and for lags that are not followed.
// It is checked to be enough once the vector's sizes are known.
func allowance(size fixed) fixed { return size>>11 + least }

var errRounding = open("the rounding is too coarse for this loop; its start set may be far smaller than its noise, or its units far from 1")
