package shape

import (
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// worth says what a set is worth, per unit of the logarithm of its mean radius, of its decay rate, of its residual's
// share of the radius, and of any shortfall from a target.
var worth = map[certs.Kind]struct{ radius, decay, residual, target float64 }{
	certs.Ideal:      {0.3, 0.15, 0, 1.5},
	certs.Perception: {1, 0.15, 0.3, 1.5},
	certs.Sampled:    {0.7, 0.1, 0.3, 0.7},
}

const (
	// stressWorth is the worth of the logarithm of the share of the delays withstood. Short of all, there is no claim.
	stressWorth = 8
	// fullStress is a little more than the real delays, so that the prover has room.
	fullStress = 0.03
)

// logRadius is the logarithm of the mean radius of an ellipsoid's shadow on the plant's states, which does not depend
// on the latent states' scale.
func (s *setting) logRadius(form *mat.SymDense) float64 {
	logDet, _ := mat.LogDet(form)
	if n := form.SymmetricDim(); n > len(s.Tangent) {
		latent, _ := mat.LogDet(form.SliceSym(len(s.Tangent), n))
		logDet -= latent
	}
	return -logDet / float64(2*len(s.Tangent))
}

// residualShare is the mean radius of the set that trajectories end in, over that of the whole set.
func (s *setting) residualShare(set Set) float64 {
	return math.Sqrt(set.inner()) * math.Exp(s.logRadius(s.quadraticPart(set))-s.logRadius(s.tangentForm(set)))
}

// merit is the smooth part of a set's worth: all but the targets.
func (s *setting) merit(set Set) float64 {
	w := worth[set.Kind]
	merit := w.radius*s.logRadius(s.tangentForm(set)) + w.decay*set.Logs[logDecay]
	if set.Kind != certs.Ideal {
		merit -= w.residual*math.Log(s.residualShare(set)+0.003) + math.Log(1+3*set.inner())
	}
	if set.Kind == certs.Sampled {
		merit += stressWorth * set.Logs[logStress]
	}
	return merit
}

// thinnest is the most by which a variable's range on the set should exceed its range with the others held, squared.
// A Gram matrix in plain monomials is as ill-conditioned as the square of that, and the checker's test must still pass.
const thinnest = 30000

// excesses returns the logarithms of some sizes over their targets: the set's thinness along each variable, and each
// residual of a perception set that the plant file names.
func (s *setting) excesses(set Set) []float64 {
	var excesses []float64
	form := gram(set.F)
	whole := linear.Inverse(form)
	for i := range form.RawMatrix().Rows {
		excesses = append(excesses, math.Log(form.At(i, i)*whole.At(i, i)/thinnest)/4)
	}
	if set.Kind != certs.Perception {
		return excesses
	}
	spread := linear.Inverse(s.quadraticPart(set))
	for k, i := range s.Tangent {
		d := s.Owner(i)
		if target, ok := s.Plant.Design.Residual[d.Name]; ok {
			if d.Kind == plant.Attitude {
				target /= 2
			}
			excesses = append(excesses, math.Log(math.Sqrt(set.inner()*spread.At(k, k))/target))
		}
	}
	return excesses
}

// fullMerit is the worth of a set with the shape that the track is turned to.
func (t *track) fullMerit(set Set) float64 {
	merit, shortfalls := t.merit(set), t.excesses(set)
	for k := range t.conditions {
		if target, ok := t.targets[k]; ok {
			shortfalls = append(shortfalls, target-t.worstCut(k).value)
		}
	}
	for _, shortfall := range shortfalls {
		merit -= worth[t.set.Kind].target * max(shortfall, 0)
	}
	return merit
}

// dips returns numbers that are not positive if V, with the other variables at their best, keeps rising along each
// angle until it is well above 1, and stays there. Otherwise the set could have a second piece, which no ray would meet.
func (s *setting) dips(set Set) []float64 {
	const steps, rise, high = 10, 0.12, 0.3 // rise and high are logarithms of V
	var dips []float64
	spread := linear.Symmetric(linear.Inverse(gram(set.F)))
	for _, sphere := range s.Spheres {
		var own mat.SymDense
		own.SubsetSym(spread, append(slices.Clone(sphere.Sines), sphere.Versine))
		form, n := linear.Inverse(&own), len(sphere.Sines)
		point := mat.NewVecDense(n+1, nil)
		for _, axis := range weakAxes(form) {
			logV := func(step int) float64 {
				sin, cos := math.Sincos(math.Pi * float64(step) / steps)
				floats.ScaleTo(point.RawVector().Data[:n], sin, axis)
				point.SetVec(n, 1-cos)
				return math.Log(mat.Inner(point, form, point))
			}
			for step := 1; step < steps; step++ {
				dips = append(dips, min(logV(step)+rise, high)-logV(step+1), min(logV(-step)+rise, high)-logV(-step-1))
			}
		}
	}
	return dips
}

// weakAxes returns the axes of rotation along which a form in a sphere's sines and versine is likeliest to dip: each
// of the sines', and for a quaternion the softest and the one most coupled to the versine.
func weakAxes(form *mat.Dense) [][]float64 {
	n := form.RawMatrix().Rows - 1
	var axes [][]float64
	for k := range n {
		axes = append(axes, linear.Identity(n).RawRowView(k))
	}
	if n == 1 {
		return axes
	}
	soft, softest := linear.Inverse(form.Slice(0, n, 0, n)), mat.NewDense(n, 1, []float64{1, 1, 1})
	softest = linear.Product(soft, soft, soft, soft, softest) // a few steps of inverse iteration are smooth, unlike an eigenvector
	for _, axis := range [][]float64{softest.RawMatrix().Data, linear.Product(soft, form.Slice(0, n, n, n+1)).RawMatrix().Data} {
		axis[0] += 1e-3 * (floats.Norm(axis, 2) + 1e-3) // it must have a direction, also where nothing is coupled yet
		axes = append(axes, floats.ScaleTo(axis, 1/floats.Norm(axis, 2), axis))
	}
	return axes
}
