package train

// window is the geometry of a square convolution over a grid of cells, each a row of `depth` channels.
// Output cell i is centred on input position stride·i, and there are enough cells to reach the far edge.
type window struct {
	size, stride, depth int
	inW, inH            int
	outW, outH          int
}

func newWindow(size, stride, depth, inW, inH int) window {
	// An odd window is centred on a cell, and an even one on the boundary before it.
	cells := func(n int) int { return (n-size%2+stride-1)/stride + 1 }
	return window{size, stride, depth, inW, inH, cells(inW), cells(inH)}
}

// pads returns the padding above, left, below and right, in ONNX's order.
func (w window) pads() (top, left, bottom, right int) {
	after := func(in, out int) int { return (out-1)*w.stride + w.size - w.size/2 - in }
	return w.size / 2, w.size / 2, after(w.inH, w.outH), after(w.inW, w.outW)
}

// conv holds the working memory of one convolution. It gathers each output cell's window into a row of
// patches, which makes the convolution a dense layer.
type conv struct {
	window
	padded  matrix // a row for each row of the padded input
	patches matrix
	output  matrix
}

func newConv(w window, channels int) *conv {
	top, left, bottom, right := w.pads()
	return &conv{
		window:  w,
		padded:  newMatrix(top+w.inH+bottom, (left+w.inW+right)*w.depth),
		patches: newMatrix(w.outW*w.outH, w.size*w.size*w.depth),
		output:  newMatrix(w.outW*w.outH, channels),
	}
}

// inputRow returns row j of the input, inside its padding.
func (c *conv) inputRow(j int) []float32 {
	return c.padded.row(j + c.size/2)[c.size/2*c.depth:][:c.inW*c.depth]
}

// forward convolves what has been written to the input rows.
func (c *conv) forward(weights matrix) {
	run, patches := c.size*c.depth, c.patches.Data
	for j := range c.outH {
		for i := range c.outW {
			from := j*c.stride*c.padded.Cols + i*c.stride*c.depth
			for range c.size {
				copy(patches[:run], c.padded.Data[from:])
				patches, from = patches[run:], from+c.padded.Cols
			}
		}
	}
	applyLayer(c.output, c.patches, weights)
}

// backward replaces the input rows by their gradient, given that of the output. It spoils the patches.
func (c *conv) backward(p *parameter, dy matrix) {
	p.propagate(c.patches, dy)
	clear(c.padded.Data)
	run, patches := c.size*c.depth, c.patches.Data
	for j := range c.outH {
		for i := range c.outW {
			to := j*c.stride*c.padded.Cols + i*c.stride*c.depth
			for range c.size {
				add(c.padded.Data[to:to+run], patches[:run])
				patches, to = patches[run:], to+c.padded.Cols
			}
		}
	}
}
