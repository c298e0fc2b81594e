package chart

import "math"

const traceBuckets = 1024

// Trace thins a series of any length, in fixed memory. It keeps the lowest and the highest point of each stretch,
// so that no spike is lost. The zero Trace is empty.
type Trace struct {
	buckets []bucket
	doubled int // each bucket holds 2^doubled points
	count   int
}

type bucket struct{ low, high Point }

func (b bucket) merge(other bucket) bucket {
	if math.IsNaN(b.low.Y) || other.low.Y < b.low.Y {
		b.low = other.low
	}
	if math.IsNaN(b.high.Y) || other.high.Y > b.high.Y {
		b.high = other.high
	}
	return b
}

// Add appends a point. A stretch with no finite value is a gap.
func (t *Trace) Add(x, y float64) {
	if math.IsInf(y, 0) {
		y = math.NaN()
	}
	if t.count>>t.doubled == traceBuckets {
		for i := range traceBuckets / 2 {
			t.buckets[i] = t.buckets[2*i].merge(t.buckets[2*i+1])
		}
		t.buckets, t.doubled = t.buckets[:traceBuckets/2], t.doubled+1
	}
	if i, one := t.count>>t.doubled, (bucket{Point{x, y}, Point{x, y}}); i == len(t.buckets) {
		t.buckets = append(t.buckets, one)
	} else {
		t.buckets[i] = t.buckets[i].merge(one)
	}
	t.count++
}

// Path returns the points that were kept, in order.
func (t *Trace) Path() (path []Point) {
	for _, b := range t.buckets {
		switch {
		case b.low.X < b.high.X:
			path = append(path, b.low, b.high)
		case b.low == b.high:
			path = append(path, b.low)
		default:
			path = append(path, b.high, b.low)
		}
	}
	return path
}
