package dataset

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// worstMisfit is how far the median label may lie from any pose of the plant, in the scene's pixels.
	worstMisfit = 2
	// posesPerCell sets the grid that must be covered: with this mean, evenly spread poses leave no cell empty.
	posesPerCell = 12
	mostCells    = 16 // along one deviation
	// wholeCircle is the reach of an angle from which on it counts as π, if the grid is covered.
	wholeCircle = 0.95 * math.Pi
)

// CoveredRegion returns the part of the plant's region that examples cover. It recovers each example's pose from
// its keypoints, limits each deviation to what they reach on both sides of the goal, and then shrinks all the
// limits together until every cell of a grid over the region holds a pose. A deviation that moves no keypoint
// cannot be recovered, and keeps the plant's limit.
func CoveredRegion(p *plant.Plant, examples []Example) (map[string]float64, error) {
	poses, misfits := make([][]float64, len(examples)), make([]float64, len(examples))
	for i, e := range examples {
		poses[i], misfits[i] = recoverPose(p, e.Keypoints)
	}
	slices.Sort(misfits)
	if median := misfits[len(misfits)/2]; !(median <= worstMisfit*p.Scene.Span/float64(p.Scene.Width)) {
		return nil, fmt.Errorf("the labels do not fit %s: half are %.3g m or more from any pose that its [keypoints] allow; check the camera's marks and crop, the scene's span, and the lengths in the plant file", p.Name, median)
	}
	region := maps.Clone(p.Region)
	var seen []int
	for i, d := range p.Deviations {
		if !slices.ContainsFunc(p.System.Sensed, d.In) {
			continue
		}
		var above, below float64
		for _, pose := range poses {
			above, below = max(above, pose[i]), max(below, -pose[i])
		}
		reach := min(above, below)
		if d.Kind == plant.Attitude {
			reach = above
		}
		if d.Kind != plant.Linear && reach >= wholeCircle {
			reach = math.Pi
		}
		seen, region[d.Name] = append(seen, i), min(region[d.Name], reach)
	}
	cells := int(min(max(math.Pow(float64(len(poses))/posesPerCell, 1/float64(len(seen))), 2), mostCells))
	for range 60 {
		if covers(p, poses, seen, region, cells) {
			return region, nil
		}
		for _, i := range seen {
			region[p.Deviations[i].Name] *= 0.95
		}
	}
	return nil, fmt.Errorf("the images do not surround the goal of %s; label poses on every side of it", p.Name)
}

// covers reports whether each cell of a grid over the seen deviations holds a pose.
func covers(p *plant.Plant, poses [][]float64, seen []int, region map[string]float64, cells int) bool {
	filled := map[int]bool{}
next:
	for _, pose := range poses {
		cell := 0
		for _, i := range seen {
			share := pose[i] / region[p.Deviations[i].Name]
			if p.Deviations[i].Kind != plant.Attitude {
				share = (share + 1) / 2
			}
			if !(share >= 0 && share <= 1) {
				continue next
			}
			cell = cell*cells + min(int(share*float64(cells)), cells-1)
		}
		filled[cell] = true
	}
	return float64(len(filled)) == math.Pow(float64(cells), float64(len(seen)))
}

// recoverPose returns the deviations of the state whose keypoints are nearest to those given, and the distance left.
// It starts from the goal, and from further poses if that leaves more than a pixel.
func recoverPose(p *plant.Plant, keypoints []float64) (deviations []float64, misfit float64) {
	rng := rand.New(rand.NewPCG(1, 1))
	deviations, misfit = make([]float64, len(p.Deviations)), math.Inf(1)
	offset, x := make([]float64, p.Freedom()), make([]float64, len(p.States))
	for try := 0; try < 6 && misfit > p.Scene.Span/float64(p.Scene.Width); try++ {
		if left := descend(p, offset, keypoints); left < misfit {
			p.Displace(x, offset)
			p.Deviate(deviations, x)
			misfit = left
		}
		for j := range offset {
			offset[j] = rng.NormFloat64()
		}
	}
	return deviations, misfit
}

// descend moves an offset from the goal by Levenberg-Marquardt steps, and returns its keypoints' distance from those given.
func descend(p *plant.Plant, offset, keypoints []float64) float64 {
	const nudge = 1e-6
	n, x := len(offset), make([]float64, len(p.States))
	miss := func(offset []float64) []float64 {
		y := make([]float64, len(keypoints))
		p.Displace(x, offset)
		p.Observe(y, x)
		return floats.SubTo(y, y, keypoints)
	}
	residual, damping := miss(offset), 1e-3
	for range 25 {
		slopes := mat.NewDense(n, len(keypoints), nil)
		for j := range n {
			moved := slices.Clone(offset)
			moved[j] += nudge
			floats.ScaleTo(slopes.RawRowView(j), 1/nudge, floats.SubTo(slopes.RawRowView(j), miss(moved), residual))
		}
		var normal mat.Dense
		var gradient, step mat.VecDense
		normal.Mul(slopes, slopes.T())
		for j := range n {
			normal.Set(j, j, normal.At(j, j)*(1+damping)+1e-12)
		}
		gradient.MulVec(slopes, mat.NewVecDense(len(residual), residual))
		if step.SolveVec(&normal, &gradient) != nil || step.Norm(2) < nudge {
			break
		}
		trial := floats.SubTo(make([]float64, n), offset, step.RawVector().Data)
		if r := miss(trial); floats.Norm(r, 2) < floats.Norm(residual, 2) {
			copy(offset, trial)
			residual, damping = r, damping/10
		} else {
			damping *= 10
		}
	}
	return floats.Norm(residual, 2)
}
