package prove

import (
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/sos"
)

// decrease lists the obligations that V falls, one for each way in which the inputs can saturate:
//
//	−D·V̇ − λ(ρ − V) − λᵢ(V − inner) − λ_w(w̄² − ‖w‖²) − Σ λₖ·(the regime's conditions) is SOS.
//
// An ideal claim has neither the inner level nor the error. Strictness needs no term of its own: the solver returns
// positive definite Gram matrices, which have room for the checker's margin.
func (s statement) decrease() []sos.Obligation {
	if s.Kind == certs.Sampled {
		return []sos.Obligation{s.sampledDecrease()}
	}
	o := s.on("decrease/", nil)
	if o.Raise = s.Raise; s.Kind == certs.Perception {
		o.Where = append(o.Where, sos.Condition{Name: "inner", G: s.V.Sub(constant(s.Inner))})
	}
	rows := s.sensed(&o, math.Sqrt(s.Level/s.Inner))
	return s.regimes(o, rows, 0)
}

// regimes splits an obligation by the saturation of each input from the given one on.
func (s statement) regimes(o sos.Obligation, rows []poly.Float, input int) []sos.Obligation {
	if input == s.Model.Inputs {
		if s.Implicit {
			return []sos.Obligation{s.implicit(o, rows)}
		}
		o.Goal = s.cleared(rows, nil).Neg()
		return []sos.Obligation{o}
	}
	branch := func(letter string, value poly.Float, conditions ...sos.Condition) []sos.Obligation {
		next, nextRows := o, slices.Clone(rows)
		next.Name, next.Where, nextRows[input] = o.Name+letter, slices.Concat(o.Where, conditions), value
		return s.regimes(next, nextRows, input+1)
	}
	var all []sos.Obligation
	var free []sos.Condition
	name := s.Model.Plant.Inputs[input]
	for _, side := range sides(s.Model.Low[input], s.Model.High[input]) {
		if key, room := name+"/"+side.name, side.room(rows[input]); slices.Contains(s.Saturates, key) {
			free = append(free, sos.Condition{Name: key, G: room})
			all = append(all, branch(side.name[:1], constant(side.value), sos.Condition{Name: key, G: room.Neg()})...)
		}
	}
	if len(free) == 2 {
		free = append(free, sos.Condition{Name: name + "/between", G: free[0].G.Mul(free[1].G)})
	}
	return append(branch("f", rows[input], free...), all...)
}

// implicit completes an obligation with a variable b for each divided rate:
//
//	−∇V·b − Σ μ·(D·b − numerator) − … is SOS, with each μ free.
func (s statement) implicit(o sos.Obligation, rows []poly.Float) sos.Obligation {
	rates, divided := s.numerators(rows)
	for i := range rates {
		if divided[i] {
			b := extend(&o, "rate", s.names[i:i+1], []float64{1 / s.spread(i)})[0]
			o.Where = append(slices.Clip(o.Where), sos.Condition{Name: "rate." + s.names[i], G: s.Model.Denominator.Mul(b).Sub(rates[i]), Equation: true})
			rates[i] = b
		}
	}
	o.Goal = s.V.Along(rates).Neg()
	return o
}

// spread is the square of a variable's size on the set, roughly.
func (s statement) spread(variable int) float64 {
	return linear.Inverse(s.Shape).At(variable, variable)
}

// delayed gives an obligation the disturbances of a sampled claim. It returns the policy's rows with them added, what
// flows into the delay terms less the drift's charge, and the push's charge.
func (s statement) delayed(o *sos.Obligation) (rows []poly.Float, stored, charge poly.Float) {
	m := s.Model.Inputs
	push := extend(o, "push", s.Model.Plant.Inputs, s.Weights["push"])
	drift := extend(o, "drift", s.names[s.Model.States:], s.Weights["drift"])
	rows = added(s.apply(vector(s.Model.States, s.Policy.Latent), s.Model.Sensed), slices.Concat(push, drift))
	byLatent, byKeypoints := s.apply(rows[m:], nil), s.keypointShareRates()
	signals := [4][]poly.Float{byKeypoints[m:], byLatent[m:], added(byLatent[:m], byKeypoints[:m]), byKeypoints[:m]}
	stored = quadratic(s.Weights["drift"], drift).Neg()
	for k, channel := range s.World.Channels() {
		stored = stored.Add(quadratic(s.Weights[channel.Name], signals[k]).Scale(channel.Span * channel.Age))
	}
	return rows, stored, quadratic(s.Weights["push"], push)
}

// keypointShareRates returns the rate of the keypoints' share of each of a linear policy's rows.
func (s statement) keypointShareRates() []poly.Float {
	system := &s.Model.Plant.System
	var rates []poly.Float
	for _, sensed := range system.Sensed {
		rates = append(rates, poly.ToFloat(sensed.Along(system.Drift).Reduce(system.Spheres)))
	}
	return s.apply(nil, rates)
}

// sampledDecrease is the obligation that
//
//	−D·(V̇ + αV + Σ span·age·ṗᵀRṗ − pushᵀS·push − driftᵀS·drift) − λ(ρ − V) is SOS.
func (s statement) sampledDecrease() sos.Obligation {
	o := s.on("decrease", nil)
	rows, stored, charge := s.delayed(&o)
	o.Goal, o.Raise = s.cleared(rows, s.V.Scale(s.Decay).Add(stored).Sub(charge)).Neg(), s.Raise
	return o
}

// history is the obligation that no more than History flows into the delay terms.
func (s statement) history() sos.Obligation {
	o := s.on("history", nil)
	_, stored, _ := s.delayed(&o)
	o.Goal = constant(s.History).Sub(stored)
	return o
}

// slews lists the obligations that the rate of the keypoints' share of a command is within ±bound.
func (s statement) slews(input int, bound float64) []sos.Obligation {
	var all []sos.Obligation
	for _, side := range sides(-bound, bound) {
		all = append(all, s.on("slew/"+s.Model.Plant.Inputs[input]+"/"+side.name, side.room(s.keypointShareRates()[input])))
	}
	return all
}

// disturbances lists the obligations that each channel's weight is positive, and that the disturbances' charges are
// paid for by the channels' credits and by α·inner.
func (s statement) disturbances() []sos.Obligation {
	m, inputs, budget := s.Model.Inputs, s.Model.Plant.Inputs, s.Decay*s.Inner
	o := sos.Obligation{Name: "disturbance", Goal: constant(budget)}
	var stale [4][]poly.Float
	var all []sos.Obligation
	for k, channel := range s.World.Channels() {
		weight := s.Weights[channel.Name]
		form := slices.Clone(weight)
		for i := range form {
			form[i] /= budget
		}
		stale[k] = extend(&o, channel.Name, [2][]string{s.names[s.Model.States:], inputs}[k/2], form)
		o.Goal = o.Goal.Add(quadratic(weight, stale[k]).Scale(1 - s.Decay*channel.Age))
		all = append(all, sos.Obligation{Name: "weight/" + channel.Name, Variables: o.Variables, Shape: o.Shape, Goal: quadratic(weight, stale[k])})
	}
	drift := added(s.apply(nil, s.withError(&o, "error", 1))[m:], stale[0], stale[1])
	push := added(s.apply(nil, s.withError(&o, "earlier", 1))[:m], stale[2], stale[3])
	for j, resolution := range s.World.Timing.Resolution {
		q := extend(&o, "rounding", inputs[j:j+1], []float64{1 / (resolution * resolution)})[0]
		o.Where = append(o.Where, sos.Condition{Name: "rounding/" + inputs[j], G: constant(resolution * resolution).Sub(q.Mul(q))})
		push[j] = push[j].Add(q)
	}
	o.Goal = o.Goal.Sub(quadratic(s.Weights["drift"], drift)).Sub(quadratic(s.Weights["push"], push))
	return append(all, o)
}
