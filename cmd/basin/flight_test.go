package main

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	goruntime "runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/basin-control/basin/certs/store"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
	"github.com/basin-control/basin/sim"
)

func TestTheDemoSettlesFromImagesAndReplays(t *testing.T) {
	log := filepath.Join(t.TempDir(), "flight.mcap")
	first := finished[sim.DemoResult](spawn(t, "demo", "--lockstep", "--log", log, "--log-frames"), 0)
	if !first.Settled || first.Missed != 0 || first.Start["phi"] < 0.05 || first.Latency.P50 <= 0 {
		t.Errorf("%+v", first)
	}
	if got := finished[runtime.Replayed](spawn(t, "replay", log), 0); !got.Identical || got.Ticks != first.Ticks || got.Frames != first.Ticks {
		t.Errorf("%+v, for %d ticks", got, first.Ticks)
	}
	second := finished[sim.DemoResult](spawn(t, "demo", "--lockstep"), 0)
	if second.Ticks != first.Ticks || second.End["phi"] != first.End["phi"] {
		t.Errorf("lockstep is not repeatable:\n%+v\n%+v", first, second)
	}
}

// The 3D quadrotor's stream is faster than 100 Hz, and has three planes.
func TestEveryExampleSettlesInTheDemo(t *testing.T) {
	bundles, _ := filepath.Glob("../../examples/*/*.basin")
	if len(bundles) < 4 {
		t.Fatalf("only %v", bundles)
	}
	for _, bundle := range bundles {
		name := filepath.Base(filepath.Dir(bundle))
		if got := finished[sim.DemoResult](spawn(t, "demo", name, "--lockstep"), 0); !got.Settled {
			t.Errorf("%s: %+v", name, got)
		}
	}
}

// The simulator's own tests time these faults. Here they cross the real socket and pty.
func TestDeviceFaultsEndInAFailsafe(t *testing.T) {
	for fault, want := range map[string]runtime.Cause{
		"camera-disconnect": runtime.CameraLost, "camera-resize": runtime.CameraLost, "serial-vanish": runtime.LinkLost,
	} {
		got := finished[sim.DemoResult](spawn(t, "demo", "--lockstep", "--fault", fault+"@100ms"), exitNo)
		if got.Settled || !got.Failsafe || got.Cause != want || got.Seconds > 0.15 {
			t.Errorf("%s: %+v", fault, got)
		}
	}
}

func TestASignalEndsInTheSafeCommand(t *testing.T) {
	simulator, address := spawnSim(t, "--lockstep")
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		loop := spawnLoop(t, address, "--lockstep")
		simulator.await("armed")
		loop.signal(signal)
		if got := finished[runtime.Result](loop, 0); !got.Armed || got.Cause != runtime.Stopped {
			t.Errorf("%v: %+v", signal, got)
		}
		simulator.await("the loop stopped the motors")
	}
}

func TestASignalStopsALoopWhoseSimulatorIsPaused(t *testing.T) {
	simulator, address := spawnSim(t, "--lockstep")
	loop := spawnLoop(t, address, "--lockstep")
	simulator.await("armed")
	simulator.signal(syscall.SIGSTOP)
	defer simulator.signal(syscall.SIGCONT)
	time.Sleep(50 * time.Millisecond) // for the loop to run out of frames
	loop.signal(syscall.SIGINT)
	if got := finished[runtime.Result](loop, 0); got.Cause != runtime.Stopped {
		t.Errorf("%+v", got)
	}
}

// In real time, since a watchdog needs a clock. A stall of the test machine may end a flight before it is killed,
// and then another is flown.
func TestTheWatchdogStopsTheMotorsAfterKill9(t *testing.T) {
	simulator, address := spawnSim(t)
	for range 5 {
		loop := spawnLoop(t, address, "--grace", "200ms")
		simulator.await("armed")
		loop.signal(syscall.SIGKILL)
		if strings.Contains(simulator.await("stopped the motors"), "the watchdog stopped the motors, 30") {
			return
		}
	}
	t.Errorf("the watchdog of 100 ms, with 200 ms of grace, never fired on time:\n%s", &simulator.said)
}

func TestAStalledLoopDoesNotCarryOn(t *testing.T) {
	_, address := spawnSim(t, "--fault", "loop-stall@0s:400ms")
	got := finished[runtime.Result](spawnLoop(t, address, "--grace", "100ms", "--duration", "3s"), exitNo)
	if !got.Failsafe {
		t.Errorf("%+v", got)
	}
}

func TestARecordedVideoNeverOpensTheMotors(t *testing.T) {
	log := filepath.Join(t.TempDir(), "flight.mcap")
	flown := finished[sim.DemoResult](spawn(t, "demo", "--lockstep", "--log", log, "--log-frames", "--duration", "1s"), exitNo)
	file, _ := os.ReadFile(log)
	reader, err := flightlog.Open(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	video := fmt.Appendf(nil, "YUV4MPEG2 W64 H64 F1000000:%d Ip A1:1 Cmono XCOLORRANGE=FULL\n", reader.Header.Period.Microseconds())
	for tick, err := range reader.Ticks() {
		if err != nil {
			t.Fatal(err)
		}
		video = append(append(video, "FRAME\n"...), tick.Pixels...)
	}
	path := filepath.Join(t.TempDir(), "flight.y4m")
	if err := os.WriteFile(path, video, 0o644); err != nil {
		t.Fatal(err)
	}
	got := finished[runtime.Result](spawnLoop(t, simAddress{path, filepath.Join(t.TempDir(), "no-such-port")}), 0)
	if !got.Armed || got.Ticks != flown.Ticks+1 || got.Explained != flown.Ticks { // the last finds that the video has ended
		t.Errorf("%+v, for %d frames", got, flown.Ticks)
	}
}

func TestAStoredPolicyIsConfirmedOrRolledBack(t *testing.T) {
	for fault, standing := range map[string]store.Standing{"push@1h": store.Confirmed, "camera-disconnect@0s": store.Failed} {
		dir := t.TempDir()
		if _, err := store.At(dir).Flash(pendulumFile(t), store.Checks{}); err != nil {
			t.Fatal(err)
		}
		_, address := spawnSim(t, "--lockstep", "--fault", fault)
		spawnLoop(t, address, "--lockstep", "--store", dir, "--duration", "100ms", "--stay").await("disarmed;")
		if status, err := store.At(dir).Status(); err != nil || status.Slots[0].Standing != standing {
			t.Errorf("%s: %+v, error %v", fault, status, err)
		}
	}
}

func TestAFlashTakesEffectOnlyWhileDisarmed(t *testing.T) {
	dir := t.TempDir()
	flashAnother := func() (digest string) { // a new signature makes a new file
		key := filepath.Join(t.TempDir(), "key")
		_, _ = store.GenerateKey(key)
		private, _ := store.ReadPrivateKey(key)
		signed, _ := store.Sign(pendulumFile(t), private)
		status, err := store.At(dir).Flash(signed, store.Checks{})
		if err != nil {
			t.Fatal(err)
		}
		return status.Active
	}
	flashAnother()
	_, hanging := spawnSim(t, "--start", "phi=3")
	waiting := spawnLoop(t, hanging, "--store", dir)
	waiting.await("proofs checked")
	flashAnother()
	waiting.await("another policy has become active")
	waiting.signal(syscall.SIGKILL)

	simulator, address := spawnSim(t, "--lockstep")
	loop := spawnLoop(t, address, "--lockstep", "--store", dir, "--stay", "--no-log")
	simulator.await("armed")
	last := flashAnother()
	loop.signal(syscall.SIGUSR2)
	if loop.await("disarmed;"); strings.Count(loop.said.String(), "proofs checked") != 1 {
		t.Errorf("the policy changed in flight:\n%s", &loop.said)
	}
	loop.signal(syscall.SIGUSR1)
	simulator.await("armed")
	loop.signal(syscall.SIGTERM)
	finished[runtime.Result](loop, 0)
	if status, _ := store.At(dir).Status(); status.Active != last || status.Trial {
		t.Errorf("the second flight did not confirm the new policy: %+v", status)
	}
}

func TestDoctorNamesWhatIsMissing(t *testing.T) {
	t.Setenv("PATH", "")
	missing := filepath.Join(t.TempDir(), "ttyNone")
	got := finished[runtime.Diagnosis](spawn(t, "doctor", "pendulum", "--duration", "100ms", "--camera", "/dev/video99", "--port", missing), exitNo).String()
	for _, want := range []string{"apt install coinor-csdp", "/dev/video99", missing + " does not exist"} {
		if !strings.Contains(got, want) {
			t.Errorf("it does not say %q:\n%s", want, got)
		}
	}
}

func pendulumFile(t testing.TB) []byte {
	file, _, err := examples.Bundle("pendulum")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

// flyHere runs the whole loop in this process, with its camera, link and log, in lockstep with a simulator in another.
// It calls watch about every so many ticks, and stops when that returns false. It allocates nothing meanwhile.
func flyHere(t testing.TB, every uint64, frames bool, watch func(ticks uint64) bool) runtime.Result {
	_, address := spawnSim(t, "--lockstep")
	rig, err := readRig("pendulum")
	if err != nil {
		t.Fatal(err)
	}
	rig.Camera.Source, rig.Motors.Port, rig.Log = address.Camera, address.Serial, runtime.LogTable{Directory: t.TempDir(), Frames: frames}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	tap := flightlog.NewTap()
	go func() {
		var tick flightlog.Tick
		for next := every; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			if tap.Latest(&tick); tick.Number >= next {
				if next = tick.Number + every; !watch(tick.Number) {
					stop()
				}
			}
		}
	}()
	options := runtime.Options{BundleFile: pendulumFile(t), Tap: tap}
	result, err := runtime.Fly(ctx, runtime.Flight{Rig: rig, Options: options, Lockstep: true})
	if err != nil || result.Err() != nil || !result.Armed {
		t.Fatalf("%+v, error %v", result, err)
	}
	return result
}

// Go's runtime allocates when it starts a thread, so this asks for two stretches in a row with no allocation at all.
// Each holds hundreds of ticks and several writes of the log.
func TestATickAllocatesNothing(t *testing.T) {
	var memory goruntime.MemStats
	counts, clean := make([]uint64, 0, 20), 0
	flyHere(t, 300, true, func(uint64) bool {
		before := memory.Mallocs
		goruntime.ReadMemStats(&memory)
		counts = append(counts, memory.Mallocs-before)
		if clean++; memory.Mallocs != before {
			clean = 0
		}
		return clean < 2 && len(counts) < cap(counts)
	})
	if clean < 2 {
		t.Errorf("allocations in each stretch of ticks: %v", counts[1:])
	}
}
