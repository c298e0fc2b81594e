package forecast

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// set is a sum of terms, each the convex hull of some balls.
type set struct {
	vectors matrix
	terms   [][]part // the balls, as runs of the vectors
}

// add adds the hull of some balls, each a list of vectors.
func (s *set) add(balls ...matrix) {
	var term []part
	for _, b := range balls {
		if slices.ContainsFunc(b, func(v []float64) bool { return length(v) > 0 }) {
			term, s.vectors = append(term, part{len(s.vectors), len(b)}), append(s.vectors, b...)
		}
	}
	s.terms = append(s.terms, term)
}

// support takes a row's product with each vector.
func (s *set) support(products []float64) (total float64) {
	for _, term := range s.terms {
		most := 0.0
		for _, ball := range term {
			if size := length(ball.of(products)); size > most {
				most = size
			}
		}
		total += most
	}
	return total
}

// supports returns the support along each row. Entries past the rows' ends count as zero.
func (s *set) supports(rows matrix) []float64 {
	sizes := make([]float64, len(rows))
	for i, products := range rows.times(s.vectors.transposed()[:len(rows[0])], len(s.vectors)) {
		sizes[i] = s.support(products)
	}
	return sizes
}

// opening is all that can happen from exposure 0 until the hand lets go. The vectors of its entry set are whole
// vectors of the loop, so that the kick is among them.
type opening struct {
	entry set
	so    record
	letGo []float64
}

// rounds is how often a bound that feeds on itself a little is worked out.
const rounds = 4

// roam writes bounds on x during a span.
func (l *loop) roam(during []float64, s span, first, commands, remainders []float64) {
	rates := l.e.grow(l.b.grow(l.directions.bound(remainders), commands), slices.Repeat([]float64{1}, l.constants.count))
	for i, spread := range s.spread {
		rates[i] = max(rates[i]+floats.Dot(spread, first), 0)
	}
	copy(during, first)
	s.reach.grow(during, rates)
}

// crude fills in a record from its bounds on the commands and on x during the step.
func (l *loop) crude(r record) {
	copy(r.next, r.during)
	copy(r.net, r.command)
	l.nets.grow(r.net, r.during)
	l.poseError(r.poseError, r.during)
}

// scaled returns a vector of the loop that has some multiple of the entries in one part.
func (l *loop) scaled(p part, size float64, entries ...float64) []float64 {
	v := make([]float64, l.length())
	floats.ScaleTo(p.of(v)[:len(entries)], size, entries)
	return v
}

// starts returns the start set, with the constants, the offset and the error of the first pose.
func (l *loop) starts(departure, poseError []float64) (terms [][]matrix) {
	var corners []matrix
	for i, axis := range l.axes {
		if corners = append(corners, matrix{l.scaled(l.x, l.Start[i], axis...)}); l.Margin[i] > 0 {
			terms = append(terms, []matrix{{l.scaled(l.x, l.Margin[i], axis...)}})
		}
		if departure[i] > 0 {
			terms = append(terms, []matrix{{l.scaled(part{i, 1}, departure[i], 1)}})
		}
	}
	for k := range l.constants.count {
		acts := func(row []float64) bool { return row[k] != 0 }
		if slices.ContainsFunc(l.e, acts) || slices.ContainsFunc(l.f, acts) {
			terms = append(terms, []matrix{{l.scaled(part{l.constants.first + k, 1}, 1, 1)}})
		}
	}
	for i, size := range poseError {
		terms = append(terms, []matrix{{l.scaled(part{l.poseGap.first + i, 1}, size, 1)}})
	}
	return append(terms, corners, []matrix{l.mixed(l.shift, l.offset)}, []matrix{l.mixed(l.poseGap, l.keypointError)})
}

// mixed returns what a ball of keypoint errors makes of the poses, in one part of the vector.
func (l *loop) mixed(p part, radius float64) (ball matrix) {
	for _, column := range l.root.transposed() {
		ball = append(ball, l.scaled(p, radius, column...))
	}
	return ball
}

// lay puts the results of the lead in their places in a vector.
func (l *loop) lay(v, results []float64) []float64 {
	copy(v, results[:l.n])
	for e := range l.OnWay {
		copy(l.seen.of(v)[(l.OnWay-1-e)*l.poses:], results[l.n+e*l.poses:][:l.poses])
	}
	return v
}

func (a matrix) apply(x []float64) []float64 {
	y := make([]float64, len(a))
	for i, row := range a {
		y[i] = floats.Dot(row, x[:len(row)])
	}
	return y
}

// leadIn takes a ball of starts to the beginning of step 1.
func (l *loop) leadIn(held int, ball matrix) (image matrix) {
	for _, v := range ball {
		x, constants := l.x.of(v), l.constants.of(v)
		state, pose := l.lay(slices.Clone(v), l.lead.linear[held].apply(slices.Concat(x, make([]float64, 2*l.m), constants))), l.c.apply(x)
		copy(l.seen.of(state)[l.OnWay*l.poses:], slices.Repeat(pose, l.missed+1))
		floats.Add(pose, l.f.apply(constants))
		floats.Add(pose, l.shift.of(v))
		floats.Add(pose, l.poseGap.of(v))
		clear(l.poseGap.of(state))
		copy(l.latent.of(state), rowsOf(l.Seed).apply(pose))
		image = append(image, state)
	}
	return image
}

func (l *loop) open() (o opening, ok bool) {
	first, remainders := make([]float64, l.n), make([]float64, l.n)
	for j, axis := range l.axes {
		for i, share := range axis {
			first[i] = max(first[i], l.Start[j]*max(share, -share))
		}
	}
	l.axes.transposed().grow(first, l.Margin)
	departure := floats.SubTo(make([]float64, l.n), l.either(slices.Clone(first)), first)
	o.so = l.newRecord()
	floats.Add(first, departure)
	copy(o.so.command, l.idle)
	for range rounds {
		l.roam(o.so.during, l.lead, first, l.idle, remainders)
		l.crude(o.so)
		l.remainder(remainders, o.so.during, l.idle, o.so.net)
	}

	terms := l.starts(departure, o.so.poseError)
	free, held := make([][]matrix, len(terms)), make([][]matrix, len(terms))
	for t, term := range terms {
		for _, ball := range term {
			free[t], held[t] = append(free[t], l.leadIn(0, ball)), append(held[t], l.leadIn(1, ball))
		}
	}
	if l.hand {
		l.hold(&o, free, held)
	} else {
		for _, term := range free {
			o.entry.add(term...)
		}
	}
	for k, push := range l.lead.pushes[0].transposed() {
		floats.Scale(slices.Concat(l.idle, remainders)[k], push)
		o.entry.add(matrix{l.lay(make([]float64, l.length()), push)})
	}
	return o, floats.Max(o.so.all) < largest
}

// largest is the range of the checker's arithmetic.
const largest = 1 << 16

// heldDensity is how many of the steps in a hand are looked at, for each doubling of time.
const heldDensity = 2

// paths follows balls through the steps in a hand. Each path has its ball at the steps that are looked at.
func (l *loop) paths(s *system, balls []matrix) (paths [][]matrix, steps []int) {
	now, paths := slices.Concat(balls...), make([][]matrix, len(balls))
	for step := 0; ; {
		steps = append(steps, step)
		rest := now
		for k, b := range balls {
			paths[k], rest = append(paths[k], rest[:len(b)]), rest[len(b):]
		}
		if step >= l.HeldSteps {
			return paths, steps
		}
		size := stride(step, heldDensity)
		for step+size > l.HeldSteps {
			size /= 2
		}
		later := zeros(len(now), l.length())
		for i, row := range s.leap(size) {
			for k, v := range now {
				later[k][i] = floats.Dot(row, v)
			}
		}
		now, step = later, step+size
	}
}

// hold adds the steps in which a hand may hold the plant, to terms that were never held.
func (l *loop) hold(o *opening, free, held [][]matrix) {
	s, balls := l.newSystem(1), slices.Concat(held...)
	// What enters follows the start's balls: the noise, each pose, each clipped command, and each push.
	balls = append(balls, l.mixed(l.poseGap, l.keypointError))
	for i := l.poseGap.first; i < l.push.first; i++ {
		balls = append(balls, matrix{l.scaled(part{i, 1}, 1, 1)})
	}
	for _, push := range s.pushes.transposed() {
		if balls = append(balls, nil); length(push) > 0 {
			balls[len(balls)-1] = matrix{l.scaled(l.push, 1, push...)}
		}
	}
	paths, steps := l.paths(s, balls)
	weights := make([]float64, len(steps)) // of the trapezoidal rule
	for k := range steps {
		weights[k] = float64(steps[min(k+1, len(steps)-1)]-steps[max(k-1, 0)]) / 2
	}
	weights[0] += 0.5
	weights[len(steps)-1] += 0.5

	var started set
	for t, term := range held {
		var knots []matrix
		for range term {
			path := slices.CompactFunc(paths[0], func(a, b matrix) bool { return slices.EqualFunc(a, b, slices.Equal) })
			knots, paths = append(knots, path...), paths[1:]
		}
		started.add(knots...)
		o.entry.add(slices.Concat(free[t], knots)...)
	}
	fromStart, gains := started.supports(s.signals), zeros(len(s.signals), len(paths))
	for c, path := range paths {
		for k, ball := range path {
			for i, row := range s.signals {
				gains[i][c] += weights[k] * length(ball.apply(row))
			}
		}
	}

	r, need, sizes := l.newRecord(), make([]float64, l.remainders.end()), make([]float64, len(paths))
	sizes[0] = 1
	for range rounds {
		signals := gains.grow(slices.Clone(fromStart), sizes)
		l.read(r, signals)
		cover(r.command, l.idle)
		l.roam(r.during, l.step, r.next, r.command, l.remainders.of(need))
		l.crude(r)
		cover(r.all, o.so.all)
		l.need(need, signals, r.net, r)
		floats.Add(l.jitter.of(need), l.idle)
		floats.AddScaledTo(sizes[1:][:l.poses], l.crookedness.of(need), l.restingShare(), l.gaps.of(need))
		copy(sizes[1+l.poses:], need[l.saturation.first:])
	}
	o.so, o.letGo = r, need
	floats.AddTo(sizes[1:][:l.poses], l.crookedness.of(need), l.gaps.of(need)) // the entry set spares no gap
	for c, path := range paths {
		for k := 1; k < len(path) && sizes[c] > 0; k++ {
			for _, v := range path[k] {
				floats.Scale(weights[k]*sizes[c], v)
			}
			o.entry.add(path[k])
		}
	}
	given := slices.Concat(r.next, r.command, r.command, slices.Repeat([]float64{1}, l.constants.count))
	for j, stray := range l.step.stray.transposed() {
		o.entry.add(matrix{l.scaled(l.push, given[j], stray...)})
	}
}
