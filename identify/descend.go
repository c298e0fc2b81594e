package identify

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/identify/internal/motion"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// fitter holds one fit's data and unknowns.
type fitter struct {
	ctx       context.Context
	plant     *plant.Plant
	terms     []term
	stretches []*stretch
	// For each column, the standard deviations of its noise, its motion, and its errors under the model so far.
	noise, motion, sigma map[*Recording][]float64
	// step is the longest of integration, in seconds.
	step       float64
	simulators []*simulator
}

const (
	mostRounds = 40
	// converged is a fall of the cost, as a share of it, that is not worth another round.
	converged = 5e-4
	// doubt is how far a term is thought to be from the file's value, in its own scale: for most, a factor of 20.
	// It only keeps a term that the data say little of from wandering.
	doubt = 3.0
	// longestStep is the most that a term moves in a round, in its own scale.
	longestStep = 0.7
	// Marquardt's damping starts at the least, and the descent ends where it passes the most.
	leastDamping, mostDamping = 1e-7, 1e3
	// strayed is the growth of a stretch's cost, in a trial step, at which its first state is fitted again.
	strayed = 1.5
	// longestDelay is in seconds, of either sign: a logger may stamp its commands late.
	longestDelay = 1.0
)

// normals linearises each stretch in the terms.
func (f *fitter) normals(m *model, terms []int, stretches []*stretch) ([]normal, error) {
	models := make([]*model, len(terms))
	for k, j := range terms {
		var err error
		if models[k], err = f.stepped(m, []int{j}, []float64{nudge}); err != nil {
			return nil, fmt.Errorf("cannot vary %s: %w; keep it as it is with --hold %[1]s", f.terms[j].name, err)
		}
	}
	normals, variations := make([]normal, len(stretches)), variationsOf(models)
	f.each(stretches, func(sim *simulator, i int, st *stretch) { normals[i] = f.normalOf(sim, m, st, variations, outlier) })
	return normals, f.ctx.Err()
}

// descend minimises the stretches' cost over the terms and their first states, by Levenberg and Marquardt's method.
func (f *fitter) descend(m *model, terms []int, stretches []*stretch) (*model, error) {
	f.reweigh(m, stretches)
	for damping, round := leastDamping, 0; round < mostRounds && len(terms) > 0; round++ {
		normals, err := f.normals(m, terms, stretches)
		if err != nil {
			return nil, err
		}
		sum := restricted(normals, poly.Span(0, len(terms)))
		before, away := sum.cost+f.prior(m, terms), f.away(m, terms)
		floats.AddScaled(sum.pull, -1/(doubt*doubt), away)
		after := math.Inf(1)
		for ; damping < mostDamping; damping = max(30*damping, 1e-3) {
			step := f.boundedStep(m, terms, sum, damping)
			trial, err := f.stepped(m, terms, step)
			if err != nil || math.Abs(trial.delay) > longestDelay {
				continue
			}
			moved, cost := f.follow(trial, step, stretches, normals)
			if after = cost + f.prior(trial, terms); after < before {
				for i, st := range stretches {
					st.x = moved[i].x
				}
				m, damping = trial, max(damping/30, leastDamping)
				break
			}
			if after-before < converged*before {
				break
			}
		}
		if !(before-after > converged*before) {
			break
		}
		if after < before/2 {
			f.reweigh(m, stretches)
		}
	}
	f.reweigh(m, stretches)
	return m, nil
}

// boundedStep solves for a step that is not too long, and leaves at zero a friction that would turn negative.
func (f *fitter) boundedStep(m *model, terms []int, sum normal, damping float64) []float64 {
	const pinned = 1e30
	ridges := make([]float64, len(terms))
	for k := range terms {
		ridges[k] = damping*sum.information[k][k] + 1/(doubt*doubt)
	}
	for {
		step, again := solver(sum.information, func(k int) float64 { return ridges[k] })(sum.pull), false
		for k, j := range terms {
			if f.terms[j].kind == friction && m.values[j] == 0 && step[k] < 0 && ridges[k] < pinned {
				ridges[k], again = pinned, true
			}
		}
		if !again {
			floats.Scale(min(1, longestStep/floats.Norm(step, math.Inf(1))), step)
			return step
		}
	}
}

// follow returns the stretches with the first states that go with a step, and their cost.
func (f *fitter) follow(trial *model, step []float64, stretches []*stretch, normals []normal) ([]stretch, float64) {
	moved, costs := make([]stretch, len(stretches)), make([]float64, len(stretches))
	f.each(stretches, func(sim *simulator, i int, st *stretch) {
		x := floats.AddTo(make([]float64, len(st.x)), st.x, normals[i].own)
		for k, following := range normals[i].following {
			floats.AddScaled(x, -step[k], following)
		}
		moved[i] = *st
		if costs[i] = f.cost(sim, trial, st, x); costs[i] <= strayed*normals[i].cost {
			moved[i].x = x
			return
		}
		if costs[i] < f.cost(sim, trial, st, st.x) {
			moved[i].x = x
		}
		costs[i] = f.settle(sim, trial, &moved[i])
	})
	return moved, floats.Sum(costs)
}

// away is how far each term is from the file's value, in its own scale.
func (f *fitter) away(m *model, terms []int) []float64 {
	away := make([]float64, len(terms))
	for k, j := range terms {
		if t := &f.terms[j]; t.unit == 0 {
			away[k] = math.Log(m.values[j] / t.start)
		} else if t.kind != parameter { // a parameter that the file gives as zero has no known scale
			away[k] = (m.values[j] - t.start) / t.unit
		}
	}
	return away
}

func (f *fitter) prior(m *model, terms []int) float64 {
	away := f.away(m, terms)
	return floats.Dot(away, away) / (doubt * doubt)
}

// reweigh sets each column's standard deviation to that of its errors, which is what makes the fit most likely.
func (f *fitter) reweigh(m *model, stretches []*stretch) {
	sizes := map[*Recording][][]float64{}
	sim := newSimulator(f.plant)
	for _, st := range f.thinned(stretches, 2*sampleSize) {
		if sizes[st.Recording] == nil {
			sizes[st.Recording] = make([][]float64, len(st.channels))
		}
		errors := sim.column(0, st.size())
		sim.errors(errors, m, st, st.x)
		for i, e := range errors {
			if c := i % len(st.channels); isFinite(st.values[st.from*len(st.channels)+i]) {
				sizes[st.Recording][c] = append(sizes[st.Recording][c], math.Abs(e))
			}
		}
	}
	for r, columns := range sizes {
		for c, column := range columns {
			f.sigma[r][c] = max(spread(column), f.noise[r][c])
		}
		shareAmongKeypoints(f.plant, r, f.sigma[r])
	}
}

// shareAmongKeypoints gives all keypoint coordinates the largest of their standard deviations. They come from one
// camera, and one that hardly moves would otherwise make its small, steady errors count for too much.
func shareAmongKeypoints(p *plant.Plant, r *Recording, sigma []float64) {
	if first := slices.IndexFunc(r.channels, func(channel int) bool { return channel >= len(p.States) }); first >= 0 {
		largest := slices.Max(sigma[first:])
		for c := first; c < len(sigma); c++ {
			sigma[c] = largest
		}
	}
}

func (f *fitter) modesAt(p *plant.Plant, st *stretch) motion.Modes {
	return motion.ModesAt(p, st.x, st.commandAt(st.inForce(st.times[st.from])))
}

const (
	// stepRadians is the longest step of integration in the plant's fastest mode. Its error is then about 10⁻⁵ a radian.
	stepRadians = 0.2
	// The step's limits, in seconds. The longest is a little over a sixtieth, so that common periods divide into few steps.
	shortestStep, longestTimeStep = 2e-4, 0.017
)

// chooseStep sets the step of integration for a plant in the states of some stretches.
func (f *fitter) chooseStep(p *plant.Plant, stretches []*stretch) {
	var fastest []float64
	for i := 0; i < len(stretches); i += 1 + len(stretches)/paceSamples {
		fastest = append(fastest, f.modesAt(p, stretches[i]).Fastest)
	}
	f.step = min(max(stepRadians/quantile(fastest, 0.9), shortestStep), longestTimeStep)
}
