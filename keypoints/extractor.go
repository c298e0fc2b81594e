package keypoints

import (
	"fmt"

	"github.com/basin-control/basin/internal/kernels"
)

// Extractor finds keypoints in 8-bit frames. It serves one goroutine at a time.
type Extractor struct {
	network *Network
	trusted bool
}

// NewExtractor compiles a model whose input is one image, with values from 0 to 1, and whose output is the keypoints'
// coordinates in metres.
func NewExtractor(model []byte) (*Extractor, error) {
	n, err := Load(model)
	if err != nil {
		return nil, err
	}
	if shape := n.input.Shape; len(shape) != 4 || shape[0] != 1 {
		return nil, fmt.Errorf("the model's input has the shape %v; export it for one image, as [1, channels, height, width]", shape)
	}
	return &Extractor{network: n}, nil
}

// Size returns the size of the frames that the network takes.
func (e *Extractor) Size() (width, height, channels int) {
	shape := e.network.input.Shape
	return shape[3], shape[2], shape[1]
}

// OutputSize returns the number of coordinates that Extract writes.
func (e *Extractor) OutputSize() int { return e.network.outputSize }

// Extract writes to y the keypoints of a frame, whose pixels lie channel by channel and row by row. It allocates
// nothing, and panics unless the lengths match OutputSize and Size.
func (e *Extractor) Extract(y []float64, pixels []byte) {
	n := e.network
	if len(y) != n.outputSize || len(pixels) != len(n.input.Data) {
		panic(fmt.Sprintf("keypoints: Extract needs %d pixels and room for %d coordinates, and got %d and %d",
			len(n.input.Data), n.outputSize, len(pixels), len(y)))
	}
	kernels.Widen(n.input.Data, pixels, 1.0/255)
	n.program.Run()
	n.widenOutputs(y)
	e.trusted = n.judge.trusts(pixels, y)
}

// widenOutputs writes the last run's outputs.
func (n *Network) widenOutputs(y []float64) {
	for _, output := range n.program.Outputs {
		for i, v := range output.Data {
			y[i] = float64(v)
		}
		y = y[len(output.Data):]
	}
}

// Trusted reports whether the frame last extracted is like those on which the model's error was measured. If not, its
// keypoints may be anything, and it should count as missed. A model whose card has no measure of trust trusts every frame.
func (e *Extractor) Trusted() bool { return e.trusted }

// Doubts returns the numbers by which the last frame was judged, if any: it is trusted when none is above its limit on the
// model's card. They hold until the next Extract.
func (e *Extractor) Doubts() []float64 {
	if e.network.judge == nil {
		return nil
	}
	return e.network.judge.doubts
}
