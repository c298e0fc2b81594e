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
	"github.com/basin-control/basin/synth/internal/shape"
)

// search runs the chosen method. Each result that it proves goes to `offer`.
func (r *run) search(ctx context.Context) error {
	if r.discreteOnly() {
		return r.discrete(ctx)
	}
	if r.Method != Best || r.Policy != nil || len(r.model.Plant.Design.Starts.Contain) > 0 || !slices.Contains(r.Claims, certs.Sampled) {
		return r.continuous(ctx)
	}
	// A flight needs a sampled claim, so that comes before the paper's other claims.
	first, second := r.continuous, r.discrete
	if r.wantsDiscrete() {
		first, second = second, first
	}
	if err := first(ctx); err != nil || r.best != nil && r.best.Volume[certs.Sampled] > 0 {
		return err
	}
	return second(ctx)
}

func (r *run) discrete(ctx context.Context) error { return r.drive(ctx, &discreteMethod{run: r}) }

// continuous searches for a continuous policy.
func (r *run) continuous(ctx context.Context) error {
	switch {
	case r.Policy != nil:
		policy, err := r.model.Import(r.Policy.Policy)
		if err != nil {
			return err
		}
		return r.certifyFixed(ctx, "given", policy, nil)
	case r.Method == LQG:
		gains, err := r.system.LQG()
		if err != nil {
			return fmt.Errorf("%w: %w", ErrNotCertified, err)
		}
		return r.certifyFixed(ctx, LQG, r.model.NewPolicy(gains, 1, 1), nil)
	case len(r.model.Plant.Design.Starts.Contain) > 0 && r.Method != Alternation:
		return r.reachFar(ctx)
	}
	orders := []int{r.model.Plant.Design.Latent}
	if orders[0] == 0 { // a reduced observer's order, and then a full one's if some claim is still missing
		orders = slices.Compact([]int{max(r.system.Unseen(), 1), len(r.model.Tangent)})
	}
	for _, latent := range orders {
		openings, err := r.openings(latent)
		switch {
		case err != nil:
		case len(openings) == 0:
			r.giveUp(r.Claims[0], fmt.Sprintf("no start found a stabilising policy with %d latent states; raise --latent or --starts", latent))
		case r.Method == Alternation:
			err = r.alternation(ctx, openings[0].Policy)
		default:
			err = r.descent(ctx, openings)
		}
		if err != nil || r.best != nil && len(r.best.Claims) == len(r.Claims) {
			return err
		}
	}
	return nil
}

// descent is Method 2: gradient steps make the policy, and the proofs come after.
func (r *run) descent(ctx context.Context, openings []opening) error {
	var leader *shape.Design
	kinds := r.coverable(openings[0].Policy, r.Claims)
	for _, o := range openings[:(len(openings)+1)/2] {
		design, err := r.trial(fmt.Sprint("start ", o.Start+1), false, o.Policy, kinds)
		if errors.Is(err, shape.ErrUnstable) {
			continue
		} else if err != nil {
			return err
		}
		if leader == nil { // something to show, should the run be stopped
			if err := r.certifyEarly(ctx, design, kinds); err != nil {
				return err
			}
		}
		if leader == nil || design.Merit > leader.Merit {
			leader = &design
		}
	}
	if leader == nil {
		r.giveUp(r.Claims[0], shape.ErrUnstable.Error())
		return nil
	}
	design, err := r.refine("descent", false, *leader, kinds)
	if err != nil {
		return err
	}
	claims, err := r.certify(ctx, Descent, design, nil)
	if err != nil || r.Method != Best || len(claims) == 0 || slices.ContainsFunc(claims, r.prover.Large) {
		return err
	}
	lead := claims[0]
	if len(claims) > 1 && claims[1].Kind == certs.Perception {
		lead = claims[1]
	}
	if lead.Kind == certs.Sampled {
		return nil
	}
	moved, err := r.alternate(ctx, lead, true, min(r.Rounds, 2), false)
	if err != nil || slices.Equal(moved.Policy.Gains, lead.Policy.Gains) {
		return err
	}
	return r.certifyFixed(ctx, Alternation, moved.Policy, &moved)
}

// alternation is Method 1: the paper's Algorithm 1 on the ideal claim, and then, if there is a network, with the
// keypoint error. The policy is proved stable after every step.
func (r *run) alternation(ctx context.Context, policy model.Policy) error {
	problem := r.shaping(true)
	start, err := problem.Start(policy, certs.Ideal)
	if err != nil {
		r.giveUp(r.Claims[0], err.Error())
		return nil
	}
	large := r.prover.Large(prove.Claim{Policy: policy})
	if large { // the first policy's sets are then too thin for the checker, and rounds are too slow to start from so little
		if start, err = r.passes("first policy", false, start, 1, 0); err != nil {
			return err
		}
	}
	lead, err := remember(ctx, r.memory, fmt.Sprint("first/", policy.Latent), func() (prove.Claim, error) {
		ball, degree := problem.Candidate(start.Policy, start.Sets[0]), r.model.Plant.Design.LyapunovDegree
		if large {
			return r.prover.Prove(ctx, start.Policy, ball.Lifted(degree))
		}
		return r.prover.First(ctx, policy, ball, degree)
	})
	if errors.Is(err, prove.ErrNotProved) {
		r.giveUp(r.Claims[0], err.Error())
		return nil
	} else if err != nil {
		return err
	}
	if lead, err = r.alternate(ctx, lead, true, r.Rounds, true); err != nil {
		return err
	}
	if slices.Contains(r.Claims, certs.Perception) {
		robust, err := remember(ctx, r.memory, fmt.Sprint("robust/", policy.Latent), func() (prove.Claim, error) { return r.prover.WithError(ctx, lead) })
		if err == nil {
			lead, err = r.alternate(ctx, robust, true, r.Rounds, true)
		}
		if err != nil && !errors.Is(err, prove.ErrNotProved) {
			return err
		}
	}
	return r.certifyFixed(ctx, Alternation, lead.Policy, &lead)
}

// certifyFixed makes every claim for a policy that stays as it is. One claim may be proved already.
func (r *run) certifyFixed(ctx context.Context, method Method, policy model.Policy, proved *prove.Claim) error {
	kinds := slices.DeleteFunc(slices.Clone(r.Claims), func(kind certs.Kind) bool { return proved != nil && kind == proved.Kind })
	kinds = r.coverable(policy, kinds)
	design, err := r.trial(string(method), true, policy, kinds)
	if err == nil {
		design, err = r.refine(string(method), true, design, kinds)
	}
	if errors.Is(err, shape.ErrUnstable) {
		r.giveUp(r.Claims[0], err.Error())
		design.Sets = nil
	} else if err != nil {
		return err
	}
	_, err = r.certify(ctx, method, design, proved)
	return err
}

// alternate runs rounds of the alternation until the volume stalls, or the checker refuses a round's claim.
// If offering, each claim is offered as a bundle of its own.
func (r *run) alternate(ctx context.Context, c prove.Claim, movePolicy bool, rounds int, offering bool) (prove.Claim, error) {
	volume, stage := r.prover.LogVolume(c), fmt.Sprint("alternate/", movePolicy, "/", c.Kind, "/", c.Policy.Gains)
	for round := 1; round <= rounds; round++ {
		next, err := remember(ctx, r.memory, fmt.Sprint(stage, "/", round), func() (checked, error) {
			grown, err := r.prover.Round(ctx, c, movePolicy)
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
		r.log(fmt.Sprintf("alternation on %s (%s), round %d: certified volume %.4g", c.Kind, map[bool]string{true: "V and policy", false: "V alone"}[movePolicy], round, math.Exp(volume)))
		if offering && slices.Contains(r.Claims, c.Kind) {
			if err := r.offer(Alternation, next); err != nil {
				return c, err
			}
		}
		if gain < 0.01*float64(len(r.model.Tangent)) { // the mean radius grew by less than 1%
			break
		}
	}
	return c, nil
}
