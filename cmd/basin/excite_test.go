package main

import (
	"bytes"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/identify"
)

type exciteResult struct {
	Delay *identify.Delay
	Signs map[string]int
	Error string
}

// spawnExcite sweeps the pendulum's simulator in lockstep, and returns the path of the record too.
func spawnExcite(t *testing.T, sim simAddress, args ...string) (*process, string) {
	output := filepath.Join(t.TempDir(), "sweep.csv")
	return spawn(t, append([]string{"excite", "pendulum", "--camera", sim.Camera, "--port", sim.Serial, "--lockstep", "--clear", "-o", output}, args...)...), output
}

func writeFile(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAHangingSweepOfTheSimulatorFitsItsMass(t *testing.T) {
	_, address := spawnSim(t, "--lockstep", "--start", "phi=3.14159265", "--fault", "wrong-mass@0s:m=1.2")
	rig := writeFile(t, "rig.toml", "[camera]\ndelay_ms = 7 # a guess\n")
	sweep, record := spawnExcite(t, address, "--range", "1", "--duration", "20s", "--rig", rig, "--update-rig")
	if got := finished[exciteResult](sweep, 0); got.Signs["tau"] != 1 || math.Abs(got.Delay.Value) > 0.001 || got.Delay.Jitter > 1e-6 {
		t.Errorf("a simulator in lockstep has no delay; got %+v and %v", got.Delay, got.Signs)
	}
	if text, _ := os.ReadFile(rig); !strings.HasPrefix(string(text), "[camera]\ndelay_ms = 0") || !strings.Contains(string(text), " # a guess\ndelay_tolerance_ms = 0.") {
		t.Errorf("the rig file is now %q", text)
	}

	output := filepath.Join(t.TempDir(), "fitted.toml")
	got := finished[identify.Result](spawn(t, "identify", "pendulum", record, "--hold", "l", "-o", output), 0)
	if m := got.Parameters["m"]; !got.Fits || math.Abs(m.Value-1.2) > m.Tolerance || m.Tolerance > 0.03 {
		t.Errorf("m is 1.2, and was found as %+v", m)
	}
	fitted, err := openPlant(output)
	if err != nil || fitted.Parameters[0].Value != got.Parameters["m"].Value || fitted.Goal[0] != 0 {
		t.Errorf("the fitted file: %v", err)
	}
	if page, _ := os.ReadFile(strings.TrimSuffix(output, ".toml") + ".fit.html"); !bytes.Contains(page, []byte("The worst held-out stretch of tip.x")) {
		t.Errorf("the report has no plot: %.300s", page)
	}

	// With the motor's sign wrong in the equations, no plant file is written.
	source, _, _ := examples.Plant("pendulum")
	wrong := writeFile(t, "wrong.toml", strings.Replace(string(source), "(tau", "(-tau", 1))
	before, _ := os.ReadFile(wrong)
	got = finished[identify.Result](spawn(t, "identify", wrong, record, "-o", wrong), exitNo)
	if after, _ := os.ReadFile(wrong); got.Fits || got.Signs["tau"] != -1 || !bytes.Equal(before, after) {
		t.Errorf("got %+v", got)
	}
}

func TestExciteStopsTheSimulatorsMotors(t *testing.T) {
	simulator, address := spawnSim(t, "--lockstep", "--start", "phi=3.14159265", "--fault", "push@60s:w=1")
	sweep, record := spawnExcite(t, address, "--range", "1", "--duration", "2m")
	simulator.await("armed")
	sweep.signal(syscall.SIGINT)
	if got := finished[exciteResult](sweep, exitNo); !strings.Contains(got.Error, "interrupted") {
		t.Errorf("got %+v", got)
	}
	simulator.await("the loop stopped the motors")
	if _, err := os.Stat(record); err != nil {
		t.Error(err)
	}

	simulator, address = spawnSim(t, "--lockstep", "--start", "phi=3.14159265", "--fault", "push@1s:w=1")
	sweep, _ = spawnExcite(t, address, "--range", "1")
	if got := finished[exciteResult](sweep, exitNo); !strings.Contains(got.Error, "tip passed the range of 1 m") {
		t.Errorf("got %+v", got)
	}
	simulator.await("the loop stopped the motors")
}

func TestExciteAndIdentifyRefuseBadUsage(t *testing.T) {
	data := writeFile(t, "data.csv", "time,phi,tau\n0,0,0\n")
	for _, c := range []struct{ args, want string }{
		{"excite pendulum --range 1", "add --clear"},
		{"excite pendulum --range 0 --clear", "the range is 0"},
		{"excite pendulum --range 1 --share 2 --clear", "at most 1"},
		{"excite pendulum --range 1 --duration 1h --clear", "a motor's sweep lasts"},
		{"excite pendulum --range 1 --clear -o sweep.mcap", "ending in .csv"},
		{"excite pendulum --range 1 --clear --rig pendulum --update-rig", "is a file"},
		{"excite ../../examples/pendulum/plant.toml --range 1 --clear", "--model"},
		{"identify pendulum " + data + " -o " + data, "would replace"},
		{"identify pendulum " + data + " " + data, "given twice"},
		{"identify pendulum " + data, "too short"},
	} {
		var said bytes.Buffer
		if status := execute(t.Context(), strings.Fields(c.args), io.Discard, &said); status != exitUsage || !strings.Contains(said.String(), c.want) {
			t.Errorf("%s: status %d, %q; want %q", c.args, status, &said, c.want)
		}
	}
}
