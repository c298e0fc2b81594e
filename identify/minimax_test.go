package identify

import "testing"

func TestMinimaxFindsKnownFactors(t *testing.T) {
	for name, c := range map[string]struct {
		problem minimax
		least   float64
	}{
		// The line nearest to a parabola on [−1, 1] misses it by a half.
		"free": {minimax{[]float64{1, 0.25, 0, 0.25, 1}, [][]float64{{1, 1, 1, 1, 1}, {-1, -0.5, 0, 0.5, 1}}, 2, 1, 0.1}, 5},
		// A vector of length 5, which z shortens by at most 2t, must be at most t/2 long.
		"limited":      {minimax{[]float64{3, 4}, [][]float64{{1.2, 1.6}}, 0, 2, 0.5}, 2},
		"badly scaled": {minimax{[]float64{3e-6, 4e-6, 7e-4, 0}, [][]float64{{0, 0, 1e4, 0}, {1.2e-6, 1.6e-6, 0, 0}}, 1, 2, 0.5e-6}, 2},
	} {
		exceeds := func(limit float64) bool { return c.problem.exceeds(make([]float64, len(c.problem.columns)), limit) }
		if !exceeds(0.98*c.least) || exceeds(1.001*c.least) {
			t.Errorf("%s: the least factor is not found to be %g", name, c.least)
		}
	}
}
