package compile

import (
	"fmt"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// value is a tensor of known shape: a constant of any kind, or floats that a run computes.
type value struct {
	kind     graph.Kind
	bytes    graph.Bytes
	shape    []int
	constant bool
	floats   []float32 // of a variable: set when the program is linked
	ints     []int64
	readers  int // nodes and outputs that use its elements; 0 until it has a name

	// A variable lies at offset within another, or else at offset in the arena once it is placed.
	within *value
	offset int
	placed bool

	// What made it, where a later node can use that.
	conv       *convolution
	applied    *application
	transposed *value // it is this with the last two axes exchanged
}

func (v *value) size() int { return int(product(v.shape)) }
func (v *value) rank() int { return len(v.shape) }

// home returns the value that owns v's memory, and v's offset in it.
func (v *value) home() (home *value, offset int) {
	for ; v.within != nil; v = v.within {
		offset += v.offset
	}
	return v, offset
}

// axis resolves an axis that may count from the end.
func (v *value) axis(axis int) int { return resolveAxis(axis, v.rank()) }

func resolveAxis(axis, rank int) int {
	require(axis >= -rank && axis < rank, "axis %d of a tensor with %d dimensions", axis, rank)
	return (axis + rank) % rank
}

// around splits the shape into the sizes before, of and after the axes [from, to).
func (v *value) around(from, to int) (outer, n, inner int) {
	return int(product(v.shape[:from])), int(product(v.shape[from:to])), int(product(v.shape[to:]))
}

// resized returns the shape with one dimension changed.
func (v *value) resized(axis, n int) []int {
	shape := slices.Clone(v.shape)
	shape[axis] = n
	return shape
}

func checkedSize(shape []int) int {
	size, err := graph.Size(shape)
	require(err == nil, "a tensor with %v", err)
	return size
}

func (c *compiler) variable(shape []int) *value {
	c.budget.spendFloats(checkedSize(shape))
	v := &value{shape: shape}
	c.all = append(c.all, v)
	return v
}

// zeros returns a new constant.
func (c *compiler) zeros(kind graph.Kind, shape ...int) *value {
	size := checkedSize(shape)
	v := &value{kind: kind, shape: shape, constant: true}
	if kind == graph.Float {
		c.budget.spendFloats(size)
		v.floats = kernels.Alloc(size)
	} else {
		c.budget.spendFloats(2, size)
		v.ints = make([]int64, size)
	}
	return v
}

func (c *compiler) constant(t graph.Tensor) *value {
	v := c.zeros(t.Kind, t.Shape...)
	require(len(t.Floats) == len(v.floats) && len(t.Ints) == len(v.ints), "a constant whose data does not fit its shape")
	v.bytes = t.Bytes
	copy(v.floats, t.Floats)
	copy(v.ints, t.Ints)
	return v
}

func (c *compiler) scalar(x float32) *value { return c.constant(graph.Tensor{Floats: []float32{x}}) }

// view returns the elements of v under another shape.
func (c *compiler) view(v *value, shape []int) *value {
	require(checkedSize(shape) == v.size(), "the shape %v for a tensor of shape %v", shape, v.shape)
	if v.constant {
		return &value{kind: v.kind, shape: shape, constant: true, floats: v.floats, ints: v.ints}
	}
	view := &value{shape: shape, within: v}
	c.all = append(c.all, view)
	return view
}

// step computes one value, or a part of one.
type step struct {
	label        string
	inputs       []*value
	output       *value
	inPlace      bool // output may take the memory of an input of its size
	multiplyAdds int
	scratch      int
	run          func(scratch []float32)
	plan         func() // if not nil, sets run and scratch once nothing more can be fused
}

func (s *step) finish() {
	if s.plan != nil {
		s.plan()
	}
}

// emit adds a step that does about this many operations for each output, and returns its output, of this shape. The
// step is run at once if its inputs are constant. It reads the floats of its inputs and output only when it runs.
func (n *node) emit(s *step, shape []int, work int) *value {
	folded := true
	for _, input := range s.inputs {
		require(input.kind == graph.Float, "an operand of integers or booleans")
		folded = folded && input.constant
	}
	size := checkedSize(shape)
	n.budget.spendWork(folded, product([]int{size, max(work, 1)}))
	if size == 0 {
		return n.zeros(graph.Float, shape...)
	}
	require(!slices.ContainsFunc(s.inputs, func(v *value) bool { return v.size() == 0 }), "an empty operand")
	if folded {
		s.output = n.zeros(graph.Float, shape...)
		s.finish()
		s.run(kernels.Alloc(s.scratch))
		return s.output
	}
	s.label, s.output = fmt.Sprintf("%s %v", n.Op, shape), n.variable(shape)
	n.steps = append(n.steps, s)
	return s.output
}
