package monitor

import "math"

// region is a convex set of states: the hull of four corners. With e and e′ the pose errors of two frames, each an
// ellipsoid plus a box, a corner is its centre plus
//
//	δ(gain·v) = inverse·(e − e′) ± slack,  δθ = e + delay·δ(gain·v)
//
// on each axis, and the prior in the hidden coordinates. It keeps how the errors of pose and speed go together.
type region struct {
	axes      []axis
	hidden    []float64 // the prior's radius in each coordinate that is neither an axis nor a speed; otherwise 0
	near, far *frame
	corners   [4]corner
	origin    []float64 // the mean of the corners' centres

	onNear, onSpeed, pullNear, pullFar []float64
	form, product                      matrix
}

type corner struct {
	centre         []float64 // less the origin
	slack          []float64
	delay, inverse float64
}

func newRegion(axes []axis, prior []interval) *region {
	n, p := len(prior), len(axes)
	scratch := newMatrix(4, p)
	r := &region{
		axes: axes, hidden: make([]float64, n), origin: make([]float64, n), form: newMatrix(p, p), product: newMatrix(p, p),
		onNear: scratch[0], onSpeed: scratch[1], pullNear: scratch[2], pullFar: scratch[3],
	}
	for k := range r.corners {
		r.corners[k] = corner{centre: make([]float64, n), slack: make([]float64, p)}
	}
	for k, a := range prior {
		r.hidden[k] = a.rad
	}
	for _, a := range axes {
		r.hidden[a.coordinate] = 0
		if a.speed >= 0 {
			r.hidden[a.speed] = 0
		}
	}
	return r
}

func (r *region) centreOrigin() {
	for j := range r.origin {
		r.origin[j] = (r.corners[0].centre[j] + r.corners[1].centre[j] + r.corners[2].centre[j] + r.corners[3].centre[j]) / 4
		for k := range r.corners {
			r.corners[k].centre[j] -= r.origin[j]
		}
	}
}

// radius writes the half-widths of a box about the origin that holds the region.
func (r *region) radius(dst []float64) {
	copy(dst, r.hidden)
	for k := range r.corners {
		c := &r.corners[k]
		for i := range r.axes {
			a, pose := &r.axes[i], r.near.blur[i]+r.near.base[i].rad
			if a.speed >= 0 {
				speed := math.Abs(c.inverse)*(pose+r.far.blur[i]+r.far.base[i].rad) + c.slack[i]
				dst[a.speed] = max(dst[a.speed], math.Abs(c.centre[a.speed])+speed/math.Abs(a.gain))
				pose += c.delay * speed
			}
			dst[a.coordinate] = max(dst[a.coordinate], math.Abs(c.centre[a.coordinate])+pose)
		}
	}
}

// reach is the most that g·δ can be, for δ from a corner's centre to a point of it. It leaves what `least` needs.
func (r *region) reach(c *corner, g []float64) (total, near, far float64) {
	total = absDot(g, r.hidden)
	for i := range r.axes {
		a, onSpeed := &r.axes[i], 0.0
		if a.speed >= 0 {
			onSpeed = g[a.speed]/a.gain + c.delay*g[a.coordinate]
		}
		r.onSpeed[i], r.onNear[i] = onSpeed, g[a.coordinate]+c.inverse*onSpeed
		total += math.Abs(r.onNear[i])*r.near.base[i].rad + math.Abs(onSpeed)*(math.Abs(c.inverse)*r.far.base[i].rad+c.slack[i])
	}
	near = math.Sqrt(math.Abs(r.near.shape.apply(r.pullNear, r.onNear)))
	far = math.Sqrt(math.Abs(r.far.shape.apply(r.pullFar, r.onSpeed)))
	return total + near + math.Abs(c.inverse)*far, near, far
}

// least returns the least of g·(x − origin) over the region, and writes an x − origin that attains it.
func (r *region) least(point, g []float64) float64 {
	c, value := &r.corners[0], 0.0
	for k := range r.corners {
		reach, _, _ := r.reach(&r.corners[k], g)
		if v := dot(g, r.corners[k].centre) - reach; k == 0 || !(v >= value) {
			c, value = &r.corners[k], v
		}
	}
	_, near, far := r.reach(c, g)
	for j, radius := range r.hidden {
		point[j] = c.centre[j] - math.Copysign(radius, g[j])
	}
	for i := range r.axes {
		a := &r.axes[i]
		e := -r.pullNear[i]/(near+tiny) - math.Copysign(r.near.base[i].rad, r.onNear[i])
		if a.speed >= 0 {
			other := r.pullFar[i]/(far+tiny) + math.Copysign(r.far.base[i].rad, r.onSpeed[i])
			speed := c.inverse*e - math.Abs(c.inverse)*other - math.Copysign(c.slack[i], r.onSpeed[i])
			point[a.speed] += speed / a.gain
			e += c.delay * speed
		}
		point[a.coordinate] += e
	}
	return value
}

// norm bounds √(δᵀHδ), for δ from a corner's centre to a point of it and H positive semidefinite, by the triangle
// inequality over the corner's parts.
func (r *region) norm(c *corner, h matrix) float64 {
	hidden := 0.0
	for j, radius := range r.hidden {
		if radius > 0 {
			hidden += radius * absDot(h[j], r.hidden)
		}
	}
	r.restrict(h, 1, c.inverse, c.delay)
	sum := math.Sqrt(hidden) + r.ellipsoidNorm(r.near.shape)
	for i := range r.axes {
		r.onNear[i], r.onSpeed[i] = r.near.base[i].rad, math.Abs(c.inverse)*r.far.base[i].rad+c.slack[i]
	}
	sum += r.boxNorm(r.onNear)
	r.restrict(h, 0, 1, c.delay)
	return sum + math.Abs(c.inverse)*r.ellipsoidNorm(r.far.shape) + r.boxNorm(r.onSpeed)
}

// restrict writes to r.form the form of H in e, where δ(gain·v) = speed·e and δθ = pose·e + delay·δ(gain·v).
func (r *region) restrict(h matrix, pose, speed, delay float64) {
	shares := func(a *axis) (v int, onPose, onSpeed float64) {
		if a.speed < 0 {
			return 0, pose, 0
		}
		return a.speed, pose + delay*speed, speed / a.gain
	}
	for i := range r.axes {
		v, p, s := shares(&r.axes[i])
		poseRow, speedRow := h[r.axes[i].coordinate], h[v]
		for j := range i + 1 {
			w, q, t := shares(&r.axes[j])
			x := r.axes[j].coordinate
			r.form[i][j] = p*(q*poseRow[x]+t*poseRow[w]) + s*(q*speedRow[x]+t*speedRow[w])
			r.form[j][i] = r.form[i][j]
		}
	}
}

// ellipsoidNorm bounds √(eᵀFe) on an ellipsoid. Its square is the largest eigenvalue of F·shape; all of them are
// real, so the root of the sum of their squares, the trace of (F·shape)², is no less.
func (r *region) ellipsoidNorm(shape matrix) float64 {
	for i, row := range r.form {
		shape.apply(r.product[i], row)
	}
	trace := 0.0
	for i, row := range r.product {
		for j, entry := range row {
			trace += entry * r.product[j][i]
		}
	}
	return math.Sqrt(math.Sqrt(math.Abs(trace)))
}

func (r *region) boxNorm(radius []float64) float64 {
	sum := 0.0
	for i, row := range r.form {
		sum += radius[i] * absDot(row, radius)
	}
	return math.Sqrt(sum)
}
