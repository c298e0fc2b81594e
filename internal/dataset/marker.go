package dataset

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

const (
	widestMarker = 26 // pixels of radius
	// markerImages is how many images are averaged to see a marker.
	markerImages = 200
)

// plane is one channel of an image.
type plane struct {
	width, height int
	pixels        []byte
}

func planesOf(s *plant.Scene, pixels []byte) (planes []plane) {
	for one := range slices.Chunk(pixels, s.Width*s.Height) {
		planes = append(planes, plane{s.Width, s.Height, one})
	}
	return planes
}

// at interpolates the level at a point, in pixels from the top left corner. The edges repeat.
func (p plane) at(x, y float64) float64 {
	if x -= 0.5; !(x > 0) {
		x = 0
	}
	if y -= 0.5; !(y > 0) {
		y = 0
	}
	i, j := min(int(x), p.width-1), min(int(y), p.height-1)
	right, above, below := min(i+1, p.width-1), p.pixels[j*p.width:], p.pixels[min(j+1, p.height-1)*p.width:]
	x, y = x-float64(i), y-float64(j)
	top, bottom := float64(above[i])+x*(float64(above[right])-float64(above[i])), float64(below[i])+x*(float64(below[right])-float64(below[i]))
	return top + y*(bottom-top)
}

// cutting is a square of levels around a point, `reach` pixels each way, plane by plane.
type cutting struct {
	reach  int
	levels []float64
}

func cutAround(s *plant.Scene, pixels []byte, x, y float64, reach int) cutting {
	c := cutting{reach, make([]float64, 0, s.Channels*(2*reach+1)*(2*reach+1))}
	for _, plane := range planesOf(s, pixels) {
		for j := -reach; j <= reach; j++ {
			for i := -reach; i <= reach; i++ {
				c.levels = append(c.levels, plane.at(x+float64(i), y+float64(j)))
			}
		}
	}
	return c
}

// each visits the levels inside the cutting's border, with their distance from its centre and their slopes.
func (c cutting) each(visit func(i int, radius, across, down float64)) {
	side := 2*c.reach + 1
	for i := range c.levels {
		if x, y := i%side-c.reach, i/side%side-c.reach; max(x, -x, y, -y) < c.reach {
			visit(i, math.Sqrt(float64(x*x+y*y)), (c.levels[i+1]-c.levels[i-1])/2, (c.levels[i+side]-c.levels[i-side])/2)
		}
	}
}

// meanCutting averages the surroundings of one keypoint over examples. What moves with the keypoint stays sharp.
func meanCutting(s *plant.Scene, examples []Example, k, reach int) cutting {
	count := min(len(examples), markerImages)
	mean := cutting{reach, make([]float64, s.Channels*(2*reach+1)*(2*reach+1))}
	for n := range count {
		e := examples[n*len(examples)/count]
		for i, level := range cutAround(s, e.Pixels, e.Spots[2*k], e.Spots[2*k+1], reach).levels {
			mean.levels[i] += level / float64(count)
		}
	}
	return mean
}

// findMarkers measures what marks each keypoint. The radius is that within which the edges fix a place best for their
// extent: it maximises the lesser eigenvalue of their structure tensor, over the radius to the power 1.5.
func findMarkers(s *plant.Scene, examples []Example) []room.Marker {
	const ringsPerPixel, edgeWidth = 4, 1.0
	markers := make([]room.Marker, len(s.Landmarks))
	for k := range markers {
		mean := meanCutting(s, examples, k, widestMarker+1)
		var rings [widestMarker * ringsPerPixel][3]float64
		mean.each(func(_ int, radius, across, down float64) {
			if r := int(math.Ceil(radius * ringsPerPixel)); r < len(rings) {
				rings[r] = [3]float64{rings[r][0] + across*across, rings[r][1] + across*down, rings[r][2] + down*down}
			}
		})
		m := &markers[k]
		var xx, xy, yy, best float64
		for r, ring := range rings {
			xx, xy, yy = xx+ring[0], xy+ring[1], yy+ring[2]
			radius := max(float64(r)/ringsPerPixel, 2.5)
			if score := (xx + yy - math.Hypot(xx-yy, 2*xy)) / math.Pow(radius, 1.5); score > best || r == 0 {
				best, m.Radius = score, radius-edgeWidth*0.75
			}
		}
		low, high := [3]float64{255, 255, 255}, [3]float64{}
		mean.each(func(i int, radius, _, _ float64) {
			if p := i / (len(mean.levels) / s.Channels); radius <= m.Radius+2*edgeWidth {
				low[p], high[p] = min(low[p], mean.levels[i]), max(high[p], mean.levels[i])
				m.Contrast = max(m.Contrast, high[p]-low[p])
			}
		})
	}
	return markers
}

// SceneMarkers measures what marks each keypoint in a scene of one view.
func SceneMarkers(p *plant.Plant) []room.Marker {
	r, _ := NewRendered(p, render.Effects{}, 0, Measuring)
	return findMarkers(&p.Scene, r.first(markerImages))
}
