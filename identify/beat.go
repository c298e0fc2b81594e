package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

const (
	// beatFrames is how many frames share one fitted beat: enough to average the stamps' scatter out, and few
	// enough for a camera's clock not to wander.
	beatFrames = 300
	// strayShare of the stamps, on each side, are left out of the scatter. The loop takes those for missed frames.
	strayShare = 0.005
	// offBeat is the distance from the beat, in periods, at which a stamp no longer tells which exposure it is of.
	offBeat = 0.4
)

// evenOut moves frames' stamps onto the even beat on which a camera exposes, keeping their mean, and returns the
// width of the band in which they lay. Stamps that keep no beat stay as they are, and scatter by a whole period.
func evenOut(stamps []float64) (scatter float64) {
	if len(stamps) < 3 {
		return 0
	}
	var offsets []float64
	period, parts := spacing(stamps), max(len(stamps)/beatFrames, 1)
	for part := range parts {
		offsets = append(offsets, evenPart(stamps[part*len(stamps)/parts:(part+1)*len(stamps)/parts], period)...)
	}
	for i := 1; i < len(stamps); i++ {
		stamps[i] = max(stamps[i], stamps[i-1])
	}
	return min(quantile(offsets, 1-strayShare)-quantile(offsets, strayShare), period)
}

// evenPart returns how far each stamp was from the beat.
func evenPart(stamps []float64, period float64) (offsets []float64) {
	// The beat is followed with a slow filter, so that one late stamp does not shift the count of those after it.
	const following = 0.2
	counts, beat := make([]float64, len(stamps)), stamps[0]
	for i := 1; i < len(stamps); i++ {
		passed := math.Round((stamps[i] - beat) / period)
		counts[i], beat = counts[i-1]+passed, beat+passed*period
		beat += following * (stamps[i] - beat)
	}
	first, period := stat.LinearRegression(counts, stamps, nil, false)
	for i, stamp := range stamps {
		offsets = append(offsets, stamp-first-counts[i]*period)
	}
	if sorted := slices.Clone(offsets); !(quantile(sorted, 0.95)-quantile(sorted, 0.05) < 2*offBeat*period) {
		return offsets
	}
	for i, offset := range offsets {
		stamps[i] -= offset
	}
	return offsets
}
