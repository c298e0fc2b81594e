package onnxtest

import "math/rand/v2"

// dice draws the operands and attributes of one node.
type dice struct {
	*Builder
	shape []int // of the input
}

func (d dice) between(low, high int) int { return low + d.Rand.IntN(high-low+1) }

func (d dice) list(count, low, high int) (values []int) {
	for range count {
		values = append(values, d.between(low, high))
	}
	return values
}

func (d dice) oneOf(choices ...string) string { return choices[d.Rand.IntN(len(choices))] }

// axes draws distinct axes, some counted from the end.
func (d dice) axes() []int {
	axes := d.Rand.Perm(len(d.shape))[:d.between(1, len(d.shape))]
	for i := range axes {
		axes[i] -= d.between(0, 1) * len(d.shape)
	}
	return axes
}

// Single returns a model of one operator with random but plausible operands and attributes, and the operator's name.
// A few such models are not valid.
func Single(seed uint64) (model []byte, op string) {
	rng := rand.New(rand.NewPCG(seed, 1))
	shape := []int{1 + rng.IntN(2), 2 + 2*rng.IntN(3), 1 + rng.IntN(12), 1 + rng.IntN(20)}
	d := dice{NewBuilder(seed, shape...), shape}
	makers := []func() (string, []string, []Message){d.conv, d.conv, d.pool, d.resize, d.pad, d.slice, d.reduce, d.arithmetic, d.matMul, d.alongAxis}
	op, operands, attributes := makers[int(seed)%len(makers)]()
	return d.Model(19, d.Node(op, operands, attributes...)), op
}

func (d dice) window(kernel []int) []Message {
	attributes := []Message{Ints("kernel_shape", kernel...), Ints("strides", d.list(2, 1, 3)...)}
	if d.between(0, 3) == 0 {
		return append(attributes, Text("auto_pad", d.oneOf("VALID", "SAME_UPPER", "SAME_LOWER")))
	}
	return append(attributes, Ints("pads", d.list(4, 0, min(kernel[0], kernel[1])-1)...), Ints("dilations", d.list(2, 1, 2)...))
}

func (d dice) conv() (string, []string, []Message) {
	groups, kernel, outputs := []int{1, 2, d.shape[1]}[d.between(0, 2)], d.list(2, 1, 5), d.between(1, 5)
	op, weights := "Conv", []int{groups * outputs, d.shape[1] / groups}
	attributes := append(d.window(kernel), Int("group", groups))
	if d.between(0, 1) == 0 {
		op, weights, attributes = "ConvTranspose", []int{d.shape[1], outputs}, append(attributes, Ints("output_padding", d.list(2, 0, 1)...))
	}
	return op, []string{Input, d.Random(-1, 1, append(weights, kernel...)...), d.Random(-1, 1, groups*outputs)}, attributes
}

func (d dice) pool() (string, []string, []Message) {
	attributes := append(d.window(d.list(2, 1, 4)), Int("ceil_mode", d.between(0, 1)))
	if d.between(0, 1) == 0 {
		return "MaxPool", []string{Input}, attributes
	}
	return "AveragePool", []string{Input}, append(attributes, Int("count_include_pad", d.between(0, 1)))
}

func (d dice) resize() (string, []string, []Message) {
	operands := []string{Input, "", "", d.Ints(d.shape[0], d.shape[1], d.between(1, 20), d.between(1, 40))}
	if d.between(0, 1) == 0 {
		operands = []string{Input, "", d.Floats([]float32{1, 1, float32(d.between(1, 12)) / 4, float32(d.between(1, 12)) / 4}, 4)}
	}
	return "Resize", operands, []Message{
		Text("mode", d.oneOf("nearest", "linear", "cubic")), Text("nearest_mode", d.oneOf("floor", "ceil", "round_prefer_floor", "round_prefer_ceil")),
		Text("coordinate_transformation_mode", d.oneOf("half_pixel", "pytorch_half_pixel", "align_corners", "asymmetric")),
	}
}

func (d dice) pad() (string, []string, []Message) {
	axes, mode, low := d.axes(), d.oneOf("constant", "edge", "reflect", "wrap"), 0
	if mode == "constant" {
		low = -1
	}
	return "Pad", []string{Input, d.Ints(d.list(2*len(axes), low, 2)...), d.Scalar(7), d.Ints(axes...)}, []Message{Text("mode", mode)}
}

func (d dice) slice() (string, []string, []Message) {
	axes := d.axes()
	starts, ends, steps := d.list(len(axes), -9, 3), d.list(len(axes), -2, 25), d.list(len(axes), 1, 3)
	if d.between(0, 1) == 0 {
		starts[0], ends[0], steps[0] = ends[0], starts[0], -steps[0]
	}
	return "Slice", []string{Input, d.Ints(starts...), d.Ints(ends...), d.Ints(axes...), d.Ints(steps...)}, nil
}

func (d dice) reduce() (string, []string, []Message) {
	op := "Reduce" + d.oneOf("Sum", "Mean", "Max", "Min", "Prod", "L1", "L2", "SumSquare", "LogSum", "LogSumExp")
	return op, []string{Input, d.Ints(d.axes()...)}, []Message{Int("keepdims", d.between(0, 1))}
}

// broadcastable draws a shape that broadcasts to another.
func (d dice) broadcastable(to []int) (shape []int) {
	for _, n := range to[d.between(0, len(to)):] {
		shape = append(shape, []int{1, n}[d.between(0, 1)])
	}
	return shape
}

func (d dice) arithmetic() (string, []string, []Message) {
	operands := []string{d.Op("Exp", Input), d.Random(1, 2, d.broadcastable(append([]int{3}, d.shape...))...)}
	first := d.between(0, 1)
	return d.oneOf("Add", "Sub", "Mul", "Div", "Max", "Min", "Pow"), []string{operands[first], operands[1-first]}, nil
}

func (d dice) matMul() (string, []string, []Message) {
	batch, rows, columns := d.broadcastable(d.shape[:2]), d.shape[2], d.shape[3]
	transposed := d.Node("Transpose", []string{Input}, Ints("perm", 0, 1, 3, 2))
	return "MatMul", [][]string{
		{Input, d.Random(-1, 1, append(batch, columns, d.between(1, 30))...)}, {d.Random(-1, 1, append(batch, d.between(1, 30), rows)...), Input},
		{Input, transposed}, {transposed, Input}, {Input, d.Random(-1, 1, columns)}, {d.Random(-1, 1, rows), Input},
	}[d.between(0, 5)], nil
}

func (d dice) alongAxis() (string, []string, []Message) {
	axis := []Message{Int("axis", d.axes()[0])}
	switch op := d.oneOf("Softmax", "LogSoftmax", "Concat", "Gather", "Transpose"); op {
	case "Concat":
		return op, []string{Input, d.Op("Exp", Input), Input}, axis
	case "Gather":
		return op, []string{Input, d.Ints(d.list(3, -2, 1)...)}, axis
	case "Transpose":
		return op, []string{Input}, []Message{Ints("perm", d.Rand.Perm(4)...)}
	default:
		return op, []string{Input}, axis
	}
}
