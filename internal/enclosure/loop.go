package enclosure

import (
	"fmt"
	"slices"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/poly"
)

// part is a run of entries of a vector.
type part struct{ first, count int }

func (p part) end() int            { return p.first + p.count }
func (p part) of(x sizes) sizes    { return x[p.first:p.end()] }
func (p part) next(count int) part { return part{p.end(), count} }

// loop is a cell under a policy, as a linear system that takes one step for each exposure.
//
// Its vector at step k is its state at the beginning of that step, and then what enters during the step. Channels
// bound what enters, and signals are the linear functions of the vector that those bounds depend on.
type loop struct {
	*Cell
	policy gains
	missed int

	// The state: x; the last command; C·x at the latest exposures, the newest first; z; c; and the offset, scaled to length 1.
	x, last, seen, latent, constants, offset part
	// What enters: the error of the settled pose; the command less what it was before saturation; and additions to the step's results.
	poseGap, clipped, push part

	// The channels: the keypoint error; e; the errors of filling in; clipped; the command's distance from the mean while it changes; and ρ.
	noise, crookedness, gaps, saturation, jitter, remainders part
	// The signals: x at the end of the step; the command before saturation; its change; its net at the beginning and at the end
	// of the step; and, by gap, the error of filling a frame in.
	next, asked, change, firstNet, lastNet, filling part

	*budget
}

// gains is the linear part of a policy.
type gains struct {
	command, update, seed matrix
	bend                  []matrix
}

func newGains(p *controller.Policy) gains {
	latent, poses := len(p.Latent), len(p.Discrete.Mix)
	var commands []poly.Exact
	for _, in := range p.Inputs {
		commands = append(commands, in.Command)
	}
	g := gains{
		command: linearMap(commands, 0, latent+poses), update: linearMap(p.Latent, 0, latent+poses+len(p.Inputs)),
		seed: linearMap(p.Discrete.Seed, 0, poses),
	}
	for _, bend := range p.Discrete.Bend {
		g.bend = append(g.bend, linearMap(bend, 0, latent))
	}
	return g
}

// maxVector limits the length of a loop's vector.
const maxVector = 256

func (cell *Cell) newLoop(policy gains, work *budget) *loop {
	n, m, poses := cell.a.rows, cell.b.columns, cell.c.rows
	l := &loop{Cell: cell, policy: policy, budget: work, missed: len(policy.bend), x: part{0, n}, noise: part{0, 1}, next: part{0, n}}
	l.last = l.x.next(m)
	l.seen = l.last.next(poses * (cell.times.onWay + l.missed + 1))
	l.latent = l.seen.next(policy.seed.rows)
	l.constants = l.latent.next(cell.e.columns)
	l.offset = l.constants.next(cell.mix.columns)
	l.poseGap = l.offset.next(poses)
	l.clipped = l.poseGap.next(m)
	l.push = l.clipped.next(n + poses)
	if l.push.end() > maxVector {
		fail(fmt.Errorf("the loop has %d variables, past the limit of %d", l.push.end(), maxVector))
	}

	l.crookedness = l.noise.next(poses)
	l.gaps = l.crookedness.next(poses)
	l.saturation = l.gaps.next(m)
	l.jitter = l.saturation.next(m)
	l.remainders = l.jitter.next(n)

	l.asked = l.next.next(m)
	l.change = l.asked.next(m)
	l.firstNet = l.change.next(m)
	l.lastNet = l.firstNet.next(m)
	l.filling = l.lastNet.next(poses * l.missed)
	return l
}

// The vector's entries that move are followed by the constants, which make up the state with them.
func (l *loop) moving() int { return l.constants.first }
func (l *loop) states() int { return l.offset.end() }
func (l *loop) length() int { return l.push.end() }

func (l *loop) pick(p part) matrix { return selector(p.first, p.count, l.length()) }

// frame picks C·x at the exposure that comes so many after the one whose pose this step settles.
func (l *loop) frame(later int) matrix {
	poses := l.c.rows
	return l.pick(part{l.seen.first + poses*(l.times.onWay-1+l.missed-later), poses})
}

// shift returns the part of every pose that comes from the constants and the offset.
func (l *loop) shift() matrix {
	return l.f.times(l.pick(l.constants)).plus(l.mix.scaled(around(l.claim.Offset)).times(l.pick(l.offset)))
}

// mapPrice is the work of putting together a map from the vector to the state, or to the signals.
func (l *loop) mapPrice() int {
	const perEntry, perProduct = 300, 8
	return (l.states() + l.filling.end()) * l.length() * (perEntry + perProduct*(l.x.count+l.latent.count))
}

// newSystem closes the loop around a free or a held plant.
func (l *loop) newSystem(plant motion) *system {
	n, poses := l.x.count, l.c.rows
	l.spend(l.mapPrice())
	z, pose := l.pick(l.latent), l.frame(0).plus(l.shift()).plus(l.pick(l.poseGap))
	asked := l.policy.command.times(stack(z, pose))
	command := asked.plus(l.pick(l.clipped))
	results := plant.linear.times(stack(l.pick(l.x), command, l.pick(l.last), l.pick(l.constants))).plus(l.pick(l.push))
	next := results.block(0, n, 0, l.length())

	signals := stack(next, asked, command.minus(l.pick(l.last)), command.plus(l.nets.times(l.pick(l.x))), command.plus(l.nets.times(next)))
	for k, bend := range l.policy.bend {
		gap := k + 1
		line := l.frame(-1).scaled(fraction(gap, gap+1)).plus(l.frame(gap).scaled(fraction(1, gap+1)))
		signals = stack(signals, line.plus(bend.times(z)).minus(l.frame(0)))
	}
	step := stack(
		next, command,
		results.block(n, poses, 0, l.length()), l.pick(part{l.seen.first, l.seen.count - poses}),
		l.policy.update.times(stack(z, pose, command)),
		l.pick(l.constants), l.pick(l.offset),
	)
	return newSystem(step, signals, l.newChannels(plant), l.moving(), l.spend)
}

// channel is a set in which something enters the loop: the sum of some balls and a box, times the channel's bound.
type channel struct {
	balls []ball
	box   sparse
	// If rests is not zero, the channel is zero in at least one of any so many steps in a row, and each of its
	// bounds holds for that many steps up to its own.
	rests int
}

// spare rewrites a resting channel's gains, by lag: each run of lags gives up its least gain, and charges the others
// to its latest step. It is for a signal at any step, since steps before the first have nothing to add.
func (c channel) spare(gains sizes) {
	for run := range slices.Chunk(gains, max(c.rests, 1)) {
		if len(run) == c.rests {
			rest := total(run) - slices.Min(run)
			clear(run)
			run[0] = rest
		}
	}
}

func (l *loop) newChannels(plant motion) []channel {
	// A filled-in pose has a mean of keypoint errors, which is no longer than they are.
	noise, slack := ball{}, make(sizes, l.poseGap.count)
	spread := l.mix.scaled(around(l.claim.KeypointError))
	for j := range spread.columns {
		mids, radii := spread.column(j)
		noise, slack = noise.with(sparsen(l.poseGap.first, mids)), slack.plus(radii)
	}
	channels := []channel{{balls: []ball{noise}, box: sparsen(l.poseGap.first, slack)}}
	for k, p := range []part{l.poseGap, l.poseGap, l.clipped} {
		for i := p.first; i < p.end(); i++ {
			if channels = append(channels, channel{box: sparse{{i, one}}}); k == 1 {
				channels[len(channels)-1].rests = l.missed + 1
			}
		}
	}
	for _, z := range slices.Concat(plant.jitter, plant.remainder) {
		c := channel{box: sparsen(l.push.first, z.box)}
		for _, v := range z.vectors {
			if s := sparsen(l.push.first, v); len(s) > 0 {
				c.balls = append(c.balls, ball{s})
			}
		}
		channels = append(channels, c)
	}
	return channels
}

// record holds bounds for a step, or for all of several steps.
type record struct {
	next, during sizes // of x
	command, net sizes // the net is at the end of the step
	poseError    sizes // e, at the step's exposure
	filling      sizes
}

func (r record) with(other record) record {
	return record{
		larger(r.next, other.next), larger(r.during, other.during), larger(r.command, other.command), larger(r.net, other.net),
		larger(r.poseError, other.poseError), larger(r.filling, other.filling),
	}
}

// need bounds the channels during a step, by its signals and bounds on x and the nets during it. Earlier bounds the last command,
// the errors e of the last onWay + 2·missed exposures, and the errors of filling in at the last 2·missed − 1 steps.
// In step 1 the last command is not the zero that the loop holds for it, but anything within idle.
func (l *loop) need(signals, during, nets sizes, earlier record, idle sizes) sizes {
	need := make(sizes, l.remainders.end())
	need[l.noise.first] = one
	// A filled-in pose has a mean of other frames' errors, and at most one error of filling in for each length of gap.
	copy(l.crookedness.of(need), earlier.poseError)
	gaps := l.gaps.of(need)
	for k, size := range larger(l.filling.of(signals), earlier.filling) {
		gaps[k%len(gaps)] = add(gaps[k%len(gaps)], size)
	}
	for j, asked := range l.asked.of(signals) {
		l.saturation.of(need)[j] = max(asked-l.room[j], 0)
		l.jitter.of(need)[j] = add(l.change.of(signals)[j]/2+ulp, idle[j])
	}
	copy(l.remainders.of(need), l.remainder(during, larger(larger(l.command(signals), earlier.command), idle), nets))
	l.spend(l.roundPrice() + 2*len(need)*len(signals))
	return need
}

// roundPrice is the work of bounding x during a step, and ρ and e from that.
func (l *loop) roundPrice() int {
	const lists, perEntry = 40, 30
	n := l.x.count
	return l.evaluation + lists*listPrice + perEntry*(l.chart.count+l.filling.end()+n*(n+l.last.count+l.constants.count))
}

// command bounds the saturated command.
func (l *loop) command(signals sizes) sizes {
	command := l.asked.of(signals).plus()
	for j, most := range l.most {
		command[j] = min(command[j], most)
	}
	return command
}

// closeOver raises a guess of the channels' bounds until it is strictly above all that it implies. A trajectory can
// then never be the first to reach those bounds. The last call of need is with the bounds that are returned.
func closeOver(guess sizes, need func(bounds sizes) sizes) sizes {
	const tries = 200
	bounds := guess.plus()
	for range tries {
		closed, needs := true, need(bounds)
		for i, size := range needs {
			closed = closed && size < bounds[i]
		}
		if closed {
			return bounds
		}
		bounds.cover(raised(needs))
	}
	fail(open("they keep growing"))
	return nil
}

// raised returns sizes that are a little larger.
func raised(s sizes) sizes {
	s = s.plus()
	for i, size := range s {
		s[i] = add(size, size>>9+least>>8)
	}
	return s
}

func open(why string) error { return fmt.Errorf("%w: %s", ErrOpen, why) }
