package synth

import (
	"context"
	"errors"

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
}

// errAbandoned ends a method, but not the run.
var errAbandoned = errors.New("the method has nothing to go on with")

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
