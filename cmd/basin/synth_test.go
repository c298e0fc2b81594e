package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/starter"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim"
)

func TestFromNothingToARunningCertifiedPolicy(t *testing.T) {
	dir := t.TempDir()
	project := finished[starter.Project](spawn(t, "init", dir), 0)
	model, bundle := filepath.Join(dir, "mine.onnx"), filepath.Join(dir, "mine.basin")
	finished[struct{}](spawn(t, "train", project.Plant, "-o", model, "--steps", "500", "--samples", "5000"), 0)
	finished[certs.Report](spawn(t, "synth", project.Plant, "--model", model, "-o", bundle, "--rounds", "4"), 0)

	report := finished[certs.Report](spawn(t, "verify", bundle, "--contains", "phi=0.01"), 0)
	if !report.Valid || report.Claims[0].Kind != certs.Sampled || !*report.Claims[0].Contains || report.Claims[0].FromRest["phi"] < 0.2 {
		t.Errorf("%+v", report)
	}
	if got := finished[sim.DemoResult](spawn(t, "demo", bundle, "--lockstep"), 0); !got.Settled {
		t.Errorf("%+v", got)
	}
	simulator := spawn(t, "sim", bundle, "--lockstep")
	var address simAddress
	if err := simulator.stdout.Decode(&address); err != nil {
		t.Fatal(err)
	}
	loop := spawn(t, "run", "--rig", project.Rig, "--camera", address.Camera, "--port", address.Serial, "--lockstep", "--duration", "1s")
	if got := finished[runtime.Result](loop, 0); !got.Armed || got.Failsafe {
		t.Errorf("%+v", got)
	}
}

func TestSynthesisRefusesWithACauseAndWritesNothing(t *testing.T) {
	dir := t.TempDir()
	output := filepath.Join(dir, "x.basin")
	refused := func(want string, args ...string) {
		t.Helper()
		var stdout, stderr bytes.Buffer
		if status := execute(t.Context(), args, &stdout, &stderr); status != exitUsage || !strings.Contains(stderr.String(), want) {
			t.Errorf("%v: status %d, %s", args, status, &stderr)
		}
	}
	refused("unknown method", "synth", "pendulum", "-o", output, "--method", "magic")
	refused("timing.rate", "synth", "pendulum", "-o", output, "--rate", "0")
	refused("needs a keypoint model", "synth", "pendulum", "-o", output, "--claims", "sampled")
	refused("--shard", "synth", "pendulum", "-o", output, "--shard", "3/2")
	refused("cannot write", "synth", "pendulum", "-o", filepath.Join(dir, "absent", "x.basin"))
	refused("has inputs", "roa", "pendulum", "--lyapunov", "w^2")
	t.Setenv("PATH", dir)
	refused("apt-get install coinor-csdp", "synth", "pendulum", "-o", output)
	if left, _ := os.ReadDir(dir); len(left) != 0 {
		t.Errorf("left behind: %v", left)
	}
	if status := execute(t.Context(), []string{"verify", "pendulum"}, &bytes.Buffer{}, &bytes.Buffer{}); status != 0 {
		t.Errorf("verify needs something on the PATH: status %d", status)
	}
}
