package kernels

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

// shiftable reports whether every tap reads the inputs of one remainder modulo the stride, shifted by a few places,
// with nothing but padding beyond the first Out of them.
func (a Axis) shiftable() bool {
	last := (a.Kernel-1)*a.Dilation - a.Pad
	return max(a.Pad, -a.Pad, last, -last) <= margin/2 && (a.In <= a.Out*a.Stride || last < a.Stride)
}
