package observer

import "math"

const (
	// A set keeps this many generators for each state, and no more than mostGenerators if that leaves it the fewer.
	// More make it tighter, which counts most for arming, and take longer.
	fewGenerators, manyGenerators, mostGenerators = 12, 32, 256
	// noiseWeight is what a measurement's own error counts for in a gain. Below 1 it gave tighter speeds on the lab rigs.
	noiseWeight = 0.6
	// slight is the length, as a share of the set's, below which a generator counts for less in a gain.
	slight = 0.03
)

// zonotope is the set of states
//
//	centre + O·o + P·p + G·ξ,  ‖o‖ ≤ 1,  |pₖ| ≤ 1,  |ξₖ| ≤ 1,
//
// where o and p are the keypoints' offset and the parameters' deviations, as shares of their bounds. They are the
// same at every frame, so their columns are never merged. Each row holds O's entries, then P's, then G's.
//
// A tight set keeps more generators, and after the states it has rows for witnesses (witness.go).
type zonotope struct {
	box                      // its centre, and after measure its hull
	rows                     [][]float64
	states                   int
	offsets, constants, used int // where O, P and G end
	keep                     int // where G ends at most, after reduce

	sizes, weighted, innovation []float64 // by column
	boxed                       []float64 // by row
}

// newZonotope leaves room for `added` generators between two calls of reduce.
func newZonotope(states, witnesses, offsets, parameters, added int) *zonotope {
	rows, room := states+witnesses, offsets+parameters+generators(states, true)+added
	return &zonotope{
		box: newBox(rows), rows: table(rows, room), states: states, offsets: offsets, constants: offsets + parameters,
		sizes: make([]float64, room), weighted: make([]float64, room), innovation: make([]float64, room), boxed: make([]float64, rows),
	}
}

func generators(states int, tight bool) int {
	if tight {
		return max(min(manyGenerators*states, mostGenerators), fewGenerators*states)
	}
	return fewGenerators * states
}

// become makes the set a box.
func (z *zonotope) become(b box, tight bool) {
	z.used, z.keep = z.constants, z.constants+generators(z.states, tight)
	if z.rows = z.rows[:z.states]; tight {
		z.rows = z.rows[:len(z.centre)]
	}
	clear(z.centre)
	clear(z.radius)
	z.hull().assign(b)
	for _, row := range z.rows {
		clear(row[:z.constants])
	}
	z.widen(z.radius)
}

// hull is the box of the states, as measure left it.
func (z *zonotope) hull() box { return z.upTo(z.states) }

// extend adds a generator of zeros, and returns its column.
func (z *zonotope) extend() int {
	for _, row := range z.rows {
		row[z.used] = 0
	}
	z.used++
	return z.used - 1
}

// widen adds a box about zero.
func (z *zonotope) widen(radius []float64) {
	for i, r := range radius {
		if r != 0 {
			z.rows[i][z.extend()] = r
		}
	}
}

// combine writes the row of a linear function of the state and the parameters, whose tolerances are given.
func (z *zonotope) combine(dst, slope, tolerances []float64) []float64 {
	dst = dst[:z.used]
	clear(dst)
	for k, a := range slope[z.states:][:z.constants-z.offsets] {
		dst[z.offsets+k] = a * tolerances[k]
	}
	for i, row := range z.rows[:z.states] {
		addScaled(dst, slope[i], row)
	}
	return dst
}

// width returns the most that the function with the given row differs from its centre.
func (z *zonotope) width(row []float64) float64 {
	sum := length(row[:z.offsets])
	for _, g := range row[z.offsets:z.used] {
		sum += math.Abs(g)
	}
	return sum
}

// measure finds the hull.
func (z *zonotope) measure() {
	for i, row := range z.rows {
		z.radius[i] = z.width(row)
	}
}

// weigh finds each column's squared length, with the rows in units of the last hull's radius.
func (z *zonotope) weigh() {
	sizes := z.sizes[:z.used]
	clear(sizes)
	for i, row := range z.rows[:z.states] {
		scale := 1 / (z.radius[i] + tiny)
		for k, g := range row[:len(sizes)] {
			sizes[k] += g * scale * g * scale
		}
	}
}

// reduce adds a box about zero, and puts generators into it until few enough are left. Those go first that lose
// least by it: they are short, or lie along one axis.
func (z *zonotope) reduce(radius []float64) {
	clear(z.boxed)
	copy(z.boxed, radius)
	loss, largest := z.sizes[:z.used], z.weighted[:z.used]
	clear(loss)
	clear(largest)
	for i, row := range z.rows {
		scale := 1 / (z.radius[i] + tiny)
		for k, g := range row[:len(loss)] {
			if g = math.Abs(g) * scale; g > largest[k] {
				g, largest[k] = largest[k], g
			}
			loss[k] += g
		}
	}
	for z.used+len(z.rows) > z.keep {
		best, least := z.constants, loss[z.constants]
		for k := z.constants; k < z.used; k++ {
			if loss[k] < least {
				best, least = k, loss[k]
			}
		}
		z.used--
		loss[best] = loss[z.used]
		for i, row := range z.rows {
			z.boxed[i] += math.Abs(row[best])
			row[best] = row[z.used]
		}
	}
	z.widen(z.boxed)
	z.measure()
}

// observe takes in a measurement: the function with the row h is `miss` from its centre, to within `noise`. It
// reports whether the set allows that.
//
// For any gain K, the state is then in the set to which K times the difference of the two sides has been added.
// K is a Kalman gain, with each generator weighted by the inverse of its length as weigh found it, so that it does
// not matter whether a doubt is held in one generator or in many.
func (z *zonotope) observe(h []float64, miss, noise float64) bool {
	z.sizes[z.extend()], h = 0, append(h, noise)
	width, weighted := z.width(h), z.weighted[:z.used]
	if !(math.Abs(miss) <= width) {
		return false
	}
	for k, entry := range h {
		share := entry / width
		weighted[k] = share / (math.Sqrt(z.sizes[k]+share*share) + slight)
	}
	weighted[len(h)-1] *= noiseWeight
	variance := inner(h, weighted)
	for i, row := range z.rows[:z.states] {
		gain := inner(weighted, row) / variance
		z.centre[i] += gain * miss
		addScaled(row[:z.used], -gain, h)
	}
	return true
}
