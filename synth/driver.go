package synth

import (
	"context"
	"errors"
	"slices"

	"github.com/basin-control/basin/certs"
)

// A method is one way to make a policy and its proofs. The driver calls its stages in order, and each leaves in the
// method what the next one needs. A stage with nothing to hand on returns the error of run.abandon.
type method interface {
	// first finds the policies to start from.
	first(ctx context.Context) error
	// improve makes from them the design that is most worth proving.
	improve(ctx context.Context) error
	// prove returns a bundle that the checker has accepted. With an error, it still returns what was proved before it.
	prove(ctx context.Context) (Result, error)
	// estimate says beforehand how much work the three stages are.
	estimate() work
}

// errAbandoned ends a method, but not the run.
var errAbandoned = errors.New("the method has nothing to go on with")

// attempt is some methods to run one after another, if they are still needed when their turn comes.
type attempt struct {
	needed  func() bool
	methods []method
}

// search makes the attempts of the plan. What they prove is in the ledger.
func (r *run) search(ctx context.Context) error {
	for _, a := range r.plan() {
		if !a.needed() {
			continue
		}
		r.announce(a.methods)
		for _, m := range a.methods {
			if err := r.drive(ctx, m); err != nil {
				return err
			}
		}
	}
	return nil
}

// drive takes a method through the stages: first policy, improve, prove, choose.
func (r *run) drive(ctx context.Context, m method) error {
	var result Result
	err := m.first(ctx)
	if err == nil {
		err = m.improve(ctx)
	}
	if err == nil {
		result, err = m.prove(ctx)
	}
	if errors.Is(err, errAbandoned) {
		err = nil
	}
	return errors.Join(err, r.choose(result))
}

// abandon records why a claim is not made, and returns the error that ends the method.
func (r *run) abandon(kind certs.Kind, why string) error {
	r.giveUp(kind, why)
	return errAbandoned
}

// plan lists the attempts that the options and the plant call for.
func (r *run) plan() []attempt {
	discrete := []attempt{{r.lacksSampled, []method{&discreteMethod{run: r}}}}
	switch far := len(r.model.Plant.Design.Starts.Contain) > 0; {
	case r.discreteOnly():
		return discrete
	case r.Policy != nil:
		return []attempt{{r.lacksAny, []method{r.given()}}}
	case r.Method == LQG:
		return []attempt{{r.lacksAny, []method{r.lqg()}}}
	case far && r.Method != Alternation:
		s := newSwingUp(r)
		return []attempt{{r.lacksAny, []method{s}}, {s.needsFallback, []method{s.fallback(r)}}}
	case r.Method != Best || !slices.Contains(r.Claims, certs.Sampled):
		return r.byOrder()
	// A flight needs a sampled claim, so the kind of policy that is likelier to get one goes first.
	case r.wantsDiscrete():
		return append(discrete, r.byOrder()...)
	}
	return append(r.byOrder(), discrete...)
}

// byOrder lists an attempt at a continuous policy for each latent order: the plant file's, or else a reduced
// observer's and then a full one's.
func (r *run) byOrder() (attempts []attempt) {
	orders := []int{r.model.Plant.Design.Latent}
	if orders[0] == 0 {
		orders = slices.Compact([]int{max(r.system.Unseen(), 1), len(r.model.Tangent)})
	}
	for _, latent := range orders {
		d := &descentMethod{run: r, latent: latent}
		methods := map[Method][]method{Descent: {d}, Alternation: {newAlternation(r, latent)}, Best: {d, newPolish(d)}}
		attempts = append(attempts, attempt{r.lacksAny, methods[r.Method]})
	}
	return attempts
}

func (r *run) lacksSampled() bool { return r.best == nil || r.best.Volume[certs.Sampled] == 0 }

// lacksAny reports whether a claim is missing that the best policy's kind could have.
func (r *run) lacksAny() bool {
	return r.best == nil || r.best.Method != Discrete && len(r.best.Claims) < len(r.Claims)
}
