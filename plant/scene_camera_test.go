package plant_test

import (
	"math"
	"slices"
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

func TestAFisheyeFollowsOpenCVsModel(t *testing.T) {
	p := parseSlider(t, "[scene.camera]\nposition = [10, 0, 10]\nlook_at = [10, 0, 0]\nfocal = 40\nfisheye = [-0.1, 0.01]")
	// The ray is 45° off the axis, three fifths of it rightwards and four fifths up.
	const angle = math.Pi / 4
	radius := 40 * (angle - 0.1*angle*angle*angle + 0.01*math.Pow(angle, 5))
	view := p.Viewpoint(p.Goal)
	if column, row := view.Pixel([3]float64{16, 8, 0}); math.Hypot(column-64-0.6*radius, row-64+0.8*radius) > 1e-9 {
		t.Errorf("got (%g, %g)", column, row)
	}
	if column, _ := view.Pixel([3]float64{10, 0, 0}); column != 64 {
		t.Errorf("the axis is at column %g", column)
	}
	if column, _ := view.Pixel([3]float64{12, 0, 11}); !math.IsNaN(column) || p.Scene.Camera.Rides {
		t.Errorf("a point behind it is at column %g, or it rides", column)
	}
}

func TestASheetIsALandmarkWithADotOnACard(t *testing.T) {
	p := parseSlider(t, `[scene.camera]
position = ["x", 0, 10]
look_at = ["x", 0, 0]
[scene.sheets]
b = { at = [1, 2, 0], facing = [0, 0, 3], radius = 0.2 }
a = { at = [0, 0, 0], facing = [0, -1, 1], radius = 0.1, card = 1 }`)
	s := &p.Scene
	if !slices.Equal(s.Landmarks, []string{"b", "a"}) || len(s.Shapes) != 4 || !s.Camera.Rides {
		t.Fatalf("the landmarks are %v, and the shapes %+v", s.Landmarks, s.Shapes)
	}
	points := make([][3]float64, 2*(s.Shapes[0].Points+s.Shapes[1].Points))
	p.Place(points, p.Goal)
	if points[0] != [3]float64{1.35, 2.35, 0} {
		t.Errorf("a corner of the first card is at %v", points[0])
	}
	for _, at := range points[len(points)-s.Shapes[3].Points:] {
		if math.Abs(at[1]-at[2]) > 1e-6 || math.Abs(math.Hypot(at[0], math.Hypot(at[1], at[2]))-0.1) > 0.0005 {
			t.Errorf("%v is not on the second dot's edge", at)
		}
	}
}

func TestMistakesInASheetOrAFisheyeAreNamed(t *testing.T) {
	const camera = "[scene.camera]\nposition = [10, 0, 10]\nlook_at = [10, 0, 0]\n"
	const sheet = "[scene.sheets.s]\nat = [10, 0, 0]\nradius = 0.1\n"
	for text, want := range map[string]string{
		camera + "fisheye = [0.1]":                       "needs its `focal`",
		camera + "focal = 50\nfisheye = [0, 0, 0, 0, 0]": "[k1, k2, k3, k4]",
		sheet:                                  "add [scene.camera]",
		camera + sheet:                         "a sheet is {at",
		camera + sheet + "facing = [0, 0, 0]":  "the direction that the print faces",
		camera + sheet + "facing = [0, 0, -1]": "behind this sheet",
		camera + sheet + "facing = [0, 0, 1]\ncard = 0.15":  "scene.sheets.s.card",
		camera + "[scene.landmarks]\ns = [10, 0]\n" + sheet: "has this name too",
	} {
		if _, err := plant.Parse("s.toml", []byte(slider+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}
