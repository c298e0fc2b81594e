package train

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"gonum.org/v1/gonum/mat"
)

const (
	// parts is the number of second opinions on a place. Each is blind to a sector of blindAngle radians, so that
	// a thing on the marker's edge is out of sight of one of them.
	parts      = 8
	blindAngle = math.Pi / 2
	// modes is the number of ways in which a look may vary as a whole: with blur, shadow, a rod's angle and so on.
	modes = 24
	// lookRidge is the variance, in a glimpse of unit contrast, of the noise that every filter must bear at each tap.
	lookRidge = 1e-4
	// overWhite is the level to which a glimpse's nearness to white is measured, so that it stays finite.
	overWhite = 1.02
	// strayLight is the variance of the brightness and contrast by which a thing in the blind sector may upset the rest.
	strayLight = 0.001

	mostLooks = 8
	// Looks are doubled until glimpses lie within a mean square of closeLook of theirs, or until that cuts it by less than worthALook.
	closeLook, worthALook = 0.04, 1.3
	// picturesPerLook keeps a look from being the portrait of a few pictures.
	picturesPerLook = 15
)

// look is one of the ways that a marker appears. With x a glimpse that is nearer to its Mean than to another's,
//
//	correction = Fine(x),   second opinions, less that = Parts(x),
//	z = (x − Mean)·Scale,   unlikeness² = |z|² − |z Modes|².
//
// The first two are least-squares filters, and Coarse is Fine for a poorer guess. The unlikeness is Mahalanobis's distance,
// under a factor analysis. It would let a single mode go far, such as the blur, so each has a limit of its own too.
// Nothing here has seen a covered marker, so no kind of thing is a stranger to it.
type look struct {
	Mean, Scale         []float32
	Coarse, Fine, Parts matrix
	Modes, Blur         matrix
	// Limits has one for each of its doubts.
	Limits []float32
}

// nearness returns the layer whose greatest output names the nearest of some rows.
func nearness(means matrix) matrix {
	gate := newMatrix(means.Cols+1, means.Rows)
	means.transposeInto(gate.rows(0, means.Cols))
	for m := range means.Rows {
		gate.biases()[m] = float32(-squaredLength(means.row(m)) / 2)
	}
	return gate
}

func greatest(scores []float32) int { return max(slices.Index(scores, slices.Max(scores)), 0) }

// nearest returns, for each row of x, the number of the nearest mean.
func nearest(x, means matrix) []int {
	scores, which := layerOf(x, nearness(means)), make([]int, x.Rows)
	for i := range which {
		which[i] = greatest(scores.row(i))
	}
	return which
}

// meansOf returns the mean of the rows in each group. An empty group has zeros.
func meansOf(x matrix, group []int, groups int) matrix {
	means, counts := newMatrix(groups, x.Cols), make([]float32, groups)
	for i := range x.Rows {
		add(means.row(group[i]), x.row(i))
		counts[group[i]]++
	}
	for m, count := range counts {
		normalise(means.row(m), 0, 1/max(count, 1))
	}
	return means
}

// cluster returns the means of the looks among some glimpses with `inside` taps, by Lloyd's method.
func cluster(x matrix, inside float32, most int, rng *rand.Rand) matrix {
	const rounds = 12
	settle := func(count int) (means matrix, spread float64) {
		means = newMatrix(count, x.Cols)
		for m := range count {
			copy(means.row(m), x.row(rng.IntN(x.Rows)))
		}
		var group []int
		for range min(rounds, count*count) {
			group = nearest(x, means)
			means = meansOf(x, group, count)
		}
		for i, m := range group {
			spread += squaredLength(x.row(i)) - squaredLength(means.row(m))
		}
		return means, spread / float64(x.Rows) / float64(inside)
	}
	means, spread := settle(1)
	for count := 2; count <= most && spread > closeLook; count *= 2 {
		// Two looks may do little for a marker that turns, where four do much.
		if more, less := settle(count); less*worthALook < spread {
			means, spread = more, less
		}
	}
	return means
}

// inGroup returns the examples of one group, or all if those are too few to fit.
func (e examples) inGroup(group []int, m int) examples {
	var x, y []float32
	for i := 0; i < len(group) && slices.ContainsFunc(group, func(other int) bool { return other != m }); i++ {
		if group[i] == m {
			x, y = append(x, e.x.row(i)...), append(y, e.y.row(i)...)
		}
	}
	if rows := len(x) / e.x.Cols; rows > e.x.Cols {
		return examples{matrix{rows, e.x.Cols, x}, matrix{rows, e.y.Cols, y}}
	}
	return e
}

// spread is the mean and covariance of some glimpses, and their covariance with the corrections that they call for.
type spread struct {
	mean, meanY []float32
	xx          *mat.SymDense
	xy          *mat.Dense
}

// spreadOf centres the examples' glimpses, in a copy: float32 could not take their mean out afterwards.
func spreadOf(e examples) spread {
	all, n := make([]int, e.x.Rows), e.x.Cols
	s := spread{mean: meansOf(e.x, all, 1).Data, meanY: meansOf(e.y, all, 1).Data}
	centred, negated := matrix{e.x.Rows, n, slices.Clone(e.x.Data)}, slices.Clone(s.mean)
	normalise(negated, 0, -1)
	for i := range centred.Rows {
		add(centred.row(i), negated)
	}
	xx, xy := moments(centred, e.y)
	s.xx, s.xy = xx.SliceSym(0, n).(*mat.SymDense), mat.DenseCopyOf(xy.Slice(0, n, 0, e.y.Cols))
	return s
}

// filter returns the layer that gives the correction from some taps, whatever a stray light of this variance does to them all.
func (s spread) filter(taps []int, stray float64) (matrix, error) {
	xx, xy := mat.NewSymDense(len(taps), nil), mat.NewDense(len(taps), len(s.meanY), nil)
	for i, a := range taps {
		xy.SetRow(i, s.xy.RawRowView(a))
		for j, b := range taps[:i+1] {
			xx.SetSym(i, j, s.xx.At(a, b)+stray*float64(1+s.mean[a]*s.mean[b]))
		}
	}
	weights, err := solveRidge(xx, xy, lookRidge)
	layer := newMatrix(len(s.mean)+1, len(s.meanY))
	copy(layer.biases(), s.meanY)
	for i := 0; i < len(taps) && err == nil; i++ {
		for axis, weight := range weights.row(i) {
			layer.row(taps[i])[axis] = weight
			layer.biases()[axis] -= weight * s.mean[taps[i]]
		}
	}
	return layer, err
}

// fitLook fits a look to examples whose guesses are poor, and to others whose guesses are good.
func fitLook(e eye, coarse, fine, harsh examples, rng *rand.Rand) (l look, err error) {
	mask, _ := e.mask()
	tapsWhere := func(seen func(angle float64) bool) (taps []int) {
		for i := range mask {
			if x, y := e.tap(i); mask[i] > 0 && seen(math.Atan2(y, x)) {
				taps = append(taps, i)
			}
		}
		return taps
	}
	all, s := tapsWhere(func(float64) bool { return true }), spreadOf(fine)
	if l.Coarse, err = spreadOf(coarse).filter(all, 0); err != nil {
		return l, err
	}
	if l.Fine, err = s.filter(all, 0); err != nil {
		return l, err
	}
	l.Mean, l.Parts = s.mean, newMatrix(len(mask)+1, 2*parts)
	for part := range parts {
		opinion, err := s.filter(tapsWhere(func(angle float64) bool {
			return math.Abs(math.Remainder(angle-2*math.Pi*float64(part)/parts, 2*math.Pi)) > blindAngle/2
		}), strayLight)
		if err != nil {
			return l, err
		}
		for i, weight := range opinion.Data {
			l.Parts.row(i / 2)[2*part+i%2] = weight - l.Fine.Data[i]
		}
	}
	if l.Blur, err = l.fitBlur(harsh, all); err != nil {
		return l, err
	}
	l.Scale, l.Modes, err = factorise(s.xx, rng)
	return l, err
}

// fitBlur fits the layer that gauges by how much a glimpse is more blurred than the Mean. The modes hold that too, but mixed
// with what lies around the marker, and so with far wider limits.
func (l *look) fitBlur(harsh examples, taps []int) (matrix, error) {
	layer, err := spreadOf(harsh).filter(taps, 0)
	kernels.Sub.Apply(layer.biases(), layer.biases(), layerOf(matrix{1, len(l.Mean), l.Mean}, layer).Data)
	return layer, err
}

// factorise writes a covariance as a few modes, and noise of its own at each tap. It returns a look's Scale and Modes.
// Each round takes steps of subspace iteration, and gives the taps what the modes leave.
func factorise(covariance *mat.SymDense, rng *rand.Rand) (scale []float32, weighted matrix, err error) {
	const rounds, steps = 12, 2
	n := covariance.SymmetricDim()
	directions, scales, explained := mat.NewDense(n, min(modes, n/4), nil), make([]float64, n), make([]float64, n)
	directions.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, directions)
	scaled := func(j, _ int, v float64) float64 { return scales[j] * v }
	var variances []float64
	var svd mat.SVD
	for range rounds {
		for j := range scales {
			scales[j] = 1 / math.Sqrt(max(covariance.At(j, j)-explained[j], 0)+lookRidge)
		}
		for range steps {
			var image mat.Dense
			directions.Apply(scaled, directions)
			image.Mul(covariance, directions)
			if image.Apply(scaled, &image); !svd.Factorize(&image, mat.SVDThinU) {
				return nil, weighted, errSingular
			}
			svd.UTo(directions)
		}
		variances = svd.Values(variances)
		clear(explained)
		for j, s := range scales {
			for i, u := range directions.RawRowView(j) {
				explained[j] += max(variances[i]-1, 0) * u * u / (s * s)
			}
		}
	}
	for _, s := range scales {
		scale = append(scale, float32(s))
	}
	directions.Apply(func(_, i int, u float64) float64 { return u * math.Sqrt(1-1/max(variances[i], 1)) }, directions)
	return scale, fromDense(directions), nil
}

// project returns z and z Modes for each row of x.
func (l *look) project(x matrix) (z, along matrix) {
	z, along = newMatrix(x.Rows, x.Cols), newMatrix(x.Rows, l.Modes.Cols)
	for i := range x.Rows {
		kernels.Sub.Apply(z.row(i), x.row(i), l.Mean)
		kernels.Mul.Apply(z.row(i), z.row(i), l.Scale)
	}
	addProduct(along, z, l.Modes)
	return z, along
}

// doubts returns a glimpse's unlikeness; its discord, which is the farthest that a second opinion lies from the first, or that
// from the guess; its nearness to white, which hides a marker's shading; its blur; and its size along each mode.
func (l *look) doubts(x matrix, light lighting) []float64 {
	z, along := l.project(x)
	doubts := []float64{math.Sqrt(max(squaredLength(z.Data)-squaredLength(along.Data), 0)), 0}
	for opinion := range slices.Chunk(append(layerOf(x, l.Parts).Data, layerOf(x, l.Fine).Data...), 2) {
		doubts[1] = max(doubts[1], math.Sqrt(squaredLength(opinion)))
	}
	for _, size := range append([]float32{1 / (overWhite - light.peak), max(layerOf(x, l.Blur).Data[0], 0)}, along.Data...) {
		doubts = append(doubts, math.Abs(float64(size)))
	}
	return doubts
}
