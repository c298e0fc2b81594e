package certs

import (
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/poly"
)

// sampling is the exact data of a sampled claim. docs/continuous-claim.md states and proves the theorem that uses it.
type sampling struct {
	latency, age     *big.Rat // seconds: L, and δ = L + (missed + 1)·period
	decay, history   *big.Rat // α and κ
	resolution, slew []*big.Rat
	weights          map[string]symmetric
}

func seconds(d time.Duration) *big.Rat { return big.NewRat(int64(d), int64(time.Second)) }

// duration reads seconds that are a whole number of nanoseconds, so that the loop enforces exactly what is proved.
func (n *numbers) duration(field, text string) time.Duration {
	return n.durationUpTo(time.Second, field, text)
}

func (n *numbers) durationUpTo(limit time.Duration, field, text string) time.Duration {
	ns := new(big.Rat).Quo(n.positive(field, text), seconds(1))
	if n.err == nil && (!ns.IsInt() || float(ns) > float64(limit)) {
		n.err = fmt.Errorf("%s: it must be a whole number of nanoseconds, and at most %g s", field, limit.Seconds())
	}
	return time.Duration(ns.Num().Int64())
}

func (c *Claim) readSampling(latent int) error {
	stored, inputs := c.stored.Sampling, len(c.plant.Inputs)
	if len(stored.Resolution) != inputs || len(stored.Slew) != inputs {
		return errors.New("resolution and slew need one entry for each input")
	}
	var read numbers
	c.Timing = Timing{Period: read.duration("period", stored.Period), Latency: read.duration("latency", stored.Latency), Missed: stored.Missed}
	if read.err == nil && (stored.Missed < 0 || stored.Missed > 1000 || c.Timing.MaxAge() > time.Second) {
		return errors.New("missed must be from 0 to 1000, and latency + (missed + 1)·period at most 1 s")
	}
	c.bound = read.positive("bound", stored.Bound)
	s := &sampling{
		latency: seconds(c.Timing.Latency), age: seconds(c.Timing.MaxAge()),
		decay: read.positive("decay", stored.Decay), history: read.positive("history", stored.History),
		weights: map[string]symmetric{},
	}
	for j := range inputs {
		s.resolution = append(s.resolution, read.positive("resolution", stored.Resolution[j]))
		s.slew = append(s.slew, read.positive("slew", stored.Slew[j]))
		c.Timing.Resolution = append(c.Timing.Resolution, float(s.resolution[j]))
	}
	for name, size := range map[string]int{"held": latent, "step": latent, "drift": latent, "late": inputs, "aged": inputs, "push": inputs} {
		var err error
		if s.weights[name], err = readSymmetric(stored.Weights[name], size); err != nil {
			return fmt.Errorf("weight %s: %w", name, err)
		}
	}
	c.sampling = s
	return read.err
}

// channel is a signal p of which the loop uses a stale value. The error e = p(t₁) − p(t₂) has both times within
// `age` of the present, and within `span` of each other.
type channel struct {
	name      string
	span, age *big.Rat
	rate      []poly.Exact // ṗ, in the variables a, push and drift
}

// sampled lists the obligations of a sampled claim. The real loop is the ideal one, with a disturbance `push`
// added to the commands and another, `drift`, to the latent rates.
func (l loop) sampled() ([]obligation, error) {
	keypointRates, err := l.checkSampled()
	if err != nil {
		return nil, err
	}
	s, inputs, latent := l.sampling, len(l.policy.Inputs), len(l.policy.Latent)
	push, drift := variables(len(l.names), inputs), variables(len(l.names)+inputs, latent)
	extra := slices.Concat(prefixed("push", l.plant.Inputs), prefixed("drift", l.names[l.states:]))

	commands, latentRates := l.respond(l.latent(), l.system.Sensed)
	latentRates = plus(latentRates, drift)
	// The policy is linear, so its response to the rates of its arguments is the rate of its response.
	aged, held := l.respond(make([]poly.Exact, latent), keypointRates)
	fromLatent, step := l.respond(latentRates, make([]poly.Exact, len(keypointRates)))
	substep := seconds(controller.MaxSubstep)
	channels := []channel{
		{"held", s.age, s.age, held},
		{"step", substep, substep, step},
		{"late", s.age, s.age, plus(aged, fromLatent)},
		{"aged", s.latency, s.age, aged},
	}
	// stored is the most that flows into the Lyapunov–Krasovskii terms, Σ span·age·ṗᵀRṗ, less the drift's credit.
	stored := s.weights["drift"].form(drift).Neg()
	for _, c := range channels {
		stored.AddProduct(poly.Constant(new(big.Rat).Mul(c.span, c.age)), l.work.form(s.weights[c.name], c.rate))
	}
	// decrease: V̇ + αV + stored − pushᵀS·push ≤ 0 on the set, for every disturbance.
	rest := l.v.Scale(s.decay).Add(stored).Sub(s.weights["push"].form(push))
	decrease := l.clearedRate(plus(commands, push), latentRates).Add(l.work.mul(rest, l.system.Denominator)).Neg()
	all := []obligation{
		l.within("decrease", l.bound, decrease, extra...),
		l.within("history", l.bound, poly.Constant(s.history).Sub(stored), extra...),
	}
	return slices.Concat(all, l.disturbance(channels), l.unsaturated(aged)), nil
}

// checkSampled checks the theorem's side conditions, and returns the keypoints' rates.
func (l loop) checkSampled() ([]poly.Exact, error) {
	s := l.sampling
	commands, rates := l.respond(make([]poly.Exact, len(l.policy.Latent)), make([]poly.Exact, len(l.policy.Outputs)))
	if l.policy.Degree() > 1 || slices.ContainsFunc(slices.Concat(commands, rates), func(p poly.Exact) bool { return len(p) > 0 }) {
		return nil, errors.New("a sampled claim needs a linear policy")
	}
	// What is stored before the first command arrives, at most L·(κ + α·inner), must fit between the two levels.
	start := new(big.Rat).Mul(s.decay, l.inner)
	if start.Add(l.level, start.Mul(s.latency, start.Add(start, s.history))).Cmp(l.bound) >= 0 {
		return nil, errors.New("the level leaves no room below the bound for the start of the loop")
	}
	if new(big.Rat).Mul(s.decay, larger(s.age, seconds(controller.MaxSubstep))).Cmp(big.NewRat(1, 1)) >= 0 {
		return nil, errors.New("the decay rate is too high for the age of the commands")
	}
	var keypointRates []poly.Exact
	for j, sensed := range l.system.Sensed {
		for i := range l.states {
			driven := slices.ContainsFunc(l.system.Gain[i], func(p poly.Exact) bool { return len(p) > 0 })
			if len(sensed.Derivative(i)) > 0 && (driven || l.system.Divided[i]) {
				return nil, fmt.Errorf("a sampled claim needs the rate of %s to be a polynomial of the state alone", l.plant.Outputs[j])
			}
		}
		keypointRates = append(keypointRates, l.work.reduce(l.work.along(sensed, l.system.Drift), l.system.Spheres))
	}
	return keypointRates, nil
}

func larger(x, y *big.Rat) *big.Rat { return slices.MaxFunc([]*big.Rat{x, y}, (*big.Rat).Cmp) }

// disturbance lists the obligations that each channel's weight R is positive, and that
//
//	pushᵀS·push + driftᵀS·drift ≤ α·inner + Σ (1 − α·age)·eᵀRe,
//	push = late + aged + K·w′ + rounding,  drift = held + step + B·w,
//
// for all stale errors e, all keypoint errors w and w′ in the ball, and all rounding within the resolution.
// K and B are the policy's gains from the keypoints.
func (l loop) disturbance(channels []channel) []obligation {
	s, latentNames := l.sampling, l.names[l.states:]
	o := obligation{name: "disturbance", goal: poly.Constant(new(big.Rat).Mul(s.decay, l.inner)), where: map[string]poly.Exact{}}
	add := func(prefix string, names []string) []poly.Exact {
		o.variables = append(o.variables, prefixed(prefix, names)...)
		return variables(len(o.variables)-len(names), len(names))
	}
	stale := map[string][]poly.Exact{
		"held": add("held", latentNames), "step": add("step", latentNames),
		"late": add("late", l.plant.Inputs), "aged": add("aged", l.plant.Inputs),
	}
	w, earlier, rounding := add("error", l.plant.Outputs), add("earlier", l.plant.Outputs), add("rounding", l.plant.Inputs)
	o.where["error"], o.where["earlier"] = l.ball(w), l.ball(earlier)
	for j, q := range rounding {
		o.where["rounding/"+l.plant.Inputs[j]] = square(s.resolution[j]).Sub(q.Mul(q))
	}
	_, drift := l.respond(make([]poly.Exact, len(latentNames)), w)
	push, _ := l.respond(make([]poly.Exact, len(latentNames)), earlier)
	drift, push = plus(plus(drift, stale["held"]), stale["step"]), plus(plus(push, rounding), plus(stale["late"], stale["aged"]))
	o.goal = o.goal.Sub(l.work.form(s.weights["drift"], drift)).Sub(l.work.form(s.weights["push"], push))

	var all []obligation
	for _, c := range channels {
		form := s.weights[c.name].form(stale[c.name])
		o.goal = o.goal.Add(form).Sub(form.Scale(new(big.Rat).Mul(s.decay, c.age)))
		all = append(all, obligation{name: "weight/" + c.name, variables: o.variables, goal: form})
	}
	return append(all, o)
}

// unsaturated lists the obligations that no command reaches a limit. A command differs from k(z, y + w), taken
// at the time of its step, by at most L·slew, where slew bounds the rate of the keypoints' share of it.
func (l loop) unsaturated(keypointShareRates []poly.Exact) []obligation {
	w := variables(len(l.names), len(l.policy.Outputs))
	commands, _ := l.respond(l.latent(), plus(l.system.Sensed, w))
	var all []obligation
	for j, command := range commands {
		slew, rate := l.sampling.slew[j], keypointShareRates[j]
		for k, s := range l.stops(j, command) {
			o := l.within("limit/"+s.name, l.bound, s.room.Sub(poly.Constant(slew).Scale(l.sampling.latency)), prefixed("error", l.plant.Outputs)...)
			o.where["error"] = l.ball(w)
			all = append(all, o, l.within("slew/"+s.name, l.bound, poly.Constant(slew).Add(rate.Scale(big.NewRat(int64(1-2*k), 1)))))
		}
	}
	return all
}
