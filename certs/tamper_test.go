package certs_test

import (
	"bytes"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/poly"
)

// pendulum is the shipped pendulum bundle, with one claim only.
func pendulum(kind certs.Kind) bundlefile.Contents {
	data, _, err := examples.Bundle("pendulum")
	c := must(bundlefile.Decode(must(data, err)))
	c.Frames, c.Claims = nil, slices.DeleteFunc(c.Claims, func(claim bundlefile.Claim) bool { return claim.Kind != string(kind) })
	return c
}

// fly runs the pendulum's loop for 20 s under the worst steady errors and the worst timing that the claim allows, and
// returns the highest and the last V. A continuous claim gets a step of 1 ms with no delay.
func fly(b *certs.Bundle, x, z []float64) (highest, last float64) {
	const dt = time.Millisecond
	claim, c := b.Claims[0], b.Policy.Start()
	every, delay := max(int(time.Duration(claim.Timing.Missed+1)*claim.Timing.Period/dt), 1), int(claim.Timing.Latency/dt)
	u, y, rate := make([]float64, 1), make([]float64, 2), make([]float64, 2)
	past := slices.Repeat([][]float64{slices.Clone(x)}, delay) // the pendulum is held until the first command
	c.Reset(z)
	for n := range 20000 {
		if past = append(past, slices.Clone(x)); n%every == 0 {
			b.Plant.Observe(y, past[n])
			y[0] += claim.KeypointError
			c.Step(u, y, time.Duration(n)*dt)
			if claim.Kind == certs.Sampled {
				u[0] += claim.Timing.Resolution[0]
			}
			last = claim.Value(x, c.Latent())
			highest = max(highest, last)
		}
		b.Plant.Rate(rate, x, u)
		x[0], x[1] = x[0]+rate[0]*dt.Seconds(), x[1]+rate[1]*dt.Seconds()
	}
	return highest, last
}

// refuted looks for a run that breaks the claim: one from the goal that leaves the residual set, or one from the
// certified set that passes the bound or does not close in. The 2% allows for the integration's error.
func refuted(c bundlefile.Contents) bool {
	b := must(certs.Open(must(c.Encode())))
	claim, rng := b.Claims[0], rand.New(rand.NewPCG(1, 2))
	if highest, _ := fly(b, []float64{0, 0}, nil); highest > 1.02*claim.Inner {
		return true
	}
	for range 12 {
		x, z := claim.Sample(rng)
		if highest, last := fly(b, x, z); highest > 1.02*claim.Bound || last > claim.Inner+claim.Level/2 {
			return true
		}
	}
	return false
}

func scale(number *string, factor float64) {
	*number = poly.FormatNumber(new(big.Rat).Mul(must(poly.ParseNumber(*number)), poly.Decimal(factor)))
}

func editPlant(c *bundlefile.Contents, old, changed string) {
	if !bytes.Contains(c.Plant, []byte(old)) {
		panic("the plant file has no " + old)
	}
	c.Plant = bytes.Replace(c.Plant, []byte(old), []byte(changed), 1)
}

// Each change makes the claim false, as a simulated run shows, and leaves the hashes and the other entries in agreement.
func TestFalseClaimsAreRejected(t *testing.T) {
	type contents = bundlefile.Contents
	type claim = bundlefile.Claim
	all := []certs.Kind{certs.Ideal, certs.Perception, certs.Sampled}
	const (
		stability = "obligation (decrease|limit|slew)"
		stale     = "obligation decrease|too high for the age"
	)
	for _, c := range []struct {
		name   string
		kinds  []certs.Kind
		reason string
		edit   func(*contents, *claim)
	}{
		{"nothing", all, "", func(*contents, *claim) {}},
		{"plant", all, "obligation decrease", func(c *contents, _ *claim) { editPlant(c, "g = 9.81", "g = 30") }},
		{"gain", all, stability, func(c *contents, _ *claim) {
			editPolicy(c, func(p *controller.Policy) { // the gain on tip.x
				gain := p.Inputs[0].Command[poly.Variable(len(p.Latent))]
				gain.Neg(gain)
			})
		}},
		{"V", all, stability, func(_ *contents, c *claim) {
			coefficient := c.Lyapunov["latent.1^2"] // V stays positive, but its set becomes too thin to stay in
			scale(&coefficient, 1000)
			c.Lyapunov["latent.1^2"] = coefficient
		}},
		{"level", all, stability, func(_ *contents, c *claim) {
			if scale(&c.Level, 100); c.Sampling != nil {
				scale(&c.Sampling.Bound, 100)
			}
		}},
		{"inner level", all[1:], "obligation (decrease|disturbance)", func(_ *contents, c *claim) { scale(&c.Inner, 1e-4) }},
		{"keypoint error", all[1:], "obligation (decrease|limit|disturbance)", func(_ *contents, c *claim) { scale(&c.KeypointError, 100) }},
		{"limit", all, stability, func(c *contents, _ *claim) {
			editPlant(c, "[-25, 25]", "[-2, 2]")
			editPolicy(c, func(p *controller.Policy) { p.Inputs[0].Low, p.Inputs[0].High = big.NewRat(-2, 1), big.NewRat(2, 1) })
		}},
		{"limit of the policy alone", all, "limits for tau are not the plant's", func(c *contents, _ *claim) {
			editPolicy(c, func(p *controller.Policy) { p.Inputs[0].Low, p.Inputs[0].High = big.NewRat(-2, 1), big.NewRat(2, 1) })
		}},
		{"trim", all, "trim or limits for tau", func(c *contents, _ *claim) {
			editPolicy(c, func(p *controller.Policy) { p.Inputs[0].Trim = big.NewRat(10, 1) })
		}},
		{"reference", all, "goal value for tip.x", func(c *contents, _ *claim) {
			editPolicy(c, func(p *controller.Policy) { p.Outputs[0].Reference = big.NewRat(1, 1) })
		}},
		{"period", all[2:], stale, func(_ *contents, c *claim) { c.Sampling.Period, c.Sampling.Missed = "0.8", 0 }},
		{"missed frames", all[2:], stale, func(_ *contents, c *claim) { c.Sampling.Period, c.Sampling.Missed = "0.01", 80 }},
		{"latency", all[2:], "no room below the bound", func(_ *contents, c *claim) { c.Sampling.Latency = "0.4" }},
		{"latency, with room for the start", all[2:], stale, func(_ *contents, c *claim) {
			c.Sampling.Latency = "0.4"
			scale(&c.Sampling.History, 1e-3)
			scale(&c.Level, 0.5)
		}},
		{"resolution", all[2:], "obligation disturbance", func(_ *contents, c *claim) { c.Sampling.Resolution[0] = "10" }},
	} {
		for _, kind := range c.kinds {
			t.Run(c.name+"/"+string(kind), func(t *testing.T) {
				changed := pendulum(kind)
				c.edit(&changed, &changed.Claims[0])
				if got := refuted(changed); got != (c.reason != "") {
					t.Errorf("refuted by simulation: %t", got)
				}
				wantVerdict(t, changed, c.reason)
			})
		}
	}
}

// The extent claimed is less than the reach, so the witness refutes it. No Gram entry can make up for that.
func TestNoGramEntryRescuesAFalseClaim(t *testing.T) {
	c := pendulum(certs.Ideal)
	reach := must(certs.Open(must(c.Encode()))).Verify().Claims[0].Reach["w"]
	c.Claims[0].Extent["w"] = poly.FormatNumber(poly.Decimal(0.99 * reach))
	proof := c.Claims[0].Proofs["extent/w"]
	wantVerdict(t, c, "extent/w: a Gram matrix is not positive definite")

	proof.Squares[0].Matrix[0][0] = "1e6" // the matrix is now far from the polynomial, which the checker must notice
	wantVerdict(t, c, "extent/w: a Gram matrix is not positive definite")

	proof.Multipliers["level"][0].Matrix[0][0] = "-1e6" // this would add as much as is wanted inside the set
	wantVerdict(t, c, "extent/w: multiplier level: a Gram matrix is not positive definite")
}

func TestAChangedGramEntryIsRejected(t *testing.T) {
	for _, kind := range []certs.Kind{certs.Ideal, certs.Perception, certs.Sampled} {
		c := pendulum(kind)
		name := map[bool]string{false: "decrease/f", true: "decrease"}[kind == certs.Sampled]
		c.Claims[0].Proofs[name].Multipliers["level"][0].Matrix[0][0] = "1e9"
		wantVerdict(t, c, "obligation "+name+": a Gram matrix is not positive definite")
	}
}

// These leave no run that is sure to break the claim, but they break its proof, or its tie to the network.
func TestUnprovedClaimsAreRejected(t *testing.T) {
	for reason, edit := range map[string]func(*bundlefile.Claim){
		"the model's bound is":        func(c *bundlefile.Claim) { c.KeypointError = "1e-9" },
		"obligation history":          func(c *bundlefile.Claim) { scale(&c.Sampling.History, 1e-3) },
		"obligation slew":             func(c *bundlefile.Claim) { scale(&c.Sampling.Slew[0], 1e-3) },
		"obligation limit":            func(c *bundlefile.Claim) { scale(&c.Sampling.Slew[0], 1e3) },
		"obligation residual/phi":     func(c *bundlefile.Claim) { c.Residual["phi"] = "1e-12" },
		"no room below the bound":     func(c *bundlefile.Claim) { c.Level = c.Sampling.Bound },
		"whole number of nanoseconds": func(c *bundlefile.Claim) { c.Sampling.Period = "1/300" },
		"missed must be":              func(c *bundlefile.Claim) { c.Sampling.Missed = -1 },
		"weight held":                 func(c *bundlefile.Claim) { delete(c.Sampling.Weights, "held") },
	} {
		c := pendulum(certs.Sampled)
		edit(&c.Claims[0])
		wantVerdict(t, c, reason)
	}
	c := pendulum(certs.Sampled)
	editPolicy(&c, func(p *controller.Policy) { p.Latent[0].AddTerm(poly.One, big.NewRat(1, 1e9)) })
	wantVerdict(t, c, "needs a linear policy")
}
