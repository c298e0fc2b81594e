package synth

import (
	"context"
	"errors"
	"fmt"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/shape"
)

// descentMethod is the paper's Method 2: gradient steps make the policy, and the proofs come after.
type descentMethod struct {
	*run
	latent int

	starts []opening
	design shape.Design
	proved []checked
}

func (m *descentMethod) first(ctx context.Context) (err error) {
	m.starts, err = m.openings(ctx, m.latent)
	return err
}

// improve gives the better half of the starts a trial, and shapes the leader to the end.
func (m *descentMethod) improve(ctx context.Context) (err error) {
	var leader *shape.Design
	kinds := m.coverable(m.starts[0].Policy, m.Claims)
	for _, o := range m.starts[:trials(len(m.starts))] {
		design, err := shaper{run: m.run, label: fmt.Sprint("start ", o.Start+1)}.trial(o.Policy, kinds)
		if errors.Is(err, shape.ErrUnstable) {
			continue
		}
		if err == nil && leader == nil {
			err = m.offerEarly(ctx, design, kinds)
		}
		if err != nil {
			return err
		}
		if leader == nil || design.Merit > leader.Merit {
			leader = &design
		}
	}
	if leader == nil {
		return m.abandon(m.Claims[0], shape.ErrUnstable.Error())
	}
	m.design, err = shaper{run: m.run, label: "descent"}.refine(*leader, kinds)
	return err
}

func trials(starts int) int { return (starts + 1) / 2 }

func (m *descentMethod) prove(ctx context.Context) (result Result, err error) {
	result, m.proved, err = m.certify(ctx, Descent, m.design, nil)
	return result, err
}

// earlySolves is the price of an early bundle. It takes a few, but is thrown away if the run ends well.
const earlySolves = 40

// offerEarly offers a first bundle, with only the weakest claim, if that is quick to prove.
func (m *descentMethod) offerEarly(ctx context.Context, design shape.Design, kinds []certs.Kind) error {
	if len(kinds) == 0 || kinds[0] == certs.Sampled || !m.prover.Cost(kinds[0], design.Policy, 2).Affords(earlySolves) {
		return nil
	}
	design = design.Extended(kinds[:len(kinds)-1])
	c, err := m.prover.Prove(ctx, design.Policy, m.shapingProblem(true).Candidate(design.Policy, design.Sets[0]))
	var result checked
	if err == nil {
		result, err = m.checkOnce(ctx, c)
	}
	if prove.Undecided(err) {
		m.log(fmt.Sprintf("no early bundle: %v", err))
		return nil
	} else if err != nil {
		return err
	}
	return m.offer(Descent, result)
}
