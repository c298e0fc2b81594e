package main

import (
	"fmt"
	"math"
	"slices"
)

// productKind says how a product kernel finds its operands and combines them.
type productKind string

const (
	packedProduct  productKind = "product" // packed a, a table of offsets into b, bias and clamp
	stridedProduct productKind = "strided" // a and b as plain matrices
	maximumProduct productKind = "maxima"  // the largest of the rows of b
)

// Registers of a product kernel.
const (
	productTiles reg = iota + 1
	productDepth
	blockA
	tileB
	blockRow   // bytes from the start of c to the block
	tileColumn // bytes from the start of a row to the tile
	blockBias
	nextA
	nextB // or the next offset
	productSpare
	nextRun
)

// prefetchBytes is how far ahead the weights are asked for: enough to hide the latency of main memory.
const prefetchBytes = 2048

// productKernel is one tile shape. A kernel of width 1 also serves the last, partial vector of a row.
type productKernel struct {
	writer
	kind          productKind
	height, width int
	field         func(string) mem
	sums          [][]vec
	x             []vec
	spare         vec
}

func (w writer) product(kind productKind, height, width int) string {
	return w.structured(fmt.Sprintf("%s%dx%d", kind, height, width), "product", func(field func(string) mem) {
		k := productKernel{w, kind, height, width, field, grid(0, height, width), grid(height*width, 1, width)[0], vec(w.vectors - 1)}
		k.loops()
	})
}

func (k productKernel) loops() {
	if k.width == 1 {
		k.read(productSpare, k.field("tail"))
		k.setTail(productSpare)
	}
	k.read(blockA, k.field("a"))
	k.read(tileB, k.field("b"))
	k.read(blockBias, k.field("bias"))
	k.set(blockRow, 0)
	k.repeat(productSpare, k.field("blocks"), func() {
		k.write(k.field("blocksLeft"), productSpare)
		k.read(tileColumn, k.field("columnBytes"))
		k.address(tileB, indexed(tileB, tileColumn, 1))
		k.repeat(productTiles, k.field("tiles"), func() {
			k.begin()
			k.move(nextA, blockA)
			if k.kind == stridedProduct {
				k.accumulateStrided()
			} else {
				k.accumulate()
			}
			k.finish()
			k.advance(tileB, k.width*k.bytes())
			k.advance(tileColumn, k.width*k.bytes())
		})
		k.subtract(tileB, tileColumn)
		k.skipFloats(tileB, k.field("bStep"), productSpare)
		k.skipFloats(blockA, k.field("aStep"), productSpare)
		k.read(productSpare, k.field("pitch"))
		for range ceilDiv(k.height, 2) {
			k.address(blockRow, indexed(blockRow, productSpare, floatSize*min(2, k.height)))
		}
		k.advance(blockBias, k.height*floatSize)
		k.read(productSpare, k.field("blocksLeft"))
	})
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }

func (k productKernel) eachSum(visit func(i, j int, sum vec)) {
	for i, row := range k.sums {
		for j, sum := range row {
			visit(i, j, sum)
		}
	}
}

func (k productKernel) begin() {
	k.eachSum(func(i, j int, sum vec) {
		switch {
		case k.kind == stridedProduct:
			k.zero(sum)
		case j > 0:
			k.copy(sum, k.sums[i][0])
		case k.kind == maximumProduct:
			k.constant(sum, float32(math.Inf(-1)))
		default:
			k.broadcast(sum, pointer(blockBias).plus(i*floatSize))
		}
	})
}

// accumulate goes through the runs of taps, up to the empty one that ends them.
func (k productKernel) accumulate() {
	var held []vec
	if first := (k.height + 1) * k.width; first+k.width < k.vectors {
		held = grid(first, 1, k.width)[0]
	}
	k.read(nextB, k.field("offsets"))
	k.read(nextRun, k.field("runs"))
	top, next := k.place(k.newLabel("run")), k.newLabel("next")
	if k.kind == packedProduct {
		k.read(productSpare, mem{base: nextRun, field: "tapRun_mask"})
		k.ifPositive(productSpare, func() {
			k.setMasks(productSpare, tileColumn, k.x, held)
			k.taps(func(j int, m mem) { k.loadMasked(j, k.x, held, m) })
			k.jump(next)
		})
	}
	k.taps(func(j int, m mem) { k.load(k.x[j], m) })
	k.place(next)
	k.advance(nextRun, 16)
	k.read(productSpare, mem{base: nextRun, field: "tapRun_count"})
	k.jumpIfNotZero(productSpare, top)
}

func (k productKernel) taps(load func(j int, m mem)) {
	k.repeat(productDepth, mem{base: nextRun, field: "tapRun_count"}, func() {
		k.readInt32(productSpare, pointer(nextB))
		for j := range k.x {
			load(j, indexed(tileB, productSpare, floatSize).plus(j*k.bytes()))
		}
		if k.kind == maximumProduct {
			k.eachSum(func(_, j int, sum vec) { k.apply(maximum, sum, sum, k.x[j]) })
		} else {
			k.outerAdd(k.sums, k.x, pointer(nextA), k.spare)
			if k.height >= 4 {
				k.prefetch(pointer(nextA).plus(prefetchBytes))
			}
			k.advance(nextA, k.height*floatSize)
		}
		k.advance(nextB, 4)
	})
}

func (k productKernel) accumulateStrided() {
	const pair, rowBytes = blockBias, productSpare // there is no bias
	k.move(nextB, tileB)
	k.read(rowBytes, k.field("aRowBytes"))
	k.repeat(productDepth, k.field("depth"), func() {
		for j, x := range k.x {
			k.access(k.width == 1).load(x, pointer(nextB).plus(j*k.bytes()))
		}
		base := nextA
		for i, row := range k.sums {
			if i > 0 && i%2 == 0 {
				k.address(pair, indexed(base, rowBytes, 2))
				base = pair
			}
			k.scaleAdd(row, k.x, indexed(base, rowBytes, i%2), k.spare)
		}
		k.addFrom(nextA, k.field("aColumnBytes"))
		k.addFrom(nextB, k.field("bRowBytes"))
	})
}

// finish adds, clamps and stores the sums.
func (k productKernel) finish() {
	const cursor, pitch = nextA, nextB
	io := k.access(k.width == 1)
	eachPlace := func(visit func(sum vec, place mem)) {
		k.address(cursor, indexed(cursor, blockRow, 1))
		k.address(cursor, indexed(cursor, tileColumn, 1))
		k.eachSum(func(i, j int, sum vec) {
			if i > 0 && j == 0 {
				k.address(cursor, indexed(cursor, pitch, floatSize))
			}
			visit(sum, pointer(cursor).plus(j*k.bytes()))
		})
	}
	k.read(pitch, k.field("pitch"))
	k.read(cursor, k.field("add"))
	k.ifPositive(cursor, func() {
		eachPlace(func(sum vec, place mem) {
			io.load(k.spare, place)
			k.apply(add, sum, sum, k.spare)
		})
	})
	if k.kind != stridedProduct {
		k.clamp(k.field, productSpare, slices.Concat(k.sums...), k.spare)
	}
	k.read(cursor, k.field("c"))
	eachPlace(func(sum vec, place mem) { io.store(place, sum) })
}

// clamp applies as many of the bounds low and high as the field "bounds" says.
func (w writer) clamp(field func(string) mem, counter reg, values []vec, spare vec) {
	end := w.newLabel("clamped")
	w.read(counter, field("bounds"))
	for i, op := range []operation{maximum, minimum} {
		w.jumpIfBelow(counter, i+1, end)
		w.broadcast(spare, field([]string{"low", "high"}[i]))
		for _, v := range values {
			w.apply(op, v, spare, v)
		}
	}
	w.place(end)
}

// dots writes a tile of dot products.
func (w writer) dots(height, width int) string {
	const left, cursor, pitch reg = 1, 2, 3
	return w.structured(fmt.Sprintf("dots%dx%d", height, width), "dotting", func(field func(string) mem) {
		sums, x, spare := grid(0, height, width), grid(height*width, 1, width)[0], vec(w.vectors-1)
		a, b := []reg{4, 5, 6, 7}[:height], []reg{8, 9, 10}[:width]
		w.read(left, field("n"))
		w.read(a[0], field("a"))
		w.read(b[0], field("b"))
		for _, rows := range [][]reg{a, b} {
			for i := 1; i < len(rows); i++ {
				w.address(rows[i], indexed(rows[i-1], left, floatSize))
			}
		}
		for _, sum := range slices.Concat(sums...) {
			w.zero(sum)
		}
		w.eachVector(left, slices.Concat(a, b), func(io access) {
			for j := range b {
				io.load(x[j], pointer(b[j]))
			}
			for i := range a {
				io.load(spare, pointer(a[i]))
				for j := range b {
					w.multiplyAdd(sums[i][j], spare, x[j])
				}
			}
		})
		w.read(cursor, field("c"))
		for _, row := range sums {
			for j, sum := range row {
				w.fold(add, sum, spare)
				w.broadcast(spare, pointer(cursor).plus(j*floatSize))
				w.apply(add, sum, sum, spare)
				w.storeFirst(pointer(cursor).plus(j*floatSize), sum)
			}
			w.skipFloats(cursor, field("pitch"), pitch)
		}
	})
}
