package observer

import "math"

// tiny keeps a divisor from zero.
const tiny = 1e-150

// table returns a matrix of zeros, as a list of rows.
func table(rows, columns int) [][]float64 {
	t := make([][]float64, rows)
	for i := range t {
		t[i] = make([]float64, columns)
	}
	return t
}

// inner returns x·y, over the length of x.
func inner(x, y []float64) (sum float64) {
	y = y[:len(x)]
	for i := range x {
		sum += x[i] * y[i]
	}
	return sum
}

// spread returns Σ |xᵢ|·rᵢ, the most that x·δ can be where |δᵢ| ≤ rᵢ.
func spread(x, r []float64) (sum float64) {
	r = r[:len(x)]
	for i := range x {
		sum += math.Abs(x[i]) * r[i]
	}
	return sum
}

func length(x []float64) float64 { return math.Sqrt(inner(x, x)) }

// addScaled adds c·x to dst, over the length of dst.
func addScaled(dst []float64, c float64, x []float64) {
	if c == 0 {
		return
	}
	x = x[:len(dst)]
	for i := range dst {
		dst[i] += c * x[i]
	}
}

// box is the points within radius of centre, in each coordinate.
type box struct{ centre, radius []float64 }

func newBox(n int) box { return box{make([]float64, n), make([]float64, n)} }

// assign copies as many coordinates as both boxes have.
func (b box) assign(from box) {
	copy(b.centre, from.centre)
	copy(b.radius, from.radius)
}

// from and upTo return the box of some of the coordinates. It shares their memory.
func (b box) from(first int) box { return box{b.centre[first:], b.radius[first:]} }
func (b box) upTo(end int) box   { return box{b.centre[:end], b.radius[:end]} }

// least and most bound the size of a coordinate.
func (b box) least(i int) float64 { return max(math.Abs(b.centre[i])-b.radius[i], 0) }
func (b box) most(i int) float64  { return math.Abs(b.centre[i]) + b.radius[i] }

func (b box) span(i int, low, high float64) { b.centre[i], b.radius[i] = (low+high)/2, (high-low)/2 }

// cut keeps the part of a coordinate's range that is within radius of centre, and reports whether there is any.
// A range that is not a number cuts nothing.
func (b box) cut(i int, centre, radius float64) bool {
	low, high := b.centre[i]-b.radius[i], b.centre[i]+b.radius[i]
	if centre-radius > low {
		low = centre - radius
	}
	if centre+radius < high {
		high = centre + radius
	}
	if low > high {
		return false
	}
	b.span(i, low, high)
	return true
}

// meet cuts as many coordinates as the other box has.
func (b box) meet(other box) bool {
	for i, centre := range other.centre {
		if !b.cut(i, centre, other.radius[i]) {
			return false
		}
	}
	return true
}

// include grows the box to hold another.
func (b box) include(other box) {
	for i, c := range b.centre {
		b.span(i, min(c-b.radius[i], other.centre[i]-other.radius[i]), max(c+b.radius[i], other.centre[i]+other.radius[i]))
	}
}
