package shape

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// cut is a place at which a condition came close to failing. It is a ray and a level of V, so it follows the set
// as that changes.
type cut struct {
	condition int
	direction []float64
	level     float64
	unit      []float64 // the direction where the set is a ball, once it has been needed
	along     float64   // where the ray last met the level
	value     float64
	active    int // the last round in which it shaped the step
}

// hunter keeps the cuts of one set, and looks for more.
type hunter struct {
	*judge
	conditions []condition // decrease is first
	cuts       []*cut
	point      *point
	rng        *rand.Rand
	round      int

	quadratic      *mat.SymDense // V's form near the goal
	whiten, colour *mat.Dense    // from offsets to the unit ball, for the set's tangent form, and back
}

// turnTo makes the hunter judge another design, and evaluates its cuts again. It reports false for a degenerate one.
func (h *hunter) turnTo(j *judge) bool {
	var factor mat.Cholesky
	if j == nil {
		return false
	}
	g := j.geometryOf(j.set.F)
	if !factor.Factorize(g.tangent) {
		return false
	}
	h.judge, h.quadratic, h.whiten = j, g.quadratic, mat.DenseCopyOf(factor.RawU())
	h.colour = linear.Inverse(h.whiten)
	p, was, coordinates := h.point, make([]float64, len(h.point.a)), h.Coordinates(j.policy.Latent)
	before, after := p.bend, h.bendOf(j.set.F)
	for _, c := range h.cuts { // aim each ray at the point where its cut was
		p.bend = before
		p.lift(c.direction, c.along)
		copy(was, p.a)
		p.bend = after
		p.lift(c.direction, c.along)
		for k, i := range coordinates {
			c.direction[k] += (was[i] - p.a[i]) / c.along
		}
		c.unit = nil
		h.evaluate(c)
	}
	p.bend = after
	return true
}

// evaluate puts the hunter's point at a cut, and updates the cut's value.
func (h *hunter) evaluate(c *cut) {
	c.along, _ = h.point.reach(h.set.F, c.direction, c.level, c.along)
	h.point.complete(h.set.F)
	if c.value = h.value(h.conditions[c.condition], h.point); math.IsNaN(c.value) {
		c.value, c.along = math.Inf(1), 1
	}
}

// worst returns the cut of a condition with the highest value.
func (h *hunter) worstCut(condition int) *cut {
	worst := &cut{value: math.Inf(-1)}
	for _, c := range h.cuts {
		if c.condition == condition && c.value > worst.value {
			worst = c
		}
	}
	return worst
}

// hunt climbs from some old cuts and some random rays, and keeps what it finds. Effort is the number of climbs for
// the condition decrease.
func (h *hunter) hunt(effort int) {
	h.round++
	slices.SortStableFunc(h.cuts, func(a, b *cut) int { return cmp.Compare(b.value, a.value) })
	old := slices.DeleteFunc(slices.Clone(h.cuts), func(c *cut) bool { return c.condition != 0 })
	for k := range effort {
		if u := h.rng.Float64(); k%2 == 0 && len(old) > 0 {
			from := old[int(math.Pow(u, float64(1+k%4))*float64(len(old)))]
			level := from.level
			if k%8 == 0 {
				level = h.randomLevel()
			}
			h.climb(0, from.direction, level, 15)
		} else {
			h.climb(0, nil, h.randomLevel(), 25)
		}
	}
	if effort > 0 {
		h.cutAtGoal()
	}
	for k := 1; k < len(h.conditions); k++ {
		best := h.worstCut(k)
		h.climb(k, best.direction, 1, 5)
		if effort > 0 && h.conditions[k].test == extent && (h.round+k)%2 == 0 { // a set's far ends are narrow, and few random rays lead there
			h.climb(0, floats.ScaleTo(make([]float64, len(best.direction)), float64(1-2*h.rng.IntN(2)), best.direction), 1, 15)
		}
		if best.direction != nil && h.conditions[k].test == extent { // an extent has a second side
			h.climb(k, floats.ScaleTo(make([]float64, len(best.direction)), -1, best.direction), 1, 5)
		}
		if h.round < 3 || (h.round+k)%8 == 0 {
			h.climb(k, nil, 1, 15)
		}
	}
}

// cutAtGoal adds the worst ray at the goal itself. A failure there, in however narrow a cone, leaves no level that can
// be proved. Decrease is a ratio of quadratic forms there, so that ray is an eigenvector, and needs no luck.
func (h *hunter) cutAtGoal() {
	const level = 1e-10
	var factor mat.Cholesky
	if !factor.Factorize(h.quadratic) {
		return
	}
	axes, n := linear.Inverse(factor.RawU().T()), h.quadratic.SymmetricDim() // its rows have V = 1, to second order
	form, c := mat.NewSymDense(n, nil), &cut{direction: make([]float64, n), level: level}
	for i := range n {
		for j := i; j >= 0; j-- {
			floats.AddTo(c.direction, axes.RawRowView(i), axes.RawRowView(j))
			c.along = math.Sqrt(level / 2)
			if h.evaluate(c); i == j {
				form.SetSym(i, i, c.value)
			} else {
				form.SetSym(j, i, c.value-(form.At(i, i)+form.At(j, j))/2)
			}
		}
	}
	var eigen mat.EigenSym
	if sum := mat.Sum(form); !math.IsNaN(sum) && !math.IsInf(sum, 0) && eigen.Factorize(form, true) {
		h.climb(0, linear.Product(axes.T(), eigen.RawQ().(*mat.Dense).ColView(n-1)).RawMatrix().Data, level, 0)
	}
}

// randomLevel favours the boundary, where the nonlinear terms are largest, and the goal's surroundings. Those have a
// wide range of sizes, because a V that leans on a versine is nearly flat along its angle, and can fail far down.
func (h *hunter) randomLevel() float64 {
	const (
		nearGoal, onBoundary = 0.2, 0.42   // shares of the draws
		smallest, small      = 0.001, 0.03 // radii near the goal
	)
	u := h.rng.Float64()
	radius := min(small+(1-small)*(u-nearGoal)/(1-nearGoal-onBoundary), 1)
	if u < nearGoal {
		radius = smallest * math.Pow(small/smallest, u/nearGoal)
	}
	return radius * radius
}

// probation is the number of rounds by which a cut that is far from failing counts as idle from the start.
const probation = 100

// A cut replaces a lesser one whose ray is within this cosine of its own, and whose radius is within this of it.
const sameRay, sameRadius = 0.998, 0.1

// climb maximises a condition over rays, from the given one or a random one, and adds the result to the cuts.
func (h *hunter) climb(condition int, direction []float64, level float64, iterations int) {
	n, _ := h.whiten.Dims()
	x := make([]float64, n)
	if len(direction) > 0 {
		vector.Multiply(x, h.whiten, direction)
	} else {
		for k := range x {
			x[k] = h.rng.NormFloat64()
		}
	}
	floats.Scale(1/floats.Norm(x, 2), x)
	c := &cut{condition: condition, direction: make([]float64, n), level: level, along: math.Sqrt(level), active: h.round}
	ascend(func(x []float64) float64 {
		vector.Multiply(c.direction, h.colour, x)
		floats.Scale(1/math.Sqrt(vector.Dot(x, x)), c.direction)
		h.evaluate(c)
		return c.value
	}, x, iterations)
	floats.Scale(1/floats.Norm(x, 2), x)
	c.unit = x
	if condition == 0 && c.value < -0.5*h.decay { // it has yet to earn a lasting place
		c.active -= probation
	}
	h.cuts = slices.DeleteFunc(h.cuts, func(old *cut) bool {
		if old.condition != condition || math.Abs(math.Sqrt(old.level)-math.Sqrt(level)) > sameRadius || old.value > c.value {
			return false
		}
		if old.unit == nil {
			old.unit = make([]float64, n)
			vector.Multiply(old.unit, h.whiten, old.direction)
			floats.Scale(1/floats.Norm(old.unit, 2), old.unit)
		}
		same := vector.Dot(old.unit, x) > sameRay
		if same {
			c.active = max(c.active, old.active)
		}
		return same
	})
	h.cuts = append(h.cuts, c)
}

// forget drops the cuts that have been idle longest, down to a number, and those of the simpler conditions that
// have been idle at all long.
func (h *hunter) forget(keep int) {
	best := make([]*cut, len(h.conditions))
	for k := range best {
		best[k] = h.worstCut(k)
		best[k].active = h.round
	}
	h.cuts = slices.DeleteFunc(h.cuts, func(c *cut) bool { return c.condition != 0 && c.active < h.round-3 })
	slices.SortStableFunc(h.cuts, func(a, b *cut) int { return b.active - a.active })
	h.cuts = h.cuts[:min(keep, len(h.cuts))]
}

// ascend runs BFGS uphill with difference quotients, in place, and makes its last evaluation at the result.
// It is called thousands of times a second on a few variables, which is why it is not gonum's.
func ascend(f func(x []float64) float64, x []float64, iterations int) {
	const h = 1e-5
	n := len(x)
	inverse := linear.Identity(n)
	buffer := make([]float64, 5*n)
	gradient, change, step, trial, bent := buffer[:n], buffer[n:2*n], buffer[2*n:3*n], buffer[3*n:4*n], buffer[4*n:]
	value := f(x)
	for iteration := range iterations {
		copy(change, gradient)
		for k := range x {
			x[k] += h
			gradient[k] = (f(x) - value) / h
			x[k] -= h
		}
		floats.Sub(change, gradient)
		if curvature := vector.Dot(change, step); iteration == 0 {
			inverse.Scale(0.5/(floats.Norm(gradient, 2)+1e-300), inverse)
		} else if curvature > 0 {
			vector.Multiply(bent, inverse, change)
			along := (1 + vector.Dot(change, bent)/curvature) / curvature
			for i := range n {
				vector.AddScaled(inverse.RawRowView(i), along*step[i]-bent[i]/curvature, step)
				vector.AddScaled(inverse.RawRowView(i), -step[i]/curvature, bent)
			}
		}
		vector.Multiply(step, inverse, gradient)
		floats.Scale(min(1, 0.7/floats.Norm(step, 2)), step)
		next := f(floats.AddTo(trial, x, step))
		for tries := 0; next <= value && tries < 4; tries++ {
			floats.Scale(0.25, step)
			next = f(floats.AddTo(trial, x, step))
		}
		if rose := next > value; !rose || math.IsInf(next, 1) {
			break
		}
		value = next
		if copy(x, trial); floats.Norm(step, 2) < 1e-4 {
			break
		}
	}
	f(x)
}
