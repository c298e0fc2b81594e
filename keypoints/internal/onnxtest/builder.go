// Package onnxtest makes and finds the ONNX models that the engine's tests and benchmarks run.
package onnxtest

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Message is an encoded protobuf message. The field numbers in this package are those of onnx.proto.
type Message []byte

// Bytes appends a length-delimited field.
func (m Message) Bytes(number protowire.Number, body []byte) Message {
	return protowire.AppendBytes(protowire.AppendTag(m, number, protowire.BytesType), body)
}

// Text appends a string field.
func (m Message) Text(number protowire.Number, text string) Message {
	return m.Bytes(number, []byte(text))
}

// Int appends an integer field for each value.
func (m Message) Int(number protowire.Number, values ...int) Message {
	for _, v := range values {
		m = protowire.AppendVarint(protowire.AppendTag(m, number, protowire.VarintType), uint64(v))
	}
	return m
}

// Int is an attribute of one integer.
func Int(name string, v int) Message { return Message{}.Text(1, name).Int(3, v).Int(20, 2) }

// Ints is an attribute of a list of integers.
func Ints(name string, v ...int) Message { return Message{}.Text(1, name).Int(8, v...).Int(20, 7) }

// Text is an attribute of a string.
func Text(name, v string) Message { return Message{}.Text(1, name).Text(4, v).Int(20, 3) }

// Float is an attribute of one float.
func Float(name string, v float32) Message {
	tag := protowire.AppendTag(Message{}.Text(1, name).Int(20, 1), 2, protowire.Fixed32Type)
	return protowire.AppendFixed32(tag, math.Float32bits(v))
}

// Builder writes a model node by node. Values are known by their names.
type Builder struct {
	Graph   Message
	Results []string // of every node so far
	Rand    *rand.Rand
	names   int
}

// Input is the name of a built model's input.
const Input = "x"

// NewBuilder starts a model with one input, in whose shape −1 is a dynamic dimension.
func NewBuilder(seed uint64, shape ...int) *Builder {
	return &Builder{Graph: Message{}.Text(2, "test").Bytes(11, floatValue(Input, declare(shape))), Rand: rand.New(rand.NewPCG(seed, 0))}
}

// declare returns the field of a tensor's type that gives its shape.
func declare(shape []int) Message {
	var dimensions Message
	for _, n := range shape {
		dimension := Message{}.Int(1, n)
		if n < 0 {
			dimension = Message{}.Text(2, "n")
		}
		dimensions = dimensions.Bytes(1, dimension)
	}
	return Message{}.Bytes(2, dimensions)
}

func floatValue(name string, shape Message) Message {
	return Message{}.Text(1, name).Bytes(2, Message{}.Bytes(1, shape.Int(1, 1)))
}

func (b *Builder) name() string {
	b.names++
	return fmt.Sprintf("v%d", b.names)
}

// Tensor adds an initializer of an ONNX data type, whose raw data need not fit its shape.
func (b *Builder) Tensor(dataType int, raw []byte, shape ...int) string {
	name := b.name()
	b.Graph = b.Graph.Bytes(5, Message{}.Int(1, shape...).Int(2, dataType).Text(8, name).Bytes(9, raw))
	return name
}

// Floats adds a constant.
func (b *Builder) Floats(values []float32, shape ...int) string {
	raw, _ := binary.Append(nil, binary.LittleEndian, values) // it fails only on other types
	return b.Tensor(1, raw, shape...)
}

// Scalar adds a constant float.
func (b *Builder) Scalar(v float32) string { return b.Floats([]float32{v}) }

// Ints adds a constant list of integers.
func (b *Builder) Ints(values ...int) string {
	var raw []byte
	for _, v := range values {
		raw = binary.LittleEndian.AppendUint64(raw, uint64(v))
	}
	return b.Tensor(7, raw, len(values))
}

// RandomInput returns n floats drawn from [0, 1).
func RandomInput(seed uint64, n int) []float32 {
	return uniform(rand.New(rand.NewPCG(seed, 2)), 0, 1, n)
}

func uniform(rng *rand.Rand, low, high float32, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = low + (high-low)*rng.Float32()
	}
	return values
}

// Random adds a constant drawn from [low, high).
func (b *Builder) Random(low, high float32, shape ...int) string {
	size := 1
	for _, n := range shape {
		size *= n
	}
	return b.Floats(uniform(b.Rand, low, high, size), shape...)
}

// Node adds an operator with one output.
func (b *Builder) Node(op string, inputs []string, attributes ...Message) string {
	name := b.name()
	node := Message{}.Text(2, name).Text(3, name).Text(4, op)
	for _, input := range inputs {
		node = node.Text(1, input)
	}
	for _, a := range attributes {
		node = node.Bytes(5, a)
	}
	b.Graph, b.Results = b.Graph.Bytes(1, node), append(b.Results, name)
	return name
}

// Op adds an operator without attributes.
func (b *Builder) Op(op string, inputs ...string) string { return b.Node(op, inputs) }

// Model returns the file so far, with these outputs added to those that it has.
func (b *Builder) Model(opset int, outputs ...string) []byte {
	graph := slices.Clone(b.Graph)
	for _, name := range outputs {
		graph = graph.Bytes(12, floatValue(name, nil))
	}
	return Message{}.Int(1, 8).Bytes(7, graph).Bytes(8, Message{}.Int(2, opset))
}
