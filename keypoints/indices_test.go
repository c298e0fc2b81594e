package keypoints

import (
	"math"
	"slices"
	"testing"

	"github.com/basin-control/basin/keypoints/internal/onnxtest"
)

func TestComputedIndicesStayInsideTheirAxis(t *testing.T) {
	const int64Type = 7
	b := onnxtest.NewBuilder(1, 6)
	indices := b.Node("Cast", []string{onnxtest.Input}, onnxtest.Int("to", int64Type))
	n, err := Load(b.Model(13, b.Op("Gather", onnxtest.Input, indices)))
	if err != nil {
		t.Fatal(err)
	}
	got := make([]float32, 6)
	if n.Run(got, []float32{2.9, -1, 1e30, -7, float32(math.NaN()), 1}); !slices.Equal(got, []float32{1e30, 1, 1, 2.9, 2.9, -1}) {
		t.Errorf("got %v", got)
	}
}
