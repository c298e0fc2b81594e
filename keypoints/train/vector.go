package train

import (
	"sync"

	"github.com/basin-control/basin/internal/kernels"
)

var multipliers = sync.Pool{New: func() any { return new(kernels.Gemm) }}

// gemm does c += a·b for an m × k matrix a, whose entry (i, j) is at i·aRow + j·aColumn, and a k × n matrix b.
func gemm(m, n, k int, a []float32, aRow, aColumn int, b []float32, bPitch int, c []float32, cPitch int) {
	g := multipliers.Get().(*kernels.Gemm)
	g.MulAdd(kernels.Rows{Data: c, Pitch: cPitch}, kernels.Strided{Data: a, Row: aRow, Column: aColumn}, kernels.Rows{Data: b, Pitch: bPitch}, m, n, k)
	multipliers.Put(g)
}

func add(dst, x []float32) { kernels.Add.Apply(dst, dst, x) }

func relu(dst, x []float32) { kernels.Clip.Apply(dst, x, 0, kernels.ReLU.High) }

func tanh(m matrix) { kernels.Tanh.Apply(m.Data, m.Data, 0, 0) }

// softmax turns scores into probabilities, in place. None falls below e^−faintest times the largest.
func softmax(scores []float32) {
	top := scores[0]
	for _, s := range scores {
		if s > top {
			top = s
		}
	}
	kernels.Clip.Apply(scores, scores, top-faintest, top)
	kernels.Exp.Apply(scores, scores, 1, -top)
	var sum float32
	for _, s := range scores {
		sum += s
	}
	kernels.Affine.Apply(scores, scores, 1/sum, 0)
}

// widen sets dst to pixels/255.
func widen(dst []float32, pixels []byte) { kernels.Widen(dst, pixels, 1.0/255) }

// normalise sets x to (x − mean)·gain.
func normalise(x []float32, mean, gain float32) { kernels.Affine.Apply(x, x, gain, -mean*gain) }
