package picture

import (
	"math"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

func TestAPinholeCamerasLandmarksAreMarked(t *testing.T) {
	data, file, err := examples.Plant("furuta")
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(file, data)
	if err != nil {
		t.Fatal(err)
	}
	x, keypoints, want := []float64{0.5, -0.2, 0, 0}, make([]float64, 4), make([]float64, 4)
	p.Observe(keypoints, x)
	p.Spots(want, x)
	got := landmarks(p, keypoints)
	if len(got) != 2 || math.Hypot(got[1][0]-want[2], got[1][1]-want[3]) > 0.01 {
		t.Errorf("got %v, want %v", got, want)
	}
}
