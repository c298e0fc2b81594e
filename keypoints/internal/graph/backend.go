package graph

import (
	"fmt"

	onnx "github.com/owulveryck/onnx-go"
	gonum "gonum.org/v1/gonum/graph"
	"gonum.org/v1/gonum/graph/simple"
	"gorgonia.org/tensor"

	"github.com/basin-control/basin/internal/onnxfile"
)

// Decode reads an ONNX model. It fails only if the file is damaged or too large; see Graph.Problems for the rest.
func Decode(model []byte) (*Graph, error) {
	if len(model) > MaxModelBytes {
		return nil, fmt.Errorf("the model is larger than the limit of %d MiB; use a smaller network", MaxModelBytes>>20)
	}
	if err := onnxfile.CheckNotPointer(model); err != nil {
		return nil, err
	}
	s := screen{graph: &Graph{Constants: map[string]*Tensor{}}}
	safe := s.model(model)
	if s.err == nil {
		s.err = decodeInto(s.graph, safe)
	}
	if s.err != nil {
		return nil, fmt.Errorf("not a usable ONNX model: %w; export it again", s.err)
	}
	return s.graph, nil
}

func decodeInto(g *Graph, model []byte) (err error) {
	defer func() {
		if r := recover(); r != nil { // onnx-go's tensors report bad data by panicking
			err = fmt.Errorf("%v", r)
		}
	}()
	return onnx.NewModel(&backend{WeightedDirectedGraph: simple.NewWeightedDirectedGraph(0, 0), graph: g}).UnmarshalBinary(model)
}

// backend is our onnx.Backend. It fills in the operands, attributes and constants of a screened graph.
type backend struct {
	*simple.WeightedDirectedGraph
	graph   *Graph
	applied int
	inputs  []string // of the operation being decoded
}

// vertex is a named tensor in onnx-go's graph.
type vertex struct {
	gonum.Node
	graph *Graph
	name  string
	data  tensor.Tensor
}

func (v *vertex) SetName(name string)      { v.name = name }
func (v *vertex) GetName() string          { return v.name }
func (v *vertex) GetTensor() tensor.Tensor { return v.data }

func (v *vertex) SetTensor(t tensor.Tensor) error {
	v.data = t
	constant := v.graph.Constants[v.name]
	constant.Floats, constant.Ints = elements(t.Data())
	return nil
}

func (b *backend) NewNode() gonum.Node {
	return &vertex{Node: b.WeightedDirectedGraph.NewNode(), graph: b.graph}
}

// SetWeightedEdge receives an operand, with its position as the weight. Operands are kept as a list, because a graph
// would merge the two edges of x·x.
func (b *backend) SetWeightedEdge(e gonum.WeightedEdge) {
	b.inputs = append(b.inputs[:int(e.Weight())], e.To().(*vertex).name)
}

func (b *backend) ApplyOperation(op onnx.Operation, _ ...gonum.Node) error {
	if b.applied == len(b.graph.Nodes) {
		return nil // the empty node of a graph of constants
	}
	node := &b.graph.Nodes[b.applied]
	if node.Op != "Constant" { // onnx-go makes up an operand for a node that has none
		node.Inputs = b.inputs
	}
	b.applied, b.inputs = b.applied+1, nil
	node.Attributes = map[string]Attribute{}
	for name, decoded := range op.Attributes {
		var a Attribute
		switch v := decoded.(type) {
		case string:
			a.Text = v
		case tensor.Tensor:
			a.Floats, a.Ints = elements(v.Data())
		default:
			a.Floats, a.Ints = elements(v)
		}
		node.Attributes[name] = a
	}
	return nil
}

// elements converts onnx-go's numbers, which come bare when there is only one.
func elements(data any) ([]float32, []int64) {
	switch v := data.(type) {
	case []float32:
		return v, nil
	case float32:
		return []float32{v}, nil
	case []float64:
		return convert[float32](v), nil
	case float64:
		return []float32{float32(v)}, nil
	case []int64:
		return nil, v
	case int64:
		return nil, []int64{v}
	case []int32:
		return nil, convert[int64](v)
	case int32:
		return nil, []int64{int64(v)}
	}
	return nil, nil
}

func convert[To float32 | int64, From float64 | int32](from []From) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}
