package train

import (
	"math"
	"slices"
)

const (
	layoutPoses = 6000
	hauntPlaces = 48
	// A pair may go pairSlack times as far from the middle as in any pose seen in training, and pairPlay pixels more.
	pairSlack, pairPlay = 1.1, 4.0
	// pairFeatures are the two places, and their distance.
	pairFeatures = 5
)

// pair says where the markers of two keypoints can lie together. That tells markers apart that look the same.
// In any pose, each output of the Layer of its features is between −1 and 1, and the two are no nearer than Closest pixels.
type pair struct {
	First, Second int
	Layer         matrix
	Closest       float32
}

// haunt says where one keypoint's marker can lie: within Reach pixels of one of the Places. That rules out fittings that look like it.
type haunt struct {
	Places matrix
	Reach  float32
}

// fitLayout gives a network the haunts and the pairs of its keypoints.
func (t *trainer) fitLayout(net *network) (err error) {
	spots := make([][]float64, layoutPoses)
	for i := range spots {
		spots[i] = make([]float64, t.coordinates())
		t.Room.Spots(i, spots[i])
		t.fromCentre(spots[i])
	}
	for k := range t.Keypoints {
		net.Haunts = append(net.Haunts, fitHaunt(spots, k))
	}
	net.Pairs, err = t.fitPairs(spots)
	return err
}

// fitHaunt takes as each place the spot that is farthest from those before. Few pictures leave gaps, in which the marker
// can lie too, so it reaches as far as any place is from its nearest neighbour.
func fitHaunt(spots [][]float64, k int) haunt {
	h, distances := haunt{Places: newMatrix(hauntPlaces, 2)}, slices.Repeat([]float64{math.Inf(1)}, len(spots))
	var chosen []int
	apart := func(i, j int) float64 {
		return math.Hypot(spots[i][2*k]-spots[j][2*k], spots[i][2*k+1]-spots[j][2*k+1])
	}
	for place := range hauntPlaces {
		next := slices.Index(distances, slices.Max(distances))
		chosen, h.Places.row(place)[0], h.Places.row(place)[1] = append(chosen, next), float32(spots[next][2*k]), float32(spots[next][2*k+1])
		for i := range distances {
			distances[i] = min(distances[i], apart(i, next))
		}
	}
	gap := 0.0
	for place, i := range chosen {
		nearest := math.Inf(1)
		for _, j := range slices.Concat(chosen[:place], chosen[place+1:]) {
			nearest = min(nearest, apart(i, j))
		}
		gap = max(gap, nearest)
	}
	h.Reach = float32(gap + pairPlay)
	return h
}

// fitPairs returns every pair of keypoints.
func (t *trainer) fitPairs(spots [][]float64) (pairs []pair, err error) {
	features := newMatrix(layoutPoses, pairFeatures)
	for second := range t.Keypoints {
		for first := range second {
			closest := float32(math.MaxFloat32)
			for i, all := range spots {
				a, b := all[2*first:], all[2*second:]
				for j, value := range [pairFeatures]float64{a[0], a[1], b[0], b[1], math.Hypot(a[0]-b[0], a[1]-b[1])} {
					features.row(i)[j] = float32(value)
				}
				closest = min(closest, features.row(i)[pairFeatures-1])
			}
			layer, err := enclose(features)
			if err != nil {
				return nil, err
			}
			pairs = append(pairs, pair{first, second, layer, max(closest/pairSlack-pairPlay, 0)})
		}
	}
	return pairs, nil
}

// enclose returns a pair's layer. It measures the step from one marker to the other, its length, and the whitened features.
func enclose(features matrix) (matrix, error) {
	white, err := whitener(features, 1)
	if err != nil {
		return matrix{}, err
	}
	plain := matrix{pairFeatures + 1, 3, []float32{-1, 0, 0, 0, -1, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0}}
	layer := newMatrix(pairFeatures+1, plain.Cols+white.Cols)
	for i := range layer.Rows {
		copy(layer.row(i)[copy(layer.row(i), plain.row(i)):], white.row(i))
	}
	measured := layerOf(features, layer)
	for j := range layer.Cols {
		low, high, perPixel := measured.Data[j], measured.Data[j], 0.0
		for i := range measured.Rows {
			low, high = min(low, measured.row(i)[j]), max(high, measured.row(i)[j])
		}
		for i := range pairFeatures {
			perPixel = math.Hypot(perPixel, float64(layer.row(i)[j]))
		}
		layer.biases()[j] -= (low + high) / 2
		for i := range layer.Rows {
			layer.row(i)[j] /= pairSlack*(high-low)/2 + pairPlay*float32(perPixel)
		}
	}
	return layer, nil
}
