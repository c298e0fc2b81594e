package compile

import (
	"slices"

	"github.com/basin-control/basin/keypoints/internal/graph"
)

// node is a node being lowered.
type node struct {
	*compiler
	graph.Node
	operands    []*value // nil for one that is left out
	moreResults []*value
}

// optional returns an operand, or nil if it is left out.
func (n *node) optional(i int) *value {
	if i >= len(n.operands) {
		return nil
	}
	return n.operands[i]
}

func (n *node) operand(i int) *value {
	require(n.optional(i) != nil, "a missing operand %d", i+1)
	return n.operands[i]
}

// fixed returns an operand that must be known at load, and of floats or of integers as kind says.
func (n *node) fixed(i int, kind graph.Kind, role string) *value {
	v := n.operand(i)
	require(v.constant, "%s that depend on the input", role)
	require(v.kind == kind, "%s of the wrong type", role)
	return v
}

// fixedScalar returns the one float of an operand, or fallback if the operand is left out.
func (n *node) fixedScalar(i int, role string, fallback float32) float32 {
	if n.optional(i) == nil {
		return fallback
	}
	v := n.fixed(i, graph.Float, role)
	require(v.size() == 1, "%s of shape %v", role, v.shape)
	return v.floats[0]
}

// list returns the integers that newer opsets give as an operand and older ones as an attribute, or nil if neither is there.
func (n *node) list(i int, name string) []int {
	if n.optional(i) == nil {
		return n.ints(name)
	}
	v := n.fixed(i, graph.Int, name)
	require(v.size() <= maxList, "%d %s", v.size(), name)
	return toInts(v.ints)
}

// maxList bounds a list of axes, sizes or the like.
const maxList = 1 << 10

// farthest stands for any larger integer. It is past every limit, and sums and products of two cannot overflow.
const farthest = 1 << 30

func toInts(list []int64) []int {
	ints := make([]int, len(list))
	for i, v := range list {
		ints[i] = int(min(max(v, -farthest), farthest))
	}
	return ints
}

func (n *node) has(name string) bool {
	_, ok := n.Attributes[name]
	return ok
}

// ints returns a list attribute, or nil.
func (n *node) ints(name string) []int {
	if !n.has(name) {
		return nil
	}
	a := n.Attributes[name]
	require(a.Floats == nil && a.Text == "" && len(a.Ints) <= maxList, "a %q that is not a short list of integers", name)
	return toInts(a.Ints)
}

func (n *node) integer(name string, fallback int) int {
	if !n.has(name) {
		return fallback
	}
	list := n.ints(name)
	require(len(list) == 1, "a %q that is not one integer", name)
	return list[0]
}

func (n *node) flag(name string) bool { return n.integer(name, 0) != 0 }

func (n *node) float(name string, fallback float32) float32 {
	if !n.has(name) {
		return fallback
	}
	list := n.Attributes[name].Floats
	require(len(list) == 1, "a %q that is not one float", name)
	return list[0]
}

func (n *node) text(name, fallback string) string {
	if !n.has(name) {
		return fallback
	}
	return n.Attributes[name].Text
}

// resolveAxes resolves a list of distinct axes; nil stands for all.
func resolveAxes(list []int, rank int) []int {
	axes := make([]int, 0, rank)
	for _, axis := range list {
		axis = resolveAxis(axis, rank)
		require(!slices.Contains(axes, axis), "the axis %d twice", axis)
		axes = append(axes, axis)
	}
	for axis := 0; list == nil && axis < rank; axis++ {
		axes = append(axes, axis)
	}
	return axes
}
