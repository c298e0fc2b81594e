package kernels

// TransposedConv is a planned transposed convolution of one image: the adjoint of a Conv.
//
// The outputs whose row and column have given remainders modulo the strides depend on only some of the taps, as an
// ordinary convolution. The plan runs one such convolution per pair of remainders and interleaves the results.
type TransposedConv struct {
	// Clamp bounds the outputs, after the bias.
	Clamp Clamp

	g          Geometry
	parts      []transposedPart // by row remainder, then column remainder
	partSize   int
	interleave *Resampler
	gathered   []float32
}

type transposedPart struct {
	conv   *Conv
	ky, kx []int // the taps of the whole window that the part's taps are; -1 for a zero
}

// NewTransposedConv plans the adjoint of the convolution g, with zero weights. It maps g.Outputs channels of
// Y.Out × X.Out pixels to g.Inputs channels of Y.In × X.In pixels.
func NewTransposedConv(g Geometry) *TransposedConv {
	t := &TransposedConv{g: g}
	for py := range g.Y.Stride {
		for px := range g.X.Stride {
			y, ky := g.Y.adjointPart(py)
			x, kx := g.X.adjointPart(px)
			conv := NewConv(Geometry{Inputs: g.Outputs, Outputs: g.Inputs, Groups: g.Groups, Y: y, X: x})
			t.parts = append(t.parts, transposedPart{conv, ky, kx})
			t.partSize = RoundUp(g.Inputs*y.Out*x.Out, Alignment)
		}
	}
	terms := make([][]Term, g.X.In)
	for x := range terms {
		terms[x] = []Term{{Index: x%g.X.Stride*t.partSize + x/g.X.Stride, Weight: 1}}
	}
	t.interleave = NewResampler(terms)
	return t
}

// adjointPart returns the window that yields the adjoint's outputs with this remainder, and the taps that it uses.
func (a Axis) adjointPart(remainder int) (Axis, []int) {
	part := Axis{In: a.Out, Out: ceilDiv(a.In, a.Stride), Kernel: 1, Stride: 1, Dilation: 1}
	var taps []int
	for k := a.Kernel - 1; k >= 0; k-- {
		distance := remainder + a.Pad - k*a.Dilation
		if distance%a.Stride != 0 {
			continue
		}
		taps = append(taps, k)
		switch len(taps) {
		case 1:
			part.Pad = -distance / a.Stride
		case 2:
			part.Dilation = distance/a.Stride + part.Pad
		}
	}
	if taps == nil {
		return part, []int{-1}
	}
	part.Kernel = len(taps)
	return part, taps
}

// SetWeights copies in the weights, laid out as for the Conv, and a bias for each of g.Inputs channels, which may be nil.
func (t *TransposedConv) SetWeights(weights, bias []float32) {
	g := t.g
	inputs, outputs := g.Inputs/g.Groups, g.Outputs/g.Groups
	for _, part := range t.parts {
		t.gathered = t.gathered[:0]
		for input := range g.Inputs {
			for output := range outputs {
				window := weights[((input/inputs*outputs+output)*inputs+input%inputs)*g.Y.Kernel*g.X.Kernel:]
				t.gathered = part.appendTaps(t.gathered, window, g.X.Kernel)
			}
		}
		part.conv.SetWeights(t.gathered, bias)
	}
}

func (p transposedPart) appendTaps(taps, window []float32, width int) []float32 {
	for _, ky := range p.ky {
		for _, kx := range p.kx {
			if ky < 0 || kx < 0 {
				taps = append(taps, 0)
			} else {
				taps = append(taps, window[ky*width+kx])
			}
		}
	}
	return taps
}

// ScratchSize is the number of floats that Run needs to work in.
func (t *TransposedConv) ScratchSize() int {
	size := 0
	for _, part := range t.parts {
		size = max(size, part.conv.ScratchSize())
	}
	return size + t.g.X.Stride*t.partSize
}

// Run writes the transposed convolution of src to dst. src and scratch come from Alloc.
func (t *TransposedConv) Run(dst, src, scratch []float32) {
	y, x := t.g.Y, t.g.X
	work := scratch[x.Stride*t.partSize:]
	for i, part := range t.parts {
		py, px := i/x.Stride, i%x.Stride
		part.conv.Clamp = t.Clamp
		if len(t.parts) == 1 {
			part.conv.Run(dst, src, nil, work)
			return
		}
		part.conv.Run(scratch[px*t.partSize:], src, nil, work)
		if px < x.Stride-1 || py >= y.In {
			continue
		}
		rows, width := part.conv.g.Y.Out, part.conv.g.X.Out
		for c := range t.g.Inputs {
			t.interleave.Run(dst[(c*y.In+py)*x.In:], scratch[c*rows*width:], ceilDiv(y.In-py, y.Stride), y.Stride*x.In, width)
		}
	}
}
