// Package onnxtest makes and finds the ONNX models that the engine's tests and benchmarks run.
package onnxtest

import (
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/basin-control/basin/internal/onnxfile"
)

// Message is an encoded protobuf message. The field numbers in this package are those of onnx.proto.
type Message = onnxfile.Message

// Int and Ints are attributes.
var Int, Ints = onnxfile.Int, onnxfile.Ints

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
	return &Builder{Graph: Message{}.Text(2, "test").Bytes(11, floatValue(Input, append([]int{}, shape...))), Rand: rand.New(rand.NewPCG(seed, 0))}
}

func floatValue(name string, shape []int) Message {
	return onnxfile.Value{Name: name, Type: onnxfile.Float32, Shape: shape}.Info()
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
