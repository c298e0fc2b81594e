package dataset

import (
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

const referenceFrames = 4

// NewExtractor loads a model, and checks that it takes the plant's images and gives its keypoints.
func NewExtractor(p *plant.Plant, model []byte) (*keypoints.Extractor, error) {
	e, err := keypoints.NewExtractor(model)
	if err != nil {
		return nil, err
	}
	if err := modelcard.CheckFit(e, p.Scene.Width, p.Scene.Height, p.Scene.Channels, len(p.Outputs)); err != nil {
		return nil, err
	}
	return e, nil
}

// ReferenceFrames returns a few rendered frames with the keypoints that the model gives for them,
// against which another machine can check its own arithmetic.
func ReferenceFrames(p *plant.Plant, model []byte) ([]certs.Frame, error) {
	extractor, err := NewExtractor(p, model)
	if err != nil {
		return nil, err
	}
	images, err := NewRendered(p, render.Effects{}, 0, Measuring)
	if err != nil {
		return nil, err
	}
	frames := make([]certs.Frame, referenceFrames)
	for i := range frames {
		f := certs.Frame{Pixels: make([]byte, p.Scene.Width*p.Scene.Height*p.Scene.Channels), Keypoints: make([]float64, len(p.Outputs))}
		images.Draw(i, f.Pixels, f.Keypoints)
		extractor.Extract(f.Keypoints, f.Pixels)
		frames[i] = f
	}
	return frames, nil
}
