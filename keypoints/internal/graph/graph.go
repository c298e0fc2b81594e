// Package graph decodes an ONNX file into a plain list of nodes, through onnx-go.
package graph

import (
	"fmt"
	"math"

	"github.com/basin-control/basin/internal/onnxfile"
)

// Limits on a model. Past them it is refused before memory is spent on it.
const (
	MaxModelBytes = onnxfile.MaxSize
	MaxElements   = 1 << 26 // of one tensor
	MaxRank       = 8
	maxEntries    = 1 << 15 // nodes, initializers, inputs and outputs together
	maxOperands   = 1 << 10 // inputs, outputs and attributes of one node together
	maxNesting    = 4       // of If
	maxEdges      = 1 << 18 // the operands of all nodes
)

// Kind is the type of a tensor's elements.
type Kind int

// The kinds. Floats of every width, and 8-bit integers, are held as Float; 32-bit integers are widened to Int.
const (
	Float Kind = iota
	Int
	Bool
)

// Bytes says which 8-bit integers a Float tensor stands for, if any.
type Bytes int

// The values of Bytes.
const (
	NotBytes Bytes = iota
	Unsigned
	Signed
	// Indices are wider integers that depend on the input. No file names this type; the compiler gives it.
	Indices
)

// BytesOf returns that of an ONNX data type.
func BytesOf(dataType int) Bytes {
	return map[int]Bytes{uint8Element: Unsigned, int8Element: Signed}[dataType]
}

// Range returns the least and the greatest value.
func (b Bytes) Range() (low, high float32) {
	if b == Signed {
		return math.MinInt8, math.MaxInt8
	}
	return 0, math.MaxUint8
}

// Tensor is a constant. Int and Bool tensors use Ints.
type Tensor struct {
	Kind   Kind
	Bytes  Bytes
	Shape  []int
	Floats []float32
	Ints   []int64
}

// Attribute is a node's attribute. A single number is a list of one.
type Attribute struct {
	Floats []float32
	Ints   []int64
	Text   string
}

// Node is one operator. An input or output that is left out has the empty name.
type Node struct {
	Name, Op        string // Op carries its domain, unless that is the standard one
	Inputs, Outputs []string
	Attributes      map[string]Attribute
	// Guards is empty but in a branch of an If, whose nodes stand in its place. The node counts only if all of them hold.
	Guards []Guard
}

// Guard is the condition that the boolean with this name has this value.
type Guard struct {
	Condition string
	Value     bool
}

// String names the node for an error message.
func (n Node) String() string {
	name := n.Name
	if name == "" && len(n.Outputs) > 0 {
		name = n.Outputs[0]
	}
	return fmt.Sprintf("node %q", name)
}

// Input is a tensor that the caller supplies, as float32. A dynamic batch size is 1.
type Input struct {
	Name  string
	Bytes Bytes
	Shape []int
}

// Problem is something that a model asks for and cannot have.
type Problem struct{ What, Where string }

// Graph is a model, with its nodes in the order of the file.
type Graph struct {
	Opset     int
	Inputs    []Input
	Outputs   []string
	Constants map[string]*Tensor
	Nodes     []Node
	// Problems lists what could not be decoded. The inputs and constants concerned are missing above.
	Problems []Problem
}

// Size returns the number of elements of a shape, or an error if it is no shape or is past the limits.
func Size(shape []int) (int, error) {
	if len(shape) > MaxRank {
		return 0, fmt.Errorf("%d dimensions, above the limit of %d", len(shape), MaxRank)
	}
	size, bound := 1, int64(1)
	for _, n := range shape {
		if n < 0 {
			return 0, fmt.Errorf("the shape %v, which has a negative dimension", shape)
		}
		if n > MaxElements || bound*int64(n) > MaxElements {
			return 0, fmt.Errorf("the shape %v, above the limit of %d elements", shape, MaxElements)
		}
		size, bound = size*n, bound*int64(max(n, 1))
	}
	return size, nil
}
