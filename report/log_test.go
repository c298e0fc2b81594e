package report

import (
	"bytes"
	"encoding/csv"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/runtime/flightlog"
)

const period = 10 * time.Millisecond

// logOf records the pendulum, armed and on time but for what change does to each tick.
func logOf(t *testing.T, ticks int, change func(*flightlog.Tick)) []byte {
	t.Helper()
	bundle, _, _ := examples.Bundle("pendulum")
	path := filepath.Join(t.TempDir(), "flight.mcap")
	w, err := flightlog.Create(path, flightlog.Header{
		Started: time.Now(), Plant: "pendulum", Claim: "sampled", Period: period, LatencyBudget: period, HoldBudget: 3 * period,
		Outputs: []string{"tip.x", "tip.y"}, Inputs: []string{"tau"}, Bundle: bundle,
	})
	if err != nil {
		t.Fatal(err)
	}
	for n := range ticks {
		at := time.Duration(n) * period
		tick := flightlog.Tick{
			Number: uint64(n), FrameTime: at, Time: at + time.Millisecond, Sent: at + 2*time.Millisecond, Fresh: true,
			Keypoints: []float64{0.1, 5}, Command: []float64{-1.0 / 3}, Verdict: "inside", Upper: math.Inf(1), State: armed,
		}
		change(&tick)
		w.Record(&tick)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	log, _ := os.ReadFile(path)
	return log
}

func endingAt(number uint64, cause string, otherwise func(*flightlog.Tick)) func(*flightlog.Tick) {
	return func(t *flightlog.Tick) {
		if otherwise(t); t.Number >= number {
			t.State, t.Cause = off, cause
		}
	}
}

func TestAFlightIsToldAsItWent(t *testing.T) {
	plain := func(*flightlog.Tick) {}
	stall := func(t *flightlog.Tick) { t.Fresh = t.Number < 50 || t.Number > 52 }
	clean := logOf(t, 101, endingAt(100, stopped, plain))
	for want, log := range map[string][]byte{
		"Flew for 1.00 s, and stopped on request.":               clean,
		"was never finished":                                     clean[:len(clean)-10000],
		"held 1 commands longer":                                 logOf(t, 101, endingAt(100, stopped, stall)),
		"100 armed, of which 3 had no frame":                     logOf(t, 101, endingAt(100, stopped, stall)),
		"Failsafe (frozen) after 5.00 s of flight: FROZEN.":      logOf(t, 900, endingAt(500, "frozen", plain)),
		`<tr class="marked"><td>500</td>`:                        logOf(t, 900, endingAt(500, "frozen", plain)),
		"Never armed (undecided)":                                logOf(t, 9, endingAt(8, "undecided", func(t *flightlog.Tick) { t.State = "disarmed" })),
		"with the loop still armed, as after a crash":            logOf(t, 9, plain),
		"9 a command at its limit":                               logOf(t, 9, func(t *flightlog.Tick) { t.Command[0] = 25 }),
		"lacks 8 ticks":                                          logOf(t, 9, func(t *flightlog.Tick) { t.Number *= 2 }),
		"no ticks":                                               logOf(t, 0, plain),
		"Failsafe (&lt;b&gt;) after 0.01 s of flight: &lt;B&gt;": logOf(t, 2, endingAt(1, "<b>", func(t *flightlog.Tick) { t.Keypoints[0] = math.NaN() })),
	} {
		var page strings.Builder
		if err := LogHTML(&page, "flight.mcap", bytes.NewReader(log), strings.ToUpper); err != nil || !strings.Contains(page.String(), want) {
			t.Errorf("the page does not say %q (%v)", want, err)
		}
	}
}

func TestCSVKeepsNumbersExactAndTextAsText(t *testing.T) {
	var file bytes.Buffer
	log := logOf(t, 2, endingAt(1, `=SUM(A1,"x")`, func(*flightlog.Tick) {}))
	if err := LogCSV(&file, bytes.NewReader(log)); err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(&file).ReadAll()
	want := []string{"1", "0.011", "0.01", "0.012", "0.002", "0", "0", "0", "", "true", "false", "inside", "off", `'=SUM(A1,"x")`, "", "0.1", "5", "-0.3333333333333333"}
	if err != nil || len(rows) != 3 || !slices.Equal(rows[2], want) {
		t.Errorf("%q, %v", rows, err)
	}
}

func TestALogWithoutFramesCannotBeAnimated(t *testing.T) {
	err := LogGIF(io.Discard, bytes.NewReader(logOf(t, 2, func(*flightlog.Tick) {})))
	if err == nil || !strings.Contains(err.Error(), "--log-frames") {
		t.Error(err)
	}
}
