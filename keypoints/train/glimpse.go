package train

import "math"

const (
	// taps is a glimpse's width and height, in samples.
	taps = 8
	// tapSpread is the standard deviation of a tap's Gaussian, over the spacing between taps.
	tapSpread = 0.6
	// faintest floors a softmax's scores, which keeps products of its weights out of the slow subnormal range.
	faintest = 30
	// widestGlimpse bounds the pixels under a glimpse, along one axis, at the widest of spacings.
	widestGlimpse = 128
)

// spacings are the distances between taps that a refiner chooses from, in pixels. Below the
// first, a Gaussian is too narrow for the pixel grid to sample smoothly.
var spacings = []float64{1.2, 1.7, 2.4, 3.4, 4.8, 8}

// featureCount is the number of a refiner's inputs: each spot's glimpse, then the spots themselves.
func (d Data) featureCount() int { return d.Views*d.Keypoints*taps*taps + d.coordinates() }

// tapOffset is the distance from a glimpse's centre to one of its taps.
func tapOffset(tap int, spacing float64) float64 { return (float64(tap) - (taps-1)/2.0) * spacing }

// tapWeights fills a row for each tap with its weight on the pixels along one axis of n, from pixel `first` on.
// Pixels too far from every tap to matter are left out. A tap beyond the image reads its edge.
func tapWeights(memory []float32, centre, spacing float64, n int) (weights matrix, first int) {
	sigma := tapSpread * spacing
	place := func(tap int) float64 {
		return min(max(centre+tapOffset(tap, spacing), -float64(n)/2), float64(n)/2) + float64(n)/2
	}
	if math.IsNaN(centre) {
		centre = 0
	}
	first = max(int(place(0)-5.5*sigma), 0)
	count := min(int(place(taps-1)+5.5*sigma)+1, n) - first
	weights = matrix{taps, count, memory[:taps*count]}
	scale := float32(1 / (math.Sqrt2 * sigma))
	for tap := range taps {
		row, offset := weights.row(tap), float32(float64(first)+0.5-place(tap))
		for i := range row {
			d := (offset + float32(i)) * scale
			row[i] = -d * d
		}
		softmax(row)
	}
	return weights, first
}

// glimpser is the working memory for cutting glimpses.
type glimpser struct {
	down, across, acrossT, strips [taps * widestGlimpse]float32
	crop                          [widestGlimpse * widestGlimpse]float32
}

// features fills dst with a refiner's inputs, for the loaded image and a guess at its spots.
func (t *trainer) features(dst, spots []float32, spacing float64) {
	g := &t.glimpser
	for s := range len(spots) / 2 {
		across, left := tapWeights(g.across[:], float64(spots[2*s]), spacing, t.Width)
		down, top := tapWeights(g.down[:], float64(spots[2*s+1]), spacing, t.Height)
		crop, view := matrix{down.Cols, across.Cols, g.crop[:]}, t.view(s/t.Keypoints)
		for j := range crop.Rows {
			widen(crop.row(j), view[(top+j)*t.Width+left:])
		}
		strips, acrossT := matrix{taps, crop.Cols, g.strips[:taps*crop.Cols]}, matrix{crop.Cols, taps, g.acrossT[:]}
		glimpse := matrix{taps, taps, dst[s*taps*taps:][:taps*taps]}
		clear(strips.Data)
		clear(glimpse.Data)
		across.transposeInto(acrossT)
		addProduct(strips, down, crop)
		addProduct(glimpse, strips, acrossT)
	}
	copy(dst[len(dst)-len(spots):], spots)
}
