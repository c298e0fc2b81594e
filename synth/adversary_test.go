package synth_test

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"gonum.org/v1/gonum/floats"
)

func openExample(t testing.TB, name string) *certs.Bundle {
	data, _, err := examples.Bundle(name)
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		t.Fatal(err)
	}
	return bundle
}

// adversary flies a bundle's real controller on the true dynamics. With a claim, it picks for each frame the latency,
// its split, the missed frames, the keypoint error and the motors' error that leave V highest.
type adversary struct {
	bundle *certs.Bundle
	claim  *certs.Claim
	period time.Duration
	boost  float64 // multiplies the disturbances that the claim allows
	rng    *rand.Rand

	highest, last float64 // values of V
}

// flight is the state of the loop at a frame's exposure.
type flight struct {
	x, u    []float64
	z, y    []float64     // at the last step
	elapsed time.Duration // since that step
}

// move is the adversary's choice for one frame.
type move struct {
	before, after time.Duration // from exposure to the step, and from there to the motors
	missed        int
	w, rounding   []float64
}

func (a *adversary) fly(x, z []float64, frames int) []float64 {
	f := flight{x: x, z: z}
	for range frames {
		best, worst := flight{}, math.Inf(-1)
		for _, m := range a.moves() {
			next, v := a.play(f, m)
			if v > worst || best.x == nil {
				best, worst = next, v
			}
		}
		f, a.last, a.highest = best, worst, max(a.highest, worst)
	}
	return f.x
}

func (a *adversary) moves() []move {
	outputs, inputs := len(a.bundle.Plant.Outputs), len(a.bundle.Plant.Inputs)
	if a.claim == nil {
		return []move{{w: make([]float64, outputs), rounding: make([]float64, inputs)}}
	}
	t := a.claim.Timing
	moves := make([]move, 16)
	for k := range moves {
		m := move{missed: t.Missed * a.rng.IntN(2), w: make([]float64, outputs), rounding: slices.Clone(t.Resolution)}
		m.before = t.Latency * time.Duration(a.rng.IntN(2))
		m.after = (t.Latency - m.before) * time.Duration(a.rng.IntN(2))
		for j := range m.w {
			m.w[j] = a.rng.NormFloat64()
		}
		floats.Scale(a.boost*a.claim.KeypointError/floats.Norm(m.w, 2), m.w)
		for j := range m.rounding {
			m.rounding[j] *= a.boost * float64(1-2*a.rng.IntN(2))
		}
		moves[k] = m
	}
	return moves
}

// play returns the loop at the next exposure, and V there.
func (a *adversary) play(f flight, m move) (flight, float64) {
	p, c := a.bundle.Plant, a.bundle.Policy.Start()
	next := flight{x: slices.Clone(f.x), u: make([]float64, len(p.Inputs)), y: make([]float64, len(p.Outputs))}
	p.Observe(next.y, f.x)
	floats.Add(next.y, m.w)
	if c.Reset(f.z); f.y != nil { // the first frame's command finds the plant at its start
		c.Step(next.u, f.y, -f.elapsed)
		a.integrate(next.x, f.u, m.before+m.after)
	}
	c.Step(next.u, next.y, m.before)
	floats.Add(next.u, m.rounding)
	gap := time.Duration(1+m.missed) * a.period
	next.z, next.elapsed = slices.Clone(c.Latent()), gap-m.before
	a.integrate(next.x, next.u, gap-m.before-m.after)
	if a.claim == nil {
		return next, 0
	}
	c.Step(slices.Clone(next.u), next.y, gap)
	return next, a.claim.Value(next.x, c.Latent())
}

// integrate advances x by the midpoint method.
func (a *adversary) integrate(x, u []float64, span time.Duration) {
	steps := int(span/(2*time.Millisecond)) + 1
	dt, rate, middle := span.Seconds()/float64(steps), make([]float64, len(x)), make([]float64, len(x))
	for range steps {
		a.bundle.Plant.Rate(rate, x, u)
		a.bundle.Plant.Rate(rate, floats.AddScaledTo(middle, x, dt/2, rate), u)
		floats.AddScaled(x, dt, rate)
	}
}

func TestSampledClaimsWithstandDelayAndNoiseChosenToRaiseV(t *testing.T) {
	files, _ := filepath.Glob("../examples/*/*.basin")
	tested := 0
	for _, file := range files {
		bundle := openExample(t, filepath.Base(filepath.Dir(file)))
		claim := bundle.Claim(certs.Sampled)
		if claim == nil || claim.Sets != nil { // a discrete policy has no V, and its own adversary in certs
			continue
		}
		tested++
		rng := rand.New(rand.NewPCG(7, 7))
		edge := func() (x, z []float64) {
			for x, z = claim.Sample(rng); claim.Value(x, z) < 0.9*claim.Level; {
				x, z = claim.Sample(rng)
			}
			return x, z
		}
		for run := range 4 {
			a := adversary{bundle: bundle, claim: claim, period: claim.Timing.Period, boost: 1, rng: rng}
			x, z := edge()
			if run == 0 {
				a.fly(x, z, 1000)
			} else {
				a.fly(x, z, 60)
			}
			if a.highest > claim.Bound || run == 0 && a.last > claim.Inner {
				t.Errorf("%s: V rose to %g (bound %g) and ended at %g (inner %g)", file, a.highest, claim.Bound, a.last, claim.Inner)
			}
		}
		// The same adversary must win when it is allowed far more than the claim does, or the above shows nothing.
		a := adversary{bundle: bundle, claim: claim, period: claim.Timing.Period, boost: 1000, rng: rng}
		x, z := edge()
		if a.fly(x, z, 100); a.highest <= claim.Bound {
			t.Errorf("%s: the adversary is harmless", file)
		}
	}
	if tested == 0 {
		t.Error("no example has a sampled claim")
	}
}

// The continuous claims are about a loop with no delay. At 20 kHz, from across each set, V must not rise.
func TestContinuousClaimsHoldInAFastLoop(t *testing.T) {
	const step = 50 * time.Microsecond
	files, _ := filepath.Glob("../examples/*/*.basin")
	for _, file := range files {
		bundle, rng := openExample(t, filepath.Base(filepath.Dir(file))), rand.New(rand.NewPCG(8, 8))
		if bundle.Policy.Discrete != nil {
			continue
		}
		p, a := bundle.Plant, adversary{bundle: bundle}
		y, u := make([]float64, len(p.Outputs)), make([]float64, len(p.Inputs))
		for _, claim := range []*certs.Claim{bundle.Claim(certs.Ideal), bundle.Claim(certs.Perception)} {
			for range 20 {
				x, z := claim.Sample(rng)
				c, start := bundle.Policy.Start(), claim.Value(x, z)
				c.Reset(z)
				for now := time.Duration(0); now < 300*time.Millisecond; now += step {
					p.Observe(y, x)
					y[0] += claim.KeypointError
					c.Step(u, y, now)
					if v := claim.Value(x, c.Latent()); v > 1.002*max(start, claim.Inner) {
						t.Fatalf("%s, %s: V rose from %g to %g in %v", file, claim.Kind, start, v, now)
					}
					a.integrate(x, u, step)
				}
			}
		}
	}
}
