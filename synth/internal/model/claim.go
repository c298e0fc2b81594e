package model

import (
	"fmt"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/poly"
)

// World is what the real loop has to live with.
type World struct {
	KeypointError float64            // 0 when there is no network
	Region        map[string]float64 // where that error was measured
	Timing        certs.Timing
}

// Candidate is a guess at a claim about the set V ≤ 1, for the prover to try.
type Candidate struct {
	Kind  certs.Kind
	V     poly.Float
	Inner float64

	// For a sampled claim:
	Decay   float64
	History float64
	Weights map[string][]float64 // square matrices, by rows
}

// Lifted returns the candidate with a V of at least the given degree, and the same sets.
func (c Candidate) Lifted(degree int) Candidate {
	const share = 0.1
	power, inner := c.V, c.Inner
	for power.Degree() < degree {
		power, inner = power.Mul(c.V), inner*c.Inner
	}
	c.V, c.Inner = c.V.Scale(1-share).Add(power.Scale(share)), (1-share)*c.Inner+share*inner
	return c
}

// Unsampleable says why the theorem behind the sampled claim does not cover a policy on this plant; "" if it does.
func (m *Model) Unsampleable(p Policy) string {
	if !p.Linear() {
		return "that claim covers only policies of degree 1"
	}
	for j, sensed := range m.Sensed {
		for i, numerator := range m.Numerators {
			driven := slices.ContainsFunc(numerator.Support(), func(t poly.Monomial) bool { return t != poly.One && int(t[len(t)-1]) >= m.States })
			if len(sensed.Derivative(i)) > 0 && (driven || m.Plant.System.Divided[i]) {
				return fmt.Sprintf("that claim needs the rate of %s to be a polynomial of the state, with no input in it", m.Plant.Outputs[j])
			}
		}
	}
	return ""
}
