package discrete

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// evolution is the covariance matrix adaptation strategy, with the settings of Hansen's tutorial (arXiv 1604.00772).
// It needs only the ranks within a generation, so the objective may change between two, and may be infinite.
// gonum's own keeps that loop to itself.
type evolution struct {
	rng        *rand.Rand
	mean       []float64
	step       float64
	covariance *mat.SymDense
	// The paths that the mean has taken, for the covariance and, whitened, for the step.
	path, whitePath []float64

	weights []float64 // of the better half of a generation
	white   [][]float64
	moves   [][]float64
}

func newEvolution(mean []float64, step float64, rng *rand.Rand) *evolution {
	n := len(mean)
	e := &evolution{rng: rng, mean: slices.Clone(mean), step: step, covariance: mat.NewSymDense(n, nil), path: make([]float64, n), whitePath: make([]float64, n)}
	for i := range n {
		e.covariance.SetSym(i, i, 1)
	}
	half := 2 + int(1.5*math.Log(float64(n))+0.5)
	for k := range half {
		e.weights = append(e.weights, math.Log((float64(half)+0.5)/float64(k+1)))
	}
	floats.Scale(1/floats.Sum(e.weights), e.weights)
	return e
}

// ask draws a generation.
func (e *evolution) ask() (points [][]float64) {
	n := len(e.mean)
	var eigen mat.EigenSym
	eigen.Factorize(e.covariance, true)
	var axes, root mat.Dense
	eigen.VectorsTo(&axes)
	values := eigen.Values(nil)
	root.Product(&axes, diagonal(n, func(i int) float64 { return math.Sqrt(max(values[i], 0)) }), axes.T())
	e.white, e.moves = nil, nil
	for range 2 * len(e.weights) {
		white, move := make([]float64, n), mat.NewVecDense(n, nil)
		for i := range white {
			white[i] = e.rng.NormFloat64()
		}
		move.MulVec(&root, mat.NewVecDense(n, white))
		e.white, e.moves = append(e.white, white), append(e.moves, move.RawVector().Data)
		points = append(points, floats.AddScaledTo(make([]float64, n), e.mean, e.step, move.RawVector().Data))
	}
	return points
}

// tell takes the costs of the last generation. Points of infinite cost get no weight, and if all are so it draws in.
func (e *evolution) tell(costs []float64) {
	order := make([]int, len(costs))
	costs = slices.Clone(costs)
	floats.ArgsortStable(costs, order)
	weights := slices.Clone(e.weights)
	if k := slices.Index(costs, math.Inf(1)); k == 0 {
		e.step *= 0.7
		return
	} else if k > 0 && k < len(weights) {
		weights = weights[:k]
		floats.Scale(1/floats.Sum(weights), weights)
	}
	n, effective := float64(len(e.mean)), 1/floats.Dot(weights, weights)
	pathRate, whiteRate := (4+effective/n)/(n+4+2*effective/n), (effective+2)/(n+effective+5)
	rankOne := 2 / (squared(n+1.3) + effective)
	rankMany := min(1-rankOne, 2*(effective-1.75+1/effective)/(squared(n+2)+effective))

	floats.Scale(1-pathRate, e.path)
	floats.Scale(1-whiteRate, e.whitePath)
	e.covariance.ScaleSym(1-rankOne-rankMany, e.covariance)
	for k, weight := range weights {
		move := e.moves[order[k]]
		floats.AddScaled(e.mean, e.step*weight, move)
		floats.AddScaled(e.path, weight*math.Sqrt(pathRate*(2-pathRate)*effective), move)
		floats.AddScaled(e.whitePath, weight*math.Sqrt(whiteRate*(2-whiteRate)*effective), e.white[order[k]])
		e.covariance.SymRankOne(e.covariance, rankMany*weight, mat.NewVecDense(len(move), move))
	}
	e.covariance.SymRankOne(e.covariance, rankOne, mat.NewVecDense(len(e.path), e.path))
	usual := math.Sqrt(n) * (1 - 1/(4*n) + 1/(21*n*n))
	e.step *= math.Exp(whiteRate / (1 + whiteRate) * (floats.Norm(e.whitePath, 2)/usual - 1))
}
