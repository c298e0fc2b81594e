package dataset

import (
	"math"
	"strings"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/keypoints/train"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

// rotary is a pendulum on a turning arm, whose keypoints leave out the depth that its landmarks have.
const rotary = `name = "rotary"
states = ["a", "b"]
angles = ["a", "b"]
dynamics = { a = "-sin(a)", b = "-sin(b)" }
region = { a = 0.8, b = 0.4 }
[keypoints]
hinge = ["0.085*sin(a)", "0"]
tip = ["0.085*sin(a) - 0.129*sin(b)*cos(a)", "0.129*cos(b)"]
[scene]
width = 208
height = 156
camera = { position = [0, 0.12, 0.42], look_at = [0, 0.06, 0.07], fov = 40, distortion = [-0.1, 0.02] }
[scene.landmarks]
hinge = ["hinge.x", 0, "0.085*cos(a)"]
tip = ["tip.x", "tip.y", "0.085*cos(a) + 0.129*sin(b)*sin(a)"]
`

// rider moves in space, and carries a camera that looks down at three marks on the floor.
const rider = `name = "rider"
states = ["x", "y", "z"]
dynamics = { x = "-x", y = "-y", z = "-z" }
region = { x = 0.2, y = 0.2, z = 0.2 }
keypoints = { body = ["x", "y", "z"] }
[scene]
camera = { position = ["x", "y", "z"], look_at = ["x", "y", "z - 1"], up = [0, 1, 0], fov = 80 }
landmarks = { a = [0.3, 0, -1], b = [-0.3, 0.3, -1], c = [-0.3, -0.3, -1] }
`

func parse(t *testing.T, text string) *plant.Plant {
	t.Helper()
	p, err := plant.Parse("p.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestTheGeometricStepGivesTheKeypointsOfAPose(t *testing.T) {
	drone, _, _ := examples.Plant("drone") // which no polynomial fits
	for _, text := range []string{rotary, rider, string(drone)} {
		p := parse(t, text)
		p.Design.KeypointOffset = 0 // which would shift the pictures
		if err := CheckCamera(p); err != nil {
			t.Fatal(err)
		}
		model, err := train.MetresModel(sceneData(p, 0))
		if err != nil {
			t.Fatal(err)
		}
		step, err := keypoints.Load(model)
		if err != nil {
			t.Fatal(err)
		}
		r, _ := NewRendered(p, render.Effects{}, 7, Measuring)
		got, want, worst := make([]float32, len(p.Outputs)), make([]float64, len(p.Outputs)), 0.0
		for i := range 2000 {
			r.roll(i)
			for j, spot := range r.pick(r.dice, i, 0) {
				step.Input()[j] = float32(spot - float64([]int{p.Scene.Width, p.Scene.Height}[j%2])/2)
			}
			step.Run(got, step.Input())
			p.Observe(want, r.X)
			for j := range want {
				worst = max(worst, math.Abs(float64(got[j])-want[j]))
			}
		}
		if !(worst < 0.05*PixelSize(p)) {
			t.Errorf("%s: a keypoint is %g m off, and a pixel is %g m", p.Name, worst, PixelSize(p))
		}
	}
}

func TestCamerasThatCannotServeAreRefused(t *testing.T) {
	for want, text := range map[string]string{
		"does not see":               strings.Replace(rider, "x = 0.2", "x = 2", 1),
		"does not fix the keypoints": strings.Replace(rider, ", b = [-0.3, 0.3, -1], c = [-0.3, -0.3, -1]", "", 1),
	} {
		if err := CheckCamera(parse(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
