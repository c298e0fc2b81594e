package sim

import (
	"bytes"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
)

// deskBundle is the desk pendulum with a network for clean pictures, which are quick to draw. No test checks its proof.
const deskBundle = "testdata/desk.basin"

func TestADiscretePolicySettlesAndReplays(t *testing.T) {
	b, file := openExample(t, deskBundle)
	path := filepath.Join(t.TempDir(), "flight.mcap")
	result, v := flyVirtually(t, Config{Bundle: b, Seed: 1}, "log.frames = true", runtime.Options{Duration: 6 * time.Second, Log: path, BundleFile: file})
	if result.Err() != nil || result.Missed == 0 || result.Contradictions > 0 || !b.Strongest().Settled(v.sim.Outcome().State, nil) {
		t.Errorf("%+v, ending at %v", result, v.sim.Outcome().State)
	}
	log, _ := os.ReadFile(path)
	if got, err := runtime.Replay(bytes.NewReader(log), false); err != nil || !got.Identical || got.Ticks != result.Ticks {
		t.Errorf("%+v, error %v", got, err)
	}
}

// timedBench notes when each command is to take effect.
type timedBench struct {
	*bench
	effects []time.Duration
}

func (n *timedBench) Write(now time.Duration, u []float64) error {
	err := n.bench.Write(now, u)
	if pending := n.motors.pending; len(pending) > 0 {
		n.effects = append(n.effects, pending[len(pending)-1].due)
	} else {
		n.effects = append(n.effects, 0) // lost
	}
	return err
}

// The contract: command k takes effect within the claim's window after exposure k, whether or not frame k came.
func TestEachCommandTakesEffectInItsWindow(t *testing.T) {
	const slots = 12 // too few for the plant to mind that the policy was made for another latency
	b, _ := openExample(t, deskBundle)
	claim, missed := b.Strongest(), 0
	rig, _ := runtime.ParseRig("", nil)
	for seed, periods := range []float64{0.3, 0.3, 1, 1, 1.5, 1.5, 1.5, 3.2, 3.2} {
		timing := &claim.Timing
		timing.Latency = time.Duration(periods * float64(timing.Period))
		own, err := newBench(b, claim, Trial{State: b.Plant.Goal, Latent: make([]float64, len(b.Policy.Latent)), Held: true, Seed: uint64(seed)})
		if err != nil {
			t.Fatal(err)
		}
		n := &timedBench{bench: own}
		n.watch = func() bool { return len(n.effects) > slots }
		loop, err := runtime.NewLoop(rig, b, claim, runtime.Hardware{Camera: n, Motors: n, Clock: n}, runtime.Options{})
		if err != nil {
			t.Fatal(err)
		}
		result := loop.Run(t.Context())
		if missed += result.Missed; result.Err() != nil || len(n.effects) < slots {
			t.Fatalf("a latency of %v periods: %+v", periods, result)
		}
		for k, effect := range n.effects[1:] {
			if age := effect - n.armedAt - time.Duration(k+1)*n.interval; age < timing.Latency-timing.Jitter || age > timing.Latency {
				t.Errorf("a latency of %v: command %d took effect after %v", timing.Latency, k+1, age)
			}
		}
	}
	if missed < slots {
		t.Errorf("only %d frames were missed", missed)
	}
}

func TestRunsOfADiscretePolicyKeepItsClaim(t *testing.T) {
	b, _ := openExample(t, deskBundle)
	var e Evaluation
	for i := range 6 {
		got, err := Rollout(t.Context(), b, DrawTrial(b, 1, i))
		if err != nil {
			t.Fatal(err)
		}
		e.add(tally(i, got, b))
	}
	e.Assumed = b.Strongest().KeypointError
	if final := e.Final["phi"]; e.Err() != nil || e.Contradicted > 0 || final <= 0 || final > b.Strongest().Sets.Residual[0] {
		t.Errorf("%v\n%v", e.Err(), e)
	}
	if e.Assumed = e.KeypointError / 2; e.Err() == nil {
		t.Error("a keypoint error above the assumed one passed")
	}
}

// If a hazard did not reach the plant, no size of it could spoil a run.
func TestHazardsBeyondTheClaimSpoilRuns(t *testing.T) {
	for name, enlarge := range map[string]func(*plant.Plant, *certs.Claim){
		"disturbance": func(p *plant.Plant, _ *certs.Claim) { p.Disturbances[0].Bound *= 100 },
		"motor error": func(_ *plant.Plant, c *certs.Claim) { c.Timing.Resolution[0] *= 1000 },
		"offset":      func(p *plant.Plant, c *certs.Claim) { p.Design.KeypointOffset, c.KeypointOffset = 1, 1 },
	} {
		b, _ := openExample(t, deskBundle)
		enlarge(b.Plant, b.Strongest())
		if got, err := Rollout(t.Context(), b, DrawTrial(b, 1, 0)); err != nil || got.Settled {
			t.Errorf("%s: settled %v, error %v", name, got.Settled, err)
		}
	}
}

func TestTheWorldHoldsThePlantAndThenHasItsParameters(t *testing.T) {
	b, _ := openExample(t, deskBundle)
	var falls []float64
	for seed := range uint64(20) {
		rng := rand.New(rand.NewPCG(seed, 0))
		h, err := drawHazards(b.Plant, b.Strongest(), rng)
		if err != nil {
			t.Fatal(err)
		}
		h.gusts = absent
		w, x := newWorld(&h, b.Strongest(), nil, nil, rng), []float64{0, 0}
		if w.Advance(x, []float64{1}, h.release); x[0] != 0 || x[1] != 0 {
			t.Fatalf("held, it moved to %v", x)
		}
		w.Advance(x, []float64{1}, ms)
		falls = append(falls, x[1])
	}
	if spread := slices.Max(falls) / slices.Min(falls); math.Abs(spread-1.1/0.9) > 0.01 {
		t.Errorf("a torque's effect varies by a factor of %v, with a mass known to 10%%", spread)
	}
}

func TestFaultsEndADiscreteFlight(t *testing.T) {
	b, _ := openExample(t, deskBundle)
	timing := b.Strongest().Timing
	unseen := timing.Latency + time.Duration(timing.Missed+1)*timing.Period
	for fault, want := range map[string][]runtime.Cause{
		"camera-stall@1s": {runtime.NoFrames}, "late-frames@1s:15ms": {runtime.Irregular}, "late-frames@1s:67ms": {runtime.Slow, runtime.NoFrames},
		"camera-black@1s": {runtime.Untrusted, runtime.Unexplained}, "camera-disconnect@1s": {runtime.CameraLost},
		"serial-corrupt@1s:34ms": {runtime.LinkLate}, "loop-stall@1s:40ms": {runtime.Overrun},
		"camera-stall@1s:30ms": {runtime.Stopped}, "serial-corrupt@0s:34ms": {runtime.LinkLate},
	} {
		result, _ := flyVirtually(t, Config{Bundle: b, Start: b.Plant.Goal, Faults: []string{fault}}, "", runtime.Options{Duration: 1500 * ms})
		if !result.Armed || !slices.Contains(want, result.Cause) || result.Failsafe && result.Seconds > (time.Second+timing.Latency+unseen).Seconds() {
			t.Errorf("%s: %+v", fault, result)
		}
	}
}

// The grace would forgive a confirmation that is only late.
func TestOnlyTheFirstCommandOfADiscreteFlightMayBeLost(t *testing.T) {
	b, _ := openExample(t, deskBundle)
	for command, want := range map[int]runtime.Cause{1: runtime.Stopped, 2: runtime.LinkLate, 9: runtime.LinkLate} {
		options := runtime.Options{Duration: 600 * ms, Grace: 50 * ms}
		result, _ := flyVirtually(t, Config{Bundle: b, Start: b.Plant.Goal, Nominal: true}, "", options, func(v *virtualRig) { v.damaged = command })
		if !result.Armed || result.Cause != want {
			t.Errorf("with command %d lost: %+v", command, result)
		}
	}
}

func TestARidingCamerasOffsetIsAnotherPose(t *testing.T) {
	const offset = 0.02
	text, name, _ := examples.Plant("drone")
	p, err := plant.Parse(name, text)
	if err != nil {
		t.Fatal(err)
	}
	rng, x, truth, seen := rand.New(rand.NewPCG(1, 1)), make([]float64, len(p.States)), make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs))
	p.Displace(x, []float64{0.5, -0.5, 0.2, 0.1, 0.1, -0.1, 0, 0, 0, 0, 0, 0, 0})
	p.Observe(truth, x)
	for range 20 {
		h := hazards{plant: p, askew: drawAskew(p, offset, rng)}
		if h.observe(seen, x); !p.Scene.Camera.Rides || math.Abs(floats.Distance(seen, truth, 2)/offset-0.99) > 0.011 {
			t.Fatalf("%v is seen as %v", truth, seen)
		}
	}
}
