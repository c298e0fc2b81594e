package train

import (
	"math"
)

const (
	pairPoses = 4000
	// pairPlay is how far, in pixels, two markers may always be out of place, as a standard deviation.
	pairPlay = 1.5
	// pairSlack is how much farther than any pose seen in training a pair may lie from the usual.
	pairSlack = 1.75
	// pairFeatures are the two places, and their distance.
	pairFeatures = 5
)

// pair says where the markers of two keypoints can lie together. That tells markers apart that look the same.
// In any pose, the Layer of its features has a length under 1.
type pair struct {
	First, Second int
	Layer         matrix
}

// fitPairs whitens the features of each pair of keypoints, over the poses.
func (t *trainer) fitPairs() (pairs []pair, err error) {
	spots := make([][]float64, pairPoses)
	for i := range spots {
		spots[i] = make([]float64, t.coordinates())
		t.Room.Spots(i, spots[i])
		t.fromCentre(spots[i])
	}
	for second := range t.Keypoints {
		for first := range second {
			features := newMatrix(pairPoses, pairFeatures)
			for i, all := range spots {
				a, b := all[2*first:], all[2*second:]
				for j, value := range [pairFeatures]float64{a[0], a[1], b[0], b[1], math.Hypot(a[0]-b[0], a[1]-b[1])} {
					features.row(i)[j] = float32(value)
				}
			}
			layer, err := whitener(features, pairPlay*pairPlay)
			if err != nil {
				return nil, err
			}
			white, farthest := layerOf(features, layer), float64(pairFeatures)
			for i := range white.Rows {
				farthest = max(farthest, squaredLength(white.row(i)))
			}
			normalise(layer.Data, 0, float32(1/(pairSlack*math.Sqrt(farthest))))
			pairs = append(pairs, pair{first, second, layer})
		}
	}
	return pairs, nil
}
