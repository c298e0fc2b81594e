package train

import (
	"math"
	"slices"
)

const (
	// taps is the side of a refiner's glimpse, in samples.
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
func (d Data) featureCount() int { return d.Views*d.Keypoints*d.planes()*taps*taps + d.coordinates() }

// tapOffset is the distance from a glimpse's centre to one of its taps.
func tapOffset(tap, side int, spacing float64) float64 {
	return (float64(tap) - float64(side-1)/2) * spacing
}

// tapWeights fills a row for each tap with its weight on the pixels along one axis of n, from pixel `first` on.
// Pixels too far from every tap to matter are left out. A tap beyond the image reads its edge.
func tapWeights(memory []float32, centre float64, side int, spacing float64, n int) (weights matrix, first int) {
	sigma := tapSpread * spacing
	place := func(tap int) float64 {
		return min(max(centre+tapOffset(tap, side, spacing), -float64(n)/2), float64(n)/2) + float64(n)/2
	}
	if math.IsNaN(centre) {
		centre = 0
	}
	first = max(int(place(0)-5.5*sigma), 0)
	count := min(int(place(side-1)+5.5*sigma)+1, n) - first
	weights = matrix{side, count, memory[:side*count]}
	scale := float32(1 / (math.Sqrt2 * sigma))
	for tap := range side {
		row, offset := weights.row(tap), float32(float64(first)+0.5-place(tap))
		for i := range row {
			d := (offset + float32(i)) * scale
			row[i] = -d * d
		}
		softmax(row)
	}
	return weights, first
}

// planes is a picture of one view: one grey plane, or three of colour.
type planes struct {
	width, height int
	pixels        []byte
}

// glimpser is the working memory for cutting glimpses.
type glimpser struct {
	down, across, acrossT, strips [2 * mostTaps * widestGlimpse]float32
	crop                          [widestGlimpse * widestGlimpse]float32
}

// cut writes a glimpse of side × side taps from each plane, around a point in pixels from the picture's centre.
func (g *glimpser) cut(dst []float32, picture planes, column, row float32, side int, spacing float64) {
	across, left := tapWeights(g.across[:], float64(column), side, spacing, picture.width)
	down, top := tapWeights(g.down[:], float64(row), side, spacing, picture.height)
	crop := matrix{down.Cols, across.Cols, g.crop[:]}
	strips, acrossT := matrix{side, crop.Cols, g.strips[:side*crop.Cols]}, matrix{crop.Cols, side, g.acrossT[:]}
	across.transposeInto(acrossT)
	for plane := range slices.Chunk(picture.pixels, picture.width*picture.height) {
		for j := range crop.Rows {
			widen(crop.row(j), plane[(top+j)*picture.width+left:])
		}
		glimpse := matrix{side, side, dst[:side*side]}
		clear(strips.Data)
		clear(glimpse.Data)
		addProduct(strips, down, crop)
		addProduct(glimpse, strips, acrossT)
		dst = dst[side*side:]
	}
}

// features fills dst with a refiner's inputs, for the loaded image and a guess at its spots.
func (t *trainer) features(dst, spots []float32, spacing float64) {
	for s := range len(spots) / 2 {
		t.glimpser.cut(dst[s*t.planes()*taps*taps:], t.picture(s/t.Keypoints), spots[2*s], spots[2*s+1], taps, spacing)
	}
	copy(dst[len(dst)-len(spots):], spots)
}
