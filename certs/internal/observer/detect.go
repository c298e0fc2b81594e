package observer

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	// patience is the time, in seconds, within which a motion that the camera cannot see must die away.
	patience = 1000
	// negligible is the share of a direction that counts as none of it.
	negligible = 1e-8
	// lasting is the share of its extent that a coordinate keeps of such a motion, if it is undetectable.
	lasting = 1e-3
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

	// Each doubling of the time is scaled back, should the motion grow.
	const doublings = 20
	var left mat.Dense
	rates.Product(blind, mat.DenseCopyOf(rates), blind)
	rates.Scale(patience/math.Exp2(doublings), rates)
	left.Exp(rates)
	left.Mul(&left, blind)
	for range doublings {
		left.Mul(&left, &left)
		left.Scale(1/max(left.Norm(math.Inf(1)), 1), &left)
	}
	for i, name := range m.Plant.ChartNames() {
		if length(left.RawRowView(i)) > lasting {
			names = append(names, name)
		}
	}
	return names
}
