package train

import (
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/train/internal/adapter"
	"github.com/basin-control/basin/train/internal/dataset"
)

type (
	// Files names a user's labelled images.
	Files = dataset.Files
	// ModelOptions says what is known of a user's pose network: what it takes, and what it gives.
	ModelOptions = adapter.Options
	// Reading is how a user's pose network was read in the end.
	Reading = adapter.Reading
)

// The choices for ModelOptions' Input, Output and Peak.
var ModelInputs, ModelOutputs, ModelPeaks = adapter.Inputs, adapter.Outputs, adapter.Peaks

// ErrUseless reports that no reading of a user's network finds the keypoints.
var ErrUseless = adapter.ErrUseless

// WithSize fixes the input of a network whose size is dynamic, and returns its shape. Any other comes back as it is, with none.
func WithSize(model []byte, width, height int) (sized []byte, shape []int) {
	return adapter.WithSize(model, width, height)
}

// ReferenceFrames returns a few rendered frames with the keypoints that the model gives for them,
// against which another machine can check its own arithmetic.
func ReferenceFrames(p *plant.Plant, model []byte) ([]certs.Frame, error) {
	return dataset.ReferenceFrames(p, model)
}
