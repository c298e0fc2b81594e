package sim

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/runtime"
)

func TestPhysicsMatchesAKnownSolution(t *testing.T) {
	p, err := plant.Parse("spring.toml", []byte("name = \"spring\"\nstates = [\"x\", \"v\"]\n[dynamics]\nx = \"v\"\nv = \"-100*x\""))
	if err != nil {
		t.Fatal(err)
	}
	x := []float64{1, 0}
	if newRungeKutta(p).Advance(x, nil, time.Second); math.Abs(x[0]-math.Cos(10)) > 1e-7 {
		t.Errorf("x(1) = %v, want %v", x[0], math.Cos(10))
	}
	if newRungeKutta(p).Advance(x, nil, -time.Second); math.Abs(x[0]-1) > 1e-7 {
		t.Errorf("back at the start, x = %v", x[0])
	}
}

func TestShardsAddUpToTheWhole(t *testing.T) {
	_, file := openExample(t, "pendulum")
	evaluate := func(shard, shards int) (e Evaluation) {
		flown, err := Evaluate(t.Context(), file, Experiment{Runs: 5, Seed: 7, Shards: shards}, shard, nil)
		text, _ := json.Marshal(flown)
		if err != nil || json.Unmarshal(text, &e) != nil {
			t.Fatal(err)
		}
		return e
	}
	whole, first := evaluate(0, 1), evaluate(1, 2)
	if whole.Runs != 5 || whole.Settled != 5 || whole.Escaped != 0 || whole.FalseTrips != 0 || whole.PeakShare < 0.3 {
		t.Errorf("%+v", whole)
	}
	var merged Evaluation
	if merged.Merge(first) != nil || merged.Merge(evaluate(0, 2)) != nil {
		t.Fatal("the shards do not merge")
	}
	if merged.Merge(first) == nil || merged.Merge(whole) == nil || merged.Merge(Evaluation{}) == nil {
		t.Error("merged a shard twice, or one of another experiment")
	}
	if merged.Experiment.Shards, merged.Done = 1, []int{0}; !reflect.DeepEqual(merged, whole) {
		t.Errorf("merged %+v\nwhole  %+v", merged, whole)
	}
}

// The files stand for what users have stored: never make them again.
func TestStoredShardsStillMerge(t *testing.T) {
	var shards [2]Evaluation
	for i := range shards {
		text, err := os.ReadFile(fmt.Sprintf("testdata/eval1-shard%d.json", i))
		if err != nil || json.Unmarshal(text, &shards[i]) != nil {
			t.Fatal(err)
		}
	}
	shards[1].Final = map[string]float64{"phi": 1} // as if flown today
	for _, order := range [][2]int{{0, 1}, {1, 0}} {
		var e Evaluation
		if err := errors.Join(e.Merge(shards[order[0]]), e.Merge(shards[order[1]]), e.Err()); err != nil || e.Settled != 4 || e.Final != nil {
			t.Errorf("%+v, error %v", e, err)
		}
	}
}

// Each way for a run to fail must show. Rollout checks no proof, so the bundle can be falsified.
func TestRolloutReportsFailure(t *testing.T) {
	fly := func(falsify func(*certs.Bundle, *Trial)) (Trajectory, Evaluation) {
		b, _ := openExample(t, "pendulum")
		trial := DrawTrial(b, 1, 0)
		trial.Every = 100 * ms
		falsify(b, &trial)
		got, err := Rollout(t.Context(), b, trial)
		if err != nil {
			t.Fatal(err)
		}
		return got, tally(0, got, b)
	}
	if got, _ := fly(func(*certs.Bundle, *Trial) {}); !got.Settled || got.Escaped || len(got.Points) < 10 || got.KeypointError == 0 {
		t.Errorf("an honest run: %+v", got)
	}
	if _, e := fly(func(b *certs.Bundle, _ *Trial) { b.Policy.Inputs[0].Command = poly.Exact{} }); e.Escaped != 1 || e.Settled != 0 || e.Err() == nil {
		t.Errorf("with no control: %+v", e)
	}
	if _, e := fly(func(b *certs.Bundle, _ *Trial) { b.Strongest().KeypointError = 1e-9 }); e.FalseTrips != 1 || len(e.Causes) != 1 || e.Settled != 0 {
		t.Errorf("with too tight an error bound: %+v", e)
	}
	if _, e := fly(func(b *certs.Bundle, _ *Trial) { b.Strongest().Inner = 1e-30 }); e.Settled != 0 || e.Err() == nil {
		t.Errorf("with too small a residual set: %+v", e)
	}
}

func TestShardsMayCountFromZeroOrOne(t *testing.T) {
	for text, want := range map[string]int{"0/3": 0, "2/3": 2, "3/3": 0, "4/3": -1, "1": -1, "-1/3": -1, "0/0": -1} {
		if shard, _, err := ParseShard(text); (err != nil) != (want < 0) || err == nil && shard != want {
			t.Errorf("%s: shard %d, error %v", text, shard, err)
		}
	}
}

func TestADescentHoldsItsThrustForItsTime(t *testing.T) {
	b, _ := openExample(t, "quadrotor2d")
	const rig = "[failsafe]\naction = \"descend\"\nthrust = 0.9\nduration_s = 0.2"
	result, v := flyVirtually(t, Config{Bundle: b, Start: b.Plant.Goal, Faults: []string{"camera-disconnect@100ms"}}, rig, runtime.Options{})
	descending := 0
	for _, thrust := range v.thrusts {
		if math.Abs(thrust-0.9*b.Plant.Trim[0]) < 0.01 {
			descending++
		}
	}
	if outcome := v.sim.Outcome(); result.Cause != runtime.CameraLost || outcome.TimedOut || outcome.Flown != 300*ms || descending != 200 {
		t.Errorf("%+v\n%+v, with %d ms of descent", result, outcome, descending)
	}
}

// Two ptys joined back to back stand for a null-modem cable between two serial ports.
func TestTheSimulatorAnswersOnAGivenPort(t *testing.T) {
	var ends [2]io.ReadWriter
	var paths [2]string
	for i := range ends {
		master, slave, err := pty.Open()
		if err != nil {
			t.Fatal(err)
		}
		defer master.Close()
		defer slave.Close()
		if _, err := term.MakeRaw(int(slave.Fd())); err != nil {
			t.Fatal(err)
		}
		ends[i], paths[i] = master, slave.Name()
	}
	for i := range ends {
		go func() { _, _ = io.Copy(ends[i], ends[1-i]) }()
	}
	b, file := openExample(t, "pendulum")
	s, err := Listen(Config{Bundle: b, Port: paths[0], Baud: 115200, Lockstep: true})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx) })
	rig, _ := runtime.ParseRig("rig.toml", nil)
	rig.Camera.Source, rig.Motors = s.CameraURL(), actuators.Config{Port: paths[1], Baud: 115200, WatchdogMS: 500}
	result, err := runtime.Fly(ctx, runtime.Flight{
		Rig: rig, Lockstep: true, NoLog: true,
		Options: runtime.Options{BundleFile: file, Duration: time.Second, Grace: runtime.MaxGrace}, // answers may trail frames
	})
	stop()
	running.Wait()
	if err != nil || result.Err() != nil || slices.Equal(s.Outcome().State, s.start) {
		t.Errorf("%+v, error %v", result, err)
	}
	if _, err := Listen(Config{Bundle: b, Port: "/dev/null"}); err == nil || !strings.Contains(err.Error(), "check --port") {
		t.Errorf("/dev/null as a port: %v", err)
	}
}
