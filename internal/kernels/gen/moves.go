package main

import "fmt"

// pack writes the kernel that copies rows, taking one float in stride, which is a power of two. With a stride
// of 2 it can make a second copy, of the floats in between.
func (w writer) pack(stride, copies int) string {
	const (
		planes reg = iota + 1
		rows
		vectors
		dstPlane
		srcPlane
		dstRow
		srcRow
		mask
		column // in bytes
		spare
		secondMask
	)
	const fill, result, between vec = 8, 9, 10
	put := func(row, mask reg, v vec) {
		w.load(result, indexed(mask, column, 1))
		w.choose(result, v, fill)
		w.store(indexed(row, column, 1), result)
	}
	return w.structured(fmt.Sprintf("pack%dx%d", stride, copies), "packing", func(field func(string) mem) {
		w.prepareAlternate()
		w.broadcast(fill, field("fill"))
		w.read(mask, field("mask"))
		w.read(secondMask, field("secondMask"))
		w.read(dstPlane, field("dst"))
		w.read(srcPlane, field("src"))
		w.repeat(planes, field("planes"), func() {
			w.move(dstRow, dstPlane)
			w.move(srcRow, srcPlane)
			w.repeat(rows, field("rows"), func() {
				w.set(column, 0)
				if copies == 2 {
					w.read(spare, field("second"))
					w.address(spare, indexed(dstRow, spare, floatSize))
				}
				w.repeat(vectors, field("vectors"), func() {
					for v := range stride {
						w.load(vec(v), indexed(srcRow, column, stride).plus(v*w.bytes()))
					}
					if copies == 2 {
						w.copy(between, 0)
						w.alternate(between, 1, true)
						put(spare, secondMask, between)
					}
					for gap := 1; gap < stride; gap *= 2 {
						for v := 0; v < stride; v += 2 * gap {
							w.alternate(vec(v), vec(v+gap), false)
						}
					}
					put(dstRow, mask, 0)
					w.advance(column, w.bytes())
				})
				w.skipFloats(dstRow, field("dstRow"), spare)
				w.skipFloats(srcRow, field("srcRow"), spare)
			})
			w.skipFloats(dstPlane, field("dstPlane"), spare)
			w.skipFloats(srcPlane, field("srcPlane"), spare)
		})
	})
}

// resample writes the kernel that applies a sparse linear map to rows.
func (w writer) resample() string {
	const (
		rows reg = iota + 1
		left
		terms
		dstRow
		src
		dst
		offsets
		lanes
		weights
		spare
	)
	const sum, x, factor vec = 0, 1, 2
	return w.structured("resample", "resampling", func(field func(string) mem) {
		w.read(dstRow, field("dst"))
		w.read(src, field("src"))
		w.repeat(rows, field("rows"), func() {
			w.move(dst, dstRow)
			w.read(left, field("n"))
			w.read(offsets, field("offsets"))
			w.read(lanes, field("lanes"))
			w.read(weights, field("weights"))
			w.eachVector(left, []reg{dst}, func(io access) {
				w.zero(sum)
				w.repeat(terms, field("terms"), func() {
					w.readInt32(spare, pointer(offsets))
					w.load(x, indexed(src, spare, floatSize))
					w.load(factor, pointer(lanes))
					w.permute(x, x, factor)
					w.load(factor, pointer(weights))
					w.multiplyAdd(sum, x, factor)
					w.advance(offsets, 4)
					w.advance(lanes, w.bytes())
					w.advance(weights, w.bytes())
				})
				io.store(pointer(dst), sum)
			})
			w.skipFloats(dstRow, field("dstPitch"), spare)
			w.skipFloats(src, field("srcPitch"), spare)
		})
	})
}

// widen writes the kernel that turns bytes into scaled floats.
func (w writer) widen() string {
	const dst, src, vectors reg = 0, 1, 2
	const x, scale vec = 0, 1
	return w.function("widen", "dst *float32, x *byte, vectors int, scale float32", 28, func() {
		w.read(dst, argument("dst", 0))
		w.read(src, argument("x", 8))
		w.broadcast(scale, argument("scale", 24))
		w.repeat(vectors, argument("vectors", 16), func() {
			w.loadBytes(x, pointer(src))
			w.apply(mul, x, x, scale)
			w.store(pointer(dst), x)
			w.advance(src, w.lanes)
			w.advance(dst, w.bytes())
		})
	})
}
