package compile

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// termFloats is about the memory that one output of a remapping can take in its plan.
const termFloats = 160

// remap returns x with a new axis of some size, each entry of which is a weighted sum of entries of the old one.
func (n *node) remap(x *value, axis, size int, termsOf func(i int) []kernels.Term) *value {
	shape := x.resized(axis, size)
	require(checkedSize(shape) > 0 && x.size() > 0, "an empty operand or result")
	n.budget.spendFloats(termFloats, size)
	terms := make([][]kernels.Term, size)
	for i := range terms {
		terms[i] = termsOf(i)
	}
	outer, old, inner := x.around(axis, axis+1)
	s := &step{inputs: []*value{x}}
	if inner == 1 {
		plan := kernels.NewResampler(terms)
		s.run = func([]float32) { plan.Run(s.output.floats, x.floats, outer, size, old) }
	} else {
		plan := kernels.NewRowMixer(terms, old, inner)
		s.run = func([]float32) { plan.Run(s.output.floats, x.floats, outer) }
	}
	return n.emit(s, shape, 4)
}

// resize interpolates along one axis after another, the last first, because that one costs the most for each output.
func (n *node) resize() *value {
	x := n.operand(0)
	sizes, scales := n.resizeTarget(x)
	for axis := x.rank() - 1; axis >= 0; axis-- {
		if old, size := x.shape[axis], sizes[axis]; size != old || scales[axis] != 1 {
			x = n.remap(x, axis, size, func(i int) []kernels.Term {
				return n.interpolate(n.sourceCoordinate(float64(i), old, size, scales[axis]), old)
			})
		}
	}
	return x
}

// resizeTarget returns the new size of each axis, and its scale, which need not be the ratio of the sizes.
func (n *node) resizeTarget(x *value) (sizes []int, scales []float64) {
	axes := resolveAxes(n.ints("axes"), x.rank())
	sizes, scales = slices.Clone(x.shape), slices.Repeat([]float64{1}, x.rank())
	if list := n.list(3, "sizes"); len(list) > 0 {
		require(len(list) == len(axes), "sizes = %v for a tensor of shape %v", list, x.shape)
		for i, axis := range axes {
			sizes[axis], scales[axis] = list[i], float64(list[i])/float64(x.shape[axis])
		}
		return sizes, scales
	}
	list := n.Attributes["scales"].Floats
	if !n.oldResize() {
		list = n.fixed(2, graph.Float, "scales").floats
	} else if list == nil {
		list = n.fixed(1, graph.Float, "scales").floats
	}
	require(len(list) == len(axes), "%d scales for a tensor of shape %v", len(list), x.shape)
	for i, axis := range axes {
		size := list[i] * float32(x.shape[axis])
		require(size >= 1 && size <= graph.MaxElements, "the scale %g for an axis of %d", list[i], x.shape[axis])
		require(list[i] >= 1 || !n.oldResize(), "shrinking, in its form from before opset 11")
		// Here the standard divides by the fractional size, and PyTorch and ONNX Runtime by the rounded one.
		require(float32(int(size)) == size || n.coordinateMode() != "align_corners",
			"align_corners with a scale that gives a fractional size; give the size instead")
		sizes[axis], scales[axis] = int(size), float64(list[i])
	}
	return sizes, scales
}

// oldResize reports whether the node is an Upsample, or the Resize of opset 10, which took over its form.
func (n *node) oldResize() bool { return n.Op == "Upsample" || n.opset < 11 }

func (n *node) coordinateMode() string {
	if n.oldResize() {
		return "asymmetric"
	}
	return n.text("coordinate_transformation_mode", "half_pixel")
}

func (n *node) sourceCoordinate(i float64, old, size int, scale float64) float64 {
	switch mode := n.coordinateMode(); {
	case size == 1 && (mode == "pytorch_half_pixel" || mode == "align_corners"):
		return 0
	case mode == "align_corners":
		return i * float64(old-1) / float64(size-1)
	case mode == "asymmetric":
		return i / scale
	case mode == "tf_half_pixel_for_nn":
		return (i + 0.5) / scale
	}
	return (i+0.5)/scale - 0.5
}

// interpolate returns the weights that give the value at a coordinate of an axis of some size.
func (n *node) interpolate(at float64, size int) (terms []kernels.Term) {
	var weights []float64
	first := math.Floor(at)
	switch fraction := at - first; n.text("mode", "nearest") {
	case "linear":
		weights = []float64{1 - fraction, fraction}
	case "cubic":
		a := float64(n.float("cubic_coeff_a", -0.75))
		near := func(d float64) float64 { return ((a+2)*d-(a+3))*d*d + 1 }
		far := func(d float64) float64 { return a * (((d-5)*d+8)*d - 4) }
		first, weights = first-1, []float64{far(1 + fraction), near(fraction), near(1 - fraction), far(2 - fraction)}
	default:
		return []kernels.Term{{Index: min(max(n.nearest(at), 0), size-1), Weight: 1}}
	}
	total := 0.0
	for k := range weights {
		if index := int(first) + k; n.flag("exclude_outside") && (index < 0 || index >= size) {
			weights[k] = 0
		}
		total += weights[k]
	}
	for k, weight := range weights {
		terms = append(terms, kernels.Term{Index: min(max(int(first)+k, 0), size-1), Weight: float32(weight / total)})
	}
	return terms
}

func (n *node) nearest(at float64) int {
	// A coordinate that is a whole or a half but for the rounding of the scale counts as exactly that.
	if half := math.Round(2*at) / 2; math.Abs(at-half) < 1e-7*(1+math.Abs(at)) {
		at = half
	}
	mode := n.text("nearest_mode", "round_prefer_floor")
	if n.oldResize() {
		mode = "floor"
	}
	switch mode {
	case "floor":
		return int(math.Floor(at))
	case "ceil":
		return int(math.Ceil(at))
	case "round_prefer_ceil":
		return int(math.Floor(at + 0.5))
	}
	return int(math.Ceil(at - 0.5))
}
