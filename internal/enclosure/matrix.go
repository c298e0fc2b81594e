package enclosure

import "math/big"

// interval holds a real number within radius of mid.
type interval struct{ mid, radius fixed }

func around(r *big.Rat) interval {
	x, exact := floor(r)
	if exact {
		return interval{x, 0}
	}
	return interval{x, ulp}
}

func fraction(above, below int) interval { return around(big.NewRat(int64(above), int64(below))) }

func (a interval) size() fixed { return add(abs(a.mid), a.radius) }

// matrix holds a real matrix. Operations return new matrices, which hold the result of the same operation on reals.
type matrix struct {
	rows, columns int
	entries       []interval
}

func zeros(rows, columns int) matrix { return matrix{rows, columns, make([]interval, rows*columns)} }

func identity(n int) matrix { return selector(0, n, n) }

// selector returns the matrix that picks count entries, from first on, out of a vector.
func selector(first, count, length int) matrix {
	a := zeros(count, length)
	for i := range count {
		a.row(i)[first+i].mid = one
	}
	return a
}

func (a matrix) row(i int) []interval { return a.entries[i*a.columns:][:a.columns] }

func (a matrix) block(row, rows, column, columns int) matrix {
	b := zeros(rows, columns)
	for i := range rows {
		copy(b.row(i), a.row(row + i)[column:])
	}
	return b
}

// put overwrites a block in place.
func (a matrix) put(row, column int, b matrix) {
	for i := range b.rows {
		copy(a.row(row + i)[column:], b.row(i))
	}
}

func stack(blocks ...matrix) (a matrix) {
	for _, b := range blocks {
		a = matrix{a.rows + b.rows, b.columns, append(a.entries, b.entries...)}
	}
	return a
}

func (a matrix) each(f func(k int, e interval) interval) matrix {
	b := zeros(a.rows, a.columns)
	for k, e := range a.entries {
		b.entries[k] = f(k, e)
	}
	return b
}

func (a matrix) plus(b matrix) matrix {
	return a.each(func(k int, e interval) interval {
		return interval{add(e.mid, b.entries[k].mid), add(e.radius, b.entries[k].radius)}
	})
}

func (a matrix) minus(b matrix) matrix { return a.plus(b.scaled(interval{-one, 0})) }

func (a matrix) scaled(c interval) matrix {
	return a.each(func(_ int, e interval) interval {
		if e == (interval{}) {
			return e
		}
		return rounded(sum{}.plus(e.mid, c.mid), sum{}.plus(e.size(), c.radius).plus(e.radius, abs(c.mid)))
	})
}

// rounded returns an interval that holds all within radius of mid.
func rounded(mid, radius sum) interval {
	return interval{mid.down(), add(radius.up(), mid.up()-mid.down())}
}

func (a matrix) times(b matrix) matrix {
	product, mids, radii := zeros(a.rows, b.columns), make([]sum, b.columns), make([]sum, b.columns)
	for i := range a.rows {
		for k, x := range a.row(i) {
			if x == (interval{}) {
				continue
			}
			for j, y := range b.row(k) {
				if y != (interval{}) {
					mids[j], radii[j] = mids[j].plus(x.mid, y.mid), radii[j].plus(x.size(), y.radius).plus(x.radius, abs(y.mid))
					mids[j].check()
					radii[j].check()
				}
			}
		}
		for j, mid := range mids {
			if mid != (sum{}) || radii[j] != (sum{}) {
				product.row(i)[j], mids[j], radii[j] = rounded(mid, radii[j]), sum{}, sum{}
			}
		}
	}
	return product
}

// magnitude returns a matrix of numbers that bound the sizes of a's entries.
func (a matrix) magnitude() matrix {
	return a.each(func(_ int, e interval) interval { return interval{e.size(), 0} })
}

// bound returns the sizes of a·x for every x within the given sizes.
func (a matrix) bound(x sizes) sizes {
	y := make(sizes, a.rows)
	for i := range y {
		var s sum
		for j, e := range a.row(i) {
			if e != (interval{}) {
				s = s.plus(e.size(), x[j])
				s.check()
			}
		}
		y[i] = s.up()
	}
	return y
}

// lengths bounds the Euclidean norm of each row.
func (a matrix) lengths() sizes {
	y := make(sizes, a.rows)
	for i := range y {
		mids, radii := a.block(i, 1, 0, a.columns).split()
		row := radii.plus(magnitudes(mids))
		y[i] = dot(row, row).root()
	}
	return y
}

func magnitudes(x []fixed) sizes {
	s := make(sizes, len(x))
	for i := range x {
		s[i] = abs(x[i])
	}
	return s
}

// split returns the middles and the radii of all entries, row by row.
func (a matrix) split() (mids []fixed, radii sizes) {
	mids, radii = make([]fixed, len(a.entries)), make(sizes, len(a.entries))
	for k, e := range a.entries {
		mids[k], radii[k] = e.mid, e.radius
	}
	return mids, radii
}

func (a matrix) column(j int) (mids []fixed, radii sizes) { return a.block(0, a.rows, j, 1).split() }

func ones(n int) sizes {
	s := make(sizes, n)
	for i := range s {
		s[i] = one
	}
	return s
}

// exponential returns e^a. It halves a until no row's magnitudes sum to more than ¼, where the Taylor series' terms
// after the 12th sum to less than an ulp, and squares the result as often.
func (a matrix) exponential() matrix {
	const terms = 12
	for _, size := range a.bound(ones(a.columns)) {
		if size > one/4 {
			root := a.scaled(fraction(1, 2)).exponential()
			return root.times(root)
		}
	}
	unit := identity(a.rows)
	series := unit
	for k := terms; k > 0; k-- {
		series = unit.plus(a.times(series).scaled(fraction(1, k)))
	}
	// The remainder is zero wherever no power of a has an entry.
	linked := a.paths()
	return series.each(func(k int, e interval) interval {
		if linked[k] {
			e.radius = add(e.radius, ulp)
		}
		return e
	})
}

// paths marks the entries at which some power of a may differ from zero, by Warshall's algorithm.
func (a matrix) paths() []bool {
	n, linked := a.rows, make([]bool, len(a.entries))
	for k, e := range a.entries {
		linked[k] = e != interval{}
	}
	for via := range n {
		for from := range n {
			for to := 0; linked[from*n+via] && to < n; to++ {
				linked[from*n+to] = linked[from*n+to] || linked[via*n+to]
			}
		}
	}
	return linked
}
