package kernels

import "math"

// Geometry is the shape of a convolution. Its weights are [Outputs][Inputs/Groups][Y.Kernel][X.Kernel].
type Geometry struct {
	Inputs, Outputs, Groups int // channels
	Y, X                    Axis
}

// Conv is a planned convolution of one image.
type Conv struct {
	// Clamp bounds the outputs, after the bias and any added image.
	Clamp Clamp

	g       Geometry
	window  *unfolding
	chunk   int // groups unfolded at a time
	offsets []int32
	weights []float32
	bias    []float32
	grouped *tileFamily // set if one block is exactly one group, so that a single call covers many groups
	args    product
	dotArgs dotting
}

// NewConv plans a convolution, with zero weights.
func NewConv(g Geometry) *Conv { return newConv(g, 0) }

func newConv(g Geometry, fill float32) *Conv {
	inputs := g.Inputs / g.Groups
	c := &Conv{g: g, window: newUnfolding(g.Y, g.X, inputs, fill), bias: make([]float32, g.Outputs)}
	c.chunk = min(g.Groups, max(1, bandFloats/(inputs*c.window.channel)))
	c.offsets = c.window.offsets(inputs)
	c.weights = Alloc(g.Outputs * len(c.offsets))
	c.grouped = c.window.set.family(g.Outputs / g.Groups)
	return c
}

// NewMaxPool plans the maximum over a window of each channel. Padding counts as −∞, and the plan takes no weights.
func NewMaxPool(channels int, y, x Axis) *Conv {
	c := newConv(Geometry{Inputs: channels, Outputs: channels, Groups: channels, Y: y, X: x}, float32(math.Inf(-1)))
	c.grouped = &c.window.set.maxima
	return c
}

// SetWeights copies in the weights and the bias, which may be nil.
func (c *Conv) SetWeights(weights, bias []float32) {
	outputs, depth := c.g.Outputs/c.g.Groups, len(c.offsets)
	for group := range c.g.Groups {
		first := group * outputs * depth
		c.window.set.packRows(c.weights[first:], weights[first:], outputs, depth)
	}
	clear(c.bias)
	copy(c.bias, bias)
}

// ScratchSize is the number of floats that Run and WeightGradient need to work in.
func (c *Conv) ScratchSize() int { return c.window.scratchSize(c.chunk * c.g.Inputs / c.g.Groups) }

// Run writes the convolution of src, plus add unless that is nil, to dst. add may be dst. src and scratch come from Alloc.
func (c *Conv) Run(dst, src, add, scratch []float32) {
	g, p, s := &c.g, &c.args, c.window.set
	inputs, outputs := g.Inputs/g.Groups, g.Outputs/g.Groups
	p.offsets, p.depth, p.pitch = &c.offsets[0], len(c.offsets), g.Y.Out*g.X.Out
	p.bounds, p.low, p.high = c.Clamp.arguments()
	out, extra := start(dst, g.Outputs*p.pitch), (*float32)(nil)
	if add != nil {
		extra = start(add, g.Outputs*p.pitch)
	}
	c.eachBand(src, scratch, func(band *float32, firstGroup, groups, firstColumn, columns int) {
		for group := firstGroup; group < firstGroup+groups; group++ {
			first := group*outputs*p.pitch + firstColumn
			p.a, p.bias = &c.weights[group*outputs*p.depth], &c.bias[group*outputs]
			p.b, p.c, p.add = at(band, (group-firstGroup)*inputs*c.window.channel), at(out, first), at(extra, first)
			if c.grouped != nil {
				p.blocks, p.aStep, p.bStep = groups, outputs*p.depth, inputs*c.window.channel
				c.grouped.sweep(p, columns, s.lanes)
				return
			}
			s.multiply(p, outputs, columns)
		}
	})
}

// WeightGradient adds to dWeights the gradient of a loss with respect to the weights, given its gradient dOut with
// respect to the convolution of src, before any clamp. src and scratch come from Alloc.
func (c *Conv) WeightGradient(dWeights, dOut, src, scratch []float32) {
	g, d := &c.g, &c.dotArgs
	inputs, outputs, depth := g.Inputs/g.Groups, g.Outputs/g.Groups, len(c.offsets)
	d.aPitch, d.cPitch = g.Y.Out*g.X.Out, depth
	sums, slopes := start(dWeights, g.Outputs*depth), start(dOut, g.Outputs*d.aPitch)
	c.eachBand(src, scratch, func(band *float32, firstGroup, groups, firstColumn, columns int) {
		for group := firstGroup; group < firstGroup+groups; group++ {
			d.a, d.c = at(slopes, group*outputs*d.aPitch+firstColumn), at(sums, group*outputs*depth)
			d.b, d.n = at(band, (group-firstGroup)*inputs*c.window.channel), columns
			c.window.set.dotAll(d, outputs, c.offsets)
		}
	})
}

// eachBand unfolds src piece by piece: some groups, and some columns of the flattened output.
func (c *Conv) eachBand(src, scratch []float32, visit func(band *float32, firstGroup, groups, firstColumn, columns int)) {
	g, u := &c.g, c.window
	inputs, plane := g.Inputs/g.Groups, g.Y.In*g.X.In
	image, work := padded(src, g.Inputs*plane), (*float32)(nil)
	if !u.direct {
		work = padded(scratch, c.ScratchSize())
	}
	for group := 0; group < g.Groups; group += c.chunk {
		groups := min(c.chunk, g.Groups-group)
		for top := 0; top < u.y.Out; top += u.band {
			band, columns := u.unfold(work, at(image, group*inputs*plane), groups*inputs, top)
			visit(band, group, groups, top*u.x.Out, columns)
		}
	}
}
