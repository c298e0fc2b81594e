package enclosure

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"
)

// timing is a claim's timing in stretched time, in which exposure k is at exactly k periods. Step k begins at the
// earliest moment at which command k can take effect, and lasts a period.
type timing struct {
	period, earliest, jitter time.Duration
	// onWay is the number of exposures after its own that have been taken when a step ends.
	onWay int
	// held is the number of steps that a hand may last.
	held int
}

// Limits on the timing.
const (
	maxOnWay     = 16
	maxHeldSteps = 1000
)

func newTiming(c Claim) (timing, error) {
	if c.Period <= 0 || c.Jitter <= 0 || c.Jitter > c.Latency || c.Release < 0 || c.Drift.Cmp(big.NewRat(1, 10)) > 0 {
		return timing{}, errors.New("the jitter must be above zero and at most the latency, and the drift at most 0.1")
	}
	// A time t is stretched to between t/(1 + δ) ≥ t − δt and t/(1 − δ) ≤ t + 10δt/9.
	stretch := func(t time.Duration) time.Duration {
		change := new(big.Rat).Mul(c.Drift, big.NewRat(10*int64(t), 9))
		return time.Duration(new(big.Int).Quo(change.Num(), change.Denom()).Int64() + 1)
	}
	t := timing{period: c.Period, earliest: max(c.Latency-c.Jitter-stretch(c.Latency), 0)}
	t.jitter, t.onWay = c.Latency+stretch(c.Latency)-t.earliest, int(t.earliest/t.period)+1
	if c.Release > 0 {
		t.held = int(max(c.Release+stretch(c.Release)-t.earliest, 0) / t.period)
	}
	if t.jitter > t.period || t.onWay > maxOnWay || t.held > maxHeldSteps {
		return t, errors.New("the jitter must be under a period, the latency at most 16 periods, and the release at most 1000")
	}
	return t, nil
}

// schedule is what happens during a span, in times from its beginning.
type schedule struct {
	length, changing time.Duration // until `changing`, either the old or the new command may be in force
	exposures        []time.Duration
}

// step is any step from 1 on.
func (t timing) step() schedule {
	return schedule{t.period, t.jitter, []time.Duration{time.Duration(t.onWay)*t.period - t.earliest}}
}

// lead runs from exposure 0 to the beginning of step 1. No command is sure to be in force during it.
func (t timing) lead() schedule {
	s := schedule{length: t.period + t.earliest, changing: t.period + t.earliest}
	for k := range t.onWay {
		s.exposures = append(s.exposures, time.Duration(k+1)*t.period)
	}
	return s
}

// cuts returns the ends of the pieces into which the span is cut. More pieces would only tighten the bounds.
func (s schedule) cuts() []time.Duration {
	const pieces = 3
	cuts := append([]time.Duration{0, s.changing}, s.exposures...)
	for k := range time.Duration(pieces) {
		cuts = append(cuts, s.length*(k+1)/pieces)
	}
	slices.Sort(cuts)
	return slices.Compact(cuts)
}

// span is what a cell's plant does during a schedule. Its maps take (x, new command, old command, c) at the beginning,
// and give x at the end, and then C·x at each exposure. While either command may be in force, they take the mean.
type span struct {
	free, held motion
	// released has the map of a plant that is let go at each cut; that of one let go at any time is within `between` of a
	// mixture of two of them. strays has each one less a mixture of the first and the last, which are free's and held's.
	released, strays []matrix
	between          matrix

	// spread is the comparison of A, for a plant that may be held.
	spread matrix
	// reach·r bounds how far a further rate of size r can move x during the span, held or not.
	reach matrix
	// wander·r bounds how far that moves x from the chord between its ends: half the span, times the most that it adds to the rates.
	wander matrix
	// jolt is as reach, for commands that differ from the mean while they change.
	jolt matrix
	// bow·|x, u, c| bounds how far a free plant under a steady command strays from the chord between its ends.
	bow matrix
	// travel·|x, u, c| bounds how far its rates can take it while the command changes.
	travel matrix
	// changing is at least that time, in seconds.
	changing fixed
}

// motion is a span for a plant that is held throughout, or not at all.
type motion struct {
	linear matrix
	// What the results can gain from each ρᵢ of size 1, and from each command differing by 1 from the mean while it changes.
	remainder, jitter []zonotope
}

// zonotope is the sum of the segments ±v of its vectors, and of a box.
type zonotope struct {
	vectors [][]fixed
	box     sizes
}

func seconds(t time.Duration) interval { return around(big.NewRat(int64(t), int64(time.Second))) }

// piece is part of a span. Its matrices are square, on (x, new command, old command, c, C·x at each exposure).
type piece struct {
	end, length time.Duration
	changing    bool
	exposure    matrix // what happens at its end
	// By whether the plant is held (1) or not (0): the matrix of the rates, times the length, and its exponential.
	rates, flow [2]matrix
	// growth bounds either flow's magnitude over any part of the piece.
	growth matrix
}

// keep returns the matrix that keeps the rates of a free plant (0), or clears those of the held coordinates (1).
func (cell *Cell) keep(held int) matrix {
	keep := identity(cell.a.rows)
	for i, h := range cell.claim.Held {
		if h && held == 1 && cell.claim.Release > 0 {
			keep.row(i)[i].mid = 0
		}
	}
	return keep
}

// comparison returns a matrix whose exponential bounds the magnitudes of every flow whose rates are rows of a, or zero
// for the rows that may be cleared. It takes the magnitudes off the diagonal; on it, only a row that is never cleared may decay.
func comparison(a matrix, mayClear func(row int) bool) matrix {
	return a.each(func(k int, e interval) interval {
		switch row := k / a.columns; {
		case row != k%a.columns:
			return interval{e.size(), 0}
		case mayClear(row):
			return interval{max(add(e.mid, e.radius), 0), 0}
		}
		return interval{add(e.mid, e.radius), 0}
	})
}

func (cell *Cell) pieces(s schedule) (pieces []piece) {
	n, m, poses := cell.a.rows, cell.b.columns, cell.c.rows
	given := n + 2*m + cell.e.columns
	size, cuts := given+poses*len(s.exposures), s.cuts()
	for k, end := range cuts[1:] {
		p := piece{end: end, length: end - cuts[k], changing: end <= s.changing, exposure: identity(size)}
		if e := slices.Index(s.exposures, end); e >= 0 {
			p.exposure.put(given+e*poses, 0, cell.c)
		}
		rates := zeros(n, size)
		rates.put(0, 0, cell.a)
		rates.put(0, n, cell.b)
		rates.put(0, n+2*m, cell.e)
		if half := cell.b.scaled(fraction(1, 2)); p.changing {
			rates.put(0, n, half)
			rates.put(0, n+m, half)
		}
		for held := range 2 {
			p.rates[held] = stack(cell.keep(held).times(rates).scaled(seconds(p.length)), zeros(size-n, size))
			p.flow[held] = p.rates[held].exponential()
		}
		// With no decay on its diagonal, the comparison's exponential rises with time.
		p.growth = comparison(p.rates[0], func(int) bool { return true }).exponential().magnitude()
		pieces = append(pieces, p)
	}
	return pieces
}

// spanPrice is the work of newSpan. Each piece takes some hundreds of passes over a square matrix, and some dozens
// of products in which only the columns of x and of the inputs are full.
func (s *Setting) spanPrice(plan schedule) int {
	const perPiece, perEntry, perProduct, perFullProduct = 100_000, 2500, 40, 250
	p := s.chart.plant
	n := p.Freedom()
	given := n + 2*len(p.Inputs) + 1 + len(p.Uncertain.Tolerances)
	size := given + s.mix.rows*len(plan.exposures)
	if size > maxVector {
		fail(fmt.Errorf("the loop has at least %d variables, past the limit of %d", size, maxVector))
	}
	return (len(plan.cuts()) - 1) * (perPiece + size*size*(perEntry+perProduct*n) + perFullProduct*n*given*given)
}

func (cell *Cell) newSpan(s schedule) *span {
	n, pieces := cell.a.rows, cell.pieces(s)
	given, size := n+2*cell.b.columns+cell.e.columns, pieces[0].exposure.rows
	// after[held][k] takes the beginning of piece k to the results.
	var after [2][]matrix
	for held := range 2 {
		after[held] = make([]matrix, len(pieces)+1)
		after[held][len(pieces)] = stack(selector(0, n, size), selector(given, size-given, size))
		for k, p := range slices.Backward(pieces) {
			after[held][k] = after[held][k+1].times(p.exposure).times(p.flow[held])
		}
	}
	result := &span{free: cell.newMotion(pieces, after[0], 0), held: cell.newMotion(pieces, after[1], 1)}
	result.release(pieces, after, s.length, given)

	length, integrator := seconds(s.length), zeros(2*n, 2*n)
	keep := cell.keep(1)
	result.spread = comparison(cell.a, func(i int) bool { return keep.row(i)[i].mid == 0 })
	integrator.put(0, 0, result.spread)
	integrator.put(0, n, identity(n))
	result.reach = integrator.scaled(length).exponential().block(0, n, n, n).magnitude()
	growth := identity(n).plus(result.reach.times(cell.a.magnitude())) // bounds the flow between any two times of the span
	result.wander = identity(n).plus(cell.a.magnitude().times(result.reach)).scaled(length).scaled(fraction(1, 2))
	result.jolt = growth.times(cell.b.magnitude().scaled(seconds(s.changing)))
	result.bow = growth.times(cell.a.scaled(length).times(cell.rates().scaled(length)).magnitude()).scaled(fraction(1, 8))
	result.travel, result.changing = cell.rates().scaled(seconds(s.changing)), seconds(s.changing).size()
	return result
}

// rates returns [A B E].
func (cell *Cell) rates() matrix {
	n, m := cell.a.rows, cell.b.columns
	all := zeros(n, n+m+cell.e.columns)
	all.put(0, 0, cell.a)
	all.put(0, n, cell.b)
	all.put(0, n+m, cell.e)
	return all
}

func (cell *Cell) newMotion(pieces []piece, after []matrix, held int) motion {
	changing := slices.DeleteFunc(slices.Clone(pieces), func(p piece) bool { return !p.changing }) // they come first
	return motion{
		linear:    after[0].block(0, after[0].rows, 0, cell.a.rows+2*cell.b.columns+cell.e.columns),
		remainder: effects(pieces, after, held, cell.keep(held).times(cell.directions)),
		jitter:    effects(changing, after, held, cell.keep(held).times(cell.b)),
	}
}

// effects encloses, for each column b of pushes, what a rate b·ρ(t) with |ρ| ≤ 1 adds to the results during the pieces.
//
// Over a piece of length h that is ∫ K(t)·b·ρ(t) dt, where K(t) takes time t to the results. K·b lies within
// t(h − t)/2 times its second derivative of its chord. So the integral is in the sum of the segments ±K·b·h/2 at
// both ends of the piece, and a box of h³/12 times that derivative.
func effects(pieces []piece, after []matrix, held int, pushes matrix) []zonotope {
	results := after[0].rows
	pushes = stack(pushes, zeros(after[0].columns-pushes.rows, pushes.columns))
	var ends []matrix
	box, joined := zeros(results, pushes.columns), false
	for k, p := range pieces {
		half, toEnd := pushes.scaled(seconds(p.length)).scaled(fraction(1, 2)), after[k+1].times(p.exposure)
		if first := after[k].times(half); joined { // K is continuous here, so the two ends are parallel
			ends[len(ends)-1] = ends[len(ends)-1].plus(first)
		} else {
			ends = append(ends, first)
		}
		ends, joined = append(ends, toEnd.times(half)), slices.Equal(p.exposure.entries, identity(p.exposure.rows).entries)
		bend := p.rates[held].times(p.rates[held].times(half)).magnitude().scaled(fraction(1, 6))
		box = box.plus(toEnd.magnitude().times(p.growth.times(bend)))
	}
	all := make([]zonotope, pushes.columns)
	for j := range all {
		mids, radii := box.magnitude().column(j)
		all[j].box = radii.plus(mids)
		for _, end := range ends {
			mids, radii := end.column(j)
			all[j].vectors, all[j].box = append(all[j].vectors, mids), all[j].box.plus(radii)
		}
	}
	return all
}

// release encloses M(θ), the map of a plant that is let go after a share θ of the span.
//
// At the cuts it is worked out. Within a piece whose rates times length are F (free) and H (held), M has the factor
// e^(F(1 − s))·e^(Hs), whose second derivative in s is e^(F(1 − s))·(F² − 2FH + H²)·e^(Hs); and a function is within
// an eighth of that of its chord.
func (s *span) release(pieces []piece, after [2][]matrix, length time.Duration, given int) {
	free, held := after[0][0], after[1][0]
	s.released = []matrix{s.free.linear}
	between, before := zeros(free.rows, free.columns), identity(free.columns)
	larger := func(a, b matrix) matrix {
		return a.each(func(k int, e interval) interval { return interval{max(e.size(), b.entries[k].size()), 0} })
	}
	for k, p := range pieces {
		f, h := p.rates[0], p.rates[1]
		curvature := f.times(f.minus(h)).minus(f.minus(h).times(h)).magnitude().scaled(fraction(1, 8))
		between = larger(between, after[0][k+1].times(p.exposure).magnitude().times(p.growth).times(curvature).times(p.growth).times(before.magnitude()))
		before = p.exposure.times(p.flow[1].times(before))
		chord := free.plus(held.minus(free).scaled(around(big.NewRat(int64(p.end), int64(length)))))
		atCut := after[0][k+1].times(before)
		s.released, s.strays = append(s.released, atCut.block(0, free.rows, 0, given)), append(s.strays, atCut.minus(chord).block(0, free.rows, 0, given))
	}
	s.between = between.block(0, free.rows, 0, given)
}
