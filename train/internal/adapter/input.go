package adapter

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/onnxfile"
	"github.com/basin-control/basin/keypoints"
)

const (
	// usualStride is what most networks of dynamic size need their sides to be multiples of.
	usualStride = 32
	largestSide = 2048
)

// luma is BT.601, as in camera/view.
var luma = []float64{0.299, 0.587, 0.114}

// layout is how a model takes a picture.
type layout struct {
	width, height, channels int
	channelsLast            bool
	rank                    int
}

func (l layout) shape() []int {
	shape := []int{1, l.channels, l.height, l.width}
	if l.channelsLast {
		shape = []int{1, l.height, l.width, l.channels}
	}
	return shape[len(shape)-l.rank:]
}

// layouts lists the ways in which an input might be a picture, the likeliest first. Dynamic sizes are taken from the picture.
func layouts(input onnxfile.Value, width, height, channels int) (all []layout) {
	declared := input.Shape
	if declared == nil {
		declared = make([]int, 4)
	}
	if len(declared) < 2 || len(declared) > 4 {
		return nil
	}
	padded := append(slices.Repeat([]int{1}, 4-len(declared)), declared...)
	for _, stride := range []int{1, usualStride} {
		w, h := (width+stride-1)/stride*stride, (height+stride-1)/stride*stride
		for _, last := range []bool{false, true} {
			for _, c := range []int{channels, 3, 1} {
				l := layout{cmp.Or(padded[3], w), cmp.Or(padded[2], h), cmp.Or(padded[1], c), false, len(declared)}
				if last {
					l = layout{cmp.Or(padded[2], w), cmp.Or(padded[1], h), cmp.Or(padded[3], c), true, len(declared)}
				}
				if padded[0] <= 1 && l.channels == c && min(l.width, l.height) > 3 && max(l.width, l.height) <= largestSide && !slices.Contains(all, l) {
					all = append(all, l)
				}
			}
		}
	}
	return all
}

// WithSize returns a model whose picture has a dynamic size as one for pictures of this size, and says that size.
// Any other comes back as it is, with a nil shape.
func WithSize(file []byte, width, height int) (sized []byte, shape []int) {
	m, err := onnxfile.Parse(file)
	if err != nil || len(m.Inputs) != 1 || len(m.Inputs[0].Shape) < 2 || !slices.Contains(m.Inputs[0].Shape[1:], 0) {
		return file, nil
	}
	for i, l := range layouts(m.Inputs[0], width, height, 1) {
		g, x := onnxfile.Around(m, m.Inputs[0].Type, l.shape()...)
		g.Inner(x)
		candidate := g.File(m.Outputs)
		if _, err := keypoints.Load(candidate); err == nil {
			return candidate, l.shape()
		} else if i == 0 {
			file = candidate // whose refusal says the most
		}
	}
	return file, nil
}

// levels is how a model wants its pixels: (pixel/255 − mean) / deviation, in red, green and blue.
type levels struct {
	name, text      string
	mean, deviation [3]float64
	bgr             bool
}

// flags returns what asks for l in place of other levels.
func (l levels) flags(other levels) string {
	if l.name != other.name {
		return "--model-input " + l.name
	} else if l.bgr {
		return "--model-order bgr"
	}
	return "--model-order rgb"
}

func even(name, text string, mean, deviation float64) levels {
	return levels{name: name, text: text, mean: [3]float64{mean, mean, mean}, deviation: [3]float64{deviation, deviation, deviation}}
}

var (
	unitLevels  = even("unit", "from 0 to 1", 0, 1)
	byteLevels  = even("bytes", "from 0 to 255", 0, 1.0/255)
	int8Levels  = even("", "from -128 to 127", 128.0/255, 1.0/255)
	usualLevels = []levels{
		unitLevels, byteLevels, even("signed", "from -1 to 1", 0.5, 0.5), even("centred", "from -0.5 to 0.5", 0.5, 1),
		{name: "imagenet", text: "less ImageNet's mean, over its deviation", mean: [3]float64{0.485, 0.456, 0.406}, deviation: [3]float64{0.229, 0.224, 0.225}},
		{name: "caffe", text: "from 0 to 255 less ImageNet's mean", mean: [3]float64{0.485, 0.458, 0.408}, deviation: byteLevels.deviation},
	}
)

// levelsToTry lists those that the options and the model's input allow.
func (a *adaptation) levelsToTry() (all []levels) {
	o, input := a.options, a.model.Inputs[0]
	list := usualLevels
	switch {
	case input.Type == onnxfile.Uint8:
		list = []levels{byteLevels}
	case input.Type == onnxfile.Int8:
		list = []levels{int8Levels}
	case o.Mean != nil || o.Deviation != nil:
		given := unitLevels
		for c := range 3 {
			if o.Mean != nil {
				given.mean[c] = o.Mean[c%len(o.Mean)]
			}
			if o.Deviation != nil {
				given.deviation[c] = o.Deviation[c%len(o.Deviation)]
			}
		}
		given.name, given.text = "", fmt.Sprintf("from 0 to 1, less %.4g, over %.4g", given.mean, given.deviation)
		list = []levels{given}
	case o.Input != "":
		list = slices.DeleteFunc(slices.Clone(list), func(l levels) bool { return l.name != o.Input })
	}
	for _, l := range list {
		matters := a.layout.channels == 3 && a.scene.Views == 1 && (a.scene.Colour || l.mean[0] != l.mean[2] || l.deviation[0] != l.deviation[2])
		if o.Order != "bgr" || !matters {
			all = append(all, l)
		}
		if l.bgr = true; o.Order != "rgb" && matters {
			all = append(all, l)
		}
	}
	return all
}

// begin returns the graph from the scene's picture up to the model's outputs.
func (a *adaptation) begin(v levels) *onnxfile.Graph {
	s, l, dataType := a.scene, a.layout, a.model.Inputs[0].Type
	g, x := onnxfile.Around(a.model, onnxfile.Float32, 1, s.channels(), s.Height, s.Width)
	if s.Colour && l.channels == 1 {
		x = g.Op("Conv", x, g.Floats(luma, 1, 3, 1, 1))
	}
	if l.width != s.Width {
		x = g.Op("MatMul", x, g.Floats(resampling(s.Width, l.width, false), s.Width, l.width))
	}
	if l.height != s.Height {
		x = g.Op("MatMul", g.Floats(resampling(s.Height, l.height, true), l.height, s.Height), x)
	}
	// One convolution orders the channels and sets their levels.
	from := min(s.channels(), l.channels)
	weights, biases := make([]float64, l.channels*from), make([]float64, l.channels)
	for out := range l.channels {
		in := out
		if v.bgr {
			in = 2 - out
		}
		mean, deviation := v.mean[in], v.deviation[in]
		if l.channels == 1 {
			mean, deviation = (v.mean[0]+v.mean[1]+v.mean[2])/3, (v.deviation[0]+v.deviation[1]+v.deviation[2])/3
		}
		weights[out*from+in%from], biases[out] = 1/deviation, -mean/deviation
	}
	if v != unitLevels || from != l.channels {
		x = g.Op("Conv", x, g.Floats(weights, l.channels, from, 1, 1), g.Floats(biases, l.channels))
	}
	if dataType == onnxfile.Uint8 || dataType == onnxfile.Int8 {
		// A cast rounds towards zero, and old opsets have no Round.
		x = g.Op("Floor", g.Op("Add", x, g.Scalar(0.5)))
	}
	if l.channelsLast {
		x = g.Node("Transpose", []string{x}, onnxfile.Ints("perm", 0, 2, 3, 1))
	}
	g.Inner(g.Cast(g.Reshape(x, l.shape()...), dataType))
	return g
}

// resampling is the matrix, old × new or else transposed, of linear interpolation. When it shrinks, it averages.
func resampling(old, size int, transposed bool) []float64 {
	matrix, ratio := make([]float64, old*size), float64(old)/float64(size)
	weights := make([]float64, old)
	for j := range size {
		total := 0.0
		for i := range weights {
			weights[i] = max(0, 1-math.Abs(float64(i)+0.5-(float64(j)+0.5)*ratio)/max(ratio, 1))
			total += weights[i]
		}
		for i, w := range weights {
			if transposed {
				matrix[j*old+i] = w / total
			} else {
				matrix[i*size+j] = w / total
			}
		}
	}
	return matrix
}

// chooseLayout finds one in which the model loads, and the shapes of the outputs. An output that the engine cannot
// compute, such as an arg-max beside the heatmaps, is passed over.
func (a *adaptation) chooseLayout() error {
	if len(a.model.Inputs) != 1 {
		return fmt.Errorf("the model has %d inputs; export it with the picture as its only one", len(a.model.Inputs))
	}
	input, s := a.model.Inputs[0], a.scene
	all := layouts(input, cmp.Or(a.options.Width, s.Width), cmp.Or(a.options.Height, s.Height), s.channels())
	if all == nil {
		return fmt.Errorf("the model's input has the shape %v, which is not one picture of 1 or 3 channels and up to %d pixels a side; export it for [1, channels, height, width]", input.Shape, largestSide)
	}
	names := a.model.Outputs
	if a.options.Value != "" {
		names = []string{a.options.Value}
	}
	groups := [][]string{names}
	for i := 0; len(names) > 1 && i < min(len(names), mostOutputs); i++ {
		groups = append(groups, names[i:i+1])
	}
	var refusal error
	for _, a.layout = range all {
		if s.Views > 1 && a.layout.channels != s.Views {
			refusal = cmp.Or(refusal, errors.New("the scene is three depth views, and the model takes one channel; give the scene a [scene.camera], or use a model of three"))
			continue
		}
		for _, group := range groups {
			g := a.begin(unitLevels)
			var floats []string
			for _, name := range group {
				floats = append(floats, g.Cast(name, onnxfile.Float32))
			}
			network, err := keypoints.Load(g.File(floats))
			if refusal = cmp.Or(refusal, err); err != nil {
				continue
			}
			for i, shape := range network.OutputShapes() {
				a.outputs = append(a.outputs, output{group[i], shape})
			}
			if len(group) == len(names) {
				break
			}
		}
		if a.outputs != nil {
			return nil
		}
	}
	return refusal
}
