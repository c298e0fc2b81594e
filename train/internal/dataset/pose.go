package dataset

import (
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
)

func distance(a, b []float64) float64 { return floats.Distance(a, b, 2) }

// observeAt writes the keypoints at an offset from the goal.
func observeAt(p *plant.Plant, keypoints, offset []float64) {
	var x [plant.MaxStates]float64
	p.Displace(x[:], offset)
	p.Observe(keypoints, x[:len(p.States)])
}

// nearestPose returns the state that an example shows, and how far its labels lie from it, in metres.
func nearestPose(p *plant.Plant, e Example) (offset []float64, misfit float64) {
	pixel := p.Scene.Span / float64(p.Scene.Width)
	if p.Scene.Camera == nil {
		return staging.KeypointsPose(p, e.Keypoints).Search(pixel)
	}
	offset, misfit = staging.SpotsPose(p, e.Spots).Search(1)
	return offset, misfit * PixelSize(p)
}

// PixelSize returns the most that the keypoints move at the goal, in metres, when a spot moves by a pixel.
func PixelSize(p *plant.Plant) (size float64) {
	if p.Scene.Camera == nil {
		return p.Scene.Span / float64(p.Scene.Width)
	}
	spots, goal, moved := make([]float64, spotCount(p)), make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs))
	p.Observe(goal, p.Goal)
	for j := range spots {
		const nudge = 0.1
		p.Spots(spots, p.Goal)
		spots[j] += nudge
		toMetres(p, moved, spots)
		size = max(size, distance(moved, goal)/nudge)
	}
	return size
}
