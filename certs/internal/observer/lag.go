package observer

import (
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
)

// lags bounds the states that settle at an uncertain pace, such as a motor's thrust:
//
//	ẋ = pace(parameters)·pull(x, …).
//
// A linearisation takes the doubt about the pace for a disturbance, which could drive x past where it settles.
// But if pull ∈ −a·(x − [low, high]) over a step, with a > 0, then x only moves toward [low, high].
type lags struct {
	pulls *field
	lags  []lag
	ends  box // by lag: where it is at the end of the step
}

type lag struct {
	state       int
	held        bool    // its equation does not hold in a hand
	slow, quick float64 // the range of the pace, which is positive
}

// newLags finds the lags among the rates, given as numerators and denominators.
func newLags(m *model, numerators, denominators []poly.Float) *lags {
	l := &lags{}
	var pulls []*ratio
	for i, denominator := range denominators {
		common, pull := m.factor(numerators[i])
		pace := newField(m.layout, []*ratio{newRatio(common, denominator)})
		if pace.about(m.prior.centre); slices.Contains(m.poses, i) || !pace.within(m.prior.radius) {
			continue
		}
		middle, doubt := math.Abs(pace.value[0]), pace.rest[0]+spread(pace.slope[0], m.prior.radius)
		if (doubt > 0 || !m.Held[i]) && doubt < middle && m.constant(denominator) {
			l.lags = append(l.lags, lag{i, m.Held[i], middle - doubt, middle + doubt})
			pulls = append(pulls, newRatio(pull.Scale(math.Copysign(1, pace.value[0])), poly.Float{poly.One: 1}))
		}
	}
	l.pulls, l.ends = newField(m.layout, pulls), newBox(len(pulls))
	return l
}

// parameters returns where a monomial's parameters start. They come last.
func (m *model) parameters(term poly.Monomial) int {
	first := len(m.coordinate) - (m.unknowns - m.states)
	k, _ := slices.BinarySearch([]byte(term), byte(first))
	return k
}

// constant reports whether p depends on parameters alone.
func (m *model) constant(p poly.Float) bool {
	return !slices.ContainsFunc(p.Support(), func(term poly.Monomial) bool { return m.parameters(term) > 0 })
}

// factor writes p as a polynomial in the parameters times one without them, if it is one, and else as 1 times p.
func (m *model) factor(p poly.Float) (common, rest poly.Float) {
	common, rest = poly.Float{}, poly.Float{}
	terms := p.Support()
	for _, term := range terms {
		k, first := m.parameters(term), m.parameters(terms[0])
		if term[:k] == terms[0][:first] {
			common[term[k:]] = p[term] / p[terms[0]]
		}
		if term[k:] == terms[0][first:] {
			rest[term[:k]] = p[term]
		}
	}
	for term, c := range common.Mul(rest).Sub(p) {
		if math.Abs(c) > rounding*rounding*math.Abs(p[term]) {
			return poly.Float{poly.One: 1}, p
		}
	}
	return common, rest
}

// step finds where each lag is after a time h, from the box `now`, if all motions stay in the box `around`.
func (l *lags) step(now, around box, h float64) {
	if len(l.lags) == 0 {
		return
	}
	l.pulls.about(around.centre)
	ok := l.pulls.within(around.radius)
	for k, lag := range l.lags {
		i, slope := lag.state, l.pulls.slope[k]
		a := -slope[i]
		if l.ends.centre[k], l.ends.radius[k] = around.centre[i], around.radius[i]; !ok || !(a*lag.slow*h > rounding) {
			continue
		}
		slope[i] = 0
		aim, doubt := around.centre[i]+l.pulls.value[k]/a, (l.pulls.rest[k]+spread(slope, around.radius))/a
		most, least := math.Exp(-a*lag.slow*h), math.Exp(-a*lag.quick*h) // of its distance, that is left
		below, above := aim-doubt-now.centre[i]+now.radius[i], now.centre[i]+now.radius[i]-aim-doubt
		l.ends.span(k, aim-doubt-max(most*below, least*below), aim+doubt+max(most*above, least*above))
		l.ends.radius[k] += rounding * (around.most(i) + l.ends.radius[k])
	}
}

// cut narrows a box to where the last step left the lags, and reports whether anything is left.
func (l *lags) cut(b box, inHand bool) bool {
	for k, lag := range l.lags {
		if (!inHand || !lag.held) && !b.cut(lag.state, l.ends.centre[k], l.ends.radius[k]) {
			return false
		}
	}
	return true
}

// memory bounds the lags that no hand holds from the inputs alone, with the other states anywhere in the prior. It
// outlasts the trackers, so a wheel that takes seconds to run down needs no hand that is steady for so long.
type memory struct {
	*model
	known, around box
	drive         *drive
}

func newMemory(m *model) *memory {
	return &memory{m, newBox(m.states), newBox(m.all), newDrive(m.all - m.unknowns)}
}

func (m *memory) forget() { m.known.assign(m.prior) }

// advance goes from one time to a later one.
func (m *memory) advance(inputs *schedule, from, to float64) {
	if !slices.ContainsFunc(m.lags.lags, func(l lag) bool { return !l.held }) || !(to-from > 0 && to-from < noLimit) {
		return
	}
	inputs.describe(m.drive, from, to-from)
	m.around.assign(m.prior)
	m.around.from(m.unknowns).assign(m.drive.all)
	m.lags.step(m.known, m.around, to-from)
	if m.forget(); !m.lags.cut(m.known, true) {
		m.forget()
	}
}
