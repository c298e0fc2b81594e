package kernels

// slidingRows is how many output rows a sliding kernel makes at a time.
const slidingRows = 8

// slidingShape is the height and stride of a window for which there is a sliding kernel.
type slidingShape struct {
	height, stride int
	pool           bool // the maximum in place of the weighted sum
}

// sliding is the argument of the kernels that slide a window over each channel alone, straight from the image. There is
// too little arithmetic in such a layer to repay unfolding it. The kernel goes through planes, strips, vectors of
// columns and the window's columns, in this order. Distances are in floats.
type sliding struct {
	dst, src *float32
	weights  *float32 // for each plane the bias, then the window column by column
	masks    *float32 // for each vector and window column, the lanes that are inside the image
	strips   *strip   // ending with one of no rows

	width, srcRow, taps, tapBytes   int
	dstPlane, srcPlane, weightPlane int
	bounds                          int
	low, high                       float32

	// The kernel counts the planes down, and these up from zero.
	planes, dstDone, srcDone, weightDone int
}

// strip is some output rows. Of the input rows that they read, counted from the one at src, [first, end) exist.
type strip struct{ dst, src, rows, first, end int }

// channelwise is the method for the commonest depthwise convolutions and poolings.
type channelwise struct {
	g       Geometry
	kernel  func(*sliding)
	weights []float32
	args    sliding
}

// newChannelwise returns nil if no sliding kernel fits.
func newChannelwise(g Geometry, pool bool) *channelwise {
	y, x, lanes := g.Y, g.X, active.lanes
	kernel := active.sliding[slidingShape{y.Kernel, y.Stride, pool}]
	beyond := (RoundUp(x.Out, lanes)*x.Stride + (x.Kernel-1)*x.Dilation - x.Pad) - x.In
	if kernel == nil || g.Groups != g.Inputs || g.Groups != g.Outputs || x.Stride != y.Stride || y.Dilation != 1 || y.Pad >= y.Kernel ||
		x.Pad > margin || beyond > margin {
		return nil
	}
	var strips []strip
	for row := 0; row < y.Out; row += slidingRows {
		top := row*y.Stride - y.Pad
		strips = append(strips, strip{row * x.Out, top*x.In - x.Pad, min(slidingRows, y.Out-row), -top, y.In - top})
	}
	masks := Alloc(RoundUp(x.Out, lanes) * x.Kernel)
	for k := range x.Kernel {
		from, to := x.inside(k*x.Dilation-x.Pad, x.Out)
		for n := from; n < to; n++ {
			masks[(n/lanes*x.Kernel+k)*lanes+n%lanes] = allBits
		}
	}
	weightPlane := 1 + y.Kernel*x.Kernel
	weights := Alloc(g.Groups * weightPlane)
	if pool {
		Fill(weights, negativeInfinity)
	}
	return &channelwise{g, kernel, weights, sliding{
		weights: &weights[0], masks: &masks[0], strips: &append(strips, strip{})[0],
		width: x.Out, srcRow: x.In, taps: x.Kernel, tapBytes: x.Dilation * floatSize,
		dstPlane: y.Out * x.Out, srcPlane: y.In * x.In, weightPlane: weightPlane,
	}}
}

func (c *channelwise) setWeights(weights, bias []float32) {
	height, width := c.g.Y.Kernel, c.g.X.Kernel
	for plane := range c.g.Groups {
		packed := c.weights[plane*c.args.weightPlane:]
		packed[0] = bias[plane]
		for i, w := range weights[plane*height*width:][:height*width] {
			packed[1+i%width*height+i/width] = w
		}
	}
}

func (c *channelwise) scratchSize() int { return 0 }

func (c *channelwise) run(dst, src, add, _ *float32, clamp Clamp) {
	a := &c.args
	a.dst, a.src, a.planes, a.dstDone, a.srcDone, a.weightDone = dst, src, c.g.Groups, 0, 0, 0
	if a.bounds, a.low, a.high = clamp.arguments(); add != nil {
		a.bounds = 0
	}
	c.kernel(a)
	if add != nil {
		addAndClamp(dst, add, c.g.Groups*a.dstPlane, clamp)
	}
}
