package train

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
)

var errSingular = errors.New("training broke down: the images or their labels hold values that are not finite")

// moments returns the mean over rows of [x 1]ᵀ[x 1] and of [x 1]ᵀy.
// Short runs of rows are summed in float32 and the runs in float64.
func moments(x, y matrix) (xx *mat.SymDense, xy *mat.Dense) {
	const run = 256
	n := x.Cols + 1
	sum, part := make([]float64, n*(n+y.Cols)), newMatrix(n, n+y.Cols)
	both := newMatrix(run, part.Cols)
	for start := 0; start < x.Rows; start += run {
		count := min(run, x.Rows-start)
		for i := range count {
			row := both.row(i)
			copy(row, x.row(start+i))
			row[x.Cols] = 1
			copy(row[n:], y.row(start+i))
		}
		clear(part.Data)
		for i := 0; i < n; i += 64 { // the upper triangle only
			gemm(min(64, n-i), part.Cols-i, count, both.Data[i:], 1, both.Cols, both.Data[i:], both.Cols, part.Data[i*part.Cols+i:], part.Cols)
		}
		for i, value := range part.Data {
			sum[i] += float64(value) / float64(x.Rows)
		}
	}
	all := mat.NewDense(n, part.Cols, sum)
	xx = mat.NewSymDense(n, mat.DenseCopyOf(all.Slice(0, n, 0, n)).RawMatrix().Data)
	return xx, mat.DenseCopyOf(all.Slice(0, n, n, part.Cols))
}

// factor returns the Cholesky factorisation of a + ridge·I. Where rounding has left a short of positive, it raises the ridge.
func factor(a *mat.SymDense, ridge float64) (*mat.Cholesky, error) {
	var chol mat.Cholesky
	shifted := mat.NewSymDense(a.SymmetricDim(), nil)
	for ; ridge < 1e6; ridge *= 10 {
		shifted.CopySym(a)
		for i := range a.SymmetricDim() {
			shifted.SetSym(i, i, a.At(i, i)+ridge)
		}
		if chol.Factorize(shifted) {
			return &chol, nil
		}
	}
	return nil, errSingular
}

// solveRidge returns the layer that minimises the mean squared error plus ridge times its squared weights.
func solveRidge(xx *mat.SymDense, xy *mat.Dense, ridge float64) (matrix, error) {
	chol, err := factor(xx, ridge)
	if err != nil {
		return matrix{}, err
	}
	var w mat.Dense
	if err := chol.SolveTo(&w, xy); err != nil {
		return matrix{}, errSingular
	}
	return fromDense(&w), nil
}

// whitener returns a layer that centres the rows of x and gives unit variance to each direction
// whose variance is well above floor. Gradient descent then learns faint directions as fast as strong ones.
func whitener(x matrix, floor float64) (matrix, error) {
	n := x.Cols
	centre := newMatrix(n+1, n)
	for j := range n {
		sum := 0.0
		for i := range x.Rows {
			sum += float64(x.Data[i*n+j])
		}
		centre.Data[j*n+j], centre.biases()[j] = 1, float32(-sum/float64(x.Rows))
	}
	centred := layerOf(x, centre)
	xx, _ := moments(centred, newMatrix(x.Rows, 1))
	chol, err := factor(xx.SliceSym(0, n).(*mat.SymDense), floor)
	if err != nil {
		return matrix{}, err
	}
	var inverse mat.TriDense
	if err := inverse.InverseTri(chol.RawU()); err != nil {
		return matrix{}, errSingular
	}
	scale := newMatrix(n+1, n)
	copy(scale.Data, fromDense(&inverse).Data)
	return compose(centre, scale), nil
}

func fromDense(a mat.Matrix) matrix {
	m := newMatrix(a.Dims())
	for i := range m.Data {
		m.Data[i] = float32(a.At(i/m.Cols, i%m.Cols))
	}
	return m
}

// residuals returns the layer w of x, less y.
func residuals(x, w, y matrix) matrix {
	r := layerOf(x, w)
	for i, want := range y.Data {
		r.Data[i] -= want
	}
	return r
}

// regress returns the layer from x to y, with the ridge that does best on the held-out rows, and its error there.
func regress(train, heldOut examples) (best matrix, size float64, err error) {
	xx, xy := moments(train.x, train.y)
	size = math.Inf(1)
	for ridge := 1e-6; ridge < 10; ridge *= 30 {
		w, err := solveRidge(xx, xy, ridge)
		if err != nil {
			return matrix{}, 0, err
		}
		s := tailSize(residuals(heldOut.x, w, heldOut.y))
		if s > 1.2*size {
			break
		}
		if s < size {
			best, size = w, s
		}
	}
	if best.Data == nil {
		return matrix{}, 0, errSingular
	}
	return best, size, nil
}
