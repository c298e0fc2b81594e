package keypoints_test

import (
	"fmt"
	"log"

	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/keypoints/internal/onnxtest"
)

// brightestColumn stands in for os.ReadFile("keypoints.onnx"). It is a soft-argmax over an image of four pixels.
func brightestColumn() []byte {
	b := onnxtest.NewBuilder(0, 1, 1, 1, 4)
	weights := b.Op("Softmax", b.Op("Mul", onnxtest.Input, b.Scalar(50)))
	return b.Model(17, b.Op("MatMul", weights, b.Floats([]float32{0, 0.1, 0.2, 0.3}, 4)))
}

func ExampleExtractor() {
	extractor, err := keypoints.NewExtractor(brightestColumn())
	if err != nil {
		log.Fatal(err)
	}
	y := make([]float64, extractor.OutputSize())
	extractor.Extract(y, []byte{0, 255, 255, 0})
	fmt.Printf("%.3f m\n", y[0])
	// Output: 0.150 m
}
