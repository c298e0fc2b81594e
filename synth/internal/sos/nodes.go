package sos

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sdp"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// candidates returns points such that a polynomial of a basis which is small at all of them, next to their heights,
// is small everywhere. They start at random, and wander toward where such a polynomial could still be large.
func (p *part) candidates(basis []poly.Monomial, count int) (points []point, heights []float64) {
	const rounds, trials = 12, 3
	rng, n := rand.New(rand.NewPCG(1, 1)), len(p.Variables)
	old, height, x := poly.Compile(p.frame.old...), poly.Compile(p.Exact.Height), make([]float64, n)
	power := float64(degreeOf(basis)) / float64(max(p.Exact.Height.Degree(), 1))
	heightHere := func() float64 {
		return math.Sqrt(p.Exact.Floor+height.At(0, x)) * math.Pow(1+height.At(0, x), power-0.5)
	}
	places, values := mat.NewDense(count, n, nil), mat.NewDense(count, len(basis), nil) // in the frame; and weighted
	evaluate := func(dst, place []float64) {
		old.Eval(x, place)
		weight := 1 / heightHere()
		for j, m := range basis {
			dst[j] = weight * m.Eval(x)
		}
	}
	for i := range count {
		p.wander(places.RawRowView(i), make([]float64, n), 4*math.Pow(p.Exact.Floor, -0.6*rng.Float64()), rng)
		evaluate(values.RawRowView(i), places.RawRowView(i))
	}
	place, value := make([]float64, n), make([]float64, len(basis))
	for range rounds {
		change := mat.DenseCopyOf(orthonormaliser(values).T())
		coordinates := make([]float64, len(basis))
		leverage := func(value []float64) float64 {
			vector.Multiply(coordinates, change, value)
			return vector.Dot(coordinates, coordinates)
		}
		for i := range count {
			own := leverage(values.RawRowView(i))
			for range trials {
				p.wander(place, places.RawRowView(i), 2*math.Exp(-3*rng.Float64()), rng)
				evaluate(value, place)
				if next := leverage(value); next > own*math.Sqrt(rng.Float64()) {
					own = next
					places.SetRow(i, place)
					values.SetRow(i, value)
				}
			}
		}
	}
	for i := range count {
		old.Eval(x, places.RawRowView(i))
		points, heights = append(points, onSpheres(x, p.Spheres)), append(heights, heightHere())
	}
	return points, heights
}

// wander writes a random point on the spheres, about a stride from another. Strides grow with the distance from the set.
func (p *part) wander(dst, from []float64, stride float64, rng *rand.Rand) {
	farthest := 100 / math.Sqrt(p.Exact.Floor)
	for k, value := range from {
		dst[k] = value + stride*math.Hypot(0.3*p.frame.sizes[k], 0.5*value)*rng.NormFloat64()
		if math.Abs(dst[k]) > farthest {
			dst[k] = value
		}
	}
	model.Project(dst, p.Spheres)
}

// orthonormaliser returns the upper triangular C for which the columns of A·C are roughly orthonormal.
func orthonormaliser(a *mat.Dense) *mat.Dense {
	_, n := a.Dims()
	var qr mat.QR
	var r mat.Dense
	var inverse mat.TriDense
	qr.Factorize(a)
	qr.RTo(&r)
	_ = inverse.InverseTri(mat.NewTriDense(n, mat.Upper, r.RawMatrix().Data[:n*n])) // the columns differ in scale, which does no harm
	return mat.DenseCopyOf(&inverse)
}

// onSpheres returns a point, moved onto the spheres to the full precision.
func onSpheres(x []float64, spheres []poly.Sphere) point {
	moved := make(point, len(x))
	for k, value := range x {
		moved[k].high = value
	}
	for _, s := range spheres {
		// By stereographic projection, with t = sines/(2 − h): h = 2‖t‖²/(1 + ‖t‖²), and sines = 2t/(1 + ‖t‖²).
		ts, square := make([]*big.Rat, len(s.Sines)), new(big.Rat)
		for k, sine := range s.Sines {
			ts[k] = poly.Decimal(x[sine] / max(2-x[s.Versine], 1e-12))
			square.Add(square, new(big.Rat).Mul(ts[k], ts[k]))
		}
		share := new(big.Rat).Quo(big.NewRat(2, 1), new(big.Rat).Add(square, big.NewRat(1, 1)))
		moved[s.Versine] = widen(square.Mul(square, share))
		for k, sine := range s.Sines {
			moved[sine] = widen(ts[k].Mul(ts[k], share))
		}
	}
	return moved
}

// sample gives each term a basis that is orthonormal over the points, once weighted by the term's condition over the
// height's square, and returns its weighted values there.
func sample(terms []*sampledTerm, points []point, heights []float64) []sdp.Sampled {
	blocks := make([]sdp.Sampled, len(terms))
	for k, t := range terms {
		n, weights := len(t.monomials), valuesAt(points, t.g)
		b := sdp.Sampled{Vectors: mat.NewDense(len(points), n, nil), Signs: make([]float64, len(points))}
		monomials := make([][]wide, len(points))
		for i, x := range points {
			b.Signs[i], weights[i], monomials[i] = math.Copysign(1, weights[i]), math.Sqrt(math.Abs(weights[i]))/heights[i], x.monomials(t.monomials)
			for j, value := range monomials[i] {
				b.Vectors.Set(i, j, weights[i]*value.high)
			}
		}
		t.change, blocks[k] = orthonormaliser(b.Vectors), b
		for j := range n {
			column := make([]wide, j+1)
			for l := range column {
				column[l].high = t.change.At(l, j)
			}
			for i := range points {
				b.Vectors.Set(i, j, weights[i]*dot(column, monomials[i]))
			}
		}
	}
	return blocks
}

// choose keeps up to a number of the blocks' rows: each time the one that those before it say least about, by a pivoted
// Cholesky factorisation. It scales them to unit length, and returns their indices and scales.
func choose(blocks []sdp.Sampled, count int) (chosen []int, scales []float64) {
	n := len(blocks[0].Signs)
	overlap := func(i, j int) (sum float64) {
		for _, b := range blocks {
			product := vector.Dot(b.Vectors.RawRowView(i), b.Vectors.RawRowView(j))
			sum += b.Signs[i] * b.Signs[j] * product * product
		}
		return sum
	}
	factor, rest, all := mat.NewDense(n, count, nil), slices.Repeat([]float64{1}, n), make([]float64, n)
	for i := range all {
		all[i] = 1 / math.Sqrt(overlap(i, i))
	}
	for k := range count {
		pivot := floats.MaxIdx(rest)
		if rest[pivot] < 1e-13 { // the program has dependent rows
			break
		}
		root := math.Sqrt(rest[pivot])
		chosen, rest[pivot] = append(chosen, pivot), 0
		for i := range rest {
			if rest[i] > 0 {
				entry := (overlap(i, pivot)*all[i]*all[pivot] - vector.Dot(factor.RawRowView(i)[:k], factor.RawRowView(pivot)[:k])) / root
				factor.Set(i, k, entry)
				rest[i] -= entry * entry
			}
		}
	}
	for k, b := range blocks {
		kept := mat.NewDense(len(chosen), b.Vectors.RawMatrix().Cols, nil)
		for row, i := range chosen {
			floats.ScaleTo(kept.RawRowView(row), math.Sqrt(all[i]), b.Vectors.RawRowView(i))
		}
		blocks[k] = sdp.Sampled{Vectors: kept, Signs: pick(b.Signs, chosen)}
	}
	return chosen, pick(all, chosen)
}
