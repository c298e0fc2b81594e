package main

import "strings"

// unary writes the loop that applies a function to a slice.
func (w writer) unary(f function) string {
	const dst, src, left reg = 0, 1, 2
	return w.function("unary"+f.name, "dst, x *float32, n int, p, q float32", 32, func() {
		w.read(dst, argument("dst", 0))
		w.read(src, argument("x", 8))
		w.read(left, argument("n", 16))
		w.broadcast(paramP, argument("p", 24))
		w.broadcast(paramQ, argument("q", 28))
		w.eachVector(left, []reg{dst, src}, func(io access) {
			io.load(value, pointer(src))
			f.body(w)
			io.store(pointer(dst), value)
		})
	})
}

// binary writes the function in each form: both operands varying, a scalar a, and a scalar b.
func (w writer) binary(f function) string {
	var names []string
	for _, scalar := range []string{"", "A", "B"} {
		names = append(names, w.function("binary"+f.name+scalar, "dst, a, b *float32, n, rows, aPitch, bPitch int", 56, func() {
			w.binaryForm(f, scalar == "A", scalar == "B")
		}))
	}
	return "{" + strings.Join(names, ", ") + "}"
}

func (w writer) binaryForm(f function, scalarA, scalarB bool) {
	const dst, aRow, bRow, a, b, rows, left reg = 0, 1, 2, 3, 4, 5, 6
	const heldA = paramQ
	w.read(dst, argument("dst", 0))
	w.read(aRow, argument("a", 8))
	w.read(bRow, argument("b", 16))
	w.repeat(rows, argument("rows", 32), func() {
		pointers := []reg{dst}
		prepare := func(scalar bool, held vec, cursor, row reg) {
			if scalar {
				w.broadcast(held, pointer(row))
			} else {
				w.move(cursor, row)
				pointers = append(pointers, cursor)
			}
		}
		prepare(scalarA, heldA, a, aRow)
		prepare(scalarB, paramP, b, bRow)
		w.read(left, argument("n", 24))
		w.eachVector(left, pointers, func(io access) {
			if scalarA {
				w.copy(value, heldA)
			} else {
				io.load(value, pointer(a))
			}
			if !scalarB {
				io.load(paramP, pointer(b))
			}
			f.body(w)
			io.store(pointer(dst), value)
		})
		w.skipFloats(aRow, argument("aPitch", 40), left)
		w.skipFloats(bRow, argument("bPitch", 48), left)
	})
}

// reduce writes the sum or the maximum of each row, with several partial results to hide the operation's latency.
func (w writer) reduce(name string, op operation, identity float32) string {
	const dst, src, rows, left reg = 0, 1, 2, 3
	const x vec = 4
	partial := grid(0, 1, 4)[0]
	take := func(vectors []vec) {
		w.consume(left, len(vectors)*w.lanes, func() {
			for i, p := range vectors {
				w.load(x, pointer(src).plus(i*w.bytes()))
				w.apply(op, p, p, x)
			}
			w.advance(src, len(vectors)*w.bytes())
		})
	}
	return w.function(name, "dst, x *float32, n, rows int", 32, func() {
		w.read(dst, argument("dst", 0))
		w.read(src, argument("x", 8))
		w.repeat(rows, argument("rows", 24), func() {
			for _, p := range partial {
				w.constant(p, identity)
			}
			w.read(left, argument("n", 16))
			take(partial)
			take(partial[:1])
			for _, p := range partial[1:] {
				w.apply(op, partial[0], partial[0], p)
			}
			w.fold(op, partial[0], x)
			w.consume(left, 1, func() {
				w.broadcast(x, pointer(src))
				w.apply(op, partial[0], partial[0], x)
				w.advance(src, floatSize)
			})
			w.storeFirst(pointer(dst), partial[0])
			w.advance(dst, floatSize)
		})
	})
}

// peak writes a loop of independent multiply-adds and nothing else, which shows the most that the core can do.
func (w writer) peak() string {
	const sums = 12 // as kernels.peakSums
	return w.function("peak", "rounds int", 8, func() {
		for v := range vec(sums + 1) {
			w.zero(v)
		}
		w.repeat(0, argument("rounds", 0), func() {
			for v := range vec(sums) {
				w.multiplyAdd(v, sums, sums)
			}
		})
	})
}
