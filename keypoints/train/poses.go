package train

import (
	"errors"
	"math"
	"slices"

	"github.com/basin-control/basin/keypoints"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

const (
	posesPerTerm = 15
	highestPower = 10
	// termDecay is how much less a monomial is expected to matter for each further factor, beside that factor's own range.
	termDecay = 0.4
	// closeEnough is the error, as a share of the outputs' range, at which a polynomial needs no more terms.
	closeEnough = 1e-4
	// trialSamples choose between a polynomial and a solver.
	trialSamples = 1000
)

// termCounts are the sizes of polynomial that are tried in turn.
var termCounts = []int{100, 300}

// fitPoses fits a polynomial to data.ToMetres over the spots that can occur. Its variables are their principal
// components. Spots lie near a thin surface, so most components have a small range, and need only low powers.
// Where no polynomial is close enough, a solver takes its place.
func fitPoses(data Data) (m metres, err error) {
	for _, terms := range termCounts {
		spots, outputs := drawPoses(data, 0, terms*posesPerTerm)
		var miss float64
		if m.polynomial, miss, err = fitPolynomial(spots, outputs, terms); err != nil || miss < closeEnough {
			return m, err
		}
	}
	if data.Solids == nil {
		return m, nil
	}
	// An angle that goes all the way round is no function of the spots, and there the solver does worse.
	s, err := fitSolver(data)
	spots, outputs := drawPoses(data, slices.Max(termCounts)*posesPerTerm, trialSamples)
	if solving := (metres{solver: s}); err == nil && solving.miss(data, spots, outputs) < m.miss(data, spots, outputs) {
		return solving, nil
	}
	return m, nil
}

// drawPoses returns rows of data.Poses, from the picture's centre, and their outputs.
func drawPoses(data Data, first, count int) (spots, outputs *mat.Dense) {
	spots, outputs = mat.NewDense(count, data.coordinates(), nil), mat.NewDense(count, data.Outputs, nil)
	for i := range count {
		data.Poses(first+i, spots.RawRowView(i))
		data.ToMetres(outputs.RawRowView(i), spots.RawRowView(i))
		data.centre(spots.RawRowView(i))
	}
	return spots, outputs
}

// centre turns spots from the picture's corner into spots from its centre.
func (d Data) centre(spots []float64) {
	for j := range spots {
		spots[j] -= float64([]int{d.Width, d.Height}[j%2]) / 2
	}
}

// miss returns the largest error on some samples, by the engine that will run it, or NaN if it does not run.
func (m metres) miss(data Data, spots, truths *mat.Dense) (largest float64) {
	network, err := keypoints.Load(m.model(data))
	if err != nil {
		return math.NaN()
	}
	rows, outputs := fromDense(spots), make([]float32, data.Outputs)
	for i := range rows.Rows {
		network.Run(outputs, rows.row(i))
		largest = max(largest, floats.Distance(doubled(outputs), truths.RawRowView(i), 2))
	}
	return largest
}

// fitPolynomial also returns its largest error, as a share of the outputs' range.
func fitPolynomial(spots, outputs *mat.Dense, count int) (polynomial, float64, error) {
	components, ranges, err := principalComponents(spots)
	if err != nil {
		return polynomial{}, 0, err
	}
	terms := weightiestTerms(ranges, count)
	m := polynomial{factors: make([]matrix, len(slices.MaxFunc(terms, func(a, b []int) int { return len(a) - len(b) })))}
	for d := range m.factors { // factor d of a term is a component, or 1
		m.factors[d] = newMatrix(components.Rows, len(terms))
		for t, term := range terms {
			m.factors[d].biases()[t] = 1
			for i := 0; i < components.Rows && d < len(term); i++ {
				m.factors[d].row(i)[t] = components.row(i)[term[d]]
			}
		}
	}
	x := fromDense(spots)
	basis := m.monomials(x)
	// The monomials are nearly dependent, which takes float64. The ridge keeps the weights small enough for float32.
	const ridge = 1e-10
	design := mat.NewDense(x.Rows, len(terms)+1, nil)
	for i := range x.Rows {
		for t, value := range append(slices.Clone(basis.row(i)), 1) {
			design.Set(i, t, float64(value))
		}
	}
	var xx mat.SymDense
	var xy mat.Dense
	xx.SymOuterK(1, design.T())
	xy.Mul(design.T(), outputs)
	if m.weights, err = solveRidge(&xx, &xy, ridge*float64(x.Rows)); err != nil {
		return polynomial{}, 0, err
	}
	y := fromDense(outputs)
	left := residuals(basis, m.weights, y).Data
	return m, float64(max(slices.Max(left), -slices.Min(left)) / (slices.Max(y.Data) - slices.Min(y.Data))), nil
}

// principalComponents returns a layer that gives the rows' principal components, each scaled into [−1, 1], and their ranges.
func principalComponents(x *mat.Dense) (layer matrix, ranges []float64, err error) {
	var pc stat.PC
	if math.IsNaN(floats.Sum(x.RawMatrix().Data)) || !pc.PrincipalComponents(x, nil) {
		return layer, nil, errors.New("the poses' spots are not finite")
	}
	var directions, scores mat.Dense
	pc.VectorsTo(&directions)
	scores.Mul(x, &directions)
	_, n := x.Dims()
	layer = newMatrix(n+1, n)
	for j := range n {
		column := mat.Col(nil, j, &scores)
		low, high := slices.Min(column), slices.Max(column)
		half := max((high-low)/2, 1e-3)
		for i := range n {
			layer.row(i)[j] = float32(directions.At(i, j) / half)
		}
		layer.biases()[j], ranges = float32(-(high+low)/2/half), append(ranges, half)
	}
	return layer, ranges, nil
}

// weightiestTerms returns the monomials expected to matter most, each as the list of its variables. All of first degree are among them.
func weightiestTerms(ranges []float64, count int) [][]int {
	type term struct {
		variables []int
		weight    float64
	}
	var chosen [][]int
	open, widest := []term{{nil, 1}}, slices.Max(ranges)
	for len(chosen) <= count && len(open) > 0 {
		best := 0
		for i, t := range open {
			if len(open[best].variables) != 1 && (t.weight > open[best].weight || len(t.variables) == 1) {
				best = i
			}
		}
		t := open[best]
		open, chosen = slices.Delete(open, best, best+1), append(chosen, t.variables)
		for v := 0; v < len(ranges) && len(t.variables) < highestPower; v++ {
			if len(t.variables) == 0 || v >= t.variables[len(t.variables)-1] {
				// A thin component still measures something, such as depth, so it counts for more than its range.
				open = append(open, term{append(slices.Clone(t.variables), v), t.weight * termDecay * math.Cbrt(ranges[v]/widest)})
			}
		}
	}
	return chosen[1:] // the constant is the layer's bias
}
