package view

import (
	"errors"
	"fmt"
	"image"
	"math"
)

// neededMargin is how many of the input's pixels must be seen on each side of a needed point.
const neededMargin = 2

// rectified averages the picture over the image of each of the window's pixels. One that is not seen whole covers nothing.
func rectified(plane *Plane, width, height int, target Target) ([]patch, error) {
	w := target.Window
	if !(w.Left != w.Right && w.Bottom != w.Top) {
		return nil, errors.New("`marks` rectify the picture to the plant's scene, and this scene shows no window of a plane; use `crop` instead")
	}
	// corners[row][column] is in units in which pixel (i, j) covers [i, i+1) × [j, j+1). It is NaN if it is not seen.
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
				if u = math.NaN(); target.Needed == nil {
					return nil, fmt.Errorf("the camera does not see the point (%.4g, %.4g) m of the scene; move it back, check `marks`, or train on a smaller scene", x, y)
				}
			}
			corners[row] = append(corners[row], point{min(max(u, 0), float64(width)), min(max(v, 0), float64(height))})
		}
	}
	patches := make([]patch, target.Width*target.Height)
	for i := range patches {
		above, below := corners[i/target.Width][i%target.Width:], corners[i/target.Width+1][i%target.Width:]
		if math.IsNaN(above[0].x + above[1].x + below[0].x + below[1].x) {
			continue
		}
		if patches[i].Rectangle, patches[i].shares = coverage([4]point{above[0], above[1], below[1], below[0]}); patches[i].shares == nil {
			return nil, errors.New("the scene covers almost none of the picture; check the units of `marks`")
		}
	}
	return patches, target.checkNeeded(patches)
}

func (t Target) checkNeeded(patches []patch) error {
	if t.Needed == nil {
		return nil
	}
	w := t.Window
	for _, p := range t.Needed.Points {
		column, row := (p[0]-w.Left)/(w.Right-w.Left)*float64(t.Width), (p[1]-w.Top)/(w.Bottom-w.Top)*float64(t.Height)
		if !(column >= 0 && row >= 0 && column < float64(t.Width) && row < float64(t.Height)) {
			continue // no claim reaches outside the window
		}
		for y := max(int(row)-neededMargin, 0); y <= min(int(row)+neededMargin, t.Height-1); y++ {
			for x := max(int(column)-neededMargin, 0); x <= min(int(column)+neededMargin, t.Width-1); x++ {
				if patches[y*t.Width+x].Empty() {
					return fmt.Errorf("the camera does not see all round the point (%.4g, %.4g) m, which a keypoint reaches; move it back, check `marks`, or train on a smaller [region]", p[0], p[1])
				}
			}
		}
	}
	return nil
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
