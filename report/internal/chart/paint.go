package chart

import (
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// painter is the plot.Plotter of a chart's grid and layers.
type painter []Layer

func (layers painter) Plot(c draw.Canvas, p *plot.Plot) {
	x, y := p.Transforms(&c)
	grid := draw.LineStyle{Color: color.Gray{Y: 232}, Width: 0.6}
	for _, tick := range p.X.Tick.Marker.Ticks(p.X.Min, p.X.Max) {
		c.StrokeLine2(grid, x(tick.Value), c.Min.Y, x(tick.Value), c.Max.Y)
	}
	for _, tick := range p.Y.Tick.Marker.Ticks(p.Y.Min, p.Y.Max) {
		c.StrokeLine2(grid, c.Min.X, y(tick.Value), c.Max.X, y(tick.Value))
	}
	for _, layer := range layers {
		var pieces [][]vg.Point
		for _, path := range layer.Paths {
			broken := true
			for _, at := range path {
				if !(math.Abs(at.X) <= edge && math.Abs(at.Y) <= edge) {
					broken = true
					continue
				}
				if broken {
					pieces, broken = append(pieces, nil), false
				}
				last := &pieces[len(pieces)-1]
				*last = append(*last, vg.Point{X: x(min(max(at.X, p.X.Min), p.X.Max)), Y: y(min(max(at.Y, p.Y.Min), p.Y.Max))})
			}
		}
		layer.paint(&c, pieces)
	}
}

func (l Layer) paint(c *draw.Canvas, pieces [][]vg.Point) {
	pen := draw.LineStyle{Color: l.Color, Width: 1.3}
	var outline vg.Path // one path, so that a loop inside another is a hole
	for _, piece := range pieces {
		switch {
		case l.Style == Dots || len(piece) == 1:
			for _, at := range piece {
				c.DrawGlyph(draw.GlyphStyle{Color: l.Color, Radius: 2, Shape: draw.CircleGlyph{}}, at)
			}
		case l.Style == Area:
			outline.Move(piece[0])
			for _, at := range piece[1:] {
				outline.Line(at)
			}
			outline.Close()
		case l.Style == Dashed:
			pen.Dashes = []vg.Length{5, 3}
			fallthrough
		default:
			c.StrokeLines(pen, piece)
		}
	}
	if outline != nil {
		c.SetColor(l.Color)
		c.Fill(outline)
	}
}

// roundTicks marks multiples of 1, 2 or 5 times a power of ten.
type roundTicks struct{}

func (roundTicks) Ticks(low, high float64) (ticks []plot.Tick) {
	const most = 7
	step := math.Pow(10, math.Floor(math.Log10((high-low)/most)))
	for _, factor := range []float64{2, 2.5, 2} {
		if (high-low)/step > most {
			step *= factor
		}
	}
	for n := math.Ceil(low / step); n*step <= high && len(ticks) <= most; n++ {
		ticks = append(ticks, plot.Tick{Value: n * step, Label: strconv.FormatFloat(n*step+0, 'g', 10, 64)})
	}
	return ticks
}

// decades marks powers of ten, thinned to fit.
type decades struct{}

func (decades) Ticks(low, high float64) (ticks []plot.Tick) {
	first, last := int(math.Round(math.Log10(low))), int(math.Floor(math.Log10(high)))
	for n := first; n <= last; n += (last-first)/7 + 1 {
		ticks = append(ticks, plot.Tick{Value: math.Pow10(n), Label: strconv.FormatFloat(math.Pow10(n), 'g', 3, 64)})
	}
	return ticks
}
