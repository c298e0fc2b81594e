package graph

import (
	"errors"
	"fmt"
	"iter"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers, from onnx.proto.
const (
	modelGraph, modelOpset                                         = 7, 8
	opsetDomain, opsetVersion                                      = 1, 2
	graphNode, graphInitializer, graphInput, graphOutput           = 1, 5, 11, 12
	graphSparseInitializer                                         = 15
	nodeInput, nodeOutput, nodeName, nodeOp, nodeAttribute         = 1, 2, 3, 4, 5
	nodeDomain                                                     = 7
	attributeName, attributeTensor, attributeType                  = 1, 5, 20
	valueName, valueType, typeTensor, typeElement, typeShape       = 1, 2, 1, 1, 2
	shapeDimension, dimensionValue                                 = 1, 1
	attributeFloat, attributeInt, attributeText                    = 2, 3, 4
	attributeGraph, attributeFloats, attributeInts                 = 6, 7, 8
	floatType, intType, textType, tensorType, floatsType, intsType = 1, 2, 3, 4, 6, 7 // values of attributeType
)

// screen goes over the file before onnx-go does, and hands it only what it decodes rightly and safely.
//
// onnx-go allocates whatever shape a file declares, recurses without limit, stops at the first thing it does not know,
// misreads booleans and empty tensors, and drops the opset, the operators' domains and dynamic dimensions. The screen
// checks the sizes, and records the rest in the graph.
type screen struct {
	graph          *Graph
	entries, edges int
	guards         []Guard // of the branches being screened
	err            error
}

// field is one field of a protobuf message.
type field struct {
	number protowire.Number
	kind   protowire.Type
	value  uint64 // of a varint
	body   []byte // of a length-delimited field
	whole  []byte
}

func (s *screen) fail(format string, args ...any) {
	if s.err == nil {
		s.err = fmt.Errorf(format, args...)
	}
}

func (s *screen) problem(where, format string, args ...any) {
	s.graph.Problems = append(s.graph.Problems, Problem{fmt.Sprintf(format, args...), where})
}

// fields yields the fields of a message, until the first error.
func (s *screen) fields(message []byte) iter.Seq[field] {
	return func(yield func(field) bool) {
		for len(message) > 0 && s.err == nil {
			number, kind, tag := protowire.ConsumeTag(message)
			f, size := field{number: number, kind: kind}, -1
			switch {
			case tag < 0 || kind == protowire.StartGroupType:
			case kind == protowire.VarintType:
				f.value, size = protowire.ConsumeVarint(message[tag:])
			case kind == protowire.BytesType:
				f.body, size = protowire.ConsumeBytes(message[tag:])
			default:
				size = protowire.ConsumeFieldValue(number, kind, message[tag:])
			}
			if size < 0 {
				s.err = errors.New("the file is cut short, damaged or of another format")
				return
			}
			f.whole, message = message[:tag+size], message[tag+size:]
			if !yield(f) {
				return
			}
		}
	}
}

// find returns the last field with this number, or the zero field.
func (s *screen) find(message []byte, number protowire.Number) (found field) {
	for f := range s.fields(message) {
		if f.number == number {
			found = f
		}
	}
	return found
}

func appendBytes(message []byte, number protowire.Number, body []byte) []byte {
	return protowire.AppendBytes(protowire.AppendTag(message, number, protowire.BytesType), body)
}

func appendVarint(message []byte, number protowire.Number, value uint64) []byte {
	return protowire.AppendVarint(protowire.AppendTag(message, number, protowire.VarintType), value)
}

func standard(domain []byte) bool { return len(domain) == 0 || string(domain) == "ai.onnx" }

// model returns the model that onnx-go is to decode.
func (s *screen) model(model []byte) []byte {
	var body []byte
	for f := range s.fields(model) {
		switch {
		case f.number == modelGraph:
			body = append(body, f.body...) // protobuf merges the parts of a message
		case f.number == modelOpset && standard(s.find(f.body, opsetDomain).body):
			s.graph.Opset = int(s.find(f.body, opsetVersion).value)
		}
	}
	if body == nil {
		s.fail("it holds no graph")
	}
	if s.find(model, modelOpset).whole == nil {
		s.fail("it names no opset, as if it were cut short")
	}
	safe, outputs := s.body(body)
	for _, name := range outputs {
		safe = appendBytes(safe, graphOutput, appendBytes(nil, valueName, []byte(name)))
	}
	s.graph.Outputs = outputs
	if len(s.graph.Nodes) == 0 { // onnx-go insists on a node, and a graph of constants has none left
		safe = appendBytes(safe, graphNode, nil)
	}
	return appendBytes(nil, modelGraph, safe)
}

// body returns the fields of a graph or a branch that onnx-go is to decode, and the names of its outputs.
func (s *screen) body(body []byte) (safe []byte, outputs []string) {
	var inputs [][]byte
	initialized := map[string]bool{}
	for f := range s.fields(body) {
		switch f.number {
		case graphNode:
			safe = append(safe, s.node(f.body)...)
		case graphInitializer:
			name := string(s.find(f.body, tensorName).body)
			initialized[name] = true
			safe = append(safe, s.constant(name, f.body)...)
		case graphInput:
			inputs = append(inputs, f.body)
		case graphOutput:
			outputs = append(outputs, string(s.find(f.body, valueName).body))
		case graphSparseInitializer:
			s.problem("the graph", "sparse initializers")
		default:
			continue
		}
		if s.entries++; s.entries > maxEntries {
			s.fail("it has more than %d nodes, constants, inputs and outputs", maxEntries)
		}
	}
	for _, input := range inputs {
		if name := string(s.find(input, valueName).body); !initialized[name] {
			s.input(name, s.find(s.find(input, valueType).body, typeTensor).body)
		}
	}
	return safe, outputs
}

func (s *screen) input(name string, tensorType []byte) {
	where := fmt.Sprintf("input %q", name)
	element := s.find(tensorType, typeElement).value
	if !slices.Contains([]uint64{float32Element, float16Element, uint8Element, int8Element}, element) {
		s.problem(where, "an input of type %s; float32, float16, uint8 and int8 are supported", elementName(element))
		return
	}
	declared := s.find(tensorType, typeShape)
	if declared.whole == nil {
		s.problem(where, "an input whose shape is not declared")
		return
	}
	var shape []int
	for f := range s.fields(declared.body) {
		if f.number == shapeDimension && len(shape) <= MaxRank {
			shape = append(shape, max(0, int(s.find(f.body, dimensionValue).value)))
		}
	}
	if len(shape) > 0 {
		shape[0] = max(shape[0], 1)
	}
	if axis := slices.Index(shape, 0); axis >= 0 {
		s.problem(where, "a dynamic or empty axis %d; `basin train --model` sets an image's size from the scene", axis)
	} else if _, err := Size(shape); err != nil {
		s.problem(where, "an input with %v", err)
	} else {
		s.graph.Inputs = append(s.graph.Inputs, Input{name, BytesOf(int(element)), shape})
	}
}
