package graph

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
)

// node returns the graph's fields for a node: the node itself, or an initializer in place of a Constant.
func (s *screen) node(message []byte) []byte {
	node := Node{Guards: s.guards}
	var safe, domain []byte
	var attributes [][]byte
	operands := 0
	for f := range s.fields(message) {
		switch f.number {
		case nodeName:
			node.Name = string(f.body)
		case nodeOp:
			node.Op = string(f.body)
		case nodeDomain:
			domain = f.body
		case nodeAttribute:
			attributes = append(attributes, f.body)
		case nodeOutput:
			node.Outputs = append(node.Outputs, string(f.body))
		case nodeInput:
			safe = appendBytes(safe, nodeInput, f.body)
		}
		if operands, s.edges = operands+1, s.edges+1; operands > maxOperands || s.edges > maxEdges {
			s.fail("it has more than %d operands in one node, or %d in all", maxOperands, maxEdges)
		}
	}
	if !standard(domain) {
		node.Op = string(domain) + "." + node.Op
	}
	if len(node.Outputs) == 0 {
		s.fail("%v has no output", node)
		return nil
	}
	if node.Op == "Constant" && len(attributes) == 1 && string(s.find(attributes[0], attributeName).body) == "value" {
		return s.constant(node.Outputs[0], s.find(attributes[0], attributeTensor).body)
	}
	if node.Op == "If" && len(attributes) == 2 {
		return s.branches(node, string(s.find(message, nodeInput).body), attributes)
	}
	for _, attribute := range attributes {
		safe = append(safe, s.attribute(node, attribute)...)
	}
	s.graph.Nodes = append(s.graph.Nodes, node)
	// One output is enough for onnx-go, which goes over every operand once for each.
	return appendBytes(nil, graphNode, appendBytes(safe, nodeOutput, []byte(node.Outputs[0])))
}

// branches returns the fields for both branches of an If. PyTorch exports one where a shape decides, as in a squeeze.
func (s *screen) branches(node Node, condition string, attributes [][]byte) (safe []byte) {
	if len(node.Guards) == maxNesting {
		s.fail("it nests If more than %d deep", maxNesting)
		return nil
	}
	for _, attribute := range attributes {
		taken := string(s.find(attribute, attributeName).body) == "then_branch"
		s.guards = append(slices.Clone(node.Guards), Guard{condition, taken})
		body, results := s.body(s.find(attribute, attributeGraph).body)
		safe = append(safe, body...)
		for i, result := range results[:min(len(results), len(node.Outputs))] {
			identity := appendBytes(appendBytes(nil, nodeOp, []byte("Identity")), nodeInput, []byte(result))
			safe = append(safe, s.node(appendBytes(identity, nodeOutput, []byte(node.Outputs[i])))...)
		}
	}
	s.guards = node.Guards
	return safe
}

// attribute returns a node's field for an attribute, or nothing.
func (s *screen) attribute(node Node, message []byte) []byte {
	name, kind := s.find(message, attributeName).body, s.find(message, attributeType).value
	safe := appendVarint(appendBytes(nil, attributeName, name), attributeType, kind)
	switch kind {
	case floatType, intType, textType, floatsType, intsType:
		for f := range s.fields(message) {
			if slices.Contains([]protowire.Number{attributeFloat, attributeInt, attributeText, attributeFloats, attributeInts}, f.number) {
				safe = append(safe, f.whole...)
			}
		}
	case tensorType:
		_, data := s.tensor(node.String(), s.find(message, attributeTensor).body)
		if data == nil {
			return nil
		}
		safe = appendBytes(safe, attributeTensor, data)
	default:
		s.problem(node.String(), "%s: the attribute %q, which is not a number, a text or a list of numbers", node.Op, name)
		return nil
	}
	return appendBytes(nil, nodeAttribute, safe)
}
