// Package graph decodes an ONNX file into a plain list of nodes, through onnx-go.
package graph

import "fmt"

// Limits on a model. Past them it is refused before memory is spent on it.
const (
	MaxModelBytes = 256 << 20
	MaxElements   = 1 << 26 // of one tensor
	MaxRank       = 8
	maxEntries    = 1 << 15 // nodes, initializers, inputs and outputs together
	maxOperands   = 1 << 10 // inputs, outputs and attributes of one node together
	maxNesting    = 4       // of If
	maxEdges      = 1 << 18 // the operands of all nodes
)

// Kind is the type of a tensor's elements.
type Kind int

// The kinds. Constants of 64-bit floats are rounded to Float, and those of 32-bit integers widened to Int.
const (
	Float Kind = iota
	Int
	Bool
)

// Tensor is a constant. Int and Bool tensors use Ints.
type Tensor struct {
	Kind   Kind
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

// Input is a float32 tensor that the caller supplies. A dynamic batch size is 1.
type Input struct {
	Name  string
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
