package plant_test

import (
	"math"
	"strings"
	"testing"

	"github.com/basin-control/basin/plant"
)

func TestAPinholeCameraFollowsOpenCVsModel(t *testing.T) {
	p := parseSlider(t, `[scene.camera]
position = [10, 0, 10]
look_at = [10, 0, 0]
focal = 100
principal = [60, 70]
distortion = [-0.5, 0, 0.01]`)
	// The tip's ray is (0.1, −0.201), so r² is 0.050401.
	const r2, radial = 0.050401, 1 - 0.5*0.050401
	want := []float64{60.5 + 100*(radial*0.1+0.02*0.1*-0.201), 70.5 + 100*(radial*-0.201+0.01*(r2+2*0.201*0.201))}
	column, row := p.Viewpoint(p.Goal).Pixel([3]float64{11, 2.01, 0})
	if math.Hypot(column-want[0], row-want[1]) > 1e-9 {
		t.Errorf("got (%g, %g), want %v", column, row, want)
	}
	for _, unseen := range [][3]float64{{10, 0, 11}, {24, 0, 0}} { // behind it, and where the lens folds back
		if column, _ := p.Viewpoint(p.Goal).Pixel(unseen); !math.IsNaN(column) {
			t.Errorf("%v is seen at column %g", unseen, column)
		}
	}
	if moved := parseSlider(t, "[scene.camera]\nposition = [10, 0, 11]\nlook_at = [10, 0, 0]"); moved.Sight() == p.Sight() {
		t.Error("another camera has the same sight")
	}
}

func TestMistakesInACameraOrAColourAreNamed(t *testing.T) {
	const camera = "[scene.camera]\nposition = [10, 0, 10]\n"
	for text, want := range map[string]string{
		camera:                           "a point to `look_at`",
		camera + "look_at = [10, 5, 10]": "straight along `up`",
		camera + "look_at = [30, 0, 0]":  "does not see base",
		camera + "look_at = [10, 0]\nfov = 9\nfocal = 90":  "not both",
		"[scene]\nspan = 9\n" + camera + "look_at = [0,0]": "remove `centre` and `span`",
		"[scene.landmarks]\na = [0, 0]":                    "add [scene.camera]",
		"[scene]\nrgb = [1, 0, 0]":                         "set `color = true`",
		"[scene]\ncolor = true\nrgb = [1, 0]":              "[red, green, blue]",
	} {
		if _, err := plant.Parse("s.toml", []byte(slider+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}
