package identify

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
)

// allowance is what a claim leaves unknown.
type allowance struct {
	// error is the length of a frame's keypoint error.
	error float64
	// terms has how far each may be from the model's value, and pushes the bound of each disturbance, and then of each motor's error.
	terms, pushes []float64
}

const (
	// leeway is the factor by which the claim must be exceeded, for the test is of a linearised plant, and of
	// disturbances that change only at knots.
	leeway = 1.15
	// explainKnots is how often a disturbance may change along a window.
	explainKnots = 12
	// relinearisations is how often the window is simulated, each time with the unknowns that fit best so far.
	relinearisations = 4
)

// unexplained returns the first few windows that nothing within the allowance of a model explains.
func (a *motionAudit) unexplained(m *model, windows []*stretch, allowed allowance) (broken []*stretch, err error) {
	varied, err := a.vary(m, allowed)
	if err != nil {
		return nil, err
	}
	for batch := range slices.Chunk(windows, mostExamined) {
		explained := make([]bool, len(batch))
		a.each(batch, func(sim *simulator, i int, w *stretch) { explained[i] = a.explainsWith(sim, m, varied, w, allowed) })
		for i, w := range batch {
			if !explained[i] {
				broken = append(broken, w)
			}
		}
		if err := a.ctx.Err(); err != nil || len(broken) >= mostExamined {
			return broken, err
		}
	}
	return broken, nil
}

// vary returns, for each term that is allowed to differ, the model with it moved by a nudge of that allowance.
func (a *motionAudit) vary(m *model, allowed allowance) (varied []*model, err error) {
	for j, reach := range allowed.terms {
		if reach > 0 {
			values := slices.Clone(m.values)
			values[j] += nudge * reach
			other, err := a.build(values, m)
			if err != nil {
				return nil, fmt.Errorf("cannot vary %s: %w", a.terms[j].name, err)
			}
			varied = append(varied, other)
		}
	}
	return varied, nil
}

// moved returns the model with each term that is allowed to differ moved by its share of that allowance.
func (a *motionAudit) moved(m *model, allowed allowance, shares []float64) (*model, error) {
	values := slices.Clone(m.values)
	for j, reach := range allowed.terms {
		if reach > 0 {
			values[j], shares = values[j]+shares[0]*reach, shares[1:]
		}
	}
	return a.build(values, m)
}

// explains reports whether something within an allowance of the claim's own plant explains a window.
func (a *motionAudit) explains(w *stretch, allowed allowance) bool {
	varied, _ := a.vary(a.nominal, allowed) // it has succeeded for the claim's own allowance, whose terms these are
	return a.explainsWith(newSimulator(a.plant), a.nominal, varied, w, allowed)
}

// firstUnexplained returns the time of the first frame of a window that cannot be explained with those before it.
func (a *motionAudit) firstUnexplained(w *stretch, allowed allowance) float64 {
	rows := sort.Search(w.to-w.from-1, func(last int) bool {
		part := *w
		part.to = w.from + last + 1
		return last > 0 && !a.explains(&part, allowed)
	})
	return w.times[w.from+rows]
}

// explainsWith seeks a first state, a value of each varied term and disturbances, all within their allowance, that
// leave each frame's error within its own.
func (a *motionAudit) explainsWith(sim *simulator, m *model, varied []*model, window *stretch, allowed allowance) bool {
	w, n := *window, len(window.x)
	for w.from < w.to-1 && w.times[w.from]-m.delay < w.commandTimes[0] { // with a longer delay, these frames show the robot still held
		w.from++
	}
	knots := slices.DeleteFunc(knotsOf(&w, explainKnots, allowed.pushes), func(k push) bool { return k.size == 0 })
	defer func() { sim.pushes = nil }()
	// A robust fit may follow a few frames and let the rest run away, which is no place to linearise about.
	for range 2 {
		w.x = floats.AddTo(make([]float64, n), w.x, a.normalOf(sim, m, &w, nil, math.Inf(1)).own)
	}
	errors := sim.column(0, w.size())
	sim.errors(errors, m, &w, w.x)
	if within(errors, len(w.channels), allowed.error) {
		return true
	}
	z, centre, last := make([]float64, n+len(knots)+len(varied)), m, 0.0
	for round := range relinearisations {
		errors, columns := sim.derivatives(m, &w, append(variationsBy(m, knots), variationsOf(varied)...))
		// The simulation has z in it already, and the problem is in the whole of z.
		for k, column := range columns[n:] {
			floats.AddScaled(errors, -z[n+k], column)
		}
		problem := minimax{errors, columns, n, len(w.channels), allowed.error}
		if !problem.exceeds(z, leeway) {
			return true
		}
		size := longest(problem.cones(z))
		if round > 0 && size > 0.9*last {
			break // simulating again has brought it no nearer
		}
		last = size
		for k := n; k < len(z); k++ {
			z[k] = min(max(z[k], -1), 1)
		}
		var err error
		if m, err = a.moved(centre, allowed, z[n+len(knots):]); err == nil {
			varied, err = a.vary(m, allowed)
		}
		if err != nil {
			return true // a plant at the edge of the tolerances cannot be stated, so nothing is contradicted
		}
		w.x, sim.pushes = floats.AddTo(make([]float64, n), w.x, z[:n]), slices.Clone(knots)
		for k := range knots {
			sim.pushes[k].size *= z[n+k]
		}
		clear(z[:n])
	}
	return false
}

func within(errors []float64, width int, bound float64) bool {
	for row := range slices.Chunk(errors, width) {
		if !(floats.Norm(row, 2) <= bound) {
			return false
		}
	}
	return true
}
