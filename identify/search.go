package identify

import (
	"math"
	"slices"
)

// The work of each stage, in steps of integration for one simulation of its data.
const (
	firstSteps  = 3000
	searchSteps = 10000
	finalSteps  = 60000
)

const (
	// explained is the error, as a multiple of the noise, that leaves no reason to try another start.
	explained = 1.3
	// convincing is the factor by which a reversed motor must lower the error.
	convincing = 1.15
	// mostOptional limits the terms that are added one by one.
	mostOptional = 12
)

// otherDelays are where the search for the delay starts again, in seconds, if it fails from zero.
var otherDelays = []float64{0.06, 0.15}

// firstFit fits the open terms to pieces, from the file's values. If that leaves more than noise, it tries each
// motor reversed, and longer delays: from a wrong sign or phase no descent arrives.
func (f *fitter) firstFit(pieces []*stretch) (best *model, chosen []int, err error) {
	values, poses, least := f.startingValues(), statesOf(pieces), math.Inf(1)
	var states [][]float64
	try := func(values []float64, better float64) error {
		m, err := f.build(values, nil)
		if err != nil {
			return err
		}
		setStates(pieces, poses)
		f.weighByMotion()
		f.start(m, pieces)
		f.reweigh(m, pieces)
		s, err := f.survey(m, pieces)
		if err != nil {
			return err
		}
		terms := f.addOpen(s, nil)
		if m, err = f.descend(m, terms, pieces); err != nil {
			return err
		}
		if misfit := f.misfit(m, pieces); misfit*better < least || best == nil {
			best, chosen, least, states = m, terms, misfit, statesOf(pieces)
		}
		return nil
	}
	err = try(slices.Clone(values), 1)
	for _, j := range f.termsWhere(func(t *term) bool { return t.kind == gain }) {
		if values[j] = -1; err == nil && least > explained {
			err = try(slices.Clone(values), convincing)
		}
		if err == nil {
			values[j] = best.values[j]
		}
	}
	for _, start := range otherDelays {
		if values[f.termOf(delay)] = start; err == nil && least > explained && slices.Contains(chosen, f.termOf(delay)) {
			err = try(slices.Clone(values), convincing)
		}
	}
	setStates(pieces, states)
	return best, chosen, err
}

func (f *fitter) startingValues() (values []float64) {
	for _, t := range f.terms {
		values = append(values, t.start)
	}
	return values
}

func (f *fitter) termOf(k kind) int {
	return slices.IndexFunc(f.terms, func(t term) bool { return t.kind == k })
}

func statesOf(stretches []*stretch) (states [][]float64) {
	for _, st := range stretches {
		states = append(states, st.x)
	}
	return states
}

func setStates(stretches []*stretch, states [][]float64) {
	for i, x := range states {
		stretches[i].x = x
	}
}

// misfit is the geometric mean, over the columns, of the error's size as a multiple of the noise.
func (f *fitter) misfit(m *model, stretches []*stretch) float64 {
	sum, count := 0.0, 0.0
	for _, t := range f.tally(m, stretches) {
		sum, count = sum+t.count*math.Log(max(t.error()/t.noise, 1)), count+t.count
	}
	return math.Exp(sum / count)
}

// grow fits the chosen terms to stretches, and adds others while the data call for them.
func (f *fitter) grow(m *model, chosen []int, stretches []*stretch) (*model, []int, error) {
	for round := 0; ; round++ {
		var err error
		if m, err = f.descend(m, chosen, stretches); err != nil || round == mostOptional {
			return m, chosen, err
		}
		s, err := f.survey(m, stretches)
		if err != nil {
			return nil, nil, err
		}
		had := len(chosen)
		chosen = f.addOpen(s, chosen)
		if j := f.bestOptional(s, chosen); j >= 0 {
			chosen = append(chosen, j)
		}
		if len(chosen) == had {
			return m, chosen, nil
		}
	}
}

// prune puts each optional term back at its value in the file if, with all the others fitted, the data no longer call for it.
func (f *fitter) prune(m *model, chosen []int, stretches []*stretch) (*model, []int, error) {
	for slices.ContainsFunc(chosen, func(j int) bool { return f.terms[j].role == optional }) {
		normals, err := f.normals(m, chosen, stretches)
		if err != nil {
			return nil, nil, err
		}
		e, away := estimateFrom(normals, indicesOf(chosen)), f.away(m, chosen)
		weakest, least := -1, 1.0
		for k, j := range chosen {
			if f.terms[j].kind == parameter && f.terms[j].unit != 0 {
				away[k] = m.values[j] / f.terms[j].unit
			}
			// The margin for white errors: a term that explains much, but not alike in every stretch, is still needed.
			if proof := math.Abs(away[k]) / (whiteMargin * e.deviation(k)); f.terms[j].role == optional && proof < least {
				weakest, least = k, proof
			}
		}
		if weakest < 0 {
			break
		}
		values := slices.Clone(m.values)
		values[chosen[weakest]] = f.terms[chosen[weakest]].start
		chosen = slices.Delete(slices.Clone(chosen), weakest, weakest+1)
		if m, err = f.build(values, m); err == nil {
			m, err = f.descend(m, chosen, stretches)
		}
		if err != nil {
			return nil, nil, err
		}
	}
	return m, chosen, nil
}
