package staging

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/plant"
)

const (
	narrowestMarker, widestMarker = 1.75, 26 // pixels of radius
	// An edge shows over edgeWidth pixels, of which edgeShare lie beyond the marker.
	edgeWidth, edgeShare = 1.0, 0.75
	// markerImages is how many images are averaged to see a marker.
	markerImages = 200
)

// Picture is an image of a scene, with the places of its keypoints.
type Picture struct {
	Pixels []byte
	Spots  []float64
}

// Plane is one channel of an image.
type Plane struct {
	width, height int
	pixels        []byte
}

// PlanesOf splits an image into its channels.
func PlanesOf(s *plant.Scene, pixels []byte) (planes []Plane) {
	for one := range slices.Chunk(pixels, s.Width*s.Height) {
		planes = append(planes, Plane{s.Width, s.Height, one})
	}
	return planes
}

// At interpolates the level at a point, in pixels from the top left corner. The edges repeat.
func (p Plane) At(x, y float64) float64 {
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

// Cutting is a square of levels around a point, `reach` pixels each way, plane by plane.
type Cutting struct {
	reach  int
	Levels []float64
}

// CutAround interpolates the levels around a point.
func CutAround(s *plant.Scene, pixels []byte, x, y float64, reach int) Cutting {
	c := Cutting{reach, make([]float64, 0, s.Channels*(2*reach+1)*(2*reach+1))}
	for _, plane := range PlanesOf(s, pixels) {
		for j := -reach; j <= reach; j++ {
			for i := -reach; i <= reach; i++ {
				c.Levels = append(c.Levels, plane.At(x+float64(i), y+float64(j)))
			}
		}
	}
	return c
}

// Each visits the levels inside the cutting's border, with their distance from its centre and their slopes.
func (c Cutting) Each(visit func(i int, radius, across, down float64)) {
	side := 2*c.reach + 1
	for i := range c.Levels {
		if x, y := i%side-c.reach, i/side%side-c.reach; max(x, -x, y, -y) < c.reach {
			visit(i, math.Sqrt(float64(x*x+y*y)), (c.Levels[i+1]-c.Levels[i-1])/2, (c.Levels[i+side]-c.Levels[i-side])/2)
		}
	}
}

// MeanCutting averages the surroundings of one keypoint over pictures. What moves with the keypoint stays sharp.
func MeanCutting(s *plant.Scene, pictures []Picture, k, reach int) Cutting {
	count := min(len(pictures), markerImages)
	mean := Cutting{reach, make([]float64, s.Channels*(2*reach+1)*(2*reach+1))}
	for n := range count {
		e := pictures[n*len(pictures)/count]
		for i, level := range CutAround(s, e.Pixels, e.Spots[2*k], e.Spots[2*k+1], reach).Levels {
			mean.Levels[i] += level / float64(count)
		}
	}
	return mean
}

// radius returns that within which the cutting's edges fix a place best for their extent, from low to high: it maximises the
// lesser eigenvalue of their structure tensor, over the radius to the power 1.5.
func (c Cutting) radius(low, high float64) (found float64) {
	const ringsPerPixel = 4
	var rings [widestMarker * ringsPerPixel][3]float64
	c.Each(func(_ int, radius, across, down float64) {
		if r := int(math.Ceil(radius * ringsPerPixel)); r < len(rings) {
			rings[r] = [3]float64{rings[r][0] + across*across, rings[r][1] + across*down, rings[r][2] + down*down}
		}
	})
	var xx, xy, yy, best float64
	for r, ring := range rings {
		xx, xy, yy = xx+ring[0], xy+ring[1], yy+ring[2]
		outer := max(float64(r)/ringsPerPixel, low+edgeShare*edgeWidth)
		if score := (xx + yy - math.Hypot(xx-yy, 2*xy)) / math.Pow(outer, 1.5); score > best && outer <= high+edgeWidth || r == 0 {
			best, found = score, outer-edgeShare*edgeWidth
		}
	}
	return found
}

// radiusRange returns how small and how large a marker of some usual radius appears in perspective, but for a few strays.
func radiusRange(s *plant.Scene, pictures []Picture, k int, usual float64) (least, most float64) {
	const strays, widestRatio = 0.02, 2
	radii := make([]float64, min(len(pictures), markerImages))
	for n := range radii {
		e := pictures[n*len(pictures)/len(radii)]
		radii[n] = CutAround(s, e.Pixels, e.Spots[2*k], e.Spots[2*k+1], widestMarker+1).radius(max(usual/widestRatio, narrowestMarker), usual*widestRatio)
	}
	slices.Sort(radii)
	skipped := int(strays * float64(len(radii)))
	return min(radii[skipped], usual), max(radii[len(radii)-1-skipped], usual)
}

// FindMarkers measures what marks each keypoint.
func FindMarkers(s *plant.Scene, pictures []Picture) []room.Marker {
	markers := make([]room.Marker, len(s.Landmarks))
	for k := range markers {
		m, mean := &markers[k], MeanCutting(s, pictures, k, widestMarker+1)
		m.Radius = mean.radius(narrowestMarker, widestMarker)
		if m.Least = m.Radius; s.Camera != nil && len(pictures) > 0 {
			m.Least, m.Radius = radiusRange(s, pictures, k, m.Radius)
		}
		low, high := [3]float64{255, 255, 255}, [3]float64{}
		mean.Each(func(i int, radius, _, _ float64) {
			if p := i / (len(mean.Levels) / s.Channels); radius <= m.Radius+2*edgeWidth {
				low[p], high[p] = min(low[p], mean.Levels[i]), max(high[p], mean.Levels[i])
				m.Contrast = max(m.Contrast, high[p]-low[p])
			}
		})
	}
	return markers
}

// SceneMarkers measures what marks each keypoint in a scene of one view.
func SceneMarkers(p *plant.Plant) []room.Marker {
	s, r, source := &p.Scene, NewPoser(p), &rand.PCG{}
	rng, painter, pictures := rand.New(source), raster.NewPainter(r.Outliner.Layout), make([]Picture, markerImages)
	for i := range pictures {
		Seed(source, 0, markerStream, i)
		pictures[i] = Picture{make([]byte, s.Width*s.Height*s.Channels), slices.Clone(r.Pick(rng, 1, 0, 0))}
		painter.Draw(pictures[i].Pixels, r.Points)
	}
	return FindMarkers(s, pictures)
}
