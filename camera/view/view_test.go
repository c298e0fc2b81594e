package view

import (
	"bytes"
	"image"
	"image/color"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

type failer interface{ Fatal(...any) }

func convert(t failer, config Config, width, height int, target Target, picture []byte) []byte {
	c, err := NewConverter(config, width, height, target)
	if err != nil {
		t.Fatal(err)
	}
	out := make([]byte, target.Size())
	if err := c.Convert(out, picture); err != nil {
		t.Fatal(err)
	}
	return out
}

func TestKnownAnswers(t *testing.T) {
	for name, c := range map[string]struct {
		config        Config
		width, height int
		target        Target
		in, want      []byte
	}{
		"thirds":   {Config{Crop: []int{1, 0, 3, 1}}, 4, 1, Target{Width: 2, Height: 1, Channels: 1}, []byte{9, 0, 90, 255}, []byte{30, 200}},
		"grey":     {Config{}, 3, 1, Target{Width: 3, Height: 1, Channels: 1}, []byte{255, 0, 0, 0, 255, 0, 0, 0, 255}, []byte{29, 150, 76}},
		"color":    {Config{Color: true}, 2, 1, Target{Width: 2, Height: 1, Channels: 3}, []byte{1, 2, 3, 4, 5, 6}, []byte{3, 6, 2, 5, 1, 4}},
		"no color": {Config{Color: true}, 1, 1, Target{Width: 1, Height: 1, Channels: 1}, []byte{255, 0, 0}, []byte{29}},
		"stacked":  {Config{}, 2, 4, Target{Width: 1, Height: 1, Channels: 2}, []byte{1, 3, 5, 7, 255, 255, 255, 255}, []byte{4, 255}},
	} {
		if got := convert(t, c.config, c.width, c.height, c.target, c.in); !bytes.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestTrainingAndTheLoopSeeTheSameBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		side := rapid.IntRange(1, 12)
		width, height := side.Draw(t, "width"), side.Draw(t, "height")
		config := Config{Crop: []int{0, 0, width, height}, Color: rapid.Bool().Draw(t, "color")}
		target := Target{Width: side.Draw(t, "columns"), Height: side.Draw(t, "rows"), Channels: 3}
		packed := rapid.SliceOfN(rapid.Byte(), 3*width*height, 3*width*height).Draw(t, "pixels")
		file := image.NewNRGBA(image.Rect(5, 5, 5+width, 5+height))
		for i := range width * height {
			file.Set(5+i%width, 5+i/width, color.NRGBA{packed[3*i+2], packed[3*i+1], packed[3*i], 255})
		}
		c, _ := NewConverter(config, width, height, target)
		got := make([]byte, target.Size())
		if err := c.ConvertImage(got, file); err != nil || !bytes.Equal(got, convert(t, config, width, height, target, packed)) {
			t.Fatal("they differ", err)
		}
	})
}

const rosFile = `image_width: 640
image_height: 480
camera_name: front
camera_matrix:
  rows: 3
  cols: 3
  data: [500, 0, 318, 0, 505, 242, 0, 0, 1]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.25, 0.08, 0.001, -0.0005, 0]
`

var barrel = lens{fx: 500, fy: 505, cx: 318, cy: 242, k: [12]float64{-0.25, 0.08, 0.001, -0.0005}}

func save(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "lens.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// askew is a camera with a barrel lens that is rolled, and looks at the plane from the side.
func askew(t testing.TB) (Config, func(x, y float64) point) {
	pose := homography{0.19, 0.03, 0.02, 0.025, -0.2, -0.01, 0.06, 0.03, 1}
	see := func(x, y float64) point { return barrel.pixel(pose.apply(point{x, y})) }
	config := Config{Calibration: save(t, rosFile)}
	for _, p := range []point{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}, {0.3, 0.1}} {
		pixel := see(p.x, p.y)
		config.Marks = append(config.Marks, Mark{[]float64{pixel.x, pixel.y}, []float64{p.x, p.y}})
	}
	return config, see
}

var window = Target{Width: 64, Height: 64, Channels: 1, Window: Window{-1.6, 1.6, -1.6, 1.6}}

// A network trained on renderings finds a keypoint as a blob's centre, so that is what rectifying must keep.
func TestRectifyingPutsABlobWhereARenderingWould(t *testing.T) {
	config, see := askew(t)
	plane, err := NewPlane(config, 640, 480)
	if err != nil || plane.Residual > 1e-9 {
		t.Fatal(plane, err)
	}
	for _, centre := range []point{{0.013, -0.02}, {1.2, 1.17}, {-1.21, 0.6}} {
		photo, at := make([]byte, 640*480), see(centre.x, centre.y)
		for v := int(at.y) - 45; v < int(at.y)+45; v++ {
			for u := int(at.x) - 45; u < int(at.x)+45; u++ {
				x, y := plane.Point(float64(u), float64(v))
				r := math.Hypot(x-centre.x, y-centre.y)
				photo[v*640+u] = byte(255*math.Exp(-r*r/0.02) + 0.5)
			}
		}
		var sum, x, y float64
		for i, level := range convert(t, config, 640, 480, window, photo) {
			w := float64(level)
			sum, x, y = sum+w, x+w*(-1.6+0.05*(float64(i%64)+0.5)), y+w*(1.6-0.05*(float64(i/64)+0.5))
		}
		miss := math.Hypot(x/sum-centre.x, y/sum-centre.y) / 0.05
		if t.Logf("%v: %.4f pixel off", centre, miss); !(miss < 0.01) {
			t.Error("that is over a hundredth of a pixel")
		}
	}
}

func TestBadViewsAreNamed(t *testing.T) {
	change := func(edit func(*Config)) Config {
		config, _ := askew(t)
		edit(&config)
		return config
	}
	for message, config := range map[string]Config{
		"set crop = [80, 0, 480, 480]": {},
		"inside the 640×480":           {Crop: []int{600, 0, math.MaxInt, 64}},
		"add four or more":             {Calibration: "lens.yaml"},
		"needs 4 to":                   change(func(c *Config) { c.Marks = c.Marks[:3] }),
		"outside the 640×480":          change(func(c *Config) { c.Marks[0].Pixel[0] = math.NaN() }),
		"measure the marks again":      change(func(c *Config) { c.Marks[4].Pixel[0] += 10 }),
		"three in a line":              change(func(c *Config) { c.Marks = c.Marks[:4]; c.Marks[2].Plane = []float64{0, -1} }),
		"swapped": change(func(c *Config) {
			c.Marks = c.Marks[:4]
			c.Marks[0].Pixel, c.Marks[1].Pixel = c.Marks[1].Pixel, c.Marks[0].Pixel
		}),
		"does not see the point": change(func(c *Config) {
			for _, m := range c.Marks {
				m.Plane[0], m.Plane[1] = m.Plane[0]/3, m.Plane[1]/3
			}
		}),
	} {
		if _, err := NewConverter(config, 640, 480, window); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
	if _, err := NewConverter(Config{Color: true}, 8, 8, Target{Width: 8, Height: 8, Channels: 2}); err == nil || !strings.Contains(err.Error(), "1 or 3 channels") {
		t.Errorf("two channels in colour gave the error %v", err)
	}
}
