package onnxfile

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
)

// Graph is a model being built, alone or around another. Its methods return the name of what they add.
type Graph struct {
	inner            *Model
	prefix           string
	input            Value
	nodes, constants []Message
	kept             []string                     // values that stay in the file, whether or not an output needs them
	large            map[[sha256.Size]byte]string // the names of large constants, by content, so that a repeated layer is stored once
}

const largeConstant = 1 << 10 // bytes

// New starts a graph with one input, whose operators are those of opset 13.
func New(input Value) *Graph {
	const opset, version = 13, 7 // the second is that of the file format
	rest := Message{}.Int(modelVersion, version).Text(modelProducer, "basin").Bytes(modelOpset, Message{}.Int(opsetVersion, opset))
	return &Graph{inner: &Model{rest: rest}, input: input, large: map[[sha256.Size]byte]string{}}
}

// Around starts a graph with one input, to hold a model that has one too. It takes that model's opset.
func Around(inner *Model, inputType int, shape ...int) (g *Graph, input string) {
	g = &Graph{inner: inner, prefix: "basin/", large: map[[sha256.Size]byte]string{}}
	for slices.ContainsFunc(inner.nodes, func(node Message) bool { return bytes.Contains(node, []byte(g.prefix)) }) {
		g.prefix += "again/"
	}
	g.input = Value{g.prefix + "image", inputType, shape}
	return g, g.input.Name
}

func (g *Graph) constant(dataType int, raw []byte, shape []int) string {
	name := fmt.Sprintf("%sconstant%d", g.prefix, len(g.constants))
	if len(raw) >= largeConstant {
		content := sha256.Sum256(append(fmt.Append(nil, dataType, shape), raw...))
		if first, ok := g.large[content]; ok {
			return first
		}
		g.large[content] = name
	}
	g.constants = append(g.constants, Message{}.Int(tensorDims, shape...).Int(tensorElement, dataType).Text(tensorName, name).Bytes(tensorRaw, raw))
	return name
}

// Floats adds a constant of float32.
func (g *Graph) Floats(values []float64, shape ...int) string {
	narrow := make([]float32, len(values))
	for i, v := range values {
		narrow[i] = float32(v)
	}
	return g.Float32s(narrow, shape...)
}

// Float32s is Floats for numbers that are narrow already.
func (g *Graph) Float32s(values []float32, shape ...int) string {
	raw, _ := binary.Append(nil, binary.LittleEndian, values) // it fails only on other types
	return g.constant(Float32, raw, shape)
}

// Scalar adds one float.
func (g *Graph) Scalar(value float64) string { return g.Floats([]float64{value}) }

// Ints adds a list of int64.
func (g *Graph) Ints(values ...int) string {
	var raw []byte
	for _, v := range values {
		raw = binary.LittleEndian.AppendUint64(raw, uint64(v))
	}
	return g.constant(Int64, raw, []int{len(values)})
}

func (g *Graph) named(name, op string, inputs []string, attributes ...Message) string {
	g.nodes = append(g.nodes, Message{}.Text(nodeInput, inputs...).Text(nodeOutput, name).Text(nodeOp, op).Bytes(nodeAttribute, attributes...))
	return name
}

// Node adds an operator with one output.
func (g *Graph) Node(op string, inputs []string, attributes ...Message) string {
	return g.named(fmt.Sprintf("%s%s%d", g.prefix, op, len(g.nodes)), op, inputs, attributes...)
}

// Named adds an operator whose output has a given name, by which it can be read even if no output of the model needs it.
func (g *Graph) Named(name, op string, inputs []string, attributes ...Message) string {
	g.kept = append(g.kept, name)
	return g.named(name, op, inputs, attributes...)
}

// Second gives the operator that was added last a second output.
func (g *Graph) Second() string {
	last := &g.nodes[len(g.nodes)-1]
	name := last.text(nodeOutput) + "second"
	*last = last.Text(nodeOutput, name)
	return name
}

// Op adds an operator without attributes.
func (g *Graph) Op(op string, inputs ...string) string { return g.Node(op, inputs) }

// Reshape adds x under another shape.
func (g *Graph) Reshape(x string, shape ...int) string { return g.Op("Reshape", x, g.Ints(shape...)) }

// Cast adds x as another type.
func (g *Graph) Cast(x string, dataType int) string {
	return g.Node("Cast", []string{x}, Int("to", dataType))
}

// Inner adds the inner model, applied to x. Its values keep their names.
func (g *Graph) Inner(x string) {
	g.named(g.inner.Inputs[0].Name, "Identity", []string{x})
	g.nodes, g.constants = append(g.nodes, g.inner.nodes...), append(g.constants, g.inner.constants...)
}

// Apply adds another model of one input and one output, under new names. It may hold no graphs of its own, and its
// operators must mean the same in this graph's opset.
func (g *Graph) Apply(other *Model, x string) string {
	prefix := fmt.Sprintf("%spart%d/", g.prefix, len(g.nodes))
	rename := func(f field) Message { return append([]byte(prefix), f.body...) }
	g.named(prefix+other.Inputs[0].Name, "Identity", []string{x})
	for _, node := range other.nodes {
		g.nodes = append(g.nodes, node.edit(rename, nodeInput, nodeOutput, nodeName))
	}
	for _, constant := range other.constants {
		g.constants = append(g.constants, constant.edit(rename, tensorName))
	}
	return prefix + other.Outputs[0]
}

// File returns the model that gives some float32 values, without what they do not need. Only the first has its shape
// declared, and only if one is given.
func (g *Graph) File(outputs []string, shape ...int) []byte {
	needed := map[string]bool{}
	for _, name := range slices.Concat(outputs, g.kept) {
		needed[name] = true
	}
	var nodes []Message
	for _, node := range slices.Backward(g.nodes) {
		for f := range node.fields {
			if f.number == nodeOutput && len(f.body) > 0 && needed[string(f.body)] {
				nodes = append(nodes, node)
				reads(node, 0, func(name string) { needed[name] = true })
				break
			}
		}
	}
	slices.Reverse(nodes)
	graph := Message{}.Bytes(graphNode, nodes...).Text(graphName, "keypoints")
	for _, constant := range g.constants {
		if needed[constant.text(tensorName)] {
			graph = graph.Bytes(graphInitializer, constant)
		}
	}
	graph = graph.Bytes(graphInput, g.input.Info())
	for _, name := range outputs {
		graph, shape = graph.Bytes(graphOutput, Value{name, Float32, shape}.Info()), nil
	}
	return slices.Clone(g.inner.rest).Bytes(modelGraph, graph)
}

// Info is the value as a ValueInfoProto. A size below 1 is dynamic.
func (v Value) Info() Message {
	tensor := Message{}.Int(typeElement, v.Type)
	if v.Shape != nil {
		var dimensions Message
		for _, size := range v.Shape {
			dimension := Message{}
			if size > 0 {
				dimension = dimension.Int(dimensionIs, size)
			}
			dimensions = dimensions.Bytes(shapeDimension, dimension)
		}
		tensor = tensor.Bytes(typeShape, dimensions)
	}
	return Message{}.Text(valueName, v.Name).Bytes(valueType, Message{}.Bytes(typeTensor, tensor))
}
