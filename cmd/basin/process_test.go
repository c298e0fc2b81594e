package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"
)

// TestMain lets the test binary stand in for basin, in processes that tests and the demo start.
func TestMain(m *testing.M) {
	const asBasin = "BASIN_TEST_MAIN"
	if os.Getenv(asBasin) != "" {
		main()
	}
	os.Setenv(asBasin, "1")
	os.Exit(m.Run())
}

// process is a running `basin … --json`.
type process struct {
	t      testing.TB
	cmd    *exec.Cmd
	stdout *json.Decoder
	stderr *bufio.Scanner
	said   bytes.Buffer
}

// spawn starts basin, and kills it when the test ends, or has hung.
func spawn(t testing.TB, args ...string) *process {
	t.Helper()
	patience := 2 * time.Minute
	if _, benchmark := t.(*testing.B); benchmark {
		patience = time.Hour
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	p := &process{t: t, cmd: exec.Command(self, append(args, "--json")...)}
	p.cmd.Dir, p.cmd.SysProcAttr = t.TempDir(), &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	p.cmd.Env = append(os.Environ(), "TMPDIR="+p.cmd.Dir)
	stdout, _ := p.cmd.StdoutPipe()
	stderr, _ := p.cmd.StderrPipe()
	p.stdout, p.stderr = json.NewDecoder(stdout), bufio.NewScanner(io.TeeReader(stderr, &p.said))
	if err := p.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	kill := func() { _ = p.cmd.Process.Kill() }
	timer := time.AfterFunc(patience, kill)
	t.Cleanup(func() { timer.Stop(); kill(); _ = p.cmd.Wait() })
	return p
}

// await returns the next line of standard error that holds text.
func (p *process) await(text string) string {
	p.t.Helper()
	for p.stderr.Scan() {
		if strings.Contains(p.stderr.Text(), text) {
			return p.stderr.Text()
		}
	}
	p.t.Fatalf("%v never said %q:\n%s", p.cmd.Args[1:], text, &p.said)
	return ""
}

func (p *process) signal(signal syscall.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatal(err)
	}
}

// finished waits for the process to end with an exit status, and returns its result.
func finished[Result any](p *process, status int) (result Result) {
	p.t.Helper()
	for p.stderr.Scan() {
	}
	err := p.stdout.Decode(&result)
	if _ = p.cmd.Wait(); err != nil || p.cmd.ProcessState.ExitCode() != status {
		p.t.Fatalf("%v: %v, want status %d; result %+v (%v)\n%s", p.cmd.Args[1:], p.cmd.ProcessState, status, result, err, &p.said)
	}
	return result
}

// spawnSim starts the pendulum's simulator.
func spawnSim(t testing.TB, args ...string) (*process, simAddress) {
	t.Helper()
	p := spawn(t, append([]string{"sim", "pendulum"}, args...)...)
	var address simAddress
	if err := p.stdout.Decode(&address); err != nil || address.Camera == "" {
		p.await("an address")
	}
	return p, address
}

// spawnLoop starts the pendulum's loop on a simulator.
func spawnLoop(t testing.TB, sim simAddress, args ...string) *process {
	t.Helper()
	return spawn(t, append([]string{"run", "--rig", "pendulum", "--camera", sim.Camera, "--port", sim.Serial}, args...)...)
}
