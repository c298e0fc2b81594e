package graph

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers of TensorProto, and values of its data type, from onnx.proto.
const (
	tensorDims, tensorElement, tensorName, tensorRaw, tensorLocation = 1, 2, 8, 9, 14
	tensorFloats, tensorInt32s, tensorInt64s, tensorDoubles          = 4, 5, 7, 10

	float32Element, int32Element, int64Element, boolElement, float64Element = 1, 6, 7, 9, 11
	uint8Element, int8Element, float16Element, bfloat16Element              = 2, 3, 10, 16
)

// element says how the elements of a type are stored: as raw bytes, or as a list in a field.
type element struct {
	kind  Kind
	bytes int
	list  protowire.Number
}

var elementTypes = map[uint64]element{
	float32Element: {Float, 4, tensorFloats},
	float64Element: {Float, 8, tensorDoubles},
	int32Element:   {Int, 4, tensorInt32s},
	int64Element:   {Int, 8, tensorInt64s},
	boolElement:    {Bool, 1, tensorInt32s},

	uint8Element:    {Float, 1, tensorInt32s},
	int8Element:     {Float, 1, tensorInt32s},
	float16Element:  {Float, 2, tensorInt32s},
	bfloat16Element: {Float, 2, tensorInt32s},
}

// KindOf returns the kind that stands for an ONNX data type.
func KindOf(dataType int) (Kind, error) {
	e, ok := elementTypes[uint64(dataType)]
	if !ok {
		return 0, fmt.Errorf("the type %s", elementName(uint64(dataType)))
	}
	return e.kind, nil
}

func elementName(dataType uint64) string {
	names := []string{"non-tensor", "float32", "uint8", "int8", "uint16", "int16", "int32", "int64", "string", "bool",
		"float16", "float64", "uint32", "uint64", "complex64", "complex128", "bfloat16"}
	if dataType < uint64(len(names)) {
		return names[dataType]
	}
	return fmt.Sprintf("number %d", dataType)
}

// constant records a constant's kind and shape, and returns the graph's field from which onnx-go fills in its data.
func (s *screen) constant(name string, message []byte) []byte {
	if s.graph.Constants[name] != nil {
		s.fail("it defines the constant %q twice", name)
	}
	t, data := s.tensor(fmt.Sprintf("constant %q", name), message)
	if t != nil {
		s.graph.Constants[name] = t
	}
	if data == nil {
		return nil
	}
	return appendBytes(nil, graphInitializer, appendBytes(data, tensorName, []byte(name)))
}

// tensor checks a tensor's data against its shape. It returns the tensor without its elements, or nil if it is not
// supported, and unless it is empty a flat tensor for onnx-go.
func (s *screen) tensor(where string, message []byte) (*Tensor, []byte) {
	dataType := s.find(message, tensorElement).value
	e, ok := elementTypes[dataType]
	if !ok {
		s.problem(where, "a constant of type %s", elementName(dataType))
		return nil, nil
	}
	if s.find(message, tensorLocation).value != 0 {
		s.problem(where, "weights kept in another file; `basin train --model` writes the two as one")
		return nil, nil
	}
	t := &Tensor{Kind: e.kind, Bytes: BytesOf(int(dataType)), Shape: s.dimensions(message)}
	size, err := Size(t.Shape)
	if err != nil {
		s.fail("%s has %w", where, err)
	}
	data, count := s.data(message, e)
	if count != size {
		s.fail("%s has the shape %v, but data for another number of elements", where, t.Shape)
	}
	if size == 0 || s.err != nil {
		return t, nil
	}
	if dataType == boolElement {
		dataType = int32Element
	} else if toFloat := widenings[dataType]; toFloat != nil {
		data, dataType = s.widen(data, e, toFloat), float32Element
	}
	return t, appendVarint(appendVarint(data, tensorDims, uint64(size)), tensorElement, dataType)
}

func (s *screen) dimensions(message []byte) (shape []int) {
	for f := range s.fields(message) {
		if f.number != tensorDims || len(shape) > MaxRank {
			continue
		}
		if f.kind == protowire.VarintType {
			shape = append(shape, int(f.value))
		}
		for len(f.body) > 0 && len(shape) <= MaxRank {
			n, size := protowire.ConsumeVarint(f.body)
			if size < 0 {
				return []int{-1}
			}
			shape, f.body = append(shape, int(n)), f.body[size:]
		}
	}
	return shape
}

// data returns the fields that hold a tensor's elements, and how many those are, or -1 for a fraction.
func (s *screen) data(message []byte, e element) (data []byte, count int) {
	if raw := s.find(message, tensorRaw).body; len(raw) > 0 {
		switch {
		case len(raw)%e.bytes != 0:
			return nil, -1
		case e.kind == Bool:
			return appendBytes(nil, tensorInt32s, raw), len(raw) // the bytes 0 and 1 are varints too
		}
		return appendBytes(nil, tensorRaw, raw), len(raw) / e.bytes
	}
	for f := range s.fields(message) {
		if f.number != e.list {
			continue
		}
		data = append(data, f.whole...)
		switch {
		case f.kind != protowire.BytesType:
			count++
		case e.list == tensorFloats || e.list == tensorDoubles:
			count += len(f.body) / e.bytes
		default:
			for _, b := range f.body {
				count += int(^b >> 7) // the last byte of a varint
			}
		}
	}
	return data, count
}
