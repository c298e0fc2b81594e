package train

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
)

// eye cuts round glimpses, and takes out of them the brightness and the contrast, which the light sets.
type eye struct {
	// Side is the number of taps across, and Spacing the pixels between them. Taps beyond Reach pixels count for nothing.
	Side           int
	Spacing, Reach float64
	Planes         int
	// Faintest is the contrast, as a share of white, below which a glimpse is no longer stretched.
	Faintest float32
}

// size is the length of a glimpse.
func (e eye) size() int { return e.Planes * e.Side * e.Side }

// tap returns the place of an entry of a glimpse, in pixels from its centre.
func (e eye) tap(i int) (x, y float64) {
	return tapOffset(i%e.Side, e.Side, e.Spacing), tapOffset(i/e.Side%e.Side, e.Side, e.Spacing)
}

// mask returns 1 for each tap within reach and 0 for the others, and the number of the former.
func (e eye) mask() (mask []float32, inside float32) {
	mask = make([]float32, e.size())
	for i := range mask {
		if math.Hypot(e.tap(i)) <= e.Reach {
			mask[i], inside = 1, inside+1
		}
	}
	return mask, inside
}

// lighting is what an eye took out of a glimpse: its contrast and its brightest level, as shares of white.
type lighting struct{ contrast, peak float32 }

// seer writes the glimpse around a point, in pixels from the picture's centre.
type seer func(dst []float32, picture planes, column, row float64) lighting

// open returns the eye at work.
func (e eye) open(g *glimpser) seer {
	mask, inside := e.mask()
	spare, sum := make([]float32, len(mask)), make([]float32, 1)
	meanOfProduct := func(a, b []float32) float32 {
		kernels.Mul.Apply(spare, a, b)
		kernels.SumRows(sum, spare, len(spare))
		return sum[0] / inside
	}
	return func(dst []float32, picture planes, column, row float64) lighting {
		g.cut(dst, picture, float32(column), float32(row), e.Side, e.Spacing)
		normalise(dst, meanOfProduct(dst, mask), 1)
		peak := slices.Max(spare)
		kernels.Mul.Apply(dst, dst, mask)
		contrast := float32(math.Sqrt(float64(meanOfProduct(dst, dst))))
		normalise(dst, 0, 1/max(contrast, e.Faintest))
		return lighting{contrast, peak}
	}
}
