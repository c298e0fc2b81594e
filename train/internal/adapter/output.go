package adapter

import (
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/onnxfile"
)

const (
	mostOutputs = 16
	// mostNumbers is the most that a list of coordinates holds: 133 whole-body keypoints with their scores fit.
	mostNumbers = 1024
	// A heatmap has at least smallestMap cells a side, and the picture's shape to within a factor of mapShape.
	smallestMap, mapShape = 5, 1.35
	// peakLevel is the height, from a map's mean to its top, above which cells count towards the peak.
	peakLevel = 0.4
	// sharpness makes a softmax pick the top of a map whose range is 1, and windowCells is the deviation of the
	// window laid about that.
	sharpness, windowCells = 40, 4
	// tiny keeps a flat map from dividing by zero.
	tiny = 1e-12
)

type output struct {
	name  string
	shape []int
}

func (o output) size() int {
	size := 1
	for _, n := range o.shape {
		size *= n
	}
	return size
}

// source is one way to get a row of numbers from the model: its small outputs as they are, or the column and row
// of each heatmap's peak.
type source struct {
	outputs []output
	// The rest is zero but for heatmaps.
	peak                string
	maps, width, height int
	mapsLast            bool
}

func (s source) size() (size int) {
	if s.maps > 0 {
		return 2 * s.maps
	}
	for _, o := range s.outputs {
		size += o.size()
	}
	return size
}

// peaks are the ways to read a heatmap, each the centre of mass under some weights.
var peaks = []struct{ name, text string }{
	{"softmax", "by a soft-argmax"},
	{"mass", "by the centre of their mass"},
	{"top", "by the centre of what is near their top"},
	{"local", "by the centre of their highest peak"},
}

// sources lists those that the options allow.
func (a *adaptation) sources() (all []source) {
	var numbers source
	for _, o := range a.outputs[:min(len(a.outputs), mostOutputs)] {
		if numbers.size()+o.size() <= mostNumbers && o.size() > 0 {
			numbers.outputs = append(numbers.outputs, o)
		}
		shape := o.shape
		for len(shape) > 3 && shape[0] == 1 {
			shape = shape[1:]
		}
		if len(shape) == 2 {
			shape = append([]int{1}, shape...)
		}
		if len(shape) != 3 || a.options.Output != "" && a.options.Output != heatmaps {
			continue
		}
		for _, s := range []source{{maps: shape[0], height: shape[1], width: shape[2]}, {maps: shape[2], height: shape[0], width: shape[1], mapsLast: true}} {
			stretch := float64(s.width*a.layout.height) / float64(s.height*a.layout.width)
			if min(s.width, s.height) < smallestMap || math.Abs(math.Log(stretch)) > math.Log(mapShape) || 2*s.maps > mostNumbers {
				continue
			}
			for _, peak := range peaks {
				if s.outputs, s.peak = []output{o}, peak.name; a.options.Peak == "" || a.options.Peak == peak.name {
					all = append(all, s)
				}
			}
		}
	}
	if numbers.outputs != nil && a.options.Output != heatmaps && a.options.Peak == "" {
		all = slices.Insert(all, 0, numbers)
	}
	return all
}

// add appends the source's row to a graph, with operators that mean the same in every opset.
func (s source) add(g *onnxfile.Graph) string {
	var parts []string
	for _, o := range s.outputs {
		parts = append(parts, g.Reshape(g.Cast(o.name, onnxfile.Float32), 1, o.size()))
	}
	if s.maps == 0 {
		return g.Node("Concat", parts, onnxfile.Int("axis", 1))
	}
	cells, heat := s.width*s.height, parts[0]
	if s.mapsLast {
		heat = g.Node("Transpose", []string{g.Reshape(heat, cells, s.maps)}, onnxfile.Ints("perm", 1, 0))
	}
	heat = g.Reshape(heat, s.maps, cells)
	pool := func(op, x string) string {
		return g.Reshape(g.Op(op, g.Reshape(x, 1, s.maps, s.height, s.width)), s.maps, 1)
	}
	columns, rows := make([]float64, cells), make([]float64, cells)
	for i := range cells {
		columns[i], rows[i] = float64(i%s.width), float64(i/s.width)
	}
	grid := []string{g.Floats(columns, cells, 1), g.Floats(rows, cells, 1)}
	centre := func(weights string) (place [2]string) {
		total := g.Op("Add", g.Op("Mul", pool("GlobalAveragePool", weights), g.Scalar(float64(cells))), g.Scalar(tiny))
		return [2]string{g.Op("Div", g.Op("MatMul", weights, grid[0]), total), g.Op("Div", g.Op("MatMul", weights, grid[1]), total)}
	}
	// relief is 0 at a map's mean and 1 at its top, so the last two ways do not depend on its scale.
	above := g.Op("Sub", heat, pool("GlobalAveragePool", heat))
	relief := g.Op("Div", above, g.Op("Add", pool("GlobalMaxPool", above), g.Scalar(tiny)))
	weights := g.Op("Relu", g.Op("Sub", relief, g.Scalar(peakLevel)))
	switch s.peak {
	case "softmax":
		weights = g.Op("Softmax", heat)
	case "mass":
		weights = g.Op("Relu", heat)
	case "local":
		var squares [2]string
		for axis, top := range centre(g.Op("Softmax", g.Op("Mul", relief, g.Scalar(sharpness)))) {
			distance := g.Op("Sub", g.Reshape(grid[axis], 1, cells), top)
			squares[axis] = g.Op("Mul", distance, distance)
		}
		weights = g.Op("Mul", weights, g.Op("Softmax", g.Op("Mul", g.Op("Add", squares[:]...), g.Scalar(-0.5/(windowCells*windowCells)))))
	}
	place := centre(weights)
	return g.Reshape(g.Node("Concat", place[:], onnxfile.Int("axis", 1)), 1, 2*s.maps)
}

// Kinds of output.
const (
	metres, pixels, fractions, signed, heatmaps = "metres", "pixels", "fractions", "signed", "heatmaps"
	// Fitted is the Kind of a Reading whose units follow no convention.
	Fitted = "fitted"
)

// units is a convention for coordinates. Its value v on an axis is at scale·v + shift of the way across the picture,
// given how many pixels the model's input has on that axis, and how many cells a heatmap.
type units struct {
	kind, text string
	across     func(pixels, cells float64) (scale, shift float64)
}

var usualUnits = []units{
	{metres, "metres", nil},
	{pixels, "pixels from the centre of the first", func(n, _ float64) (float64, float64) { return 1 / n, 0.5 / n }},
	{pixels, "pixels from the picture's corner", func(n, _ float64) (float64, float64) { return 1 / n, 0 }},
	{fractions, "fractions of the picture", func(_, _ float64) (float64, float64) { return 1, 0 }},
	{fractions, "fractions of the picture from the centre of its first pixel", func(n, _ float64) (float64, float64) { return 1, 0.5 / n }},
	{fractions, "fractions from the first pixel's centre to the last's", func(n, _ float64) (float64, float64) { return (n - 1) / n, 0.5 / n }},
	{signed, "-1 to 1 across the picture", func(_, _ float64) (float64, float64) { return 0.5, 0.5 }},
	{signed, "-1 to 1 from the first pixel's centre to the last's", func(n, _ float64) (float64, float64) { return (n - 1) / n / 2, 0.5 }},
	{heatmaps, "cells that tile the picture", func(_, m float64) (float64, float64) { return 1 / m, 0.5 / m }},
	{heatmaps, "the first cell on the first pixel", func(n, m float64) (float64, float64) { return 1 / m, 0.5 / n }},
	{heatmaps, "the first cell on the picture's corner", func(_, m float64) (float64, float64) { return 1 / m, 0 }},
	{heatmaps, "the outer cells on the outer pixels", func(n, m float64) (float64, float64) { return (n - 1) / (m - 1) / n, 0.5 / n }},
}

// describe says in words how a choice reads the outputs.
func (c choice) describe() string {
	text, used, of := c.text, c.picks, c.source.size()
	if s := c.source; s.maps > 0 {
		i := slices.IndexFunc(peaks, func(p struct{ name, text string }) bool { return p.name == s.peak })
		text, used, of = fmt.Sprintf("%d×%d heatmaps, %s, with %s", s.width, s.height, peaks[i].text, text), nil, s.maps
		for j := 0; j < len(c.picks); j += 2 {
			used = append(used, c.picks[j]/2)
		}
	}
	if len(used) != of || !slices.IsSorted(used) {
		text += fmt.Sprintf("; of the %d, those numbered %v", of, used)
	}
	return text
}
