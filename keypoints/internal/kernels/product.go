package kernels

import "math"

// product is the argument of the kernel behind every convolution and matrix product. With the kernel's height h and
// width w (in vectors), it computes for each block j < blocks, row i < h and column n < tiles·w·lanes
//
//	c[j·h + i][n] = clamp(bias[j·h + i] + Σₖ a[j·aStep + k·h + i] · b[j·bStep + offsets[k] + n] + add[j·h + i][n]).
//
// The table of offsets makes the rows of b overlap as the taps of a convolution do. Distances are in floats.
type product struct {
	a, b, c      *float32
	bias         *float32
	add          *float32 // nil for none; has the pitch of c, and may be c
	offsets      *int32
	depth        int
	blocks       int
	tiles        int
	tail         int // the columns that a kernel of width 1 writes, up to lanes
	aStep, bStep int
	pitch        int // of c
	bounds       int // how many of low and high apply
	low, high    float32

	// The strided kernels take plain matrices in place of packed a and offsets, and have no bias or clamp.
	aRowBytes, aColumnBytes, bRowBytes int
}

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

// sweep covers some columns with the family's kernels, widest first. It leaves p's pointers where they were.
func (f *tileFamily) sweep(p *product, columns, lanes int) {
	b, c, add := p.b, p.c, p.add
	p.tail = lanes
	done := 0
	for i, t := range f.tiles {
		vectors := (columns - done) / lanes
		p.tiles = vectors / t.width
		if t.width == 3 && vectors%3 == 1 && p.tiles > 0 && f.tiles[i+1].width == 2 {
			p.tiles-- // two tiles of two vectors beat one of three and one of one
		}
		if p.tiles > 0 {
			p.b, p.c, p.add = at(b, done), at(c, done), at(add, done)
			t.run(p)
			done += p.tiles * t.width * lanes
		}
	}
	if done < columns {
		p.b, p.c, p.add = at(b, done), at(c, done), at(add, done)
		p.tiles, p.tail = 1, columns-done
		f.tiles[len(f.tiles)-1].run(p)
	}
	p.b, p.c, p.add = b, c, add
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

// packRows lays a row-major matrix out in the order that multiply reads it: block by block, column by column.
func (s *set) packRows(dst, matrix []float32, rows, depth int) {
	done := 0
	for _, family := range s.product {
		for h := family.height; rows-done >= h; done += h {
			block := dst[done*depth:][:h*depth]
			for i := range h {
				for k, v := range matrix[(done+i)*depth:][:depth] {
					block[k*h+i] = v
				}
			}
		}
	}
}
