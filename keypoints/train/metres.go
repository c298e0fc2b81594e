package train

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// planeDegree is the degree of the polynomial that stands in for perspective and lens distortion.
const planeDegree = 9

// metres is the network's last step, from spots to outputs: a solver, or else a polynomial of each spot or of all together.
type metres struct {
	polynomial
	solver *solver
}

// polynomial is a layer over monomials, which are the product of the factors' outputs. With no factors it is a layer over the inputs.
type polynomial struct {
	factors []matrix
	weights matrix
}

// monomials returns them for each row of x.
func (p polynomial) monomials(x matrix) matrix {
	product := layerOf(x, p.factors[0])
	for _, factor := range p.factors[1:] {
		for i, value := range layerOf(x, factor).Data {
			product.Data[i] *= value
		}
	}
	return product
}

func (p polynomial) at(x matrix) matrix { return layerOf(p.monomials(x), p.weights) }

// fitMetres writes data.ToMetres as layers.
func fitMetres(data Data) (metres, error) {
	if data.Poses != nil {
		return fitPoses(data)
	}
	n := data.coordinates()
	at := func(spots []float64) []float64 {
		corner, outputs := make([]float64, n), make([]float64, data.Outputs)
		for j := range corner {
			corner[j] = spots[j] + float64([]int{data.Width, data.Height}[j%2])/2
		}
		data.ToMetres(outputs, corner)
		return outputs
	}
	affine := mat.NewDense(n+1, data.Outputs, nil)
	origin := at(make([]float64, n))
	affine.SetRow(n, origin)
	probe := make([]float64, n+1)
	for j := range n {
		unit := make([]float64, n)
		unit[j], probe[j] = 1, float64(min(data.Width, data.Height))/float64(3+j)
		for k, value := range at(unit) {
			affine.Set(j, k, value-origin[k])
		}
	}
	probe[n] = 1
	var miss mat.VecDense
	miss.MulVec(affine.T(), mat.NewVecDense(n+1, probe))
	miss.SubVec(&miss, mat.NewVecDense(data.Outputs, at(probe)))
	if miss.Norm(2) <= 1e-7*mat.Norm(affine.Slice(0, n, 0, data.Outputs), 2) {
		return metres{polynomial: polynomial{weights: fromDense(affine)}}, nil
	}
	if data.Views != 1 || data.Outputs != n {
		return metres{}, errors.New("a map from pixels to metres that is not affine needs one view, and two outputs for each keypoint")
	}
	return fitPlane(float64(data.Width)/2, float64(data.Height)/2, func(u, v float64) []float64 {
		spots := make([]float64, n)
		spots[0], spots[1] = u, v
		return at(spots)[:2]
	})
}

// fitPlane fits a polynomial to a map of the rectangle |u| ≤ halfW, |v| ≤ halfH, at Chebyshev nodes.
func fitPlane(halfW, halfH float64, toPlane func(u, v float64) []float64) (metres, error) {
	var powers [][2]int
	for a := range planeDegree + 1 {
		for b := range planeDegree + 1 - a {
			powers = append(powers, [2]int{a, b})
		}
	}
	const nodes = 4 * planeDegree
	basis, values := mat.NewDense(nodes*nodes, len(powers), nil), mat.NewDense(nodes*nodes, 2, nil)
	for i := range nodes * nodes {
		u, v := math.Cos(math.Pi*(float64(i%nodes)+0.5)/nodes), math.Cos(math.Pi*(float64(i/nodes)+0.5)/nodes)
		for j, p := range powers {
			basis.Set(i, j, math.Pow(u, float64(p[0]))*math.Pow(v, float64(p[1])))
		}
		values.SetRow(i, toPlane(u*halfW, v*halfH))
	}
	var coefficients mat.Dense
	if err := coefficients.Solve(basis, values); err != nil || !(mat.Norm(&coefficients, 1) < math.MaxFloat32) {
		return metres{}, errors.New("the map from pixels to metres is not finite over the whole image; crop the horizon out of it")
	}
	m := metres{polynomial: polynomial{weights: newMatrix(len(powers)+1, 2)}}
	copy(m.weights.Data, fromDense(&coefficients).Data)
	for d := range planeDegree { // factor d of uᵃvᵇ is u, v or 1
		factor := newMatrix(3, len(powers))
		for j, p := range powers {
			switch {
			case d < p[0]:
				factor.row(0)[j] = float32(1 / halfW)
			case d < p[0]+p[1]:
				factor.row(1)[j] = float32(1 / halfH)
			default:
				factor.biases()[j] = 1
			}
		}
		m.factors = append(m.factors, factor)
	}
	return m, nil
}
