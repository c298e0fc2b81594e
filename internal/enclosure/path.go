package enclosure

import "slices"

// path is a ball at each of some steps, as the entries of each of its vectors. Each entry is at most an ulp too low.
type path [][][]fixed

// path follows a ball through the rows that take a vector to the state at each later step.
func (b ball) path(history [][][]fixed) (p path) {
	for _, rows := range history {
		var vectors [][]fixed
		for _, v := range b {
			image := make([]fixed, len(rows))
			for i, row := range rows {
				image[i] = v.dot(row).down()
			}
			vectors = append(vectors, image)
		}
		p = append(p, vectors)
	}
	return p
}

// pathPrice is the work of following a ball, and of thinning its path, which looks at each step a few times.
func (b ball) pathPrice(history [][][]fixed) int {
	const perEntry, lists = 85, 10
	return len(history) * (len(history[0])*(b.price()+perEntry*len(b)) + lists*listPrice)
}

// off bounds how far the true ball at step k is from the mixture of the path's balls at two steps around it.
func (p path) off(k, from, to, entries int) sizes {
	off, count := make(sizes, entries), fixed(max(to-from, 1))
	for j, v := range p[k] {
		for i, x := range v {
			a, b := p[from][j][i], p[to][j][i]
			chord := a + (b-a)/count*fixed(k-from) + (b-a)%count*fixed(k-from)/count // within an ulp
			off[i] = add(off[i], add(checked(abs(x-chord)), 2*ulp))
		}
	}
	return off
}

// knots chooses the first step, the last, and a few between them. It skips steps while their distances from the chord,
// as gathered by join, are within the tolerance. For each stretch it calls keep, with those distances from its first
// step up to but not including its last; the path's last step is a stretch of its own.
func (p path) knots(tolerance sizes, join func(a, b sizes) sizes, keep func(from, to int, off sizes)) {
	distance := func(from, to int) sizes {
		off := p.off(from, from, to, len(tolerance))
		for k := from + 1; k < to; k++ {
			off = join(off, p.off(k, from, to, len(tolerance)))
		}
		return off
	}
	for from, last := 0, len(p)-1; from <= last; {
		to := min(from+1, last)
		off := distance(from, to)
		for to < last {
			further := min(to+1+(to-from)/2, last)
			wider := distance(from, further)
			if !slices.Equal(larger(wider, tolerance), tolerance) {
				break
			}
			off, to = wider, further
		}
		keep(from, to, off)
		from = max(to, from+1)
	}
}

// ball returns the path's ball at a step, times a number of halves; each entry is within an ulp of that.
func (p path) ball(k, halves int) (b ball) {
	for _, v := range p[k] {
		scaled := make([]fixed, len(v))
		for i, x := range v {
			scaled[i] = sum{}.plus(x, fixed(halves)*(one/2)).down()
		}
		b = append(b, sparsen(0, scaled))
	}
	return b
}

// hull returns a few balls, and how far any of the true balls may be from their convex hull.
func (p path) hull(tolerance sizes) (knots []ball, worst sizes) {
	worst = make(sizes, len(tolerance))
	p.knots(tolerance, larger, func(from, _ int, off sizes) {
		knots = append(knots, p.ball(from, 2))
		worst.cover(off)
	})
	return knots, worst
}

// sum returns a few balls, and a box, whose sum holds the sum of all the true balls. The mixtures of a stretch of
// n steps have, between them, (n + 1)/2 of the ball at its beginning and (n − 1)/2 of that at its end.
func (p path) sum(tolerance sizes) (knots []ball, box sizes) {
	box = make(sizes, len(tolerance))
	before := 0
	p.knots(tolerance, func(a, b sizes) sizes { return a.plus(b) }, func(from, to int, off sizes) {
		n := max(to-from, 1)
		knot, size := p.ball(from, before+n+1), make(sizes, len(box))
		before, box = n-1, box.plus(off, slices.Repeat(sizes{fixed(len(knot)) * ulp}, len(box)))
		for _, e := range slices.Concat(knot...) {
			size[e.index] = add(size[e.index], abs(e.value))
		}
		if slices.Equal(larger(size, tolerance), tolerance) { // it is not worth a ball
			box = box.plus(size)
		} else {
			knots = append(knots, knot)
		}
	})
	return knots, box
}
