package train

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
	"github.com/basin-control/basin/train/internal/dataset"
)

// photograph renders the pendulum at evenly spread angles, as a camera of 120 × 90 pixels that is off centre would
// see it, and writes the pictures with their labels. It returns the label file, and marks for that camera.
func photograph(t *testing.T, count int, from, to float64) (string, []view.Mark) {
	t.Helper()
	p := example(t, "pendulum", "width = 64", "width = 120", "height = 64", "height = 90", "span = 13", "span = 20", "centre = [0, 0]", "centre = [1, 0]")
	pixel := func(x, y float64) []float64 {
		column, row := p.Scene.Pixel(0, [3]float64{x, y})
		return []float64{column - 0.5, row - 0.5}
	}
	dir, renderer, picture := t.TempDir(), render.New(p), image.NewGray(image.Rect(0, 0, 120, 90))
	table, encoder := "image,tip.x,tip.y\nhidden.png,,\n", png.Encoder{CompressionLevel: png.NoCompression}
	for i := range count {
		phi, name := from+(to-from)*(float64(i)+0.5)/float64(count), fmt.Sprintf("%d.png", i)
		renderer.Draw(picture.Pix, []float64{phi, 0})
		var file bytes.Buffer
		if err := errors.Join(encoder.Encode(&file, picture), os.WriteFile(filepath.Join(dir, name), file.Bytes(), 0o644)); err != nil {
			t.Fatal(err)
		}
		tip := pixel(-5*math.Sin(phi), 5*math.Cos(phi))
		table += fmt.Sprintf("%s,%g,%g\n", name, tip[0], tip[1])
	}
	labels := filepath.Join(dir, "labels.csv")
	if err := os.WriteFile(labels, []byte(table), 0o644); err != nil {
		t.Fatal(err)
	}
	var marks []view.Mark
	for _, m := range [][]float64{{-6, -6}, {6, -6}, {6, 6}, {-6, 6}} {
		marks = append(marks, view.Mark{Pixel: pixel(m[0], m[1]), Plane: m})
	}
	return labels, marks
}

func TestLabelledImagesTrainANetwork(t *testing.T) {
	p := example(t, "pendulum")
	labels, marks := photograph(t, 300, -1, 2)
	request := Request{Plant: p, Settings: plant.Train{Steps: 200, Confidence: 0.95}, Coverage: 0.95}
	request.Files = dataset.Files{Labels: []string{labels}, Camera: view.Config{Marks: marks}}
	result, model := run(t, request)
	if result.Images != 225 || result.Evidence.Samples != 75 || result.MaxError > 0.02 || !strings.Contains(result.Notes[0], "left out 1 images") {
		t.Errorf("got %v", result)
	}
	if reach := result.Region["phi"]; reach > 1 || reach < 0.8 {
		t.Errorf("the images reach 1 rad on their shorter side, but the region is ±%g", reach)
	}

	// The crop that shows the scene's window needs no marks. With marks, any crop will do.
	request.Model = model
	if again, _ := run(t, request); again.Evidence.Samples != 75 || !strings.Contains(again.String(), "225 images that the model was trained on") {
		t.Errorf("on its own images, the model gave %v", again)
	}
	others, _ := photograph(t, 300, -1.004, 2.003)
	request.Files.Labels = []string{others}
	for _, camera := range []view.Config{{Crop: []int{15, 6, 78, 78}}, {Crop: []int{15, 6, 78, 78}, Marks: marks}} {
		request.Files.Camera = camera
		if own, _ := run(t, request); own.Evidence.Samples != 300 || own.MaxError > 0.03 {
			t.Errorf("%+v: got %v", camera, own)
		}
	}
	request.Files.CornerOrigin = true
	if shifted, _ := run(t, request); math.Abs(shifted.Evidence.RMSError-math.Sqrt2/12) > 0.01 {
		t.Errorf("half a pixel is 1/12 m each way, but the error is %g", shifted.Evidence.RMSError)
	}
	request.Model, request.Files.CornerOrigin, request.Files.Camera.Crop = nil, false, []int{0, 0, 120, 90}
	if stretched, _ := run(t, request); stretched.MaxError > 0.05 {
		t.Errorf("got %v", stretched)
	}
}

func TestLabelledImagesThatCannotSupportABoundAreRefused(t *testing.T) {
	oneSided, marks := photograph(t, 80, 0.2, 2)
	for want, change := range map[string]func(*Request){
		"there are 80, and it takes 459": func(r *Request) { r.Coverage, r.Settings.Confidence = 0.99, 0 },
		"do not surround the goal":       func(*Request) {},
		"the labels do not fit":          func(r *Request) { r.Plant = example(t, "pendulum", "l = 5", "l = 4") },
		"has another shape":              func(r *Request) { r.Files.Camera.Marks = nil },
		"has 3 coordinates":              func(r *Request) { r.Plant = example(t, "quadrotor3d") },
		"80 repeats":                     func(r *Request) { r.Files.Labels, r.Coverage = []string{oneSided, oneSided}, 0.99 },
	} {
		request := Request{
			Plant: example(t, "pendulum"), Settings: plant.Train{Confidence: 0.9}, Coverage: 0.9, Output: filepath.Join(t.TempDir(), "net.onnx"),
			Files: dataset.Files{Labels: []string{oneSided}, Camera: view.Config{Marks: marks}},
		}
		change(&request)
		if _, err := Run(t.Context(), request); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
