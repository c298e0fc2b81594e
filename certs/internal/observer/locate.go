package observer

import "math"

const (
	// maxLooks limits the linearisations spent on one search. What they leave undecided counts as possible.
	maxLooks = 400
	// straight is the share of the keypoint error below which the keypoints' curvature on a box is not worth a split.
	straight = 0.05
	// stalled is the share of its width that a box keeps, in every coordinate, when it is better split than narrowed.
	stalled = 0.8
	// poseDamping makes the least-squares problem solvable where a pose moves no keypoint to first order.
	poseDamping = 1e-4
	// maxJoint is the most poses for which every pattern of signs is tried.
	maxJoint = 8
)

// locator encloses the poses that explain one frame, by narrowing boxes and splitting those that resist. On a box,
// with e the keypoint error and the offset together, the keypoints read
//
//	C·δ = b − w ± s,  ‖w‖ ≤ e.
//
// So for any matrix M, here that of damped least squares, δ ∈ M·b ± (e·‖M‖ + |M|·s + |I − M·C|·radius), row by row.
type locator struct {
	*model
	error float64
	// nearest is the least share of the extent that a pose which was found may take. Their one box can say less:
	// about a hanging pendulum it holds the whole circle.
	nearest float64
	// furthest bounds Σ |xᵢ|/Startᵢ over the poses that were found. One error cannot be at its worst for all of them.
	furthest float64

	boxes      []box // a queue: each look adds two at most
	head, tail int

	slopes, gain   [][]float64 // Cᵀ and M, by seen coordinate
	system         [][]float64 // the normal equations, beside their right-hand sides, which become M
	miss, weight   []float64   // by keypoint coordinate
	step, width    []float64   // by seen coordinate
	estimate       box         // by seen coordinate: the last enclosure, but for M·w
	residual, mask []float64
}

func newLocator(m *model) *locator {
	k, outputs := len(m.seen), len(m.keypoints.rows)
	l := &locator{
		model: m, error: m.KeypointError + m.KeypointOffset, slopes: table(k, outputs), system: table(k, k+outputs),
		miss: make([]float64, outputs), weight: make([]float64, outputs), residual: make([]float64, outputs),
		step: make([]float64, k), width: make([]float64, k), mask: make([]float64, m.all), estimate: newBox(k),
	}
	for _, row := range l.system {
		l.gain = append(l.gain, row[k:])
	}
	for range maxLooks + 2 {
		l.boxes = append(l.boxes, newBox(m.all))
	}
	return l
}

// locate reports whether a pose in the box `within` may explain y, and if so writes a box that holds all that may.
func (l *locator) locate(found, within box, y []float64) (possible bool) {
	l.head, l.tail, l.nearest, l.furthest = 0, 0, math.Inf(1), 0
	l.push(within)
	for looks := 0; l.head < l.tail; looks++ {
		b := l.boxes[l.head%len(l.boxes)]
		l.head++
		next := settled
		if looks < maxLooks {
			next = l.narrow(b, y)
		}
		switch next {
		case narrowed:
			l.push(b)
		case stuck:
			l.split(b)
		case settled:
			if !possible {
				found.assign(b)
			}
			found.include(b)
			least, _ := l.shares(b)
			possible, l.nearest = true, min(l.nearest, least)
			if looks >= maxLooks || len(l.poses) > maxJoint {
				l.furthest = math.Inf(1)
			} else {
				l.furthest = max(l.furthest, l.joint())
			}
		}
	}
	return possible
}

func (l *locator) push(b box) box {
	last := l.boxes[l.tail%len(l.boxes)]
	l.tail++
	last.assign(b)
	return last
}

// split queues the halves of a box, cut across the coordinate without which the keypoints are straightest.
func (l *locator) split(b box) {
	best, least := l.poses[0], math.Inf(1)
	l.keypoints.about(b.centre)
	for _, i := range l.poses {
		copy(l.mask, b.radius)
		l.mask[i] /= 2
		if l.keypoints.within(l.mask) && length(l.keypoints.rest) < least {
			best, least = i, length(l.keypoints.rest)
		} else if math.IsInf(least, 1) && b.radius[i]/l.prior.radius[i] > b.radius[best]/l.prior.radius[best] {
			best = i
		}
	}
	b.radius[best] /= 2
	l.push(b).centre[best] -= b.radius[best]
	l.push(b).centre[best] += b.radius[best]
}

// progress is what one look made of a box.
type progress int

const (
	empty progress = iota
	settled
	narrowed
	stuck
)

func (l *locator) narrow(b box, y []float64) progress {
	f := l.keypoints
	if l.offSphere(b) {
		return empty
	}
	if f.about(b.centre); !f.within(b.radius) {
		return stuck
	}
	for j := range l.miss {
		l.miss[j], l.weight[j] = y[j]-f.value[j], 1/(l.error*l.error+f.rest[j]*f.rest[j])
		l.residual[j] = max(math.Abs(l.miss[j])-f.rest[j]-spread(f.slope[j], b.radius), 0)
	}
	if length(l.residual) > l.error {
		return empty
	}
	if l.fit(b); l.refuted() {
		return empty
	}
	shrunk := false
	for k, i := range l.seen {
		radius := spread(l.gain[k], f.rest)
		for c, column := range l.slopes {
			leak := inner(l.gain[k], column)
			if c == k {
				leak--
			}
			radius += math.Abs(leak) * l.width[c]
		}
		l.estimate.centre[k], l.estimate.radius[k] = b.centre[i]+l.step[k], radius
		if !b.cut(i, l.estimate.centre[k], radius+l.error*length(l.gain[k])) {
			return empty
		}
		shrunk = shrunk || b.radius[i] < stalled*l.width[k]
	}
	switch curvature := length(f.rest); {
	case curvature < straight*l.error:
		return settled
	case shrunk:
		return narrowed
	case curvature < l.error/2 || len(l.poses) == 0:
		return settled
	}
	return stuck
}

// joint bounds Σ |xᵢ|/Startᵢ on the last enclosure, as the most that it is for any signs of the poses.
func (l *locator) joint() (most float64) {
	for signs := range 1 << len(l.poses) / 2 { // their opposites give the same error
		clear(l.residual)
		centre, radius := 0.0, 0.0
		for k, i := range l.poses {
			weight := 1 / l.Start[i]
			if signs&(1<<k) != 0 {
				weight = -weight
			}
			centre, radius = centre+weight*l.estimate.centre[k], radius+l.estimate.radius[k]/l.Start[i]
			addScaled(l.residual, weight, l.gain[k])
		}
		most = max(most, math.Abs(centre)+radius+l.error*length(l.residual))
	}
	return most
}

// offSphere reports whether a quaternion's vector part is longer than 1 all over the box.
func (l *locator) offSphere(b box) bool {
	for _, d := range l.turning {
		squared := 0.0
		for k := range d.Freedom() / 3 * 3 {
			least := b.least(l.coordinate[d.Variable] + k)
			squared += least * least
		}
		if squared > 1 {
			return true
		}
	}
	return false
}

// fit finds M, by Gauss–Jordan elimination, and the step M·b. A parameter is damped by its whole range, so that it
// takes little from the poses.
func (l *locator) fit(b box) {
	for k, i := range l.seen {
		l.width[k] = b.radius[i]
		for j, row := range l.keypoints.slope {
			l.slopes[k][j], l.gain[k][j] = row[i], row[i]*l.weight[j]
		}
	}
	for k, row := range l.system {
		for c, column := range l.slopes {
			row[c] = inner(l.gain[k], column)
		}
		damping := 1.0
		if k < len(l.poses) {
			damping = poseDamping
		}
		row[k] += damping/(l.width[k]*l.width[k]+tiny) + rounding*rounding*row[k]
	}
	for k, pivot := range l.system {
		scale := 1 / pivot[k]
		for c := k; c < len(pivot); c++ {
			pivot[c] *= scale
		}
		for r, row := range l.system {
			if r != k {
				addScaled(row[k:], -row[k], pivot[k:])
			}
		}
	}
	for k, row := range l.gain {
		l.step[k] = inner(row, l.miss)
	}
}

// refuted reports whether one combination λ of the equations, that of the weighted residuals, has no solution:
//
//	λ·b > e·‖λ‖ + |λ|·s + |Cᵀλ|·radius.
func (l *locator) refuted() bool {
	copy(l.residual, l.miss)
	for k, column := range l.slopes {
		addScaled(l.residual, -l.step[k], column)
	}
	for j, weight := range l.weight {
		l.residual[j] *= weight
	}
	allowed := l.error*length(l.residual) + spread(l.residual, l.keypoints.rest)
	for k, column := range l.slopes {
		allowed += math.Abs(inner(column, l.residual)) * l.width[k]
	}
	return inner(l.residual, l.miss) > allowed
}
