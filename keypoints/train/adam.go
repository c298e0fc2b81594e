package train

import (
	"math"

	"github.com/basin-control/basin/internal/kernels"
)

// parameter is a layer's weights under training, with their gradient and Adam's moments.
type parameter struct {
	weights, gradient matrix
	// transposed is the weights, less the biases, as the backward pass multiplies by them.
	transposed   matrix
	mean, square []float32
}

func newParameter(weights matrix) *parameter {
	return &parameter{
		weights:  weights,
		gradient: newMatrix(weights.Rows, weights.Cols),
		mean:     make([]float32, len(weights.Data)),
		square:   make([]float32, len(weights.Data)),
	}
}

// accumulate adds the gradient of a layer that took x, given the gradient dy of its output.
func (p *parameter) accumulate(x, dy matrix) {
	addTransposedProduct(p.gradient, x, dy)
	one := [1]float32{1}
	gemm(1, dy.Cols, dy.Rows, one[:], 0, 0, dy.Data, dy.Cols, p.gradient.biases(), dy.Cols)
}

// propagate sets dx to the gradient of the layer's input.
func (p *parameter) propagate(dx, dy matrix) {
	if p.transposed.Data == nil {
		p.transposed = newMatrix(p.weights.Cols, p.weights.Rows-1)
		p.weights.transposeInto(p.transposed)
	}
	clear(dx.Data)
	addProduct(dx, dy, p.transposed)
}

// descend takes Adam's step number `step` of `steps`, and clears the gradient. The rate rises to
// its peak over the first twentieth, then falls linearly to zero.
func (p *parameter) descend(peak float64, step, steps int) {
	const meanDecay, squareDecay = 0.9, 0.99
	done := (float64(step) + 0.5) / float64(steps)
	unbias := math.Sqrt(1-math.Pow(squareDecay, float64(step+1))) / (1 - math.Pow(meanDecay, float64(step+1)))
	rate := float32(peak * min(20*done, 1-done) * unbias)
	g := p.gradient.Data
	scale := func(dst, x []float32, by, plus float32) { kernels.Affine.Apply(dst, x, by, plus) }
	scale(g, g, 1-meanDecay, 1e-15) // the constant keeps an idle weight's moments out of the slow subnormal range
	scale(p.mean, p.mean, meanDecay, 0)
	add(p.mean, g)
	kernels.Mul.Apply(g, g, g)
	scale(g, g, (1-squareDecay)/((1-meanDecay)*(1-meanDecay)), 0)
	scale(p.square, p.square, squareDecay, 0)
	add(p.square, g)
	kernels.Sqrt.Apply(g, p.square, 0, 0)
	scale(g, g, -1/rate, -1e-8/rate)
	kernels.Div.Apply(g, p.mean, g)
	add(p.weights.Data, g)
	clear(p.gradient.Data)
	if p.transposed.Data != nil {
		p.weights.transposeInto(p.transposed)
	}
}
