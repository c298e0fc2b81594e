package dataset

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// pose is the problem of finding the state that gives some measurements. A state is written as an offset from the goal.
type pose struct {
	plant    *plant.Plant
	measured []float64
	observe  func(dst, x []float64)
}

func keypointsPose(p *plant.Plant, keypoints []float64) pose { return pose{p, keypoints, p.Observe} }

func spotsPose(p *plant.Plant, spots []float64) pose { return pose{p, spots, p.Spots} }

func distance(a, b []float64) float64 { return floats.Distance(a, b, 2) }

// observeAt writes the keypoints at an offset from the goal.
func observeAt(p *plant.Plant, keypoints, offset []float64) {
	var x [plant.MaxStates]float64
	p.Displace(x[:], offset)
	p.Observe(keypoints, x[:len(p.States)])
}

// miss returns the measurements less those of a state.
func (p pose) miss(offset []float64) []float64 {
	x, y := make([]float64, len(p.plant.States)), make([]float64, len(p.measured))
	p.plant.Displace(x, offset)
	p.observe(y, x)
	return floats.SubTo(y, p.measured, y)
}

// search returns the state that fits best, and the distance left. It starts from the goal, and from further poses
// in the region while that distance is more than `enough`.
func (p pose) search(enough float64) (best []float64, misfit float64) {
	const starts = 6
	rng, offset := rand.New(rand.NewPCG(1, 1)), make([]float64, p.plant.Freedom())
	best, misfit = slices.Clone(offset), math.Inf(1)
	for try := 0; try < starts && misfit > enough; try++ {
		if left := p.descend(offset); left < 0.99*misfit {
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

// descend moves a state by Levenberg-Marquardt steps, and returns the distance left.
func (p pose) descend(offset []float64) float64 {
	const nudge, steps = 1e-6, 25
	n, residual, damping := len(offset), p.miss(offset), 1e-3
	slopes, moved := mat.NewDense(n, len(residual), nil), slices.Clone(offset)
	var normal mat.Dense
	var gradient, step mat.VecDense
	for range steps {
		for j, value := range offset {
			copy(moved, offset)
			moved[j] = value + nudge
			floats.ScaleTo(slopes.RawRowView(j), 1/nudge, floats.SubTo(slopes.RawRowView(j), p.miss(moved), residual))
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
		if r := p.miss(moved); floats.Norm(r, 2) < floats.Norm(residual, 2) {
			copy(offset, moved)
			residual, damping = r, damping/10
		} else {
			damping *= 10
		}
	}
	return floats.Norm(residual, 2)
}

// nearestPose returns the state that an example shows, and how far its labels lie from it, in metres.
func nearestPose(p *plant.Plant, e Example) (offset []float64, misfit float64) {
	pixel := p.Scene.Span / float64(p.Scene.Width)
	if p.Scene.Camera == nil {
		return keypointsPose(p, e.Keypoints).search(pixel)
	}
	offset, misfit = spotsPose(p, e.Spots).search(1)
	return offset, misfit * PixelSize(p)
}

// PixelSize returns the most that the keypoints move at the goal, in metres, when a spot moves by a pixel.
func PixelSize(p *plant.Plant) (size float64) {
	if p.Scene.Camera == nil {
		return p.Scene.Span / float64(p.Scene.Width)
	}
	spots, goal, moved := make([]float64, spotCount(p)), make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs))
	p.Observe(goal, p.Goal)
	for j := range spots {
		const nudge = 0.1
		p.Spots(spots, p.Goal)
		spots[j] += nudge
		toMetres(p, moved, spots)
		size = max(size, distance(moved, goal)/nudge)
	}
	return size
}
