package monitor

import (
	"math"
	"slices"

	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// maxRounds limits the linearisations spent on one frame. Two are enough where the keypoints are linear in the
// lifted variables.
const maxRounds = 16

// locator encloses the poses that explain one frame. Its equations are the keypoints and the sphere identities.
// About the centre of a box that holds the pose they read
//
//	C·Δ = b − w ± s,  ‖w‖ ≤ ε,
//
// where s bounds the terms of degree 2 and above. So for any matrix M, here that of weighted least squares,
//
//	Δ ∈ M·b − M·w ± (|M|·s + |I − M·C|·radius),
//
// which gives a smaller box, and in the end the pose as an ellipsoid plus a thin box.
type locator struct {
	blocks    []block
	variables []int // the lifted variables of the pose; C has a column for each
	equations []*expansion
	reference []float64
	error     float64
	prior     box

	box                   box
	slopes, weighted      matrix // C and Mᵀ
	normal                matrix
	miss, bend, weight    []float64 // b, s, and the weight of each equation
	step, radius, scratch []float64
	gradient              []float64

	// The last enclosure, by lifted variable: centre + noise·w/ε ± slack.
	centre, slack []float64
	noise         matrix
	axisNoise     matrix
}

func newLocator(c chart, s *plant.System, prior box, keypointError float64, axes int) *locator {
	l := &locator{error: keypointError, prior: prior, box: newBox(c.lifted)}
	for j, sensed := range s.Sensed {
		reference, _ := s.Reference[j].Float64()
		l.equations, l.reference = append(l.equations, newExpansion(sensed)), append(l.reference, reference)
	}
	for _, b := range c.blocks {
		if !b.seen(s) {
			continue
		}
		l.blocks, l.variables = append(l.blocks, b), append(l.variables, b.Variables()...)
		if b.Kind != plant.Linear {
			identity := poly.Integer(-2).Mul(poly.Linear(b.Sphere().Versine))
			for _, v := range b.Variables() {
				identity.AddProduct(poly.Linear(v), poly.Linear(v))
			}
			l.equations = append(l.equations, newExpansion(identity))
		}
	}
	rows, n, outputs := len(l.equations), len(l.variables), len(l.reference)
	l.slopes, l.weighted, l.normal = newMatrix(rows, n), newMatrix(rows, n), newMatrix(n, n)
	byRow, byColumn, byVariable := newMatrix(3, rows), newMatrix(3, n), newMatrix(3, c.lifted)
	l.miss, l.bend, l.weight = byRow[0], byRow[1], byRow[2]
	l.step, l.radius, l.scratch = byColumn[0], byColumn[1], byColumn[2]
	l.gradient, l.centre, l.slack = byVariable[0], byVariable[1], byVariable[2]
	l.noise, l.axisNoise = newMatrix(c.lifted, outputs), newMatrix(axes, outputs)
	return l
}

// locate reports whether a pose within the prior may explain y, and if so writes all that may to the frame.
func (l *locator) locate(f *frame, y []float64) bool {
	copy(l.box.centre, l.prior.centre)
	copy(l.box.radius, l.prior.radius)
	for _, v := range l.variables {
		l.centre[v], l.slack[v] = l.prior.centre[v], l.prior.radius[v]
	}
	l.noise.zero()
	for round := 0; round < maxRounds && l.linearise(y); round++ {
		if l.refuted() {
			return false
		}
		possible, done := l.contract()
		if !possible {
			return false
		}
		if done && round > 0 {
			break
		}
	}
	l.write(f)
	return true
}

// linearise finds C, b, s, M and the step M·b on the present box.
func (l *locator) linearise(y []float64) bool {
	l.normal.zero()
	for k, v := range l.variables {
		l.radius[k] = l.box.radius[v]
		l.normal[k][k] = 1e-6 / (l.radius[k]*l.radius[k] + 1e-18) // only so that there is a solution
	}
	for i, e := range l.equations {
		value, row := e.about(l.box.centre), l.slopes[i]
		tail := e.tail(2, l.box.radius)
		e.gradient(l.gradient)
		for k, v := range l.variables {
			row[k] = l.gradient[v]
		}
		l.miss[i], l.bend[i] = -value-tail.mid, tail.rad+roundoff*roundoff
		doubt := l.error
		if i < len(y) {
			l.miss[i] += y[i] - l.reference[i]
		} else {
			doubt = 1e-3*absDot(row, l.radius) + roundoff
		}
		l.weight[i] = 1 / (doubt*doubt + tail.rad*tail.rad)
		for k, slope := range row {
			l.weighted[i][k] = l.weight[i] * slope
			for j := 0; j <= k && slope != 0; j++ {
				l.normal[k][j] += l.weighted[i][k] * row[j]
			}
		}
	}
	if !l.normal.factor() {
		return false
	}
	clear(l.step)
	for i, column := range l.weighted {
		l.normal.solve(column)
		for k, entry := range column {
			l.step[k] += entry * l.miss[i]
		}
	}
	return true
}

// refuted reports whether one combination λ of the equations, that of the weighted residuals, has no solution:
//
//	λ·b > ε·‖λ‖ + |λ|·s + |Cᵀλ|·radius.
func (l *locator) refuted() bool {
	excess, noise := 0.0, 0.0
	clear(l.scratch)
	for i, row := range l.slopes {
		multiplier := l.weight[i] * (l.miss[i] - dot(row, l.step))
		excess += multiplier*l.miss[i] - math.Abs(multiplier)*l.bend[i]
		if i < len(l.reference) {
			noise += multiplier * multiplier
		}
		for k, slope := range row {
			l.scratch[k] += multiplier * slope
		}
	}
	return excess > l.error*math.Sqrt(noise)+absDot(l.scratch, l.radius)
}

// contract records the enclosure, and shrinks the box to it. It is done when the slack is small beside the
// ellipsoid, or the box has stopped shrinking.
func (l *locator) contract() (possible, done bool) {
	slackest, widest, shrinking := 0.0, 0.0, false
	for k, v := range l.variables {
		clear(l.scratch)
		l.scratch[k], l.slack[v] = 1, 0
		for i, row := range l.slopes {
			entry := l.weighted[i][k]
			l.slack[v] += math.Abs(entry) * l.bend[i]
			for j, slope := range row {
				l.scratch[j] -= entry * slope
			}
			if i < len(l.reference) {
				l.noise[v][i] = -entry * l.error
			}
		}
		l.slack[v] += absDot(l.scratch, l.radius)
		l.centre[v] = l.box.centre[v] + l.step[k]
		found := l.enclosure(v)
		if found.misses(l.box.at(v)) {
			return false, true
		}
		l.box.set(v, l.box.at(v).meet(found))
		slackest, widest = max(slackest, l.slack[v]), max(widest, found.rad)
		shrinking = shrinking || l.box.radius[v] < 0.95*l.radius[k]
	}
	return true, !shrinking || slackest < 0.05*widest
}

func (l *locator) enclosure(v int) interval {
	return interval{l.centre[v], math.Sqrt(dot(l.noise[v], l.noise[v])) + l.slack[v]}
}

// write turns the enclosure of the lifted variables into one of the axes.
func (l *locator) write(f *frame) {
	i := 0
	for _, b := range l.blocks {
		if b.Kind == plant.Angle {
			f.seen[i] = l.angle(l.axisNoise[i], b.Variable, b.Variable+1)
			i++
			continue
		}
		for k := range b.count {
			v := b.Variable + k + b.count/3 // a quaternion's versine comes first
			f.seen[i] = interval{l.centre[v], l.slack[v]}
			copy(l.axisNoise[i], l.noise[v])
			i++
		}
	}
	for i, row := range l.axisNoise {
		for j, other := range l.axisNoise[:i+1] {
			f.shape[i][j] = dot(row, other)
			f.shape[j][i] = f.shape[i][j]
		}
		f.blur[i] = math.Sqrt(f.shape[i][i])
	}
}

// angle encloses an angle θ. With θ₀ the direction of the centre, sin(θ − θ₀) is linear in the sine and versine,
// and it fixes θ if the enclosure keeps clear of the circle's middle.
func (l *locator) angle(noise []float64, sine, versine int) interval {
	sin, cos := l.centre[sine], 1-l.centre[versine]
	length := math.Sqrt(sin*sin + cos*cos)
	if a, b := l.enclosure(sine).rad, l.enclosure(versine).rad; !(math.Sqrt(a*a+b*b) < min(length, 1)) {
		clear(noise)
		return interval{0, math.Pi}
	}
	sin, cos = sin/length, cos/length
	for j := range noise {
		noise[j] = cos*l.noise[sine][j] + sin*l.noise[versine][j]
	}
	slack := math.Abs(cos)*l.slack[sine] + math.Abs(sin)*l.slack[versine]
	most := min(1, math.Sqrt(dot(noise, noise))+slack)
	return interval{math.Atan2(sin, cos), slack + math.Asin(most) - most}
}

// explains searches, by Gauss–Newton steps from where `locate` gave up, for a pose beyond the prior that fits y.
// Both answers are alarms; this only chooses between them.
func (l *locator) explains(y []float64) bool {
	for _, v := range l.variables {
		l.box.radius[v] = 1e-2 * math.Sqrt(l.error)
	}
	for range maxRounds {
		if !l.linearise(y) {
			return false
		}
		keypoints, spheres := l.miss[:len(y)], l.miss[len(y):]
		if dot(keypoints, keypoints) <= 1.1*l.error*l.error && !slices.ContainsFunc(spheres, func(miss float64) bool { return math.Abs(miss) > 1e-2*l.error }) {
			return true
		}
		for k, v := range l.variables {
			l.box.centre[v] += l.step[k]
		}
	}
	return false
}
