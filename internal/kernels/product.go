package kernels

import (
	"math"
	"unsafe"
)

// product is the argument of the kernel behind every convolution and matrix product. With the kernel's height h and
// width w (in vectors), it computes for each block j < blocks, row i < h and each of tiles·w·lanes columns n
//
//	c[j·h + i][n] = clamp(bias[j·h + i] + Σₖ a[j·aStep + k·h + i] · b[j·bStep + offsets[k] + n] + add[j·h + i][n]).
//
// The table of offsets makes the rows of b overlap as the taps of a convolution do. Distances are in floats.
type product struct {
	a, b, c      *float32
	bias         *float32
	add          *float32 // nil for none; has the pitch of c, and may be c
	offsets      *int32
	runs         *tapRun // divide the depth, and end with an empty one
	columnBytes  int     // the first column
	depth        int
	blocks       int
	blocksLeft   int //nolint:unused // the assembly's own, for want of a register
	tiles        int
	tail         int // the columns that a kernel of width 1 writes, up to lanes
	aStep, bStep int
	pitch        int // of c
	bounds       int // how many of low and high apply
	low, high    float32

	// The strided kernels take plain matrices in place of packed a and offsets, and have no bias or clamp.
	aRowBytes, aColumnBytes, bRowBytes int
}

// tapRun is some consecutive rows of b that count as zero in the columns that a mask leaves out.
type tapRun struct {
	count int
	mask  *byte // in the form of encodeMask; nil for all columns
}

// encodeMask returns a mask over some columns as the set's products read it: AVX-512 takes a bit for each, and the
// others a whole lane.
func (s *set) encodeMask(columns int, keep func(column int) bool) *byte {
	mask := unsafe.Slice((*byte)(unsafe.Pointer(&Alloc(columns)[0])), columns*floatSize)
	for i := range columns {
		switch {
		case !keep(i):
		case s.freeMasks():
			mask[i/8] |= 1 << (i % 8)
		default:
			copy(mask[i*floatSize:], "\xff\xff\xff\xff")
		}
	}
	return &mask[0]
}

// freeMasks reports whether a masked load costs no more than a plain one.
func (s *set) freeMasks() bool { return s.name == "avx512" }

// tileFamily is the product kernels of one height, by falling width, down to 1.
type tileFamily struct {
	height int
	tiles  []tile
}

type tile struct {
	width int
	run   func(*product)
}

// Clamp bounds a plan's outputs. The zero value leaves them alone; NaN always passes through.
type Clamp struct {
	On        bool
	Low, High float32
}

// ReLU is the clamp to values that are not negative.
var ReLU = Clamp{On: true, High: float32(math.Inf(1))}

// arguments returns the clamp as kernels take it: how many bounds apply, and the bounds.
func (c Clamp) arguments() (bounds int, low, high float32) {
	switch {
	case !c.On:
		return 0, 0, 0
	case c.High == ReLU.High:
		return 1, c.Low, c.High
	}
	return 2, c.Low, c.High
}

// sweep covers some columns with the family's kernels, widest first.
func (f *tileFamily) sweep(p *product, columns, lanes int) {
	p.tail = lanes
	done := 0
	for i, t := range f.tiles {
		vectors := (columns - done) / lanes
		p.tiles = vectors / t.width
		if t.width == 3 && vectors%3 == 1 && p.tiles > 0 && f.tiles[i+1].width == 2 {
			p.tiles-- // two tiles of two vectors beat one of three and one of one
		}
		if p.tiles > 0 {
			p.columnBytes = done * floatSize
			t.run(p)
			done += p.tiles * t.width * lanes
		}
	}
	if done < columns {
		p.columnBytes = done * floatSize
		p.tiles, p.tail = 1, columns-done
		f.tiles[len(f.tiles)-1].run(p)
	}
}

// panelFloats is how many weights are swept at a time: few enough to stay cached from one kernel width to the next.
const panelFloats = 16 << 10

// multiply runs the product for some rows of a matrix laid out by packRows.
func (s *set) multiply(p *product, rows, columns int) { s.cover(s.product, p, p.depth, rows, columns) }

// cover runs the families' kernels, tallest first, over rows of a that are aRow floats apart. It leaves p's a, bias, c
// and add undefined.
func (s *set) cover(families []tileFamily, p *product, aRow, rows, columns int) {
	a, bias, c, add := p.a, p.bias, p.c, p.add
	p.bStep = 0
	done := 0
	for i := range families {
		family := &families[i]
		p.aStep = family.height * aRow
		for rows-done >= family.height {
			p.blocks = min((rows-done)/family.height, max(1, panelFloats/(family.height*p.depth)))
			p.a, p.bias = at(a, done*aRow), at(bias, done)
			p.c, p.add = at(c, done*p.pitch), at(add, done*p.pitch)
			family.sweep(p, columns, s.lanes)
			done += p.blocks * family.height
		}
	}
}

// family returns the kernels of exactly this height, or nil.
func (s *set) family(height int) *tileFamily {
	for i := range s.product {
		if s.product[i].height == height {
			return &s.product[i]
		}
	}
	return nil
}

// packRows lays a matrix out in the order that multiply reads it: block by block, column by column.
func (s *set) packRows(dst []float32, rows, depth int, entry func(row, k int) float32) {
	done := 0
	for _, family := range s.product {
		for h := family.height; rows-done >= h; done += h {
			for i := range h * depth {
				dst[done*depth+i] = entry(done+i%h, i/h)
			}
		}
	}
}
