// Package staging poses a plant before its camera, in a room or without one. Training and the simulator share it, so
// that a network is flown on pictures of the kind that it learnt from.
package staging

import (
	"math"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/spatial/r3"
)

// A pinhole camera sees every shape as a polygon, with enough corners to follow what its lens does to it.
const (
	ballCorners = 32 // which stray from a ball of 10 pixels' radius by 0.03 of a pixel
	edgeParts   = 6  // of each straight edge
)

// Outliner projects a plant's shapes into flat figures in its camera's picture. It is not safe for concurrent use.
type Outliner struct {
	Layout raster.Layout
	// Shift moves the whole scene, in metres.
	Shift [3]float64

	plant  *plant.Plant
	placed [][3]float64
	points []raster.Point
}

// NewOutliner returns the outliner of p's scene.
func NewOutliner(p *plant.Plant) *Outliner {
	s := &p.Scene
	o := &Outliner{plant: p, Layout: raster.Layout{Width: s.Width, Height: s.Height, Planes: s.Channels, Depth: s.Views() > 1}}
	for plane, level := range s.BackgroundRGB {
		o.Layout.Background[plane] = byte(math.Round(255 * level))
	}
	for _, shape := range s.Shapes {
		f := raster.Figure{Kind: [...]raster.Kind{plant.Disc: raster.Disc, plant.Rod: raster.Rod, plant.Polygon: raster.Polygon, plant.Curve: raster.Polygon}[shape.Kind], Points: shape.Points, Size: shape.Size * o.scale()}
		if s.Camera != nil {
			f = raster.Figure{Kind: raster.Polygon, Points: [...]int{plant.Disc: ballCorners, plant.Rod: 4 * edgeParts, plant.Polygon: shape.Points * edgeParts, plant.Curve: shape.Points}[shape.Kind]}
		}
		for plane, level := range shape.RGB {
			f.Levels[plane] = float32(255 * level)
		}
		o.Layout.Figures, o.placed = append(o.Layout.Figures, f), append(o.placed, make([][3]float64, shape.Points)...)
	}
	o.points = make([]raster.Point, 0, o.Layout.Points())
	return o
}

// scale is the number of pixels in a metre of an orthographic view.
func (o *Outliner) scale() float64 { return float64(o.plant.Scene.Width) / o.plant.Scene.Span }

// Points returns the points of the layout's figures for the state vector x. They hold until the next call.
func (o *Outliner) Points(x []float64) []raster.Point {
	o.plant.Place(o.placed, x)
	for i := range o.placed {
		for axis, by := range o.Shift {
			o.placed[i][axis] += by
		}
	}
	s := &o.plant.Scene
	if o.points = o.points[:0]; s.Camera != nil {
		o.silhouettes(o.plant.Viewpoint(x))
		return o.points
	}
	for view := range s.Views() {
		// The depth views look from −y, +z and +x.
		axis, towards := [...]int{1, 2, 0}[view], [...]float64{-1, 1, 1}[view]
		for _, point := range o.placed {
			at := raster.Point{}
			if at.X, at.Y = s.Pixel(view, point); o.Layout.Depth {
				at.Near = towards * (point[axis] - s.Centre[axis]) * o.scale()
			}
			o.points = append(o.points, at)
		}
	}
	return o.points
}

func vector(p [3]float64) r3.Vec { return r3.Vec{X: p[0], Y: p[1], Z: p[2]} }

// silhouettes appends the outline of each shape as a pinhole camera sees it. A disc is a ball, and a rod a cylinder.
func (o *Outliner) silhouettes(view plant.Viewpoint) {
	add := func(p r3.Vec) {
		column, row := view.Pixel([3]float64{p.X, p.Y, p.Z})
		o.points = append(o.points, raster.Point{X: column, Y: row})
	}
	edge := func(from, to r3.Vec) {
		for part := range edgeParts {
			add(r3.Add(from, r3.Scale(float64(part)/edgeParts, r3.Sub(to, from))))
		}
	}
	placed := o.placed
	for _, shape := range o.plant.Scene.Shapes {
		first, last := vector(placed[0]), vector(placed[shape.Points-1])
		sight := r3.Sub(first, vector(view.Position))
		switch shape.Kind {
		case plant.Disc:
			// The cone that touches the ball cuts this circle from the plane through its centre.
			// The corners lie a little outside it, so that the polygon has its area.
			const turn = 2 * math.Pi / ballCorners
			radius := shape.Size / math.Sqrt(1-shape.Size*shape.Size/r3.Norm2(sight)) * math.Sqrt(turn/math.Sin(turn))
			across := r3.Unit(r3.Cross(sight, vector(view.Up)))
			upwards := r3.Unit(r3.Cross(across, sight))
			for corner := range ballCorners {
				sin, cos := math.Sincos(turn * float64(corner))
				add(r3.Add(first, r3.Add(r3.Scale(radius*cos, across), r3.Scale(radius*sin, upwards))))
			}
		case plant.Rod:
			side := r3.Scale(shape.Size/2, r3.Unit(r3.Cross(sight, r3.Sub(last, first))))
			corners := [...]r3.Vec{r3.Add(first, side), r3.Add(last, side), r3.Sub(last, side), r3.Sub(first, side)}
			for i, corner := range corners {
				edge(corner, corners[(i+1)%len(corners)])
			}
		case plant.Polygon:
			for i, corner := range placed[:shape.Points] {
				edge(vector(corner), vector(placed[(i+1)%shape.Points]))
			}
		case plant.Curve:
			for _, corner := range placed[:shape.Points] {
				add(vector(corner))
			}
		}
		placed = placed[shape.Points:]
	}
}
