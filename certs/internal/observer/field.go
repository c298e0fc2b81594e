package observer

import (
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
)

// field is a list of functions of the coordinates: the rates of the state, or the keypoints. It encloses them on a
// box by affine functions:
//
//	fᵢ(centre + δ) ∈ value[i] + slope[i]·δ ± rest[i],  where |δ| ≤ radius.
//
// With couplings, each adds its direction times a number within its own rest, which rest[i] leaves out.
type field struct {
	*layout
	rows      []*ratio
	couplings []coupling

	value, rest []float64
	slope       [][]float64

	lifts        []lift    // by variable of the plant's expressions
	point, reach []float64 // each such variable's value at the centre, and its largest change on the box
}

// coupling adds a row to the functions along a direction, whose entry for that row's own function is 1. What is not
// linear in the row then keeps that direction. Couplings are applied last to first.
type coupling struct {
	row       int
	direction []float64
	rest      float64
}

// lift is the change of one of the plant's variables: slope·δ + shift ± doubt, where δ is the change of the
// coordinates from first on.
type lift struct {
	first, count int
	slope        [3]float64
	shift, doubt float64
}

func newField(l *layout, rows []*ratio) *field {
	f := &field{
		layout: l, rows: rows, value: make([]float64, len(rows)), rest: make([]float64, len(rows)), slope: table(len(rows), l.all),
		lifts: make([]lift, len(l.coordinate)), point: make([]float64, len(l.coordinate)), reach: make([]float64, len(l.coordinate)),
	}
	for v, i := range l.coordinate {
		f.lifts[v] = lift{first: i, count: 1, slope: [3]float64{1}}
	}
	return f
}

// place finds the plant's variables at a point.
func (f *field) place(x []float64) {
	for v, i := range f.coordinate {
		f.point[v] = x[i]
	}
	for _, d := range f.turning {
		if v := d.Variable; d.Kind == plant.Angle {
			sin, cos := math.Sincos(f.point[v])
			f.point[v], f.point[v+1] = sin, 1-cos
		} else {
			q := f.point[v+1 : v+4]
			f.point[v] = 1 - scalarPart(inner(q, q))
		}
	}
}

// scalarPart is that of a unit quaternion whose vector part has the given squared length.
func scalarPart(squared float64) float64 { return math.Sqrt(max(1-squared, 0)) }

// at writes the functions' values at a point. It spoils the centre.
func (f *field) at(dst, x []float64) {
	f.place(x)
	for i, r := range f.rows {
		dst[i] = r.at(f.point)
	}
	for _, c := range slices.Backward(f.couplings) {
		value := dst[c.row]
		dst[c.row] = 0
		addScaled(dst, value, c.direction)
	}
}

// about moves the centre.
func (f *field) about(centre []float64) {
	f.place(centre)
	for _, r := range f.rows {
		r.about(f.point)
	}
}

// within encloses the functions on the box of the given radius about the centre. It fails if they may not be finite there.
func (f *field) within(radius []float64) bool {
	for v, i := range f.coordinate {
		f.reach[v] = radius[i]
	}
	for _, d := range f.turning {
		if d.Kind == plant.Angle {
			f.liftAngle(d.Variable)
		} else {
			f.liftAttitude(d.Variable)
		}
	}
	for i, r := range f.rows {
		b, ok := r.within(f.reach)
		slope, shift, doubt := f.slope[i], 0.0, 0.0 // of scale·G₁
		clear(slope)
		for k := 1; k < r.linear; k++ {
			c, l := b.scale*r.top.centred[k], &f.lifts[r.terms[k].variable]
			shift, doubt = shift+c*l.shift, doubt+math.Abs(c)*l.doubt
			for j := range l.count {
				slope[l.first+j] += c * l.slope[j]
			}
		}
		f.value[i], f.rest[i] = r.value+shift+b.shift, doubt+b.doubt
		if b.leak > 0 {
			f.rest[i] += b.leak / math.Abs(b.scale) * (math.Abs(shift) + doubt + spread(slope, radius))
		}
		if !ok || !(f.rest[i]+math.Abs(f.value[i]) < math.MaxFloat64) {
			return false
		}
	}
	f.couple()
	return true
}

func (f *field) couple() {
	for k := len(f.couplings) - 1; k >= 0; k-- {
		c := &f.couplings[k]
		c.rest, f.rest[c.row] = f.rest[c.row], 0
		for i, share := range c.direction {
			if i != c.row {
				f.value[i] += share * f.value[c.row]
				addScaled(f.slope[i], share, f.slope[c.row])
			}
		}
	}
}

// doubt returns all that the affine function of row i leaves out.
func (f *field) doubt(i int) float64 {
	sum := f.rest[i]
	for _, c := range f.couplings {
		sum += math.Abs(c.direction[i]) * c.rest
	}
	return sum
}

// liftAngle follows a sine, variable v, and its versine through a turn δ of at most r:
//
//	Δsin = cos·sin δ − sin·(1 − cos δ),  Δversine = sin·sin δ + cos·(1 − cos δ).
//
// The chord through −r, 0 and r is within r³/(9√3) of sin δ.
func (f *field) liftAngle(v int) {
	sin, cos, r := f.point[v], 1-f.point[v+1], f.reach[v]+tiny
	half, other := math.Sincos(min(r, math.Pi) / 2)
	chord, wave, sag := 2*half*other/r, min(r*r*r/(9*math.Sqrt(3)), 1), half*half // 1 − cos δ is within sag of sag
	for k, c := range [2][2]float64{{cos, -sin}, {sin, cos}} {
		l := &f.lifts[v+k]
		l.slope[0], l.shift, l.doubt = c[0]*chord, c[1]*sag, math.Abs(c[0])*wave+math.Abs(c[1])*sag
		f.reach[v+k] = math.Abs(c[0])*min(r, 1) + 2*math.Abs(c[1])*sag
	}
}

// liftAttitude follows a quaternion's versine, variable v, through a change δ of its vector part q. On the sphere,
//
//	Δversine = (q·δ + (‖δ‖² + Δversine²)/2) / scalar.
func (f *field) liftAttitude(v int) {
	scalar, q, r, l := 1-f.point[v], f.point[v+1:v+4], f.reach[v+1:v+4], &f.lifts[v]
	near, far := 0.0, 0.0
	for k := range q {
		low, high := max(math.Abs(q[k])-r[k], 0), math.Abs(q[k])+r[k]
		near, far, l.slope[k] = near+low*low, far+high*high, q[k]/scalar
	}
	change := max(scalarPart(near)-scalar, scalar-scalarPart(far))
	l.count, l.shift, f.reach[v] = len(q), (inner(r, r)+change*change)/(4*scalar), change
	l.doubt = l.shift
}
