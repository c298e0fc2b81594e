package shape

import (
	"math"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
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
	shadow := logDet(form)
	if n := form.SymmetricDim(); n > len(s.Tangent) {
		shadow -= logDet(form.SliceSym(len(s.Tangent), n))
	}
	return -shadow / float64(2*len(s.Tangent))
}

// residualShare is the mean radius of the set that trajectories end in, over that of the whole set.
func (s *setting) residualShare(set Set, g geometry) float64 {
	return math.Sqrt(set.inner()) * math.Exp(s.logRadius(g.quadratic)-s.logRadius(g.tangent))
}

// merit is the smooth part of a set's worth: all but the targets.
func (s *setting) merit(set Set, g geometry) float64 {
	const negligible = 0.003 // a residual share that is as good as none
	const crowding = 3       // charges an inner level that nears the outer one
	w := worth[set.Kind]
	merit := w.radius*s.logRadius(g.tangent) + w.decay*set.Logs[logDecay]
	if set.Kind != certs.Ideal {
		merit -= w.residual*math.Log(s.residualShare(set, g)+negligible) + math.Log(1+crowding*set.inner())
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
func (s *setting) excesses(set Set, g geometry) []float64 {
	var excesses []float64
	for i := range g.form.RawMatrix().Rows {
		excesses = append(excesses, math.Log(g.form.At(i, i)*g.spread.At(i, i)/thinnest)/4)
	}
	if set.Kind != certs.Perception {
		return excesses
	}
	for k, i := range s.Tangent {
		d := s.Owner(i)
		if target, ok := s.Plant.Design.Residual[d.Name]; ok {
			if d.Kind == plant.Attitude {
				target /= 2
			}
			excesses = append(excesses, math.Log(math.Sqrt(set.inner()*g.quadraticSpread.At(k, k))/target))
		}
	}
	return excesses
}

// fullMerit is the worth of a set with the shape that the track is turned to.
func (t *track) fullMerit(set Set) float64 {
	g := t.geometryOf(set.F)
	merit, shortfalls := t.merit(set, g), t.excesses(set, g)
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
