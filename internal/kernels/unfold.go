package kernels

import (
	"slices"
	"unsafe"
)

// packing is the argument of the kernel that copies rows: for each plane, row, and n < vectors·lanes, in this order,
//
//	dst[n] = src[n·stride] where mask[n] has all bits set, and fill elsewhere.
type packing struct {
	dst, src, mask        *float32
	planes, rows, vectors int
	dstPlane, srcPlane    int
	dstRow, srcRow        int
	fill                  float32

	// packPair makes a second copy, of src[n·2 + 1], this far after dst.
	second     int
	secondMask *float32
}

// Sizes that decide how much of an image is unfolded at a time.
const (
	bandFloats  = 6 << 10 // fits the first-level cache, with room for weights and output
	bandColumns = 192     // enough outputs to repay the loading of the weights
)

// unfolding turns a band of an image into rows that a product can read, one per tap of the window.
//
// It makes copies of each channel that are strided and padded to be exactly as wide as the output. Moving down the window
// is then a fixed offset within a copy, and a band of the output is one flat run of floats, whatever its width. Moving
// across the window is a shift under a mask where that is allowed, and otherwise another copy. A vertical stride splits
// each copy into phases.
type unfolding struct {
	set     *set
	y, x    Axis
	direct  bool // the image is already in this form
	masked  bool
	band    int     // output rows at a time
	phases  []phase // of the vertical stride
	columns []int   // the input column at which each copy starts
	copy    int     // floats from one copy to the next
	channel int     // floats from one channel's copies to the next one's
	masks   [][]float32
	nothing []float32 // a mask that selects only the fill
	args    packing
}

// phase is the input rows with one remainder modulo the stride; a band needs halo more of them than it has outputs.
type phase struct{ remainder, halo int }

// newUnfolding plans for unfolding this many channels at a time.
func newUnfolding(y, x Axis, channels int, fill float32, masked bool) *unfolding {
	u := &unfolding{set: active, y: y, x: x, direct: y.pointwise() && x.pointwise(), args: packing{fill: fill}}
	if u.direct {
		// Rows mean nothing here, so a band can be any run of pixels.
		u.channel = y.In * x.In
		u.y.Out, u.x.Out = u.channel, 1
		u.band = min(u.channel, RoundUp(max(bandColumns, bandFloats/channels), bandColumns))
		return u
	}
	halo := 0
	for k := range y.Kernel {
		if u.phaseOf(k) < 0 {
			u.phases = append(u.phases, phase{remainder: k * y.Dilation % y.Stride})
		}
		halo = k * y.Dilation / y.Stride
		u.phases[u.phaseOf(k)].halo = halo
	}
	u.masked = masked && x.shiftable()
	for k := range x.Kernel {
		column, _ := u.columnOf(k)
		u.columns = append(u.columns, column)
	}
	slices.Sort(u.columns)
	u.columns = slices.Compact(u.columns)
	copies := len(u.phases) * len(u.columns)
	fit := bandFloats/(channels*copies*x.Out) - halo
	u.band = wholeTiles(max(fit, 2*halo, ceilDiv(bandColumns, x.Out)), y.Out, x.Out)
	u.copy = oddLines((u.band+halo)*x.Out + u.set.lanes - 1)
	u.channel = copies * u.copy
	u.nothing = Alloc(u.copy)
	for _, column := range u.columns {
		u.masks = append(u.masks, columnMask(x, column, u.band+halo))
	}
	return u
}

// wholeTiles returns the height of a band of an image: about rows, but whole tiles or vectors where that is possible.
func wholeTiles(rows, height, width int) int {
	if 2*height < 3*rows {
		return height
	}
	for _, unit := range []int{3 * Alignment, Alignment} {
		for r := rows; r < 2*rows; r++ {
			if r*width%unit == 0 {
				return min(r, height)
			}
		}
	}
	return min(rows, height)
}

// columnMask marks, for some rows of output, where a copy that starts at this column lies inside the image.
func columnMask(x Axis, column, rows int) []float32 {
	mask := Alloc(rows * x.Out)
	from, to := x.inside(column, x.Out)
	for row := range rows {
		for i := from; i < to; i++ {
			mask[row*x.Out+i] = allBits
		}
	}
	return mask
}

func (u *unfolding) phaseOf(k int) int {
	return slices.IndexFunc(u.phases, func(p phase) bool { return p.remainder == k*u.y.Dilation%u.y.Stride })
}

// columnOf returns where the copy that window column k reads starts, and by how much it is shifted.
func (u *unfolding) columnOf(k int) (column, shift int) {
	column = k*u.x.Dilation - u.x.Pad
	if !u.masked {
		return column, 0
	}
	remainder := (column%u.x.Stride + u.x.Stride) % u.x.Stride
	return remainder, (column - remainder) / u.x.Stride
}

// taps returns the taps in the order channel, window row, window column.
func (u *unfolding) taps(channels int) (taps []tap) {
	for c := range channels {
		for ky := range u.y.Kernel {
			for kx := range u.x.Kernel {
				column, shift := u.columnOf(kx)
				offset := c * u.channel
				if !u.direct {
					offset += (u.phaseOf(ky)*len(u.columns)+slices.Index(u.columns, column))*u.copy + ky*u.y.Dilation/u.y.Stride*u.x.Out
				}
				taps = append(taps, tap{offset, shift})
			}
		}
	}
	return taps
}

func (u *unfolding) scratchSize(channels int) int {
	if u.direct {
		return 0
	}
	return channels * u.channel
}

// unfold prepares the band that starts at output row top, and returns its address and how many outputs it has.
func (u *unfolding) unfold(scratch, src *float32, channels, top int) (band *float32, columns int) {
	rows := min(u.band, u.y.Out-top)
	if u.direct {
		return at(src, top), rows
	}
	u.args.planes, u.args.dstPlane = channels, u.channel
	for i, p := range u.phases {
		first := top*u.y.Stride + p.remainder - u.y.Pad
		from, to := u.y.inside(first, rows+p.halo)
		// Each step may spill part of a vector onto the rows of the next, so they go from the top down.
		dst := at(scratch, i*len(u.columns)*u.copy)
		u.padRows(dst, from)
		for k := 0; k < len(u.columns) && from < to; {
			k += u.copyRows(at(dst, k*u.copy+from*u.x.Out), at(src, (first+from*u.y.Stride)*u.x.In), k, to-from)
		}
		u.padRows(at(dst, to*u.x.Out), rows+p.halo-to)
	}
	return scratch, rows * u.x.Out
}

// padRows fills some rows of every copy of a phase.
func (u *unfolding) padRows(dst *float32, rows int) {
	if rows == 0 {
		return
	}
	a := &u.args
	a.dst, a.src, a.mask = dst, &u.nothing[0], &u.nothing[0]
	a.rows, a.vectors = len(u.columns), ceilDiv(rows*u.x.Out, u.set.lanes)
	a.srcPlane, a.srcRow, a.dstRow = 0, 0, u.copy
	u.set.pack[0](a)
}

// copyRows makes copy k of some rows, of which src is the first, and the next copy too if that comes for free. It
// returns how many it made.
func (u *unfolding) copyRows(dst, src *float32, k, rows int) int {
	a, x := &u.args, u.x
	shift := u.columns[k]
	a.dst, a.mask = dst, &u.masks[k][0]
	a.rows, a.vectors = rows, ceilDiv(x.Out, u.set.lanes)
	a.srcPlane, a.srcRow, a.dstRow = u.y.In*x.In, u.y.Stride*x.In, x.Out
	if a.srcRow == x.Out*x.Stride {
		a.rows, a.vectors = 1, ceilDiv(rows*x.Out, u.set.lanes) // the rows run on into each other
	}
	kernel := slices.Index([]int{1, 2, 4}, x.Stride)
	if kernel < 0 || shift < -margin || shift+(x.Out+u.set.lanes)*x.Stride > x.In+margin {
		u.copyRowsSlowly(dst, src, shift, rows)
		return 1
	}
	a.src = at(src, shift)
	if x.Stride == 2 && u.set.packPair != nil && k+1 < len(u.columns) && u.columns[k+1] == shift+1 {
		a.second, a.secondMask = u.copy, &u.masks[k+1][0]
		u.set.packPair(a)
		return 2
	}
	u.set.pack[kernel](a)
	return 1
}

// copyRowsSlowly serves the strides that have no kernel, and padding too wide for the margin.
func (u *unfolding) copyRowsSlowly(dst, src *float32, shift, rows int) {
	a, x := &u.args, u.x
	from, to := x.inside(shift, x.Out)
	for plane := range a.planes {
		for row := range rows {
			out := unsafe.Slice(at(dst, plane*a.dstPlane+row*a.dstRow), x.Out)
			in := unsafe.Slice(at(src, plane*a.srcPlane+row*a.srcRow), x.In)
			Fill(out[:from], a.fill)
			for i := from; i < to; i++ {
				out[i] = in[shift+i*x.Stride]
			}
			Fill(out[to:], a.fill)
		}
	}
}
