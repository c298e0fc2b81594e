package synth_test

import (
	"bytes"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth"
)

// deskExample returns the desk example, with some of its plant file replaced, and options with its network.
func deskExample(t *testing.T, replacements ...string) (*plant.Plant, synth.Options) {
	t.Helper()
	data, _, err := examples.Bundle("desk")
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(data)
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse("desk.toml", []byte(strings.NewReplacer(replacements...).Replace(string(bundle.Plant.Source))))
	if err != nil {
		t.Fatal(err)
	}
	return p, synth.Options{Model: bundle.Model, Rounds: 1, Seed: 1}
}

// With one tolerance, a proof takes few cells.
var oneTolerance = []string{"b = \"50%\"\n", ""}

func TestAnUncertainPlantGetsADiscretePolicyThatCanArm(t *testing.T) {
	p, options := deskExample(t, oneTolerance...)
	result, err := synth.Run(t.Context(), p, options)
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(result.Bundle)
	if err != nil {
		t.Fatal(err)
	}
	claim, report := bundle.Strongest(), bundle.Verify()
	if !report.Valid || result.Method != synth.Discrete || claim.Kind != certs.Sampled || claim.Timing.Jitter != 2*time.Millisecond || claim.KeypointOffset != 0.004 {
		t.Fatalf("%v, by %s, with %+v", report, result.Method, claim.Timing)
	}
	doubt := 0.0
	for i, size := range certs.Unresolved(p, claim) {
		doubt += max(size-claim.Sets.Margin[i], 0) / claim.Sets.Start[i]
	}
	if doubt >= 1 {
		t.Errorf("the monitor's doubt takes %.2f of the start set", doubt)
	}
	if again, err := synth.Run(t.Context(), p, options); err != nil || !bytes.Equal(again.Bundle, result.Bundle) {
		t.Errorf("a second run gives another bundle: %v", err)
	}

	options.Policy = bundle
	p.Design.Latency = 0.045
	given, err := synth.Run(t.Context(), p, options)
	if err != nil || given.Claims[0].Latency != 0.045 {
		t.Fatalf("the same policy with less latency: %v", err)
	}
}

func TestWithNoCertificateTheNamedChangeGivesOne(t *testing.T) {
	p, options := deskExample(t, "b = \"50%\"\n", "", "friction = 0.05", "friction = 0.6")
	_, err := synth.Run(t.Context(), p, options)
	if !errors.Is(err, synth.ErrNotCertified) {
		t.Fatalf("friction of a quarter of the motor's strength: %v", err)
	}
	named := regexp.MustCompile(`a disturbance friction of ([\d.]+)`).FindStringSubmatch(err.Error())
	if named == nil {
		t.Fatalf("the friction is not named: %v", err)
	}
	if size, _ := strconv.ParseFloat(named[1], 64); size >= 0.6 {
		t.Fatalf("no smaller friction is named: %v", err)
	}
	p, options = deskExample(t, "b = \"50%\"\n", "", "friction = 0.05", "friction = "+named[1])
	if _, err := synth.Run(t.Context(), p, options); err != nil {
		t.Errorf("with the friction that was named: %v", err)
	}
}

func TestASpentBudgetIsNamedAsSuch(t *testing.T) {
	uncertain, options := deskExample(t)
	options.Budget = time.Nanosecond
	data, _, err := examples.Plant("cartpole")
	if err != nil {
		t.Fatal(err)
	}
	known, err := plant.Parse("cartpole", data)
	if err != nil {
		t.Fatal(err)
	}
	for p, o := range map[*plant.Plant]synth.Options{uncertain: options, known: {Budget: time.Nanosecond}} {
		if _, err := synth.Run(t.Context(), p, o); !errors.Is(err, synth.ErrNotCertified) || !strings.Contains(err.Error(), "budget") {
			t.Errorf("%s: %v", p.Name, err)
		}
	}
}

func TestAContinuousClaimIsRefusedForAnUncertainPlant(t *testing.T) {
	p, options := deskExample(t)
	options.Claims = []certs.Kind{certs.Perception}
	if _, err := synth.Run(t.Context(), p, options); err == nil || !strings.Contains(err.Error(), "only a sampled claim") {
		t.Error(err)
	}
}
