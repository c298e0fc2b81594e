// Package raster paints flat figures into pictures.
//
// A pixel takes from each figure the exact share of its area that the figure covers, so that a move of a hundredth
// of a pixel shows. Figures are blended in order. In depth views a surface is brighter the nearer it is, and
// hides what is behind it.
package raster

import "math"

// Grey levels of a depth view. The background is 0.
const (
	farthest = 64  // half a width behind the picture's plane
	nearest  = 255 // half a width before it
)

// Kind says what a figure's points and size mean.
type Kind string

// The kinds of figure.
const (
	Disc    Kind = "disc"    // a centre, and the radius; a ball in depth views
	Rod     Kind = "rod"     // two ends, and the width
	Polygon Kind = "polygon" // its corners, in order round it
)

// Figure is one thing to paint.
type Figure struct {
	Kind   Kind    `json:"kind"`
	Points int     `json:"points"`
	Size   float64 `json:"size"` // in pixels
	// Levels is its grey level in each plane, from 0 to 255. Depth views do not use it.
	Levels [3]float32 `json:"levels"`
}

// Point is a position in pixels from a picture's top left corner, and how far it lies before the picture's plane.
type Point struct{ X, Y, Near float64 }

// Layout is all that stays the same from one picture to the next.
type Layout struct {
	Width  int `json:"width"`
	Height int `json:"height"`
	Planes int `json:"planes"`
	// Depth makes each plane a depth view, with points of its own. Otherwise the planes are colours of one view.
	Depth      bool     `json:"depth,omitempty"`
	Background [3]byte  `json:"background"`
	Figures    []Figure `json:"figures"`
}

// Points is the number of points that place a picture's figures: view by view, figure by figure.
func (l *Layout) Points() (n int) {
	for _, f := range l.Figures {
		n += f.Points
	}
	if l.Depth {
		n *= l.Planes
	}
	return n
}

// Painter paints pictures of one layout, without allocating. It is not safe for concurrent use.
// A figure whose place is not finite is left out.
type Painter struct {
	Layout
	corners []point
	mask    *mask
	blank   []byte    // a picture of background
	canvas  []float32 // grey levels, all background between pictures
}

// NewPainter returns a painter for a layout.
func NewPainter(l Layout) *Painter {
	size := l.Width * l.Height
	p := &Painter{
		Layout: l, mask: newMask(l.Width, l.Height), corners: make([]point, 0, l.Points()+4),
		blank: make([]byte, size*l.Planes), canvas: make([]float32, size*l.Planes),
	}
	for i := range p.blank {
		p.blank[i] = l.Background[i/size]
		p.canvas[i] = float32(p.blank[i])
	}
	return p
}

// Draw writes a picture, plane by plane and row by row from the top.
func (p *Painter) Draw(pixels []byte, points []Point) {
	drawn := p.paintAll(p.canvas, points)
	copy(pixels[:len(p.blank)], p.blank)
	for plane := range p.Planes {
		background := float32(p.Background[plane])
		for j := drawn.y0; j < drawn.y1; j++ {
			start := (plane*p.Height + j) * p.Width
			canvas, row := p.canvas[start:][drawn.x0:drawn.x1], pixels[start+drawn.x0:]
			for i, level := range canvas {
				row[i], canvas[i] = byte(min(max(int32(level+0.5), 0), 255)), background
			}
		}
	}
}

// Over paints the figures over a picture of grey levels.
func (p *Painter) Over(canvas []float32, points []Point) { p.paintAll(canvas, points) }

// paintAll returns a box that holds all that it painted.
func (p *Painter) paintAll(canvas []float32, points []Point) box {
	drawn, size := box{p.Width, p.Height, 0, 0}, p.Width*p.Height
	for view := 0; len(points) > 0; view++ {
		for _, f := range p.Figures {
			if p.Depth {
				p.raise(canvas[view*size:], f, points[:f.Points])
			} else {
				p.Paint(canvas, f, points[:f.Points])
			}
			if m := p.mask; !m.empty() {
				drawn = box{min(drawn.x0, m.x0), min(drawn.y0, m.y0), max(drawn.x1, m.x1), max(drawn.y1, m.y1)}
			}
			points = points[f.Points:]
		}
	}
	return drawn
}

// cover sets the mask to a figure.
func (p *Painter) cover(f Figure, points []Point) {
	corners := p.corners[:0]
	for _, at := range points {
		corners = append(corners, point{at.X, at.Y})
	}
	p.corners = corners
	from, to := corners[0], corners[len(corners)-1]
	switch f.Kind {
	case Disc:
		p.mask.disc(from, f.Size)
	case Rod:
		half := f.Size / 2 / math.Sqrt((to.x-from.x)*(to.x-from.x)+(to.y-from.y)*(to.y-from.y))
		x, y := half*(from.y-to.y), half*(to.x-from.x)
		p.mask.polygon(append(corners[:0], point{from.x + x, from.y + y}, point{to.x + x, to.y + y}, point{to.x - x, to.y - y}, point{from.x - x, from.y - y}))
	case Polygon:
		p.mask.polygon(corners)
	}
}

// Paint blends any one figure into a picture of the layout's size.
func (p *Painter) Paint(canvas []float32, f Figure, points []Point) {
	p.cover(f, points)
	m := p.mask
	for plane, level := range f.Levels[:p.Planes] {
		for j := m.y0; j < m.y1; j++ {
			row := canvas[(plane*p.Height+j)*p.Width+m.x0:]
			for i, covered := range m.row(j) {
				row[i] += float32(covered) * (level - row[i])
			}
		}
	}
}

// raise blends a figure into a depth view wherever it is nearer than what is there.
// A ball bulges by its radius, and a rod rises along its length.
func (p *Painter) raise(view []float32, f Figure, points []Point) {
	p.cover(f, points)
	from, to := points[0], points[len(points)-1]
	radius, along := f.Size, point{}
	if f.Kind != Disc {
		squared := (to.X-from.X)*(to.X-from.X) + (to.Y-from.Y)*(to.Y-from.Y)
		radius, along = 0, point{(to.X - from.X) / squared, (to.Y - from.Y) / squared}
	}
	m, perPixel := p.mask, (nearest-farthest)/float64(p.Width)
	for j := m.y0; j < m.y1; j++ {
		row, y := view[j*p.Width+m.x0:], float64(j)+0.5-from.Y
		for i, covered := range m.row(j) {
			if covered < 1e-9 {
				continue
			}
			x := float64(m.x0+i) + 0.5 - from.X
			near := from.Near + (to.Near-from.Near)*min(max(x*along.x+y*along.y, 0), 1)
			if bulge := radius*radius - x*x - y*y; bulge > 0 {
				near += math.Sqrt(bulge)
			}
			if level := float32(min(max((nearest+farthest)/2.0+perPixel*near, farthest), nearest)); level > row[i] {
				row[i] += float32(covered) * (level - row[i])
			}
		}
	}
}

// Reaches reports whether a figure covers any of a pixel whose centre is within a distance of a point.
func (p *Painter) Reaches(f Figure, points []Point, at Point, distance float64) bool {
	low, high := points[0], points[0]
	for _, c := range points {
		low, high = Point{X: min(low.X, c.X), Y: min(low.Y, c.Y)}, Point{X: max(high.X, c.X), Y: max(high.Y, c.Y)}
	}
	if room := distance + f.Size + 1; at.X < low.X-room || at.X > high.X+room || at.Y < low.Y-room || at.Y > high.Y+room {
		return false
	}
	p.cover(f, points)
	m := p.mask
	for j := max(m.y0, int(at.Y-distance)); j < min(m.y1, int(at.Y+distance)+1); j++ {
		for i := max(m.x0, int(at.X-distance)); i < min(m.x1, int(at.X+distance)+1); i++ {
			if x, y := float64(i)+0.5-at.X, float64(j)+0.5-at.Y; x*x+y*y <= distance*distance && m.row(j)[i-m.x0] > 1e-6 {
				return true
			}
		}
	}
	return false
}
