package kernels

import "math"

var negativeInfinity = float32(math.Inf(-1))

// Geometry is the shape of a convolution. Its weights are [Outputs][Inputs/Groups][Y.Kernel][X.Kernel].
type Geometry struct {
	Inputs, Outputs, Groups int // channels
	Y, X                    Axis
}

// Conv is a planned convolution of one image.
type Conv struct {
	// Clamp bounds the outputs, after the bias and any added image.
	Clamp Clamp

	g      Geometry
	method method
}

// method is one way to compute a convolution.
type method interface {
	setWeights(weights, bias []float32)
	scratchSize() int
	run(dst, src, add, scratch *float32, clamp Clamp)
}

// NewConv plans a convolution, with zero weights.
func NewConv(g Geometry) *Conv {
	switch sliding := newChannelwise(g, false); {
	case sliding != nil:
		return &Conv{g: g, method: sliding}
	case suitsDense(g):
		return &Conv{g: g, method: newDense(g)}
	case suitsWinograd(g):
		return &Conv{g: g, method: newWinograd(g)}
	}
	// A mask costs a little for every block of outputs, and a shifted copy more, but only once.
	const fewOutputs = 16
	masked := active != &portable && (active.freeMasks() || g.Outputs/g.Groups <= fewOutputs)
	return &Conv{g: g, method: newBanded(g, 0, masked)}
}

// NewMaxPool plans the maximum over a window of each channel. Padding counts as −∞, and the plan takes no weights.
func NewMaxPool(channels int, y, x Axis) *Conv {
	g := Geometry{Inputs: channels, Outputs: channels, Groups: channels, Y: y, X: x}
	if sliding := newChannelwise(g, true); sliding != nil {
		return &Conv{g: g, method: sliding}
	}
	b := newBanded(g, negativeInfinity, false)
	b.grouped = &active.maxima
	return &Conv{g: g, method: b}
}

// SetWeights copies in the weights and the bias, which may be nil.
func (c *Conv) SetWeights(weights, bias []float32) {
	if bias == nil {
		bias = make([]float32, c.g.Outputs)
	}
	c.method.setWeights(weights, bias)
}

// ScratchSize is the number of floats that Run needs to work in.
func (c *Conv) ScratchSize() int { return c.method.scratchSize() }

// Run writes the convolution of src, plus add unless that is nil, to dst. src and scratch come from Alloc.
func (c *Conv) Run(dst, src, add, scratch []float32) {
	g := &c.g
	size, extra := g.Outputs*g.Y.Out*g.X.Out, (*float32)(nil)
	if add != nil {
		extra = start(add, size)
	}
	c.method.run(start(dst, size), padded(src, g.Inputs*g.Y.In*g.X.In), extra, padded(scratch, c.ScratchSize()), c.Clamp)
}

// banded is the general method: it unfolds a band of the image at a time, and multiplies that by the weights.
type banded struct {
	g       Geometry
	window  *unfolding
	chunk   int // groups unfolded at a time
	taps    tapTable
	weights []float32
	bias    []float32
	grouped *tileFamily // set if one block is exactly one group, so that a single call covers many groups
	args    product
}

func newBanded(g Geometry, fill float32, masked bool) *banded {
	inputs := g.Inputs / g.Groups
	b := &banded{g: g, window: newUnfolding(g.Y, g.X, inputs, fill, masked), bias: make([]float32, g.Outputs)}
	b.chunk = min(g.Groups, max(1, bandFloats/(inputs*b.window.channel)))
	b.taps = active.newTapTable(b.window.taps(inputs), b.window.band, b.window.x.Out)
	b.weights = Alloc(g.Outputs * len(b.taps.order))
	b.grouped = active.family(g.Outputs / g.Groups)
	return b
}

func (b *banded) setWeights(weights, bias []float32) {
	outputs, depth := b.g.Outputs/b.g.Groups, len(b.taps.order)
	for group := range b.g.Groups {
		first := group * outputs * depth
		b.window.set.packRows(b.weights[first:], outputs, depth, func(row, k int) float32 { return weights[first+row*depth+b.taps.order[k]] })
	}
	copy(b.bias, bias)
}

func (b *banded) scratchSize() int { return b.window.scratchSize(b.chunk * b.g.Inputs / b.g.Groups) }

func (b *banded) run(dst, src, add, scratch *float32, clamp Clamp) {
	g, u, p := &b.g, b.window, &b.args
	inputs, outputs := g.Inputs/g.Groups, g.Outputs/g.Groups
	b.taps.bind(p)
	p.pitch = g.Y.Out * g.X.Out
	p.bounds, p.low, p.high = clamp.arguments()
	for firstGroup := 0; firstGroup < g.Groups; firstGroup += b.chunk {
		groups := min(b.chunk, g.Groups-firstGroup)
		for top := 0; top < u.y.Out; top += u.band {
			band, columns := u.unfold(scratch, at(src, firstGroup*inputs*g.Y.In*g.X.In), groups*inputs, top)
			for i := range groups {
				output := (firstGroup + i) * outputs
				first := output*p.pitch + top*u.x.Out
				p.a, p.bias = &b.weights[output*p.depth], &b.bias[output]
				p.b, p.c, p.add = at(band, i*inputs*u.channel), at(dst, first), at(add, first)
				if b.grouped != nil {
					p.blocks, p.aStep, p.bStep = groups, outputs*p.depth, inputs*u.channel
					b.grouped.sweep(p, columns, u.set.lanes)
					break
				}
				u.set.multiply(p, outputs, columns)
			}
		}
	}
}
