package compile

import (
	"math"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// 8-bit integers are held as floats, whose arithmetic neither wraps round nor rounds down. So they may only be
// moved about, and turned into floats.
var (
	movingBytes = []string{"Identity", "Reshape", "Flatten", "Squeeze", "Unsqueeze", "Transpose", "Concat", "Split", "Slice", "Gather", "Expand", "Tile", "DepthToSpace"}
	takingBytes = []string{"Cast", "CastLike", "QuantizeLinear", "DequantizeLinear", "Shape", "Size"}
)

// resultBytes returns the 8-bit type that a node's results take from its operands, if any.
func (n *node) resultBytes() graph.Bytes {
	i := slices.IndexFunc(n.operands, func(v *value) bool { return v != nil && v.bytes != graph.NotBytes })
	if i < 0 || slices.Contains(takingBytes, n.Op) || n.Op == "Gather" && i > 0 {
		return graph.NotBytes
	}
	require(slices.Contains(movingBytes, n.Op) || n.operands[i].bytes != graph.Indices, "an operand of integers that depend on the input")
	require(slices.Contains(movingBytes, n.Op), "an operand of 8-bit integers")
	return n.operands[i].bytes
}

// typed returns the elements of v as another type.
func (n *node) typed(v *value, bytes graph.Bytes) *value {
	if v.bytes != bytes {
		v = n.view(v, v.shape)
		v.bytes = bytes
	}
	return v
}

// truncate casts floats to an 8-bit type.
func (n *node) truncate(x *value, bytes graph.Bytes) *value {
	low, _ := bytes.Range()
	s := &step{inputs: []*value{x}, inPlace: true}
	s.run = func([]float32) {
		dst, offset := s.output.floats[:len(x.floats)], int32(low)
		for i, v := range x.floats {
			dst[i] = float32((int32(v)-offset)&math.MaxUint8 + offset)
		}
	}
	return n.typed(n.emit(s, x.shape, 1), bytes)
}

// quantization returns the scale and the zero point, shaped for x.
func (n *node) quantization(x *value) (scale, zero *value) {
	spread := func(v *value) *value {
		if v = n.convert(v, graph.Float); v.size() == 1 {
			return n.view(v, nil)
		}
		axis := x.axis(n.integer("axis", 1))
		require(v.size() == x.shape[axis], "%d scales or zero points for an axis of %d", v.size(), x.shape[axis])
		return n.view(v, append([]int{v.size()}, slices.Repeat([]int{1}, x.rank()-axis-1)...))
	}
	if zero = n.optional(2); zero == nil {
		zero = n.scalar(0)
	}
	return spread(n.fixed(1, graph.Float, "scales")), spread(zero)
}

func (n *node) dequantize() *value {
	x := n.convert(n.operand(0), graph.Float)
	scale, zero := n.quantization(x)
	return n.binary(kernels.Mul, n.binary(kernels.Sub, x, zero), scale)
}

func (n *node) quantize() *value {
	x, bytes := n.operand(0), graph.BytesOf(n.integer("output_dtype", 0))
	if zero := n.optional(2); zero != nil {
		bytes = zero.bytes
	} else if bytes == graph.NotBytes {
		bytes = graph.Unsigned
	}
	require(bytes != graph.NotBytes, "a zero point that is not of 8 bits")
	scale, zero := n.quantization(x)
	// A float32 this large has no fraction, so adding it rounds to the nearest even.
	const whole = 3 << 22
	rounded := n.unary(kernels.Affine, n.unary(kernels.Affine, n.binary(kernels.Div, x, scale), 1, whole), 1, -whole)
	low, high := bytes.Range()
	return n.typed(n.unary(kernels.Clip, n.binary(kernels.Add, rounded, zero), low, high), bytes)
}
