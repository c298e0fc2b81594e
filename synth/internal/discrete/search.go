package discrete

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/basin-control/basin/internal/parallel"
	"github.com/basin-control/basin/synth/internal/forecast"
	"gonum.org/v1/gonum/floats"
)

// ErrNoDesign is the answer when the search ends with nothing whose bounds close inside the region.
var ErrNoDesign = errors.New("no policy was found whose bounds close inside the region")

// Tuning is where a search has got to. It can be stored, and another search can go on from it.
type Tuning struct {
	Knobs []float64
	// Safe is the latest knobs whose design is Closed and never saturates, so that the checker will accept it. Knobs may
	// be better, and not quite that.
	Safe      []float64
	Depths    []int // how often each tolerance is halved in the corners
	Transient int
}

// Search tunes policies for one problem.
type Search struct {
	*judge
	Tuning
	log  func(string)
	tied ties

	corners []*forecast.Cell
	active  []*forecast.Cell // the corners that have been worst
	bounds  forecast.Bounds  // of the best design, in all corners
	least   float64          // its cost, which is infinite if there is none
}

// The course of a search.
const (
	// spare is the strength that the search aims at. The checker's bounds may be a little above the forecasts.
	spare = 1.03
	// A round is so many generations, after which the worst corners are looked for again.
	roundLength    = 20
	approachRounds = 20
	// An approach first seeks a calm loop, and then more and more the greatest strength.
	firstCalm, calmDecay = 0.5, 0.75
	// depthRounds is how often the corners' depths are chosen again.
	depthRounds = 4
	maxActive   = 3
	firstStep   = 0.7
	// A search has stalled when so many rounds have gained less than this between them.
	patience, littleGain = 4, 0.01
	// knobCost draws knobs that make no difference back to their plain values.
	knobCost = 1e-4
)

// NewSearch prepares a search, from the start or from an earlier one's tuning.
func NewSearch(p Problem, from Tuning, log func(string)) (*Search, error) {
	sensing := newSensing(p.Plant)
	if p.Given != nil {
		sensing = p.Given.Discrete
	}
	j, err := newJudge(p, sensing)
	if err != nil {
		return nil, err
	}
	s := &Search{judge: j, Tuning: from, log: log, tied: j.ties(), least: math.Inf(1)}
	if _, count := j.split(nil); len(s.Knobs) != count {
		s.Knobs = s.plain(true)
	}
	if tolerances := len(p.toleranced()); len(s.Depths) != tolerances {
		s.Depths = slices.Repeat([]int{min(max(cornerDepth/max(tolerances, 1), 1), deepest)}, tolerances)
	}
	s.Transient = cmp.Or(s.Transient, transientFor(int(8/p.Pace/p.Claim.Period.Seconds())))
	return s, s.buildCorners()
}

// transientFor is the number of steps to bound one by one, in a loop whose responses fade in so many.
func transientFor(lags int) int { return min(max(2*lags/3, 10), 300) }

func (s *Search) best() design { return s.design(s.Knobs, s.Transient) }

// Closed reports whether the best design withstands everything in every corner, and stays inside the region.
func (s *Search) Closed() bool {
	return !math.IsInf(s.least, 1) && s.best().strength >= spare && s.crowding(s.bounds) < 1
}

// withstood is the share of what is not linear in the plant that the best design of an approach withstands.
func (s *Search) withstood() float64 {
	if math.IsInf(s.least, 1) {
		return 0
	}
	k, _ := s.split(s.Knobs)
	return min(math.Exp(k.strength[0]/strengthSteps)/spare, 1)
}

// Approach looks for a first design that is Safe, for at most so many rounds. A design is given only a share of what
// is not linear in the plant, and that share is tuned with its policy.
func (s *Search) Approach(ctx context.Context, rounds int) {
	s.approaching, s.calm = true, firstCalm
	defer func() { s.approaching = false }()
	s.survey()
	e := newEvolution(s.tied.gather(s.Knobs), firstStep, rand.New(rand.NewPCG(s.Seed, 1)))
	var history []float64
	for round := 0; round < rounds && s.withstood() > 0 && s.Safe == nil && ctx.Err() == nil && !stalled(history); round++ {
		if round%depthRounds == 0 {
			s.chooseDepths()
		}
		if best := s.round(ctx, e); !s.review(best) { // another corner is in the way
			if kept, least := s.Knobs, s.least; !s.gauge(best) || s.least > least {
				s.review(kept)
			}
			e.mean = s.tied.gather(s.Knobs)
		}
		kept := s.Knobs
		if s.calm *= calmDecay; !s.review(s.withStrength(kept, spare*(1+littleGain))) || s.Safe == nil {
			s.review(kept)
		}
		s.log(s.standing())
		history = append(history, s.least-s.calm*(agitation(s.bounds)+s.missing(s.bounds)))
	}
}

// standing says how far an approach has got.
func (s *Search) standing() string {
	words := fmt.Sprintf("the best policy withstands %.0f%% of what is not linear in the plant", 100*s.withstood())
	if s.withstood() == 0 {
		return words
	}
	if share, name := s.crowded(s.bounds); share > pressed {
		words += fmt.Sprintf(", with %s at %.0f%% of its region of %.3g", name, 100*share, s.Region[name])
	}
	if s.bounds.Effort > pressed {
		words += fmt.Sprintf(", with a command at %.0f%% of its limit", 100*s.bounds.Effort)
	}
	return words
}

// pressed is the share of the region, or of a limit, at which it is likely to be in the way.
const pressed = 0.93

// obstacle is the error of an approach that has failed.
func (s *Search) obstacle() error { return fmt.Errorf("%w: %s", ErrNoDesign, s.standing()) }

// Improve tunes a design that is Closed, for at most so many rounds.
func (s *Search) Improve(ctx context.Context, rounds int) {
	// The approach had the least start set in which the loop can arm, whatever its knobs.
	s.approaching, s.Knobs = true, slices.Clone(s.Knobs)
	k, _ := s.split(s.Knobs)
	for i, start := range s.best().start {
		k.start[i] = startSteps * math.Log(start/(plainStart*s.Scales[i]))
	}
	clear(k.boxed)
	if s.approaching = false; !s.review(s.Knobs) {
		return
	}
	s.venture()
	e := newEvolution(s.tied.gather(s.Knobs), firstStep/2, rand.New(rand.NewPCG(s.Seed, 2)))
	var history []float64
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		if stalled(history) {
			if s.meetsTargets() {
				return
			}
			e, history = newEvolution(s.tied.gather(s.Knobs), firstStep/2, e.rng), nil
		}
		if round%depthRounds == 0 {
			s.chooseDepths()
		}
		kept, least := s.Knobs, s.least
		if !s.review(s.round(ctx, e)) || !s.Closed() || s.least > least+littleGain {
			s.review(kept) // but the corners that spoilt the other stay active
			if math.IsInf(s.costs([][]float64{s.tied.spread(e.mean)}, math.Inf(1))[0], 1) {
				e.mean = s.tied.gather(kept)
			}
		}
		s.log(s.progress())
		history = append(history, s.least)
	}
}

// venture grows the start of all that is seen, for as long as that lowers the cost. The evolution would be slow to.
func (s *Search) venture() {
	const step = 0.25 * startSteps
	for {
		kept, least, x := s.Knobs, s.least, slices.Clone(s.Knobs)
		k, _ := s.split(x)
		for _, i := range s.seen {
			k.start[i] += step
		}
		if !s.review(x) || !s.Closed() || s.least >= least {
			s.review(kept)
			return
		}
	}
}

func (s *Search) meetsTargets() bool {
	d, targets := s.best(), s.Plant.Design
	for i, c := range s.chart {
		if target, ok := targets.Residual[c.Name]; ok && s.bounds.Residual[i] > provedShare*c.chart(target) {
			return false
		}
		if c.seen && d.start[i]+d.margin[i] < c.chart(targets.Reach[c.Name]) {
			return false
		}
	}
	return true
}

func stalled(history []float64) bool {
	n := len(history) - patience
	return n > 1 && slices.Min(history[n:]) > slices.Min(history[:n])-littleGain
}

// The grid of a survey goes so far each way, in steps of so much.
const surveyReach, surveyStep = 3.0, 1.5

// survey starts from the best of a coarse grid of how bold the regulator is, and how quick the filter.
func (s *Search) survey() {
	if s.gauge(s.Knobs); s.Safe != nil {
		return
	}
	grid := [][]float64{slices.Clone(s.Knobs)}
	for bold := -surveyReach; bold <= surveyReach; bold += surveyStep {
		for quick := -surveyReach; quick <= surveyReach; quick += surveyStep {
			for _, biased := range []bool{true, false} {
				x := s.plain(biased)
				k, _ := s.split(x)
				k.bold[0], k.quick[0] = bold, quick
				grid = append(grid, x)
			}
		}
	}
	for strength := spare; strength > weakest && strength > s.withstood(); strength /= 2 {
		for i, x := range grid {
			grid[i] = s.withStrength(x, strength)
		}
		if costs := s.costs(grid, math.Inf(1)); !math.IsInf(slices.Min(costs), 1) && s.gauge(grid[floats.MinIdx(costs)]) {
			return
		}
	}
}

// weakest is the least strength that is worth a search.
const weakest = 0.002

func (s *Search) withStrength(x []float64, strength float64) []float64 {
	x = slices.Clone(x)
	k, _ := s.split(x)
	k.strength[0] = strengthSteps * math.Log(strength)
	return x
}

// costs scores points in the active corners. One that is already above the cutoff is spared the remaining corners.
func (s *Search) costs(points [][]float64, cutoff float64) []float64 {
	costs := make([]float64, len(points))
	parallel.Each(len(points), func(k int) {
		d := s.design(points[k], s.Transient)
		var all forecast.Bounds
		for _, corner := range s.active {
			e, closed := s.estimate(d, corner)
			if closed {
				all = larger(all, e)
			}
			if costs[k] = s.cost(d, all, closed) + knobCost*floats.Dot(points[k], points[k]); costs[k] >= cutoff {
				return
			}
		}
	})
	return costs
}

// sweep turns each knob in turn, by a large step and by a small one, and keeps what helps. Where the plant falls into
// parts, that finds far sooner than the evolution what a single part needs.
func (s *Search) sweep(ctx context.Context, rng *rand.Rand) ([]float64, float64) {
	const large, small = 3.0, 0.7 // the most
	best, least := s.tied.gather(s.Knobs), s.least
	for _, most := range []float64{large, small} {
		for i := 0; i < len(best) && ctx.Err() == nil; i++ {
			var tries [][]float64
			step := most * (1 + 2*rng.Float64()) / 3
			for _, change := range []float64{step, -step} {
				turned := slices.Clone(best)
				turned[i] += change
				tries = append(tries, s.tied.spread(turned))
			}
			if costs := s.costs(tries, least); slices.Min(costs) < least {
				best, least = s.tied.gather(tries[floats.MinIdx(costs)]), slices.Min(costs)
			}
		}
	}
	return s.tied.spread(best), least
}

// round runs a sweep and some generations in the active corners, and returns the best knobs.
func (s *Search) round(ctx context.Context, e *evolution) []float64 {
	best, least := s.sweep(ctx, e.rng)
	if least < s.least-littleGain {
		e.mean = s.tied.gather(best)
	}
	cutoff := math.Inf(1)
	for generation := 0; generation < roundLength && ctx.Err() == nil; generation++ {
		var points [][]float64
		for _, turned := range append(e.ask(), e.mean) { // the mean is often better than any draw
			points = append(points, s.tied.spread(turned))
		}
		costs := s.costs(points, cutoff)
		if k := floats.MinIdx(costs); costs[k] < least {
			best, least = points[k], costs[k]
		}
		e.tell(costs[:len(costs)-1])
		cutoff = slices.Sorted(slices.Values(costs))[len(costs)/2] // only the better half is given any weight
	}
	return best
}

// gauge adopts some knobs, with the greatest strength that they withstand in every corner, if there is any.
func (s *Search) gauge(x []float64) bool {
	const retreat = 0.85
	for strength := spare * (1 + littleGain); strength > weakest; strength *= retreat {
		weaker := s.withStrength(x, strength)
		if _, closed := s.worst(s.design(weaker, s.Transient), s.active); closed && s.review(weaker) {
			return true
		}
	}
	return false
}

// review tries some knobs in every corner, and activates those in which they do worst. If they close in all, it adopts them.
func (s *Search) review(x []float64) bool {
	d := s.design(x, s.Transient)
	each, closed := make([]forecast.Bounds, len(s.corners)), make([]bool, len(s.corners))
	parallel.Each(len(each), func(k int) { each[k], closed[k] = s.estimate(d, s.corners[k]) })
	if k := slices.Index(closed, false); k >= 0 {
		s.activate(s.corners[k])
		return false
	}
	s.Knobs, s.bounds = x, forecast.Bounds{}
	for _, e := range each {
		s.bounds = larger(s.bounds, e)
	}
	if transient := transientFor(int(s.bounds.Lags)); math.Abs(math.Log(float64(transient)/float64(s.Transient))) > 0.3 {
		before := s.Transient
		if s.Transient = transient; s.review(x) {
			return true
		}
		s.Transient = before
	}
	s.chooseActive(d, each)
	s.least = s.cost(d, s.bounds, true) + knobCost*floats.Dot(x, x)
	if s.Closed() && s.bounds.Effort < provedShare {
		s.Safe = x
	}
	return true
}

// activate puts a corner first among the active ones, where a design that fails in it fails soonest.
func (s *Search) activate(corner *forecast.Cell) {
	s.active = slices.Insert(slices.DeleteFunc(s.active, func(c *forecast.Cell) bool { return c == corner }), 0, corner)
	s.active = s.active[:min(len(s.active), maxActive)]
}

// chooseActive activates the few corners that between them account for the cost of all.
func (s *Search) chooseActive(d design, each []forecast.Bounds) {
	var chosen []int
	var so forecast.Bounds
	for len(chosen) < maxActive && (chosen == nil || s.cost(d, so, true) < s.cost(d, s.bounds, true)-littleGain) {
		costs := make([]float64, len(each))
		for k, e := range each {
			costs[k] = s.cost(d, larger(so, e), true)
		}
		chosen = append(chosen, floats.MaxIdx(costs))
		so = larger(so, each[floats.MaxIdx(costs)])
	}
	for _, k := range slices.Backward(chosen) {
		s.activate(s.corners[k])
	}
}

func (s *Search) progress() string {
	var parts []string
	d, names := s.best(), s.Plant.ChartNames()
	for _, i := range s.seen {
		parts = append(parts, fmt.Sprintf("%s from %.3g to %.3g", names[i], d.start[i]+d.margin[i], s.bounds.Residual[i]))
	}
	return fmt.Sprintf("%s; %.0f%% of the region", strings.Join(parts, ", "), 100*s.crowding(s.bounds))
}
