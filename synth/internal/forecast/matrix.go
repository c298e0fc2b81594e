package forecast

import (
	"math"

	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// matrix is a list of rows. Unlike gonum's it may be empty, and its products skip zeros, which most entries here are.
type matrix [][]float64

func zeros(rows, columns int) matrix {
	a, entries := make(matrix, rows), make([]float64, rows*columns)
	for i := range a {
		a[i] = entries[i*columns:][:columns:columns]
	}
	return a
}

func rowsOf(d *mat.Dense) (a matrix) {
	if d == nil {
		return nil
	}
	for i := range d.RawMatrix().Rows {
		a = append(a, d.RawRowView(i))
	}
	return a
}

// times returns a·b, which has so many columns. It ignores the columns of a that b has no row for.
func (a matrix) times(b matrix, columns int) matrix {
	product := zeros(len(a), columns)
	a.into(product, b)
	return product
}

// into overwrites the product with a·b.
func (a matrix) into(product, b matrix) {
	for i, row := range a {
		clear(product[i])
		for k, x := range row[:len(b)] {
			if x != 0 {
				vector.AddScaled(product[i], x, b[k])
			}
		}
	}
}

// plus returns a + scale·b.
func (a matrix) plus(scale float64, b matrix) matrix {
	sum := zeros(len(a), len(a[0]))
	for i := range sum {
		floats.AddScaledTo(sum[i], a[i], scale, b[i])
	}
	return sum
}

func (a matrix) transposed() matrix {
	t := zeros(len(a[0]), len(a))
	for i, row := range a {
		for j, x := range row {
			t[j][i] = x
		}
	}
	return t
}

// grow adds |a|·x to the sizes, and returns them.
func (a matrix) grow(sizes, x []float64) []float64 {
	for i, row := range a {
		sizes[i] += weigh(row, x)
	}
	return sizes
}

// bound returns |a|·x.
func (a matrix) bound(x []float64) []float64 { return a.grow(make([]float64, len(a)), x) }

// weigh returns Σ |row[i]|·sizes[i], over the length of sizes.
func weigh(row, sizes []float64) (total float64) {
	row = row[:len(sizes)]
	for i, size := range sizes {
		total += math.Abs(row[i]) * size
	}
	return total
}

// length returns the Euclidean norm.
func length(x []float64) float64 {
	if len(x) == 1 {
		return math.Abs(x[0])
	}
	squares := 0.0
	for _, v := range x {
		squares += v * v
	}
	return math.Sqrt(squares)
}

// cover raises each size to at least the other's, in place.
func cover(sizes, other []float64) {
	for i, x := range other {
		if x > sizes[i] {
			sizes[i] = x
		}
	}
}

// part is a run of entries of a vector.
type part struct{ first, count int }

func (p part) end() int                 { return p.first + p.count }
func (p part) of(x []float64) []float64 { return x[p.first:p.end()] }
func (p part) next(count int) part      { return part{p.end(), count} }
