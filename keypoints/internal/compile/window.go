package compile

import (
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// Limits on a window.
const (
	maxStride = 64
	maxReach  = 1 << 12 // of its kernel, dilation and padding
)

// window is how a convolution or pooling slides over an image of one or two dimensions.
type window struct {
	axes   []kernels.Axis
	padEnd []int
}

// perAxis returns a list attribute with this many entries, each within bounds.
func (n *node) perAxis(name string, count, fallback, low, high int) []int {
	list := n.ints(name)
	if list == nil {
		return slices.Repeat([]int{fallback}, count)
	}
	require(len(list) == count, "%s = %v, where %d values are needed", name, list, count)
	require(slices.Min(list) >= low && slices.Max(list) <= high, "%s = %v, outside the limits %d to %d", name, list, low, high)
	return list
}

// window reads the attributes of a window over x, leaving the sizes In and Out to the caller.
func (n *node) window(x *value, kernel []int) window {
	count := x.rank() - 2
	require(count == 1 || count == 2, "a window over %d dimensions", count)
	require(len(kernel) == count && slices.Min(kernel) > 0 && slices.Max(kernel) <= maxReach, "a kernel of shape %v", kernel)
	require(!n.has("kernel_shape") || slices.Equal(n.ints("kernel_shape"), kernel), "a kernel_shape that is not that of the weights")
	require(x.size() > 0, "an empty operand")
	strides, dilations := n.perAxis("strides", count, 1, 1, maxStride), n.perAxis("dilations", count, 1, 1, maxReach)
	pads := n.perAxis("pads", 2*count, 0, 0, maxReach)
	if n.text("auto_pad", "NOTSET") != "NOTSET" {
		clear(pads)
	}
	w := window{padEnd: pads[count:]}
	for i := range count {
		w.axes = append(w.axes, kernels.Axis{Kernel: kernel[i], Stride: strides[i], Dilation: dilations[i], Pad: pads[i]})
	}
	return w
}

func extent(a kernels.Axis) int { return (a.Kernel-1)*a.Dilation + 1 }

// narrowWindow is a case in which the padding would be negative, and runtimes disagree on what to do.
const narrowWindow = "automatic padding of a window narrower than its stride; give the pads"

func (n *node) padsToSame() bool {
	mode := n.text("auto_pad", "NOTSET")
	return mode == "SAME_UPPER" || mode == "SAME_LOWER"
}

// leadingPad is the share of some padding that goes before the image.
func (n *node) leadingPad(total int) int {
	if n.text("auto_pad", "NOTSET") == "SAME_UPPER" {
		return total / 2
	}
	return total - total/2
}

// slide returns the window with which a convolution or pooling reads x.
func (n *node) slide(x *value, kernel []int) window {
	w := n.window(x, kernel)
	for i := range w.axes {
		a := &w.axes[i]
		a.In = x.shape[2+i]
		if n.padsToSame() {
			total := (a.In-1)/a.Stride*a.Stride + extent(*a) - a.In
			require(total >= 0 || n.Op == "Conv", narrowWindow)
			total = max(0, total)
			a.Pad = n.leadingPad(total)
			w.padEnd[i] = total - a.Pad
		}
		room := a.Pad + a.In + w.padEnd[i] - extent(*a)
		if n.flag("ceil_mode") && room < 0 && room > -a.Stride {
			a.Out = 1
			continue
		}
		require(room >= 0, "a window of %d on a padded image of %d", extent(*a), room+extent(*a))
		a.Out = room/a.Stride + 1
		if n.flag("ceil_mode") && room%a.Stride != 0 && a.Out*a.Stride < a.Pad+a.In {
			a.Out++
		}
	}
	return w
}

// plain returns the window's geometry. A one-dimensional image is a single row.
func (w window) plain(inputs, outputs, groups int) kernels.Geometry {
	g := kernels.Geometry{Inputs: inputs, Outputs: outputs, Groups: groups, Y: kernels.Centred(1, 1, 1), X: w.axes[len(w.axes)-1]}
	if len(w.axes) == 2 {
		g.Y = w.axes[0]
	}
	return g
}

// geometry returns the window's geometry, having charged for the tables and working memory of its plan.
func (n *node) geometry(w window, inputs, outputs, groups int) kernels.Geometry {
	g := w.plain(inputs, outputs, groups)
	rows := min(g.Y.Out, 6*extent(g.Y)+384) + extent(g.Y) // at least those of a band
	copies := product([]int{g.X.Kernel, min(g.Y.Kernel, g.Y.Stride), rows, g.X.Out + kernels.Alignment})
	require(copies*float64(inputs/groups) <= 2*graph.MaxElements, "a window that needs too much working memory")
	n.budget.spendFloats(g.X.Kernel+1, rows, g.X.Out)
	n.budget.spendFloats(2*outputs+1, inputs/groups, g.Y.Kernel, g.X.Kernel)
	return g
}

// shape is the shape of a batch of images with some channels, and a size along each axis of the window.
func (w window) shape(batch, channels int, size func(kernels.Axis) int) []int {
	shape := []int{batch, channels}
	for _, a := range w.axes {
		shape = append(shape, size(a))
	}
	checkedSize(shape)
	return shape
}

func outSize(a kernels.Axis) int { return a.Out }
func inSize(a kernels.Axis) int  { return a.In }

// image returns one image of a batch.
func (v *value) image(i int) []float32 {
	if v == nil {
		return nil
	}
	size := len(v.floats) / v.shape[0]
	return v.floats[i*size:][:size]
}

func (n *node) maxPool() *value {
	x := n.operand(0)
	w := n.slide(x, n.ints("kernel_shape"))
	g := n.geometry(w, x.shape[1], x.shape[1], x.shape[1])
	s := &step{inputs: []*value{x}}
	s.plan = func() {
		pool := kernels.NewMaxPool(g.Inputs, g.Y, g.X)
		s.scratch = pool.ScratchSize()
		s.run = func(scratch []float32) {
			for i := range x.shape[0] {
				pool.Run(s.output.image(i), x.image(i), nil, scratch)
			}
		}
	}
	return n.emit(s, w.shape(x.shape[0], g.Outputs, outSize), g.Y.Kernel*g.X.Kernel)
}

// averagePool is a depthwise convolution with equal weights, corrected where the window counts fewer pixels.
func (n *node) averagePool() *value {
	x := n.operand(0)
	w := n.slide(x, n.ints("kernel_shape"))
	g := n.geometry(w, x.shape[1], x.shape[1], x.shape[1])
	area := g.Y.Kernel * g.X.Kernel
	weights := slices.Repeat([]float32{1 / float32(area)}, g.Inputs*area)
	y := n.convolve(&convolution{geometry: g, weights: weights}, x, nil, w.shape(x.shape[0], g.Outputs, outSize))
	for i, a := range w.axes {
		from, to := 0, a.In
		if n.flag("count_include_pad") {
			from, to = -a.Pad, a.In+w.padEnd[i]
		}
		n.budget.spendWork(true, product([]int{a.Out, a.Kernel}))
		correction := n.zeros(graph.Float, append([]int{a.Out}, slices.Repeat([]int{1}, len(w.axes)-1-i)...)...)
		for o := range a.Out {
			count := 0
			for k := range a.Kernel {
				if at := o*a.Stride + k*a.Dilation - a.Pad; at >= from && at < to {
					count++
				}
			}
			require(count > 0, "a window that lies wholly in the padding")
			correction.floats[o] = float32(a.Kernel) / float32(count)
		}
		if slices.Max(correction.floats) > 1 {
			y = n.binary(kernels.Mul, y, correction)
		}
	}
	return y
}
