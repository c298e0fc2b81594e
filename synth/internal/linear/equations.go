// Package linear designs policies for a plant's linearisation, and says when none can exist.
package linear

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

// Identity returns the n×n identity matrix.
func Identity(n int) *mat.Dense {
	identity := mat.NewDense(n, n, nil)
	for i := range n {
		identity.Set(i, i, 1)
	}
	return identity
}

// Product multiplies matrices from left to right.
func Product(factors ...mat.Matrix) *mat.Dense {
	product := mat.DenseCopyOf(factors[0])
	for _, factor := range factors[1:] {
		var next mat.Dense
		next.Mul(product, factor)
		product = &next
	}
	return product
}

// Sum returns a + scale·b.
func Sum(a mat.Matrix, scale float64, b mat.Matrix) *mat.Dense {
	var sum mat.Dense
	sum.Scale(scale, b)
	sum.Add(a, &sum)
	return &sum
}

// Shift returns a + s·I.
func Shift(a mat.Matrix, s float64) *mat.Dense {
	n, _ := a.Dims()
	return Sum(a, s, Identity(n))
}

// Symmetric returns the symmetric part of a square matrix.
func Symmetric(a mat.Matrix) *mat.SymDense {
	n, _ := a.Dims()
	sum := Sum(a, 1, a.T())
	sum.Scale(0.5, sum)
	return mat.NewSymDense(n, sum.RawMatrix().Data)
}

// Inverse returns a⁻¹. A poorly conditioned result is returned as it is, and a singular matrix gives NaN.
func Inverse(a mat.Matrix) *mat.Dense {
	var inverse mat.Dense
	var condition mat.Condition
	if errors.As(inverse.Inverse(a), &condition) && math.IsInf(float64(condition), 1) {
		inverse.Scale(math.NaN(), &inverse)
	}
	return &inverse
}

// Spectrum returns the largest real part and the largest modulus of a's eigenvalues.
func Spectrum(a mat.Matrix) (abscissa, radius float64) {
	var eigen mat.Eigen
	if sum := mat.Sum(a); math.IsNaN(sum) || math.IsInf(sum, 0) || !eigen.Factorize(a, mat.EigenNone) {
		return math.Inf(1), math.Inf(1)
	}
	abscissa = math.Inf(-1)
	for _, value := range eigen.Values(nil) {
		abscissa, radius = max(abscissa, real(value)), max(radius, math.Hypot(real(value), imag(value)))
	}
	return abscissa, radius
}

// Lyapunov solves AᵀP + PA + Q = 0, and reports false if A is not stable. It sums the series of the
// Cayley-transformed equation by repeated squaring.
func Lyapunov(a, q mat.Matrix) (*mat.Dense, bool) {
	n, _ := a.Dims()
	pole := max(mat.Norm(a, 2)/float64(n), 1e-9)
	resolvent := Inverse(Shift(a, -pole))
	step, sum := Product(Shift(a, pole), resolvent), Product(resolvent.T(), q, resolvent)
	sum.Scale(2*pole, sum)
	for range 40 {
		size := mat.Norm(step, 2)
		if size < 1e-8 {
			return sum, true
		} else if bounded := size < 1e12; !bounded {
			break
		}
		sum.Add(sum, Product(step.T(), sum, step))
		step = Product(step, step)
	}
	return nil, false
}

// Riccati returns the stabilising solution of AᵀP + PA − PBBᵀP + Q = 0, by the sign function of the Hamiltonian.
func Riccati(a, b, q mat.Matrix) (*mat.Dense, error) {
	n, _ := a.Dims()
	zero := mat.NewDense(n, n, nil)
	var top, bottom, sign mat.Dense
	top.Augment(a, Sum(zero, -1, Product(b, b.T())))
	bottom.Augment(Sum(zero, -1, q), Sum(zero, -1, a.T()))
	sign.Stack(&top, &bottom)
	for range 60 {
		logDet, _ := mat.LogDet(&sign)
		scale := math.Exp(-logDet / float64(2*n))
		next := Sum(&sign, 1/(scale*scale), Inverse(&sign))
		sign.Scale(scale/2, next)
	}
	stable := Shift(&sign, 1) // (sign + I)·[I; P] = 0
	var p mat.Dense
	if err := p.Solve(stable.Slice(0, 2*n, n, 2*n), stable.Slice(0, 2*n, 0, n)); err == nil {
		p.Scale(-1, &p)
		if abscissa, _ := Spectrum(Sum(a, -1, Product(b, b.T(), &p))); abscissa < 0 {
			return &p, nil
		}
	}
	return nil, errors.New("the linearised plant has no optimal regulator: it is too close to being impossible to stabilise or to observe")
}

// DiscreteRiccati returns the stabilising solution of P = AᵀP(I + GP)⁻¹A + Q, where G is BR⁻¹Bᵀ, by doubling.
// It reports false if the doubling does not settle.
func DiscreteRiccati(a, g, q mat.Matrix) (*mat.Dense, bool) {
	p := mat.DenseCopyOf(q)
	for range 40 {
		w := Inverse(Shift(Product(g, p), 1))
		aw := Product(a, w)
		a, g, p = Product(aw, a), Sum(g, 1, Product(aw, g, a.T())), Sum(p, 1, Product(a.T(), p, w, a))
		if size := mat.Norm(a, 1); size < 1e-9 {
			return p, true
		} else if math.IsNaN(size) {
			break
		}
	}
	return nil, false
}
