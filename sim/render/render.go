// Package render draws a plant's scene as its camera would see it.
//
// A pixel takes from each shape the exact share of its area that the shape covers, so that a move of a hundredth
// of a pixel shows. Shapes are blended in order. In depth views a surface is brighter the nearer it is, and
// hides what is behind it.
package render

import (
	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
)

// Renderer draws one plant. It is not safe for concurrent use.
type Renderer struct {
	outliner *staging.Outliner
	painter  *raster.Painter
}

// New returns a renderer of p's scene.
func New(p *plant.Plant) *Renderer {
	o := staging.NewOutliner(p)
	return &Renderer{o, raster.NewPainter(o.Layout)}
}

// Size returns a frame's width, height and number of channels.
func (r *Renderer) Size() (width, height, channels int) {
	return r.painter.Width, r.painter.Height, r.painter.Planes
}

// Shift moves all that is drawn from now on, by so many metres from where it belongs, as if the camera had been knocked.
func (r *Renderer) Shift(by [3]float64) { r.outliner.Shift = by }

// Draw writes the frame of the state vector x, channel by channel and row by row from the top.
// A shape whose place is not finite is left out. It does not allocate.
func (r *Renderer) Draw(pixels []byte, x []float64) { r.painter.Draw(pixels, r.outliner.Points(x)) }
