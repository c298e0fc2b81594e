package staging

import (
	"math"
	"math/rand/v2"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/plant"
)

const (
	// PinholeShift is the most by which the picture of a pinhole camera is shifted, in pixels.
	PinholeShift = 0.5
	// nearShare of the states are drawn towards the goal: the robot spends its time there, and edges that
	// line up with the pixels make it a hard place.
	nearShare = 0.25
)

// Poser draws poses of a plant at random, and works out their pictures. It is not safe for concurrent use.
type Poser struct {
	Outliner *Outliner
	// The last pose: its offset from the goal, its state, its figures' points, and its spots.
	Offset, X []float64
	Points    []raster.Point
	Spots     []float64

	plant    *plant.Plant
	painters map[[2]int]*raster.Painter // by size
}

// NewPoser returns a poser of p's scene.
func NewPoser(p *plant.Plant) *Poser {
	return &Poser{
		plant: p, Outliner: NewOutliner(p), painters: map[[2]int]*raster.Painter{},
		Offset: make([]float64, p.Freedom()), X: make([]float64, len(p.States)), Spots: make([]float64, 2*p.Scene.Views()*len(p.Scene.Landmarks)),
	}
}

// Seed sets source for the ith picture of one of a seed's streams, so that each picture can be drawn alone.
func Seed(source *rand.PCG, seed, stream uint64, i int) {
	source.Seed(seed, stream)
	source.Seed(source.Uint64(), source.Uint64()^uint64(i)*0x9e3779b97f4a7c15)
}

func unit(rng *rand.Rand) float64 { return 2*rng.Float64() - 1 }

// Pick draws a pose from the region scaled by reach, at most margin pixels out of view, and returns its spots.
// It shifts the picture by up to some pixels, or in an orthographic view by the plant's error.offset if that is more.
func (r *Poser) Pick(rng *rand.Rand, reach, margin, shift float64) []float64 {
	p, s := r.plant, &r.plant.Scene
	pixel := s.Span / float64(s.Width)
	if rng.Float64() < nearShare {
		reach *= math.Pow(rng.Float64(), 2)
	}
	for try := 1; !r.DrawState(rng, reach, margin*pixel) && reach > 1e-30; try++ {
		if try%100 == 0 { // little of the region is in view, but the goal is
			reach /= 2
		}
	}
	r.Place()
	if s.Camera != nil { // whose pose is part of the scene: no pose of the plant looks like a shifted picture
		shift = min(shift, PinholeShift)
	} else {
		shift = max(shift, p.Design.KeypointOffset/pixel)
	}
	if shift == 0 {
		return r.Spots
	}
	by := [3]float64{shift * unit(rng), shift * unit(rng), shift * unit(rng)}
	for view := range s.Views() {
		right, up := s.Axes(view)
		for i := range len(r.Points) / s.Views() {
			at := &r.Points[view*len(r.Points)/s.Views()+i]
			at.X, at.Y = at.X+by[right], at.Y-by[up]
		}
		for k := range s.Landmarks {
			spot := r.Spots[2*(view*len(s.Landmarks)+k):]
			spot[0], spot[1] = spot[0]+by[right], spot[1]-by[up]
		}
	}
	return r.Spots
}

// Place works out the picture of the state r.X.
func (r *Poser) Place() {
	r.Points = r.Outliner.Points(r.X)
	r.plant.Spots(r.Spots, r.X)
}

// DrawState draws uniformly from the region scaled by reach, and reports whether the keypoints are in view.
func (r *Poser) DrawState(rng *rand.Rand, reach, margin float64) bool {
	offset := r.Offset[:0]
	for _, deviation := range r.plant.Deviations {
		size := reach * r.plant.Region[deviation.Name]
		if deviation.Kind != plant.Attitude {
			offset = append(offset, size*unit(rng))
			continue
		}
		u, v, w := unit(rng), unit(rng), unit(rng)
		for u*u+v*v+w*w > 1 {
			u, v, w = unit(rng), unit(rng), unit(rng)
		}
		offset = append(offset, size*u, size*v, size*w)
	}
	r.plant.Displace(r.X, offset)
	if r.plant.Scene.Camera != nil {
		return r.Unseen() < 0
	}
	var keypoints [plant.MaxOutputs]float64
	r.plant.Observe(keypoints[:len(r.plant.Outputs)], r.X)
	for j, view := range r.plant.Scene.View {
		if !(keypoints[j] >= view.Low-margin && keypoints[j] <= view.High+margin) {
			return false
		}
	}
	return true
}

// Unseen returns the first landmark that is out of a pinhole camera's view at the state r.X, or −1.
func (r *Poser) Unseen() int {
	r.plant.Spots(r.Spots, r.X)
	for k := range r.plant.Scene.Landmarks {
		if !r.plant.Scene.Shows(r.Spots[2*k], r.Spots[2*k+1]) {
			return k
		}
	}
	return -1
}

// Painter returns the painter for windows of one size.
func (r *Poser) Painter(window raster.Layout) *raster.Painter {
	size := [2]int{window.Width, window.Height}
	if r.painters[size] == nil {
		r.painters[size] = raster.NewPainter(window)
	}
	return r.painters[size]
}

// Paint fills a studio's canvas with a window of the last pose, once.
func (r *Poser) Paint(s *room.Studio, window raster.Layout, origin raster.Point) {
	for i := range r.Points {
		r.Points[i].X, r.Points[i].Y = r.Points[i].X-origin.X, r.Points[i].Y-origin.Y
	}
	s.Wall()
	r.Painter(window).Over(s.Canvas, r.Points)
}
