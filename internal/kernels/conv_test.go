package kernels

import (
	"math"
	"math/rand/v2"
	"testing"
)

func randomAxis(rng *rand.Rand, longest int) Axis {
	for {
		a := Axis{In: 1 + rng.IntN(longest), Kernel: 1 + rng.IntN(4), Stride: 1 + rng.IntN(4), Dilation: 1 + rng.IntN(3), Pad: rng.IntN(4)}
		if room := a.In + a.Pad + rng.IntN(4) - (a.Kernel-1)*a.Dilation - 1; room >= 0 {
			a.Out = room/a.Stride + 1
			return a
		}
	}
}

// geometries returns the shapes that have paths of their own, and random ones.
func geometries(rng *rand.Rand) []Geometry {
	square := func(inputs, outputs, groups, height, width, kernel, stride int) Geometry {
		return Geometry{inputs, outputs, groups, Centred(height, kernel, stride), Centred(width, kernel, stride)}
	}
	list := []Geometry{
		square(8, 15, 1, 21, 32, 3, 1), square(3, 8, 1, 64, 64, 3, 2), square(40, 9, 1, 23, 21, 1, 1), square(16, 16, 1, 7, 7, 3, 1),
		square(70, 70, 70, 14, 14, 3, 1), square(20, 20, 20, 16, 16, 3, 2), square(4, 4, 4, 40, 48, 5, 1), square(6, 12, 6, 9, 9, 1, 1),
		square(24, 18, 2, 12, 12, 3, 1), square(12, 16, 1, 30, 5, 3, 1), square(37, 9, 1, 1, 1, 1, 1),
		{1, 1, 1, Centred(2, 1, 1), Axis{In: 5, Out: 7, Kernel: 3, Stride: 1, Dilation: 200, Pad: 201}},
	}
	for range 12 {
		g := square(8+rng.IntN(4), 8+rng.IntN(12), 1, 1+rng.IntN(30), 1+rng.IntN(40), 3, 1)
		list = append(list, g, square(3, 1+rng.IntN(40), 1, g.Y.In, g.X.In, 1+rng.IntN(7), 1+rng.IntN(4)))
	}
	for range 60 {
		y, x := randomAxis(rng, 20), randomAxis(rng, 40)
		y = Centred(y.In, []int{2, 3, 5}[rng.IntN(3)], 1+rng.IntN(2))
		y.Pad, x.Stride = rng.IntN(y.Kernel), y.Stride
		list = append(list, Geometry{3, 3, 3, y, x})
	}
	for range 80 {
		groups := 1 + rng.IntN(3)
		list = append(list, Geometry{groups * (1 + rng.IntN(3)), groups * (1 + rng.IntN(10)), groups, randomAxis(rng, 12), randomAxis(rng, 40)})
	}
	return list
}

func (g Geometry) sizes() (src, dst, weights int) {
	return g.Inputs * g.Y.In * g.X.In, g.Outputs * g.Y.Out * g.X.Out, g.Outputs * g.Inputs / g.Groups * g.Y.Kernel * g.X.Kernel
}

// eachTap is the definition of a convolution: it visits the indices of every product that it sums.
func (g Geometry) eachTap(visit func(src, dst, weight int)) {
	_, size, weights := g.sizes()
	inputs, depth := g.Inputs/g.Groups, weights/g.Outputs
	for dst := range size {
		output, y, x := dst/g.X.Out/g.Y.Out, dst/g.X.Out%g.Y.Out, dst%g.X.Out
		for k := range depth {
			input := output/(g.Outputs/g.Groups)*inputs + k/g.X.Kernel/g.Y.Kernel
			row := y*g.Y.Stride + k/g.X.Kernel%g.Y.Kernel*g.Y.Dilation - g.Y.Pad
			column := x*g.X.Stride + k%g.X.Kernel*g.X.Dilation - g.X.Pad
			if row >= 0 && row < g.Y.In && column >= 0 && column < g.X.In {
				visit((input*g.Y.In+row)*g.X.In+column, dst, output*depth+k)
			}
		}
	}
}

func TestConvolutionAndItsAdjointMatchTheDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for trial, g := range geometries(rng) {
			srcSize, dstSize, weightCount := g.sizes()
			src, dOut, weights, bias := random(rng, srcSize), random(rng, dstSize), random(rng, weightCount), random(rng, g.Outputs)
			out, dSrc := make([]float64, dstSize), make([]float64, srcSize)
			g.eachTap(func(s, d, w int) {
				out[d] += float64(src[s] * weights[w])
				dSrc[s] += float64(dOut[d] * weights[w])
			})

			conv, add := NewConv(g), [][]float32{dOut, nil}[trial%2]
			conv.Clamp = []Clamp{{}, ReLU, {true, -1, 0.5}}[trial%3]
			for i := range out {
				if out[i] += float64(bias[i/g.Y.Out/g.X.Out]); add != nil {
					out[i] += float64(add[i])
				}
				if conv.Clamp.On {
					out[i] = min(max(out[i], float64(conv.Clamp.Low)), float64(conv.Clamp.High))
				}
			}
			got, scratch := poisoned(dstSize), poisoned(conv.ScratchSize())
			conv.SetWeights(weights, bias)
			conv.Run(got, src, add, scratch)
			expect(t, g, got, out, 2e-5)
			expect(t, "scratch", scratch[len(scratch):], nil, 0)

			adjoint, got := NewTransposedConv(g), poisoned(srcSize)
			adjoint.SetWeights(weights, nil)
			adjoint.Run(got, dOut, poisoned(adjoint.ScratchSize()))
			expect(t, g, got, dSrc, 2e-5)
		}
	})
}

func TestMaxPoolMatchesTheDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, rng *rand.Rand) {
		for _, g := range geometries(rng) {
			g.Outputs, g.Groups = g.Inputs, g.Inputs
			srcSize, dstSize, _ := g.sizes()
			src, got, want := random(rng, srcSize), poisoned(dstSize), make([]float64, dstSize)
			for i := range want {
				want[i] = math.Inf(-1)
			}
			g.eachTap(func(s, d, _ int) { want[d] = max(want[d], float64(src[s])) })
			pool := NewMaxPool(g.Inputs, g.Y, g.X)
			pool.Run(got, src, nil, poisoned(pool.ScratchSize()))
			expect(t, g, got, want, 0)
		}
	})
}
