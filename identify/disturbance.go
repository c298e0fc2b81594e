package identify

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// knotsPerPiece is how often the fitted disturbance may change along a piece: twice a radian of the plant's swing.
	knotsPerPiece = 4
	// leastEvidence is the log-likelihood by which an irregular disturbance must beat none at all.
	leastEvidence = 10.0
)

// window is a short stretch's least-squares problem in a disturbance that is constant between knots, diagonalised.
type window struct {
	*stretch
	knots []push
	// With a prior of variance v on each knot, the likeliest knots are Σ vectors[:, i]·pulls[i] / (values[i] + 1/v).
	values, pulls []float64
	vectors       mat.Dense
}

// irregular is the part of a disturbance that no term of the model describes.
type irregular struct {
	// peaks has one for each window, and largest is the greatest of them.
	peaks   []peak
	largest peak
	// rms is its root mean square in each recording.
	rms map[*Recording]float64
}

// peak is the greatest size of a disturbance in a window, when it has that, and from when to when it is near it.
type peak struct {
	recording          *Recording
	size, at, from, to float64
}

// windowsOf joins each piece, which has its first state, with the next. So the windows overlap, for a push near the
// end of one hardly shows in it.
func windowsOf(pieces []*stretch) (windows []*stretch) {
	for i, piece := range pieces {
		own := pieces[i : i+1]
		if i+1 < len(pieces) && pieces[i+1].follows(piece) {
			own = pieces[i : i+2]
		} else if i > 0 && piece.follows(pieces[i-1]) {
			continue
		}
		windows = append(windows, &stretch{Recording: piece.Recording, from: piece.from, to: own[len(own)-1].to, pieces: own})
	}
	return windows
}

// knotsOf divides a stretch evenly, for each disturbance. Each knot has the size that is given for its disturbance.
func knotsOf(st *stretch, count int, sizes []float64) (knots []push) {
	start, length := st.times[st.from], st.seconds()/float64(count)
	for k, size := range sizes {
		for i := range count {
			knots = append(knots, push{k, start + float64(i)*length, start + float64(i+1)*length, size})
		}
	}
	return knots
}

func variationsBy(m *model, knots []push) (variations []variation) {
	for _, knot := range knots {
		knot.size *= nudge
		variations = append(variations, func(dst []float64, sim *simulator, st *stretch) {
			sim.pushes = append(sim.pushes, knot)
			sim.errors(dst, m, st, st.x)
			sim.pushes = sim.pushes[:len(sim.pushes)-1]
		})
	}
	return variations
}

// findIrregular reconstructs the disturbances that would make the model follow the data. An exact reconstruction
// would be mostly noise, twice differentiated. So the knots get a normal prior, whose variance is the one that makes the
// data most likely; it is zero where noise explains all. The scales give each disturbance its share of that variance.
func (f *fitter) findIrregular(m *model, stretches []*stretch, scales []float64) []irregular {
	parts := windowsOf(piecesOf(stretches))
	f.join(m, parts)
	windows := make([]window, len(parts))
	f.each(parts, func(sim *simulator, i int, st *stretch) {
		w := &windows[i]
		w.stretch, w.knots = st, knotsOf(st, knotsPerPiece*len(st.pieces), scales)
		w.diagonalise(f.normalOf(sim, m, st, variationsBy(m, w.knots), math.Inf(1)))
	})
	variance := likeliestVariance(windows)
	found, counts := make([]irregular, len(scales)), map[*Recording]float64{}
	for k := range found {
		found[k].rms = map[*Recording]float64{}
	}
	for i := range windows {
		w := &windows[i]
		sizes, each := w.likeliest(variance), len(w.knots)/len(scales)
		counts[w.Recording] += float64(each)
		for k := range found {
			d, own := &found[k], sizes[k*each:][:each]
			floats.Scale(scales[k], own)
			d.rms[w.Recording] += floats.Dot(own, own)
			p := peakOf(w.Recording, w.knots[k*each:][:each], own)
			if d.peaks = append(d.peaks, p); p.size > d.largest.size {
				d.largest = p
			}
		}
	}
	for _, d := range found {
		for r, sum := range d.rms {
			d.rms[r] = math.Sqrt(sum / counts[r])
		}
	}
	return found
}

func peakOf(r *Recording, knots []push, sizes []float64) peak {
	p := peak{recording: r, size: floats.Norm(sizes, math.Inf(1)), from: math.Inf(1)}
	for i, knot := range knots {
		if math.Abs(sizes[i]) == p.size {
			p.at = (knot.from + knot.to) / 2
		}
		if length := knot.to - knot.from; math.Abs(sizes[i]) >= blowEdge*p.size {
			p.from, p.to = min(p.from, knot.from-length), knot.to+length
		}
	}
	return p
}

func (w *window) diagonalise(n normal) {
	matrix := mat.NewSymDense(len(n.pull), nil)
	for i, row := range n.information {
		for j, v := range row {
			matrix.SetSym(i, j, v)
		}
	}
	var eigen mat.EigenSym
	if !isFinite(mat.Sum(matrix)) || !eigen.Factorize(matrix, true) {
		return
	}
	eigen.VectorsTo(&w.vectors)
	for i, value := range eigen.Values(nil) {
		w.values, w.pulls = append(w.values, max(value, 0)), append(w.pulls, floats.Dot(mat.Col(nil, i, &w.vectors), n.pull))
	}
}

func (w *window) likeliest(variance float64) []float64 {
	knots := make([]float64, len(w.knots))
	for i, value := range w.values {
		floats.AddScaled(knots, w.pulls[i]*variance/(1+variance*value), mat.Col(nil, i, &w.vectors))
	}
	return knots
}

// likeliestVariance maximises the evidence, over standard deviations from 10⁻⁴ to 10 of the scale.
func likeliestVariance(windows []window) (best float64) {
	most := leastEvidence
	for variance := 1e-8; variance < 100; variance *= 1.5 {
		evidence := 0.0
		for _, w := range windows {
			for i, value := range w.values {
				evidence += (w.pulls[i]*w.pulls[i]*variance/(1+variance*value) - math.Log1p(variance*value)) / 2
			}
		}
		if evidence > most {
			best, most = variance, evidence
		}
	}
	return best
}

// force is a root mean square in the units of one disturbance: of the push that would equal the commands' effect,
// and of that which would equal the whole acceleration.
type force struct{ driven, total float64 }

// forces measures, for each disturbance, the forces along stretches.
func (f *fitter) forces(m *model, stretches []*stretch) []force {
	const samplesPerStretch = 16
	p, n := m.plant, len(m.plant.States)
	forces, count := make([]force, len(listed(p))), 0.0
	sim, driven, total := newSimulator(p), make([]float64, n), make([]float64, n)
	for _, st := range f.thinned(stretches, searchSteps) {
		row := 0
		sim.visit = func(x, u []float64) {
			if row++; row%(1+(st.to-st.from)/samplesPerStretch) != 0 || !(floats.Norm(x, 2) < lost) {
				return
			}
			p.Rate(total, x, u)
			p.Rate(driven, x, p.Trim)
			floats.Sub(driven, total)
			for k := range forces {
				if grips := gripsOf(p, k, x); floats.Norm(grips, 2) > 0 {
					floats.Scale(1/floats.Dot(grips, grips), grips)
					forces[k].driven += math.Pow(floats.Dot(grips, driven), 2)
					forces[k].total += math.Pow(floats.Dot(grips, total), 2)
				}
			}
			count++
		}
		sim.errors(sim.column(0, st.size()), m, st, st.x)
	}
	for k, sum := range forces {
		forces[k] = force{math.Sqrt(sum.driven / max(count, 1)), math.Sqrt(sum.total / max(count, 1))}
	}
	return forces
}
