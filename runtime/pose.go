package runtime

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/basin-control/basin/plant"
)

const (
	poseSteps = 4    // of Gauss-Newton, from the last frame's pose
	poseProbe = 1e-6 // the step of its finite differences
	// poseDamping keeps a step short along a coordinate that the keypoints hardly show. It is a share of the curvature.
	poseDamping = 1e-6
)

// poseFinder follows the states that the camera sees, by fitting the plant's keypoints to each frame's.
// It knows no dynamics, so it works however the plant is pushed about. It does not allocate.
type poseFinder struct {
	plant *plant.Plant
	seen  []int // the entries of offset that move a keypoint
	// x is the state found, with all that is unseen at the goal, and offset the same for Plant.Displace.
	x, offset []float64

	miss         []float64
	slopes       [][]float64 // of miss, by entry of seen
	normal, step []float64
}

func newPoseFinder(p *plant.Plant) *poseFinder {
	f := &poseFinder{plant: p, x: make([]float64, len(p.States)), offset: make([]float64, p.Freedom()), miss: make([]float64, len(p.Outputs))}
	first := 0
	for _, d := range p.Deviations {
		for k := range d.Freedom() {
			if _, seen := p.Region[d.Name]; seen {
				f.seen, f.slopes = append(f.seen, first+k), append(f.slopes, make([]float64, len(p.Outputs)))
			}
		}
		first += d.Freedom()
	}
	f.normal, f.step = make([]float64, len(f.seen)*len(f.seen)), make([]float64, len(f.seen))
	return f
}

// find moves x to the pose nearest the keypoints y, and returns how far they are from its own.
func (f *poseFinder) find(y []float64) float64 {
	n := len(f.seen)
	for range poseSteps {
		f.compare(f.miss, y)
		for i, k := range f.seen {
			kept := f.offset[k]
			f.offset[k] += poseProbe
			f.compare(f.slopes[i], y)
			f.offset[k] = kept
			floats.Sub(f.slopes[i], f.miss)
			floats.Scale(1/poseProbe, f.slopes[i])
		}
		trace := 0.0
		for i := range n {
			for j := i; j < n; j++ {
				f.normal[i*n+j] = floats.Dot(f.slopes[i], f.slopes[j])
			}
			f.step[i], trace = floats.Dot(f.slopes[i], f.miss), trace+f.normal[i*n+i]
		}
		for i := range n {
			f.normal[i*n+i] += poseDamping * trace
		}
		factor, ok := lapack64.Potrf(blas64.Symmetric{N: n, Stride: max(n, 1), Data: f.normal, Uplo: blas.Upper})
		if !ok {
			break
		}
		blas64.Trsv(blas.Trans, factor, blas64.Vector{N: n, Inc: 1, Data: f.step})
		blas64.Trsv(blas.NoTrans, factor, blas64.Vector{N: n, Inc: 1, Data: f.step})
		for i, k := range f.seen {
			f.offset[k] -= f.step[i]
		}
	}
	f.compare(f.miss, y)
	return floats.Norm(f.miss, 2)
}

// compare writes the keypoints at offset, less y.
func (f *poseFinder) compare(dst, y []float64) {
	f.plant.Displace(f.x, f.offset)
	f.plant.Observe(dst, f.x)
	floats.Sub(dst, y)
}
