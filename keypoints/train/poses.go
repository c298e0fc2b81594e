package train

import (
	"errors"
	"math"
	"slices"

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
)

// termCounts are the sizes of polynomial that are tried in turn.
var termCounts = []int{100, 300}

// fitPoses fits a polynomial to data.ToMetres over the spots that can occur. Its variables are their principal
// components. Spots lie near a thin surface, so most components have a small range, and need only low powers.
func fitPoses(data Data) (m metres, err error) {
	for _, terms := range termCounts {
		spots, outputs := mat.NewDense(terms*posesPerTerm, data.coordinates(), nil), mat.NewDense(terms*posesPerTerm, data.Outputs, nil)
		for i := range terms * posesPerTerm {
			data.Poses(i, spots.RawRowView(i))
			data.ToMetres(outputs.RawRowView(i), spots.RawRowView(i))
			for j := range data.coordinates() {
				spots.RawRowView(i)[j] -= float64([]int{data.Width, data.Height}[j%2]) / 2
			}
		}
		var miss float64
		if m, miss, err = fitPolynomial(spots, outputs, terms); err != nil || miss < closeEnough {
			break
		}
	}
	return m, err
}

// fitPolynomial also returns its largest error, as a share of the outputs' range.
func fitPolynomial(spots, outputs *mat.Dense, count int) (metres, float64, error) {
	components, ranges, err := principalComponents(spots)
	if err != nil {
		return metres{}, 0, err
	}
	terms := weightiestTerms(ranges, count)
	m := metres{factors: make([]matrix, len(slices.MaxFunc(terms, func(a, b []int) int { return len(a) - len(b) })))}
	x := fromDense(spots)
	basis := newMatrix(x.Rows, len(terms))
	normalise(basis.Data, -1, 1)
	for d := range m.factors { // factor d of a term is a component, or 1
		m.factors[d] = newMatrix(components.Rows, len(terms))
		for t, term := range terms {
			m.factors[d].biases()[t] = 1
			for i := 0; i < components.Rows && d < len(term); i++ {
				m.factors[d].row(i)[t] = components.row(i)[term[d]]
			}
		}
		for i, value := range layerOf(x, m.factors[d]).Data {
			basis.Data[i] *= value
		}
	}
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
		return metres{}, 0, err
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
