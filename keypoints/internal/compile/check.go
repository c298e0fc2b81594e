package compile

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// This file finds what it can without knowing a shape, so that one unsupported node does not hide those after it.

func readsOnlyShapes(n graph.Node) bool { return n.Op == "Shape" || n.Op == "Size" }

func countReaders(g *graph.Graph) map[string]int {
	readers := map[string]int{}
	for _, n := range g.Nodes {
		for _, name := range n.Inputs {
			if !readsOnlyShapes(n) {
				readers[name]++
			}
		}
	}
	for _, name := range g.Outputs {
		readers[name]++
	}
	return readers
}

func findVarying(g *graph.Graph) map[string]bool {
	varying := map[string]bool{}
	for _, input := range g.Inputs {
		varying[input.Name] = true
	}
	for _, n := range g.Nodes {
		if !readsOnlyShapes(n) && slices.ContainsFunc(n.Inputs, func(name string) bool { return varying[name] }) {
			for _, name := range n.Outputs {
				varying[name] = name != ""
			}
		}
	}
	return varying
}

// taken reports whether a node counts. Under a condition that is not known, the first branch does.
func (c *compiler) taken(n graph.Node) bool {
	for _, guard := range n.Guards {
		condition := c.values[guard.Condition]
		if condition == nil || condition.kind != graph.Bool || condition.size() != 1 {
			c.problem(n.String(), "If: conditions that depend on the input, or are not one boolean")
			return guard.Value
		}
		if guard.Value != (condition.ints[0] != 0) {
			return false
		}
	}
	return true
}

// check lists what a node asks for that its operator does not offer.
func (c *compiler) check(n graph.Node) (faults []string) {
	op, known := operators[n.Op]
	if !known {
		return []string{"the operator " + n.Op}
	}
	fault := func(format string, args ...any) { faults = append(faults, n.Op+": "+fmt.Sprintf(format, args...)) }
	for _, name := range slices.Sorted(maps.Keys(n.Attributes)) {
		text := n.Attributes[name].Text
		if ints := n.Attributes[name].Ints; len(ints) == 1 {
			text = fmt.Sprint(ints[0])
		}
		if choices, known := op.attribute(name); !known {
			fault("the attribute %q", name)
		} else if choices != "" && !slices.Contains(strings.Split(choices, "|"), text) {
			fault("%s = %q", name, text)
		}
	}
	if axes := len(n.Attributes["kernel_shape"].Ints); axes > 2 {
		fault("a window over %d dimensions", axes)
	}
	// Batch normalisation has further outputs only in training, when its first means something else.
	used := func(name string) bool { return name != "" && (c.readers[name] > 0 || n.Op == "BatchNormalization") }
	if n.Op != "Split" && n.Op != "TopK" && slices.ContainsFunc(n.Outputs[1:], used) {
		fault("a second output")
	}
	switch varies := slices.ContainsFunc(n.Inputs[min(op.variables, len(n.Inputs)):], func(name string) bool { return c.varying[name] }); {
	case varies && op.variables == none:
		fault("operands that depend on the input")
	case varies:
		fault("operands after the first that depend on the input")
	}
	return faults
}

// attribute reports whether the operator takes an attribute, and its values if those are limited.
func (op operator) attribute(name string) (choices string, known bool) {
	for entry := range strings.FieldsSeq(op.attributes) {
		if key, choices, _ := strings.Cut(entry, "="); key == name {
			return choices, true
		}
	}
	return "", false
}
