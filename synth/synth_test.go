package synth_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/synth"
	"github.com/basin-control/basin/synth/internal/modeltest"
)

// network returns a model that has nothing but a card for the plant. Synthesis reads no more of one.
func network(t *testing.T, p *plant.Plant, bound float64) []byte {
	model, err := modelcard.Attach(nil, modelcard.Card{Sight: p.Sight(), Region: p.Region, ErrorBound: bound})
	if err != nil {
		t.Fatal(err)
	}
	return model
}

func run(t *testing.T, p *plant.Plant, o synth.Options) (synth.Result, *certs.Bundle) {
	t.Helper()
	result, err := synth.Run(t.Context(), p, o)
	if err != nil {
		t.Fatal(err)
	}
	bundle, err := certs.Open(result.Bundle)
	if err == nil {
		err = bundle.Verify().Err()
	}
	if err != nil {
		t.Fatal(err)
	}
	return result, bundle
}

// seesaw is small enough for every program to solve in a moment. It is unstable, and it cannot be held past x = 1.
const seesaw = `name = "seesaw"
states = ["x"]
inputs = ["u"]
dynamics.x = "x + u"
keypoints.tip = ["x", "0"]
limits.u = [-1, 1]
region.x = 0.8
policy.latent = 1
`

func TestAlternationGrowsTheVolumeAndNeverPassesTheTrueRegion(t *testing.T) {
	for _, degrees := range [][2]int{{2, 1}, {4, 4}, {6, 2}} {
		t.Run(strconv.Itoa(degrees[0]), func(t *testing.T) {
			t.Parallel()
			p := modeltest.Parse(t, seesaw)
			p.Design.LyapunovDegree, p.Design.Degree = degrees[0], degrees[1]
			var volumes []float64
			result, bundle := run(t, p, synth.Options{Method: synth.Alternation, Starts: 1, Rounds: 2, Log: func(line string) {
				if match := regexp.MustCompile(`round \d+: certified volume (\S+)`).FindStringSubmatch(line); match != nil {
					volume, _ := strconv.ParseFloat(match[1], 64)
					volumes = append(volumes, volume)
				}
			}})
			if len(volumes) < 2 || !slices.IsSorted(volumes) || volumes[0] == volumes[len(volumes)-1] {
				t.Errorf("volumes %v", volumes)
			}
			if reach := result.Claims[0].Reach["x"]; reach < 0.3 || reach >= 1 || len(bundle.Claims) != 1 {
				t.Errorf("reach %v, with %d claims", reach, len(bundle.Claims))
			}
		})
	}
}

func TestTwoInputsSaturate(t *testing.T) {
	t.Parallel()
	// One input alone cannot hold x past 1, nor can both past 2.
	p := modeltest.Parse(t, `name = "pair"
states = ["x"]
inputs = ["u", "v"]
dynamics.x = "x + u + v"
keypoints.tip = ["x", "0"]
limits = { u = [-1, 1], v = [-1, 1] }
policy.latent = 1`)
	result, _ := run(t, p, synth.Options{Method: synth.Descent, Starts: 1})
	contents, err := bundlefile.Decode(result.Bundle)
	if err != nil {
		t.Fatal(err)
	}
	if reach, saturates := result.Claims[0].Reach["x"], contents.Claims[0].Saturates; reach < 1.2 || reach >= 2 || len(saturates) != 4 {
		t.Errorf("reach %v, saturating %v", reach, saturates)
	}
}

func TestANarrowerErrorSetGivesASmallerResidual(t *testing.T) {
	t.Parallel()
	residual := func(text string) float64 {
		p := modeltest.Parse(t, text)
		result, _ := run(t, p, synth.Options{Method: synth.Descent, Starts: 1, Model: network(t, p, 0.02), Claims: []certs.Kind{certs.Perception}})
		return result.Claims[0].Residual["x"]
	}
	if ball, slab := residual(seesaw), residual(seesaw+`error.within = ["0.002^2 - tip.x^2"]`); ball < 0.02 || slab > ball/5 || slab < 0.002 {
		t.Errorf("residual %v in the ball, and %v in the slab", ball, slab)
	}
}

func TestLQGHasThePlantsOrderAndIsCertified(t *testing.T) {
	t.Parallel()
	result, _ := run(t, modeltest.Example(t, "pendulum"), synth.Options{Method: synth.LQG})
	if result.Latent != 2 || result.Claims[0].Reach["phi"] < 0.3 {
		t.Errorf("%+v", result.Report)
	}
}

func TestAStoppedRunLeavesABundleAndGoesOnToTheSameResult(t *testing.T) {
	t.Parallel()
	p, checkpoint := modeltest.Parse(t, seesaw), filepath.Join(t.TempDir(), "checkpoint")
	o := synth.Options{Method: synth.Descent, Starts: 2, Seed: 5, Model: network(t, p, 0.001), Claims: []certs.Kind{certs.Ideal, certs.Perception}, Checkpoint: checkpoint}
	whole, _ := run(t, p, o)

	ctx, stop := context.WithCancel(t.Context())
	var saved []byte
	o.Save = func(bundle []byte) error { saved = bundle; stop(); return nil }
	part, err := synth.Run(ctx, p, o)
	if err != nil || part.Finished || !part.Valid || !bytes.Equal(saved, part.Bundle) || part.Missing[certs.Perception] == "" {
		t.Fatalf("%+v, %v", part.Report, err)
	}
	resumed := false
	o.Save, o.Log = nil, func(line string) { resumed = resumed || strings.HasPrefix(line, "going on") }
	if again, _ := run(t, p, o); !resumed || !again.Finished || !bytes.Equal(again.Bundle, whole.Bundle) {
		t.Errorf("resumed %v, and ended with another bundle or unfinished", resumed)
	}
	if _, err := os.Stat(checkpoint); err == nil {
		t.Error("the checkpoint outlives a finished run")
	}
	if best, _, err := synth.Choose([]string{"part", "whole"}, [][]byte{part.Bundle, whole.Bundle}); best != 1 || err != nil {
		t.Errorf("chose %d: %v", best, err)
	}
}

func TestAStateThatTheSetsLeaveOutIsNamed(t *testing.T) {
	t.Parallel()
	p := modeltest.Parse(t, seesaw+`starts.contain = ["x=0.01", "x=1.5"]`)
	if result, _ := run(t, p, synth.Options{Method: synth.LQG}); !slices.Equal(result.NotContained, []string{"x=1.5"}) || !strings.Contains(result.String(), "NOT all contain x=1.5") {
		t.Errorf("not contained: %v", result.NotContained)
	}
}

func TestAHopelessPlantIsToldWhy(t *testing.T) {
	const head = "name = 'p'\nstates = ['x', 'v', 'drift']\ninputs = ['u']\n"
	for text, want := range map[string]string{
		head + "dynamics = { x = 'v', v = 'u', drift = '2*drift' }\nkeypoints.a = ['x', 'drift']": "no input acts on the mode of drift (growth 2/s",
		head + "dynamics = { x = 'v', v = 'u', drift = 'x' }\nkeypoints.a = ['x', '0']":           "none of them moves with the mode of drift",
	} {
		if _, err := synth.Run(t.Context(), modeltest.Parse(t, text), synth.Options{}); !errors.Is(err, synth.ErrNotCertified) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// The shipped pendulum's policy is proved stable in continuous time. At 1.5 Hz it drives the pendulum away, and
// that rate is refused.
func TestARateAtWhichThePolicyDivergesIsRefused(t *testing.T) {
	t.Parallel()
	shipped := openExample(t, "pendulum")
	p := modeltest.Example(t, "pendulum")
	p.Design.Rate, p.Design.Missed = 1.5, 0
	flight := adversary{bundle: shipped, period: 666_666_667}
	if end := flight.fly([]float64{0.01, 0}, nil, 60); math.Abs(end[0]) < 0.2 {
		t.Errorf("at 1.5 Hz the pendulum ends at %v", end)
	}
	if flight.period /= 66; math.Abs(flight.fly([]float64{0.01, 0}, nil, 2000)[0]) > 1e-5 {
		t.Error("at 99 Hz the pendulum does not settle")
	}
	result, _ := run(t, p, synth.Options{Policy: shipped, Model: shipped.Model, Claims: []certs.Kind{certs.Ideal, certs.Sampled}})
	if len(result.Claims) != 1 || !strings.Contains(result.Missing[certs.Sampled], "of the loop's delays") {
		t.Errorf("claims %+v, missing %v", result.Claims, result.Missing)
	}
}
