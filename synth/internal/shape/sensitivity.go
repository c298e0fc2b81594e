package shape

import (
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/linear"
	"github.com/basin-control/basin/synth/internal/vector"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// sensitivity gives the slopes of the condition decrease, for a linear policy that does not saturate, without a call of
// each nudged judge at each cut.
//
// A small change leaves the worst disturbance where it is. With m half the gradient by the policy's rows there, and r
// the rates of the policy's arguments, the condition then changes by (2m·Δrows + mᵀΔspread·m + rᵀΔstored·r)/V + Δα.
type sensitivity struct {
	*judge
	forms    [][]float64 // for each judge, the slopes of its spread and stored forms; nil if it is nil
	decays   []float64
	features []float64
	gains    int
}

// newSensitivity returns nil where the formula does not apply.
func newSensitivity(base *judge, judges []*judge, gains int) *sensitivity {
	if base.saturates || !base.policy.Linear() {
		return nil
	}
	own := base.disturbanceForms()
	s := &sensitivity{judge: base, forms: make([][]float64, len(judges)), decays: make([]float64, len(judges)), gains: gains}
	for k, j := range judges {
		if j != nil {
			s.forms[k], s.decays[k] = j.disturbanceForms(), (j.decay-base.decay)/nudge
			floats.Sub(s.forms[k], own)
			floats.Scale(1/nudge, s.forms[k])
		}
	}
	return s
}

// disturbanceForms lists the lower triangles of the forms by which disturbances enter the condition.
func (j *judge) disturbanceForms() []float64 {
	var forms []*mat.Dense
	switch j.set.Kind {
	case certs.Perception:
		gains := j.Jacobian(j.policy).Slice(0, len(j.rows), j.policy.Latent, j.policy.Latent+j.Outputs)
		forms = append(forms, scaled(j.errorVariance(logError), linear.Product(gains, gains.T())))
	case certs.Sampled:
		forms = append(forms, j.delays.pushSpread, j.delays.driftSpread, j.delays.stored)
	}
	entries := []float64{}
	for _, form := range forms {
		for i := range form.RawMatrix().Rows {
			entries = append(entries, form.RawRowView(i)[:i+1]...)
		}
	}
	return entries
}

// fill writes the slopes at the point where the judge has just tested decrease.
func (s *sensitivity) fill(slopes []float64, p *point) {
	m := floats.ScaleTo(make([]float64, len(p.pull)), 0.5, p.pull)
	var vectors [][]float64
	switch s.set.Kind {
	case certs.Perception:
		vectors = append(vectors, m)
	case certs.Sampled:
		d := s.delays
		copy(d.rates, s.worst[s.Inputs:])
		vector.Multiply(d.storedRates, d.stored, d.rates)
		floats.Add(m[s.Inputs:], d.storedRates[:s.policy.Latent])
		vectors = append(vectors, m[:s.Inputs], m[s.Inputs:], d.rates)
	}
	s.features = s.features[:0]
	for _, v := range vectors {
		for i := range v {
			for _, other := range v[:i] {
				s.features = append(s.features, 2*v[i]*other)
			}
			s.features = append(s.features, v[i]*v[i])
		}
	}
	for k, form := range s.forms {
		if form != nil {
			slopes[k] = vector.Dot(form, s.features)/p.v + s.decays[k]
		}
	}
	for k, term := range s.policy.Terms[:s.gains] {
		slopes[k] += 2 * m[term.Row] * term.Factor.Eval(p.arguments) / p.v
	}
}
