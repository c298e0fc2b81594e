package main

import (
	"bytes"
	"encoding/csv"
	"image/gif"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim"
)

const markup = `<img src=x onerror=alert(1)>&amp;`

// changedPendulum writes the pendulum's bundle with a change, and with hashes that match.
func changedPendulum(t *testing.T, name string, change func(*bundlefile.Contents)) string {
	t.Helper()
	file, _, _ := examples.Bundle("pendulum")
	contents, err := bundlefile.Decode(file)
	if err != nil {
		t.Fatal(err)
	}
	change(&contents)
	path := filepath.Join(t.TempDir(), name)
	if file, err = contents.Encode(); err != nil || os.WriteFile(path, file, 0o644) != nil {
		t.Fatal(path, err)
	}
	return path
}

func renamed(c *bundlefile.Contents) {
	c.Plant = bytes.Replace(c.Plant, []byte(`"pendulum"`), []byte(strconv.Quote(markup)), 1)
}

func idealOnly(c *bundlefile.Contents) { c.Model, c.Frames, c.Claims = nil, nil, c.Claims[:1] }

func heavier(c *bundlefile.Contents) {
	c.Plant = bytes.Replace(c.Plant, []byte("m = 1\n"), []byte("m = 2\n"), 1)
}

// writeReport runs `basin report`, and returns the path of its output.
func writeReport(t *testing.T, status int, output string, args ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), output)
	var said bytes.Buffer
	if got := execute(t.Context(), append([]string{"report", "--runs", "4", "-o", path}, args...), io.Discard, &said); got != status {
		t.Fatalf("report %v: status %d, want %d: %s", args, got, status, &said)
	}
	return path
}

func demoLog(t *testing.T, status int, args ...string) (string, sim.DemoResult) {
	t.Helper()
	log := filepath.Join(t.TempDir(), "flight.mcap")
	return log, finished[sim.DemoResult](spawn(t, append([]string{"demo", "--lockstep", "--log", log, "--log-frames"}, args...)...), status)
}

// One test, so that the browser starts once.
func TestPagesInABrowser(t *testing.T) {
	b := launchBrowser(t)
	odd := changedPendulum(t, markup+".basin", renamed)
	ideal := changedPendulum(t, "ideal.basin", idealOnly)
	pushed, _ := demoLog(t, exitNo, odd, "--fault", "push@1s")
	for _, page := range []struct {
		name   string
		status int
		args   []string
		says   []string
	}{
		{"bundle", 0, []string{odd}, []string{markup, "Valid", "Starts from rest within", "Assumed by sampled, perception: The keypoints are never wrong", "4 of 4 settled, 0 escaped", "fitted tail", "Residual set, enlarged", "Frame 1"}},
		{"ideal", 0, []string{ideal}, []string{"None of them covers the timing", "4 of 4 settled", "perfect keypoints, as", "has no network"}},
		{"invalid", exitNo, []string{changedPendulum(t, "heavy.basin", heavier)}, []string{"NOT VALID", "NOT PROVED"}},
		{"compared", 0, []string{odd, ideal}, []string{markup, "No claim of B covers the timing", "not claimed", "larger is better", "They differ", "Both assume"}},
		{"failsafe", 0, []string{pushed}, []string{markup, "Failsafe (outside) after 1.", runtime.Outside.Explain(), "What led to the failsafe", "limits", "budget"}},
	} {
		url := "file://" + writeReport(t, page.status, page.name+".html", page.args...)
		b.open(url)
		text := b.eval("document.body.innerText")
		for _, want := range page.says {
			if !strings.Contains(text, want) {
				t.Errorf("%s does not say %q", page.name, want)
			}
		}
		if b.eval("[...document.images].every(i => i.naturalWidth > 0)") != "true" {
			t.Errorf("%s has a broken image", page.name)
		}
		if good := b.eval("verdict.className") == "good"; good != (page.status == 0 && page.name != "failsafe") {
			t.Errorf("%s: the verdict's colour is wrong", page.name)
		}
		b.finish(page.name, url)
	}

	viewOf := func(p *process) string { return strings.TrimPrefix(p.await("live view at "), "live view at ") }
	const drawn = `camera.getContext("2d").getImageData(0, 0, camera.width, camera.height).data.some((v, i, all) => i % 4 == 1 && v == 200 && all[i-1] == 0)`
	simulator, address := spawnSim(t, "--lockstep", "--view=0")
	url := viewOf(simulator)
	loop := spawnLoop(t, address, "--lockstep", "--no-log", "--duration", "1s")
	finished[runtime.Result](loop, 0)
	b.open(url)
	b.await(drawn + ` && note.innerText.includes("true keypoints")`)
	b.finish("live-sim", url)

	demo := spawn(t, "demo", odd, "--lockstep", "--duration", "1h", "--view=0", "--view-wait", "1m")
	url = viewOf(demo)
	b.open(url)
	b.await(drawn + ` && state.innerText == "armed" && detail.innerText.includes("envelope: inside")`)
	if got := b.eval("plant.innerText"); got != markup {
		t.Errorf("the live view calls the plant %q", got)
	}
	b.finish("live-loop", url)
	demo.signal(syscall.SIGINT)
	b.await(`state.innerText == "not live; last seen off (stopped)"`)
}

func TestALogIsExportedAsATableAndAnAnimation(t *testing.T) {
	log, flight := demoLog(t, 0)
	file, _ := os.ReadFile(writeReport(t, 0, "ticks.csv", log))
	rows, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
	if err != nil || len(rows) != flight.Ticks+1 || rows[0][len(rows[0])-1] != "command.tau" {
		t.Errorf("%d rows for %d ticks: %v", len(rows), flight.Ticks, err)
	}
	file, _ = os.ReadFile(writeReport(t, 0, "flight.gif", log))
	film, err := gif.DecodeAll(bytes.NewReader(file))
	if err != nil || len(film.Image) < 80 || len(file) > 200e3 {
		t.Errorf("the animation has %d bytes: %v", len(file), err)
	}
}

func TestReportRefusesBadRequestsAndWritesNothing(t *testing.T) {
	damaged := filepath.Join(t.TempDir(), "damaged.mcap")
	if err := os.WriteFile(damaged, []byte("\x89MCAP0\r\n\x01"), 0o644); err != nil {
		t.Fatal(err)
	}
	for output, args := range map[string][]string{
		"a.pdf": {"pendulum"}, "b.gif": {"pendulum"}, "c.csv": {"pendulum", "pendulum"}, "d.html": {"pendulum", damaged},
		"e.html": {damaged}, "f.html": {"missing"}, "g.html": {"pendulum", "--runs", "-1"}, "missing/h.html": {"pendulum"},
	} {
		if _, err := os.Stat(writeReport(t, exitUsage, output, args...)); err == nil {
			t.Errorf("%v wrote %s", args, output)
		}
	}
}

func TestATerminalShowsOneStatusLine(t *testing.T) {
	self, _ := os.Executable()
	cmd := exec.CommandContext(t.Context(), self, "demo", "--lockstep", "--duration", "1h")
	cmd.Env = append(os.Environ(), "TERM=xterm", "TMPDIR="+t.TempDir())
	terminal, err := pty.Start(cmd)
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
	var screen []byte
	for piece := make([]byte, 256); bytes.Count(screen, []byte("armed  inside, V <= ")) < 2; {
		n, err := terminal.Read(piece)
		if screen = append(screen, piece[:n]...); err != nil {
			t.Fatalf("no status line in %q", screen)
		}
	}
	_ = cmd.Process.Signal(os.Interrupt)
	rest, _ := io.ReadAll(terminal)
	_ = cmd.Wait()
	for line := range strings.Lines(string(screen) + string(rest)) {
		if left := line[strings.LastIndex(line, "\x1b[K")+1:]; strings.Contains(left, "V <= ") {
			t.Errorf("the status stays on the screen: %q", line)
		}
	}
}
