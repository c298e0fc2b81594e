// Package chart draws lines, dots and areas on labelled axes, through gonum/plot. Any float64 is a fit input.
package chart

import (
	"bytes"
	"image"
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"
)

// Point is a place on the axes. One that is not finite breaks a line.
type Point struct{ X, Y float64 }

// Style is how a Layer is drawn.
type Style string

// The styles.
const (
	Line   Style = "line"
	Dashed Style = "dashed"
	Dots   Style = "dots"
	Area   Style = "area"
)

// Layer is a set of paths that look alike. Its Name is for the legend, which the caller draws.
type Layer struct {
	Name  string
	Style Style
	Color color.NRGBA
	Paths [][]Point
}

// Chart is a stack of layers, the last on top. Its axes fit them.
type Chart struct {
	X, Y   string
	Layers []Layer
	// Floor, if positive, makes the Y axis logarithmic. Lower values are drawn at the floor.
	Floor float64
}

// edge is a coordinate that stands for the end of its axis, and huge the largest that is drawn as itself.
const (
	edge = math.MaxFloat64
	huge = 1e100
)

// Add puts a layer on top.
func (c *Chart) Add(name string, style Style, tint color.NRGBA, paths ...[]Point) {
	c.Layers = append(c.Layers, Layer{name, style, tint, paths})
}

// Across returns a path over the whole width of a chart.
func Across(y float64) []Point { return []Point{{-edge, y}, {edge, y}} }

// Upright returns a path over the whole height of a chart.
func Upright(x float64) []Point { return []Point{{x, -edge}, {x, edge}} }

// SVG draws the chart at a size in points.
func (c *Chart) SVG(width, height int) []byte {
	canvas := vgsvg.New(vg.Length(width), vg.Length(height))
	c.plot(c.Layers).Draw(inset(canvas))
	var out bytes.Buffer
	_, _ = canvas.WriteTo(&out) // a bytes.Buffer cannot fail
	return bytes.ReplaceAll(out.Bytes(), []byte("font-family:Liberation Sans"), []byte("font-family:Liberation Sans,Arial,sans-serif"))
}

// Raster draws the first few layers, on the axes of them all, at a size in pixels. It has no legend, so it names each
// dashed layer, which must be a line Across. It also says where an X falls.
func (c *Chart) Raster(layers, width, height int) (picture image.Image, column func(x float64) int) {
	canvas := vgimg.NewWith(vgimg.UseWH(vg.Length(width), vg.Length(height)), vgimg.UseDPI(int(vg.Inch)))
	p, whole := c.plot(c.Layers[:layers]), inset(canvas)
	p.Draw(whole)
	data := p.DataCanvas(whole)
	place, row := p.Transforms(&data)
	for _, layer := range c.Layers {
		if layer.Style == Dashed && layer.Name != "" {
			style := p.X.Tick.Label
			style.Color, style.XAlign, style.YAlign = layer.Color, draw.XRight, draw.YBottom
			data.FillText(style, vg.Point{X: data.Max.X, Y: row(layer.Paths[0][0].Y) + 4}, layer.Name)
		}
	}
	return canvas.Image(), func(x float64) int { return int(place(x)) }
}

// inset leaves room for a label at the very end of an axis.
func inset(canvas vg.CanvasSizer) draw.Canvas { return draw.Crop(draw.New(canvas), 0, -8, 3, -2) }

func (c *Chart) plot(layers []Layer) *plot.Plot {
	p := plot.New()
	p.X.Label.Text, p.Y.Label.Text = c.X, c.Y
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		sans := font.Font{Typeface: "Liberation", Variant: "Sans"}
		axis.Label.TextStyle.Font, axis.Tick.Label.Font = font.From(sans, 12), font.From(sans, 11)
		axis.Padding, axis.Tick.Length, axis.Tick.Marker = 0, 4, roundTicks{}
	}
	p.X.Min, p.X.Max = padded(c.span(func(at Point) float64 { return at.X }))
	low, high := c.span(func(at Point) float64 { return at.Y })
	p.Y.Min, p.Y.Max = padded(low, high)
	if c.Floor > 0 {
		p.Y.Scale, p.Y.Tick.Marker = plot.LogScale{}, decades{}
		p.Y.Min = math.Pow(10, math.Floor(math.Log10(max(min(low, huge), c.Floor))))
		p.Y.Max = max(2*high, 10*p.Y.Min)
	}
	p.Add(painter(layers))
	return p
}

func (c *Chart) span(coordinate func(Point) float64) (low, high float64) {
	low, high = math.Inf(1), math.Inf(-1)
	for _, layer := range c.Layers {
		for _, path := range layer.Paths {
			for _, at := range path {
				if v := coordinate(at); math.Abs(v) < huge {
					low, high = min(low, v), max(high, v)
				}
			}
		}
	}
	return low, high
}

func padded(low, high float64) (float64, float64) {
	if low > high {
		return 0, 1
	}
	margin := 0.04 * (high - low)
	if margin <= 1e-9*math.Abs(high)+1/huge {
		margin = max(0.1*math.Abs(high), 1e-3)
	}
	return low - margin, high + margin
}
