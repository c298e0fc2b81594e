package onnxfile

import (
	"errors"
	"slices"
)

// mostEntries bounds the nodes, constants, inputs and outputs that are parsed. The engine's limit is lower.
const mostEntries = 1 << 17

// Value is an input. In its shape, which is nil if it is not declared, 0 is a dynamic size.
type Value struct {
	Name  string
	Type  int
	Shape []int
}

// Model is a file taken apart.
type Model struct {
	// Inputs leaves out those that only name a constant.
	Inputs  []Value
	Outputs []string

	nodes, constants []Message
	rest             Message // the model's other fields, but for its metadata, which would be untrue of an edited one
}

// Parse checks no more than it needs to take a file apart.
func Parse(data []byte) (*Model, error) {
	m := &Model{}
	var graph Message
	for f := range Message(data).fields {
		switch f.number {
		case 0:
			return nil, errDamaged
		case modelGraph:
			graph = append(graph, f.body...)
		case modelVersion:
			const freeConstants = 4 // the first version in which a constant need not be listed as an input
			m.rest = m.rest.Int(modelVersion, max(f.value, freeConstants))
		case modelMetadata:
		default:
			m.rest = append(m.rest, f.whole...)
		}
	}
	constant := map[string]bool{}
	for f := range graph.fields {
		switch f.number {
		case 0:
			return nil, errDamaged
		case graphNode:
			m.nodes = append(m.nodes, f.body)
		case graphInitializer:
			m.constants, constant[f.body.text(tensorName)] = append(m.constants, f.body), true
		case graphInput:
			m.Inputs = append(m.Inputs, parseValue(f.body))
		case graphOutput:
			m.Outputs = append(m.Outputs, f.body.text(valueName))
		}
		if len(m.nodes)+len(m.constants)+len(m.Inputs)+len(m.Outputs) > mostEntries {
			return nil, errors.New("the model has too many nodes; use a smaller network")
		}
	}
	if m.Outputs == nil {
		return nil, errDamaged
	}
	m.Inputs = slices.DeleteFunc(m.Inputs, func(v Value) bool { return constant[v.Name] })
	return m, nil
}

func parseValue(info Message) Value {
	const longest = 16
	tensor := info.find(valueType).body.find(typeTensor).body
	v := Value{Name: info.text(valueName), Type: tensor.find(typeElement).value}
	for f := range tensor.find(typeShape).body.fields {
		if len(v.Shape) < longest {
			v.Shape = append(v.Shape, max(f.body.find(dimensionIs).value, 0))
		}
	}
	return v
}

// reads calls use with each name that a node reads, in the graphs that it holds too.
func reads(node Message, depth int, use func(name string)) {
	for f := range node.fields {
		if f.number == nodeInput {
			use(string(f.body))
		}
		if f.number != nodeAttribute || depth > deepest {
			continue
		}
		for inner := range f.body.find(attributeGraph).body.fields {
			switch inner.number {
			case graphNode:
				reads(inner.body, depth+1, use)
			case graphOutput:
				use(inner.body.text(valueName))
			}
		}
	}
}
