package staging

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Pose is the problem of finding the state that gives some measurements. A state is written as an offset from the goal.
type Pose struct {
	plant    *plant.Plant
	measured []float64
	observe  func(dst, x []float64)
}

// KeypointsPose is that problem for keypoints.
func KeypointsPose(p *plant.Plant, keypoints []float64) Pose { return Pose{p, keypoints, p.Observe} }

// SpotsPose is that problem for spots.
func SpotsPose(p *plant.Plant, spots []float64) Pose { return Pose{p, spots, p.Spots} }

// Miss returns the measurements less those of a state.
func (p Pose) Miss(offset []float64) []float64 {
	x, y := make([]float64, len(p.plant.States)), make([]float64, len(p.measured))
	p.plant.Displace(x, offset)
	p.observe(y, x)
	return floats.SubTo(y, p.measured, y)
}

// Search returns the state that fits best, and the distance left. It starts from the goal, and from further poses
// in the region while that distance is more than `enough`.
func (p Pose) Search(enough float64) (best []float64, misfit float64) {
	const starts = 6
	rng, offset := rand.New(rand.NewPCG(1, 1)), make([]float64, p.plant.Freedom())
	best, misfit = slices.Clone(offset), math.Inf(1)
	for try := 0; try < starts && misfit > enough; try++ {
		if left := p.Descend(offset); left < 0.99*misfit {
			copy(best, offset)
			misfit = left
		}
		offset = offset[:0]
		for _, d := range p.plant.Deviations {
			for range [...]int{plant.Linear: 1, plant.Angle: 1, plant.Attitude: 3}[d.Kind] {
				offset = append(offset, p.plant.Region[d.Name]*(2*rng.Float64()-1))
			}
		}
	}
	return best, misfit
}

// Descend moves a state by Levenberg-Marquardt steps, and returns the distance left.
func (p Pose) Descend(offset []float64) float64 {
	const nudge, steps = 1e-6, 25
	n, residual, damping := len(offset), p.Miss(offset), 1e-3
	slopes, moved := mat.NewDense(n, len(residual), nil), slices.Clone(offset)
	var normal mat.Dense
	var gradient, step mat.VecDense
	for range steps {
		for j, value := range offset {
			copy(moved, offset)
			moved[j] = value + nudge
			floats.ScaleTo(slopes.RawRowView(j), 1/nudge, floats.SubTo(slopes.RawRowView(j), p.Miss(moved), residual))
		}
		normal.Mul(slopes, slopes.T())
		// A state that moves nothing is held by the last term.
		for j, idle := 0, 1e-12*(1+mat.Trace(&normal)); j < n; j++ {
			normal.Set(j, j, normal.At(j, j)*(1+damping)+idle)
		}
		gradient.MulVec(slopes, mat.NewVecDense(len(residual), residual))
		if step.SolveVec(&normal, &gradient) != nil || !(step.Norm(2) >= nudge) {
			break
		}
		floats.SubTo(moved, offset, step.RawVector().Data)
		if r := p.Miss(moved); floats.Norm(r, 2) < floats.Norm(residual, 2) {
			copy(offset, moved)
			residual, damping = r, damping/10
		} else {
			damping *= 10
		}
	}
	return floats.Norm(residual, 2)
}
