package prove

import (
	"math"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/sos"
)

// Cost is what one proof of decrease takes. It is worked out from the program's size and never timed, so that the
// same steps are taken on every machine.
type Cost struct {
	sos.Size
}

// Seconds is the processor time of one solve on the machine of docs/results.md. docs/continuous-synthesis.md has the measurements.
func (c Cost) Seconds() float64 {
	const start, thousandRows, power = 0.05, 0.6, 2.5
	return start + thousandRows*math.Pow(float64(c.Rows)/1000, power)
}

// allowance is the time that a step may take if it only makes a claim better, in the seconds of Cost.
const allowance = 60

// About how many solves some such steps make.
const (
	bisectionSolves = 8
	// RoundSolves is for one Round, whose programs have unknowns besides, and so count several times.
	RoundSolves = 10
)

// Affords reports whether a step of so many solves is worth its time, if the run can do without it.
func (c Cost) Affords(solves int) bool { return float64(solves)*c.Seconds() <= allowance }

// Cost returns that of a kind of claim, with a V of some degree if that kind can have one. It reads only which terms
// the policy has.
func (p Prover) Cost(kind certs.Kind, policy model.Policy, degree int) Cost {
	size, err := sos.SizeOf(p.state(p.typical(kind, policy, degree)).decrease()[0])
	if err != nil { // too large even to size
		size.Rows = math.MaxInt32
	}
	return Cost{size}
}

// typical returns a claim in which no term is missing by chance.
func (p Prover) typical(kind certs.Kind, policy model.Policy, degree int) Claim {
	unequal := func(k int) float64 { return 1 / math.Sqrt(float64(k+2)) }
	n, v := p.Model.States+policy.Latent, poly.Float{}
	for k, m := range poly.Monomials(poly.Span(0, n), 2, 2) {
		if m[0] == m[1] {
			v[m] = float64(n)
		} else if p.Model.Even(m) {
			v[m] = unequal(k)
		}
	}
	policy = policy.With(policy.Gains)
	for k := range policy.Gains {
		policy.Gains[k] = unequal(k)
	}
	c := p.at(Claim{Candidate: model.Candidate{Kind: kind, V: v, Inner: 0.5}, Policy: policy}, 1)
	if kind != certs.Sampled {
		c.Candidate = c.Lifted(degree)
	} else {
		push, drift := diagonal(policy.Inputs, 1), diagonal(policy.Latent, 1)
		c.Decay, c.Weights = 1, map[string][]float64{"push": push, "drift": drift}
		for _, channel := range p.World.Channels() {
			first, end := channel.Rows(policy)
			c.Weights[channel.Name] = diagonal(end-first, 1)
		}
	}
	return c
}
