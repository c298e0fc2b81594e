package identify

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/basin-control/basin/plant"
)

const (
	// finest is the least noise that a column is taken to have, as a share of its motion. Below it, the fit would
	// chase the errors of integration.
	finest = 2e-4
	// roughly is the error of a first guess, as a share of the motion.
	roughly = 0.05
)

// columnOf returns the values of a column that were measured, between two rows. An angle's are unwrapped.
func (f *fitter) columnOf(r *Recording, c, from, to int) (values []float64) {
	angle := r.channels[c] < len(f.plant.States) && f.isAngle(r.channels[c])
	for row := from; row < to; row++ {
		v := r.row(row)[c]
		if last := len(values) - 1; angle && last >= 0 {
			v = values[last] + math.Remainder(v-values[last], 2*math.Pi)
		}
		if isFinite(v) {
			values = append(values, v)
		}
	}
	return values
}

// motionOf is the standard deviation of each column about its mean in each stretch.
func (f *fitter) motionOf(r *Recording) []float64 {
	motion := make([]float64, len(r.channels))
	for c := range motion {
		var sum tally
		for _, st := range f.stretches {
			if st.Recording == r {
				sum.addMotion(f.columnOf(r, c, st.from, st.to))
			}
		}
		motion[c] = sum.motion()
	}
	shareAmongKeypoints(f.plant, r, motion)
	return motion
}

// measureNoise sets each column's noise and motion.
func (f *fitter) measureNoise(recordings []*Recording) {
	f.noise, f.motion, f.sigma = map[*Recording][]float64{}, map[*Recording][]float64{}, map[*Recording][]float64{}
	for _, r := range recordings {
		f.motion[r] = f.motionOf(r)
		for c, motion := range f.motion[r] {
			// A column that never moves borrows its scale from the others.
			f.noise[r] = append(f.noise[r], max(r.noise(c), finest*motion, finest*finest*slices.Max(f.motion[r]), 1e-9))
		}
		shareAmongKeypoints(f.plant, r, f.noise[r])
	}
	f.weighByMotion()
}

// weighByMotion sets the standard deviations for a model that is only a guess.
func (f *fitter) weighByMotion() {
	for r, noise := range f.noise {
		f.sigma[r] = slices.Clone(noise)
		for c, motion := range f.motion[r] {
			f.sigma[r][c] = max(noise[c], roughly*motion)
		}
	}
}

func (f *fitter) liveliest(channel int) (most float64) {
	for r, motion := range f.motion {
		if c := slices.Index(r.channels, channel); c >= 0 {
			most = max(most, motion[c])
		}
	}
	return most
}

// tally sums up the errors of one column of one recording.
type tally struct {
	recording *Recording
	column    int
	noise     float64
	// liveliest is the largest motion of this column in any recording.
	liveliest      float64
	count, squares float64
	rows, variance float64
}

func (t *tally) addMotion(values []float64) {
	if n := float64(len(values)); n > 1 {
		t.rows, t.variance = t.rows+n, t.variance+n*stat.PopVariance(values, nil)
	}
}

func (t *tally) error() float64  { return math.Sqrt(t.squares / max(t.count, 1)) }
func (t *tally) motion() float64 { return math.Sqrt(t.variance / max(t.rows, 1)) }

// tally simulates stretches, and sums up each column of each of their recordings. A wild value, such as a keypoint
// found in the wrong place, counts as no further off than the errors' own scale allows.
func (f *fitter) tally(m *model, stretches []*stretch) (tallies []tally) {
	sim := newSimulator(f.plant)
	for _, st := range stretches {
		first := slices.IndexFunc(tallies, func(t tally) bool { return t.recording == st.Recording })
		if first < 0 {
			first = len(tallies)
			for c, noise := range f.noise[st.Recording] {
				tallies = append(tallies, tally{recording: st.Recording, column: c, noise: noise, liveliest: f.liveliest(st.channels[c])})
			}
		}
		width, errors := len(st.channels), sim.column(0, st.size())
		sim.errors(errors, m, st, st.x)
		for i, e := range errors {
			if t := &tallies[first+i%width]; isFinite(st.values[st.from*width+i]) {
				e = min(math.Abs(e), outlier*f.sigma[st.Recording][i%width])
				t.count, t.squares = t.count+1, t.squares+e*e
			}
		}
		for c := range width {
			tallies[first+c].addMotion(f.columnOf(st.Recording, c, st.from, st.to))
		}
	}
	return tallies
}

// unexplained is the error beyond the noise, as a share of the motion, in the recording where that is largest.
// Each column counts by how far it stands out of its noise. A flight at rest is judged by the motion of the other
// recordings, for beside its own any error is large.
func unexplained(tallies []tally) (share float64, worst *Recording) {
	excess, motion := map[*Recording]float64{}, map[*Recording]float64{}
	for _, t := range tallies {
		allowed := explained * t.noise
		excess[t.recording] += max(t.error()*t.error()-allowed*allowed, 0) / (t.noise * t.noise)
		motion[t.recording] += max(math.Pow(max(t.motion(), t.liveliest)/t.noise, 2), 1)
	}
	for _, t := range tallies {
		if s := math.Sqrt(excess[t.recording] / motion[t.recording]); s > share || worst == nil {
			share, worst = s, t.recording
		}
	}
	return share, worst
}

func (f *fitter) isAngle(state int) bool {
	return slices.ContainsFunc(f.plant.Deviations, func(d plant.Deviation) bool { return d.State == state && d.Kind == plant.Angle })
}
