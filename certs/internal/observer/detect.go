package observer

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	// slowest is the least rate, per second, at which a motion that the camera cannot see counts as dying away.
	slowest = 0.01
	// signRounds is enough rounds of Newton's iteration for the sign of a matrix with such rates.
	signRounds = 100
	// negligible is the share of a direction that counts as none of it.
	negligible = 1e-8
	// involved is the share of such a motion, in units of the extents, from which a coordinate takes part in it.
	involved = 1e-4
)

// Hidden names the coordinates that are not detectable at the goal: some motion of the linearised plant moves them,
// never moves a keypoint, and does not die away.
func (m *Monitor) Hidden() (names []string) {
	n := m.states
	m.atGoal(m.free)
	m.atGoal(m.keypoints)
	rates := mat.NewDense(n, n, nil) // in units of the extents
	rates.Apply(func(i, j int, _ float64) float64 { return m.free.slope[i][j] * m.Extent[j] / m.Extent[i] }, rates)

	// blind projects on the motions that move no keypoint: it loses the rows of C, C·A, C·A² and so on.
	blind := mat.NewDense(n, n, nil)
	for i := range n {
		blind.Set(i, i, 1)
	}
	var pending []*mat.VecDense
	for _, row := range m.keypoints.slope {
		v := mat.NewVecDense(n, slices.Clone(row[:n]))
		v.MulElemVec(v, mat.NewVecDense(n, m.Extent))
		pending = append(pending, v)
	}
	for ; len(pending) > 0; pending = pending[1:] {
		var fresh, next mat.VecDense
		if fresh.MulVec(blind, pending[0]); fresh.Norm(2) > negligible*pending[0].Norm(2) {
			fresh.ScaleVec(1/fresh.Norm(2), &fresh)
			blind.RankOne(blind, -1, &fresh, &fresh)
			next.MulVec(rates.T(), &fresh)
			pending = append(pending, &next)
		}
	}

	lasting := lastingPart(rates, blind)
	for i, name := range m.Plant.ChartNames() {
		if length(lasting.RawRowView(i)) > involved {
			names = append(names, name)
		}
	}
	return names
}

// lastingPart projects on the motions within an invariant subspace that do not die away: it is (I + sign S)/2, where
// S is the rates plus `slowest` on the subspace, and −1 across it. If S has no sign, it is the whole subspace.
func lastingPart(rates, subspace *mat.Dense) *mat.Dense {
	var sign, inverse mat.Dense
	sign.Product(subspace, rates, subspace)
	identity := func(i, j int) float64 { return float64(1 - min(max(i-j, j-i), 1)) }
	sign.Apply(func(i, j int, a float64) float64 { return a + (1+slowest)*subspace.At(i, j) - identity(i, j) }, &sign)
	for range signRounds {
		if inverse.Inverse(&sign) != nil {
			return subspace
		}
		sign.Add(&sign, &inverse)
		sign.Scale(0.5, &sign)
	}
	sign.Apply(func(i, j int, a float64) float64 { return (a + identity(i, j)) / 2 }, &sign)
	return &sign
}
