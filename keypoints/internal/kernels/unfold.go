package kernels

import (
	"math"
	"slices"
	"unsafe"
)

// Axis says how a window slides along one direction of an image. Output o reads the inputs
// o·Stride + k·Dilation − Pad for k < Kernel; those outside [0, In) are padding.
type Axis struct {
	In, Out                       int
	Kernel, Stride, Dilation, Pad int
}

// Centred returns the axis of an undilated window with kernel/2 of padding on both sides.
func Centred(in, kernel, stride int) Axis {
	pad := kernel / 2
	return Axis{In: in, Out: (in+2*pad-kernel)/stride + 1, Kernel: kernel, Stride: stride, Dilation: 1, Pad: pad}
}

func (a Axis) pointwise() bool { return a.Kernel == 1 && a.Stride == 1 && a.Pad == 0 && a.In == a.Out }

// inside returns the range of i in [0, n) for which first + i·Stride is an input and not padding.
func (a Axis) inside(first, n int) (from, to int) {
	from = min(n, ceilDiv(max(0, -first), a.Stride))
	return from, max(from, min(n, ceilDiv(max(0, a.In-first), a.Stride)))
}

// packing is the argument of the kernel that copies rows: for each plane, row, and n < vectors·lanes, in this order,
//
//	dst[n] = src[n·stride] where mask[n] has all bits set, and fill elsewhere.
type packing struct {
	dst, src, mask        *float32
	planes, rows, vectors int
	dstPlane, srcPlane    int
	dstRow, srcRow        int
	fill                  float32
}

// Sizes that decide how much of an image is unfolded at a time.
const (
	bandFloats  = 6 << 10 // fits the first-level cache, with room for weights and output
	bandColumns = 192     // enough outputs to repay the loading of the weights
)

// unfolding turns a band of an image into rows that a product can read, one per tap of the window.
//
// It makes one copy of each channel per window column, shifted, strided and padded so that it is exactly as wide as the
// output. Moving down the window is then a fixed offset within a copy, and a band of the output is one flat run of
// floats, whatever its width. A vertical stride splits each copy into phases.
type unfolding struct {
	set     *set
	y, x    Axis
	direct  bool    // the image is already in this form
	band    int     // output rows at a time
	phases  []phase // of the vertical stride
	copy    int     // floats from one copy to the next
	channel int     // floats from one channel's copies to the next one's
	masks   [][]float32
	nothing []float32 // a mask that selects only the fill
	args    packing
}

// phase is the input rows with one remainder modulo the stride; a band needs halo more of them than it has outputs.
type phase struct{ remainder, halo int }

// newUnfolding plans for unfolding this many channels at a time.
func newUnfolding(y, x Axis, channels int, fill float32) *unfolding {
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
	copies := len(u.phases) * x.Kernel
	u.band = bandRows(bandFloats/(channels*copies*x.Out)-halo, halo, y.Out, x.Out)
	u.copy = oddLines((u.band+halo)*x.Out + u.set.lanes - 1)
	u.channel = copies * u.copy
	u.nothing = Alloc(u.copy)
	for k := range x.Kernel {
		u.masks = append(u.masks, columnMask(x, k, u.band+halo))
	}
	return u
}

// bandRows settles the height of a band, given the height that fits the cache: enough columns, little repeated halo,
// and whole tiles where that is possible.
func bandRows(fit, halo, height, width int) int {
	rows := max(fit, 3*halo, ceilDiv(bandColumns, width))
	for _, unit := range []int{3 * Alignment, Alignment} {
		for r := rows; r < 2*rows; r++ {
			if r*width%unit == 0 {
				return min(r, height)
			}
		}
	}
	return min(rows, height)
}

// columnMask marks, for some rows of output, where window column k lies inside the image.
func columnMask(x Axis, k, rows int) []float32 {
	mask := Alloc(rows * x.Out)
	from, to := x.inside(k*x.Dilation-x.Pad, x.Out)
	for row := range rows {
		for i := from; i < to; i++ {
			mask[row*x.Out+i] = math.Float32frombits(math.MaxUint32)
		}
	}
	return mask
}

func (u *unfolding) phaseOf(k int) int {
	return slices.IndexFunc(u.phases, func(p phase) bool { return p.remainder == k*u.y.Dilation%u.y.Stride })
}

// offsets returns where each tap's row starts, in the order channel, window row, window column.
func (u *unfolding) offsets(channels int) []int32 {
	var offsets []int32
	for c := range channels {
		for ky := range u.y.Kernel {
			for kx := range u.x.Kernel {
				offset := c * u.channel
				if !u.direct {
					offset += (u.phaseOf(ky)*u.x.Kernel+kx)*u.copy + ky*u.y.Dilation/u.y.Stride*u.x.Out
				}
				offsets = append(offsets, int32(offset))
			}
		}
	}
	return offsets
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
		for k := range u.x.Kernel {
			// Each step may spill part of a vector onto the rows of the next, so they go from the top down.
			dst := at(scratch, (i*u.x.Kernel+k)*u.copy)
			u.padRows(dst, from)
			if from < to {
				u.copyRows(at(dst, from*u.x.Out), at(src, (first+from*u.y.Stride)*u.x.In), k, to-from)
			}
			u.padRows(at(dst, to*u.x.Out), rows+p.halo-to)
		}
	}
	return scratch, rows * u.x.Out
}

func (u *unfolding) padRows(dst *float32, rows int) {
	if rows == 0 {
		return
	}
	a := &u.args
	a.dst, a.src, a.mask = dst, &u.nothing[0], &u.nothing[0]
	a.rows, a.vectors, a.srcPlane = 1, ceilDiv(rows*u.x.Out, u.set.lanes), 0
	u.set.pack[0](a)
}

// copyRows makes the copy for window column k of some rows, of which src is the first.
func (u *unfolding) copyRows(dst, src *float32, k, rows int) {
	a, x := &u.args, u.x
	shift := k*x.Dilation - x.Pad
	a.dst, a.mask = dst, &u.masks[k][0]
	a.rows, a.vectors = rows, ceilDiv(x.Out, u.set.lanes)
	a.srcPlane, a.srcRow, a.dstRow = u.y.In*x.In, u.y.Stride*x.In, x.Out
	if a.srcRow == x.Out*x.Stride {
		a.rows, a.vectors = 1, ceilDiv(rows*x.Out, u.set.lanes) // the rows run on into each other
	}
	kernel := slices.Index([]int{1, 2, 4}, x.Stride)
	if kernel < 0 || shift < -margin || shift+(x.Out+u.set.lanes)*x.Stride > x.In+margin {
		u.copyRowsSlowly(dst, src, shift, rows)
		return
	}
	a.src = at(src, shift)
	u.set.pack[kernel](a)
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
