package train

import (
	"errors"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
	"github.com/basin-control/basin/train/internal/dataset"
	"gonum.org/v1/gonum/floats"
)

// twins has two markers that are the same, a pixel to the metre. Its [scene.shapes] table is open.
const twins = `name = "twins"
states = ["x", "y"]
dynamics = { x = "-x", y = "-y" }
keypoints = { a = ["x - 14", "y"], b = ["x + 14", "y"] }
region = { x = 16, y = 8 }
[scene]
width = 88
height = 44
span = 88
[scene.shapes]
a = { disc = ["a.x", "a.y"], radius = 6.5, shade = 0.6 }
b = { disc = ["b.x", "b.y"], radius = 6.5, shade = 0.6 }
`

func TestMarkersThatLookTheSameAreToldApartAndKeepFlying(t *testing.T) {
	for name, shapes := range map[string]string{"dots": "", "a ring": `hole = { disc = ["a.x", "a.y"], radius = 3, shade = 0.1 }`} {
		p := parse(t, twins+shapes)
		result, model := run(t, Request{Plant: p, Settings: plant.Train{Steps: 1000, Samples: 1000}})
		if e := result.Evidence; e.Room != 1 || e.RefusedGood > 0.001 || e.MaxError > 0.3 {
			t.Fatalf("%s: got %v", name, result)
		}
		extractor, err := dataset.NewExtractor(p, model)
		if err != nil {
			t.Fatal(err)
		}
		// A room stays as it is, so each is one chance of a false trip. A hand waves in half of them.
		markers, rng, refused := staging.SceneMarkers(p), rand.New(rand.NewPCG(1, 1)), 0
		pixels, found := make([]byte, 88*44), make([]float64, 4)
		for seed := range uint64(100) {
			for stage, frame := staging.NewStage(p, markers, 1, seed), 0; frame < 10; frame++ {
				x := float64(3*frame) - 13.7
				stage.Draw(pixels, []float64{x, 0.3}, rng)
				if extractor.Extract(found, pixels); !extractor.Trusted() {
					refused++
				} else if floats.Distance(found, []float64{x - 14, 0.3, x + 14, 0.3}, 2) > result.ErrorBound {
					t.Fatalf("%s: in room %d, x = %g is found at %v", name, seed, x, found)
				}
			}
		}
		if refused > 0 {
			t.Errorf("%s: %d good frames were refused", name, refused)
		}
		for wrong, change := range map[string]*strings.Replacer{
			"one hidden":  strings.NewReplacer(`["b.x", "b.y"]`, `[500, 0]`),
			"a third":     strings.NewReplacer("b = { disc", `c = { disc = ["b.x + 28", "b.y"], radius = 6.5, shade = 0.6 }`+"\nb = { disc"),
			"one too big": strings.NewReplacer(`"b.y"], radius = 6.5`, `"b.y"], radius = 8`),
		} {
			render.New(parse(t, change.Replace(twins)+shapes)).Draw(pixels, []float64{-12, 0})
			if extractor.Extract(found, pixels); extractor.Trusted() && (wrong != "a third" || name == "dots") {
				t.Errorf("%s: with %s, the frame is trusted at %v", name, wrong, found)
			}
		}
	}
}

func TestANetworkThatFindsNothingIsRefused(t *testing.T) {
	swapping := strings.NewReplacer("x - 14", "x", "x + 14", "-x", "x = 16", "x = 30").Replace(twins)
	_, err := Run(t.Context(), Request{Plant: parse(t, swapping), Settings: plant.Train{Steps: 1, Samples: 500, Room: new(1.0)}, Output: filepath.Join(t.TempDir(), "net.onnx")})
	if !errors.Is(err, ErrUseless) || !strings.Contains(err.Error(), "different sizes") {
		t.Errorf("markers that are the same and swap places gave %v", err)
	}
}

func TestARigWithNoSceneGetsOneThatFitsItsBound(t *testing.T) {
	const rig = "name = \"rig\"\nstates = [\"x\"]\ndynamics = { x = \"-x\" }\nkeypoints = { cart = [\"x\"] }\n[error]\noffset = 0.001\n"
	result, model := run(t, Request{Plant: parse(t, rig+"bound = 0.008"), Settings: plant.Train{Steps: 500, Samples: 500}})
	card, _ := modelcard.Read(model)
	if result.Evidence.Room != 1 || result.ErrorBound > 0.008 || card.Width <= 128 || card.Height >= 128 {
		t.Errorf("got %d×%d pixels and %v", card.Width, card.Height, result)
	}
	if Framed(parse(t, rig+"bound = 0.02"), model).Sight() != card.Sight {
		t.Error("with another error.bound, the plant no longer fits its model")
	}
	if own := parse(t, rig+"[scene]\nwidth = 64"); Framed(own, model) != own {
		t.Error("a plant's own scene was replaced")
	}
}

func TestANetworkWithNoDoubtsGetsAWitnessOnLabels(t *testing.T) {
	p := example(t, "pendulum")
	labels, marks := photograph(t, 120, -1, 1)
	files := dataset.Files{Labels: []string{labels}, Camera: view.Config{Marks: marks}}
	_, model := run(t, Request{Plant: p, Files: files, Settings: plant.Train{Steps: 100, Room: new(0.0)}})
	// The witness is some times less exact than this network, which strangers would throw off by whole pixels.
	r := tryStrangers(t, example(t, "pendulum", `phi = "pi"`, "phi = 0.9"), model, render.Effects{}, 300)
	if r.goodRefused > 3 || r.strangeTrusted > 270 || r.worst > 10 {
		t.Errorf("got %+v", r)
	}
	extractor, err := dataset.NewExtractor(p, model)
	if err != nil {
		t.Fatal(err)
	}
	if extractor.Extract(make([]float64, 2), make([]byte, 64*64)); extractor.Trusted() {
		t.Error("a black frame is trusted")
	}
}
