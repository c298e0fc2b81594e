package prove

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// region is the set V ≤ level, for measuring by sampling and search. Nothing that it says is relied on unproved.
type region struct {
	*model.Model
	v     *poly.Program
	level float64
	a     []float64 // the last point evaluated, lifted
	shape *mat.Dense
}

func newRegion(m *model.Model, c Claim) *region {
	return &region{m, poly.Compile(c.V), c.Level, make([]float64, m.States+c.Policy.Latent), c.Shape}
}

// value returns V at an offset, as a share of the level.
func (r *region) value(offset []float64) float64 {
	r.Lift(r.a, offset, 1)
	return r.v.At(0, r.a) / r.level
}

// at returns the claim moved to another level, or given another V, with a Shape to match and no proofs.
func (p Prover) at(c Claim, level float64) Claim {
	n := p.Model.States + c.Policy.Latent
	c.Level, c.Shape, c.Proofs = level, mat.NewDense(n, n, nil), nil
	v := c.V.Reduce(p.Model.Spheres)
	c.Shape.Apply(func(i, j int, _ float64) float64 {
		return v[poly.Variable(i).Mul(poly.Variable(j))] / float64(1+min(max(i-j, j-i), 1)) / level
	}, c.Shape)
	for _, s := range p.Model.Spheres { // h = (Σs² + h²)/2
		for _, i := range append([]int{s.Versine}, s.Sines...) {
			c.Shape.Set(i, i, c.Shape.At(i, i)+v[poly.Variable(s.Versine)]/2/level)
		}
	}
	if c.V.Degree() > 2 {
		_, moments := newRegion(p.Model, c).survey(poly.Span(0, n-len(p.Model.Spheres)), 1500)
		moments.Apply(func(i, j int, moment float64) float64 {
			if !p.Model.Even(poly.Variable(i).Mul(poly.Variable(j))) {
				return 0
			}
			return moment * float64(n+2)
		}, moments)
		for _, s := range p.Model.Spheres {
			moments.Set(s.Versine, s.Versine, moments.At(s.Versine, s.Versine)+moments.At(s.Sines[0], s.Sines[0]))
		}
		c.Shape = linear.Inverse(moments)
	}
	return c
}

// survey estimates, by importance sampling from a Gaussian that it fits to the set, the logarithm of the volume of
// the set's slice along some entries of an offset, and the second moments of the lifted variables there.
func (r *region) survey(entries []int, samples int) (logVolume float64, moments *mat.Dense) {
	n, rng, coordinates := len(entries), rand.New(rand.NewPCG(1, 1)), r.Coordinates(len(r.a)-r.States)
	precision := mat.NewDense(n, n, nil)
	precision.Apply(func(i, j int, _ float64) float64 { return r.shape.At(coordinates[entries[i]], coordinates[entries[j]]) }, precision)
	spread := linear.Inverse(precision)
	spread.Scale(1/float64(n+2), spread)
	offset, unit, draw := make([]float64, len(coordinates)), mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
	moments = linear.Identity(len(r.a))
	for round, misses := 0, 0; round < 8 && misses < 60; round++ {
		var factor mat.Cholesky
		if !factor.Factorize(linear.Symmetric(spread)) {
			break
		}
		lower, count := mat.DenseCopyOf(factor.RawU().T()), samples*(1+4*(round/7))
		total, hits, second, lifted := 0.0, 0, mat.NewSymDense(n, nil), mat.NewSymDense(len(r.a), nil)
		for range count {
			for k := range n {
				unit.SetVec(k, rng.NormFloat64())
			}
			draw.MulVec(lower, unit)
			for k, entry := range entries {
				offset[entry] = draw.AtVec(k)
			}
			if r.value(offset) <= 1 && r.HalfTurn(offset) >= 1 {
				weight := math.Exp(min(mat.Dot(unit, unit), float64(3*n+12)) / 2)
				total, hits = total+weight, hits+1
				second.SymRankOne(second, weight, draw)
				lifted.SymRankOne(lifted, weight, mat.NewVecDense(len(r.a), r.a))
			}
		}
		if hits < 5*n {
			spread.Scale(0.25, spread)
			round, misses = round-1, misses+1
			continue
		}
		logVolume = math.Log(total/float64(count)) + (factor.LogDet()+float64(n)*math.Log(2*math.Pi))/2
		moments.Scale(1/total, lifted)
		spread.Scale(0.4, linear.Sum(spread, 2/total, second))
	}
	return logVolume, moments
}

// LogVolume estimates the logarithm of the claim's volume in the plant's states: that of the whole set, over that
// of its slice along the latent states. The latent states' arbitrary scale cancels.
func (p Prover) LogVolume(c Claim) float64 {
	r, states := newRegion(p.Model, c), len(p.Model.Tangent)
	whole, _ := r.survey(poly.Span(0, states+c.Policy.Latent), 6000)
	if c.Policy.Latent > 0 {
		slice, _ := r.survey(poly.Span(states, states+c.Policy.Latent), 6000)
		whole -= slice
	}
	for _, d := range p.Model.Plant.Deviations {
		if d.Kind == plant.Attitude { // its offset is half its rotation vector
			whole += 3 * math.Ln2
		}
	}
	return whole
}

// witness returns the offset of a point of the set that is as far along a deviation as could be found.
func (r *region) witness(d plant.Deviation) []float64 {
	coordinates := r.Coordinates(len(r.a) - r.States)
	own := poly.Span(0, len(coordinates))
	own = slices.DeleteFunc(own, func(k int) bool { return !slices.Contains(d.Variables(), coordinates[k]) })
	var precision mat.SymDense
	precision.SubsetSym(linear.Symmetric(r.shape), coordinates)
	best, farthest := make([]float64, len(coordinates)), 0.0
	for start := range 2 * len(own) {
		offset := make([]float64, len(coordinates))
		offset[own[start/2]] = float64(1 - 2*(start%2))
		low, high := 0.0, [...]float64{plant.Linear: math.Inf(1), plant.Angle: math.Pi - 1e-6, plant.Attitude: math.Pi / 2}[d.Kind]
		size := min(0.5/math.Sqrt(precision.At(own[start/2], own[start/2])), high/4)
		for step := 0; step < 60 && high-low > 1e-3*low; step++ {
			if trial := r.lowest(offset, own, size, &precision); r.value(trial) <= 1-1e-6 {
				offset, low = trial, size
			} else {
				high = size
			}
			size = min(1.5*size, (low+high)/2)
		}
		if low > farthest {
			best, farthest = offset, low
		}
	}
	return best
}

// lowest minimises V, from a start, among the offsets whose `own` entries have the given length.
func (r *region) lowest(start []float64, own []int, length float64, precision *mat.SymDense) []float64 {
	offset := make([]float64, len(start))
	place := func(x []float64) float64 {
		for k := range offset {
			offset[k] = x[k] / math.Sqrt(precision.At(k, k))
		}
		direction := offset[own[0] : own[0]+len(own)]
		floats.Scale(length/floats.Norm(direction, 2), direction)
		return r.value(offset)
	}
	x := slices.Clone(start)
	floats.Scale(length/floats.Norm(start[own[0]:own[0]+len(own)], 2), x)
	for k := range x {
		x[k] *= math.Sqrt(precision.At(k, k))
	}
	place(linear.Minimise(func(gradient, x []float64) float64 {
		if gradient != nil {
			fd.Gradient(gradient, place, x, &fd.Settings{Formula: fd.Central})
		}
		return place(x)
	}, x, 100))
	return offset
}
