package shape

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// cut is a place at which a condition came close to failing. It is a ray and a level of V, so it follows the set
// as that changes.
type cut struct {
	condition int
	direction []float64
	level     float64
	along     float64 // where the ray last met the level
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

	whiten, colour *mat.Dense // from offsets to the unit ball, for V's quadratic part, and back
}

// quadraticPart returns V's form near the goal, in offsets.
func (s *setting) quadraticPart(set Set) *mat.SymDense {
	n, _ := set.F.Dims()
	var form mat.SymDense
	form.SubsetSym(linear.Symmetric(gram(set.F)), s.Coordinates(n-s.States))
	return &form
}

// tangentForm returns the quadratic form, in offsets, of an ellipsoid that resembles the set.
//
// V's quadratic part alone would not do, as V can lean on a versine h ≈ θ²/2, which is of higher order. With the
// other variables at their best, V ≈ a·θ² + b·θ⁴/4 along an angle θ. The form is stiffened to reach 1 where that does.
func (s *setting) tangentForm(set Set) *mat.SymDense {
	form := s.quadraticPart(set)
	spread, wholeSpread := linear.Inverse(form), linear.Inverse(gram(set.F))
	for _, sphere := range s.Spheres {
		for _, sine := range sphere.Sines {
			k := slices.Index(s.Tangent, sine)
			a, b := 1/spread.At(k, k), 1/wholeSpread.At(sphere.Versine, sphere.Versine)
			form.SetSym(k, k, form.At(k, k)+(math.Sqrt(a*a+b)-a)/2)
		}
	}
	return form
}

// turnTo makes the hunter judge another design, and evaluates its cuts again. It reports false for a degenerate one.
func (h *hunter) turnTo(j *judge) bool {
	var factor mat.Cholesky
	if j == nil || !factor.Factorize(j.tangentForm(j.set)) {
		return false
	}
	h.judge, h.whiten = j, mat.DenseCopyOf(factor.RawU())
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

// randomLevel favours the boundary, where the nonlinear terms are largest, and the goal, where only linear ones count.
func (h *hunter) randomLevel() float64 {
	radius := min(max(2.5*h.rng.Float64()-0.4, 0.01), 1)
	return radius * radius
}

// probation is the number of rounds by which a cut that is far from failing counts as idle from the start.
const probation = 100

// climb maximises a condition over rays, from the given one or a random one, and adds the result to the cuts.
func (h *hunter) climb(condition int, direction []float64, level float64, iterations int) {
	n, _ := h.whiten.Dims()
	x := make([]float64, n)
	if len(direction) > 0 {
		multiply(x, h.whiten, direction)
	} else {
		for k := range x {
			x[k] = h.rng.NormFloat64()
		}
	}
	floats.Scale(1/floats.Norm(x, 2), x)
	c := &cut{condition: condition, direction: make([]float64, n), level: level, along: math.Sqrt(level), active: h.round}
	ascend(func(x []float64) float64 {
		multiply(c.direction, h.colour, x)
		floats.Scale(1/floats.Norm(x, 2), c.direction)
		h.evaluate(c)
		return c.value
	}, x, iterations)
	floats.Scale(1/floats.Norm(x, 2), x)
	other := make([]float64, n)
	if condition == 0 && c.value < -0.5*h.decay { // it has yet to earn a lasting place
		c.active -= probation
	}
	h.cuts = slices.DeleteFunc(h.cuts, func(old *cut) bool {
		if old.condition != condition || math.Abs(math.Sqrt(old.level)-math.Sqrt(level)) > 0.1 || old.value > c.value {
			return false
		}
		multiply(other, h.whiten, old.direction)
		same := floats.Dot(other, x) > 0.998*floats.Norm(other, 2)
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
		if curvature := floats.Dot(change, step); iteration == 0 {
			inverse.Scale(0.5/(floats.Norm(gradient, 2)+1e-300), inverse)
		} else if curvature > 0 {
			multiply(bent, inverse, change)
			along := (1 + floats.Dot(change, bent)/curvature) / curvature
			for i := range n {
				floats.AddScaled(inverse.RawRowView(i), along*step[i]-bent[i]/curvature, step)
				floats.AddScaled(inverse.RawRowView(i), -step[i]/curvature, bent)
			}
		}
		multiply(step, inverse, gradient)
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
