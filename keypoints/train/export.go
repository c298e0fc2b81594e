package train

import "math"

// export writes the network as an ONNX model.
func export(data Data, net network, m metres) []byte {
	g := &graph{large: map[string]string{}}
	spots := g.layer(g.towers(data, net.Towers), net.Blend)
	views := g.reshape(inputName, data.Views, data.Height, data.Width)
	for _, r := range net.Refiners {
		features := g.node("Concat", []string{g.glimpses(data, views, spots, r.Spacing), spots}, integer("axis", 1))
		h := g.op("Tanh", g.layer(g.op("Tanh", g.layer(features, r.First)), r.Second))
		spots = g.op("Add", spots, g.layer(g.node("Concat", []string{features, h}, integer("axis", 1)), r.Last))
	}
	if m.factors != nil {
		each := g.reshape(spots, data.Keypoints, 2)
		spots = g.layer(each, m.factors[0])
		for _, factor := range m.factors[1:] {
			spots = g.op("Mul", spots, g.layer(each, factor))
		}
	}
	return g.model([]int{1, data.Views, data.Height, data.Width}, g.layer(spots, m.weights), data.Outputs)
}

// layer adds a dense layer.
func (g *graph) layer(x string, w matrix) string {
	return g.op("Gemm", x, g.floats(w.rows(0, w.Rows-1).Data, w.Rows-1, w.Cols), g.floats(w.biases(), w.Cols))
}

// towers adds the towers, as convolutions with a group for each view, and returns their spots.
func (g *graph) towers(data Data, towers []tower) string {
	x := inputName
	for l, w := range towerWindows(data.Width, data.Height) {
		var kernel, biases []float32
		for _, t := range towers {
			gain, mean := float32(1), float32(0)
			if l == 0 {
				gain, mean = t.Gain, t.Mean
			}
			layer := t.Layers[l]
			for out, bias := range layer.biases() {
				for in := range w.depth {
					for tap := range w.size * w.size {
						weight := gain * layer.row(tap*w.depth + in)[out]
						kernel, bias = append(kernel, weight), bias-mean*weight
					}
				}
				biases = append(biases, bias)
			}
		}
		if l > 0 {
			x = g.op("Relu", x)
		}
		top, left, bottom, right := w.pads()
		x = g.node("Conv", []string{x, g.floats(kernel, len(biases), w.depth, w.size, w.size), g.floats(biases, len(biases))},
			integer("group", data.Views), integers("kernel_shape", w.size, w.size),
			integers("strides", w.stride, w.stride), integers("pads", top, left, bottom, right))
	}
	centres, _ := cellCentres(data.Width, data.Height)
	heat := g.op("Softmax", g.reshape(x, data.Views*data.Keypoints, centres.Rows))
	return g.reshape(g.op("MatMul", heat, g.floats(centres.Data, centres.Rows, 2)), 1, data.coordinates())
}

// glimpses adds what trainer.features computes: down · view · acrossᵀ for each spot.
func (g *graph) glimpses(data Data, views, spots string, spacing float64) string {
	count := data.Views * data.Keypoints
	down := g.reshape(g.tapWeights(data, spots, 1, data.Height, spacing), data.Views, data.Keypoints*taps, data.Height)
	strips := g.reshape(g.op("MatMul", down, views), count, taps, data.Width)
	across := g.reshape(g.tapWeights(data, spots, 0, data.Width, spacing), count, taps, data.Width)
	return g.reshape(g.op("MatMul", strips, g.node("Transpose", []string{across}, integers("perm", 0, 2, 1))), 1, count*taps*taps)
}

// tapWeights adds each tap's weights on the n pixels along an axis, for every spot. Lengths are in units of √2σ.
func (g *graph) tapWeights(data Data, spots string, axis, n int, spacing float64) string {
	scale := 1 / (math.Sqrt2 * tapSpread * spacing)
	place := newMatrix(data.coordinates()+1, data.Views*data.Keypoints*taps)
	for i := range place.Cols {
		place.row(i/taps*2 + axis)[i] = float32(scale)
		place.biases()[i] = float32(scale * tapOffset(i%taps, spacing))
	}
	pixels := make([]float32, n)
	for i := range pixels {
		pixels[i] = float32(scale * (float64(i) + 0.5 - float64(n)/2))
	}
	edge := float32(scale * float64(n) / 2)
	places := g.reshape(g.clip(g.layer(spots, place), -edge, edge), place.Cols, 1)
	distance := g.op("Sub", places, g.floats(pixels, n))
	return g.op("Softmax", g.clip(g.op("Neg", g.op("Mul", distance, distance)), -faintest, 0))
}
