package synth

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
)

// alternationMethod is the paper's Method 1: its Algorithm 1 on the ideal claim, and then, if there is a network, with
// the keypoint error. The policy is proved stable after every step. The other claims are made for the last policy.
type alternationMethod struct{ fixedMethod }

func newAlternation(r *run, latent int) method {
	return &alternationMethod{fixedMethod{run: r, name: Alternation, latent: latent}}
}

// ballSolves is about how many it takes to find the first V on a ball, and to grow that into a set of some use.
const ballSolves = 2 * prove.RoundSolves

// first proves a first policy stable. Where a ball is too slow a start, one pass of shaping gives V and the policy.
func (m *alternationMethod) first(ctx context.Context) error {
	starts, err := m.openings(ctx, m.latent)
	if err != nil {
		return err
	}
	problem := m.shapingProblem(true)
	start, err := problem.Start(starts[0].Policy, certs.Ideal)
	if err != nil {
		return m.abandon(m.Claims[0], err.Error())
	}
	onBall := m.prover.Cost(certs.Ideal, start.Policy, 2).Affords(ballSolves)
	if !onBall {
		if start, err = (shaper{run: m.run, label: "first policy"}).passes(start, 1, 0); err != nil {
			return err
		}
	}
	lead, err := remember(ctx, m.memory, fmt.Sprint("first/", m.latent), func() (prove.Claim, error) {
		candidate := problem.Candidate(start.Policy, start.Sets[0])
		if onBall {
			return m.prover.First(ctx, starts[0].Policy, candidate, m.degree)
		}
		return m.prover.Prove(ctx, start.Policy, candidate.Lifted(m.degree))
	})
	if m.lead = &lead; errors.Is(err, prove.ErrNotProved) {
		return m.abandon(m.Claims[0], err.Error())
	}
	return err
}

func (m *alternationMethod) improve(ctx context.Context) error {
	all := rounds{most: m.Rounds, movePolicy: true, offer: true}
	lead, err := m.alternate(ctx, *m.lead, all)
	if err != nil {
		return err
	}
	if slices.Contains(m.Claims, certs.Perception) {
		robust, err := remember(ctx, m.memory, fmt.Sprint("robust/", m.latent), func() (prove.Claim, error) { return m.prover.WithError(ctx, lead) })
		if err == nil {
			lead, err = m.alternate(ctx, robust, all)
		}
		if err != nil && !errors.Is(err, prove.ErrNotProved) {
			return err
		}
	}
	m.policy, m.lead = lead.Policy, &lead
	return m.fixedMethod.improve(ctx)
}

// polishMethod is a few rounds of the alternation, from the policy that descent has proved.
type polishMethod struct {
	fixedMethod
	after *descentMethod
}

func newPolish(after *descentMethod) method {
	return &polishMethod{fixedMethod{run: after.run, name: Alternation, latent: after.latent}, after}
}

// polishRounds are few, because the first gains nearly all.
const polishRounds = 2

// affordable reports whether the rounds are worth their time. Every claim is proved again after them.
func (m *polishMethod) affordable(policy model.Policy) bool {
	return !slices.ContainsFunc(m.Claims, func(kind certs.Kind) bool {
		return !m.prover.Cost(kind, policy, m.degree).Affords(polishRounds * prove.RoundSolves)
	})
}

// first takes the strongest of descent's continuous claims.
func (m *polishMethod) first(context.Context) error {
	for _, c := range m.after.proved {
		if c.Claim.Kind != certs.Sampled {
			m.lead = &c.Claim
		}
	}
	if m.lead == nil || !m.affordable(m.lead.Policy) {
		return errAbandoned
	}
	return nil
}

func (m *polishMethod) improve(ctx context.Context) error {
	moved, err := m.alternate(ctx, *m.lead, rounds{most: polishRounds, movePolicy: true})
	if err != nil {
		return err
	} else if slices.Equal(moved.Policy.Gains, m.lead.Policy.Gains) {
		return errAbandoned
	}
	m.policy, m.lead = moved.Policy, &moved
	return m.fixedMethod.improve(ctx)
}

// rounds says how to alternate.
type rounds struct {
	most       int // or Options.Rounds, if that is less
	movePolicy bool
	offer      bool // each round's claim, as a bundle of its own
}

// leastGrowth of the mean radius in a round keeps the alternation going.
const leastGrowth = 0.01

// alternate runs rounds of the alternation until the volume stalls, or the checker refuses a round's claim.
func (r *run) alternate(ctx context.Context, c prove.Claim, how rounds) (prove.Claim, error) {
	volume, stage := r.prover.LogVolume(c), fmt.Sprint("alternate/", how.movePolicy, "/", c.Kind, "/", c.Policy.Gains)
	for round := 1; round <= min(how.most, r.Rounds); round++ {
		next, err := remember(ctx, r.memory, fmt.Sprint(stage, "/", round), func() (checked, error) {
			grown, err := r.prover.Round(ctx, c, how.movePolicy)
			if err != nil {
				return checked{}, err
			}
			return r.checkOnce(ctx, grown)
		})
		if prove.Undecided(err) {
			r.log(fmt.Sprintf("alternation on %s ends at round %d: %v", c.Kind, round, err))
			break
		} else if err != nil {
			return c, err
		}
		gain := r.prover.LogVolume(next.Claim) - volume
		c, volume = next.Claim, volume+gain
		r.log(fmt.Sprintf("alternation on %s (%s), round %d: certified volume %.4g", c.Kind, map[bool]string{true: "V and policy", false: "V alone"}[how.movePolicy], round, math.Exp(volume)))
		if how.offer && slices.Contains(r.Claims, c.Kind) {
			if err := r.offer(Alternation, next); err != nil {
				return c, err
			}
		}
		if gain < leastGrowth*float64(len(r.model.Tangent)) {
			break
		}
	}
	return c, nil
}
