package plant

import (
	"math"

	"github.com/basin-control/basin/poly"
)

// Kind says how a deviation is measured.
type Kind int

// The kinds of deviation.
const (
	Linear   Kind = iota // one state; one variable
	Angle                // one state, in radians; the variables are the sine and the versine
	Attitude             // four states, a unit quaternion; the variables are the versine of half the angle, and the vector part
)

// Deviation is one way in which the state can differ from the goal.
type Deviation struct {
	Name     string
	Kind     Kind
	State    int // index of its first entry in a state vector
	Variable int // index of its first lifted variable
}

// Variables lists the deviation's lifted variables.
func (d Deviation) Variables() []int {
	return poly.Span(d.Variable, d.Variable+[...]int{Linear: 1, Angle: 2, Attitude: 4}[d.Kind])
}

// Sphere returns the identity that binds the variables of an angle or an attitude.
func (d Deviation) Sphere() poly.Sphere {
	if d.Kind == Angle {
		return poly.Sphere{Versine: d.Variable + 1, Sines: []int{d.Variable}}
	}
	return poly.Sphere{Versine: d.Variable, Sines: poly.Span(d.Variable+1, d.Variable+4)}
}

// In reports whether a polynomial in the lifted variables depends on the deviation.
func (d Deviation) In(p poly.Exact) bool {
	for _, v := range d.Variables() {
		if len(p.Derivative(v)) > 0 {
			return true
		}
	}
	return false
}

// Lift writes the lifted variables of the state vector x. A quaternion need not have unit length.
func (p *Plant) Lift(dst, x []float64) {
	for _, d := range p.Deviations {
		switch d.Kind {
		case Linear:
			dst[d.Variable] = x[d.State] - p.Goal[d.State]
		case Angle:
			sin, cos := math.Sincos((x[d.State] - p.Goal[d.State]) / 2)
			dst[d.Variable], dst[d.Variable+1] = 2*sin*cos, 2*sin*sin
		case Attitude:
			q := x[d.State : d.State+4]
			norm := math.Sqrt(q[0]*q[0] + q[1]*q[1] + q[2]*q[2] + q[3]*q[3])
			for k := range q {
				dst[d.Variable+k] = q[k] / norm
			}
			dst[d.Variable] = 1 - dst[d.Variable]
		}
	}
}

// Unlift writes the state vector of the lifted variables, with each angle within π of its goal.
func (p *Plant) Unlift(dst, lifted []float64) {
	for _, d := range p.Deviations {
		switch d.Kind {
		case Linear:
			dst[d.State] = p.Goal[d.State] + lifted[d.Variable]
		case Angle:
			dst[d.State] = p.Goal[d.State] + math.Atan2(lifted[d.Variable], 1-lifted[d.Variable+1])
		case Attitude:
			copy(dst[d.State:d.State+4], lifted[d.Variable:])
			dst[d.State] = 1 - dst[d.State]
		}
	}
}

// Deviate writes each deviation of the state vector x: signed for a state, with angles wrapped to ±π, and the
// rotation angle for an attitude.
func (p *Plant) Deviate(dst, x []float64) {
	for i, d := range p.Deviations {
		dst[i] = x[d.State] - p.Goal[d.State]
		switch d.Kind {
		case Angle:
			dst[i] = math.Remainder(dst[i], 2*math.Pi)
		case Attitude:
			q := x[d.State : d.State+4]
			dst[i] = 2 * math.Atan2(math.Sqrt(q[1]*q[1]+q[2]*q[2]+q[3]*q[3]), math.Abs(q[0]))
		}
	}
}

// Freedom is the number of independent coordinates of the state: a quaternion counts for three.
func (p *Plant) Freedom() int { return len(p.System.Variables) - len(p.System.Spheres) }

// Displace writes the state vector at an offset from the goal. The offset has Freedom entries: one for each
// state, but a rotation vector for a quaternion.
func (p *Plant) Displace(dst, offset []float64) {
	for _, d := range p.Deviations {
		if d.Kind != Attitude {
			dst[d.State], offset = p.Goal[d.State]+offset[0], offset[1:]
			continue
		}
		angle := math.Sqrt(offset[0]*offset[0] + offset[1]*offset[1] + offset[2]*offset[2])
		sin, cos := math.Sincos(angle / 2)
		dst[d.State] = cos
		for k := range 3 {
			dst[d.State+1+k] = offset[k] * sin / max(angle, math.SmallestNonzeroFloat64)
		}
		offset = offset[3:]
	}
}

// Chart writes the Freedom coordinates of the state vector x that a discrete policy's claim speaks of: each
// state's deviation, with angles wrapped to ±π, but the vector part of a quaternion whose scalar part is not negative.
func (p *Plant) Chart(dst, x []float64) {
	for _, d := range p.Deviations {
		switch dst[0] = x[d.State] - p.Goal[d.State]; d.Kind {
		case Angle:
			dst[0] = math.Remainder(dst[0], 2*math.Pi)
		case Attitude:
			q := x[d.State : d.State+4]
			norm := math.Copysign(math.Sqrt(q[0]*q[0]+q[1]*q[1]+q[2]*q[2]+q[3]*q[3]), q[0])
			dst[0], dst[1], dst[2] = q[1]/norm, q[2]/norm, q[3]/norm
		}
		dst = dst[d.Freedom():]
	}
}

// Unchart writes the state vector with the given Chart coordinates.
func (p *Plant) Unchart(dst, chart []float64) {
	for _, d := range p.Deviations {
		if dst[d.State] = p.Goal[d.State] + chart[0]; d.Kind == Attitude {
			dst[d.State] = math.Sqrt(max(1-chart[0]*chart[0]-chart[1]*chart[1]-chart[2]*chart[2], 0))
			copy(dst[d.State+1:], chart[:3])
		}
		chart = chart[d.Freedom():]
	}
}

// ChartNames names the Chart coordinates: by their states, and a quaternion's by those of its vector part.
func (p *Plant) ChartNames() (names []string) {
	for _, d := range p.Deviations {
		first := d.State + d.Freedom()/3
		names = append(names, p.States[first:first+d.Freedom()]...)
	}
	return names
}

// Freedom is the number of the deviation's independent coordinates.
func (d Deviation) Freedom() int { return [...]int{Linear: 1, Angle: 1, Attitude: 3}[d.Kind] }
