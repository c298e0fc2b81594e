package forecast

import (
	"math"
	"math/big"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Gains is the linear part of a discrete policy, with the variables of controller.Discrete as columns.
// Update, Seed and each Bend are nil if there is no latent state.
type Gains struct {
	Command, Update, Seed *mat.Dense
	Bend                  []*mat.Dense
}

// Question is what a forecast is asked about, beside the cell.
type Question struct {
	Gains
	Start, Margin []float64
	Transient     int

	// Strength scales what is not linear in the plant, so that a search can approach a loop that closes. Below a
	// tenth, and above 1, it scales every other channel but the keypoint error too.
	Strength float64
	// Lags is the longest that a response may take to fade.
	Lags int
	// Unlimited takes the inputs to have no limits, which makes the bounds a smoother function of the policy.
	Unlimited bool
}

// Bounds is a forecast. Its lists follow the chart.
type Bounds struct {
	Extent, Residual []float64
	// Effort is the largest share of its room that a command takes.
	Effort float64
	// Lags is the number of steps that the slowest response takes to fade.
	Lags float64
}

// Floats rounds some numbers.
func Floats(exact ...*big.Rat) []float64 {
	values := make([]float64, len(exact))
	for i, r := range exact {
		values[i], _ = r.Float64()
	}
	return values
}

// loop has the parts of the checker's, but its offset is one of the poses.
type loop struct {
	*Cell
	Question
	missed int

	x, last, seen, latent, constants, shift, poseGap, clipped, push part // the vector
	crookedness, gaps, saturation, jitter, remainders               part // the channels, after the noise
	next, asked, change, firstNet, lastNet, filling                 part // the signals

	variables, stray, pushed, netSizes []float64 // room to work in
}

// Forecast returns the bounds, and whether they close.
func (c *Cell) Forecast(q Question) (Bounds, bool) {
	l := &loop{Cell: c, Question: q, missed: len(q.Bend), x: part{0, c.n}, next: part{0, c.n}, crookedness: part{1, c.poses}}
	l.last = l.x.next(c.m)
	l.seen = l.last.next(c.poses * (c.OnWay + l.missed + 1))
	l.latent = l.seen.next(len(rowsOf(q.Seed)))
	l.constants = l.latent.next(len(c.f[0]))
	l.shift = l.constants.next(c.poses)
	l.poseGap = l.shift.next(c.poses)
	l.clipped = l.poseGap.next(c.m)
	l.push = l.clipped.next(c.n + c.poses)

	l.gaps = l.crookedness.next(c.poses)
	l.saturation = l.gaps.next(c.m)
	l.jitter = l.saturation.next(c.m)
	l.remainders = l.jitter.next(c.n)

	l.asked = l.next.next(c.m)
	l.change = l.asked.next(c.m)
	l.firstNet = l.change.next(c.m)
	l.lastNet = l.firstNet.next(c.m)
	l.filling = l.lastNet.next(c.poses * l.missed)

	l.variables, l.stray, l.pushed, l.netSizes = make([]float64, 256), make([]float64, c.n), make([]float64, c.n), make([]float64, c.m)
	o, ok := l.open()
	if !ok {
		return Bounds{}, false
	}
	return l.fly(o)
}

func (l *loop) length() int { return l.push.end() }

// system is a step of the loop, from its vector to its next state and to its signals.
type system struct {
	step, signals matrix
	// powers[k] is 2ᵏ steps: from the vector at the first, to the state after the last.
	powers []matrix
	pushes matrix
}

// newSystem closes the loop around a free (0) or a held (1) plant.
func (l *loop) newSystem(held int) *system {
	size := l.length()
	unit := zeros(size, size)
	for i := range unit {
		unit[i][i] = 1
	}
	pick := func(p part) matrix { return unit[p.first:p.end()] }
	frame := func(later int) matrix { return pick(part{l.seen.first + l.poses*(l.OnWay-1+l.missed-later), l.poses}) }
	x, z := pick(l.x), pick(l.latent)
	pose := l.f.times(pick(l.constants), size).plus(1, frame(0)).plus(1, pick(l.shift)).plus(1, pick(l.poseGap))
	asked := rowsOf(l.Command).times(slices.Concat(z, pose), size)
	command := asked.plus(1, pick(l.clipped))
	results := l.step.linear[held].times(slices.Concat(x, command, pick(l.last), pick(l.constants)), size).plus(1, pick(l.push))
	next := results[:l.n]

	s := &system{pushes: l.step.pushes[held]}
	s.signals = slices.Concat(next, asked, command.plus(-1, pick(l.last)), command.plus(1, l.nets.times(x, size)), command.plus(1, l.nets.times(next, size)))
	for k, bend := range l.Bend {
		gap := float64(k + 1)
		line := zeros(l.poses, size)
		if bend != nil {
			line = rowsOf(bend).times(z, size)
		}
		s.signals = append(s.signals, line.plus(gap/(gap+1), frame(-1)).plus(1/(gap+1), frame(k+1)).plus(-1, frame(0))...)
	}
	s.step = slices.Concat(next, command, results[l.n:], pick(part{l.seen.first, l.seen.count - l.poses}),
		rowsOf(l.Update).times(slices.Concat(z, pose, command), size), pick(l.constants), pick(l.shift))
	s.powers = []matrix{s.step}
	return s
}

// leap returns as many steps at once as a stride, which is a power of 2.
func (s *system) leap(stride int) matrix {
	for k := 0; ; k++ {
		if k == len(s.powers) {
			s.powers = append(s.powers, s.powers[k-1].times(s.powers[k-1], len(s.step[0])))
		}
		if 1<<k == stride {
			return s.powers[k]
		}
	}
}

// largest returns about the largest entry of a leap, among the first so many entries of the state. It falls as their slowest mode does.
func (s *system) largest(stride, entries int) float64 {
	most := math.Exp(-float64(stride)) // so fast a mode is as good as none
	for _, row := range s.leap(stride)[:entries] {
		most = max(most, floats.Norm(row[:entries], math.Inf(1)))
	}
	return most
}

// stride is how far it is from a step that is looked at to the next, if there are so many for each doubling of time.
func stride(step, density int) int {
	size := 1
	for 2*size*density <= step {
		size *= 2
	}
	return size
}

// restingShare is about what is left of a gain once each run of lags is spared its least.
func (l *loop) restingShare() float64 {
	return min((float64(l.missed)+0.15)/float64(l.missed+1), float64(l.missed))
}

// gains writes what each channel of size 1 adds to a row's signal. Pushed is the row's part for `push`, times the system's pushes.
func (l *loop) gains(gains, row, pushed []float64) {
	pose, noise := l.poseGap.of(row), l.variables[:l.poses]
	clear(noise)
	for i, x := range pose {
		floats.AddScaled(noise, x, l.root[i])
		gains[l.crookedness.first+i] = max(x, -x)
		gains[l.gaps.first+i] = max(x, -x) * l.restingShare()
	}
	gains[0] = l.keypointError * length(noise)
	for j, x := range l.clipped.of(row) {
		gains[l.saturation.first+j] = max(x, -x)
	}
	for k, x := range pushed {
		gains[l.jitter.first+k] = max(x, -x)
	}
}

// record holds bounds for a step, or for all of several steps.
type record struct {
	all                                            []float64 // the others, end to end
	next, during, command, net, poseError, filling []float64
}

func (l *loop) newRecord() record {
	r := record{all: make([]float64, 2*l.n+2*l.m+l.poses+l.filling.count)}
	rest := r.all
	take := func(count int) (taken []float64) {
		taken, rest = rest[:count:count], rest[count:]
		return taken
	}
	r.next, r.during, r.command, r.net, r.poseError, r.filling = take(l.n), take(l.n), take(l.m), take(l.m), take(l.poses), take(l.filling.count)
	return r
}

// read fills in what the signals give of a record.
func (l *loop) read(r record, signals []float64) {
	copy(r.next, l.next.of(signals))
	copy(r.net, l.lastNet.of(signals))
	copy(r.filling, l.filling.of(signals))
	for j, asked := range l.asked.of(signals) {
		if r.command[j] = asked; !l.Unlimited {
			r.command[j] = min(asked, l.Most[j])
		}
	}
}

// roughness is how much larger the checker finds the errors of filling in, for it lets ρ change sign within a step.
const roughness = 1.15

// need writes the channels' bounds for a step. Its record also covers the last command, and the recent errors of the poses and of filling in.
func (l *loop) need(need, signals, nets []float64, r record) {
	clear(need)
	copy(l.crookedness.of(need), r.poseError)
	for k, size := range r.filling {
		need[l.gaps.first+k%l.poses] += roughness * size
	}
	for j, asked := range l.asked.of(signals) {
		if need[l.jitter.first+j] = signals[l.change.first+j] / 2; !l.Unlimited {
			need[l.saturation.first+j] = max(asked-l.Room[j], 0)
		}
	}
	l.remainder(l.remainders.of(need), r.during, r.command, nets)
	floats.Scale(max(min(10*l.Strength, 1), l.Strength), need)
	need[0] = 1
}
