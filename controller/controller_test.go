package controller_test

import (
	"bytes"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/controller"
)

// filter is ż = −40z + 80(y − 5), u = saturate(1 + 3z + (y − 5)²), and a second input with no limits.
const filter = `{"format": 1, "outputs": [{"name": "p.x", "reference": "5"}],
"inputs": [{"name": "u", "trim": "1", "limits": ["-10", "20"], "command": {"latent.1": "3", "p.x^2": "1"}},
           {"name": "v", "trim": "1/3", "command": {"p.x": "1"}}],
"latent": [{"latent.1": "-40", "p.x": "80"}]}`

func start(t *testing.T) (*controller.Controller, []float64) {
	t.Helper()
	policy, err := controller.Decode([]byte(filter))
	if err != nil {
		t.Fatal(err)
	}
	return policy.Start(), make([]float64, 2)
}

// The sampled claim rests on this: equal Euler steps of at most MaxSubstep, driven by the previous keypoints.
func TestStepFollowsTheClosedForm(t *testing.T) {
	for gap, steps := range map[time.Duration]float64{1: 1, controller.MaxSubstep: 1, controller.MaxSubstep + 1: 2, 10 * time.Millisecond: 40} {
		c, u := start(t)
		c.Reset([]float64{0.5})
		c.Step(u, []float64{6}, time.Hour)
		if u[0] != 3.5 {
			t.Errorf("the first command is %g", u[0])
		}
		c.Step(u, []float64{3}, time.Hour+gap)
		z := 2 - 1.5*math.Pow(1-40*gap.Seconds()/steps, steps)
		if math.Abs(c.Latent()[0]-z) > 1e-13 || math.Abs(u[0]-(5+3*z)) > 1e-12 || math.Abs(u[1]+5.0/3) > 1e-15 {
			t.Errorf("after %v: z = %v, u = %v; want z = %v", gap, c.Latent(), u, z)
		}
		if continuous := 2 - 1.5*math.Exp(-40*gap.Seconds()); math.Abs(c.Latent()[0]-continuous) > 3e-3 {
			t.Errorf("after %v: z = %v, far from the continuous %v", gap, c.Latent(), continuous)
		}
	}
}

func TestCommandsSaturateAndPassNaNOn(t *testing.T) {
	c, u := start(t)
	for z, want := range map[float64]float64{100: 20, -100: -10} {
		c.Reset([]float64{z})
		if c.Step(u, []float64{5}, 0); u[0] != want {
			t.Errorf("z = %g gives %g", z, u[0])
		}
	}
	if c.Step(u, []float64{math.NaN()}, 0); !math.IsNaN(u[0]) {
		t.Errorf("NaN gives %g", u[0])
	}
}

func TestOddTimesAndReset(t *testing.T) {
	c, u := start(t)
	for _, now := range []time.Duration{time.Second, time.Second, 0} {
		if c.Step(u, []float64{6}, now); c.Latent()[0] != 0 {
			t.Errorf("z moved to %v though time did not advance", c.Latent())
		}
	}
	if c.Step(u, []float64{6}, 1000*time.Hour); math.Abs(c.Latent()[0]-2) > 1e-9 {
		t.Errorf("after a long gap z = %v", c.Latent())
	}
	c.Reset(nil)
	if c.Step(u, []float64{6}, 2000*time.Hour); c.Latent()[0] != 0 {
		t.Errorf("after Reset z = %v", c.Latent())
	}
}

func TestStepDoesNotAllocate(t *testing.T) {
	c, u := start(t)
	y, now := []float64{6}, time.Duration(0)
	if n := testing.AllocsPerRun(100, func() { now += 10 * time.Millisecond; c.Step(u, y, now) }); n != 0 {
		t.Errorf("%g allocations a step", n)
	}
}

func TestBadPoliciesAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{`"format": 1`, `"format": 3, "new": 0`, "upgrade basin"},
		{`"format": 1,`, ``, "no format"},
		{`"limits"`, `"limit"`, "unknown field"},
		{`"-10", `, ``, "not a pair"},
		{`"p.x^2"`, `"p.x^5"`, "degree 5"},
		{`"p.x^2"`, `"latent.2"`, "unknown variable"},
		{`"1/3"`, `"a third"`, "not a decimal"},
		{`"1/3"`, `"1e400"`, "floating point"},
		{`"80"`, `"8e-400"`, "floating point"},
		{`"80"}]}`, `"80"}]} {}`, "more text"},
		{`"latent": [`, `"latent": [` + strings.Repeat("{},", 32), "at most 32"},
		{`"latent": [`, `"latent": [` + strings.Repeat("{},", 2<<20), "larger than the limit"},
	} {
		if _, err := controller.Decode([]byte(strings.Replace(filter, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %q", err, c[2])
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte(filter))
	f.Add([]byte(`{"format": 1}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		policy, err := controller.Decode(data)
		if err != nil {
			return
		}
		c, u, y := policy.Start(), make([]float64, len(policy.Inputs)), make([]float64, len(policy.Outputs))
		c.Step(u, y, 0)
		c.Step(u, y, time.Millisecond)
		first, _ := policy.Encode()
		again, err := controller.Decode(first)
		if err != nil {
			if !strings.Contains(err.Error(), "at most 400 characters") { // a number may be longer once its exponent is written out
				t.Fatal(err)
			}
			return
		}
		if second, _ := again.Encode(); !bytes.Equal(first, second) {
			t.Errorf("%s became %s", first, second)
		}
	})
}
