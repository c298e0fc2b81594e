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

	"github.com/basin-control/basin/internal/enclosure"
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
	log func(string)

	corners []*enclosure.Cell
	active  []*enclosure.Cell // the corners that have been worst
	// strength is the share of all that perturbs the loop which the best design so far withstands.
	strength float64
	bounds   enclosure.Estimated
	least    float64 // its cost
}

// The course of a search.
const (
	// spare is the strength that the search aims at. The cells of the proof are coarser than its own.
	spare = 1.02
	// clearance is how much more than its strength a design must withstand during the approach, to have room to move.
	clearance = 1.15
	// startRetreat is taken off the start set's knobs after each round of the approach; no more than so many are run.
	startRetreat, approachRounds = 0.5, 10
	// A round is so many generations, after which the worst corners are looked for again.
	roundLength = 10
	maxActive   = 3
	firstStep   = 0.7
	// A search ends when so many rounds have gained less than this between them.
	patience, littleGain = 5, 0.01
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
	s := &Search{judge: j, Tuning: from, log: log}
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

func (s *Search) best() Design { return s.design(s.Knobs, s.Transient) }

// Closed reports whether the best design withstands everything in every corner, and stays inside the region.
func (s *Search) Closed() bool { return s.strength >= spare && s.crowding(s.bounds) < 1 }

// Approach looks for a first design that is Safe, for at most so many rounds. It gives the loop only as much of
// its perturbations as the best design withstands, and lowering the bounds under those lets it withstand more.
func (s *Search) Approach(ctx context.Context, rounds int) {
	s.approaching = true
	defer func() { s.approaching = false }()
	s.survey()
	e := newEvolution(s.Knobs, firstStep, rand.New(rand.NewPCG(s.Seed, 1)))
	var history []float64
	for round := 0; round < rounds && s.strength > 0 && s.Safe == nil && ctx.Err() == nil && !stalled(history); round++ {
		if round%3 == 0 {
			s.chooseDepths()
		}
		s.Knobs = slices.Clone(s.round(ctx, e))
		// A smaller start set is the surest way to close, but the policy must first have learnt to bear a large one.
		if k, _ := s.split(s.Knobs); round > 0 {
			floats.AddConst(-startRetreat, k.start)
		}
		s.gauge()
		s.log(fmt.Sprintf("the best policy withstands %.0f%% of what is not linear in the plant", 100*s.strength/spare))
		history = append(history, s.least/4-math.Log(s.strength))
	}
}

// Improve tunes a design that is Closed, for at most so many rounds.
func (s *Search) Improve(ctx context.Context, rounds int) {
	// A start that is held up by the monitor's doubt would not feel its knob.
	s.strength, s.Knobs = spare, slices.Clone(s.Knobs)
	k, _ := s.split(s.Knobs)
	for pose, i := range s.seen {
		k.start[pose] = max(k.start[pose], 2*math.Log(s.leastStart(i)/(plainStart*s.Scales[i])))
	}
	if !s.review(s.Knobs) {
		return
	}
	e := newEvolution(s.Knobs, firstStep/2, rand.New(rand.NewPCG(s.Seed, 2)))
	var history []float64
	for round := 0; round < rounds && ctx.Err() == nil; round++ {
		if stalled(history) {
			if s.meetsTargets() {
				return
			}
			e, history = newEvolution(s.Knobs, firstStep/4, e.rng), nil
		}
		if round%5 == 0 {
			s.chooseDepths()
		}
		kept, least := s.Knobs, s.least
		if !s.review(s.round(ctx, e)) || !s.Closed() || s.least > least+littleGain {
			s.review(kept) // but the corners that spoilt the other stay active
		}
		s.log(s.progress())
		history = append(history, s.least)
	}
}

func (s *Search) meetsTargets() bool {
	d, targets := s.best(), s.Plant.Design
	for i, c := range s.chart {
		if target, ok := targets.Residual[c.Name]; ok && s.bounds.Residual[i] > provedShare*c.chart(target) {
			return false
		}
		if c.seen && float(d.Claim.Start[i]) < c.chart(targets.Reach[c.Name]) {
			return false
		}
	}
	return true
}

func stalled(history []float64) bool {
	n := len(history) - patience
	return n > 1 && slices.Min(history[n:]) > slices.Min(history[:n])-littleGain
}

// survey starts from the best of a coarse grid of how bold the regulator is, and how quick the filter.
func (s *Search) survey() {
	if s.gauge(); s.Safe != nil {
		return
	}
	grid := [][]float64{s.Knobs}
	for bold := -3.0; bold <= 3; bold += 1.5 {
		for quick := -3.0; quick <= 3; quick += 1.5 {
			for _, biased := range []bool{true, false} {
				x := s.plain(biased)
				k, _ := s.split(x)
				k.bold[0], k.quick[0] = bold, quick
				grid = append(grid, x)
			}
		}
	}
	for strength := 1.0; strength > weakest && strength > s.strength; strength /= 2 {
		if costs := s.costs(grid, strength, math.Inf(1)); !math.IsInf(slices.Min(costs), 1) {
			s.Knobs = grid[floats.MinIdx(costs)]
			s.gauge()
			return
		}
	}
}

// weakest is the least strength that is worth a search.
const weakest = 0.002

// costs scores points in the active corners. One that is already above the cutoff is spared the remaining corners.
func (s *Search) costs(points [][]float64, strength, cutoff float64) []float64 {
	costs := make([]float64, len(points))
	onAllCores(len(points), func(k int) {
		d := s.design(points[k], s.Transient)
		var all enclosure.Estimated
		for _, corner := range s.active {
			e, closed := s.estimate(d, corner, strength)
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

// round runs some generations in the active corners, and returns the best knobs. During the approach the start set
// keeps its size, lest it take the room that is won.
func (s *Search) round(ctx context.Context, e *evolution) []float64 {
	best, least, cutoff := s.Knobs, s.least, math.Inf(1)
	for generation := 0; generation < roundLength && ctx.Err() == nil; generation++ {
		points := append(e.ask(), slices.Clone(e.mean)) // the mean is often better than any draw
		if own, _ := s.split(s.Knobs); s.approaching {
			for _, x := range append(points, e.mean) {
				k, _ := s.split(x)
				copy(k.start, own.start)
			}
		}
		costs := s.costs(points, s.strength, cutoff)
		if k := floats.MinIdx(costs); costs[k] < least {
			best, least = points[k], costs[k]
		}
		e.tell(costs[:len(costs)-1])
		cutoff = slices.Sorted(slices.Values(costs))[len(costs)/2] // only the better half is given any weight
	}
	return best
}

// gauge finds the strength that the best design withstands in every corner, with some clearance.
func (s *Search) gauge() {
	for s.strength = spare; s.strength > weakest; s.strength *= 0.85 {
		if _, closed := s.worst(s.best(), s.active, s.strength*clearance); closed && s.review(s.Knobs) {
			return
		}
	}
	s.strength, s.least = 0, math.Inf(1)
}

// review tries some knobs in every corner, and activates those in which they do worst. If they close in all, it adopts them.
func (s *Search) review(x []float64) bool {
	d := s.design(x, s.Transient)
	each, closed := make([]enclosure.Estimated, len(s.corners)), make([]bool, len(s.corners))
	onAllCores(len(each), func(k int) { each[k], closed[k] = s.estimate(d, s.corners[k], s.strength) })
	if k := slices.Index(closed, false); k >= 0 {
		s.activate(s.corners[k])
		return false
	}
	s.Knobs, s.bounds = x, enclosure.Estimated{}
	for _, e := range each {
		s.bounds = larger(s.bounds, e)
	}
	if transient := transientFor(s.bounds.Lags); math.Abs(math.Log(float64(transient)/float64(s.Transient))) > 0.3 {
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
func (s *Search) activate(corner *enclosure.Cell) {
	s.active = slices.Insert(slices.DeleteFunc(s.active, func(c *enclosure.Cell) bool { return c == corner }), 0, corner)
	s.active = s.active[:min(len(s.active), maxActive)]
}

// chooseActive activates the few corners that between them account for the cost of all.
func (s *Search) chooseActive(d Design, each []enclosure.Estimated) {
	var chosen []int
	var so enclosure.Estimated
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
		parts = append(parts, fmt.Sprintf("%s from %.3g to %.3g", names[i], float(d.Claim.Start[i]), s.bounds.Residual[i]))
	}
	return fmt.Sprintf("%s; %.0f%% of the region", strings.Join(parts, ", "), 100*s.crowding(s.bounds))
}
