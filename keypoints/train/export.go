package train

import "math"

// export writes the network as an ONNX model.
func export(data Data, net network, m metres) []byte {
	g := newGraph(1, data.Views*data.planes(), data.Height, data.Width)
	find := g.cleanSpots
	if data.Room != nil {
		find = g.roomSpots
	}
	return g.model(g.metres(data, find(data, net), m), data.Outputs)
}

// cleanSpots adds the network for clean images, and returns its spots.
func (g *graph) cleanSpots(data Data, net network) string {
	centres, _ := data.cellCentres()
	heat := g.op("Softmax", g.heatmaps(data, net.Towers))
	spots := g.layer(g.reshape(g.op("MatMul", heat, g.floats(centres.Data, centres.Rows, 2)), 1, data.coordinates()), net.Blend)
	for _, r := range net.Refiners {
		features := g.concat(1, g.glimpses(data, spots, r.Spacing), spots)
		h := g.op("Tanh", g.layer(g.op("Tanh", g.layer(features, r.First)), r.Second))
		spots = g.op("Add", spots, g.layer(g.concat(1, features, h), r.Last))
	}
	return spots
}

// layer adds a dense layer.
func (g *graph) layer(x string, w matrix) string {
	return g.op("Gemm", x, g.floats(w.rows(0, w.Rows-1).Data, w.Rows-1, w.Cols), g.floats(w.biases(), w.Cols))
}

// heatmaps adds the towers, as convolutions with a group for each view, and returns a row of scores for each spot.
func (g *graph) heatmaps(data Data, towers []tower) string {
	x := inputName
	for l, w := range data.towerWindows() {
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
	centres, _ := data.cellCentres()
	return g.reshape(x, data.Views*data.Keypoints, centres.Rows)
}

// glimpses adds what trainer.features computes: down · plane · acrossᵀ for each spot.
func (g *graph) glimpses(data Data, spots string, spacing float64) string {
	count := data.Views * data.Keypoints
	down := g.reshape(g.tapWeights(spots, count, taps, 1, data.Height, spacing), data.Views, data.Keypoints*taps, data.Height)
	strips := g.op("MatMul", down, g.reshape(inputName, data.Views*data.planes(), data.Height, data.Width))
	if data.Colour { // from plane by plane to spot by spot
		strips = g.node("Transpose", []string{g.reshape(strips, data.planes(), count, taps*data.Width)}, integers("perm", 1, 0, 2))
	}
	across := g.reshape(g.tapWeights(spots, count, taps, 0, data.Width, spacing), count, taps, data.Width)
	across = g.node("Transpose", []string{across}, integers("perm", 0, 2, 1))
	return g.reshape(g.op("MatMul", g.reshape(strips, count, data.planes()*taps, data.Width), across), 1, count*data.planes()*taps*taps)
}

// tapWeights adds the weights of `side` taps on the n pixels along an axis, for a row of count spots. Lengths are in units of √2σ.
func (g *graph) tapWeights(spots string, count, side, axis, n int, spacing float64) string {
	scale := 1 / (math.Sqrt2 * tapSpread * spacing)
	place := newMatrix(2*count+1, count*side)
	for i := range place.Cols {
		place.row(i/side*2 + axis)[i] = float32(scale)
		place.biases()[i] = float32(scale * tapOffset(i%side, side, spacing))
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
