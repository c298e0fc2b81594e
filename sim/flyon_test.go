package sim

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
)

const flyOnRig = "[failsafe.fly_on]\nduration_s = 10\n"

// pushed flies from the goal, with a push of so many times the default one.
func pushed(t testing.TB, name, rig string, times float64, options runtime.Options) (runtime.Result, *virtualRig) {
	t.Helper()
	b, file := openExample(t, name)
	kick, err := parseKick("", b)
	if err != nil {
		t.Fatal(err)
	}
	i := slices.IndexFunc(kick, func(v float64) bool { return v != 0 })
	options.BundleFile = file
	fault := fmt.Sprintf("push@%v:%s=%g", 100*ms+b.Strongest().Timing.Release, b.Plant.States[i], times*kick[i])
	return flyVirtually(t, Config{Bundle: b, Start: b.Plant.Goal, Faults: []string{fault}}, rig, options)
}

func TestFlyingOnSavesAPushAndSaysSo(t *testing.T) {
	path := filepath.Join(t.TempDir(), "flight.mcap")
	if got, _ := pushed(t, "pendulum", "", 1, runtime.Options{Duration: 4 * time.Second}); got.Cause != runtime.Outside || got.Excursions != 0 {
		t.Fatalf("by default: %+v", got)
	}
	got, _ := pushed(t, "pendulum", flyOnRig, 1, runtime.Options{Duration: 4 * time.Second, Log: path})
	if got.Err() != nil || got.Excursions != 1 || got.Returns != 1 {
		t.Fatalf("flying on: %+v", got)
	}
	log, _ := os.ReadFile(path)
	if replayed, err := runtime.Replay(bytes.NewReader(log), false); err != nil || !replayed.Identical {
		t.Errorf("%+v, error %v", replayed, err)
	}
	reader, err := flightlog.Open(bytes.NewReader(log))
	if err != nil {
		t.Fatal(err)
	}
	left := false
	for tick, err := range reader.Ticks() {
		if left = left || tick.State == "armed" && tick.Cause == "outside"; err != nil || tick.Uncertified != left {
			t.Fatalf("tick %d: uncertified is %v, error %v", tick.Number, tick.Uncertified, err)
		}
	}
}

func TestFlyingOnEndsAtItsBoxOrItsTime(t *testing.T) {
	for rig, within := range map[string]float64{flyOnRig + "box = { phi = 0.1 }": 0.5, "[failsafe.fly_on]\nduration_s = 0.1": 0.35} {
		got, v := pushed(t, "pendulum", rig, 1, runtime.Options{Duration: 4 * time.Second})
		if got.Cause != runtime.Outside || got.Excursions != 1 || got.Returns != 0 || got.Seconds > within || !v.sim.Outcome().Stopped {
			t.Errorf("%s: %+v", rig, got)
		}
	}
}

// BenchmarkFlyOn counts, among pushes that end a flight by default, those that flying on saves.
// The pushes are from 1.25 to 4 times the one that reaches the edge of the set, in both directions.
func BenchmarkFlyOn(b *testing.B) {
	bundles, _ := filepath.Glob("../examples/*/*.basin")
	for _, bundle := range bundles {
		name := filepath.Base(filepath.Dir(bundle))
		b.Run(name, func(b *testing.B) {
			var fatal, saved, largest float64
			for times := 0.625; times <= 2; times += 0.125 {
				for _, sign := range []float64{-1, 1} {
					if got, _ := pushed(b, name, "", sign*times, runtime.Options{Duration: 3 * time.Second}); !got.Failsafe {
						continue
					}
					fatal++
					if got, _ := pushed(b, name, flyOnRig, sign*times, runtime.Options{Duration: 11 * time.Second}); !got.Failsafe && got.Returns == got.Excursions {
						saved, largest = saved+1, 2*times // the default push is twice that to the edge
					}
				}
			}
			b.ReportMetric(fatal, "fatal")
			b.ReportMetric(saved, "saved")
			b.ReportMetric(largest, "largest")
		})
	}
}
