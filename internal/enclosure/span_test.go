package enclosure

import (
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Real exposures and commands, once time is stretched, must fall where the timing says.
func TestStretchedTimeHoldsEveryCommandAndRelease(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 6))
	for range 2000 {
		c := Claim{Period: time.Duration(1e6 + rng.Int64N(1e8)), Drift: big.NewRat(rng.Int64N(11), 100), Release: time.Duration(rng.Int64N(1e9))}
		c.Jitter = time.Duration(1 + rng.Int64N(int64(c.Period)))
		c.Latency = c.Jitter + time.Duration(rng.Int64N(3*int64(c.Period))*rng.Int64N(2))
		got, err := newTiming(c)
		if err != nil {
			continue
		}
		drift, _ := c.Drift.Float64()
		exposure := got.step().exposures[0]
		if float64(got.earliest) > float64(c.Latency-c.Jitter)/(1+drift) || float64(got.earliest+got.jitter) < float64(c.Latency)/(1-drift) ||
			float64(got.earliest+time.Duration(got.held+1)*c.Period) < float64(c.Release)/(1-drift) ||
			exposure <= 0 || exposure > c.Period || (got.earliest+exposure)%c.Period != 0 || slices.Max(got.lead().exposures) > got.lead().length {
			t.Fatalf("%+v becomes %+v", c, got)
		}
	}
}

// tick is the step of the exact solution below. Every time of its schedules is a multiple.
const tick = 250 * time.Microsecond

// solver solves a cell's linear system exactly, under rates that are constant for a tick.
type solver struct {
	trial
	flows [2]*mat.Dense // on (x, further rates), by whether the plant is held
}

func newSolver(c trial) solver {
	s, n := solver{trial: c}, c.a.rows
	for held := range s.flows {
		rates := zeros(2*n, 2*n)
		rates.put(0, 0, c.keep(held).times(c.a))
		rates.put(0, n, c.keep(held))
		s.flows[held] = new(mat.Dense)
		s.flows[held].Exp(rates.scaled(seconds(tick)).floats())
	}
	return s
}

// run returns x at each tick, and the span's results.
func (s solver) run(plan schedule, x []float64, release time.Duration, rate func(time.Duration) []float64) (path [][]float64, results []float64) {
	for now := time.Duration(0); now < plan.length; now += tick {
		flow := s.flows[0]
		if now < release {
			flow = s.flows[1]
		}
		point := slices.Concat(x, rate(now))
		x = make([]float64, len(x))
		for i := range x {
			x[i] = floats.Dot(flow.RawRowView(i), point)
		}
		if path = append(path, x); slices.Contains(plan.exposures, now+tick) {
			results = append(results, s.c.apply(x)...)
		}
	}
	return path, slices.Concat(x, results)
}

func less(x, y []float64) []float64 { return floats.SubTo(make([]float64, len(x)), x, y) }

func mixture(share float64, x, y []float64) []float64 {
	return floats.AddScaledTo(make([]float64, len(x)), y, share, less(x, y))
}

func TestSpansHoldTheExactSolution(t *testing.T) {
	var linear, strayed, bowed, reached, jolted, pushed, roamed nearest
	for seed := range uint64(4) {
		s := newSolver(newTrial(curved["a cart and pole"], seed, func(c *Claim) { c.Held = []bool{true, seed < 2, seed%2 == 0, seed == 0} }))
		n, still := s.a.rows, make([]float64, s.a.rows)
		plan := schedule{24 * tick * time.Duration(1+seed), 7 * tick, []time.Duration{5 * tick, 17 * tick}}
		span := s.newSpan(plan)
		for range 60 {
			given := s.within(ones(n + 2 + s.e.columns).floats())
			for i, keep := range s.Perm(len(given)) { // a few at a time, so that one's slack cannot hide another's error
				given[i] *= float64(keep / (len(given) - 2))
			}
			x, newer, older, constants := given[:n], given[n:n+1], given[n+1:n+2], given[n+2:]
			size := sizesOf(given)
			steady, mean := s.rates().apply(still, newer, constants), s.rates().apply(still, mixture(0.5, newer, older), constants)
			rate := func(now time.Duration) []float64 {
				if now < plan.changing {
					return mean
				}
				return steady
			}
			free, held := span.free.linear.apply(given), span.held.linear.apply(given)
			_, results := s.run(plan, x, 0, rate)
			linear.see(t, "the free map's error", less(results, free), make([]float64, len(free)))
			release := tick * time.Duration(s.IntN(int(plan.length/tick)+1))
			_, results = s.run(plan, x, release, rate)
			cuts, between := plan.cuts(), span.between.bound(size).floats()
			k, _ := slices.BinarySearch(cuts[1:], release)
			share := float64(release-cuts[k]) / float64(cuts[k+1]-cuts[k])
			strayed.see(t, "a release", less(results, mixture(share, span.released[k+1].apply(given), span.released[k].apply(given))), between)
			strays := append([]matrix{zeros(len(free), len(given))}, span.strays...)
			results = less(results, mixture(float64(release)/float64(plan.length), held, free))
			strayed.see(t, "a stray", less(results, mixture(share, strays[k+1].apply(given), strays[k].apply(given))), between)

			rho := s.within(ones(n).floats())
			floats.Scale(float64(s.IntN(2)), rho)
			roam := (&loop{Cell: s.Cell, constants: part{0, len(constants)}}).roam(span, size[:n], size[n:n+1], sizesOf(rho))
			further := floats.AddTo(make([]float64, n), steady, s.directions.apply(rho))
			path, _ := s.run(plan, x, release, func(time.Duration) []float64 { return further })
			for _, point := range path {
				new(nearest).see(t, "the roaming", point, roam.floats())
			}
			gained := sizesOf(path[len(path)-1]).floats()
			for i := range gained {
				gained[i] = max(gained[i]-math.Abs(x[i]), 0)
			}
			roamed.see(t, "what roaming adds", gained, less(roam.floats(), size[:n].floats()))

			path, _ = s.run(plan, x, 0, func(time.Duration) []float64 { return steady })
			bow := span.bow.bound(slices.Concat(size[:n+1], size[n+2:])).floats()
			for k, point := range path {
				bowed.see(t, "the bow", less(point, mixture(float64(k+1)/float64(len(path)), path[len(path)-1], x)), bow)
			}
			path, _ = s.run(plan, still, release, func(time.Duration) []float64 { return x })
			reached.see(t, "the reach", path[len(path)-1], span.reach.bound(size[:n]).floats())
			path, _ = s.run(plan, still, release, func(now time.Duration) []float64 { return s.b.apply([]float64{float64(count(now < plan.changing))}) })
			for _, point := range path {
				jolted.see(t, "the jolt", point, span.jolt.bound(ones(1)).floats())
			}
		}
		for held, m := range []motion{span.free, span.held} {
			release := time.Duration(held) * plan.length
			for i, z := range m.remainder {
				direction, _ := s.directions.column(i)
				s.checkEffects(t, &pushed, plan, release, plan.length, sizes(direction).floats(), z)
			}
			s.checkEffects(t, &pushed, plan, release, plan.changing, s.b.apply([]float64{1}), m.jitter[0])
		}
	}
	strayed.want(t, "the stray", 0.8)
	bowed.want(t, "the bow", 0.8)
	reached.want(t, "the reach", 0.99)
	jolted.want(t, "the jolt", 0.9)
	roamed.want(t, "what roaming adds", 0.99)
	pushed.want(t, "a push", 0.99)
}

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// checkEffects compares a zonotope with the worst that a rate of changing sign can do, in some directions.
func (s solver) checkEffects(t *testing.T, n *nearest, plan schedule, release, until time.Duration, rate []float64, z zonotope) {
	still := make([]float64, len(rate))
	var pulses [][]float64
	for when := time.Duration(0); when < until; when += tick {
		_, results := s.run(plan, still, release, func(now time.Duration) []float64 { return [][]float64{still, rate}[count(now == when)] })
		pulses = append(pulses, results)
	}
	for range 50 {
		direction, worst, bound := s.within(ones(len(z.box)).floats()), 0.0, 0.0
		for _, pulse := range pulses {
			worst += math.Abs(floats.Dot(direction, pulse))
		}
		for _, v := range z.vectors {
			bound += math.Abs(floats.Dot(direction, sizes(v).floats()))
		}
		n.see(t, "a push", []float64{worst}, []float64{bound + weigh(sizesOf(direction), z.box).float()})
	}
}
