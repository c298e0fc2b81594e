package train

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// Room says that the images are rough: noisy, cluttered, and with things in the way. They have one view.
type Room struct {
	// Radii is the size of the thing that marks each keypoint, in pixels.
	Radii []float64
	// Twinned is like Sample, but some of its images have a second thing just like a marker. The heatmaps learn from
	// these to show both, so that the network can tell that it is in doubt.
	Twinned func(i int, pixels []byte, spots []float64)
	// Patch writes a small window around a keypoint, from the ith of an endless sequence of images that are harder than
	// Sample's. It returns the keypoint's place in the window, and about how far, in pixels, what covers or spoils
	// the marker could mislead an eye that overlooked it.
	Patch func(i, keypoint int, pixels []byte, width, height int) (column, row, harm float64)
	// Decoy writes such a window around something that is not the keypoint, and returns that thing's place.
	Decoy func(i, keypoint int, pixels []byte, width, height int) (column, row float64)
}

// DoubtsName names the tensor, inside a network trained for a Room, that holds its four doubts about a frame: the odds
// that a keypoint is not there, the odds that something else is it too, the odds that one is covered, and the
// error that it expects, in pixels.
const DoubtsName = "doubts"

const (
	// candidates is how many peaks of a heatmap get a closer look.
	candidates = 4
	// surround is how far the fine glimpse reaches beyond a marker, in pixels, and wider how much farther the scout's does.
	surround, wider = 3.5, 1.5
	largestRadius   = 24
	// The steps of each stage, as multiples of Options.Steps.
	towerShare, scoutShare, fineShare = 1, 0.75, 1.5
	// minedPerStep is the number of images searched for false peaks, for each of Options.Steps.
	minedPerStep = 1
	// glimpsesPerPatch is how many examples are cut from one patch.
	glimpsesPerPatch = 2
	// fineDecoys is the share of a fine looker's examples that show no marker, so that it doubts what the scout let by.
	fineDecoys = 0.1
	// finestError floors the error that a looker is asked to tell apart from none, in pixels.
	finestError = 0.04
)

var scoutSize, fineSize = lookerSize{96, 48, 16}, lookerSize{128, 96, 32}

// finder holds the lookers of one keypoint. The scout's verdict is the log odds that a candidate is the keypoint.
// The fine one's are the logarithm of the error that it expects of its own correction, and the log odds that the marker is covered.
type finder struct{ Scout, Fine looker }

// radius returns the size of a keypoint's marker, within what glimpses can hold.
func (r *Room) radius(k int) float64 { return min(max(r.Radii[k], 2), largestRadius) }

func (r *Room) spacing(k int) float64 { return max(2*(r.radius(k)+surround)/lookerTaps, 1) }

// catchment is how near to a keypoint a candidate must be to count as it, in pixels.
func (r *Room) catchment(k int) float64 { return 1.5 + 0.7*r.radius(k) }

// addFinder trains the lookers of the next keypoint.
func (t *trainer) addFinder(net *network, rng *rand.Rand) error {
	k := len(net.Finders)
	if t.mined == nil {
		if err := t.mine(net.Towers[0]); err != nil {
			return err
		}
	}
	scout, err := t.teach(t.scoutLesson(k, rng), rng)
	if err != nil {
		return err
	}
	fine, err := t.teach(t.fineLesson(k, rng), rng)
	net.Finders = append(net.Finders, finder{scout, fine})
	net.Finished = len(net.Finders) == t.Keypoints
	return err
}

// mine keeps the scouts' view of the false peaks that the tower finds.
func (t *trainer) mine(w tower) error {
	const mostKept = 32 << 20 // floats
	pass, found := newTowerPass(t.Data, w), make([]float32, 2*t.Keypoints)
	images := min(minedPerStep*t.Steps, mostKept/(candidates*t.Keypoints*t.lookerInputs()))
	mined := make([]matrix, t.Keypoints)
	for k := range mined {
		mined[k] = newMatrix(candidates*images, t.lookerInputs())
		mined[k].Rows = 0
	}
	for i := range images {
		t.load(t.training - 1 - i%t.training)
		pass.forward(found, t.view(0), variation{})
		for k := range mined {
			for range candidates {
				column, row := pass.takePeak(k)
				if math.Hypot(t.spots[2*k]-float64(column), t.spots[2*k+1]-float64(row)) > 1.5*t.Room.catchment(k) {
					mined[k].Rows++
					t.look(mined[k].row(mined[k].Rows-1), t.picture(0), column, row, wider*t.Room.spacing(k))
				}
			}
		}
		if err := t.advance("collecting false peaks", i+1, images); err != nil {
			return err
		}
	}
	t.mined = mined
	return nil
}

// peakReach is the squared distance, in cells, within which a heatmap's cells belong to a peak: its eight neighbours.
const peakReach = 3

// takePeak returns the centre of a heatmap's highest peak, and removes the peak.
func (p *towerPass) takePeak(k int) (column, row float32) {
	heat := p.heat.row(k)
	top, total := p.centres.row(max(slices.Index(heat, slices.Max(heat)), 0)), float32(1e-30)
	for i, weight := range heat {
		at := p.centres.row(i)
		if x, y := (at[0]-top[0])/p.pitch, (at[1]-top[1])/p.pitch; x*x+y*y < peakReach {
			column, row, total, heat[i] = column+weight*at[0], row+weight*at[1], total+weight, 0
		}
	}
	return column / total, row / total
}

// decoy stands for the harm of an example that shows no marker. An example's targets are the correction and the harm.
const decoy = -1

// plainSight is the harm, in pixels, up to which a scout must know a marker, and covering that from which it counts as covered.
const plainSight, covering = 0.3, 0.1

// patchSource writes the ith patch of a keypoint, and returns a place in it and the harm there.
type patchSource func(i, keypoint int, pixels []byte, width, height int) (column, row, harm float64)

func (r *Room) decoys(i, k int, pixels []byte, width, height int) (column, row, harm float64) {
	column, row = r.Decoy(i, k, pixels, width, height)
	return column, row, decoy
}

// patchExamples returns a function that writes a glimpse of a patch, centred on a guess that is off by about `miss`.
func (t *trainer) patchExamples(source patchSource, k int, spacing, farthest float64, miss func() float64, rng *rand.Rand) func(x, target []float32) {
	side := 2 * int(math.Ceil(spacing*lookerTaps/2+farthest))
	patch := planes{width: min(side, t.Width), height: min(side, t.Height)}
	patch.pixels = make([]byte, patch.width*patch.height*t.planes())
	var column, row, harm float64
	cut := 0
	return func(x, target []float32) {
		if cut++; cut%glimpsesPerPatch == 1 {
			column, row, harm = source(int(rng.Int32()), k, patch.pixels, patch.width, patch.height)
		}
		size := miss()
		off := func() float32 { return float32(min(max(size*rng.NormFloat64(), -farthest), farthest)) }
		target[0], target[1], target[2] = off(), off(), float32(harm)
		t.look(x, patch, float32(column-float64(patch.width)/2)-target[0], float32(row-float64(patch.height)/2)-target[1], spacing)
	}
}

// mirror copies a looker's input, with its glimpse put through one of the eight symmetries of a square.
func mirror(dst, src []float32, symmetry int) {
	copy(dst[len(dst)-2:], src[len(src)-2:])
	const last, area = lookerTaps - 1, lookerTaps * lookerTaps
	for at := range len(src) - 2 {
		i, j := at%lookerTaps^last*(symmetry&1), at%area/lookerTaps^last*(symmetry>>1&1)
		if symmetry&4 != 0 {
			i, j = j, i
		}
		dst[at] = src[at/area*area+j*lookerTaps+i]
	}
}

// scoutLesson teaches a looker to tell a keypoint from other things, and to move onto it. The loss is the
// verdict's cross-entropy, plus the length of the correction's error, smoothed near zero.
func (t *trainer) scoutLesson(k int, rng *rand.Rand) lesson {
	spacing, catchment, mined := wider*t.Room.spacing(k), t.Room.catchment(k), t.mined[k]
	miss := func() float64 { return catchment * (0.1 + 0.4*rng.Float64()) }
	markers, decoys := t.patchExamples(t.Room.Patch, k, spacing, catchment, miss, rng), t.patchExamples(t.Room.decoys, k, spacing, catchment, miss, rng)
	return lesson{
		stage: fmt.Sprintf("recognising %d/%d", k+1, t.Keypoints), size: scoutSize, spacing: spacing, steps: t.share(scoutShare),
		example: func(x, target []float32) {
			switch kind := rng.IntN(10); {
			case kind < 4:
				markers(x, target)
			case kind < 7 || mined.Rows == 0:
				decoys(x, target)
			default: // half of them as they are, since a room's own fittings always look the same
				mirror(x, mined.row(rng.IntN(mined.Rows)), rng.IntN(8)*rng.IntN(2))
				target[2] = decoy
			}
		},
		blame: func(output, target []float32) {
			const smoothing = 0.3 // pixels
			dx, dy := output[0]-target[0], output[1]-target[1]
			pull, belief := float32(1/math.Sqrt(float64(dx*dx+dy*dy)+smoothing*smoothing)), belief(output[2])
			output[3] = 0
			switch harm := target[2]; {
			case harm == decoy:
				output[0], output[1], output[2] = 0, 0, verdictWeight*belief
			case harm <= plainSight:
				output[0], output[1], output[2] = pull*dx, pull*dy, verdictWeight*(belief-1)
			default:
				output[0], output[1], output[2] = pull*dx/2, pull*dy/2, 0
			}
		},
	}
}

// verdictWeight weighs a scout's verdict against its correction.
const verdictWeight = 4

// belief turns log odds into a probability.
func belief(logOdds float32) float32 { return float32(1 / (1 + math.Exp(-float64(logOdds)))) }

// fineLesson teaches a looker the last correction, and the error σ that it leaves. The loss is that of a Gaussian,
// 2 log σ + e²/σ². For the correction it is weighted by σ, lest the easiest glimpses get all the care, and large errors count
// linearly. The looker also learns whether the marker is covered, which is easier than to foresee the rare slips that causes.
func (t *trainer) fineLesson(k int, rng *rand.Rand) lesson {
	spacing := t.Room.spacing(k)
	misses := [...]float64{0.1, 0.1, 0.15, 0.15, 0.2, 0.3, 0.4, 0.8}
	miss := func() float64 { return spacing * misses[rng.IntN(len(misses))] }
	markers, decoys := t.patchExamples(t.Room.Patch, k, spacing, 2*spacing, miss, rng), t.patchExamples(t.Room.decoys, k, spacing, 2*spacing, miss, rng)
	return lesson{
		stage: fmt.Sprintf("refining %d/%d", k+1, t.Keypoints), size: fineSize, spacing: spacing, steps: t.share(fineShare),
		example: func(x, target []float32) {
			if rng.Float64() < fineDecoys {
				decoys(x, target)
			} else {
				markers(x, target)
			}
		},
		blame: func(output, target []float32) {
			const outlier, sigmaWeight, coverWeight, hardestPush = 3, 0.2, 1, 30
			dx, dy, harm := float64(output[0]-target[0]), float64(output[1]-target[1]), float64(target[2])
			size, sigma := math.Sqrt(dx*dx+dy*dy), math.Exp(float64(min(max(output[2], -8), 3)))
			pull := 1 / max(min(sigma, spacing)+finestError, size/outlier, harm)
			size = min(size, spacing) // to chase a wild error with σ would inflate every layer, and the error with them
			if harm == decoy {        // on which any answer is wrong
				pull, size, harm = 0, spacing, 1
			}
			output[0], output[1], output[2] = float32(pull*dx), float32(pull*dy), float32(sigmaWeight*max(1-size*size/(sigma*sigma), -hardestPush))
			output[3] = coverWeight * (belief(output[3]) - float32(min(harm/covering, 1)))
		},
	}
}

// share returns a multiple of the steps asked for.
func (t *trainer) share(multiple float64) int { return int(math.Ceil(multiple * float64(t.Steps))) }
