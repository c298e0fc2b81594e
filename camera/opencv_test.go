package camera

import (
	"fmt"
	"image"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gocv.io/x/gocv"

	"github.com/basin-control/basin/camera/view"
)

// These tests hold package view, which has no cgo, to OpenCV's results.

func TestConversionMatchesOpenCV(t *testing.T) {
	data := make([]byte, 3*160*120)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	picture, _ := gocv.NewMatFromBytes(120, 160, gocv.MatTypeCV8UC3, data)
	grey, small := gocv.NewMat(), gocv.NewMat()
	gocv.CvtColor(picture, &grey, gocv.ColorBGRToGray)
	gocv.Resize(grey.Region(image.Rect(13, 7, 143, 110)), &small, image.Pt(24, 17), 0, 0, gocv.InterpolationArea)

	c, err := view.NewConverter(view.Config{Crop: []int{13, 7, 130, 103}}, 160, 120, view.Target{Width: 24, Height: 17, Channels: 1})
	got := make([]byte, 24*17)
	if err != nil || c.Convert(got, data) != nil {
		t.Fatal(err)
	}
	differ := 0
	for i, want := range small.ToBytes() {
		differ += int(max(want, got[i]) - min(want, got[i]))
	}
	if differ > 2 { // OpenCV sums in float32, and may round a tie the other way
		t.Errorf("the images differ by %d levels in all", differ)
	}
}

func doubles(rows int, values ...float64) gocv.Mat {
	m := gocv.NewMatWithSize(rows, len(values)/rows, gocv.MatTypeCV64F)
	data, _ := m.DataPtrFloat64()
	copy(data, values)
	return m
}

// With marks at OpenCV's undistorted rays, the plane is the plane of rays, and every other pixel must agree too.
func TestLensModelsMatchOpenCV(t *testing.T) {
	for model, k := range map[string][]float64{
		"plumb_bob":           {-0.1, 0.02, 0.001, -0.002, 0.005},
		"rational_polynomial": {0.1, 0.02, 0.001, -0.002, 0.005, 0.15, 0.01, 0.002, 0.001, 0.0005, -0.002, 0.0003},
		"equidistant":         {-0.04, 0.01, -0.003, 0.001},
	} {
		path := filepath.Join(t.TempDir(), "lens.yaml")
		text := fmt.Sprintf("distortion_model: %s\nK: [600, 0, 315, 0, 610, 245, 0, 0, 1]\nD: %s\n", model, strings.ReplaceAll(fmt.Sprint(k), " ", ", "))
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		pixels := []float64{200, 150, 450, 160, 440, 350, 210, 340, 40, 30, 600, 440, 330, 100}
		in, out, none := doubles(7, pixels...), gocv.NewMat(), gocv.NewMat()
		undistort := gocv.UndistortPoints
		if model == "equidistant" {
			undistort = gocv.FisheyeUndistortPoints
		}
		undistort(in.Reshape(2, 7), &out, doubles(3, 600, 0, 315, 0, 610, 245, 0, 0, 1), doubles(1, k...), none, none)
		rays, _ := out.DataPtrFloat64()

		config := view.Config{Calibration: path}
		for i := 0; i < 8; i += 2 {
			config.Marks = append(config.Marks, view.Mark{Pixel: pixels[i : i+2], Plane: rays[i : i+2]})
		}
		plane, err := view.NewPlane(config, 640, 480)
		if err != nil {
			t.Fatal(err)
		}
		for i := 8; i < len(pixels); i += 2 {
			if x, y := plane.Point(pixels[i], pixels[i+1]); !(math.Hypot(x-rays[i], y-rays[i+1]) < 1e-5) {
				t.Errorf("%s: pixel %v gives (%g, %g), and OpenCV %v", model, pixels[i:i+2], x, y, rays[i:i+2])
			}
		}
	}
}
