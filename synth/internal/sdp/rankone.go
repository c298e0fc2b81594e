package sdp

import (
	"context"
	"math"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Sampled is one block of a program whose rows have rank one, as they do when polynomials are matched by their values
// at points. Row i of the program is Σ Signs[i]·bᵀXb over the blocks, with b the block's row i of Vectors.
type Sampled struct {
	Vectors *mat.Dense
	Signs   []float64
}

// RankOne is an interior-point method for such a program: Mehrotra's, with Nesterov and Todd's scaling. The Schur
// complement is then an entrywise square of one matrix product, and an outside solver would see only dense rows.
type RankOne struct {
	blocks []scaledBlock
	schur  vector.Cholesky
	moved  []*mat.Dense // the solution, less the diagonal matrices
}

// scaledBlock is a block in the basis where its primal and its dual matrix are the same diagonal one.
type scaledBlock struct {
	Sampled
	diagonal []float64
	change   *mat.Dense // T, such that X = T·diag·Tᵀ in the given basis
}

// SolveRankOne returns positive definite blocks that meet the rows' values, and a solver for corrections to them.
// The vectors and the values should be of the order of 1.
func SolveRankOne(ctx context.Context, blocks []Sampled, values []float64) ([]*mat.Dense, *RankOne, error) {
	const iterations, start, hopeless = 120, 100, 1e12
	r := &RankOne{}
	for _, b := range blocks {
		_, n := b.Vectors.Dims()
		r.blocks = append(r.blocks, scaledBlock{Sampled{mat.DenseCopyOf(b.Vectors), b.Signs}, slices.Repeat([]float64{start}, n), linear.Identity(n)})
	}
	for iteration, dual := 0, 0.0; iteration < iterations && ctx.Err() == nil; iteration++ {
		if !r.factor() {
			return nil, nil, ErrNumerical
		}
		here := r.each(func(_ int, b scaledBlock) *mat.Dense {
			return mat.DenseCopyOf(mat.NewDiagDense(len(b.diagonal), b.diagonal))
		})
		miss := floats.SubTo(make([]float64, len(values)), values, r.rows(here))
		if _, r.moved = r.solve(miss); r.room(r.moved) > 1.3 { // the rows can be met from here, with room to spare
			return r.unscale(r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(here[k], 1, r.moved[k]) })), r, nil
		}
		dx, dz, dy := r.direction(here, miss)
		along, dualAlong := min(0.9*r.room(dx), 1), min(0.9*r.room(dz), 1)
		if dual += dualAlong * floats.Dot(dy, values); dual > hopeless {
			return nil, nil, ErrInfeasible
		}
		for k := range r.blocks {
			if !r.blocks[k].rescale(linear.Sum(here[k], along, dx[k]), linear.Sum(here[k], dualAlong, dz[k])) {
				return nil, nil, ErrNumerical
			}
		}
	}
	if ctx.Err() != nil {
		return nil, nil, ctx.Err()
	}
	return nil, nil, ErrNumerical
}

// Correct returns the change of the blocks that adds given amounts to the rows, and is least next to the solution.
// It fails if they would not stay positive definite.
//
// The Schur complement may be singular to rounding, so its factor only serves to speed conjugate gradients.
func (r *RankOne) Correct(amounts []float64) ([]*mat.Dense, error) {
	const steps, gain = 40, 1e-7
	change := r.each(func(_ int, b scaledBlock) *mat.Dense { return mat.NewDense(len(b.diagonal), len(b.diagonal), nil) })
	miss, direction, last := slices.Clone(amounts), change, math.Inf(1)
	for step := 0; step < steps && floats.Norm(miss, 2) > gain*floats.Norm(amounts, 2); step++ {
		y, shortest := r.solve(miss)
		now, square := floats.Dot(y, miss), 0.0
		direction = r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(shortest[k], now/last, direction[k]) })
		for _, d := range direction {
			square += math.Pow(mat.Norm(d, 2), 2)
		}
		change, last = r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(change[k], now/square, direction[k]) }), now
		floats.AddScaled(miss, -now/square, r.rows(direction))
	}
	if r.moved = r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(r.moved[k], 1, change[k]) }); r.room(r.moved) < 1.1 {
		return nil, ErrNumerical
	}
	return r.unscale(change), nil
}

func (r *RankOne) each(f func(k int, b scaledBlock) *mat.Dense) []*mat.Dense {
	results := make([]*mat.Dense, len(r.blocks))
	for k, b := range r.blocks {
		results[k] = f(k, b)
	}
	return results
}

func (r *RankOne) unscale(xs []*mat.Dense) []*mat.Dense {
	return r.each(func(k int, b scaledBlock) *mat.Dense {
		var x mat.Dense
		x.Product(b.change, xs[k], b.change.T())
		return &x
	})
}

// factor forms and factors the Schur complement.
func (r *RankOne) factor() (definite bool) {
	const band = 64 // rows at a time, so that their products stay in cache
	m := len(r.blocks[0].Signs)
	schur, room := mat.NewDense(m, m, nil), make([]float64, band*m)
	for top := 0; top < m; top += band {
		bottom := min(top+band, m)
		for _, b := range r.blocks {
			products, n := mat.NewDense(bottom-top, bottom, room[:(bottom-top)*bottom]), len(b.diagonal)
			products.Zero()
			vector.AddProducts(products, 1, b.Vectors.Slice(top, bottom, 0, n).(*mat.Dense), b.Vectors.Slice(0, bottom, 0, n).(*mat.Dense), false)
			for i := top; i < bottom; i++ {
				row, sign, signs := schur.RawRowView(i)[:i+1], b.Signs[i], b.Signs[:i+1]
				for j, product := range products.RawRowView(i - top)[:i+1] {
					row[j] += sign * signs[j] * product * product
				}
			}
		}
	}
	for i := range m {
		schur.Set(i, i, schur.At(i, i)*(1+1e-14))
	}
	r.schur, definite = vector.Factorise(schur)
	return definite
}

// product returns A·B.
func product(a, b mat.Matrix) *mat.Dense {
	left, plain := a.(*mat.Dense)
	if !plain {
		left = mat.DenseCopyOf(a)
	}
	return vector.Products(left, mat.DenseCopyOf(b.T()))
}

// rows returns the rows' values for some blocks.
func (r *RankOne) rows(xs []*mat.Dense) []float64 {
	values := make([]float64, len(r.blocks[0].Signs))
	for k, b := range r.blocks {
		half := product(b.Vectors, xs[k])
		for i, sign := range b.Signs {
			values[i] += sign * vector.Dot(half.RawRowView(i), b.Vectors.RawRowView(i))
		}
	}
	return values
}

// solve returns the shortest blocks whose rows have given values, and their weights as a sum of the rows.
func (r *RankOne) solve(values []float64) ([]float64, []*mat.Dense) {
	y := slices.Clone(values)
	r.schur.Solve(y)
	return y, r.each(func(_ int, b scaledBlock) *mat.Dense {
		columns, weights := mat.DenseCopyOf(b.Vectors.T()), floats.MulTo(make([]float64, len(y)), y, b.Signs)
		weighted := mat.DenseCopyOf(columns)
		for i := range b.diagonal {
			floats.Mul(weighted.RawRowView(i), weights)
		}
		return vector.Products(columns, weighted)
	})
}

// direction returns the changes of the primal blocks, the dual blocks and the dual vector, by predicting and correcting.
func (r *RankOne) direction(here []*mat.Dense, miss []float64) (dx, dz []*mat.Dense, dy []float64) {
	newton := func(aim []*mat.Dense) {
		var pull []*mat.Dense
		dy, pull = r.solve(floats.SubTo(make([]float64, len(miss)), miss, r.rows(aim)))
		dx = r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(aim[k], 1, pull[k]) })
		dz = r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(aim[k], -1, dx[k]) })
	}
	newton(r.each(func(k int, _ scaledBlock) *mat.Dense { return linear.Sum(here[k], -2, here[k]) }))
	gap, size := 0.0, 0
	for _, b := range r.blocks {
		gap, size = gap+floats.Dot(b.diagonal, b.diagonal), size+len(b.diagonal)
	}
	// Only a feasible point is wanted, so the gap need fall no faster than the miss.
	centre := max(math.Pow(1-min(r.room(dx), r.room(dz), 1), 2), 0.2) * gap / float64(size)
	newton(r.each(func(k int, b scaledBlock) *mat.Dense {
		var second mat.Dense
		second.Mul(dx[k], dz[k])
		aim := linear.Sum(&second, 1, second.T())
		aim.Apply(func(i, j int, entry float64) float64 {
			if i == j {
				entry += 2 * (b.diagonal[i]*b.diagonal[i] - centre)
			}
			return -entry / (b.diagonal[i] + b.diagonal[j])
		}, aim)
		return aim
	}))
	return dx, dz, dy
}

// room returns the multiple of a change at which a block would become singular.
func (r *RankOne) room(changes []*mat.Dense) float64 {
	lowest := 0.0
	for k, b := range r.blocks {
		relative := mat.DenseCopyOf(changes[k])
		relative.Apply(func(i, j int, entry float64) float64 { return entry / math.Sqrt(b.diagonal[i]*b.diagonal[j]) }, relative)
		var eigen mat.EigenSym
		if math.IsNaN(mat.Sum(relative)) || !eigen.Factorize(mat.NewSymDense(len(b.diagonal), relative.RawMatrix().Data), false) {
			return 0
		}
		lowest = min(lowest, eigen.Values(nil)[0])
	}
	return 1 / math.Abs(lowest)
}

// rescale moves the block to the basis in which a new primal and dual matrix are the same diagonal one.
func (b *scaledBlock) rescale(x, z *mat.Dense) bool {
	n := len(b.diagonal)
	var factor mat.Cholesky
	if !factor.Factorize(mat.NewSymDense(n, x.RawMatrix().Data)) {
		return false
	}
	var both, basis mat.Dense
	var eigen mat.EigenSym
	root := mat.DenseCopyOf(factor.RawU())
	if both.Product(root, z, root.T()); !eigen.Factorize(mat.NewSymDense(n, both.RawMatrix().Data), true) || eigen.RawValues()[0] <= 0 {
		return false
	}
	for i, square := range eigen.RawValues() {
		b.diagonal[i] = math.Sqrt(square)
	}
	basis.Mul(root.T(), eigen.RawQ())
	basis.Apply(func(_, j int, entry float64) float64 { return entry / math.Sqrt(b.diagonal[j]) }, &basis)
	b.Vectors = product(b.Vectors, &basis)
	b.change.Mul(b.change, &basis)
	return true
}
