package discrete

import (
	"math"
	"math/big"
	"slices"
	"strconv"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// coordinate is an entry of the plant's chart.
type coordinate struct {
	plant.Deviation
	variable int // the lifted variable that equals it to first order
	state    int
	seen     bool // whether it moves a keypoint, to first order
}

func coordinates(p *plant.Plant) (all []coordinate) {
	for _, d := range p.Deviations {
		for k := range d.Freedom() {
			c := coordinate{Deviation: d, variable: d.Variable + d.Freedom()/3 + k, state: d.State + d.Freedom()/3 + k}
			c.seen = slices.ContainsFunc(p.System.Sensed, func(y poly.Exact) bool { return y.Coefficient(poly.Variable(c.variable)).Sign() != 0 })
			all = append(all, c)
		}
	}
	return all
}

// Lean measures each held speed from what it would gain while an input gave another held speed its value. The monitor
// cannot tell how much a disturbance has pushed in an input's place, so most of its doubt lies that way; and the policy
// takes such a push back far more easily than the same error in either speed alone.
func Lean(p *plant.Plant) [][]float64 {
	all, held := coordinates(p), enclosure.Held(p)
	leans, bases := make([][]float64, len(all)), map[int]bool{}
	for j := range p.Inputs {
		gains := make([]float64, len(all))
		for i, c := range all {
			if held[i] && !c.seen && leans[i] == nil && !bases[i] {
				gains[i] = float(p.System.Gain[c.variable][j].Coefficient(poly.One))
			}
		}
		base := slices.IndexFunc(gains, func(g float64) bool { return g != 0 && math.Abs(g) == floats.Norm(gains, math.Inf(1)) })
		if base < 0 || slices.ContainsFunc(poly.Span(0, len(p.Inputs)), func(k int) bool {
			return k != j && p.System.Gain[all[base].variable][k].Coefficient(poly.One).Sign() != 0
		}) {
			continue
		}
		bases[base] = true
		for i, gain := range gains {
			if gain != 0 && i != base {
				leans[i] = make([]float64, len(all))
				leans[i][base] = float(rounded(gain/gains[base], startDigits))
			}
		}
	}
	return leans
}

// chart turns the size of a deviation into that of its coordinates.
func (c coordinate) chart(size float64) float64 {
	if c.Kind == plant.Attitude {
		return math.Sin(min(size, math.Pi) / 2)
	}
	return size
}

// newSensing returns the Mix and Straighten that best turn keypoints into poses. Where the keypoints fix every
// coordinate that moves them, the poses are those coordinates: Mix is the least-squares inverse of the keypoints'
// linear part, and Straighten the series that undoes the rest. Otherwise they are the keypoints' principal components.
func newSensing(p *plant.Plant) *controller.Discrete {
	poses := slices.DeleteFunc(coordinates(p), func(c coordinate) bool { return !c.seen })
	slopes := mat.NewDense(len(p.Outputs), len(poses), nil)
	slopes.Apply(func(j, i int, _ float64) float64 {
		return poly.ToFloat(p.System.Sensed[j]).Coefficient(poly.Variable(poses[i].variable))
	}, slopes)
	var svd mat.SVD
	svd.Factorize(slopes, mat.SVDThin)
	if rank := svd.Rank(1e-9); rank < len(poses) {
		var u mat.Dense
		svd.UTo(&u)
		return &controller.Discrete{Mix: linearForms(u.Slice(0, len(p.Outputs), 0, rank).T(), nil), Straighten: make([]poly.Exact, rank)}
	}
	d := &controller.Discrete{Mix: linearForms(linear.Product(linear.Inverse(linear.Product(slopes.T(), slopes)), slopes.T()), nil)}
	d.Straighten = straighten(p, poses, d.Mix)
	return d
}

// straighten reverts the series ζ = x + N(x), by the iteration x ← ζ − N(x). Each round gains at least a degree.
func straighten(p *plant.Plant, poses []coordinate, mix []poly.Exact) (result []poly.Exact) {
	degree := seriesDegree(len(poses))
	lifted := taylor(p, poses, degree)
	var sensed, curved, inverse []poly.Float
	for _, y := range p.System.Sensed {
		sensed = append(sensed, truncated(poly.ToFloat(y), lifted, degree))
	}
	for i, m := range mix {
		n := truncated(poly.ToFloat(m), sensed, degree)
		for monomial := range n {
			if monomial.Degree() < 2 {
				delete(n, monomial)
			}
		}
		curved, inverse = append(curved, n), append(inverse, poly.Float{poly.Variable(i): 1})
	}
	for range degree - 1 {
		next := make([]poly.Float, len(inverse))
		for i, n := range curved {
			next[i] = poly.Float{poly.Variable(i): 1}.Sub(truncated(n, inverse, degree))
		}
		inverse = next
	}
	for _, x := range inverse {
		terms := poly.Exact{}
		for m, c := range x {
			if m.Degree() >= 2 && math.Abs(c) > 1e-6 {
				terms[m] = rounded(c, gainDigits)
			}
		}
		result = append(result, terms)
	}
	return result
}

// seriesDegree is as high as keeps the checker's work on so many poses small.
func seriesDegree(poses int) int {
	switch {
	case poses <= 2:
		return 9
	case poses <= 4:
		return 5
	}
	return 3
}

// taylor returns each lifted variable as a series in the poses.
func taylor(p *plant.Plant, poses []coordinate, degree int) []poly.Float {
	lifted := make([]poly.Float, len(p.System.Variables))
	for i, c := range poses {
		x := poly.Float{poly.Variable(i): 1}
		if lifted[c.variable] = x; c.Kind == plant.Angle {
			term, sine, versine := x, x, poly.Float{}
			for k := 2; k < degree; k += 2 {
				term = term.Mul(x).Scale(1 / float64(k))
				versine, term = versine.Add(term), term.Mul(x).Scale(-1/float64(k+1))
				sine = sine.Add(term)
			}
			lifted[c.variable], lifted[c.variable+1] = sine, versine
		}
	}
	for _, d := range p.Deviations {
		for k := 0; d.Kind == plant.Attitude && k < degree/2; k++ { // h = (‖q‖² + h²)/2
			squares := poly.Float{}
			for _, v := range d.Variables() {
				squares.AddTerm(poly.Variable(v).Mul(poly.Variable(v)), 0.5)
			}
			lifted[d.Variable] = truncated(squares, lifted, degree)
		}
	}
	return lifted
}

// truncated returns p of the values, less its terms above a degree.
func truncated(p poly.Float, values []poly.Float, degree int) poly.Float {
	total := poly.Float{}
	for _, m := range p.Support() {
		term := poly.Float{poly.One: p[m]}
		for k := range len(m) {
			term = term.Mul(values[m[k]])
			for n := range term {
				if n.Degree() > degree {
					delete(term, n)
				}
			}
		}
		total = total.Add(term)
	}
	return total
}

// gainDigits is the number of significant digits kept of a policy's coefficients.
const gainDigits = 8

func rounded(x float64, digits int) *big.Rat {
	r, _ := new(big.Rat).SetString(strconv.FormatFloat(x, 'e', digits-1, 64))
	return r
}

// linearForms returns each row of a matrix as a polynomial. It drops terms that are only rounding, judging by the
// variables' ordinary sizes if there are any.
func linearForms(a mat.Matrix, sizes []float64) (forms []poly.Exact) {
	rows, columns := a.Dims()
	for i := range rows {
		shares := make([]float64, columns)
		for j := range shares {
			if shares[j] = math.Abs(a.At(i, j)); sizes != nil {
				shares[j] *= sizes[j]
			}
		}
		form, largest := poly.Exact{}, slices.Max(shares)
		for j, share := range shares {
			if share > 1e-9*largest {
				form[poly.Variable(j)] = rounded(a.At(i, j), gainDigits)
			}
		}
		forms = append(forms, form)
	}
	return forms
}
