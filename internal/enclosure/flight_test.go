package enclosure

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
)

// quiet is a loop with one input, one pose and one latent state, in which all that a test does not set is negligible.
type quiet struct {
	plant  *plant.Plant
	policy *controller.Policy
	Claim
}

const quietPeriod = 32 * tick

func form(gains ...float64) poly.Exact {
	p := poly.Exact{}
	for i, gain := range gains {
		p.AddTerm(poly.Variable(i), poly.Decimal(gain))
	}
	return p
}

// newQuiet takes the dynamics of x and perhaps v and w, in which m is 1 within the tolerance.
func newQuiet(dynamics string, tolerance float64) *quiet {
	n := strings.Count(dynamics, "=")
	p := must(plant.Parse("plant.toml", fmt.Appendf(nil, "name = 'p'\nstates = [%s]\ninputs = ['u']\nparameters = { m = 1 }\ntolerances = { m = %g }\ndynamics = { %s }\nkeypoints = { p = ['x', '0'] }",
		strings.Join([]string{"'x'", "'v'", "'w'"}[:n], ", "), tolerance, dynamics)))
	policy := proportional(p, 0, 0)
	policy.Outputs = append(policy.Outputs, controller.Output{Name: p.Outputs[1], Reference: p.System.Reference[1]})
	policy.Latent, policy.Discrete.Seed = []poly.Exact{{}}, []poly.Exact{{}}
	return &quiet{p, policy, Claim{
		Period: quietPeriod, Latency: 10 * tick, Jitter: 1, Drift: new(big.Rat), KeypointError: poly.Decimal(1e-9), Offset: new(big.Rat),
		Resolution: decimals(1e-9), Idle: decimals(0), Held: slices.Repeat([]bool{true}, n),
		Start: slices.Repeat(decimals(1e-4), n), Margin: slices.Repeat(decimals(0), n), Cells: []int{0}, Transient: 12,
	}}
}

// pulse makes the policy command its latent state, which starts as the first pose times the seed and then decays.
func (q *quiet) pulse(seed, decay float64) {
	q.policy.Inputs[0].Command, q.policy.Latent[0], q.policy.Discrete.Seed[0] = form(1), form(decay), form(seed)
}

func (q *quiet) newFlight(faded int) *flight {
	s := must(Prepare(q.plant, q.policy.Discrete, q.Claim))
	l := must(s.Cell(s.Tolerances())).newLoop(newGains(q.policy), newBudget(maxProducts))
	return l.newFlight(l.open(ceilings(q.Start), ceilings(q.Margin), ceilings(q.Idle)), q.Transient, faded)
}

// path flies the real controller on a linear plant from a corner of the start set, and returns x at each tick.
// Only the first frame has an error beside the offset, and the frames that are missed are drawn at random.
func (q *quiet) path(s solver, release time.Duration, frames int) [][]float64 {
	x, control := s.within(ceilings(q.Margin).floats()), q.policy.Start()
	corner := s.IntN(len(x))
	x[corner] += ceil(q.Start[corner]).float() * s.share()
	for i, lean := range q.Lean {
		x[i] += floats.Dot(ceilings(lean).floats(), x[:len(lean)])
	}
	path, commands, missed, eagerness := [][]float64{x}, [][]float64{}, 0, 1+s.IntN(20)
	offset, constants := s.share()*ceil(q.Offset).float(), append([]float64{1}, s.within(ones(s.e.columns-1).floats())...)
	control.Reset(nil)
	for frame := range frames {
		u, y := make([]float64, 1), []float64{x[0] + offset, 0}
		if frame == 0 {
			sin, cos := math.Sincos(2 * math.Pi * s.Float64())
			floats.AddScaled(y, ceil(q.KeypointError).float(), []float64{cos, sin})
		}
		if missed++; frame > 0 && missed <= len(q.policy.Discrete.Bend) && s.IntN(1+eagerness) > 0 {
			control.Miss(u)
		} else {
			control.Step(u, y, 0)
			missed = 0
		}
		commands = append(commands, s.rates().apply(make([]float64, len(x)), u, constants))
		begin := time.Duration(frame) * q.Period
		points, _ := s.run(schedule{length: q.Period}, x, release-begin, func(now time.Duration) []float64 {
			return commands[max(begin+now-q.Latency, 0)/q.Period]
		})
		path, x = append(path, points...), points[len(points)-1]
	}
	return path
}

// The extent is only the largest of the steps' bounds, and would hide an error in any other.
func TestEachStepOfAFlightHoldsTheTrueLoop(t *testing.T) {
	const leaky, ringing = `x = "u - 40*x"`, `x = "100*v - 4*x", v = "u - 100*x - 4*v"`
	missing := func(decay float64, bends ...float64) func(*quiet) {
		return func(q *quiet) {
			q.pulse(1, decay)
			q.policy.Inputs[0].Command, q.Start[0] = form(0, 0.1), poly.Decimal(1)
			for _, bend := range bends {
				q.policy.Discrete.Bend = append(q.policy.Discrete.Bend, []poly.Exact{form(bend)})
			}
		}
	}
	for _, c := range []struct {
		name, dynamics string
		near           float64
		edit           func(*quiet)
	}{
		{"let go at the end of a step", leaky, 0.95, func(q *quiet) { q.Start[0], q.Release = poly.Decimal(1), 3*quietPeriod }},
		{"let go within a step", ringing, 0.8, func(q *quiet) { q.Start[0], q.Release = poly.Decimal(1), 3*quietPeriod }},
		{"wound up, and let go within a step", `x = "157*v - 9*x", v = "u - 157*x - 9*v"`, 0.9, func(q *quiet) {
			q.policy.Inputs[0].Command, q.policy.Latent[0] = form(0.3), form(0.9, 1)
			q.Offset, q.Release = poly.Decimal(1), 20*quietPeriod
		}},
		{"a parameter", `x = "u - 4*x + m - 1"`, 0.95, func(*quiet) {}},
		{"a peak after the transient", leaky, 0.95, func(q *quiet) {
			q.pulse(200, 0.9)
			q.Start[0], q.Transient = poly.Decimal(1), 1
		}},
		{"a start that leans", `x = "v - x", v = "u - 3*v"`, 0.99, func(q *quiet) {
			q.Start, q.Margin, q.Lean = decimals(1, 0.5), decimals(0.3, 0.2), [][]*big.Rat{nil, decimals(2)}
		}},
		{"noise in the first pose", leaky, 0.99, func(q *quiet) {
			q.pulse(50, 0.8)
			q.policy.Discrete.Mix[0], q.KeypointError = form(1, 2), poly.Decimal(0.1)
		}},
		{"a crooked first pose", leaky, 0.99, func(q *quiet) {
			q.pulse(50, 0.8)
			q.policy.Discrete.Straighten[0], q.Start[0] = poly.Exact{"\x00\x00": big.NewRat(3, 1)}, poly.Decimal(1)
		}},
		{"a noisy first pose and a hand", leaky, 0.9, func(q *quiet) {
			q.pulse(50, 1.0/1.01)
			q.KeypointError, q.Release, q.Held[0] = poly.Decimal(0.1), 6*quietPeriod, false
		}},
		{"every other frame missed", leaky, 0.8, missing(0.99, 1e3)},
		{"two frames in three missed", leaky, 0.65, missing(0.99, 0, 1e3)},
		{"a filling error that fades", `x = "u - 200*x"`, 0.3, missing(0.7, 0, 1e3)},
	} {
		t.Run(c.name, func(t *testing.T) {
			q := newQuiet(c.dynamics, 0.5*float64(strings.Count(c.dynamics, "m")))
			c.edit(q)
			f := q.newFlight(fadedShifts[0])
			b, _ := f.fly(ceilings(q.Idle), q.Transient)
			s := newSolver(trial{Cell: f.Cell, Rand: rand.New(rand.NewPCG(1, 11))})
			const frames = 14
			var late nearest
			for range 100 {
				release := tick * time.Duration(s.IntN(int(q.Release/tick)+1))
				first := max(int((release-q.Latency)/q.Period), 1)
				path := q.path(s, release, first+frames)
				begin := func(n int) int { return int((time.Duration(first+n)*q.Period + q.Latency) / tick) }
				for _, x := range path[:begin(0)] {
					new(nearest).see(t, "x in the opening", x, f.opening.so.during.floats())
				}
				for n := q.Transient; n < frames; n++ {
					late.see(t, "x after the transient", path[min(begin(n), len(path)-1)], b.extent.floats())
				}
				for n, r := range f.records {
					during := r.during.floats()
					for _, x := range path[begin(n):begin(n+1)] {
						new(nearest).see(t, "x during a step", x, during)
					}
					if new(nearest).see(t, fmt.Sprint("x after step ", n), path[begin(n+1)], r.next.floats()); n > 1 {
						late.see(t, "", path[begin(n+1)], r.next.floats())
					}
				}
			}
			late.want(t, "x after a step", c.near)
		})
	}
}

// Whatever the channels' bounds were at each step, a later signal is granted each one times its gain at that lag.
func TestPastStepsCountWithTheirGains(t *testing.T) {
	const transient, followed = 60, 400
	q := newQuiet(`x = "20*v - 3*x", v = "u - 20*x - 3*v"`, 0)
	q.Transient = transient
	fresh, rng := q.newFlight(fadedShifts[1]), rand.New(rand.NewPCG(1, 12))
	channel, gains := fresh.saturation.first, make([][]float64, followed) // by lag and coordinate
	for i := range fresh.x.count {
		for r := fresh.system.follow(fresh.system.signals.block(i, 1, 0, fresh.length())); r.lag < followed; r.back() {
			gains[r.lag] = append(gains[r.lag], abs(r.row[fresh.clipped.first]).float())
		}
	}
	var stepwise, ever nearest
	for trial := range 300 {
		f, steps := *fresh, []int{1 + rng.IntN(transient-1), transient}[trial%2]
		f.past, f.highest, f.ends = make([]sizes, len(f.worst)), make([]sizes, len(f.worst)), []int{0}
		from, length, floor := rng.IntN(steps), 1<<rng.IntN(7), make(sizes, len(f.worst))
		floor[channel] = one / 4 * fixed(trial%4/3)
		for n := range steps {
			for k := range f.past {
				f.past[k] = append(f.past[k], floor[k]+one*fixed(count(k == channel && n >= from && n < from+length)))
			}
			f.records = append(f.records, f.opening.so)
			f.gather()
		}
		want := func(n int) []float64 {
			x := make([]float64, f.x.count)
			for step := range n + 1 {
				if step < steps {
					floats.AddScaled(x, f.past[channel][step].float(), gains[n-step])
				} else if steps == transient {
					floats.AddScaled(x, floor[channel].float(), gains[n-step])
				}
			}
			return x
		}
		if steps < transient {
			f.advance(steps, floor, sizes{0})
			stepwise.see(t, "x after a step", want(steps), f.records[steps].next.floats())
			continue
		}
		f.opening.so, f.records = record{}, slices.Repeat([]record{fresh.opening.so}, steps)
		_, r := f.ever(floor)
		for n := transient; n < transient+40; n++ {
			ever.see(t, "x after the transient", want(n), r.next.floats())
		}
	}
	stepwise.want(t, "x after a step", 0.99)
	ever.want(t, "x after the transient", 0.99)
}

// The hand may let go at once, and leave the whole step to the channels of a held one.
func TestTheStepOfTheReleaseHasTheChannelsOfAHeldOne(t *testing.T) {
	q := newQuiet(`x = "u - 40*x"`, 0)
	q.Release = 3 * quietPeriod
	f := q.newFlight(fadedShifts[0])
	f.opening.letGo[f.saturation.first] = one
	f.advance(0, make(sizes, len(f.worst)), sizes{0})
	var end nearest
	end.see(t, "x", []float64{-math.Expm1(-40*q.Period.Seconds()) / 40}, f.records[0].next.floats())
	end.want(t, "x", 0.95)
}

func TestAKickHoldsWhatAMixtureMisses(t *testing.T) {
	var kicked nearest
	for _, c := range []struct{ start, push float64 }{{1, 1e-9}, {1e-6, 1}} {
		q := newQuiet(`x = "30*v - 4*x", v = "u - 30*x - 4*v"`, 0)
		q.Start, q.Resolution, q.Release, q.Held[1] = decimals(c.start, 1e-6), decimals(c.push), 2*quietPeriod, c.push < 1
		f := q.newFlight(fadedShifts[0])
		s, plan := newSolver(trial{Cell: f.Cell}), schedule{length: q.Period, exposures: []time.Duration{q.Period - q.Latency}}
		given := []float64{c.start, 0, 0, 0, 1, 0}[:f.step.free.linear.columns]
		for release := time.Duration(0); release <= q.Period; release += tick {
			_, results := s.run(plan, given[:2], release, func(now time.Duration) []float64 { return []float64{0, c.push * float64(count(now < release))} })
			share := float64(release) / float64(q.Period)
			kicked.see(t, "the kick", less(results, mixture(share, f.step.held.linear.apply(given), f.step.free.linear.apply(given))), f.opening.kick.sizes().floats())
		}
	}
	kicked.want(t, "the kick", 0.9)
}

// A pose that is filled in has the errors of frames up to m before its own, which is m + onWay behind the step's exposure.
// It has the errors of filling in of m − 1 steps before it, and a run of resting gains charges m more to the same step.
func TestEarlierStepsAreRememberedWhileTheyCanCount(t *testing.T) {
	const m, onWay, steps = 3, 2, 12
	q := newQuiet(`x = "u - 40*x"`, 0)
	q.policy.Discrete.Bend, q.Latency = slices.Repeat([][]poly.Exact{{{}}}, m), quietPeriod+tick
	f := q.newFlight(fadedShifts[0])
	for back := range fixed(steps) {
		age := steps - back
		f.records = append(f.records, record{poseError: sizes{age}, filling: slices.Repeat(sizes{age}, m)})
	}
	if r := f.earlier(); r.poseError[0] != onWay+2*m || r.filling[0] != 2*m-1 {
		t.Errorf("errors of poses count for %d steps, and those of filling in for %d", r.poseError[0], r.filling[0])
	}
}

func TestAStepStaysNearItsEnds(t *testing.T) {
	var state, net nearest
	const runaway = "states = ['x', 'v']\ninputs = ['u']\ndynamics = { x = 'v', v = 'u + 9*v' }\nkeypoints = { p = ['x', '0'] }"
	for seed := range uint64(4) {
		s := newSolver(newTrial([]string{runaway, curved["a cart and pole"]}[min(seed, 1)], seed, func(*Claim) {}))
		plan := schedule{16 * tick * time.Duration(1+seed*(seed-1)), 4 * tick, []time.Duration{tick}}
		s.step, s.most = s.newSpan(plan), sizes{limit - ulp}
		f, n := flight{loop: s.newLoop(gains{}, newBudget(maxProducts))}, s.a.rows
		still := make([]float64, n)
		for range 400 {
			given := s.within(ones(2*n + 2).floats())
			for i, keep := range s.Perm(len(given)) { // a few at a time, of any size
				given[i] *= float64(count(keep <= s.IntN(4))) * math.Pow(1000, s.Float64()-0.5)
			}
			x, rho, newer, older := given[:n], given[n:2*n], given[2*n:][:1], given[2*n+1:]
			change, turn := plan.changing*time.Duration(s.IntN(2)), plan.length/2*time.Duration(1+s.IntN(2))
			command := func(now time.Duration) []float64 { return [][]float64{newer, older}[count(now < change)] }
			constants, push := s.within(ones(s.e.columns).floats()), s.directions.apply(rho)
			var rates [2][2][]float64
			for k := range 4 {
				rates[k/2][k%2] = floats.AddScaledTo(make([]float64, n), s.rates().apply(still, [][]float64{newer, older}[k/2], constants), float64(2*(k%2)-1), push)
			}
			path, _ := s.run(plan, x, 0, func(now time.Duration) []float64 { return rates[count(now < change)][count(now < turn)] })
			last, row := path[len(path)-1], s.nets.floats().RawRowView(0)
			netOf := func(u, x []float64) []float64 { return []float64{u[0] + floats.Dot(row, x)} }
			signals, bounds := sizesOf(slices.Concat(last, newer, less(newer, older), netOf(newer, x), netOf(newer, last))), make(sizes, f.remainders.end())
			copy(f.jitter.of(bounds), sizesOf([]float64{(newer[0] - older[0]) / 2}))
			copy(f.remainders.of(bounds), sizesOf(rho))
			during, nets := f.between(record{next: sizesOf(x), command: sizesOf(older), net: sizesOf(netOf(older, x))}, signals, bounds)
			ends, most := larger(sizesOf(x), sizesOf(last)).floats(), make([]float64, n)
			for k, point := range path {
				for i := range most {
					most[i] = max(most[i], math.Abs(point[i])-ends[i])
				}
				net.see(t, "the net", netOf(command(tick*time.Duration(k)), point), nets.floats())
			}
			state.see(t, "how far x passes its ends", most, less(during.floats(), ends))
		}
	}
	state.want(t, "how far x passes its ends", 0.95)
	net.want(t, "the net", 0.99)
}

// With m = 1 + δ, the proof is of v − δ·w/2.
func TestAMomentumStartsAndEndsAwayFromItsSpeed(t *testing.T) {
	const dynamics = `x = "v - x", v = "m*u - v", w = "2*u - w"`
	q := newQuiet(dynamics, 0.5)
	q.Start[2] = poly.Decimal(1)
	o := q.newFlight(fadedShifts[0]).opening
	var entry, opening, end nearest
	opening.see(t, "the first momentum", []float64{0.25}, o.so.during.floats()[1:])
	entry.see(t, "the momentum at step 1", []float64{0.25 * math.Exp(-(q.Period + q.Latency).Seconds())}, o.entry.sizes().floats()[1:])
	opening.want(t, "the first momentum", 0.95)
	entry.want(t, "the momentum at step 1", 0.95)

	q = newQuiet(dynamics, 0.5)
	q.Resolution, q.Period = decimals(1), 50*time.Millisecond
	b := must(Check(q.plant, q.policy, q.Claim))
	end.see(t, "v under a steady error of the motor", []float64{1.5, 1.5}, []float64{b.extent[1].float(), b.residual[1].float()})
	end.want(t, "v under a steady error of the motor", 0.9)
}

// The noise drives x through a slow state that starts near rest, so the response may seem to have faded long before it has.
func TestAResponseThatSeemsToHaveFadedIsFollowedFurther(t *testing.T) {
	outcomes := map[string]int{}
	for _, start := range []float64{1e-9, 0.03, 10} {
		const push = 200.0
		q := newQuiet(`x = "v - 30*x", v = "u - 3*v"`, 0)
		q.Start, q.KeypointError = decimals(1, start), poly.Decimal(1)
		q.policy.Inputs[0].Command, q.policy.Discrete.Mix[0] = form(0, push), form(0, 1)
		f := q.newFlight(fadedShifts[0])
		_, enough := f.fly(sizes{0}, q.Transient)
		if x := f.traces[0]; enough && (x.total[f.noise.first]+x.allowed).float() < push/3/30 {
			t.Errorf("from %g the allowance does not hold the lags that were not followed", start)
		}
		b, err := Check(q.plant, q.policy, q.Claim)
		switch {
		case errors.Is(err, errRounding):
			outcomes["refused"]++
		case err != nil || b.residual[0].float() < push/3/30:
			t.Errorf("from %g the bounds are %v: %v", start, b, err)
		default:
			outcomes[map[bool]string{true: "at once", false: "on the second try"}[enough]]++
		}
	}
	if len(outcomes) < 3 {
		t.Error("the loops do not take every way:", outcomes)
	}
}
