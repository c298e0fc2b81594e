package train

import (
	"image"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
)

// ball has a pixel of 0.05 m. Its [scene] table is open.
const ball = `name = "ball"
states = ["x", "y"]
dynamics = { x = "-x", y = "-y" }
keypoints = { ball = ["x", "y"] }
region = { x = 0.8, y = 0.8 }
[scene]
width = 48
span = 2.4
`

func parse(t *testing.T, text string) *plant.Plant {
	t.Helper()
	p, err := plant.Parse("p.toml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestANetworkForCleanPicturesTrustsNoStranger(t *testing.T) {
	p := example(t, "pendulum")
	result, model := run(t, Request{Plant: p, Settings: plant.Train{Images: 2000, Steps: 200, Samples: 3000}})
	if result.Evidence.Room != 0 || !strings.Contains(result.String(), "clean pictures") {
		t.Errorf("a bound of a hundredth of a pixel leaves no room, but got %v", result)
	}
	if r := tryStrangers(t, p, model, render.Effects{}, 1000); r.trustedBeyond > 0 || r.goodRefused > 1 || r.strangeTrusted > 100 { // some fall outside the picture
		t.Errorf("got %+v", r)
	}
	if r := tryStrangers(t, p, model, render.Effects{Noise: 2}, 20); r.goodRefused < 20 {
		t.Errorf("with noise, got %+v", r)
	}
}

func TestANetworkForARoomSeesPastStrangers(t *testing.T) {
	wall, picture := filepath.Join(t.TempDir(), "wall.png"), image.NewRGBA(image.Rect(0, 0, 80, 60))
	for i := range picture.Pix {
		picture.Pix[i] = [...]byte{byte(i / 4 % 80), 30, byte(i / 320), 255}[i%4]
	}
	file, err := os.Create(wall)
	if err != nil || png.Encode(file, picture) != nil || file.Close() != nil {
		t.Fatal("cannot write the wall")
	}
	p := parse(t, ball+"color = true\n")
	result, model := run(t, Request{Plant: p, Background: wall, Settings: plant.Train{Steps: 500, Samples: 1500}})
	card, _ := modelcard.Read(model)
	if e := result.Evidence; card.Room != 1 || !e.Background || e.RefusedGood > 0.01 || e.Refused < 0.03 || e.RMSError > 0.005 || e.MaxError > 0.05 {
		t.Errorf("got %v", result)
	}
	if r := tryStrangers(t, p, model, render.Effects{Noise: 2}, 500); r.trustedBeyond > 0 || r.clearRefused > r.clear/10 {
		t.Errorf("got %+v", r)
	}
	if again, _ := run(t, Request{Plant: p, Model: model, Settings: plant.Train{Samples: 500}}); again.Evidence.Room != 1 || again.Evidence.Refused == 0 {
		t.Errorf("measured again, the model lost its room or its doubts: %v", again)
	}
}

func TestTheRoomFitsTheErrorBound(t *testing.T) {
	for tables, want := range map[string]float64{
		"": 1, "[error]\nbound = 0.05": 1, "[error]\nbound = 0.0136": 0.5, "[error]\nbound = 0.001": 0, "[error]\nbound = 0.001\n[train]\nroom = 2": 2,
	} {
		p := parse(t, ball+tables)
		r := Request{Plant: p, Settings: p.Train}
		if got, why := r.roomStrength(); got != want || (why == "") != (want >= 1) {
			t.Errorf("%q gave %g (%s), want %g", tables, got, why, want)
		}
	}
}
