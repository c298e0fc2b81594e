package main

import (
	"fmt"
	"math"
)

// slidingRows is the height of a strip, as in the package above.
const slidingRows = 8

// Registers of a sliding kernel.
const (
	slideStrip reg = iota + 1
	slideLeft
	slideColumn // bytes of the output
	slideCursor
	slideCount
	slideWeights
	slideMask
	slideFirst
	slideEnd
	slidePitch
	slideSource
)

// slidingKernel is a window of one height and stride over single channels: their weighted sum, or their maximum.
type slidingKernel struct {
	writer
	height, stride int
	pool           bool
	field          func(string) mem
}

func stripField(name string) mem { return mem{base: slideStrip, field: "strip_" + name} }

func (w writer) sliding(height, stride int, pool bool) string {
	name := fmt.Sprintf("sliding%dby%d", height, stride)
	if pool {
		name += "Max"
	}
	return w.structured(name, "sliding", func(field func(string) mem) { slidingKernel{w, height, stride, pool, field}.loops() })
}

func (k slidingKernel) loops() {
	k.prepareAlternate()
	k.read(slidePitch, k.field("srcRow"))
	k.repeat(slideCount, k.field("planes"), func() {
		k.write(k.field("planes"), slideCount)
		k.read(slideStrip, k.field("strips"))
		strips := k.place(k.newLabel("strip"))
		k.strip()
		k.advance(slideStrip, 5*8)
		k.read(slideCount, stripField("rows"))
		k.jumpIfNotZero(slideCount, strips)
		for _, name := range []string{"src", "dst", "weight"} {
			k.read(slideCursor, k.field(name+"Done"))
			k.addFrom(slideCursor, k.field(name+"Plane"))
			k.write(k.field(name+"Done"), slideCursor)
		}
		k.read(slideCount, k.field("planes"))
	})
}

// locate sets r to the address that a pointer field has in the current plane.
func (k slidingKernel) locate(r reg, pointer, done string) {
	k.read(r, k.field(pointer))
	k.skipFloats(r, k.field(done), slideCount)
}

func (k slidingKernel) strip() {
	sums := grid(0, 1, slidingRows)[0]
	k.read(slideFirst, stripField("first"))
	k.read(slideEnd, stripField("end"))
	k.read(slideMask, k.field("masks"))
	k.read(slideLeft, k.field("width"))
	k.set(slideColumn, 0)
	top, partial, end := k.place(k.newLabel("vector")), k.newLabel("partial"), k.newLabel("end")

	k.locate(slideWeights, "weights", "weightDone")
	k.locate(slideSource, "src", "srcDone")
	k.skipFloats(slideSource, stripField("src"), slideCount)
	k.address(slideSource, indexed(slideSource, slideColumn, k.stride))
	k.broadcast(sums[0], pointer(slideWeights))
	for _, sum := range sums[1:] {
		k.copy(sum, sums[0])
	}
	k.repeat(slideCount, k.field("taps"), func() {
		k.windowColumn(sums)
		k.advance(slideWeights, k.height*floatSize)
		k.advance(slideMask, k.bytes())
		k.addFrom(slideSource, k.field("tapBytes"))
	})

	k.jumpIfBelow(slideLeft, k.lanes, partial)
	k.finish(sums, k.access(false))
	k.advance(slideColumn, k.bytes())
	k.advance(slideLeft, -k.lanes)
	k.jumpIfNotZero(slideLeft, top)
	k.jump(end)
	k.place(partial)
	k.setTail(slideLeft)
	k.finish(sums, k.access(true))
	k.place(end)
}

// windowColumn reads each input row once, and gives it to every output row whose window holds it.
func (k slidingKernel) windowColumn(sums []vec) {
	const x, next, mask vec = slidingRows, slidingRows + 1, slidingRows + 2
	weights := grid(slidingRows+3, 1, k.height)[0]
	if k.pool {
		k.constant(weights[0], float32(math.Inf(-1)))
	}
	for i := 0; i < k.height && !k.pool; i++ {
		k.broadcast(weights[i], pointer(slideWeights).plus((1+i)*floatSize))
	}
	k.load(mask, pointer(slideMask))
	k.move(slideCursor, slideSource)
	end := k.newLabel("end")
	for row := range (slidingRows-1)*k.stride + k.height {
		use := func() {
			k.load(x, pointer(slideCursor))
			if k.stride == 2 {
				k.load(next, pointer(slideCursor).plus(k.bytes()))
				k.alternate(x, next, false)
			}
			if k.pool {
				k.copy(next, mask)
				k.choose(next, x, weights[0])
			} else {
				k.apply(and, x, x, mask)
			}
			for i, sum := range sums {
				switch tap := row - i*k.stride; {
				case tap < 0 || tap >= k.height:
				case k.pool:
					k.apply(maximum, sum, sum, next)
				default:
					k.multiplyAdd(sum, x, weights[tap])
				}
			}
		}
		k.jumpIfBelow(slideEnd, row+1, end)
		if row < k.height-1 { // only these rows can be above the image
			inside, skip := k.newLabel("inside"), k.newLabel("skip")
			k.jumpIfBelow(slideFirst, row+1, inside)
			k.jump(skip)
			k.place(inside)
			use()
			k.place(skip)
		} else {
			use()
		}
		k.address(slideCursor, indexed(slideCursor, slidePitch, floatSize))
	}
	k.place(end)
}

func (k slidingKernel) finish(sums []vec, io access) {
	const rows, width = slideWeights, slideSource
	k.clamp(k.field, slideCount, sums, slidingRows)
	k.locate(slideCursor, "dst", "dstDone")
	k.skipFloats(slideCursor, stripField("dst"), slideCount)
	k.address(slideCursor, indexed(slideCursor, slideColumn, 1))
	k.read(rows, stripField("rows"))
	k.read(width, k.field("width"))
	k.eachRow(sums, slideCursor, rows, width, func(v vec, at mem) { io.store(at, v) })
}

// eachRow visits as many of the vectors as the register rows says, with addresses that go down from cursor.
func (w writer) eachRow(vectors []vec, cursor, rows, width reg, visit func(v vec, at mem)) {
	end := w.newLabel("end")
	for i, v := range vectors {
		if i > 0 {
			w.jumpIfBelow(rows, i+1, end)
			w.address(cursor, indexed(cursor, width, floatSize))
		}
		visit(v, pointer(cursor))
	}
	w.place(end)
}
