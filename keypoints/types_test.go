package keypoints

import (
	"math"
	"slices"
	"testing"

	"github.com/basin-control/basin/keypoints/internal/onnxtest"
)

// The operators and types here are newer than ONNX's packaged test data, or are not in it.
func TestNarrowTypesAndNewOperatorsGiveKnownAnswers(t *testing.T) {
	const uint8Type, int8Type, float16Type, bfloat16Type = 2, 3, 10, 16
	const x = onnxtest.Input
	toFloat := func(b *onnxtest.Builder, v string) string { return b.Node("Cast", []string{v}, onnxtest.Int("to", 1)) }
	for name, c := range map[string]struct {
		build func(b *onnxtest.Builder) string
		want  []float32
	}{
		"float16": {func(b *onnxtest.Builder) string { // 1, −2.5, the least above 0, the greatest
			return b.Op("Mul", x, toFloat(b, b.Tensor(float16Type, []byte{0, 0x3c, 0, 0xc1, 1, 0, 0xff, 0x7b}, 1, 2, 2)))
		}, []float32{1, -7.5, -5 * 0x1p-24, 7 * 65504}},
		"float16 as a list": {func(b *onnxtest.Builder) string {
			b.Graph = b.Graph.Bytes(5, onnxtest.Message{}.Int(1, 2).Int(2, float16Type).Text(8, "w").Int(5, 0x3c00).Bytes(5, []byte{0x80, 0x82, 0x03}))
			return b.Op("Mul", x, toFloat(b, "w"))
		}, []float32{1, -7.5, -5, -17.5}},
		"bfloat16": {func(b *onnxtest.Builder) string {
			return b.Op("Mul", x, toFloat(b, b.Tensor(bfloat16Type, []byte{0xc0, 0xbf})))
		}, []float32{-1.5, -4.5, 7.5, -10.5}},
		"quantized": {func(b *onnxtest.Builder) string { // halves go to the even side, and 4 + 125 saturates
			scale, zero := b.Scalar(2), b.Tensor(int8Type, []byte{125})
			return b.Op("DequantizeLinear", b.Op("QuantizeLinear", x, scale, zero), scale, zero)
		}, []float32{0, 4, -4, 4}},
		"uint8": {func(b *onnxtest.Builder) string {
			return toFloat(b, b.Node("Cast", []string{b.Op("Mul", b.Op("Abs", x), b.Scalar(1.9))}, onnxtest.Int("to", uint8Type)))
		}, []float32{1, 5, 9, 13}},
		"groups": {func(b *onnxtest.Builder) string {
			return b.Node("GroupNormalization", []string{x, b.Floats([]float32{2, 3}, 2), b.Floats([]float32{0, 10}, 2)}, onnxtest.Int("num_groups", 2))
		}, []float32{-2, 2, 7, 13}},
		"root mean square": {func(b *onnxtest.Builder) string {
			return b.Node("RMSNormalization", []string{x, b.Scalar(float32(math.Sqrt(21)))}, onnxtest.Int("axis", 1))
		}, []float32{1, 3, -5, 7}},
	} {
		b := onnxtest.NewBuilder(1, 1, 2, 2)
		output, got := c.build(b), make([]float32, 4)
		load(t, b.Model(23, output)).Run(got, []float32{1, 3, -5, 7})
		if !slices.EqualFunc(got, c.want, func(a, b float32) bool { return math.Abs(float64(a-b)) <= 1e-5*math.Abs(float64(b)) }) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
	b := onnxtest.NewBuilder(1, 4)
	bytes := b.Op("Flatten", b.Node("Cast", []string{x}, onnxtest.Int("to", uint8Type)))
	output := b.Op("Add", bytes, bytes) // which would wrap round
	_, err := Load(b.Model(23, output))
	expectError(t, err, "Add: an operand of 8-bit integers")
	_, err = Load([]byte("version https://git-lfs.github.com/spec/v1\n"))
	expectError(t, err, "Git LFS pointer")
}
