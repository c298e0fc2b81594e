package enclosure

import "slices"

// hull is a convex set of states, symmetric about zero: the sum of a box and of some terms, each the convex hull of its balls.
type hull struct {
	terms [][]ball
	box   sizes
}

// support bounds |row·state| on the hull.
func (h hull) support(row []fixed) fixed {
	total := weigh(row, h.box)
	for _, term := range h.terms {
		most := fixed(0)
		for _, b := range term {
			most = max(most, b.support(row))
		}
		total = add(total, most)
	}
	return total
}

// price is the work of support.
func (h hull) price() int {
	products := 2*len(h.box) + callPrice
	for _, term := range h.terms {
		for _, b := range term {
			products += b.price()
		}
	}
	return products
}

// sizes bounds each entry on the hull.
func (h hull) sizes() sizes {
	bounds, row := make(sizes, len(h.box)), make([]fixed, len(h.box))
	for i := range row {
		row[i] = one
		bounds[i], row[i] = h.support(row), 0
	}
	return bounds
}

// chords bounds a hull's support along each of a sequence of rows, and works it out only for some of them.
//
// Between two of those that are n apart, a row is within n²/8 times the largest second difference of its chord,
// and a support is convex. A stretch ends before that would add more than 2⁻⁹ of the largest support so far.
type chords struct {
	hull
	entry sizes // of the hull
	spend func(products int)
	each  int // the price of a support

	bounds      sizes      // up to the beginning of the stretch
	rows        [2][]fixed // the last, and the one before
	length      int        // of the stretch so far
	bend, worst fixed      // its largest second difference, weighed by the entries; and the largest support
}

func (h hull) chords(spend func(int)) chords {
	spend(2 * len(h.box) * h.price())
	return chords{hull: h, entry: h.sizes(), spend: spend, each: h.price()}
}

func (c *chords) add(row []fixed) {
	row = row[:len(c.entry)]
	if c.length > 0 {
		for i, last := range c.rows[0] {
			c.rows[1][i] = add(checked(row[i]-last), checked(c.rows[1][i]-last))
		}
		if bend := max(c.bend, weigh(c.rows[1], c.entry)); c.length < longestStretch && sag(bend, c.length+1) <= c.worst>>9 {
			c.bend = bend
		} else {
			c.close()
		}
	}
	c.rows, c.length = [2][]fixed{append(c.rows[1][:0], row...), c.rows[0]}, c.length+1
	if c.bounds == nil {
		c.close()
	}
}

const longestStretch = 128

// sag returns n²/8 times a second difference, or the most that can be held.
func sag(bend fixed, n int) fixed {
	if bend >= limit/longestStretch/longestStretch {
		return limit - ulp
	}
	return (bend*fixed(n*n) + 7) / 8
}

// close ends the stretch at the last row.
func (c *chords) close() {
	c.spend(c.each)
	end := c.support(c.rows[0])
	for k, first := 1, len(c.bounds)-1; k < c.length; k++ {
		// Each of the n parts of the rise is rounded by less than an ulp.
		chord := c.bounds[first] + (end-c.bounds[first])/fixed(c.length)*fixed(k) + fixed(k)*ulp
		c.bounds = append(c.bounds, add(chord, sag(c.bend, c.length)))
	}
	c.bounds, c.length, c.bend, c.worst = append(c.bounds, end), 0, 0, max(c.worst, end)
}

// all returns the bound for each row.
func (c *chords) all() sizes {
	if c.length > 0 {
		c.close()
	}
	return slices.Clip(c.bounds)
}
