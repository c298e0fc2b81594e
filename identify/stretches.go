package identify

import (
	"math"
	"slices"

	"github.com/basin-control/basin/identify/internal/motion"
)

const (
	// pieceRadians is a piece's length in the plant's own swing: a third of a turn, across which even a poor first
	// guess stays in phase with the data.
	pieceRadians = 2.0
	// The pace of a plant that neither swings nor falls, and the fastest, in rad/s.
	slowestPace, fastestPace = 1.0, 60.0
	// mostPieces make a stretch. More would say more of the damping, and let more of what the model lacks pile up.
	mostPieces = 6
	// mostGrowth is the logarithm of the factor by which an unstable plant may magnify an error along a stretch.
	mostGrowth = 4.5
	// wantedStretches are enough for their disagreement to say how sure the fit is.
	wantedStretches = 16
	// leastStretches leave one to hold out.
	leastStretches = holdOutEvery
	holdOutEvery   = 4
	// longestGap, in usual spacings, is the longest time without a measurement within a stretch.
	longestGap = 8
	// longestStretch, in seconds, bounds the work of simulating rows that lie far apart.
	longestStretch = 120.0
	// paceSamples is how many poses of a recording its pace is taken from.
	paceSamples = 24
)

// cut divides the recordings into stretches, and those into pieces, each starting at rest in the pose that it shows.
// A short recording is cut finer, to make leastPieces if its rows allow.
func (f *fitter) cut(recordings []*Recording, leastPieces float64) {
	var pieces []*stretch
	for _, r := range recordings {
		pieces = append(pieces, f.cutPieces(r, leastPieces)...)
	}
	most := min(max(len(pieces)/wantedStretches, 1), mostPieces)
	var st *stretch
	growth := 0.0
	for _, piece := range pieces {
		more := f.modesAt(f.plant, piece).Growth * piece.seconds()
		if growth += more; st == nil || !piece.follows(st) || len(st.pieces) == most || growth > mostGrowth {
			st, growth = &stretch{Recording: piece.Recording, from: piece.from, heldOut: len(f.stretches)%holdOutEvery == holdOutEvery/2}, more
			f.stretches = append(f.stretches, st)
		}
		st.to, st.pieces = piece.to, append(st.pieces, piece)
	}
}

// follows reports whether one simulation can run on from another stretch into this one.
func (s *stretch) follows(other *stretch) bool {
	return s.Recording == other.Recording && s.from == other.to && !s.broken(s.from, longestGap*s.seconds()/float64(s.to-s.from))
}

// leastRows leaves a piece more values than its first state takes up.
func (f *fitter) leastRows() int { return len(f.plant.States) + 4 }

func (f *fitter) cutPieces(r *Recording, leastPieces float64) (pieces []*stretch) {
	if len(r.times) == 0 {
		return nil
	}
	length := min(pieceRadians/f.pace(r), (r.times[len(r.times)-1]-r.times[0])/leastPieces)
	gap, pose := longestGap*spacing(r.times), f.plant.Goal
	var to int
	for from := 0; from < len(r.times); from = to {
		for to = from + 1; to < len(r.times) && !r.broken(to, gap); to++ {
			// A remnant too short to stand alone stays with the last piece.
			if to-from >= f.leastRows() && r.times[to]-r.times[from] >= length && len(r.times)-to >= max((to-from)/2, f.leastRows()) {
				break
			}
		}
		if piece := (&stretch{Recording: r, from: from, to: to}); to-from >= f.leastRows() && piece.seconds() < longestStretch/mostPieces {
			pose = f.poseAt(r, from, pose)
			piece.x, pieces = pose, append(pieces, piece)
		}
	}
	return pieces
}

// pace is how fast the plant of the file usually swings or falls in a recording's poses, in rad/s.
func (f *fitter) pace(r *Recording) float64 {
	var paces []float64
	for row := 0; row < len(r.times); row += 1 + len(r.times)/paceSamples {
		modes := f.modesAt(f.plant, &stretch{Recording: r, from: row, x: f.poseAt(r, row, f.plant.Goal)})
		paces = append(paces, max(modes.Swing, modes.Growth))
	}
	return min(max(quantile(paces, 0.75), slowestPace), fastestPace)
}

// poseAt returns the state that a row shows. What it does not show stays as in guess.
func (f *fitter) poseAt(r *Recording, row int, guess []float64) []float64 {
	n := len(f.plant.States)
	shown := slices.Repeat([]float64{math.NaN()}, n+len(f.plant.Outputs))
	for next := min(row+f.leastRows(), len(r.times)) - 1; next >= row; next-- { // a later row stands in for an empty cell
		for c, v := range r.row(next) {
			if isFinite(v) {
				shown[r.channels[c]] = v
			}
		}
	}
	x := motion.Pose(f.plant, shown[n:], guess)
	for i, v := range shown[:n] {
		if isFinite(v) {
			x[i] = v
		}
	}
	return x
}

func piecesOf(stretches []*stretch) (pieces []*stretch) {
	for _, st := range stretches {
		pieces = append(pieces, st.pieces...)
	}
	return pieces
}

func where(stretches []*stretch, keep func(*stretch) bool) []*stretch {
	return slices.DeleteFunc(slices.Clone(stretches), func(st *stretch) bool { return !keep(st) })
}

// thinned returns stretches from all over the data, which together take about so many steps to simulate.
func (f *fitter) thinned(stretches []*stretch, steps float64) (kept []*stretch) {
	total := 0.0
	for _, st := range stretches {
		total += max(float64(st.to-st.from), st.seconds()/f.step)
	}
	share := max(steps/total, wantedStretches/float64(len(stretches)))
	for i, st := range stretches {
		// Multiples of the golden ratio are spread evenly, and fall in with no period of the data.
		if _, place := math.Modf(float64(i) * math.Phi); place < share {
			kept = append(kept, st)
		}
	}
	return kept
}
