package dataset

import (
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

const (
	fewestToSteady = 10
	alignRounds    = 3 // of averaging the marker, and then aligning each image with the average
	alignSteps     = 4
	// neighbours is how many pixels err together in an alignment, whose formula takes each as independent.
	neighbours = 4
	// sigmas is the length, in standard deviations of one axis, that 99% of two-dimensional errors stay within.
	sigmas = 3.04
)

// Scatter is how far labels lie from where their own images put the markers, in metres.
type Scatter struct {
	RMS     float64 `json:"rms"`
	Largest float64 `json:"largest"`
	// Left bounds, at 99%, the error that remains in the steadied labels.
	Left float64 `json:"left"`
}

func (s Scatter) String() string {
	return fmt.Sprintf("the labels scatter by %.3g m rms (largest %.3g m) about their markers, and were steadied; the bound has the %.3g m that may be left", s.RMS, s.Largest, s.Left)
}

// Steady takes the scatter out of the labels, and measures the Markers.
//
// Aligning each image with the average marker gives places that agree with each other far better than clicks do, but
// that may all be off, by an amount that varies smoothly with the pose. The labels, all together, fix that amount.
// Each label then moves to its aligned place as far as that is the surer of the two.
func (l *Labelled) Steady() (scatter Scatter) {
	s, examples := &l.plant.Scene, l.Examples
	if l.Markers = staging.FindMarkers(s, pictures(examples)); len(examples) < fewestToSteady {
		return scatter
	}
	left := 0.0
	for k, m := range l.Markers {
		aligned, variances := align(s, examples, k, m.Radius)
		left += blend(examples, aligned, variances, k)
	}
	for _, e := range examples {
		clicked := slices.Clone(e.Keypoints)
		l.toMetres(e.Keypoints, e.Spots)
		moved := distance(clicked, e.Keypoints)
		scatter.RMS, scatter.Largest = scatter.RMS+moved*moved/float64(len(examples)), max(scatter.Largest, moved)
	}
	scatter.RMS, scatter.Left = math.Sqrt(scatter.RMS), sigmas*math.Sqrt(left)*PixelSize(l.plant)
	l.Markers = staging.FindMarkers(s, pictures(examples))
	return scatter
}

func pictures(examples []Example) []staging.Picture {
	all := make([]staging.Picture, len(examples))
	for i, e := range examples {
		all[i] = staging.Picture{Pixels: e.Pixels, Spots: e.Spots}
	}
	return all
}

// align returns copies of the examples with one keypoint moved onto the average marker, by Lucas and Kanade's
// method, and the variance of each place along an axis. That is infinite where the marker was not found.
func align(s *plant.Scene, examples []Example, k int, radius float64) (aligned []Example, variances []float64) {
	aligned, variances = slices.Clone(examples), make([]float64, len(examples))
	for i := range aligned {
		aligned[i].Spots = slices.Clone(aligned[i].Spots)
	}
	reach := int(radius + 4)
	for range alignRounds {
		// A cutting is a·marker + b + a·(slopes · step), with weights that fade out just beyond the marker's edge.
		marker := staging.MeanCutting(s, pictures(aligned), k, reach)
		var inside []int
		var weights, rows []float64
		marker.Each(func(i int, r, across, down float64) {
			if w := min((radius+2.5-r)/1.5, 1); w > 0 {
				inside, weights, rows = append(inside, i), append(weights, w), append(rows, w*across, w*down, w*marker.Levels[i], w)
			}
		})
		design := mat.NewDense(len(inside), 4, rows)
		var inverse, solver mat.Dense
		inverse.Mul(design.T(), design)
		if inverse.Inverse(&inverse) != nil { // a marker with no edges
			return aligned, slices.Repeat([]float64{math.Inf(1)}, len(examples))
		}
		solver.Mul(&inverse, design.T())
		levels := mat.NewVecDense(len(inside), nil)
		var fit, fitted mat.VecDense
		for n, e := range aligned {
			spot, label := e.Spots[2*k:][:2], examples[n].Spots[2*k:][:2]
			for range alignSteps {
				seen := staging.CutAround(s, e.Pixels, spot[0], spot[1], reach)
				for row, i := range inside {
					levels.SetVec(row, weights[row]*seen.Levels[i])
				}
				fit.MulVec(&solver, levels)
				for axis := range spot {
					spot[axis] -= min(max(fit.AtVec(axis)/fit.AtVec(2), -1), 1)
				}
			}
			fitted.MulVec(design, &fit)
			fitted.SubVec(&fitted, levels)
			gain := fit.AtVec(2)
			variances[n] = neighbours * mat.Dot(&fitted, &fitted) / float64(len(inside)) * (inverse.At(0, 0) + inverse.At(1, 1)) / 2 / (gain * gain)
			if !(gain > 0.2 && distance(spot, label) < radius) {
				variances[n] = math.Inf(1)
				copy(spot, label)
			}
		}
	}
	return aligned, variances
}

// blend moves one keypoint's labels towards their aligned places. It returns the variance that is left, along an axis.
func blend(examples, aligned []Example, variances []float64, k int) float64 {
	var found []int
	for i, v := range variances {
		if !math.IsInf(v, 1) {
			found = append(found, i)
		}
	}
	if len(found) < fewestToSteady {
		return 0
	}
	differences, sure := mat.NewDense(len(found), 2, nil), make([]float64, len(found))
	for row, i := range found {
		floats.SubTo(differences.RawRowView(row), examples[i].Spots[2*k:][:2], aligned[i].Spots[2*k:][:2])
		sure[row] = variances[i]
	}
	rest, terms := detrend(differences, func(row int) []float64 { return aligned[found[row]].Spots })
	slices.Sort(sure)
	total := math.Pow(mat.Norm(rest, 2), 2) / float64(2*(len(found)-terms))
	clicks := max(total-stat.Quantile(0.5, stat.Empirical, sure, nil), 1e-12)
	left := total * float64(terms) / float64(len(found))
	for row, i := range found {
		share := clicks / (clicks + variances[i])
		floats.AddScaled(examples[i].Spots[2*k:][:2], -share, rest.RawRowView(row))
		left += share * variances[i] / float64(len(found))
	}
	return left
}

// detrend takes from each row a constant, linear or quadratic function of its spots, whichever the Bayesian information
// criterion prefers. It returns what is left, and the function's number of terms.
func detrend(y *mat.Dense, spots func(row int) []float64) (rest *mat.Dense, terms int) {
	rows, columns := y.Dims()
	least := math.Inf(1)
	for degree := range 3 {
		basis := monomials(len(spots(0)), degree)
		if degree > 0 && 4*len(basis) > rows {
			break
		}
		x := evaluate(basis, rows, spots)
		var left mat.Dense
		weights, rank := leastSquares(x, y)
		left.Mul(x, weights)
		left.Sub(y, &left)
		n := float64(rows * columns)
		if score := 2*n*math.Log(mat.Norm(&left, 2)+1e-300) + float64(rank*columns)*math.Log(n); score < least {
			rest, terms, least = &left, rank, score
		}
	}
	return rest, terms
}
