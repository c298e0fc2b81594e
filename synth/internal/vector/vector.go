// Package vector has the few loops of linear algebra in which synthesis spends its time.
//
// gonum's use 128-bit instructions, and check more than they compute on vectors as short as shaping's. These use AVX2
// where the processor has it, and gonum's elsewhere. Nothing that the checker relies on uses them.
package vector

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A short vector has often just been written entry by entry, and to read that in wide loads stalls the processor.
const short = 12

// Dot returns a·b. The second may be the longer.
func Dot(a, b []float64) float64 {
	sum := 0.0
	if b = b[:len(a):len(b)]; len(a) < short {
		for i, entry := range a {
			sum += entry * b[i]
		}
		return sum
	} else if !accelerated {
		return floats.Dot(a, b)
	}
	multiplyAVX2(&sum, &a[0], &b[0], 1, len(a), 0)
	return sum
}

// AddScaled adds scale·x to the first entries of dst.
func AddScaled(dst []float64, scale float64, x []float64) {
	if dst = dst[:len(x):len(dst)]; len(x) < short {
		for i, entry := range x {
			dst[i] += scale * entry
		}
	} else if accelerated {
		addScaledAVX2(&dst[0], &x[0], scale, len(x))
	} else {
		floats.AddScaled(dst, scale, x)
	}
}

// Multiply writes A·x, for as many of A's rows and columns as dst and x have entries.
func Multiply(dst []float64, a *mat.Dense, x []float64) {
	raw := a.RawMatrix()
	if len(dst) > raw.Rows || len(x) > raw.Cols {
		panic(mat.ErrShape)
	}
	MultiplyRows(dst, raw.Data, raw.Stride, x)
}

// MultiplyRows is Multiply for rows that start a stride apart.
func MultiplyRows(dst, rows []float64, stride int, x []float64) {
	if accelerated && len(dst) > 0 && len(x) > 0 {
		_ = rows[(len(dst)-1)*stride+len(x)-1]
		multiplyAVX2(&dst[0], &rows[0], &x[0], len(dst), len(x), stride)
		return
	}
	for i := range dst {
		sum := 0.0
		for j, entry := range rows[i*stride:][:len(x)] {
			sum += entry * x[j]
		}
		dst[i] = sum
	}
}

// A tile is the products of so many rows of one matrix with so many of another. Its sums fit in registers.
const tileRows, tileColumns = 4, 2

// panelBytes of the second matrix stay in cache while the first passes by.
const panelBytes = 128 << 10

// AddProducts adds scale·A·Bᵀ to dst. With lower set, it may leave out entries above the diagonal.
func AddProducts(dst *mat.Dense, scale float64, a, b *mat.Dense, lower bool) {
	d, l, r := dst.RawMatrix(), a.RawMatrix(), b.RawMatrix()
	if d.Rows != l.Rows || d.Cols != r.Rows || l.Cols != r.Cols {
		panic(mat.ErrShape)
	}
	var sums [tileColumns][tileRows]float64
	width := tileColumns * (panelBytes/(8*tileColumns*l.Cols) + 1)
	for panel := 0; panel < d.Cols; panel += width {
		for i := 0; i < d.Rows; i += tileRows {
			for j := panel; j < min(panel+width, d.Cols) && (!lower || j < i+tileRows); j += tileColumns {
				rows, columns := min(tileRows, d.Rows-i), min(tileColumns, d.Cols-j)
				whole := accelerated && rows == tileRows && columns == tileColumns
				if whole {
					tileAVX2(&sums, &l.Data[i*l.Stride], &r.Data[j*r.Stride], l.Cols, l.Stride, r.Stride)
				}
				for k := range rows {
					row := d.Data[(i+k)*d.Stride+j:][:columns]
					for c := range row {
						if !whole {
							sums[c][k] = Dot(a.RawRowView(i+k), b.RawRowView(j+c))
						}
						row[c] += scale * sums[c][k]
					}
				}
			}
		}
	}
}

// Products returns A·Bᵀ.
func Products(a, b *mat.Dense) *mat.Dense {
	dst := mat.NewDense(a.RawMatrix().Rows, b.RawMatrix().Rows, nil)
	AddProducts(dst, 1, a, b, false)
	return dst
}

// Cholesky is the factor L of a matrix L·Lᵀ.
type Cholesky struct{ lower *mat.Dense }

// Factorise overwrites a symmetric matrix, of which it reads the lower triangle, with its factor. It reports false
// unless the matrix is positive definite.
func Factorise(a *mat.Dense) (Cholesky, bool) {
	const block = 16 // columns, to which all earlier ones are applied in one product
	n, raw := a.RawMatrix().Rows, a.RawMatrix()
	sums := make([]float64, n)
	part := func(top, bottom, left, right int) *mat.Dense { return a.Slice(top, bottom, left, right).(*mat.Dense) }
	for first := 0; first < n; first += block {
		end := min(first+block, n)
		if first > 0 {
			AddProducts(part(first, n, first, end), -1, part(first, n, 0, first), part(first, end, 0, first), true)
		}
		for j := first; j < end; j++ {
			rows := raw.Data[j*raw.Stride+first:]
			MultiplyRows(sums[:n-j], rows, raw.Stride, rows[:j-first])
			root := math.Sqrt(rows[j-first] - sums[0])
			if !(root > 0) {
				return Cholesky{}, false
			}
			for i, sum := range sums[:n-j] {
				entry := &rows[i*raw.Stride+j-first]
				*entry = (*entry - sum) / root
			}
		}
	}
	return Cholesky{a}, true
}

// Solve overwrites b with (L·Lᵀ)⁻¹·b.
func (c Cholesky) Solve(b []float64) {
	for i := range b {
		row := c.lower.RawRowView(i)
		b[i] = (b[i] - Dot(row[:i], b)) / row[i]
	}
	for i := len(b) - 1; i >= 0; i-- {
		row := c.lower.RawRowView(i)
		b[i] /= row[i]
		AddScaled(b, -b[i], row[:i])
	}
}

// LogDet returns the logarithm of the determinant of the matrix.
func (c Cholesky) LogDet() (sum float64) {
	for i := range c.lower.RawMatrix().Rows {
		sum += 2 * math.Log(c.lower.At(i, i))
	}
	return sum
}
