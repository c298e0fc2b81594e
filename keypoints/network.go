// Package keypoints runs the convolutional network that turns a camera frame into keypoints.
//
// Load decodes an ONNX model with onnx-go and compiles it once: operators are fused, weights packed, and every
// intermediate tensor gets its place in one arena. A run then allocates nothing, stays on the calling goroutine, and
// gives the same bits for the same input every time. The vector kernels (AVX-512, AVX2 or NEON, or else portable Go) are
// chosen at start; their results differ from each other by rounding. The package uses no cgo.
package keypoints

import (
	"errors"
	"fmt"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/compile"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// Kernels names the instruction set that networks run on: "avx512", "avx2", "neon" or "portable". It is the best that
// the processor has, unless the environment variable BASIN_KERNELS names another.
func Kernels() string { return kernels.Active() }

// Network is a compiled model. It serves one goroutine at a time; load the model again for another.
type Network struct {
	program    *compile.Program
	input      compile.Buffer
	outputSize int
	judge      *judge // nil if the model has no measure of trust
}

// Load compiles an ONNX model that has one input. A dynamic batch size is taken as 1. Whatever the input's type,
// its values are given as float32.
// If the model uses anything that is not supported, the error lists all of it.
func Load(model []byte) (*Network, error) {
	if kernels.ErrEnvironment != nil {
		return nil, kernels.ErrEnvironment
	}
	g, err := graph.Decode(model)
	if err != nil {
		return nil, err
	}
	if len(g.Inputs) > 1 {
		g.Problems = append(g.Problems, graph.Problem{What: "a second input", Where: fmt.Sprintf("input %q", g.Inputs[1].Name)})
	}
	trust, err := readTrust(model, g)
	if err != nil {
		return nil, err
	}
	program, err := compile.Compile(g)
	if err != nil {
		return nil, err
	}
	if len(program.Inputs) == 0 {
		return nil, errors.New("the model has no input; export it with the image as its input")
	}
	n := &Network{program: program, input: program.Inputs[0]}
	for _, output := range program.Outputs {
		n.outputSize += len(output.Data)
	}
	if err := n.addJudge(trust); err != nil {
		return nil, err
	}
	return n, nil
}

// InputShape returns the shape of the input, which for an image is batch, channels, height, width.
func (n *Network) InputShape() []int { return slices.Clone(n.input.Shape) }

// Input returns the network's own buffer for its input. Run takes any slice of this length, but need not copy this one.
// A run leaves it as it is.
func (n *Network) Input() []float32 { return n.input.Data }

// OutputSize returns the number of floats in the output. Several outputs count as one, in the model's order.
func (n *Network) OutputSize() int { return n.outputSize }

// OutputShapes returns the shape of each output.
func (n *Network) OutputShapes() (shapes [][]int) {
	for _, output := range n.program.Outputs {
		shapes = append(shapes, slices.Clone(output.Shape))
	}
	return shapes
}

// Run writes the network's output for an input to dst. It panics unless their lengths are OutputSize and that of Input.
func (n *Network) Run(dst, input []float32) {
	if len(dst) != n.outputSize || len(input) != len(n.input.Data) {
		panic(fmt.Sprintf("keypoints: Run needs %d inputs and room for %d outputs, and got %d and %d",
			len(n.input.Data), n.outputSize, len(input), len(dst)))
	}
	if &input[0] != &n.input.Data[0] {
		copy(n.input.Data, input)
	}
	n.program.Run()
	for _, output := range n.program.Outputs {
		dst = dst[copy(dst, output.Data):]
	}
}
