package prove

import (
	"errors"
	"fmt"
	"math"

	"github.com/basin-control/basin/synth/internal/sdp"
)

// ErrNotProved reports that the solver ran, and found no proof. It is the answer "no"; any other error is a failure
// to answer.
var ErrNotProved = errors.New("no proof was found")

// Undecided reports whether an error only means that this one attempt found no proof.
func Undecided(err error) bool {
	return errors.Is(err, sdp.ErrInfeasible) || errors.Is(err, sdp.ErrNumerical) || errors.Is(err, ErrNotProved)
}

// search is a bisection, on a logarithmic scale, for the largest number at which an attempt succeeds.
type search struct {
	start, low, high float64
	// known says that the attempt at start need not be made: it succeeds.
	known bool
	// tolerance is the relative gap at which to stop, and the first stride unless that is given.
	tolerance, stride float64
}

// run returns the result of the best attempt. With `known` and no better attempt, it returns the fallback.
func (s search) run(fallback Claim, attempt func(x float64) (Claim, error)) (Claim, error) {
	best, good, bad, stride := fallback, 0.0, math.Inf(1), math.Log1p(max(s.stride, s.tolerance))
	var last error
	for x := s.start; ; stride *= 2.5 {
		if s.known && x == s.start {
			good = x
		} else if c, err := attempt(x); err == nil {
			best, good = c, x
		} else if Undecided(err) {
			bad, last = x, err
		} else {
			return best, err
		}
		switch {
		case good >= s.high || bad <= good*(1+s.tolerance)*(1+1e-9):
			return best, nil
		case bad <= s.low && errors.Is(last, ErrNotProved):
			return best, last
		case bad <= s.low:
			return best, fmt.Errorf("%w: %w", ErrNotProved, last)
		case good == 0:
			x = max(bad*math.Exp(-stride), s.low)
		case math.IsInf(bad, 1):
			x = min(good*math.Exp(stride), s.high)
		default:
			x = math.Sqrt(good * bad)
		}
	}
}
