// Package compile turns a decoded graph into a fixed list of kernel calls over one arena.
//
// Nodes are lowered in the order of the file. Every shape is known by then, so a node whose operands are all constant
// is run at once, and that folds the shape arithmetic away. The rest become steps, which later nodes may fuse into.
package compile

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
)

// newestOpset is the last whose meaning the operators are known to follow.
const newestOpset = 23

// ErrInternal marks a failure of the compiler itself, as opposed to a refusal of the model.
var ErrInternal = errors.New("internal error; please report it with the model")

// Program is a compiled graph. It serves one goroutine at a time.
type Program struct {
	// Run reads the Inputs, and leaves them as they are. Outputs hold its results.
	Inputs, Outputs []Buffer
	// MultiplyAdds counts those of the convolutions and matrix products, by their definitions.
	MultiplyAdds int
	Steps        []Step
}

// Buffer is an input or output of a program.
type Buffer struct {
	Shape []int
	Data  []float32
}

// Step is one fused operation.
type Step struct {
	Label        string
	MultiplyAdds int
	run          func(scratch []float32)
	scratch      []float32
}

// Run runs the step alone.
func (s *Step) Run() { s.run(s.scratch) }

// Run computes the outputs from the inputs, without allocating.
func (p *Program) Run() {
	for i := range p.Steps {
		p.Steps[i].Run()
	}
}

type compiler struct {
	opset    int
	values   map[string]*value // nil for one that a refused node should have made
	readers  map[string]int    // of each value's elements
	varying  map[string]bool   // the values that depend on the input's elements
	all      []*value
	steps    []*step
	problems []graph.Problem
	budget   budget
}

// Compile compiles a graph. If anything in it is not supported, the error lists everything that is not.
func Compile(g *graph.Graph) (p *Program, err error) {
	defer func() {
		if r := recover(); r != nil {
			p, err = nil, fmt.Errorf("%w: %v", ErrInternal, r)
		}
	}()
	c := &compiler{opset: g.Opset, values: map[string]*value{}, readers: countReaders(g), varying: findVarying(g), problems: slices.Clone(g.Problems)}
	if g.Opset < 1 || g.Opset > newestOpset {
		c.problem("the model", fmt.Sprintf("opset %d; export with an opset_version from 11 to %d", g.Opset, newestOpset))
	}
	var inputs, outputs []*value
	c.attempt("the model", "", func() {
		for _, name := range slices.Sorted(maps.Keys(g.Constants)) {
			c.define(name, c.constant(*g.Constants[name]))
		}
		for _, input := range g.Inputs {
			inputs = append(inputs, c.variable(input.Shape))
			inputs[len(inputs)-1].bytes = input.Bytes
			c.define(input.Name, inputs[len(inputs)-1])
		}
	})
	for _, n := range g.Nodes {
		c.lower(n)
	}
	for _, name := range g.Outputs {
		c.attempt(fmt.Sprintf("output %q", name), "", func() {
			if v := c.lookUp(name); v != nil {
				require(v.kind == graph.Float && v.bytes != graph.Indices, "an output of integers or booleans")
				c.budget.spendFloats(v.size()) // the caller's copy
				outputs = append(outputs, v)
			}
		})
	}
	if len(c.problems) > 0 {
		return nil, errors.New(describe(c.problems))
	}
	return c.link(inputs, outputs), nil
}

func (c *compiler) define(name string, v *value) {
	_, taken := c.values[name]
	require(!taken, "a second definition of %q", name)
	v.readers = c.readers[name]
	c.values[name] = v
}

// lookUp returns a value, or nil if it is missing because of a problem that is already listed.
func (c *compiler) lookUp(name string) *value {
	v := c.values[name]
	require(v != nil || len(c.problems) > 0, "a use of %q, which nothing before it defines", name)
	return v
}

// lower compiles one node, unless it is in a branch that is not taken.
func (c *compiler) lower(source graph.Node) {
	if !c.taken(source) {
		return
	}
	if faults := c.check(source); len(faults) > 0 {
		for _, fault := range faults {
			c.problem(source.String(), fault)
		}
		return
	}
	c.attempt(source.String(), source.Op+": ", func() {
		n := &node{compiler: c, Node: source}
		for _, name := range source.Inputs {
			var v *value
			if name != "" {
				if v = c.lookUp(name); v == nil {
					return
				}
			}
			n.operands = append(n.operands, v)
		}
		bytes := n.resultBytes()
		results := append([]*value{operators[source.Op].lower(n)}, n.moreResults...)
		for i, v := range results {
			if source.Outputs[i] == "" {
				continue
			}
			own := max(bytes, v.bytes)
			if slices.Contains(n.operands, v) {
				v = c.view(v, v.shape) // a name of its own, with its own readers
			}
			v.bytes = own
			c.define(source.Outputs[i], v)
		}
	})
}

// link drops the steps that no output needs, gives every value its place in the arena, and binds the steps.
func (c *compiler) link(inputs, outputs []*value) *Program {
	steps := liveSteps(c.steps, outputs)
	scratchSize := 0
	for _, s := range steps {
		s.finish()
		scratchSize = max(scratchSize, s.scratch)
	}
	size := placeValues(steps, inputs, outputs)
	arena := kernels.Alloc(size + scratchSize)
	for _, v := range c.all {
		if home, offset := v.home(); home.placed {
			v.floats = arena[home.offset+offset:][:v.size()]
		}
	}
	p := &Program{Inputs: buffers(inputs), Outputs: buffers(outputs)}
	for _, s := range steps {
		p.Steps = append(p.Steps, Step{Label: s.label, MultiplyAdds: s.multiplyAdds, run: s.run, scratch: arena[size:]})
		p.MultiplyAdds += s.multiplyAdds
	}
	return p
}

func buffers(values []*value) []Buffer {
	list := make([]Buffer, len(values))
	for i, v := range values {
		list[i] = Buffer{v.shape, v.floats}
	}
	return list
}
