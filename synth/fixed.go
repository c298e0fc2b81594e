package synth

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/shape"
)

// fixedMethod makes every claim for a policy that stays as it is: only its sets improve.
type fixedMethod struct {
	*run
	name   Method
	latent int
	source func() (model.Policy, error)

	policy model.Policy
	lead   *prove.Claim // a claim about it that is proved already, if any
	design shape.Design
}

// lqg is the full-order regulator and Kalman filter.
func (r *run) lqg() method {
	return &fixedMethod{run: r, name: LQG, latent: len(r.model.Tangent), source: func() (model.Policy, error) {
		gains, err := r.system.LQG()
		if err != nil {
			return model.Policy{}, fmt.Errorf("%w: %w", ErrNotCertified, err)
		}
		return r.model.NewPolicy(gains, 1, 1), nil
	}}
}

// given is the policy of Options.Policy.
func (r *run) given() method {
	return &fixedMethod{run: r, name: "given", latent: len(r.Policy.Policy.Latent), source: func() (model.Policy, error) { return r.model.Import(r.Policy.Policy) }}
}

func (m *fixedMethod) first(context.Context) (err error) {
	m.policy, err = m.source()
	return err
}

func (m *fixedMethod) improve(context.Context) (err error) {
	kinds := slices.DeleteFunc(slices.Clone(m.Claims), func(kind certs.Kind) bool { return m.lead != nil && kind == m.lead.Kind })
	kinds = m.coverable(m.policy, kinds)
	s := shaper{run: m.run, label: string(m.name), frozen: true}
	if m.design, err = s.trial(m.policy, kinds); err == nil {
		m.design, err = s.refine(m.design, kinds)
	}
	if errors.Is(err, shape.ErrUnstable) { // the lead claim stands all the same
		m.giveUp(m.Claims[0], err.Error())
		m.design.Sets, err = nil, nil
	}
	return err
}

func (m *fixedMethod) prove(ctx context.Context) (Result, error) {
	result, _, err := m.certify(ctx, m.name, m.design, m.lead)
	return result, err
}
