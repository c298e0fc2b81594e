// Package render draws a plant's scene as its camera would see it.
//
// A pixel takes from each shape the exact share of its area that the shape covers, so that a move of a hundredth
// of a pixel shows. Shapes are blended in order. In depth views a surface is brighter the nearer it is, and
// hides what is behind it.
package render

import (
	"math"

	"github.com/basin-control/basin/plant"
)

// Grey levels of a depth view. The background is 0.
const (
	farthest = 64  // half a span behind the scene's centre
	nearest  = 255 // half a span before it
)

// Renderer draws one plant. It is not safe for concurrent use.
type Renderer struct {
	plant   *plant.Plant
	scene   *plant.Scene
	scale   float64 // pixels in a metre
	points  [][3]float64
	corners []point
	mask    *mask
	blank   []byte    // a plane of background
	canvas  []float32 // a plane of grey levels, all background between frames
	drawn   box       // the part of the canvas that may differ from the background
}

// New returns a renderer of p's scene.
func New(p *plant.Plant) *Renderer {
	s := &p.Scene
	r := &Renderer{
		plant: p, scene: s, scale: float64(s.Width) / s.Span, mask: newMask(s.Width, s.Height),
		blank: make([]byte, s.Width*s.Height), canvas: make([]float32, s.Width*s.Height),
	}
	for _, shape := range s.Shapes {
		r.points = append(r.points, make([][3]float64, shape.Points)...)
	}
	r.corners = make([]point, 0, len(r.points)+4)
	for i := range r.blank {
		r.blank[i] = byte(math.Round(255 * s.Background))
		r.canvas[i] = float32(r.blank[i])
	}
	return r
}

// Size returns a frame's width, height and number of channels.
func (r *Renderer) Size() (width, height, channels int) {
	return r.scene.Width, r.scene.Height, r.scene.Channels
}

// Draw writes the frame of the state vector x, channel by channel and row by row from the top.
// A shape whose place is not finite is left out. It does not allocate.
func (r *Renderer) Draw(pixels []byte, x []float64) {
	r.plant.Place(r.points, x)
	for channel := range r.scene.Channels {
		r.drawn = box{r.scene.Width, r.scene.Height, 0, 0}
		points := r.points
		for _, shape := range r.scene.Shapes {
			r.draw(channel, shape, points[:shape.Points])
			points = points[shape.Points:]
		}
		r.develop(pixels[channel*len(r.blank):][:len(r.blank)])
	}
}

func (r *Renderer) draw(channel int, shape plant.Shape, points [][3]float64) {
	corners := r.corners[:0]
	for _, p := range points {
		column, row := r.scene.Pixel(channel, p)
		corners = append(corners, point{column, row})
	}
	size, from, to := shape.Size*r.scale, corners[0], corners[len(corners)-1]
	switch shape.Kind {
	case plant.Disc:
		r.mask.disc(from, size)
	case plant.Rod:
		half := size / 2 / math.Sqrt((to.x-from.x)*(to.x-from.x)+(to.y-from.y)*(to.y-from.y))
		x, y := half*(from.y-to.y), half*(to.x-from.x)
		r.mask.polygon(append(corners[:0], point{from.x + x, from.y + y}, point{to.x + x, to.y + y}, point{to.x - x, to.y - y}, point{from.x - x, from.y - y}))
	case plant.Polygon:
		r.mask.polygon(corners)
	}
	m := r.mask
	if m.empty() {
		return
	}
	r.drawn = box{min(r.drawn.x0, m.x0), min(r.drawn.y0, m.y0), max(r.drawn.x1, m.x1), max(r.drawn.y1, m.y1)}
	switch {
	case r.scene.Channels == 1:
		r.paint(float32(255 * shape.Shade))
	case shape.Kind == plant.Disc:
		r.raise(surface{from: from, near: r.nearness(channel, points[0]), radius: size})
	default:
		near, squared := r.nearness(channel, points[0]), (to.x-from.x)*(to.x-from.x)+(to.y-from.y)*(to.y-from.y)
		r.raise(surface{from: from, along: point{(to.x - from.x) / squared, (to.y - from.y) / squared}, near: near, rise: r.nearness(channel, points[1]) - near})
	}
}

// paint blends a grey level into the canvas through the mask.
func (r *Renderer) paint(level float32) {
	for j := r.mask.y0; j < r.mask.y1; j++ {
		canvas := r.canvas[j*r.scene.Width+r.mask.x0:]
		for i, covered := range r.mask.row(j) {
			canvas[i] += float32(covered) * (level - canvas[i])
		}
	}
}

// nearness is how far a point lies before the scene's centre, in pixels. The views look from −y, +z and +x.
func (r *Renderer) nearness(channel int, p [3]float64) float64 {
	axis := [...]int{1, 2, 0}[channel]
	return [...]float64{-1, 1, 1}[channel] * (p[axis] - r.scene.Centre[axis]) * r.scale
}

// surface gives the nearness of a shape over the image: a ball's bulges by its radius, and a rod's rises along it.
type surface struct {
	from, along        point
	near, rise, radius float64
}

// raise blends a surface into the canvas through the mask, wherever it is nearer than what is there.
func (r *Renderer) raise(s surface) {
	perPixel := (nearest - farthest) / float64(r.scene.Width)
	for j := r.mask.y0; j < r.mask.y1; j++ {
		canvas, y := r.canvas[j*r.scene.Width+r.mask.x0:], float64(j)+0.5-s.from.y
		for i, covered := range r.mask.row(j) {
			if covered < 1e-9 {
				continue
			}
			x := float64(r.mask.x0+i) + 0.5 - s.from.x
			near := s.near + s.rise*min(max(x*s.along.x+y*s.along.y, 0), 1)
			if bulge := s.radius*s.radius - x*x - y*y; bulge > 0 {
				near += math.Sqrt(bulge)
			}
			if level := float32(min(max((nearest+farthest)/2.0+perPixel*near, farthest), nearest)); level > canvas[i] {
				canvas[i] += float32(covered) * (level - canvas[i])
			}
		}
	}
}

// develop rounds the canvas into a plane of pixels, and wipes it.
func (r *Renderer) develop(plane []byte) {
	copy(plane, r.blank)
	background := float32(r.blank[0])
	for j := r.drawn.y0; j < r.drawn.y1; j++ {
		canvas, pixels := r.canvas[j*r.scene.Width:][r.drawn.x0:r.drawn.x1], plane[j*r.scene.Width+r.drawn.x0:]
		for i, level := range canvas {
			pixels[i], canvas[i] = byte(min(max(int32(level+0.5), 0), 255)), background
		}
	}
}
