package main

import (
	"cmp"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/identify"
	"github.com/basin-control/basin/runtime/flightlog"
)

// flown returns the log of a demo flight of 2 s.
func flown(t *testing.T, args ...string) string {
	log := filepath.Join(t.TempDir(), "flight.mcap")
	demo := spawn(t, append([]string{"demo", "--lockstep", "--duration", "2s", "--log", log}, args...)...)
	demo.await("armed")
	_ = demo.cmd.Wait() // whether so short a flight settles does not matter here
	return log
}

// doctored returns a copy of a log in which change has had each tick, with those before it.
func doctored(t *testing.T, log string, change func(tick *flightlog.Tick, before []flightlog.Tick)) string {
	file, err := os.Open(log)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := flightlog.Open(file)
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "doctored.mcap")
	writer, err := flightlog.Create(path, reader.Header)
	if err != nil {
		t.Fatal(err)
	}
	var before []flightlog.Tick
	for tick, err := range reader.Ticks() {
		if err != nil {
			t.Fatal(err)
		}
		var changed flightlog.Tick
		changed.CopyFrom(&tick)
		change(&changed, before)
		writer.Record(&changed)
		before = append(before, tick)
	}
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheAuditBlamesTheAssumptionThatWasBroken(t *testing.T) {
	sound := flown(t, "cartpole")
	from := func(number uint64, change func(*flightlog.Tick, []flightlog.Tick)) string {
		return doctored(t, sound, func(tick *flightlog.Tick, before []flightlog.Tick) {
			if tick.Number >= number {
				change(tick, before)
			}
		})
	}
	for _, c := range []struct {
		name, log, blamed, detail string
		from, to                  float64 // the loop arms at 0.2 s
	}{
		{name: "nothing", log: sound},
		{"a heavier bob", flown(t, "pendulum", "--fault", "wrong-mass@0s:m=1.2"), "tolerances", "m = 1.2,", 0.2, 1},
		{"a blow", flown(t, "pendulum", "--fault", "push@1s"), "disturbances", "struck", 1.2, 1.3},
		{"a keypoint in the wrong place", from(120, func(tick *flightlog.Tick, _ []flightlog.Tick) {
			if tick.Number == 120 {
				tick.Keypoints[1] += 0.05
			}
		}), "keypoint_error", "any pose", 1.19, 1.22},
		{"a camera that is bumped along the rail", from(150, func(tick *flightlog.Tick, _ []flightlog.Tick) {
			for i := 0; i < len(tick.Keypoints); i += 2 {
				tick.Keypoints[i] += 0.02
			}
		}), "keypoint_error", "jump", 1.49, 1.52},
		{"a camera 60 ms late", from(6, func(tick *flightlog.Tick, before []flightlog.Tick) {
			tick.Keypoints = before[len(before)-6].Keypoints
		}), "timing", "the claim covers 0 to 10 ms", 0.2, 1.5},
		{"three lost frames", from(100, func(tick *flightlog.Tick, _ []flightlog.Tick) {
			tick.Fresh, tick.Used = tick.Number > 102, tick.Number > 102
		}), "timing", "in force", 1, 1.04},
	} {
		got := finished[identify.Audited](spawn(t, "report", c.log), 0)
		for _, f := range got.Assumptions {
			switch first := *cmp.Or(f.First, new(math.Inf(1))); {
			case f.Assumption != c.blamed && f.Verdict != "consistent":
				t.Errorf("%s: %+v", c.name, f)
			case f.Assumption == c.blamed && (f.Verdict != "contradicted" || !strings.Contains(f.Detail, c.detail) || first < c.from || first > c.to):
				t.Errorf("%s: %+v at %g s; want %q from %g to %g s", c.name, f, first, c.detail, c.from, c.to)
			}
		}
		if len(got.Assumptions) != 4 {
			t.Errorf("%s: %+v", c.name, got)
		}
	}
}

func TestTheAuditSaysWhatMostOftenKeptTheLoopFromArming(t *testing.T) {
	log := doctored(t, flown(t, "pendulum", "--fault", "push@1s"), func(tick *flightlog.Tick, _ []flightlog.Tick) {
		tick.State, tick.Cause = "disarmed", []string{"unexplained", "unexplained", "undecided", "unexplained"}[tick.Number%4]
	})
	page := filepath.Join(t.TempDir(), "flight.html")
	got := finished[identify.Audited](spawn(t, "report", log, "-o", page), 0)
	if len(got.Troubles) != 2 || got.Troubles[0].Cause != "unexplained" || math.Abs(got.Troubles[0].Share-0.75) > 0.02 || got.Assumptions[0].Verdict != "untested" {
		t.Errorf("got %+v", got)
	}
	if text, _ := os.ReadFile(page); !strings.Contains(string(text), "most often wrong: unexplained") {
		t.Error("the page does not say what was most often wrong")
	}
}
