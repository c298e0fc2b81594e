package certs_test

import (
	"flag"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
)

// handmade is a discrete policy's bundle, in numbers that are easy to change. All its lists have one pose and one input.
type handmade struct {
	plant           string
	mix, straighten poly.Exact
	command         []float64   // on the latent states and the pose
	update, bend    [][]float64 // by latent state, on those and the command; and by gap, on the latent states
	seed            []float64

	error, offset, resolution, idle, drift float64
	period, latency, jitter, release       time.Duration
	start, margin, extent, residual        []float64
	lean                                   float64 // of the last state, on the first
	held                                   []bool
	cells                                  []int
	transient                              int
}

func form(gains ...float64) poly.Exact {
	p := poly.Exact{}
	for i, gain := range gains {
		p.AddTerm(poly.Variable(i), poly.Decimal(gain))
	}
	return p
}

func (h handmade) open() (*plant.Plant, *controller.Policy) {
	p := must(plant.Parse("plant.toml", []byte(h.plant)))
	s, d := p.System, &controller.Discrete{Mix: []poly.Exact{h.mix}, Straighten: []poly.Exact{h.straighten}}
	policy := &controller.Policy{Discrete: d, Inputs: []controller.Input{{Name: p.Inputs[0], Trim: s.Trim[0], Low: s.Low[0], High: s.High[0], Command: form(h.command...)}}}
	for j, name := range p.Outputs {
		policy.Outputs = append(policy.Outputs, controller.Output{Name: name, Reference: s.Reference[j]})
	}
	for i, row := range h.update {
		policy.Latent, d.Seed = append(policy.Latent, form(row...)), append(d.Seed, form(h.seed[i]))
	}
	for _, row := range h.bend {
		d.Bend = append(d.Bend, []poly.Exact{form(row...)})
	}
	return p, policy
}

// tightened claims just what the checker proves.
func (h handmade) tightened() (handmade, error) {
	exact := func(xs ...float64) (rs []*big.Rat) {
		for _, x := range xs {
			rs = append(rs, poly.Decimal(x))
		}
		return rs
	}
	p, policy := h.open()
	lean := append(make([][]*big.Rat, len(h.start)-1), exact(h.lean))
	bounds, err := enclosure.Check(p, policy, enclosure.Claim{
		Period: h.period, Latency: h.latency, Jitter: h.jitter, Release: h.release, Drift: poly.Decimal(h.drift),
		KeypointError: poly.Decimal(h.error), Offset: poly.Decimal(h.offset), Resolution: exact(h.resolution), Idle: exact(h.idle),
		Held: h.held, Start: exact(h.start...), Margin: exact(h.margin...), Lean: lean, Cells: h.cells, Transient: h.transient,
	})
	h.extent, h.residual = nil, nil
	for i := 0; i < len(h.start) && err == nil; i++ {
		extent, _ := bounds.Extent(i).Float64()
		residual, _ := bounds.Residual(i).Float64()
		h.extent, h.residual = append(h.extent, extent*(1+1e-12)), append(h.residual, residual*(1+1e-12))
	}
	return h, err
}

func (h handmade) contents() bundlefile.Contents {
	p, policy := h.open()
	text := func(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }
	seconds := func(t time.Duration) string { return poly.FormatNumber(big.NewRat(int64(t), 1e9)) }
	named := func(names []string, xs ...float64) map[string]string {
		texts := map[string]string{}
		for i, name := range names {
			texts[name] = text(xs[i])
		}
		return texts
	}
	states, region := p.ChartNames(), map[string]float64{}
	d := &bundlefile.Discrete{
		Period: seconds(h.period), Latency: seconds(h.latency), Jitter: seconds(h.jitter), Release: seconds(h.release), Drift: text(h.drift),
		Offset: text(h.offset), Resolution: named(p.Inputs, h.resolution), Idle: named(p.Inputs, h.idle),
		Start: named(states, h.start...), Margin: named(states, h.margin...), Cells: h.cells, Transient: h.transient,
	}
	if h.lean != 0 {
		d.Lean = map[string]poly.Terms{states[len(states)-1]: {states[0]: text(h.lean)}}
	}
	for i, name := range states {
		if region[name] = 1e6; h.held[i] {
			d.Held = append(d.Held, name)
		}
	}
	return bundlefile.Contents{
		Plant: []byte(h.plant), Policy: must(policy.Encode()),
		Model: must(modelcard.Attach(nil, modelcard.Card{Sight: p.Sight(), ErrorBound: h.error, Region: region})),
		Claims: []bundlefile.Claim{{
			Kind: "sampled", KeypointError: text(h.error), Discrete: d, Extent: named(states, h.extent...), Residual: named(states, h.residual...),
		}},
	}
}

func (h handmade) bundle() *certs.Bundle { return must(certs.Open(must(h.contents().Encode()))) }

func (h *handmade) edit(old, changed string) {
	if !strings.Contains(h.plant, old) {
		panic("the plant file has no " + old)
	}
	h.plant = strings.Replace(h.plant, old, changed, 1)
}

// toppling is an unstable plant under a proportional and integral policy, with a little of everything that a claim covers.
var toppling = sync.OnceValue(func() handmade {
	return must(handmade{
		plant: `name = "toppling"
states = ["x"]
inputs = ["u"]
parameters = { a = 1, m = 1 }
tolerances = { a = 0.2, m = 0.05 }
disturbances = { d = 0.02 }
dynamics = { x = "(a*x + u + d)/m" }
keypoints = { p = ["x", "0"] }
limits = { u = [-2, 2] }
error = { offset = 0.002 }
idle = { u = 0.01 }
scene = { span = 4 }
timing = { rate = 50, latency = 0.03, jitter = 0.002, release = 0.1 }
`,
		mix: form(1), command: []float64{-0.2, -6}, update: [][]float64{{1, 1}}, seed: []float64{0}, bend: [][]float64{{0}},
		error: 0.001, offset: 0.002, resolution: 0.002, idle: 0.01, drift: 0.002,
		period: 20 * time.Millisecond, latency: 30 * time.Millisecond, jitter: 2 * time.Millisecond, release: 100 * time.Millisecond,
		start: []float64{0.1}, margin: []float64{0.01}, held: []bool{true}, cells: []int{1, 2, 0, 0, 2, 0, 0}, transient: 40,
	}.tightened())
})

// Each change makes the claim false, as a flight shows, and leaves the hashes and the other entries in agreement.
func TestFalseDiscreteClaimsAreRejected(t *testing.T) {
	const ms = time.Millisecond
	for name, edit := range map[string]func(*handmade){
		"a constant":         func(h *handmade) { h.edit("a = 1,", "a = 4,") },
		"a tolerance":        func(h *handmade) { h.edit("a = 0.2", "a = 3") },
		"one in a divisor":   func(h *handmade) { h.edit("m = 0.05", "m = 0.9") },
		"the disturbance":    func(h *handmade) { h.edit("d = 0.02", "d = 0.04") },
		"a nonlinear term":   func(h *handmade) { h.edit("a*x", "a*x + 300*x^3") },
		"a term with a sign": func(h *handmade) { h.edit("a*x", "a*x + 0.2*sign(x)") },
		"the limits":         func(h *handmade) { h.edit("[-2, 2]", "[-0.11, 2]") },
		"the offset":         func(h *handmade) { h.offset *= 4 },
		"the keypoint error": func(h *handmade) { h.error *= 4 },
		"the resolution":     func(h *handmade) { h.resolution *= 10 },
		"the idle input":     func(h *handmade) { h.idle = 1 },
		"the period":         func(h *handmade) { h.period = 100 * ms },
		"the latency":        func(h *handmade) { h.latency = 150 * ms },
		"the release":        func(h *handmade) { h.release = 2 * time.Second },
		"missed frames":      func(h *handmade) { h.bend = slices.Repeat(h.bend, 8) },
		"the start":          func(h *handmade) { h.start = []float64{0.13} },
		"the margin":         func(h *handmade) { h.margin = []float64{0.04} },
		"the extent":         func(h *handmade) { h.extent = []float64{0.115} },
		"the residual":       func(h *handmade) { h.residual = []float64{0.6 * h.residual[0]} },
		"a gain":             func(h *handmade) { h.command = []float64{-0.2, -2} },
		"the mix":            func(h *handmade) { h.mix = form(1, 10) },
		"the straightening":  func(h *handmade) { h.straighten = poly.Exact{"\x00\x00\x00": big.NewRat(-100, 1)} },
		"the seed":           func(h *handmade) { h.seed = []float64{-60} },
		"the filling in":     func(h *handmade) { h.bend = [][]float64{{-0.5}} },
	} {
		t.Run(name, func(t *testing.T) {
			h := toppling()
			edit(&h)
			if n := newAdversary(h.bundle(), 150, 400).search(40); n.broken == "" {
				t.Errorf("no flight shows the claim to be false: %v", n)
			}
			wantVerdict(t, h.contents(), "are proved|do not close")
		})
	}
	wantVerdict(t, toppling().contents(), "")
}

// The policy's one command is a pulse, which drives the plant further the longer it lasts.
func TestJitterAndDriftCount(t *testing.T) {
	h := toppling()
	h.edit("a*x + u + d", "u - 0.5*x")
	h.edit("tolerances = { a = 0.2, m = 0.05 }", "")
	h.edit("jitter = 0.002, release = 0.1", "drift = 0, release = 0")
	h.edit("[-2, 2]", "[-20, 20]")
	h.command, h.update, h.seed, h.bend, h.cells = []float64{1}, [][]float64{{0}}, []float64{100}, nil, []int{0}
	h.jitter, h.drift, h.release = time.Microsecond, 0, 0
	h = must(h.tightened())
	wantVerdict(t, h.contents(), "")
	jittery, drifting := h, h
	jittery.jitter, drifting.drift = 8*time.Millisecond, 0.1
	for _, h := range []handmade{jittery, drifting} {
		if n := newAdversary(h.bundle(), 20, 1000).search(200); n.broken == "" {
			t.Errorf("no flight shows the claim to be false: %v", n)
		}
		wantVerdict(t, h.contents(), "are proved")
	}
}

func TestDiscreteClaimsThatCoverTooLittleOrAreMalformedAreRejected(t *testing.T) {
	type stored = bundlefile.Discrete
	for _, c := range []struct {
		reason string
		edit   func(*stored)
	}{
		{"error.offset", func(d *stored) { d.Offset = "0.0019" }},
		{"timing.jitter", func(d *stored) { d.Jitter = "0.0019" }},
		{"timing.drift", func(d *stored) { d.Drift = "0" }},
		{"timing.release", func(d *stored) { d.Release = "0" }},
		{"idle.u", func(d *stored) { d.Idle["u"] = "0" }},
		{"not a tree", func(d *stored) { d.Cells = nil }},
		{"not a tree", func(d *stored) { d.Cells = []int{1, 0} }}, // only the lower half
		{"not a tree", func(d *stored) { d.Cells = []int{0, 0} }},
		{"not a tree", func(d *stored) { d.Cells = []int{3, 0, 0} }},
		{"not a tree", func(d *stored) { d.Cells = []int{-1, 0, 0} }},
		{"limit of 512 cells", func(d *stored) { d.Cells = append(slices.Repeat([]int{1, 0}, 600), 0) }},
		{"transient", func(d *stored) { d.Transient = 0 }},
		{"transient", func(d *stored) { d.Transient = math.MaxInt }},
		{"jitter", func(d *stored) { d.Jitter = "0.025" }},
		{"jitter", func(d *stored) { d.Period, d.Jitter = "0.1", "0.031" }},
		{"latency", func(d *stored) { d.Latency = "1" }},
		{"period", func(d *stored) { d.Period = "1e50" }},
		{"period", func(d *stored) { d.Period = "0.000000001" }},
		{"drift", func(d *stored) { d.Drift = "0.11" }},
		{"drift", func(d *stored) { d.Drift = "-0.01" }},
		{"release", func(d *stored) { d.Release = "11" }},
		{"held", func(d *stored) { d.Held = []string{"y"} }},
		{"held", func(d *stored) { d.Held = nil }},
		{"lean", func(d *stored) { d.Lean = map[string]poly.Terms{"x": {"x": "0.5"}} }},
		{"lean", func(d *stored) { d.Lean = map[string]poly.Terms{"x": {"1": "0.5"}} }},
		{"lean", func(d *stored) { d.Lean = map[string]poly.Terms{"y": {"x": "0.5"}} }},
		{"margin", func(d *stored) { d.Margin["x"] = "-0.05" }},
		{"start", func(d *stored) { d.Start = nil }},
		{"range of the arithmetic", func(d *stored) { d.Start["x"] = "1e99" }},
		{"range of the arithmetic", func(d *stored) { d.Offset = "262144" }}, // 2⁶⁴ ulps
	} {
		contents := toppling().contents()
		c.edit(contents.Claims[0].Discrete)
		wantVerdict(t, contents, c.reason)
	}
}

func TestTheExtentOfADiscreteClaimMustBeInViewAndMeasured(t *testing.T) {
	h := toppling()
	h.extent = []float64{2}
	wantVerdict(t, h.contents(), "may leave the view")
	for reason, edit := range map[string]func(*modelcard.Card){
		"measured only within": func(c *modelcard.Card) { c.Region["x"] = 0.11 },
		"keypoint error":       func(c *modelcard.Card) { c.ErrorBound *= 1.01 },
		"keypoint offset":      func(c *modelcard.Card) { c.Offset = 0.0021 },
	} {
		contents := toppling().contents()
		card := must(modelcard.Read(contents.Model))
		edit(&card)
		contents.Model = must(modelcard.Attach(nil, card))
		wantVerdict(t, contents, reason)
	}
}

// bare is a loop with the given dynamics, of x and perhaps v, in which all else is negligible and the policy does nothing.
func bare(dynamics string) handmade {
	n := strings.Count(dynamics, "=")
	return handmade{
		plant: fmt.Sprintf(`name = "bare"
states = [%s]
inputs = ["u"]
parameters = { m = 1 }
tolerances = { m = 0 }
dynamics = { %s }
keypoints = { p = ["x"] }
limits = { u = [-100, 100] }
`, strings.Join([]string{`"x"`, `"v"`, `"w"`}[:n], ", "), dynamics),
		mix: form(1), update: [][]float64{{0}}, seed: []float64{0}, error: 1e-6, resolution: 1e-6,
		period: 50 * time.Millisecond, latency: time.Microsecond, jitter: time.Microsecond,
		start: slices.Repeat([]float64{0.003}, n), margin: make([]float64, n), held: slices.Repeat([]bool{true}, n), cells: []int{0}, transient: 30,
	}
}

// In each loop one term of the proof is most of a bound, so that the others' slack can hardly hide an error in it.
func TestEachTermOfTheProofCoversItsWorstFlight(t *testing.T) {
	const (
		ms     = time.Millisecond
		leaky  = `x = "(u - 2*x)/m"`
		spring = `x = "v", v = "u - 9*x - 2*v"`
	)
	windUp := func(h *handmade) {
		h.command, h.update, h.release = []float64{-1}, [][]float64{{0.9, 1}}, 1000*ms
	}
	for _, c := range []struct {
		name, dynamics string
		edit           func(*handmade)
	}{
		{"noise", spring, func(h *handmade) { h.command, h.error = []float64{0, -2}, 0.1 }},
		{"noise in the seed", leaky, func(h *handmade) { h.command, h.seed, h.error = []float64{1}, []float64{20}, 0.1 }},
		{"offset", leaky, func(h *handmade) { h.command, h.offset = []float64{0, -3}, 0.1 }},
		{"jitter", leaky, func(h *handmade) {
			h.command, h.seed, h.start[0], h.latency, h.jitter = []float64{1}, []float64{100}, 0.1, 40*ms, 40*ms
		}},
		{"idle", spring, func(h *handmade) { h.idle, h.latency = 1, 170*ms }},
		{"saturation", `x = "u + x"`, func(h *handmade) {
			h.edit("[-100, 100]", "[-0.3, 100]")
			h.command, h.start[0], h.latency = []float64{0, -3}, 0.1, 30*ms
		}},
		{"crookedness", leaky, func(h *handmade) {
			h.command, h.straighten, h.offset = []float64{0, 0.5}, poly.Exact{"\x00\x00": big.NewRat(5, 1)}, 0.05
		}},
		{"three frames filled in", leaky, func(h *handmade) {
			h.command, h.bend, h.offset = []float64{0, 0.01}, [][]float64{{0}, {0}, {50}}, 0.1
			h.update, h.seed = [][]float64{{0.97}}, []float64{1}
		}},
		{"working behind", `x = "u + x"`, func(h *handmade) {
			h.command, h.bend, h.offset = []float64{0, -5}, [][]float64{{0}, {0}}, 0.01
		}},
		{"between steps", `x = "v", v = "u - 100*x - v"`, func(h *handmade) { h.start[1], h.period, h.latency = 1, 40*ms, 20*ms }},
		{"after the transient", spring, func(h *handmade) {
			h.idle, h.transient, h.latency, h.jitter, h.period = 3, 2, 20*ms, 20*ms, 21*ms
		}},
		{"the net", `x = "v - 2*x", v = "(u - 0.1*v)/m"`, func(h *handmade) {
			h.edit("m = 0 }", "m = 0.1 }")
			h.command, h.update, h.seed, h.start[0] = []float64{1, -2}, [][]float64{{0}}, []float64{300}, 0.1
		}},
		{"the momentum", `x = "v - x", v = "m*u - v", w = "2*u - w"`, func(h *handmade) {
			h.edit("m = 0 }", "m = 0.5 }")
			h.start[2], h.idle = 1, 1
		}},
		{"lean", spring, func(h *handmade) { h.start[0], h.lean = 0.1, 10 }},
		{"winding up", leaky, func(h *handmade) { windUp(h); h.start[0] = 0.1; h.command[0] = 0.1 }},
		{"winding up on noise", leaky, func(h *handmade) {
			h.command, h.update, h.release, h.error = []float64{-0.3, -3}, [][]float64{{0.99, 1}}, 2000*ms, 0.1
		}},
		{"winding up on the start", spring, func(h *handmade) { windUp(h); h.start[0], h.command[0] = 0.1, 0.7 }},
		{"a state that is not held", `x = "v - 3*x", v = "u - v"`, func(h *handmade) {
			h.command, h.held[1], h.start[0], h.release = []float64{0, -20}, false, 0.1, 1500*ms
		}},
		{"letting go within a step", `x = "v", v = "-30*x - 6*v + u"`, func(h *handmade) {
			h.command, h.start[0], h.release, h.period = []float64{0, 12}, 0.1, 500*ms, 150*ms
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			h := bare(c.dynamics)
			c.edit(&h)
			h, err := h.tightened()
			if err != nil {
				t.Fatal(err)
			}
			n := newAdversary(h.bundle(), 60, 1500).search(60)
			if t.Log(n); n.broken != "" || max(slices.Max(n.extent), slices.Max(n.residual)) < 0.4 {
				t.Error("a flight must come near a bound, and not pass it:", n.broken)
			}
		})
	}
}

// randomLoop draws a well-damped plant and a policy. Each thing that a claim covers is either negligible or large,
// so that the bounds are tight, and the slack in one term cannot hide an error in another.
func randomLoop(rng *rand.Rand) handmade {
	round := func(x float64) float64 { return math.Round(x*1000) / 1000 }
	within := func(low, high float64) float64 { return round(low + (high-low)*rng.Float64()) }
	rarity := 3 + rng.IntN(6)
	maybe := func(low, high float64) float64 { return within(low, high) * float64(rng.IntN(rarity)/(rarity-1)) }
	milliseconds := func(x float64) time.Duration { return time.Duration(x) * time.Millisecond }
	states, angles, keypoint := `["x", "v"]`, "", fmt.Sprintf(`["k*x + %g*x^2", "%g*x"]`, maybe(-1, 1), maybe(-1, 1))
	dynamics := fmt.Sprintf(`dynamics = { x = "v - %g*x + %g*u", v = "(%g*(u + d) - a*x - %g*v + %g*x*v + %g*x*u + lean)/m" }`,
		maybe(0, 5), maybe(0, 1), within(2, 10), within(4, 12), maybe(-5, 5), maybe(-5, 5))
	switch rng.IntN(3) {
	case 0:
		states, dynamics = `["x"]`, fmt.Sprintf(`dynamics = { x = "(%g*(u + d) - a/3*x + %g*x^2 + lean)/m" }`, within(1, 4), maybe(-3, 3))
	case 1: // an input drives two speeds, in a ratio that varies
		states, angles, keypoint = `["x", "v", "w"]`, `angles = ["x"]`, `["k*sin(x)", "cos(x)"]`
		dynamics = fmt.Sprintf(`dynamics = { x = "v" }
implicit = { v = "m*v' + 0.5*cos(x)*w' = lean - a*sin(x) - %g*v", w = "w' + 0.3*cos(x)*v' = -%g*(u + d) - 6*w" }`, within(5, 9), within(3, 9))
	}
	h := handmade{
		plant: fmt.Sprintf(`name = "random"
states = %s
%s
inputs = ["u"]
parameters = { a = %g, m = 1, k = 1, lean = 0 }
tolerances = { a = %g, m = %g, k = %g, lean = %g }
disturbances = { d = %g }
%s
keypoints = { p = %s }
limits = { u = [-%g, 5] }
scene = { span = 1000 }
timing = { drift = 0, release = 0 }
`, states, angles, within(6, 15), maybe(0, 2), maybe(0, 0.1), maybe(0, 0.1), maybe(0, 0.5), maybe(0, 0.2), dynamics, keypoint, 5-maybe(4.8, 4.98)),
		mix: form(1, maybe(-0.5, 0.5)), straighten: poly.Exact{}, seed: []float64{maybe(-3, 3), 1},
		command: []float64{within(-0.3, 0.1), maybe(-1, 1), within(-1.5, 0.3)},
		update:  [][]float64{{within(-0.5, 0.8), 0, within(0, 1), maybe(-0.5, 0.5)}, {0, 0, 1}},
		error:   1e-6 + maybe(0, 0.05), offset: maybe(0, 0.05), resolution: 1e-6 + maybe(0, 0.1), idle: maybe(0, 1), drift: maybe(0, 0.1),
		period: milliseconds(within(30, 120)), release: milliseconds(maybe(0, 1500)), cells: []int{0}, transient: 1 + rng.IntN(30),
	}
	h.straighten.AddTerm("\x00\x00", poly.Decimal(maybe(-1, 1)))
	h.jitter = time.Microsecond + time.Duration(maybe(0, 0.7)*float64(h.period))
	h.latency = h.jitter + time.Duration(within(0, 2.5)*float64(rng.IntN(2))*float64(h.period))
	for range rng.IntN(4) {
		h.bend = append(h.bend, []float64{maybe(-0.3, 0.3), maybe(-0.3, 0.3)})
	}
	for range strings.Count(states, ",") + 1 {
		h.start, h.margin, h.held = append(h.start, 1e-3+maybe(0, 0.3)), append(h.margin, maybe(0, 0.1)), append(h.held, rng.IntN(4) > 0)
		h.lean = maybe(-3, 3) * float64(min(len(h.start)-1, 1))
	}
	return h
}

var loops = flag.Int("loops", 40, "the number of random loops that the adversary flies")

func TestNoFlightOfARandomLoopPassesItsBounds(t *testing.T) {
	var shares []float64
	for seed := range uint64(*loops) {
		h, err := randomLoop(rand.New(rand.NewPCG(seed, 3))).tightened()
		if err != nil {
			continue
		}
		n := newAdversary(h.bundle(), 60, 240).search(48)
		if n.broken != "" {
			t.Errorf("seed %d: %s\n%s", seed, n.broken, h.plant)
		}
		shares = append(shares, max(slices.Max(n.extent), slices.Max(n.residual)))
	}
	slices.Sort(shares)
	if len(shares) < *loops/2 || shares[len(shares)/2] < 0.6 {
		t.Fatalf("too few of the loops are proved, or the adversary is too far from their bounds to test them: %.2f", shares)
	}
	t.Logf("%d loops are proved; flights reach %.4f of a bound in the median loop, and %.4f at most", len(shares), shares[len(shares)/2], slices.Max(shares))
}

var tries = flag.Int("tries", 32, "the number of the adversary's flights for each state of an example")

func TestNoFlightOfAnExamplePassesItsBounds(t *testing.T) {
	for _, path := range slices.Concat(must(filepath.Glob("../examples/*/*.basin")), flag.Args()) {
		data, _, err := examples.Bundle(path)
		b := must(certs.Open(must(data, err)))
		if b.Policy.Discrete == nil {
			continue
		}
		perSecond := int(time.Second / b.Claims[0].Timing.Period)
		n := newAdversary(b, 3*perSecond, 8*perSecond).search(*tries)
		if t.Logf("%s %v: %v", b.Plant.Name, b.Plant.ChartNames(), n); n.broken != "" {
			t.Errorf("%s: %s", path, n.broken)
		}
	}
}
