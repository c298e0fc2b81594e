package sim

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/sim/render"
)

const ms = time.Millisecond

var faultRow = regexp.MustCompile("(?m)^\\| `([a-z-]+)` \\|([^|]*)\\|([^|]*)\\| (\\d+) ms \\| (\\d+) ms \\|$")

// trusting returns the bundle with a network that trusts every frame. The pendulum's own refuses any noise.
func trusting(t *testing.T, b *certs.Bundle) *certs.Bundle {
	t.Helper()
	changed := *b
	card, err := modelcard.Read(b.Model)
	if card.Trust = nil; err == nil {
		changed.Model, err = modelcard.Attach(b.Model, card)
	}
	if err != nil {
		t.Fatal(err)
	}
	return &changed
}

// TestFaultTable holds the loop to each row of the manual's table of faults.
func TestFaultTable(t *testing.T) {
	manual, err := os.ReadFile("../docs/safety.md")
	if err != nil {
		t.Fatal(err)
	}
	b, _ := openExample(t, "pendulum")
	start, untried := DefaultStart(b), FaultKinds()
	for _, row := range faultRow.FindAllStringSubmatch(string(manual), -1) {
		kind, when, causes := row[1], row[2], row[3]
		policyBound, _ := time.ParseDuration(row[4] + "ms")
		motorsBound, _ := time.ParseDuration(row[5] + "ms")
		untried = slices.DeleteFunc(untried, func(k string) bool { return k == kind })
		t.Run(kind, func(t *testing.T) {
			for _, at := range []time.Duration{300 * ms, 301 * ms, 409 * ms} {
				config := Config{Bundle: b, Start: start, Rate: 100, Faults: []string{fmt.Sprintf("%s@%v", kind, at)}}
				if strings.Contains(when, "with sensor noise") {
					config.Bundle, config.Effects, config.Start = trusting(t, b), render.Effects{Noise: 0.3}, b.Plant.Goal
				}
				result, v := flyVirtually(t, config, "rate = 100", runtime.Options{Duration: 20 * time.Second})
				flown, outcome := time.Duration(result.Seconds*float64(time.Second)).Round(time.Microsecond), v.sim.Outcome()
				if !result.Failsafe || !strings.Contains(causes, "`"+string(result.Cause)+"`") || !outcome.Stopped || flown < at {
					t.Fatalf("at %v: %+v\n%+v", at, result, outcome)
				}
				from := at
				if strings.Contains(when, "twice the level") {
					from = min(v.farOut, flown)
				}
				t.Logf("at %v: %s after %v, motors after %v", at, result.Cause, flown-from, outcome.Flown-from)
				if flown-from > policyBound || outcome.Flown-from > motorsBound {
					t.Errorf("the manual promises %v and %v", policyBound, motorsBound)
				}
			}
		})
	}
	if len(untried) > 0 {
		t.Errorf("the table lacks %v", untried)
	}
}

func TestFaultsWithinTheClaimChangeNothing(t *testing.T) {
	b, _ := openExample(t, "pendulum")
	for _, fault := range []string{"camera-stall@205ms:10ms", "serial-corrupt@405ms:10ms", "serial-block@605ms:10ms"} {
		result, _ := flyVirtually(t, Config{Bundle: b, Faults: []string{fault}}, "", runtime.Options{Duration: time.Second})
		if result.Err() != nil || !result.Armed || result.Breaches > 0 {
			t.Errorf("%s: %+v", fault, result)
		}
	}
}

func TestGraceRidesOutAStallAndReportsIt(t *testing.T) {
	b, _ := openExample(t, "pendulum")
	for _, fault := range []string{"loop-stall@305ms:80ms", "camera-stall@305ms:80ms", "serial-block@305ms:80ms"} {
		result, _ := flyVirtually(t, Config{Bundle: b, Faults: []string{fault}}, "", runtime.Options{Duration: time.Second, Grace: 100 * ms})
		if result.Err() != nil || result.Breaches == 0 || result.WorstBreachMS < 40 {
			t.Errorf("%s: %+v", fault, result)
		}
	}
}

func TestAStillSceneAtTheGoalIsNotAFrozenCamera(t *testing.T) {
	b, _ := openExample(t, "pendulum")
	result, v := flyVirtually(t, Config{Bundle: b, Start: b.Plant.Goal}, "", runtime.Options{Duration: 10 * time.Second})
	if result.Err() != nil || !result.Armed || v.repeats < 100 {
		t.Errorf("%+v, with %d repeated frames", result, v.repeats)
	}
}

func TestALoopNeverArmsOutsideTheSet(t *testing.T) {
	b, _ := openExample(t, "pendulum")
	result, v := flyVirtually(t, Config{Bundle: b, Start: []float64{1.5, 0}}, "arming.timeout_s = 1", runtime.Options{})
	if result.Armed || result.Err() == nil || v.sim.flight.released {
		t.Errorf("%+v", result)
	}
}

func TestBadFaultsAreExplained(t *testing.T) {
	b, _ := openExample(t, "pendulum")
	for fault, want := range map[string]string{
		"fog": "choose from camera-stall", "push@2": "such as 2s", "push@-1s": "such as 2s", "push:v=1": "phi, w", "serial-vanish:1s": "no argument",
		"wrong-mass:mass=2": "b, g, l, m", "wrong-mass:m=0": "above zero", "camera-stall": "leave out --lockstep",
	} {
		if _, err := Listen(Config{Bundle: b, Lockstep: true, Faults: []string{fault}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", fault, err, want)
		}
	}
}

func FuzzParseFault(f *testing.F) {
	for _, seed := range []string{"push@2s:w=0.5", "wrong-mass:l=1.5", "late-frames@0s:20ms", "camera-black"} {
		f.Add(seed)
	}
	b, _ := openExample(f, "pendulum")
	f.Fuzz(func(t *testing.T, text string) {
		if got, err := parseFault(text, b); err == nil && (got.at < 0 || got.span < 0 || !slices.Contains(FaultKinds(), got.kind)) {
			t.Errorf("accepted %+v", got)
		}
	})
}
