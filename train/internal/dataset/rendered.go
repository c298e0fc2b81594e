// Package dataset makes labelled images of a plant: rendered from its scene, or read from a user's files.
package dataset

import (
	"fmt"
	"math/rand/v2"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/staging"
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
	// Learning images are those that a network for a room is fitted to, and Trying ones those that set its limits of trust.
	Learning
	Trying
	// Straining images show it a room far harsher than its own.
	Straining
)

const (
	trainingReach  = 1.08 // of the region
	trainingMargin = 2    // pixels beyond the view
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

func (d dice) roll(i int) { staging.Seed(d.source, d.seed, uint64(d.purpose), i) }

func (d dice) unit() float64 { return 2*d.rng.Float64() - 1 }

// Rendered is an endless sequence of independent images. It is not safe for concurrent use.
type Rendered struct {
	dice
	*staging.Poser
	plant    *plant.Plant
	degrader *render.Degrader
}

// NewRendered returns the images of a plant for a seed and a purpose.
func NewRendered(p *plant.Plant, effects render.Effects, seed uint64, purpose Purpose) (*Rendered, error) {
	degrader, err := render.NewDegrader(effects, p.Scene.Width, p.Scene.Height)
	return &Rendered{newDice(seed, purpose), staging.NewPoser(p), p, degrader}, err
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
	r.Painter(r.Outliner.Layout).Draw(pixels, r.Points)
	r.degrader.Apply(pixels, r.rng)
}

func (r *Rendered) layout() raster.Layout { return r.Outliner.Layout }

func (r *Rendered) pick(d dice, _ int, shift float64) []float64 {
	if d.purpose == Training {
		return r.Pick(d.rng, trainingReach, trainingMargin, shift)
	}
	return r.Pick(d.rng, 1, 0, shift)
}

// truth writes the keypoints that the last picture shows. A shift of the picture moves them too.
func (r *Rendered) truth(keypoints []float64) {
	if r.plant.Scene.Camera == nil {
		unproject(r.plant, keypoints, r.Spots)
		return
	}
	staging.SpotsPose(r.plant, r.Spots).Descend(r.Offset)
	observeAt(r.plant, keypoints, r.Offset)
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
		if !r.DrawState(r.rng, 1, 0) {
			return fmt.Errorf("the camera of %s does not see %s at %s; move it back, widen its `fov`, or make [region] smaller", p.Name, p.Scene.Landmarks[r.Unseen()], describeState(p, r.X))
		}
		if i >= recovered {
			continue
		}
		p.Observe(truth, r.X)
		toMetres(p, found, r.Spots)
		if off := distance(truth, found); !(off < p.Scene.Span/float64(p.Scene.Width)) {
			return fmt.Errorf("the picture does not fix the keypoints of %s: at %s, a pose whose keypoints are %.2g m away looks the same, or nearly; add [scene.landmarks], move the camera, or make [region] smaller", p.Name, describeState(p, r.X), off)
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
			for j, spot := range r.pick(r.dice, i, staging.PinholeShift) {
				spots[j] = spot + jitter*r.unit()
			}
		}
		data.Solids = solids(p)
	}
	return data
}

// toMetres gives the keypoints that spots show. Through a pinhole camera they are those of the pose that fits the spots best.
func toMetres(p *plant.Plant, keypoints, spots []float64) {
	if p.Scene.Camera == nil {
		unproject(p, keypoints, spots)
		return
	}
	offset, _ := staging.SpotsPose(p, spots).Search(0.5)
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
