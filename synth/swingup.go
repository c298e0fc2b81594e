package synth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/synth/internal/model"
	"github.com/basin-control/basin/synth/internal/prove"
	"github.com/basin-control/basin/synth/internal/swingup"
	"github.com/basin-control/basin/synth/internal/tube"
)

// maxFarVariables limits the lifted and latent variables of a plant with [starts]: sampling cannot cover more.
const maxFarVariables = 6

// swingUpMethod is for a plant file with [starts]; docs/swingup.md describes it. It ends at the best policy around
// which a set can be shaped and proved.
type swingUpMethod struct {
	*run
	problem *swingup.Problem
	kinds   []certs.Kind

	waiting []swingup.Trained // the best first
	shaped  []tube.Result     // the last is the one to prove
}

func newSwingUp(r *run) *swingUpMethod {
	sharp := *r
	sharp.prover = r.prover.ForTubes()
	latent := cmp.Or(r.model.Plant.Design.Latent, r.system.Unseen(), 1)
	return &swingUpMethod{
		run: &sharp, problem: swingup.New(r.model, r.system, latent, r.prover.World.KeypointError, r.Seed),
		kinds: slices.DeleteFunc(slices.Clone(r.Claims), func(kind certs.Kind) bool { return kind == certs.Sampled }),
	}
}

// first trains, from each start, a policy that arrives from far away.
func (m *swingUpMethod) first(ctx context.Context) error {
	if variables := m.model.States + m.problem.Latent; variables > maxFarVariables {
		return fmt.Errorf("[starts] is limited to %d lifted and latent variables, and this plant has %d", maxFarVariables, variables)
	}
	if len(m.kinds) < len(m.Claims) {
		m.giveUp(certs.Sampled, "that claim is not made for a plant file with [starts]")
	}
	if len(m.kinds) == 0 {
		return errAbandoned
	}
	starts := m.ownStarts()
	m.waiting = make([]swingup.Trained, len(starts))
	err := parallel.Try(ctx, len(starts), func(_, k int) (err error) {
		m.waiting[k], err = remember(m.searching, m.memory, fmt.Sprint("far/", starts[k]), func() (swingup.Trained, error) {
			o := m.open(m.problem.Latent, starts[k])
			if math.IsInf(o.Cost, 1) {
				return swingup.Trained{Cost: o.Cost}, nil
			}
			return m.problem.Train(m.searching, o.Start, o.Policy, m.logStart(o.Start)), nil
		})
		return err
	})
	m.waiting = slices.DeleteFunc(m.waiting, func(t swingup.Trained) bool { return math.IsInf(t.Cost, 1) })
	slices.SortStableFunc(m.waiting, func(a, b swingup.Trained) int { return cmp.Compare(a.Cost, b.Cost) })
	return err
}

func (m *swingUpMethod) logStart(start int) func(string) {
	return func(line string) { m.log(fmt.Sprintf("start %d: %s", start+1, line)) }
}

// improve shapes a set around each waiting policy's trajectories, until one holds the states asked for.
func (m *swingUpMethod) improve(ctx context.Context) error {
	for len(m.waiting) > 0 {
		t := m.waiting[0]
		m.waiting = m.waiting[1:]
		shaped, err := remember(m.searching, m.memory, fmt.Sprint("tube/", t.Start), func() (tube.Result, error) {
			return m.problem.Shape(m.searching, t, m.logStart(t.Start)), nil
		})
		if err != nil {
			return err
		} else if shaped.Reached {
			m.shaped = append(m.shaped, shaped)
			return nil
		}
	}
	if len(m.shaped) == 0 {
		m.giveUp(m.kinds[0], "no start found a policy and a set that meet [starts]; raise --starts, or the degrees under [policy]")
	}
	return cmp.Or(ctx.Err(), errAbandoned)
}

// prove goes on to the next policy for as long as nothing is proved.
func (m *swingUpMethod) prove(ctx context.Context) (Result, error) {
	for {
		result, err := m.proveTube(ctx, m.shaped[len(m.shaped)-1])
		if err != nil || result.Bundle != nil {
			return result, err
		}
		if err := m.improve(ctx); err != nil {
			return Result{}, err
		}
	}
}

// proveTube proves a shaped set for each kind of claim, the weakest first, and offers each bundle on the way.
func (m *swingUpMethod) proveTube(ctx context.Context, shaped tube.Result) (result Result, err error) {
	var claims []checked
	for _, kind := range m.kinds {
		candidate := model.Candidate{Kind: kind, V: shaped.V}
		if kind != certs.Ideal {
			candidate.Inner = shaped.Inner
		}
		m.log(fmt.Sprintf("proving %s", kind))
		proved, err := remember(ctx, m.memory, fmt.Sprint("tube/", kind, "/", shaped.Policy.Gains), func() (prove.Claim, error) {
			return m.prover.Whole(ctx, shaped.Policy, candidate)
		})
		var c checked
		if err == nil {
			c, err = m.checkOnce(ctx, proved)
		}
		if prove.Undecided(err) {
			m.giveUp(kind, err.Error())
			break
		}
		if claims = append(claims, c); err == nil {
			result, err = m.bundle(Descent, claims...)
		}
		if err = errors.Join(err, m.choose(result)); err != nil {
			return result, err
		}
	}
	return result, nil
}

func (m *swingUpMethod) needsFallback() bool { return m.best == nil && len(m.shaped) > 0 }

// fallback proves what can be proved around the goal, for the best policy that arrives. It takes the run's ordinary prover.
func (m *swingUpMethod) fallback(r *run) method {
	near := *r
	near.degree = 2 // there, a higher degree costs much and gains little
	return &fixedMethod{run: &near, name: Descent, latent: m.problem.Latent, source: func() (model.Policy, error) {
		r.log("the sets will NOT contain the states under [starts]: proving what can be proved around the goal")
		return m.shaped[0].Policy, nil
	}}
}
