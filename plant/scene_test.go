package plant_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

// slider has 11 lines.
const slider = `name = "slider"
states = ["x", "a", "v"]
angles = ["a"]
inputs = ["u"]
[dynamics]
x = "v"
a = "-sin(a)"
v = "u"
[keypoints]
base = ["x + 10"]
tip = ["x + 10", "2 + x^2"]
`

func parseSlider(t *testing.T, more string) *plant.Plant {
	t.Helper()
	p, err := plant.Parse("s.toml", []byte(slider+more))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestDefaultSceneKeepsTheRegionInView(t *testing.T) {
	for _, more := range []string{"", "[region]\nx = 0.001", "[region]\nx = 30\n[scene]\nwidth = 200\nheight = 24", "[scene]\ncentre = [0, 0]"} {
		p, y := parseSlider(t, more), make([]float64, 3)
		if len(p.Scene.Shapes) != 2 || p.Scene.Shapes[1].Size >= p.Scene.Shapes[0].Size {
			t.Errorf("%q: the shapes are %+v", more, p.Scene.Shapes)
		}
		for _, share := range []float64{-1, 0, 1} {
			p.Observe(y, []float64{share * p.Region["x"], 0, 0})
			for j, view := range p.Scene.View {
				if y[j] < view.Low || y[j] > view.High {
					t.Errorf("%q: %s = %g is outside %v", more, p.Outputs[j], y[j], view)
				}
			}
		}
	}
	if s := parseSlider(t, "").Scene; s.Span != 3.6 || s.Centre != [3]float64{10, 1.5, 0} {
		t.Errorf("the window is %g wide, about %v", s.Span, s.Centre)
	}
}

func TestWindowPixelsAndViewAgree(t *testing.T) {
	s := parseSlider(t, "[scene]\nwidth = 100\nheight = 50\ncentre = [10, 1]\nspan = 10").Scene
	across, upwards := s.Window(0)
	if column, row := s.Pixel(0, [3]float64{across.Low, upwards.Low}); across.Low != 5 || upwards.Low != -1.5 || column != 0 || row != 50 {
		t.Errorf("the corner (%g, %g) is at pixel (%g, %g)", across.Low, upwards.Low, column, row)
	}
	if want := []plant.Interval{{Low: 5.4, High: 14.6}, {Low: 5.4, High: 14.6}, {Low: -1.1, High: 3.1}}; !slices.Equal(s.View, want) {
		t.Errorf("the view is %v, want %v", s.View, want)
	}
	// y runs across one depth view and up another, so the shorter side limits it.
	s = parseSlider(t, "top = [10, 0, 0]\n[scene]\nwidth = 100\nheight = 50\ncentre = [10, 1, 0]\nspan = 10").Scene
	if want := []plant.Interval{{Low: 5.4, High: 14.6}, {Low: -1.1, High: 3.1}, {Low: -2.1, High: 2.1}}; s.Channels != 3 || !slices.Equal(s.View[3:], want) {
		t.Errorf("the view is %v, want %v", s.View[3:], want)
	}
}

func TestShapesFollowTheState(t *testing.T) {
	p := parseSlider(t, "[scene.shapes]\nz = {disc = [\"tip.x\", \"tip.y\"], radius = 1}\na = {rod = [[0, 1], [\"cos(a)\", \"x\"]], width = 1}")
	points := make([][3]float64, 3)
	if p.Place(points, []float64{3, 0, 0}); !slices.Equal(points, [][3]float64{{13, 11}, {0, 1}, {1, 3}}) {
		t.Errorf("the points are %v", points)
	}
	if p.Region["a"] != math.Pi {
		t.Errorf("a moves a shape, but its region is %g", p.Region["a"])
	}
}

func TestSightFollowsWhatTheNetworkSees(t *testing.T) {
	const scene = "[scene]\nspan = 10\ncentre = [10, 0]\n[scene.shapes]\nd = {disc = [\"x\", 1], radius = 2}\n"
	sight := parseSlider(t, scene).Sight()
	if parseSlider(t, strings.Replace(scene, `"x"`, `"tip.x - 10.0"`, 1)+"[region]\nx = 2\n[train]\nsteps = 5").Sight() != sight {
		t.Error("the same picture has another digest")
	}
	for old, changed := range map[string]string{"= 10": "= 11", "0]": "1]", `"x"`: `"-x"`, "= 2}": "= 2, shade = 0.5}", "[scene]\n": "[scene]\nwidth = 64\n"} {
		if parseSlider(t, strings.Replace(scene, old, changed, 1)).Sight() == sight {
			t.Errorf("%q left the digest as it was", changed)
		}
	}
	// Stored models carry this digest, so it must stay as it is.
	data, name, _ := examples.Plant("pendulum")
	if p, err := plant.Parse(name, data); err != nil || p.Sight() != "2dfa28a6bc1969212b3d5231b6de9c9029ca4198cda8208dfc53930ffa364cb1" {
		t.Errorf("the pendulum's digest is %s, %v", p.Sight(), err)
	}
}

func TestSceneMistakesArePlaced(t *testing.T) {
	for more, want := range map[string]string{
		"[scene]\nwidth = 0":                                      "s.toml:13: scene.width: an image's side is from 24 to 640",
		"[scene]\nheight = 9999":                                  "s.toml:13: scene.height:",
		"[scene]\nspan = -1":                                      "s.toml:13: scene.span: -1 is not from",
		"[scene]\nspan = 1\ncentre = [0, 0]":                      "s.toml:13: scene.span: at the goal base.x is 10",
		"[scene]\ncentre = [1]":                                   "s.toml:13: scene.centre: give 2 coordinates",
		"[scene]\nbackground = 128":                               "s.toml:13: scene.background: 128 is not from 0 to 1",
		"[scene.shapes]\n\nd = {disc = [0, 0]}":                   "s.toml:14: scene.shapes.d: a shape is",
		"[scene.shapes]\nd = {disc = [0], radius = 1}":            "s.toml:13: scene.shapes.d: a point of this scene has 2",
		"[scene.shapes]\nd = {disc = [0, \"u\"], radius = 1}":     "s.toml:13: scene.shapes.d:",
		"z = [0, 0, 0]\n[scene]\nbackground = 0":                  "s.toml:14: scene.background: in depth views",
		"z = [0, 0, 0]\n[scene.shapes]\np = {polygon = [[0, 0]]}": "s.toml:14: scene.shapes.p: depth views have",
		"[train]\nconfidence = 99":                                "s.toml:13: train.confidence: 99 is not from",
		"[train]\nnoise = nan":                                    "s.toml:13: train.noise:",
	} {
		if _, err := plant.Parse("s.toml", []byte(slider+more)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q gave %v, want %s", more, err, want)
		}
	}
}
