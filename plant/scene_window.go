package plant

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"
)

// Limits on a length in a scene, in metres.
const (
	shortestLength = 1e-9
	longestLength  = 1e12
)

// dimensions is the number of coordinates of a point of the scene.
func (s *Scene) dimensions() int { return min(s.Views()+1, 3) }

// readWindow reads the centre and span. By default they keep every keypoint in view over the whole region.
func (b *builder) readWindow() (err error) {
	s, table := &b.Scene, b.doc.Scene
	var extent [3]Interval
	if table.Centre == nil || table.Span == "" {
		extent = b.keypointExtent()
	}
	if table.Centre != nil && len(table.Centre) != s.dimensions() {
		return b.file.At("scene.centre", fmt.Errorf("give %d coordinates, not %d", s.dimensions(), len(table.Centre)))
	}
	for axis, text := range table.Centre {
		if s.Centre[axis], err = b.number("scene.centre", text, -longestLength, longestLength); err != nil {
			return err
		}
	}
	if table.Centre == nil {
		widest := 0.0
		for _, e := range extent {
			widest = max(widest, e.High-e.Low)
		}
		for axis, e := range extent {
			s.Centre[axis] = roundCoarsely((e.Low+e.High)/2, widest, math.Round)
		}
	}
	if table.Span != "" {
		s.Span, err = b.number("scene.span", table.Span, shortestLength, longestLength)
		return err
	}
	for channel := range s.Views() {
		right, up := s.Axes(channel)
		for axis, pixels := range map[int]int{right: s.Width, up: s.Height} {
			reach := max(extent[axis].High-s.Centre[axis], s.Centre[axis]-extent[axis].Low)
			s.Span = max(s.Span, 1.1*reach/(float64(pixels)/2-viewMargin)*float64(s.Width))
		}
	}
	if s.Span < shortestLength {
		s.Span = 1 // nothing moves
	}
	s.Span = roundCoarsely(s.Span, s.Span, math.Ceil)
	return nil
}

// roundCoarsely rounds x at the second significant digit of scale. Processors differ in their last bits, and the
// window is part of Sight, so it is rounded, and nudged off the round numbers at which that could tip.
func roundCoarsely(x, scale float64, round func(float64) float64) float64 {
	const nudge = 1.2345678e-4
	if !(scale >= shortestLength) {
		scale = 1
	}
	exponent := int(math.Floor(math.Log10(scale)+nudge)) - 1
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.0fe%d", round(x/math.Pow10(exponent)+nudge), exponent), 64)
	return rounded
}

// keypointExtent is the range of the keypoints' x, y and z over the region.
func (b *builder) keypointExtent() (extent [3]Interval) {
	for i, point := range b.Reach(b.Region) {
		for axis, value := range point {
			if i == 0 {
				extent[axis] = Interval{value, value}
			}
			extent[axis] = Interval{min(extent[axis].Low, value), max(extent[axis].High, value)}
		}
	}
	return extent
}

// Reach samples where the keypoints go over a region, favouring its faces and corners. A state that the region
// does not name stays at the goal.
func (p *Plant) Reach(region map[string]float64) (points [][3]float64) {
	if len(p.Keypoints) == 0 {
		return nil
	}
	source := rand.NewPCG(1, 1)
	unit := func() float64 { return min(max(float64(source.Uint64()>>11)/(1<<53)*3-1.5, -1), 1) }
	offset, x, y := make([]float64, 0, p.Freedom()), make([]float64, len(p.States)), make([]float64, len(p.Outputs))
	for range 1000 {
		offset = offset[:0]
		for _, d := range p.Deviations {
			size := region[d.Name]
			if d.Kind != Attitude {
				offset = append(offset, size*unit())
				continue
			}
			u, v, w := unit(), unit(), unit()
			size /= max(math.Sqrt(u*u+v*v+w*w), 1)
			offset = append(offset, size*u, size*v, size*w)
		}
		p.Displace(x, offset)
		p.Observe(y, x)
		rest := y
		for _, k := range p.Keypoints {
			var point [3]float64
			rest = rest[copy(point[:k.Size], rest):]
			points = append(points, point)
		}
	}
	return points
}
