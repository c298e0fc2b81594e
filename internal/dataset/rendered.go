// Package dataset makes labelled images of a plant: rendered from its scene, or read from a user's files.
package dataset

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/basin-control/basin/internal/outline"
	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

// Purpose keeps apart the images that a seed gives for different uses.
type Purpose uint64

const (
	// Training images reach a little beyond the region and the view, so that their edges are learnt as well as the rest.
	Training Purpose = iota + 1
	// Measuring images fill the part of the region that is in view, and no more.
	Measuring
	// Calibrating images are those that must be trusted: in a room, nothing covers a keypoint in them.
	Calibrating
	// patching is for the windows that a room's network learns its last corrections from.
	patching
)

const (
	trainingReach  = 1.08 // of the region
	trainingMargin = 2    // pixels beyond the view
	pinholeShift   = 0.5  // pixels
	// nearShare of the states are drawn towards the goal: the robot spends its time there, and edges that
	// line up with the pixels make it a hard place.
	nearShare = 0.25
)

// dice gives each image of a sequence random numbers of its own.
type dice struct {
	seed    uint64
	purpose Purpose
	source  *rand.PCG
	rng     *rand.Rand
}

func newDice(seed uint64, purpose Purpose) dice {
	source := &rand.PCG{}
	return dice{seed, purpose, source, rand.New(source)}
}

func (d dice) roll(i int) {
	d.source.Seed(d.seed, uint64(d.purpose))
	d.source.Seed(d.source.Uint64(), d.source.Uint64()^uint64(i)*0x9e3779b97f4a7c15)
}

func (d dice) unit() float64 { return 2*d.rng.Float64() - 1 }

// forTraining reports whether the images are to learn from.
func (d dice) forTraining() bool { return d.purpose == Training || d.purpose == patching }

// Rendered is an endless sequence of independent images. It is not safe for concurrent use.
type Rendered struct {
	dice
	plant    *plant.Plant
	outliner *outline.Outliner
	painters map[[2]int]*raster.Painter // by size
	degrader *render.Degrader
	// The last pose: its state, its figures' points, and its spots.
	offset, x []float64
	points    []raster.Point
	spots     []float64
}

// NewRendered returns the images of a plant for a seed and a purpose.
func NewRendered(p *plant.Plant, effects render.Effects, seed uint64, purpose Purpose) (*Rendered, error) {
	degrader, err := render.NewDegrader(effects, p.Scene.Width, p.Scene.Height)
	return &Rendered{
		dice: newDice(seed, purpose), plant: p, outliner: outline.New(p), painters: map[[2]int]*raster.Painter{}, degrader: degrader,
		offset: make([]float64, p.Freedom()), x: make([]float64, len(p.States)), spots: make([]float64, spotCount(p)),
	}, err
}

func spotCount(p *plant.Plant) int { return 2 * p.Scene.Views() * len(p.Scene.Landmarks) }

// Draw writes image i and its true keypoints.
func (r *Rendered) Draw(i int, pixels []byte, keypoints []float64) {
	r.roll(i)
	r.pick(r.dice, i, 0)
	r.truth(keypoints)
	r.develop(pixels)
}

func (r *Rendered) develop(pixels []byte) {
	r.painter(r.outliner.Layout).Draw(pixels, r.points)
	r.degrader.Apply(pixels, r.rng)
}

func (r *Rendered) painter(window raster.Layout) *raster.Painter {
	size := [2]int{window.Width, window.Height}
	if r.painters[size] == nil {
		r.painters[size] = raster.NewPainter(window)
	}
	return r.painters[size]
}

func (r *Rendered) layout() raster.Layout { return r.outliner.Layout }

// pick draws a pose, and shifts the picture by up to some pixels, or by the plant's error.offset if that is more.
func (r *Rendered) pick(d dice, _ int, shift float64) []float64 {
	p, s := r.plant, &r.plant.Scene
	reach, margin, pixel := 1.0, 0.0, s.Span/float64(s.Width)
	if d.forTraining() {
		reach, margin = trainingReach, trainingMargin
	}
	if d.rng.Float64() < nearShare {
		reach *= math.Pow(d.rng.Float64(), 2)
	}
	for try := 1; !r.drawState(d, reach, margin*pixel) && reach > 1e-30; try++ {
		if try%100 == 0 { // little of the region is in view, but the goal is
			reach /= 2
		}
	}
	r.place()
	if s.Camera != nil { // whose pose is part of the scene: no pose of the plant looks like a shifted picture
		shift = min(shift, pinholeShift)
	}
	if shift = max(shift, p.Design.KeypointOffset/pixel); shift == 0 {
		return r.spots
	}
	by := [3]float64{shift * d.unit(), shift * d.unit(), shift * d.unit()}
	for view := range s.Views() {
		right, up := s.Axes(view)
		for i := range len(r.points) / s.Views() {
			at := &r.points[view*len(r.points)/s.Views()+i]
			at.X, at.Y = at.X+by[right], at.Y-by[up]
		}
		for k := range s.Landmarks {
			spot := r.spots[2*(view*len(s.Landmarks)+k):]
			spot[0], spot[1] = spot[0]+by[right], spot[1]-by[up]
		}
	}
	return r.spots
}

// place works out the picture of the state r.x.
func (r *Rendered) place() {
	r.points = r.outliner.Points(r.x)
	r.plant.Spots(r.spots, r.x)
}

// truth writes the keypoints that the last picture shows. A shift of the picture moves them too.
func (r *Rendered) truth(keypoints []float64) {
	if r.plant.Scene.Camera == nil {
		unproject(r.plant, keypoints, r.spots)
		return
	}
	spotsPose(r.plant, r.spots).descend(r.offset)
	observeAt(r.plant, keypoints, r.offset)
}

func (r *Rendered) paint(s *room.Studio, window raster.Layout, origin raster.Point) {
	for i := range r.points {
		r.points[i].X, r.points[i].Y = r.points[i].X-origin.X, r.points[i].Y-origin.Y
	}
	s.Wall()
	r.painter(window).Over(s.Canvas, r.points)
}

// drawState draws uniformly from the region scaled by reach, and reports whether the keypoints are in view.
func (r *Rendered) drawState(d dice, reach, margin float64) bool {
	offset := r.offset[:0]
	for _, deviation := range r.plant.Deviations {
		size := reach * r.plant.Region[deviation.Name]
		if deviation.Kind != plant.Attitude {
			offset = append(offset, size*d.unit())
			continue
		}
		u, v, w := d.unit(), d.unit(), d.unit()
		for u*u+v*v+w*w > 1 {
			u, v, w = d.unit(), d.unit(), d.unit()
		}
		offset = append(offset, size*u, size*v, size*w)
	}
	r.plant.Displace(r.x, offset)
	if r.plant.Scene.Camera != nil {
		return r.unseen() < 0
	}
	var keypoints [plant.MaxOutputs]float64
	r.plant.Observe(keypoints[:len(r.plant.Outputs)], r.x)
	for j, view := range r.plant.Scene.View {
		if !(keypoints[j] >= view.Low-margin && keypoints[j] <= view.High+margin) {
			return false
		}
	}
	return true
}

// unseen returns the first landmark that is out of a pinhole camera's view at the state r.x, or −1.
func (r *Rendered) unseen() int {
	r.plant.Spots(r.spots, r.x)
	for k := range r.plant.Scene.Landmarks {
		if !r.plant.Scene.Shows(r.spots[2*k], r.spots[2*k+1]) {
			return k
		}
	}
	return -1
}

// CheckCamera reports whether a pinhole camera sees every landmark over the whole region, and whether their places
// then fix the keypoints. A claim is kept inside the region, and nothing else keeps it in such a camera's view.
func CheckCamera(p *plant.Plant) error {
	const poses, recovered = 20_000, 500
	if p.Scene.Camera == nil {
		return nil
	}
	r, _ := NewRendered(p, render.Effects{}, 0, Measuring)
	truth, found := make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs))
	for i := range poses {
		r.roll(i)
		if !r.drawState(r.dice, 1, 0) {
			return fmt.Errorf("the camera of %s does not see %s at %s; move it back, widen its `fov`, or make [region] smaller", p.Name, p.Scene.Landmarks[r.unseen()], describeState(p, r.x))
		}
		if i >= recovered {
			continue
		}
		p.Observe(truth, r.x)
		toMetres(p, found, r.spots)
		if off := distance(truth, found); !(off < p.Scene.Span/float64(p.Scene.Width)) {
			return fmt.Errorf("the picture does not fix the keypoints of %s: at %s, a pose whose keypoints are %.2g m away looks the same, or nearly; add [scene.landmarks], move the camera, or make [region] smaller", p.Name, describeState(p, r.x), off)
		}
	}
	return nil
}

func describeState(p *plant.Plant, x []float64) (text string) {
	for i, name := range p.States {
		if x[i] != p.Goal[i] {
			text += fmt.Sprintf(", %s = %.3g", name, x[i])
		}
	}
	return "(" + text[min(2, len(text)):] + ")"
}

// Data returns the first images as a set to train on.
func (r *Rendered) Data(images int) train.Data {
	data := sceneData(r.plant, images)
	data.Sample = func(i int, pixels []byte, spots []float64) {
		r.roll(i)
		copy(spots, r.pick(r.dice, i, 0))
		r.develop(pixels)
	}
	return data
}

// sceneData describes images that show the scene, all but for their Identity and Sample.
func sceneData(p *plant.Plant, images int) train.Data {
	s := &p.Scene
	data := train.Data{
		Width: s.Width, Height: s.Height, Views: s.Views(), Colour: s.Colour, Keypoints: len(s.Landmarks),
		Images: images, Outputs: len(p.Outputs),
		ToMetres: func(outputs, spots []float64) { toMetres(p, outputs, spots) },
	}
	if s.Camera != nil {
		const jitter = 0.1 // pixels, about the most that a trusted spot is off by
		r, _ := NewRendered(p, render.Effects{}, 0, Training)
		data.Poses = func(i int, spots []float64) {
			r.roll(i)
			for j, spot := range r.pick(r.dice, i, pinholeShift) {
				spots[j] = spot + jitter*r.unit()
			}
		}
	}
	return data
}

// toMetres gives the keypoints that spots show. Through a pinhole camera they are those of the pose that fits the spots best.
func toMetres(p *plant.Plant, keypoints, spots []float64) {
	if p.Scene.Camera == nil {
		unproject(p, keypoints, spots)
		return
	}
	offset, _ := spotsPose(p, spots).search(0.5)
	observeAt(p, keypoints, offset)
}

// Project writes where keypoints appear in orthographic views: for each view, for each keypoint, column then row.
func Project(p *plant.Plant, spots, keypoints []float64) {
	for view := range p.Scene.Views() {
		rest := keypoints
		for _, k := range p.Keypoints {
			var point [3]float64
			rest = rest[copy(point[:k.Size], rest):]
			spots[0], spots[1] = p.Scene.Pixel(view, point)
			spots = spots[2:]
		}
	}
}

// unproject undoes Project, taking the mean where two views show a coordinate.
func unproject(p *plant.Plant, keypoints, spots []float64) {
	s := &p.Scene
	metres := s.Span / float64(s.Width)
	for i, k := range p.Keypoints {
		var sum, count [3]float64
		for view := range s.Views() {
			right, up := s.Axes(view)
			across, upwards := s.Window(view)
			spot := spots[2*(view*len(p.Keypoints)+i):]
			sum[right], count[right] = sum[right]+across.Low+metres*spot[0], count[right]+1
			sum[up], count[up] = sum[up]+upwards.High-metres*spot[1], count[up]+1
		}
		for axis := range k.Size {
			keypoints[axis] = sum[axis] / count[axis]
		}
		keypoints = keypoints[k.Size:]
	}
}
