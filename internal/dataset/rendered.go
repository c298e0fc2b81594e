// Package dataset makes labelled images of a plant: rendered from its scene, or read from a user's files.
package dataset

import (
	"math"
	"math/rand/v2"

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
)

const (
	trainingReach  = 1.08 // of the region
	trainingMargin = 2    // pixels beyond the view
	// nearShare of the states are drawn towards the goal: the robot spends its time there, and edges that
	// line up with the pixels make it a hard place.
	nearShare = 0.25
)

// Rendered is an endless sequence of independent images. It is not safe for concurrent use.
type Rendered struct {
	plant     *plant.Plant
	renderer  *render.Renderer
	degrader  *render.Degrader
	seed      uint64
	purpose   Purpose
	source    *rand.PCG
	rng       *rand.Rand
	offset, x []float64
}

// NewRendered returns the images of a plant for a seed and a purpose.
func NewRendered(p *plant.Plant, effects render.Effects, seed uint64, purpose Purpose) (*Rendered, error) {
	degrader, err := render.NewDegrader(effects, p.Scene.Width, p.Scene.Height)
	source := &rand.PCG{}
	return &Rendered{
		plant: p, renderer: render.New(p), degrader: degrader, seed: seed, purpose: purpose, source: source, rng: rand.New(source),
		offset: make([]float64, p.Freedom()), x: make([]float64, len(p.States)),
	}, err
}

// Draw writes image i and its true keypoints.
func (r *Rendered) Draw(i int, pixels []byte, keypoints []float64) {
	r.source.Seed(r.seed, uint64(r.purpose))
	r.source.Seed(r.source.Uint64(), r.source.Uint64()^uint64(i)*0x9e3779b97f4a7c15)
	reach, margin := 1.0, 0.0
	if r.purpose == Training {
		reach, margin = trainingReach, trainingMargin*r.plant.Scene.Span/float64(r.plant.Scene.Width)
	}
	if r.rng.Float64() < nearShare {
		reach *= math.Pow(r.rng.Float64(), 2)
	}
	for try := 1; !r.drawState(keypoints, reach, margin) && reach > 1e-30; try++ {
		if try%100 == 0 { // little of the region is in view, but the goal is
			reach /= 2
		}
	}
	r.renderer.Draw(pixels, r.x)
	r.degrader.Apply(pixels, r.rng)
}

// drawState draws uniformly from the region scaled by reach, and reports whether the keypoints are in view.
func (r *Rendered) drawState(keypoints []float64, reach, margin float64) bool {
	unit := func() float64 { return 2*r.rng.Float64() - 1 }
	offset := r.offset[:0]
	for _, d := range r.plant.Deviations {
		size := reach * r.plant.Region[d.Name]
		if d.Kind != plant.Attitude {
			offset = append(offset, size*unit())
			continue
		}
		u, v, w := unit(), unit(), unit()
		for u*u+v*v+w*w > 1 {
			u, v, w = unit(), unit(), unit()
		}
		offset = append(offset, size*u, size*v, size*w)
	}
	r.plant.Displace(r.x, offset)
	r.plant.Observe(keypoints, r.x)
	for j, view := range r.plant.Scene.View {
		if !(keypoints[j] >= view.Low-margin && keypoints[j] <= view.High+margin) {
			return false
		}
	}
	return true
}

// Data returns the first images as a set to train on.
func (r *Rendered) Data(images int) train.Data {
	p, keypoints := r.plant, make([]float64, len(r.plant.Outputs))
	data := sceneData(p, images)
	data.Sample = func(i int, pixels []byte, spots []float64) {
		r.Draw(i, pixels, keypoints)
		Project(p, spots, keypoints)
	}
	return data
}

// sceneData describes images that show the scene's window, all but for their Identity and Sample.
func sceneData(p *plant.Plant, images int) train.Data {
	return train.Data{
		Width: p.Scene.Width, Height: p.Scene.Height, Views: p.Scene.Channels, Keypoints: len(p.Keypoints),
		Images: images, Outputs: len(p.Outputs),
		ToMetres: func(outputs, spots []float64) { unproject(p, outputs, spots) },
	}
}

// Project writes where keypoints appear: for each channel, for each keypoint, column then row.
func Project(p *plant.Plant, spots, keypoints []float64) {
	for channel := range p.Scene.Channels {
		rest := keypoints
		for _, k := range p.Keypoints {
			var point [3]float64
			rest = rest[copy(point[:k.Size], rest):]
			spots[0], spots[1] = p.Scene.Pixel(channel, point)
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
		for channel := range s.Channels {
			right, up := s.Axes(channel)
			across, upwards := s.Window(channel)
			spot := spots[2*(channel*len(p.Keypoints)+i):]
			sum[right], count[right] = sum[right]+across.Low+metres*spot[0], count[right]+1
			sum[up], count[up] = sum[up]+upwards.High-metres*spot[1], count[up]+1
		}
		for axis := range k.Size {
			keypoints[axis] = sum[axis] / count[axis]
		}
		keypoints = keypoints[k.Size:]
	}
}
