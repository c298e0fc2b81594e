package adapter

import (
	"bytes"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/onnxfile"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/keypoints/train"
)

const width, height, metresPerPixel, float16 = 48, 32, 0.01, 10

// blobs is a red blob and a green one, or in grey the first alone, on a background that is brighter to the right.
func blobs(colour bool) Scene {
	d := train.Data{Width: width, Height: height, Views: 1, Colour: colour, Keypoints: 1, Images: 20}
	if colour {
		d.Keypoints = 2
	}
	d.Outputs = 2 * d.Keypoints
	d.Sample = func(i int, pixels []byte, spots []float64) {
		rng := rand.New(rand.NewPCG(uint64(i), 1))
		for j := range spots {
			spots[j] = 6 + rng.Float64()*float64([]int{width, height}[j%2]-12)
		}
		for k := range pixels {
			x, y, plane := float64(k%width)+0.5, float64(k/width%height)+0.5, k/(width*height)
			level := 0.05 + 0.15*x/width
			if plane < d.Keypoints {
				distance := math.Hypot(x-spots[2*plane], y-spots[2*plane+1])
				level = max(level, 0.25+0.2*(1-distance*distance/16))
			}
			pixels[k] = byte(255*level + 0.5)
		}
	}
	d.ToMetres = func(outputs, spots []float64) {
		for j := 0; j < len(spots); j += 2 {
			outputs[j], outputs[j+1] = (spots[j]-20)*metresPerPixel, (30-spots[j+1])*metresPerPixel
		}
	}
	return Scene{d, width * metresPerPixel}
}

// network describes a user's model, whose heatmaps are what is above the background in each of its colours.
type network struct {
	opset, dataType int
	layout          layout
	dynamic         bool
	levels          levels
	head            func(g *onnxfile.Graph, heat string, l layout) []string
}

func (n network) file() []byte {
	l, shape := n.layout, n.layout.shape()
	for i, size := range shape {
		if n.dynamic && size > 3 {
			shape[i] = 0
		}
	}
	empty, _ := onnxfile.Parse(onnxfile.Message{}.Int(1, 8).Bytes(7, onnxfile.Message{}.Bytes(12, nil)).Bytes(8, onnxfile.Message{}.Int(2, n.opset)))
	g, x := onnxfile.Around(empty, n.dataType, shape...)
	if x = g.Cast(x, onnxfile.Float32); l.channelsLast {
		x = g.Node("Transpose", []string{x}, onnxfile.Ints("perm", 0, 3, 1, 2))
	}
	weights, biases := make([]float64, l.channels*l.channels), make([]float64, l.channels)
	for c := range l.channels {
		in := c
		if n.levels.bgr {
			in = 2 - c
		}
		weights[c*l.channels+in], biases[c] = n.levels.deviation[c%3], n.levels.mean[c%3]-0.25
	}
	heat := g.Op("Relu", g.Op("Conv", x, g.Floats(weights, l.channels, l.channels, 1, 1), g.Floats(biases, l.channels)))
	return g.File(n.head(g, heat, l))
}

// centres gives for each heatmap each of some functions of the column and row, averaged under it.
func centres(of ...func(x, y float64) float64) func(*onnxfile.Graph, string, layout) []string {
	return func(g *onnxfile.Graph, heat string, l layout) []string {
		var table []float64
		for i := range l.width * l.height {
			for _, f := range of {
				table = append(table, f(float64(i%l.width), float64(i/l.width)))
			}
		}
		heat, cells := g.Reshape(heat, l.channels, -1), l.width*l.height
		total := g.Op("Add", g.Op("MatMul", heat, g.Floats(slices.Repeat([]float64{1}, cells), cells, 1)), g.Scalar(1e-9))
		return []string{g.Op("Div", g.Op("MatMul", heat, g.Floats(table, cells, len(of))), total)}
	}
}

func scaled(sx, ox, sy, oy float64) func(*onnxfile.Graph, string, layout) []string {
	return centres(func(x, _ float64) float64 { return sx*x + ox }, func(_, y float64) float64 { return sy*y + oy })
}

func maps(_ *onnxfile.Graph, heat string, _ layout) []string { return []string{heat} }

var (
	grey, rgb = layout{width, height, 1, false, 4}, layout{width, height, 3, false, 4}
	inPixels  = scaled(1, 0, 1, 0)
	inMetres  = scaled(metresPerPixel, -19.5*metresPerPixel, -metresPerPixel, 29.5*metresPerPixel)
)

func TestEachUsualKindOfNetworkGivesMetres(t *testing.T) {
	imagenet, caffe := usualLevels[4], usualLevels[5]
	caffe.bgr = true
	for name, c := range map[string]struct {
		colour bool
		network
		want string
	}{
		"pixels":      {false, network{13, 1, grey, false, unitLevels, inPixels}, "from 0 to 1\noutput       pixels from the centre of the first"},
		"corner":      {false, network{9, 1, grey, false, byteLevels, scaled(1, 0.5, 1, 0.5)}, "from 0 to 255\noutput       pixels from the picture's corner"},
		"grey to rgb": {false, network{23, 1, rgb, false, usualLevels[2], inMetres}, "grey three times, from -1 to 1\noutput       metres; of the 6"},
		"imagenet":    {true, network{17, 1, rgb, false, imagenet, scaled(1.0/width, 0.5/width, 1.0/height, 0.5/height)}, "RGB, less ImageNet's mean, over its deviation\noutput       fractions of the picture;"},
		"caffe": {true, network{11, float16, rgb, false, caffe, func(g *onnxfile.Graph, heat string, l layout) []string {
			l.channels = 2 // with all three, the other order would do as well
			return scaled(2.0/(width-1), -1, 2.0/(height-1), -1)(g, g.Node("Gather", []string{heat, g.Ints(0, 1)}, onnxfile.Int("axis", 1)), l)
		}}, "BGR, from 0 to 255 less ImageNet's mean\noutput       -1 to 1 from the first"},
		"int8":             {false, network{22, onnxfile.Int8, grey, false, int8Levels, inPixels}, "from -128 to 127"},
		"larger":           {true, network{13, 1, layout{96, 80, 3, false, 4}, false, unitLevels, inPixels}, "96×80, RGB"},
		"whole picture":    {false, network{13, 1, grey, false, unitLevels, scaled(10, 80, -10, 470)}, "units fitted"},
		"dynamic heatmaps": {false, network{13, 1, grey, true, unitLevels, maps}, "48×32 heatmaps"},
		"row, column, score": {true, network{13, onnxfile.Uint8, layout{width, height, 3, true, 4}, false, byteLevels, centres(
			func(_, y float64) float64 { return (y + 0.5) / height }, func(x, _ float64) float64 { return (x + 0.5) / width }, func(_, _ float64) float64 { return 0.9 },
		)}, "channels last\noutput       fractions of the picture; of the 9, those numbered [1 0 4 3]"},
		"small maps last, beside an arg-max": {true, network{13, 1, rgb, true, unitLevels, func(g *onnxfile.Graph, heat string, _ layout) []string {
			small := g.Node("AveragePool", []string{heat}, onnxfile.Ints("kernel_shape", 2, 2), onnxfile.Ints("strides", 2, 2))
			return []string{g.Op("ArgMax", heat), g.Node("Transpose", []string{small}, onnxfile.Ints("perm", 0, 2, 3, 1))}
		}}, "24×16 heatmaps"},
		"logits": {false, network{13, 1, grey, false, unitLevels, func(g *onnxfile.Graph, heat string, _ layout) []string {
			return []string{g.Op("Log", g.Op("Add", heat, g.Scalar(1e-12)))}
		}}, "by a soft-argmax"},
	} {
		scene := blobs(c.colour)
		model, reading, err := Adapt(t.Context(), c.file(), scene, Options{})
		if err != nil || !strings.Contains(reading.String(), c.want) {
			t.Errorf("%s: error %v, and read as\n%v", name, err, reading)
			continue
		}
		if miss := worstMiss(t, model, scene) / metresPerPixel; miss > 0.1 {
			t.Errorf("%s: %.3f pixels off, read as\n%v", name, miss, reading)
		}
		if again, reading, err := Adapt(t.Context(), model, scene, Options{}); err != nil || !bytes.Equal(again, model) {
			t.Errorf("%s: adapted twice, error %v, read as\n%v", name, err, reading)
		}
		if folder := os.Getenv("BASIN_ADAPTED"); folder != "" { // for `make test-onnxruntime`
			if err := os.WriteFile(filepath.Join(folder, name+".onnx"), model, 0o644); err != nil {
				t.Error(err)
			}
		}
	}
}

// worstMiss measures a model on pictures that the adapter has not seen.
func worstMiss(t *testing.T, model []byte, scene Scene) (worst float64) {
	e, err := keypoints.NewExtractor(model)
	if err != nil {
		t.Fatal(err)
	}
	pixels, spots := make([]byte, scene.channels()*width*height), make([]float64, scene.Outputs)
	truth, found := slices.Clone(spots), slices.Clone(spots)
	for i := range 20 {
		scene.Sample(1000+i, pixels, spots)
		scene.ToMetres(truth, spots)
		e.Extract(found, pixels)
		for j := range truth {
			worst = max(worst, math.Abs(found[j]-truth[j]))
		}
	}
	return worst
}

func TestPixelsGoThroughACurvedMap(t *testing.T) {
	scene := blobs(false)
	scene.ToMetres = func(outputs, spots []float64) {
		depth := 100 + spots[1]
		outputs[0], outputs[1] = (spots[0]-20)/depth, (30-spots[1])/depth
	}
	model, _, err := Adapt(t.Context(), network{13, 1, grey, false, unitLevels, inPixels}.file(), scene, Options{})
	if err != nil || worstMiss(t, model, scene) > 0.1*metresPerPixel {
		t.Errorf("error %v, or far off", err)
	}
}

func TestOptionsOverrideTheTrials(t *testing.T) {
	own := levels{mean: [3]float64{0.9, 0.1, 0.5}, deviation: [3]float64{0.1, 0.7, 0.2}}
	scene := blobs(true)
	model, reading, err := Adapt(t.Context(), network{13, 1, rgb, true, own, maps}.file(), scene,
		Options{Mean: own.mean[:], Deviation: own.deviation[:], Order: "rgb", Width: 72, Height: 48, Output: heatmaps, Peak: "top", Pick: []int{0, 1}})
	if err != nil || worstMiss(t, model, scene) > 0.2*metresPerPixel || !strings.Contains(reading.Output, "72×48 heatmaps, by the centre of what is near their top") {
		t.Errorf("error %v, read as\n%v", err, reading)
	}
}

func TestAModelOfNoUseIsRefusedWithWhatItGives(t *testing.T) {
	plain := network{13, 1, grey, false, unitLevels, inPixels}
	with := func(change func(n *network)) []byte {
		n := plain
		change(&n)
		return n.file()
	}
	for want, c := range map[string]struct {
		file    []byte
		options Options
		useless bool
	}{
		"which look like pixels":        {plain.file(), Options{Output: metres}, true},
		"the same whatever the picture": {with(func(n *network) { n.head = scaled(0, 3, 0, 4); n.levels.mean[0] = 5 }), Options{}, true},
		"1 heatmaps of 48×32": {with(func(n *network) { // a dip on the keypoint
			n.head = func(g *onnxfile.Graph, heat string, _ layout) []string {
				return []string{g.Op("Sub", g.Scalar(1), heat)}
			}
		}), Options{}, true},
		"not all of them finite": {with(func(n *network) { n.head = scaled(math.NaN(), 0, 1, 0) }), Options{}, false},
		"of shape [1 1]":         {with(func(n *network) { n.head = centres(math.Max) }), Options{}, false},
		"not one picture":        {with(func(n *network) { n.layout.channels = 5 }), Options{}, false},
		"--model-pick":           {plain.file(), Options{Pick: []int{0, 7}}, false},
		`a use of "nothing"`:     {plain.file(), Options{Value: "nothing"}, false},
		"use one of unit, bytes": {plain.file(), Options{Input: "srgb"}, false},
		"divide by 255":          {plain.file(), Options{Mean: []float64{127.5}}, false},
		"cut short":              {plain.file()[:200], Options{}, false},
	} {
		_, _, err := Adapt(t.Context(), c.file, blobs(false), c.options)
		if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, ErrUseless) != c.useless {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
	_, reading, err := Adapt(t.Context(), plain.file(), blobs(false), Options{})
	if err != nil || reading.Check(0.01) != nil || !errors.Is(reading.Check(0.3), ErrUseless) {
		t.Errorf("error %v, or a bound is misjudged", err)
	}
}

func FuzzAdapt(f *testing.F) {
	f.Add(network{13, 1, grey, true, unitLevels, maps}.file())
	scene := blobs(false)
	scene.Images = 2
	f.Fuzz(func(t *testing.T, file []byte) {
		if model, _, err := Adapt(t.Context(), file, scene, Options{}); err == nil {
			worstMiss(t, model, scene)
		}
	})
}
