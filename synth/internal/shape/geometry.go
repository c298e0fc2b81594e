package shape

import (
	"math"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/mat"
)

// geometry is what a set's worth depends on, of its V.
type geometry struct {
	form, spread *mat.Dense // V's matrix in the lifted and latent variables, and its inverse
	// quadratic is V's form near the goal, in offsets.
	quadratic       *mat.SymDense
	quadraticSpread *mat.Dense
	// tangent is the form, in offsets, of an ellipsoid that resembles the set.
	tangent *mat.SymDense
}

// geometryOf works it out for V = ‖F·a‖².
//
// V's quadratic part would not do for the tangent form, as V can lean on a versine h ≈ θ²/2, which is of higher order. With the
// other variables at their best, V ≈ a·θ² + b·θ⁴/4 along an angle θ. The form is stiffened to reach 1 where that does.
func (s *setting) geometryOf(f *mat.Dense) geometry {
	n, _ := f.Dims()
	g := geometry{form: gram(f), quadratic: &mat.SymDense{}}
	g.quadratic.SubsetSym(mat.NewSymDense(n, g.form.RawMatrix().Data), s.Coordinates(n-s.States))
	g.spread, g.quadraticSpread = invert(g.form), invert(g.quadratic)
	g.tangent = mat.NewSymDense(g.quadratic.SymmetricDim(), slices.Clone(g.quadratic.RawSymmetric().Data))
	for _, sphere := range s.Spheres {
		for _, sine := range sphere.Sines {
			k := slices.Index(s.Tangent, sine)
			a, b := 1/g.quadraticSpread.At(k, k), 1/g.spread.At(sphere.Versine, sphere.Versine)
			g.tangent.SetSym(k, k, g.tangent.At(k, k)+(math.Sqrt(a*a+b)-a)/2)
		}
	}
	return g
}

// invert returns the inverse of a positive definite matrix, or NaN.
func invert(a mat.Matrix) *mat.Dense {
	n, _ := a.Dims()
	inverse := linear.Identity(n)
	factor, definite := vector.Factorise(mat.DenseCopyOf(a))
	if !definite {
		return scaled(math.NaN(), inverse)
	}
	for i := range n {
		factor.Solve(inverse.RawRowView(i))
	}
	return inverse
}

// logDet returns the logarithm of the determinant of a positive definite matrix, or NaN.
func logDet(a mat.Matrix) float64 {
	factor, definite := vector.Factorise(mat.DenseCopyOf(a))
	if !definite {
		return math.NaN()
	}
	return factor.LogDet()
}
