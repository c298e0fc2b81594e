package prove

import (
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/model"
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
	l := s.loop()
	var all []sos.Obligation
	for _, r := range l.regimes() {
		o := s.seeing("decrease/"+r.letters, math.Sqrt(s.Level/s.Inner), r.where)
		if o.Raise = s.Raise; s.Implicit {
			o = s.implicit(o, r.rows)
		} else {
			o.Goal = l.fall(r.rows, nil)
		}
		all = append(all, o)
	}
	if s.sharp {
		s.sharpen(all)
	}
	return all
}

// Decrease returns a claim's obligations that V falls.
func (p Prover) Decrease(c Claim) []sos.Obligation { return p.state(p.at(c, c.Level)).decrease() }

// implicit completes an obligation with a variable b for each divided rate:
//
//	−∇V·b − Σ μ·(D·b − numerator) − … is SOS, with each μ free.
func (s statement) implicit(o sos.Obligation, rows []poly.Float) sos.Obligation {
	rates, divided := s.loop().rates(rows)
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
	m, l := s.Model.Inputs, s.loop()
	push := extend(o, "push", s.Model.Plant.Inputs, s.Weights["push"])
	drift := extend(o, "drift", s.names[s.Model.States:], s.Weights["drift"])
	rows = added(l.apply(vector(s.Model.States, s.Policy.Latent), s.Model.Sensed), slices.Concat(push, drift))
	byLatent, byKeypoints := l.apply(rows[m:], nil), s.keypointShareRates()
	stored = quadratic(s.Weights["drift"], drift).Neg()
	for _, channel := range s.World.Channels() {
		first, end := channel.Rows(s.Policy)
		rate := make([]poly.Float, end-first)
		if channel.Latent {
			rate = added(rate, byLatent[first:end])
		}
		if channel.Keypoints {
			rate = added(rate, byKeypoints[first:end])
		}
		stored = stored.Add(quadratic(s.Weights[channel.Name], rate).Scale(channel.Span * channel.Age))
	}
	return rows, stored, quadratic(s.Weights["push"], push)
}

// keypointShareRates returns the rate of the keypoints' share of each of a linear policy's rows.
func (s statement) keypointShareRates() []poly.Float {
	return s.loop().apply(nil, s.Model.KeypointRates())
}

// sampledDecrease is the obligation that
//
//	−D·(V̇ + αV + Σ span·age·ṗᵀRṗ − pushᵀS·push − driftᵀS·drift) − λ(ρ − V) is SOS.
func (s statement) sampledDecrease() sos.Obligation {
	o := s.on("decrease", nil)
	rows, stored, charge := s.delayed(&o)
	o.Goal, o.Raise = s.loop().fall(rows, s.V.Scale(s.Decay).Add(stored).Sub(charge)), s.Raise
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
	for _, limit := range model.Limits(s.Model.Plant.Inputs[input], input, -bound, bound) {
		all = append(all, s.on("slew/"+limit.Name, room(limit, s.keypointShareRates()[input])))
	}
	return all
}

// disturbances lists the obligations that each channel's weight is positive, and that the disturbances' charges are
// paid for by the channels' credits and by α·inner.
func (s statement) disturbances() []sos.Obligation {
	m, inputs, budget := s.Model.Inputs, s.Model.Plant.Inputs, s.Decay*s.Inner
	o := sos.Obligation{Name: "disturbance", Goal: constant(budget)}
	var all []sos.Obligation
	var stale [][]poly.Float // by channel, with an entry for each of the policy's rows
	for _, channel := range s.World.Channels() {
		weight := s.Weights[channel.Name]
		form := slices.Clone(weight)
		for i := range form {
			form[i] /= budget
		}
		first, end := channel.Rows(s.Policy)
		gap := extend(&o, channel.Name, slices.Concat(inputs, s.names[s.Model.States:])[first:end], form)
		stale = append(stale, append(make([]poly.Float, first), gap...))
		o.Goal = o.Goal.Add(quadratic(weight, gap).Scale(channel.Credit(s.Decay)))
		all = append(all, sos.Obligation{Name: "weight/" + channel.Name, Variables: o.Variables, Shape: o.Shape, Goal: quadratic(weight, gap)})
	}
	l := s.loop()
	disturbed := func(name string) []poly.Float { // the rows' error, given a keypoint error of its own
		w := s.errors(&o, name, 1)
		o.Where = append(o.Where, sos.Condition{Name: name, G: l.ball(w)})
		return added(l.apply(nil, w), stale...)
	}
	drift := disturbed("error")[m:]
	push := disturbed("earlier")[:m]
	for j, resolution := range s.World.Timing.Resolution {
		q := extend(&o, "rounding", inputs[j:j+1], []float64{1 / (resolution * resolution)})[0]
		o.Where = append(o.Where, sos.Condition{Name: "rounding/" + inputs[j], G: constant(resolution * resolution).Sub(q.Mul(q))})
		push[j] = push[j].Add(q)
	}
	o.Goal = o.Goal.Sub(quadratic(s.Weights["drift"], drift)).Sub(quadratic(s.Weights["push"], push))
	return append(all, o)
}
