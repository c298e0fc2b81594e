package view

import (
	"errors"
	"fmt"
	"image"
	"math"
)

// weightBits is the fixed point of a sampler's weights: 255 × 2²⁴ still fits 32 bits.
const weightBits = 24

// sampler makes each output pixel a weighted mean of a patch of the source.
type sampler struct {
	stride  int
	patches []image.Rectangle
	weights []uint32 // each patch's, row by row, summing to exactly 1 << weightBits
	used    image.Rectangle
}

// add appends an output pixel, given the share of each pixel of its patch in any unit.
func (s *sampler) add(patch image.Rectangle, shares []uint64) {
	var total, sum, given uint64
	for _, share := range shares {
		total += share
	}
	for _, share := range shares {
		sum += share
		due := (sum<<weightBits + total/2) / total
		s.weights, given = append(s.weights, uint32(due-given)), due
	}
	s.patches, s.used = append(s.patches, patch), s.used.Union(patch)
}

func (s *sampler) apply(dst, source []byte) {
	weights := s.weights
	for i, patch := range s.patches {
		sum, width := uint32(1<<(weightBits-1)), patch.Dx()
		for y := patch.Min.Y; y < patch.Max.Y; y++ {
			row := source[y*s.stride+patch.Min.X:][:width]
			for x, weight := range weights[:width] {
				sum += weight * uint32(row[x])
			}
			weights = weights[width:]
		}
		dst[i] = byte(sum >> weightBits)
	}
}

// resizer averages over exact areas, as a sensor of larger pixels would.
func resizer(crop image.Rectangle, stride, columns, rows int) *sampler {
	s := &sampler{stride: stride}
	var shares []uint64
	for row := range rows {
		top, heights := overlaps(row, rows, crop.Dy())
		for column := range columns {
			left, widths := overlaps(column, columns, crop.Dx())
			shares = shares[:0]
			for _, h := range heights {
				for _, w := range widths {
					shares = append(shares, w*h)
				}
			}
			s.add(image.Rect(left, top, left+len(widths), top+len(heights)).Add(crop.Min), shares)
		}
	}
	return s
}

// overlaps cuts a line into outputs parts and into inputs parts, and returns how far output i overlaps
// each input from the first that it touches.
func overlaps(i, outputs, inputs int) (first int, lengths []uint64) {
	from, to := i*inputs, (i+1)*inputs
	first = from / outputs
	for j := first; j*outputs < to; j++ {
		lengths = append(lengths, uint64(min(to, (j+1)*outputs)-max(from, j*outputs)))
	}
	return first, lengths
}

// rectifier averages the picture over the image of each of the window's pixels.
func rectifier(plane *Plane, width, height int, target Target) (*sampler, error) {
	w := target.Window
	if !(w.Left != w.Right && w.Bottom != w.Top) {
		return nil, errors.New("`marks` rectify the picture to the plant's scene, and this scene shows no window of a plane; use `crop` instead")
	}
	// corners[row][column] is in units in which pixel (i, j) covers [i, i+1) × [j, j+1).
	corners := make([][]point, target.Height+1)
	for row := range corners {
		for column := range target.Width + 1 {
			x := w.Left + (w.Right-w.Left)*float64(column)/float64(target.Width)
			y := w.Top + (w.Bottom-w.Top)*float64(row)/float64(target.Height)
			u, v := plane.Pixel(x, y)
			// A lens model can fold a point far out of view back into the picture.
			backX, backY := plane.Point(u, v)
			const slack = 1e-6
			seen := math.Hypot(backX-x, backY-y) < slack*math.Abs(w.Right-w.Left)
			if u, v = u+0.5, v+0.5; !(seen && u >= -slack && u <= float64(width)+slack && v >= -slack && v <= float64(height)+slack) {
				return nil, fmt.Errorf("the camera does not see the point (%.4g, %.4g) m of the scene; move it back, check `marks`, or train on a smaller scene", x, y)
			}
			corners[row] = append(corners[row], point{min(max(u, 0), float64(width)), min(max(v, 0), float64(height))})
		}
	}
	s := &sampler{stride: width}
	for row := range target.Height {
		for column := range target.Width {
			above, below := corners[row], corners[row+1]
			patch, shares := coverage([4]point{above[column], above[column+1], below[column+1], below[column]})
			if shares == nil {
				return nil, errors.New("the scene covers almost none of the picture; check the units of `marks`")
			}
			s.add(patch, shares)
		}
	}
	return s, nil
}

type point struct{ x, y float64 }

// coverage returns the pixels that a quadrilateral touches and the area that it covers of each, or no areas
// if it is vanishingly small.
func coverage(quad [4]point) (image.Rectangle, []uint64) {
	low, high := quad[0], quad[0]
	for _, p := range quad {
		low, high = point{min(low.x, p.x), min(low.y, p.y)}, point{max(high.x, p.x), max(high.y, p.y)}
	}
	patch := image.Rect(int(low.x), int(low.y), int(math.Ceil(high.x)), int(math.Ceil(high.y)))
	const unit = 1 << 12
	var shares []uint64
	var total uint64
	for y := patch.Min.Y; y < patch.Max.Y; y++ {
		for x := patch.Min.X; x < patch.Max.X; x++ {
			area := 0.0
			for i, p := range quad {
				q := quad[(i+1)%len(quad)]
				area += areaUnder(point{p.x - float64(x), p.y - float64(y)}, point{q.x - float64(x), q.y - float64(y)})
			}
			share := uint64(math.Round(math.Abs(area) * unit))
			shares, total = append(shares, share), total+share
		}
	}
	if total < unit/256 {
		return patch, nil
	}
	return patch, shares
}

// areaUnder is the signed area of the unit square's part between y = 0 and the edge from p to q.
// Summed over a polygon's edges, it is the area that the polygon shares with the square.
func areaUnder(p, q point) float64 {
	clamp := func(v float64) float64 { return min(max(v, 0), 1) }
	from, to := clamp(p.x), clamp(q.x)
	if from == to {
		return 0
	}
	slope := (q.y - p.y) / (q.x - p.x)
	a, b := p.y+slope*(from-p.x), p.y+slope*(to-p.x)
	if math.Abs(b-a) < 1e-6 {
		return (to - from) * clamp(a)
	}
	integral := func(v float64) float64 { return clamp(v)*clamp(v)/2 + max(v-1, 0) } // of clamp
	return (to - from) * (integral(b) - integral(a)) / (b - a)
}
