package train

import (
	"encoding/binary"
	"fmt"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

const (
	inputName  = "image"
	outputName = "keypoints"
	irVersion  = 7
	opset      = 13

	floatTensor, int64Tensor = 1, 7 // TensorProto.DataType

	intAttribute, textAttribute, intsAttribute = 2, 3, 7 // AttributeProto.AttributeType
)

// message is a protocol buffer being written. The field numbers below are those of onnx.proto.
type message []byte

func (m message) number(field protowire.Number, values ...int) message {
	for _, value := range values {
		m = protowire.AppendVarint(protowire.AppendTag(m, field, protowire.VarintType), uint64(value))
	}
	return m
}

func (m message) text(field protowire.Number, values ...string) message {
	for _, value := range values {
		m = protowire.AppendString(protowire.AppendTag(m, field, protowire.BytesType), value)
	}
	return m
}

func (m message) nested(field protowire.Number, values ...message) message {
	for _, value := range values {
		m = protowire.AppendBytes(protowire.AppendTag(m, field, protowire.BytesType), value)
	}
	return m
}

// integer is an AttributeProto: name, i, type.
func integer(name string, value int) message {
	return message{}.text(1, name).number(3, value).number(20, intAttribute)
}

// integers is an AttributeProto: name, ints, type.
func integers(name string, values ...int) message {
	return message{}.text(1, name).number(8, values...).number(20, intsAttribute)
}

// text is an AttributeProto: name, s, type.
func text(name, value string) message {
	return message{}.text(1, name).text(4, value).number(20, textAttribute)
}

// valueInfo is a ValueInfoProto: name, type{tensor_type{elem_type, shape{dim{dim_value}}}}.
func valueInfo(name string, shape ...int) message {
	var dims message
	for _, size := range shape {
		dims = dims.nested(1, message{}.number(1, size))
	}
	return message{}.text(1, name).nested(2, message{}.nested(1, message{}.number(1, floatTensor).nested(2, dims)))
}

// graph collects nodes and constants. Its methods return the name of the value that they add.
type graph struct {
	nodes, constants []message
	large            map[string]string // the names of large constants, by content, so that a repeated layer is stored once
}

const largeConstant = 1 << 10

// constant adds a TensorProto: dims, data_type, name, raw_data.
func (g *graph) constant(kind int, raw []byte, shape []int) string {
	name := fmt.Sprintf("constant%d", len(g.constants))
	if len(raw) >= largeConstant {
		content := fmt.Sprint(shape) + string(raw)
		if first, ok := g.large[content]; ok {
			return first
		}
		g.large[content] = name
	}
	g.constants = append(g.constants, message{}.number(1, shape...).number(2, kind).text(8, name).nested(9, raw))
	return name
}

func (g *graph) floats(values []float32, shape ...int) string {
	var raw []byte
	for _, value := range values {
		raw = binary.LittleEndian.AppendUint32(raw, math.Float32bits(value))
	}
	return g.constant(floatTensor, raw, shape)
}

func (g *graph) shape(sizes ...int) string {
	var raw []byte
	for _, size := range sizes {
		raw = binary.LittleEndian.AppendUint64(raw, uint64(size))
	}
	return g.constant(int64Tensor, raw, []int{len(sizes)})
}

// namedNode adds a NodeProto: input, output, name, op_type, attribute.
func (g *graph) namedNode(name, op string, inputs []string, attributes ...message) string {
	g.nodes = append(g.nodes, message{}.text(1, inputs...).text(2, name).text(3, name).text(4, op).nested(5, attributes...))
	return name
}

func (g *graph) node(op string, inputs []string, attributes ...message) string {
	return g.namedNode(fmt.Sprintf("%s%d", op, len(g.nodes)), op, inputs, attributes...)
}

func (g *graph) op(op string, inputs ...string) string { return g.node(op, inputs) }

func (g *graph) reshape(x string, sizes ...int) string { return g.op("Reshape", x, g.shape(sizes...)) }

func (g *graph) scalar(value float32) string { return g.floats([]float32{value}) }

func (g *graph) cast(x string, kind int) string {
	return g.node("Cast", []string{x}, integer("to", kind))
}

// reduce adds a reduction along an axis, of those that take it as an attribute in this opset.
func (g *graph) reduce(op, x string, axis int) string {
	return g.node(op, []string{x}, integers("axes", axis))
}

// topK returns the indices of the greatest entries of a vector.
func (g *graph) topK(x string, count int) string {
	values := g.op("TopK", x, g.shape(count))
	last := &g.nodes[len(g.nodes)-1]
	*last = last.text(2, values+"indices")
	return values + "indices"
}

func (g *graph) clip(x string, low, high float32) string {
	return g.op("Clip", x, g.floats([]float32{low}), g.floats([]float32{high}))
}

// affine returns scale·x + shift.
func (g *graph) affine(x string, scale, shift float32) string {
	if scale != 1 {
		x = g.op("Mul", x, g.floats([]float32{scale}))
	}
	if shift != 0 {
		x = g.op("Add", x, g.floats([]float32{shift}))
	}
	return x
}

// slice returns count entries along an axis, from first on.
func (g *graph) slice(x string, axis, first, count int) string {
	return g.op("Slice", x, g.shape(first), g.shape(first+count), g.shape(axis))
}

func (g *graph) concat(axis int, parts ...string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return g.node("Concat", parts, integer("axis", axis))
}

// model returns the ModelProto whose output is result, as one row.
func (g *graph) model(inputShape []int, result string, outputs int) []byte {
	g.namedNode(outputName, "Reshape", []string{result, g.shape(1, outputs)})
	// GraphProto: node, name, initializer, input, output.
	body := message{}.nested(1, g.nodes...).text(2, outputName).nested(5, g.constants...).
		nested(11, valueInfo(inputName, inputShape...)).nested(12, valueInfo(outputName, 1, outputs))
	// ModelProto: ir_version, producer_name, graph, opset_import{version}.
	return message{}.number(1, irVersion).text(2, "basin").nested(7, body).nested(8, message{}.number(2, opset))
}
