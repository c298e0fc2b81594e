// Package onnxfile reads, edits and writes ONNX files as protocol buffers. It does not know what operators mean.
package onnxfile

import (
	"errors"

	"google.golang.org/protobuf/encoding/protowire"
)

// Field numbers, from onnx.proto.
const (
	modelVersion, modelGraph, modelMetadata                                               = 1, 7, 14
	graphNode, graphName, graphInitializer, graphInput, graphOutput                       = 1, 2, 5, 11, 12
	nodeInput, nodeOutput, nodeName, nodeOp, nodeAttribute                                = 1, 2, 3, 4, 5
	attributeName, attributeInt, attributeTensor, attributeGraph, attributeInts           = 1, 3, 5, 6, 8
	attributeType, intType, intsType                                                      = 20, 2, 7
	tensorDims, tensorElement, tensorName, tensorRaw, tensorExternal, tensorLocation      = 1, 2, 8, 9, 13, 14
	valueName, valueType, typeTensor, typeElement, typeShape, shapeDimension, dimensionIs = 1, 2, 1, 1, 2, 1, 1
	modelProducer, modelOpset, opsetVersion                                               = 2, 8, 2
	attributeText, textType                                                               = 4, 3
	entryKey, entryValue                                                                  = 1, 2
)

// Types of a tensor's elements.
const (
	Float32, Uint8, Int8, Int64 = 1, 2, 3, 7
)

// deepest bounds the nesting of graphs.
const deepest = 8

var errDamaged = errors.New("not a usable ONNX model: the file is cut short, damaged or of another format; export it again")

// Message is an encoded protocol buffer.
type Message []byte

// Int appends an integer field for each value.
func (m Message) Int(number protowire.Number, values ...int) Message {
	for _, value := range values {
		m = protowire.AppendVarint(protowire.AppendTag(m, number, protowire.VarintType), uint64(value))
	}
	return m
}

// Text appends a string field for each value.
func (m Message) Text(number protowire.Number, values ...string) Message {
	for _, value := range values {
		m = protowire.AppendString(protowire.AppendTag(m, number, protowire.BytesType), value)
	}
	return m
}

// Bytes appends a length-delimited field for each value.
func (m Message) Bytes(number protowire.Number, values ...Message) Message {
	for _, value := range values {
		m = protowire.AppendBytes(protowire.AppendTag(m, number, protowire.BytesType), value)
	}
	return m
}

// Int is an attribute of one integer.
func Int(name string, value int) Message {
	return Message{}.Text(attributeName, name).Int(attributeInt, value).Int(attributeType, intType)
}

// Ints is an attribute of a list of integers.
func Ints(name string, values ...int) Message {
	return Message{}.Text(attributeName, name).Int(attributeInts, values...).Int(attributeType, intsType)
}

// Text is an attribute of a string.
func Text(name, value string) Message {
	return Message{}.Text(attributeName, name).Text(attributeText, value).Int(attributeType, textType)
}

type field struct {
	number      protowire.Number
	value       int     // of a varint
	body, whole Message // the body is that of a length-delimited field
}

// fields yields a message's fields. One that is damaged comes last, with the number 0.
func (m Message) fields(yield func(field) bool) {
	for len(m) > 0 {
		number, kind, size := protowire.ConsumeField(m)
		if size < 0 {
			yield(field{whole: m})
			return
		}
		f := field{number: number, whole: m[:size]}
		if _, _, tag := protowire.ConsumeTag(m); kind == protowire.BytesType {
			f.body, _ = protowire.ConsumeBytes(m[tag:])
		} else if kind == protowire.VarintType {
			value, _ := protowire.ConsumeVarint(m[tag:])
			f.value = int(value)
		}
		if m = m[size:]; !yield(f) {
			return
		}
	}
}

// find returns the last field with a number, or the zero field.
func (m Message) find(number protowire.Number) (found field) {
	for f := range m.fields {
		if f.number == number {
			found = f
		}
	}
	return found
}

func (m Message) text(number protowire.Number) string { return string(m.find(number).body) }

// edit replaces the body of each field that has one of some numbers.
func (m Message) edit(change func(field) Message, numbers ...protowire.Number) (edited Message) {
next:
	for f := range m.fields {
		for _, number := range numbers {
			if f.number == number {
				edited = edited.Bytes(number, change(f))
				continue next
			}
		}
		edited = append(edited, f.whole...)
	}
	return edited
}
