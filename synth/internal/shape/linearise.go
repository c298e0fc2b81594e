package shape

import (
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// row is a linearised condition, value + slopes·step ≤ 0, over the policy's gains and then one set's parameters.
type row struct {
	value  float64
	slopes []float64
	cut    *cut
}

// local is one track's share of the model of a round.
type local struct {
	// stiff lists the parameters that move reluctantly: giving up decay or delay would be the cheapest way to mend any failure.
	stiff []int
	// scaling lists, in order, the parameters that scale the set when they move alike. Linear terms do not feel that.
	scaling  []int
	stride   float64
	round    int
	rows     []row
	gradient []float64     // of the merit, by the set's parameters
	metric   *mat.SymDense // the size of a change of the gains, as this set feels it
}

// Weights of the rows, such that a squared row of 1 costs 1/2.
const (
	decreaseWeight = 4  // per α
	limitWeight    = 20 // per unit of logarithm
)

// leastStride keeps failures quick to mend. A track whose stride is shorter pursues its merit less eagerly instead.
const leastStride = 0.5

const nudge = 1e-6

// linearise builds the track's model. Gains is the number of the policy's gains that may move; urgency
// is the share of its worth that the stress is given.
func (t *track) linearise(gains int, urgency float64) local {
	l, step := local{scaling: t.layout.scaling(t.set), stiff: []int{t.layout.size - len(t.set.Logs) + logDecay}, round: t.round, stride: max(t.stride, leastStride), gradient: make([]float64, t.layout.size)}, make([]float64, t.layout.size)
	own := t.geometryOf(t.set.F)
	judges, merit := make([]*judge, gains+t.layout.size), t.merit(t.set, own)
	var plain []row // these depend on the set alone
	for _, value := range slices.Concat(t.dips(own), t.excesses(t.set, own)) {
		plain = append(plain, row{value, make([]float64, len(judges)), &cut{}})
	}
	for k := range gains {
		policy := t.policy.With(t.policy.Gains)
		policy.Gains[k] += nudge
		judges[k] = t.newJudge(policy, t.set)
	}
	for k := range step {
		step[k] = nudge
		set, g := t.layout.apply(t.set, step), own
		if step[k] = 0; k < len(t.layout.form) {
			g = t.geometryOf(set.F)
		} else {
			judges[gains+k] = t.newJudge(t.policy, set)
		}
		if k < len(t.layout.form) || k >= len(step)-len(set.Logs) { // the weights are worth nothing in themselves
			l.gradient[k] = (t.merit(set, g) - merit) / nudge
			for i, value := range slices.Concat(t.dips(g), t.excesses(set, g)) {
				plain[i].slopes[gains+k] = (value - plain[i].value) / nudge
			}
		}
	}
	quick := newSensitivity(t.judge, judges, gains)
	eagerness := t.stride / l.stride
	floats.Scale(eagerness, l.gradient)
	dips := len(t.dips(own))
	for _, r := range plain[:dips] {
		l.rows = append(l.rows, weighted(r, limitWeight))
	}
	targets := plain[dips:]
	for _, c := range t.cuts {
		weight := float64(limitWeight)
		if c.condition == 0 {
			weight = decreaseWeight / t.decay
		}
		if c.condition == 0 && c.value > -20*t.decay || c.value > -0.3 {
			l.rows = append(l.rows, weighted(row{c.value, t.slopes(c, judges, gains, quick), c}, weight))
		}
	}
	for k := range t.conditions {
		if target, ok := t.targets[k]; ok {
			c := t.worstCut(k)
			targets = append(targets, weighted(row{c.value - target, t.slopes(c, judges, gains, quick), c}, -1))
		}
	}
	for _, r := range targets { // a target pulls with a force that does not grow with the shortfall
		l.rows = append(l.rows, weighted(r, math.Sqrt(eagerness*worth[t.set.Kind].target/max(r.value, 0.02))))
	}
	if t.set.Kind == certs.Sampled {
		stress := t.layout.size - len(t.set.Logs) + logStress
		if l.gradient[stress] *= urgency; t.set.Logs[logStress] > -0.1 {
			l.stiff = append(l.stiff, stress)
		}
		r := row{t.set.Logs[logStress] - fullStress, make([]float64, len(judges)), &cut{}}
		r.slopes[len(judges)-len(t.set.Logs)+logStress] = 1
		l.rows = append(l.rows, weighted(r, limitWeight))
	}
	if gains > 0 {
		l.metric = t.gainMetric()
	}
	return l
}

func weighted(r row, weight float64) row {
	floats.Scale(weight, r.slopes)
	r.value *= weight
	return r
}

// slopes returns the derivatives of a cut's value. A change of V both changes V̇ at the point, and slides the point
// along its ray.
func (t *track) slopes(c *cut, judges []*judge, gains int, quick *sensitivity) []float64 {
	p, tested, slopes := t.point, t.conditions[c.condition], make([]float64, len(judges))
	p.moveTo(t.set.F, c.direction, c.along*(1-nudge))
	p.complete(t.set.F)
	nearerValue, nearerV := t.value(tested, p), p.v
	p.moveTo(t.set.F, c.direction, c.along)
	p.complete(t.set.F)
	value := t.value(tested, p)
	byV, whitenedRate := -(value-nearerValue)/max(p.v-nearerV, 0.1*nudge*p.v), make([]float64, len(p.a))
	if tested.test == decrease {
		rate := make([]float64, len(p.a))
		p.rate(rate, t.worstRows(p))
		vector.Multiply(whitenedRate, t.set.F, rate)
		byV -= (value - t.decay) / p.v
	}
	for k, place := range t.layout.form {
		i, j := place[0], place[1]
		slopes[gains+k] = byV*p.whitened[i]*p.whitened[j] + (p.whitened[i]*whitenedRate[j]+p.whitened[j]*whitenedRate[i])/p.v
		if i != j {
			slopes[gains+k] *= 2
		}
	}
	if tested.test == decrease && quick != nil {
		quick.fill(slopes, p)
		return slopes
	}
	for k, j := range judges {
		if j != nil && tested.test != extent && tested.test != view {
			slopes[k] = (j.value(tested, p) - value) / nudge
		}
	}
	return slopes
}

// gainMetric measures a change of the gains by the change of ȧ on the set's boundary, in V's own norm, relative to ȧ.
func (t *track) gainMetric() *mat.SymDense {
	const samples = 100
	p, terms := t.point, t.policy.Terms
	n, _ := t.colour.Dims()
	metric, speed := mat.NewSymDense(len(terms), nil), 0.0
	x, direction, rate, features := make([]float64, n), make([]float64, n), make([]float64, len(p.a)), make([]float64, len(terms))
	effects, unit, idle := mat.NewDense(len(t.rows), len(p.a), nil), make([]float64, len(t.rows)), make([]float64, len(p.a))
	for range samples {
		for k := range x {
			x[k] = t.rng.NormFloat64()
		}
		vector.Multiply(direction, t.colour, x)
		p.reach(t.set.F, direction, 1, 1/floats.Norm(x, 2))
		p.complete(t.set.F)
		t.policy.Eval(t.rows, p.arguments)
		p.rate(rate, t.rows)
		whitened := slices.Clone(rate)
		vector.Multiply(whitened, t.set.F, rate)
		speed += vector.Dot(whitened, whitened)
		p.rate(idle, unit)
		for r := range unit {
			unit[r] = 1
			p.rate(rate, unit)
			unit[r] = 0
			vector.Multiply(effects.RawRowView(r), t.set.F, floats.SubTo(rate, rate, idle))
		}
		for j := t.policy.Latent; j < len(p.arguments) && t.set.Kind != certs.Ideal; j++ { // gains that only carry noise count too
			p.arguments[j] += t.rng.NormFloat64() * t.world.KeypointError / math.Sqrt(t.set.inner()*float64(n))
		}
		if t.set.Kind == certs.Sampled { // and so do those that only carry stale values
			t.policy.Eval(t.rows, p.arguments)
			age := 3 * t.world.Timing.MaxAge().Seconds()
			vector.AddScaled(p.arguments[:t.policy.Latent], age*t.rng.NormFloat64(), t.rows[t.Inputs:])
			vector.AddScaled(p.arguments[t.policy.Latent:], age*t.rng.NormFloat64(), p.keypointRate)
		}
		overlap := vector.Products(effects, effects)
		for k, term := range terms {
			features[k] = term.Factor.Eval(p.arguments)
		}
		for k, term := range terms {
			row, overlaps := metric.RawSymmetric().Data[k*len(terms):], overlap.RawRowView(term.Row)
			for i := k; i < len(terms); i++ {
				row[i] += features[i] * features[k] * overlaps[terms[i].Row]
			}
		}
	}
	// One fast mode must not make every change look small.
	metric.ScaleSym(float64(n)/min(speed, 50*samples*t.pace*t.pace), metric)
	return metric
}
