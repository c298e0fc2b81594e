package observer

import (
	"math"

	"github.com/basin-control/basin/plant"
)

// field is a list of functions of the coordinates: the rates of the state, or the keypoints. It encloses them on a
// box by affine functions:
//
//	fᵢ(centre + δ) ∈ value[i] + slope[i]·δ ± rest[i],  where |δ| ≤ radius.
type field struct {
	*layout
	rows []*ratio

	value, rest []float64
	slope       [][]float64

	lifts        []lift    // by variable of the plant's expressions
	point, reach []float64 // each such variable's value at the centre, and its largest change on the box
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
		shift, doubt, inverse, inverseRadius, ok := r.within(f.reach)
		slope := f.slope[i]
		clear(slope)
		for k := 1; k < r.linear; k++ {
			c, l := r.top.centred[k], &f.lifts[r.terms[k].variable]
			shift, doubt = shift+c*l.shift, doubt+math.Abs(c)*l.doubt
			for j := range l.count {
				slope[l.first+j] += inverse * c * l.slope[j]
			}
		}
		f.value[i], f.rest[i] = r.value+inverse*shift, math.Abs(inverse)*doubt
		if inverseRadius > 0 { // times the size of G
			f.rest[i] += inverseRadius * (math.Abs(shift) + doubt + spread(slope, radius)/math.Abs(inverse))
		}
		if !ok || !(f.rest[i]+math.Abs(f.value[i]) < math.MaxFloat64) {
			return false
		}
	}
	return true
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
