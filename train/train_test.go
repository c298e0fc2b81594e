package train

import (
	"bytes"
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
	"github.com/basin-control/basin/train/internal/dataset"
)

// example parses an example plant after replacing parts of its text.
func example(t *testing.T, name string, replacements ...string) *plant.Plant {
	t.Helper()
	data, file, err := examples.Plant(name)
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(file, []byte(strings.NewReplacer(replacements...).Replace(string(data))))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func run(t *testing.T, r Request) (Result, []byte) {
	t.Helper()
	r.Output = filepath.Join(t.TempDir(), "net.onnx")
	result, err := Run(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	if left, _ := filepath.Glob(filepath.Join(filepath.Dir(r.Output), "*")); len(left) != 1 {
		t.Errorf("the run left %v", left)
	}
	model, err := os.ReadFile(r.Output)
	if err != nil {
		t.Fatal(err)
	}
	return result, model
}

func TestPendulumMeetsItsBoundOnFramesOfItsOwn(t *testing.T) {
	p := example(t, "pendulum")
	result, model := run(t, Request{Plant: p, Settings: plant.Train{Images: 4000, Steps: 400, Samples: 3000}})
	card, err := modelcard.Read(model)
	if err != nil || card.Sight != p.Sight() || card.ErrorBound != result.ErrorBound || card.ErrorBound > 0.003 || card.Region["phi"] != math.Pi {
		t.Fatalf("the card is %+v, %v", card, err)
	}
	extractor, err := dataset.NewExtractor(p, model)
	if err != nil {
		t.Fatal(err)
	}
	renderer, pixels, y := render.New(p), make([]byte, 64*64), make([]float64, 2)
	for phi := -math.Pi; phi < math.Pi; phi += math.Pi / 500 {
		renderer.Draw(pixels, []float64{phi, 0})
		if extractor.Extract(y, pixels); math.Hypot(y[0]+5*math.Sin(phi), y[1]-5*math.Cos(phi)) > card.ErrorBound {
			t.Fatalf("at phi = %g the tip is found at %v, beyond the bound of %g", phi, y, card.ErrorBound)
		}
	}

	frames, err := dataset.ReferenceFrames(p, model)
	if err != nil || bytes.Equal(frames[0].Pixels, frames[1].Pixels) || math.Abs(math.Hypot(frames[0].Keypoints[0], frames[0].Keypoints[1])-5) > 0.003 {
		t.Errorf("the reference frames are wrong: %v", err)
	}
	noisy, _ := run(t, Request{Plant: p, Model: model, Settings: plant.Train{Samples: 500, Noise: 8}})
	if noisy.Images != 0 || noisy.MaxError < 2*result.MaxError {
		t.Errorf("noise took the largest error from %g to %g", result.MaxError, noisy.MaxError)
	}
	_, err = Run(t.Context(), Request{Plant: example(t, "cartpole"), Model: model, Output: "unused"})
	if err == nil || !strings.Contains(err.Error(), "64×64") {
		t.Errorf("another plant's model gave %v", err)
	}
}

func TestDefaultScenesCanBeLearnt(t *testing.T) {
	const dynamics = "name = \"p\"\nstates = [\"x\", \"y\"]\n[dynamics]\nx = \"-x\"\ny = \"-y\"\n[scene]\nwidth = 32\n[keypoints]\n"
	for _, keypoints := range []string{"a = [\"x\"]\nb = [\"y\"]", "a = [\"x\", \"y\", \"x*y\"]"} {
		p, err := plant.Parse("p", []byte(dynamics+keypoints))
		if err != nil {
			t.Fatal(err)
		}
		result, _ := run(t, Request{Plant: p, Settings: plant.Train{Steps: 300, Samples: 500, Room: new(0.0)}})
		if pixel := p.Scene.Span / 32; result.MaxError > pixel/5 {
			t.Errorf("%q: the largest error is %g, and a pixel is %g", keypoints, result.MaxError, pixel)
		}
	}
}

func TestTooFewSamplesAreRefusedBeforeTraining(t *testing.T) {
	_, err := Run(t.Context(), Request{
		Plant: example(t, "pendulum"), Settings: plant.Train{Samples: 458}, Output: filepath.Join(t.TempDir(), "net.onnx"),
		Progress: func(stage string, _, _ int) { t.Fatal("began " + stage) },
	})
	if !errors.Is(err, ErrTooFew) || !strings.Contains(err.Error(), "it takes 459") {
		t.Errorf("got %v", err)
	}
}
