package keypoints

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/keypoints/internal/compile"
	"github.com/basin-control/basin/keypoints/internal/graph"
	"github.com/basin-control/basin/keypoints/internal/onnxtest"
)

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || errors.Is(err, compile.ErrInternal) {
			t.Errorf("the error is %q, want one with %q", err, part)
		}
	}
}

func TestEverythingUnsupportedIsListedAtOnce(t *testing.T) {
	b := onnxtest.NewBuilder(1, 1, 3, 8, 8)
	x := b.Op("GridSample", b.Op("Hardmax", b.Op("Hardmax", onnxtest.Input)))
	x = b.Node("Resize", []string{x}, onnxtest.Int("antialias", 1), onnxtest.Text("coordinate_transformation_mode", "tf_crop_and_resize"))
	x = b.Node("Conv", []string{x}, onnxtest.Ints("kernel_shape", 3, 3, 3))
	x = b.Op("Add", x, b.Tensor(4, []byte{0, 0}, 1))
	x = b.Node("Loop", []string{b.Op("Where", b.Op("Less", x, x), x, x)}, onnxtest.Message{}.Text(1, "body").Int(20, 5))
	b.Graph = b.Graph.Bytes(1, onnxtest.Message{}.Text(1, x).Text(2, "y").Text(4, "Relu").Text(7, "com.example"))
	_, err := Load(b.Model(30, "y", b.Op("Conv", onnxtest.Input, onnxtest.Input)))
	expectError(t, err, `the operator Hardmax (node "v1" and 1 more)`, "the operator GridSample", `Resize: antialias = "1"`, "tf_crop_and_resize",
		"Conv: a window over 3 dimensions", "a constant of type uint16", "the operator Loop",
		"Less: operands that depend", "Where: operands that depend", "the operator com.example.Relu", "opset 30",
		"Conv: operands after the first that depend on the input")
}

func TestBadModelsAreRefusedWithTheCause(t *testing.T) {
	const huge = 1 << 40
	for want, build := range map[string]func(b *onnxtest.Builder) string{
		"data for another number": func(b *onnxtest.Builder) string { return b.Op("Add", onnxtest.Input, b.Floats([]float32{1}, 1<<20)) },
		"above the limit of 671088": func(b *onnxtest.Builder) string {
			return b.Op("Add", onnxtest.Input, b.Floats([]float32{1}, huge, huge))
		},
		"negative dimension":    func(b *onnxtest.Builder) string { return b.Op("Add", onnxtest.Input, b.Floats([]float32{1}, -1, -1)) },
		"Expand: a tensor with": func(b *onnxtest.Builder) string { return b.Op("Expand", onnxtest.Input, b.Ints(huge, 1, 1, 1)) },
		"Resize: the scale": func(b *onnxtest.Builder) string {
			return b.Op("Resize", onnxtest.Input, "", b.Floats([]float32{1, 1, 1e20, 1}, 4))
		},
		"do not broadcast":       func(b *onnxtest.Builder) string { return b.Op("Add", onnxtest.Input, b.Random(0, 1, 5)) },
		"weights for 2 channels": func(b *onnxtest.Builder) string { return b.Op("Conv", onnxtest.Input, b.Random(0, 1, 4, 2, 3, 3)) },
		"a window of 9":          func(b *onnxtest.Builder) string { return b.Op("Conv", onnxtest.Input, b.Random(0, 1, 4, 3, 9, 9)) },
		"the shape [7]":          func(b *onnxtest.Builder) string { return b.Op("Reshape", onnxtest.Input, b.Ints(7)) },
		"the index 9":            func(b *onnxtest.Builder) string { return b.Op("Gather", onnxtest.Input, b.Ints(9)) },
		"division by zero":       func(b *onnxtest.Builder) string { return b.Op("Div", b.Op("Shape", onnxtest.Input), b.Ints(0)) },
		"a missing operand 2":    func(b *onnxtest.Builder) string { return b.Op("MatMul", onnxtest.Input) },
		`a use of "v1"`:          func(b *onnxtest.Builder) string { return b.Op("Relu", "v1") },
		"an output of integers":  func(b *onnxtest.Builder) string { return b.Op("Shape", onnxtest.Input) },
		"strides = [0 0]": func(b *onnxtest.Builder) string {
			return b.Node("MaxPool", []string{onnxtest.Input}, onnxtest.Ints("kernel_shape", 2, 2), onnxtest.Ints("strides", 0, 0))
		},
		"MiB of tensors": func(b *onnxtest.Builder) string {
			x := b.Op("Expand", onnxtest.Input, b.Ints(1<<18, 1, 1, 1))
			return b.Op("Tanh", b.Op("Tanh", b.Op("Tanh", b.Op("Tanh", b.Op("Tanh", x)))))
		},
		"operations a run": func(b *onnxtest.Builder) string {
			x := b.Op("Expand", b.Op("ReduceSum", onnxtest.Input), b.Ints(8000, 8000))
			return b.Op("MatMul", x, x)
		},
		"weights kept in another file": func(b *onnxtest.Builder) string {
			b.Graph = b.Graph.Bytes(5, onnxtest.Message{}.Int(2, 1).Text(8, "w").Int(14, 1))
			return b.Op("Add", onnxtest.Input, "w")
		},
	} {
		b := onnxtest.NewBuilder(1, 1, 3, 8, 8)
		output := build(b)
		_, err := Load(b.Model(17, output))
		expectError(t, err, want)
	}
	for want, shape := range map[string][]int{"dynamic or empty axis 2": {-1, 1, -1, 8}, "above the limit": {1, huge, 8, 8}} {
		b := onnxtest.NewBuilder(1, shape...)
		_, err := Load(b.Model(17, b.Op("Relu", onnxtest.Input)))
		expectError(t, err, want)
	}
	_, err := Load(make([]byte, graph.MaxModelBytes+1))
	expectError(t, err, "larger than the limit of 256 MiB")
}

func TestEveryTruncationIsRefused(t *testing.T) {
	b := onnxtest.Tangle(1)
	model := b.Model(17, b.Results...)
	for size := range model {
		_, err := Load(model[:size])
		expectError(t, err, "not a usable ONNX model")
	}
}

// loadAndRun fails on a model that is neither refused nor runnable.
func loadAndRun(t *testing.T, model []byte) {
	n, err := Load(model)
	if errors.Is(err, compile.ErrInternal) {
		t.Fatal(err)
	}
	if err == nil && n.program.MultiplyAdds+n.OutputSize()+len(n.Input()) < 1<<22 {
		run(n, 1)
	}
}

func FuzzLoad(f *testing.F) {
	for seed := range uint64(5) {
		b := onnxtest.Tangle(seed)
		f.Add(b.Model(11+int(seed), b.Results...))
	}
	f.Fuzz(loadAndRun)
}

// TestSenselessNodesAreRefusedOrRun gives every operator well-formed operands and attributes of senseless shapes and values.
func TestSenselessNodesAreRefusedOrRun(t *testing.T) {
	skipIfShort(t)
	attributes := map[string][]string{
		"Conv": {"strides", "pads", "dilations", "group"}, "ConvTranspose": {"strides", "pads", "dilations", "group", "output_padding", "output_shape"},
		"MaxPool": {"kernel_shape", "kernel_shape", "strides", "pads", "ceil_mode"}, "AveragePool": {"kernel_shape", "kernel_shape", "pads", "ceil_mode"},
		"Gemm": {"transA", "transB"}, "Transpose": {"perm"}, "DepthToSpace": {"blocksize"}, "Cast": {"to"}, "Shape": {"start", "end"}, "Resize": {"axes"},
	}
	for _, op := range []string{"Concat", "Split", "Gather", "Flatten", "Softmax", "LogSoftmax", "LayerNormalization"} {
		attributes[op] = []string{"axis"}
	}
	for seed := range uint64(150) {
		for _, op := range compile.Operators() {
			loadAndRun(t, senselessModel(seed, op, attributes[op]))
		}
	}
}

func senselessModel(seed uint64, op string, names []string) []byte {
	b := onnxtest.NewBuilder(seed, [][]int{{}, {3}, {2, 3}, {1, 2, 3}, {1, 2, 3, 3}, {2, 4, 2, 1}}[seed%6]...)
	list := func(count int, choices ...int) (values []int) {
		for range count {
			values = append(values, choices[b.Rand.IntN(len(choices))])
		}
		return values
	}
	numbers := func() []int {
		return list(list(1, 0, 1, 1, 1, 2, 2, 4, 8)[0], -1<<63, -3, -1, 0, 0, 1, 1, 1, 2, 2, 3, 70, 1<<63-1)
	}
	operand := func() string {
		return []func() string{
			func() string { return onnxtest.Input }, func() string { return "" }, func() string { return b.Ints(numbers()...) },
			func() string { return b.Random(-1, 3, list(b.Rand.IntN(5), 0, 1, 1, 2, 2, 2, 3, 4)...) },
		}[list(1, 0, 1, 2, 2, 3, 3)[0]]()
	}
	operands := []string{onnxtest.Input}
	for range b.Rand.IntN(5) {
		operands = append(operands, operand())
	}
	if b.Rand.IntN(3) == 0 {
		operands = slices.Delete(operands, 0, 1)
	}
	var attributes []onnxtest.Message
	for _, name := range names {
		if b.Rand.IntN(2) == 0 {
			attributes = append(attributes, onnxtest.Ints(name, numbers()...))
		}
	}
	return b.Model(11+int(seed%8), b.Node("Cast", []string{b.Node(op, operands, attributes...)}, onnxtest.Int("to", 1)))
}
