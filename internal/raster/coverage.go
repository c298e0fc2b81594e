package raster

import "math"

// point is a position in an image, in pixels from its top left corner; pixel (i, j) is the unit square at (i, j).
type point struct{ x, y float64 }

// box is the pixels x0 ≤ i < x1, y0 ≤ j < y1.
type box struct{ x0, y0, x1, y1 int }

func (b box) empty() bool { return b.x0 >= b.x1 || b.y0 >= b.y1 }

// mask holds the exact share of each pixel that one shape covers. Only the pixels of its box are meaningful.
type mask struct {
	width, height int
	box
	area    []float64 // rows of stride entries
	stride  int
	columns []strip
}

func newMask(width, height int) *mask {
	stride := width + 2
	return &mask{width: width, height: height, stride: stride, area: make([]float64, stride*(height+1)), columns: make([]strip, stride)}
}

// row returns the coverage of the box's part of row j.
func (m *mask) row(j int) []float64 { return m.area[j*m.stride+m.x0 : j*m.stride+m.x1] }

// frame sets the box to the image's pixels between two corners. It is empty if either is not finite.
func (m *mask) frame(low, high point) {
	m.box = box{}
	if size := high.x - low.x + high.y - low.y; size < 1e9 && low.x < float64(m.width) && low.y < float64(m.height) && high.x > 0 && high.y > 0 {
		m.box = box{
			int(max(low.x, 0)), int(max(low.y, 0)),
			int(math.Ceil(min(high.x, float64(m.width)))), int(math.Ceil(min(high.y, float64(m.height)))),
		}
	}
}

// strip is a grid line at distance `offset` from a disc's centre, and the area of a quarter disc up to that line.
type strip struct{ sign, offset, area float64 }

func newStrip(offset, radius float64) strip {
	t := min(math.Abs(offset)/radius, 1)
	return strip{math.Copysign(1, offset), t * radius, radius * radius * (t*math.Sqrt(1-t*t) + math.Asin(t)) / 2}
}

// disc covers a disc. Let F(x, y) be its signed area inside the rectangle from its centre to (x, y): that is xy
// while the corner is inside, and otherwise two strips less the quarter disc. A pixel is a second difference of F.
func (m *mask) disc(centre point, radius float64) {
	m.frame(point{centre.x - radius, centre.y - radius}, point{centre.x + radius, centre.y + radius})
	if m.empty() {
		return
	}
	columns := m.columns[m.x0 : m.x1+1]
	for i := range columns {
		columns[i] = newStrip(float64(m.x0+i)-centre.x, radius)
	}
	quarter := math.Pi * radius * radius / 4
	for j := m.y0; j <= m.y1; j++ {
		y := newStrip(float64(j)-centre.y, radius)
		line := m.area[j*m.stride+m.x0:]
		left := 0.0
		for i, x := range columns {
			f := x.offset * y.offset
			if x.offset*x.offset+y.offset*y.offset > radius*radius {
				f = x.area + y.area - quarter
			}
			f *= x.sign * y.sign
			if i > 0 {
				line[i-1] = f - left
			}
			left = f
		}
		if j > m.y0 {
			above := m.row(j - 1)
			for i := range above {
				above[i] = line[i] - above[i]
			}
		}
	}
}

// polygon covers a simple polygon. Each edge leaves in each pixel it crosses the change of coverage from the
// pixel on its left, so a running sum along a row gives the signed area.
func (m *mask) polygon(corners []point) {
	low, high := corners[0], corners[0]
	for _, c := range corners[1:] {
		low, high = point{min(low.x, c.x), min(low.y, c.y)}, point{max(high.x, c.x), max(high.y, c.y)}
	}
	m.frame(low, high)
	if m.empty() {
		return
	}
	for j := m.y0; j < m.y1; j++ {
		clear(m.row(j))
	}
	from := corners[len(corners)-1]
	for _, to := range corners {
		m.edge(from, to)
		from = to
	}
	for j := m.y0; j < m.y1; j++ {
		sum := 0.0
		row := m.row(j)
		for i, change := range row {
			sum += change
			row[i] = math.Abs(sum)
		}
	}
}

func (m *mask) edge(from, to point) {
	sign := 1.0
	if from.y > to.y {
		from, to, sign = to, from, -1
	}
	if to.y-from.y < 1e-12 {
		return
	}
	slope := (to.x - from.x) / (to.y - from.y)
	for j := int(max(from.y, float64(m.y0))); j < m.y1 && float64(j) < to.y; j++ {
		top, bottom := max(from.y, float64(j)), min(to.y, float64(j+1))
		a, b := from.x+slope*(top-from.y), from.x+slope*(bottom-from.y)
		if a > b {
			a, b = b, a
		}
		row := m.row(j)
		before := 0.0
		for i := int(max(a-float64(m.x0), 0)); i < len(row) && before < 1; i++ {
			share := shareRight(a-float64(m.x0+i), b-float64(m.x0+i))
			row[i] += sign * (bottom - top) * (share - before)
			before = share
		}
	}
}

// shareRight returns the mean share of the interval [0, 1] to the right of a point that sweeps from a to b ≥ a.
func shareRight(a, b float64) float64 {
	switch {
	case b <= 0:
		return 1
	case a >= 0 && b <= 1:
		return 1 - (a+b)/2
	case a >= 1:
		return 0
	}
	low, high := max(a, 0), min(b, 1)
	return (low - a + (high-low)*(1-(low+high)/2)) / (b - a)
}
