package main

// The two transforms of Winograd's F(4, 3), as winograd.go in the package above states them.

// sumAndDifference sets a to a + factor·b and other to a − factor·b.
func (w writer) sumAndDifference(a, other, b vec, factor float32, spare vec) {
	w.copy(other, a)
	w.addTimes(a, b, factor, spare)
	w.addTimes(other, b, -factor, spare)
}

func (w writer) addTimes(sum, x vec, factor float32, spare vec) {
	switch factor {
	case 1:
		w.apply(add, sum, sum, x)
	case -1:
		w.apply(sub, sum, sum, x)
	default:
		w.constant(spare, factor)
		w.multiplyAdd(sum, x, spare)
	}
}

// spread writes the kernel that turns six rows of the input into six components.
func (w writer) spread() string {
	const src, dst, planes, vectors, cursor reg = 1, 2, 3, 4, 5
	rows := []reg{6, 7, 8, 9, 10, 11}
	const even, odd, outer, inner, spare vec = 6, 7, 8, 9, 10
	d := grid(0, 1, 6)[0]
	return w.structured("spread", "spreading", func(field func(string) mem) {
		w.read(cursor, field("rows"))
		for i, row := range rows {
			w.readInt32(row, pointer(cursor).plus(4*i))
		}
		w.read(src, field("src"))
		w.read(dst, field("dst"))
		w.repeat(planes, field("planes"), func() {
			w.repeat(vectors, field("vectors"), func() {
				w.read(cursor, field("present"))
				for i, row := range rows {
					w.load(d[i], indexed(src, row, floatSize))
					w.broadcast(spare, pointer(cursor).plus(i*floatSize))
					w.apply(and, d[i], d[i], spare)
				}
				w.apply(sub, even, d[4], d[2])
				w.apply(sub, odd, d[3], d[1])
				w.apply(sub, d[0], d[0], d[2])
				w.apply(sub, d[5], d[5], d[3])
				w.copy(outer, even)
				w.addTimes(outer, d[0], 4, spare)
				w.addTimes(d[5], odd, -4, spare)
				w.addTimes(d[4], d[2], -4, spare)
				w.addTimes(d[3], d[1], -4, spare)
				w.sumAndDifference(d[4], inner, d[3], 1, spare)
				w.sumAndDifference(even, d[0], odd, 2, spare)
				w.move(cursor, dst)
				for _, component := range []vec{outer, d[4], inner, even, d[0], d[5]} {
					w.store(pointer(cursor), component)
					w.addFrom(cursor, field("componentBytes"))
				}
				w.advance(src, w.bytes())
				w.advance(dst, w.bytes())
			})
			w.skipFloats(src, field("srcSkip"), cursor)
			w.skipFloats(dst, field("dstSkip"), cursor)
		})
	})
}

// gather writes the kernel that turns six components into up to four rows of the output.
func (w writer) gather() string {
	const src, dst, planes, left, cursor, rows, width, place reg = 1, 2, 3, 4, 5, 6, 7, 8
	const near, far, y2, spare vec = 6, 7, 8, 9
	m := grid(0, 1, 6)[0]
	y := []vec{m[0], near, y2, m[5]}
	return w.structured("gather", "gathering", func(field func(string) mem) {
		eachRow := func(visit func(v vec, at mem)) {
			w.address(cursor, indexed(cursor, place, 1))
			w.eachRow(y, cursor, rows, width, visit)
		}
		w.read(src, field("src"))
		w.read(dst, field("dst"))
		w.read(rows, field("rows"))
		w.read(width, field("width"))
		w.set(place, 0)
		w.repeat(planes, field("planes"), func() {
			w.move(left, width)
			w.eachVector(left, []reg{src, place}, func(io access) {
				w.move(cursor, src)
				for _, component := range m {
					w.load(component, pointer(cursor))
					w.addFrom(cursor, field("componentBytes"))
				}
				w.sumAndDifference(m[1], near, m[2], 1, spare)
				w.sumAndDifference(m[3], far, m[4], 1, spare)
				w.addTimes(m[0], m[1], 1, spare)
				w.addTimes(m[0], m[3], 1, spare)
				w.addTimes(m[5], near, 1, spare)
				w.addTimes(m[5], far, 8, spare)
				w.addTimes(near, far, 2, spare)
				w.copy(y2, m[1])
				w.addTimes(y2, m[3], 4, spare)
				w.read(cursor, field("add"))
				w.ifPositive(cursor, func() {
					eachRow(func(v vec, at mem) {
						io.load(spare, at)
						w.addTimes(v, spare, 1, spare)
					})
				})
				w.clamp(field, cursor, y, spare)
				w.move(cursor, dst)
				eachRow(func(v vec, at mem) { io.store(at, v) })
			})
			w.skipFloats(src, field("srcSkip"), cursor)
			w.skipFloats(place, field("dstSkip"), cursor)
		})
	})
}
