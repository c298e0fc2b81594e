package dataset

import (
	"slices"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
	"gonum.org/v1/gonum/mat"
)

const (
	sketchPoses    = 1000
	mostSketchTerm = 100
	// exactEnough is the error of a sketch's points, in pixels, below which no pixel's level can tell.
	exactEnough = 1e-3
)

// Sketch fits the points of the scene's figures as polynomials of the keypoints, of the lowest degree that does.
// Where the keypoints do not fix a point, it is put at its best guess.
func Sketch(p *plant.Plant) *raster.Sketch {
	r, _ := NewRendered(p, render.Effects{}, 0, Training)
	sketch := &raster.Sketch{Layout: r.layout()}
	keypoints, points := mat.NewDense(sketchPoses, len(p.Outputs), nil), mat.NewDense(sketchPoses, 3*sketch.Points(), nil)
	for i := range sketchPoses {
		r.roll(i)
		r.pick(r.dice, i, 0)
		r.truth(keypoints.RawRowView(i))
		for j, at := range r.Points {
			copy(points.RawRowView(i)[3*j:], []float64{at.X, at.Y, at.Near})
		}
	}
	for i, value := range points.RawMatrix().Data {
		if !(value > -1e6 && value < 1e6) { // behind a camera
			points.RawMatrix().Data[i] = 0
		}
	}
	var weights *mat.Dense
	for degree := 1; degree <= 3; degree++ {
		terms := monomials(len(p.Outputs), degree)
		if len(terms) > mostSketchTerm {
			break
		}
		x := evaluate(terms, sketchPoses, keypoints.RawRowView)
		sketch.Terms = terms
		weights, _ = leastSquares(x, points)
		var left mat.Dense
		left.Mul(x, weights)
		if left.Sub(&left, points); max(mat.Max(&left), -mat.Min(&left)) < exactEnough {
			break
		}
	}
	for j := range 3 * sketch.Points() {
		sketch.Weights = append(sketch.Weights, mat.Col(nil, j, weights))
	}
	return sketch
}

// monomials lists those of some variables up to a degree, each as the list of its factors.
func monomials(variables, degree int) [][]int {
	terms := [][]int{{}}
	for i := 0; i < len(terms) && len(terms[i]) < degree; i++ {
		for v := range variables {
			if n := len(terms[i]); n == 0 || v >= terms[i][n-1] {
				terms = append(terms, append(slices.Clone(terms[i]), v))
			}
		}
	}
	return terms
}

// evaluate returns a row of monomials for each of some points.
func evaluate(terms [][]int, rows int, point func(row int) []float64) *mat.Dense {
	x, sketch := mat.NewDense(rows, len(terms), nil), raster.Sketch{Terms: terms}
	for row := range rows {
		sketch.Evaluate(x.RawRowView(row), point(row))
	}
	return x
}

// leastSquares solves x·weights ≈ y, whatever x's rank, and returns that too.
func leastSquares(x, y *mat.Dense) (weights *mat.Dense, rank int) {
	_, terms := x.Dims()
	_, columns := y.Dims()
	scales := mat.NewDiagDense(terms, nil)
	for j := range terms {
		if size := mat.Norm(x.ColView(j), 2); size > 1e-12 {
			scales.SetDiag(j, 1/size)
		}
	}
	var scaled mat.Dense
	var svd mat.SVD
	scaled.Mul(x, scales)
	if weights = mat.NewDense(terms, columns, nil); svd.Factorize(&scaled, mat.SVDThin) {
		rank = svd.Rank(1e-7)
		svd.SolveTo(weights, y, rank)
		weights.Mul(scales, mat.DenseCopyOf(weights))
	}
	return weights, rank
}
