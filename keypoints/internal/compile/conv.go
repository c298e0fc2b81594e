package compile

import (
	"fmt"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// convolution is a step that later nodes can fuse into. It computes clamp(gain·(weights ∗ x) + bias + residual).
type convolution struct {
	step       *step
	geometry   kernels.Geometry
	transposed bool // it is the adjoint of the geometry
	weights    []float32
	gain, bias []float32 // for each channel of the result
	residual   *value
	clamp      kernels.Clamp
}

func (n *node) convWeights(x *value) (weights *value, groups int) {
	weights, groups = n.fixed(1, graph.Float, "weights"), n.integer("group", 1)
	require(x.rank() > 2 && weights.rank() == x.rank() && weights.size() > 0, "weights of shape %v for an input of shape %v", weights.shape, x.shape)
	require(groups > 0 && weights.shape[0]%groups == 0, "%d groups for weights of shape %v", groups, weights.shape)
	return weights, groups
}

func (n *node) convBias(channels int) []float32 {
	if n.optional(2) == nil {
		return nil
	}
	bias := n.fixed(2, graph.Float, "biases")
	require(bias.size() == channels, "%d biases for %d channels", bias.size(), channels)
	return bias.floats
}

func (n *node) conv() *value {
	x := n.operand(0)
	weights, groups := n.convWeights(x)
	require(weights.shape[1]*groups == x.shape[1], "weights for %d channels on an input of %d", weights.shape[1]*groups, x.shape[1])
	w := n.slide(x, weights.shape[2:])
	g := n.geometry(w, x.shape[1], weights.shape[0], groups)
	return n.convolve(&convolution{geometry: g, weights: weights.floats}, x, n.convBias(g.Outputs), w.shape(x.shape[0], g.Outputs, outSize))
}

func (n *node) convTranspose() *value {
	x := n.operand(0)
	weights, groups := n.convWeights(x)
	require(weights.shape[0] == x.shape[1], "weights for %d channels on an input of %d", weights.shape[0], x.shape[1])
	w := n.window(x, weights.shape[2:])
	extra := n.perAxis("output_padding", len(w.axes), 0, 0, maxReach)
	wanted := n.perAxis("output_shape", len(w.axes), 0, 1, graph.MaxElements)
	part := window{}
	for i := range w.axes {
		a := &w.axes[i]
		a.Out = x.shape[2+i]
		full := (a.Out-1)*a.Stride + extent(*a) + extra[i]
		a.In = full - a.Pad - w.padEnd[i]
		if n.padsToSame() && wanted[i] == 0 {
			wanted[i] = a.Out * a.Stride
			require(wanted[i] <= full, narrowWindow)
		}
		if wanted[i] > 0 {
			// Before opset 11 the standard put an odd pixel of padding on the other side.
			require(n.opset >= 11 || full <= wanted[i] || (full-wanted[i])%2 == 0, "uneven automatic padding before opset 11")
			require(wanted[i] <= full+1, "an output of %d, where the input gives %d", wanted[i], full)
			a.In, a.Pad = wanted[i], n.leadingPad(max(0, full-wanted[i]))
		}
		require(a.In > 0, "padding that leaves no output")
		part.axes = append(part.axes, kernels.Axis{Out: (a.In-1)/a.Stride + 1, Kernel: a.Kernel, Stride: 1, Dilation: a.Dilation})
	}
	channels := weights.shape[1] * groups
	shape := w.shape(x.shape[0], channels, inSize)
	g := w.plain(channels, x.shape[1], groups)
	n.geometry(part, g.Outputs, g.Inputs, groups) // each part is charged as if it had all the taps
	n.budget.spendFloats(g.Y.Stride, g.X.Stride, g.X.Kernel+1, extent(g.Y)+g.Y.In/g.Y.Stride+1, g.X.In/g.X.Stride+1)
	n.budget.spendFloats(g.Y.Stride, g.X.Stride, g.Inputs, g.Outputs/groups+1)
	n.budget.spendFloats(2*g.X.Stride+16, g.X.In+g.Inputs)
	return n.convolve(&convolution{geometry: g, transposed: true, weights: weights.floats}, x, n.convBias(channels), shape)
}

func (n *node) convolve(c *convolution, x *value, bias []float32, shape []int) *value {
	g := c.geometry
	c.gain, c.bias = slices.Repeat([]float32{1}, shape[1]), make([]float32, shape[1])
	copy(c.bias, bias)
	c.step = &step{inputs: []*value{x}, multiplyAdds: shape[0] * len(c.weights) * g.Y.Out * g.X.Out}
	c.step.plan = func() { c.plan(x) }
	y := n.emit(c.step, shape, len(c.weights)/shape[1])
	c.step.label += fmt.Sprintf(" %d×%d/%d of %d", g.Y.Kernel, g.X.Kernel, g.X.Stride, x.shape[1]/g.Groups)
	if !y.constant {
		y.conv = c
	}
	return y
}

func (c *convolution) plan(x *value) {
	s, weights := c.step, c.scaledWeights()
	if c.transposed {
		plan := kernels.NewTransposedConv(c.geometry)
		plan.SetWeights(weights, c.bias)
		plan.Clamp, s.scratch = c.clamp, plan.ScratchSize()
		s.run = func(scratch []float32) {
			for i := range x.shape[0] {
				plan.Run(s.output.image(i), x.image(i), scratch)
			}
		}
		return
	}
	plan, residual := kernels.NewConv(c.geometry), c.residual
	plan.SetWeights(weights, c.bias)
	plan.Clamp, s.scratch = c.clamp, plan.ScratchSize()
	s.run = func(scratch []float32) {
		for i := range x.shape[0] {
			plan.Run(s.output.image(i), x.image(i), residual.image(i), scratch)
		}
	}
}

// scaledWeights returns the weights, each times the gain of the channel that it contributes to.
func (c *convolution) scaledWeights() []float32 {
	g, weights := c.geometry, slices.Clone(c.weights)
	area, inputs, outputs := g.Y.Kernel*g.X.Kernel, g.Inputs/g.Groups, g.Outputs/g.Groups
	for pair := range g.Outputs * inputs {
		channel := pair / inputs
		if c.transposed {
			channel = channel/outputs*inputs + pair%inputs
		}
		for i := range area {
			weights[pair*area+i] *= c.gain[channel]
		}
	}
	return weights
}
