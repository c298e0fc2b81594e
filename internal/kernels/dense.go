package kernels

import "unsafe"

// dense is the method for a 1×1 convolution of a single pixel, as in a squeeze-and-excitation block: a product of a
// matrix and a vector, with vectors along the channels.
type dense struct {
	g             Geometry
	weights, bias []float32
	dots          *Dots
}

func suitsDense(g Geometry) bool {
	return g.Groups == 1 && g.Y.pointwise() && g.X.pointwise() && g.Y.In*g.X.In == 1 && g.Inputs >= 2*active.lanes
}

func newDense(g Geometry) *dense {
	return &dense{g, Alloc(g.Outputs * g.Inputs), make([]float32, g.Outputs), NewDots(g.Outputs, 1, g.Inputs)}
}

func (d *dense) setWeights(weights, bias []float32) {
	copy(d.weights, weights)
	copy(d.bias, bias)
}

func (d *dense) scratchSize() int { return 0 }

func (d *dense) run(dst, src, add, _ *float32, clamp Clamp) {
	out := unsafe.Slice(dst, d.g.Outputs)
	copy(out, d.bias)
	d.dots.Add(out, d.weights, unsafe.Slice(src, d.g.Inputs))
	addAndClamp(dst, add, len(out), clamp)
}

// addAndClamp finishes n outputs of a method whose kernel does not. add may be nil.
func addAndClamp(dst, add *float32, n int, clamp Clamp) {
	out := unsafe.Slice(dst, n)
	if add != nil {
		Add.Apply(out, out, unsafe.Slice(add, n))
	}
	if clamp.On {
		Clip.Apply(out, out, clamp.Low, clamp.High)
	}
}
