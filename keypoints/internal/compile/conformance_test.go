package compile

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/graph"
	"github.com/basin-control/basin/keypoints/internal/onnxtest"
)

// testData is where Debian's libonnx-testdata puts ONNX's own test cases.
const testData = "/usr/share/libonnx-testdata/data"

// documented matches the only reasons for which a case of supported operators may be refused.
var documented = regexp.MustCompile(`(input|constant) of type |output of integers|a cast |a second output|window over 3 |training[_ ]mode|` +
	`operand of (8-bit )?integers|tf_crop_and_resize|fractional size|: (operands|operands after the first|conditions) that depend on the input|the attribute "axis"`)

// TestConformance runs every case of ONNX's test data, with every set of kernels. A case passes or is refused for a
// documented reason; none may give a wrong answer. It runs once with only its first input variable, as a network would
// be, and once with all its floats variable, which may be refused.
func TestConformance(t *testing.T) {
	cases, _ := filepath.Glob(testData + "/*/*/test_data_set_0")
	if len(cases) == 0 {
		t.Skip("install libonnx-testdata, as make test does")
	}
	defer kernels.Use(kernels.Active()) //nolint:errcheck // the name is good
	passed, refused, foreign := 0, 0, 0
	for _, data := range cases {
		name := filepath.Base(filepath.Dir(data))
		c, err := readCase(data)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if slices.ContainsFunc(c.graph.Nodes, func(n graph.Node) bool { return operators[n.Op].lower == nil }) {
			if _, err := Compile(c.graph); err == nil || !regexp.MustCompile(`the operator \w`).MatchString(err.Error()) {
				t.Errorf("%s: an unsupported operator is not named: %v", name, err)
			}
			foreign++
			continue
		}
		var refusal error
		for _, set := range onnxtest.KernelSets(testing.Short()) {
			_ = kernels.Use(set)
			if len(c.inputs) > 1 {
				_ = c.run(t, name+" on "+set+", all variable", len(c.inputs))
			}
			refusal = c.run(t, name+" on "+set, 1)
		}
		switch {
		case refusal == nil:
			passed++
		case documented.MatchString(refusal.Error()):
			refused++
		default:
			t.Errorf("%s: %v", name, refusal)
		}
	}
	t.Logf("%d cases pass, %d are refused for a type or option, and %d for an operator", passed, refused, foreign)
	if passed == 0 {
		t.Error("no case ran")
	}
}

type conformanceCase struct {
	graph           *graph.Graph
	names           []string
	inputs, outputs []*graph.Tensor // nil for a type that is not supported
}

func readCase(data string) (c conformanceCase, err error) {
	model, err := os.ReadFile(filepath.Join(data, "..", "model.onnx"))
	if err != nil {
		return c, err
	}
	if c.graph, err = graph.Decode(model); err != nil {
		return c, err
	}
	c.names = inputNames(model, c.graph)
	c.inputs, c.outputs = readTensors(data, "input"), readTensors(data, "output")
	return c, nil
}

// inputNames lists the model's inputs of every type, in order.
func inputNames(model []byte, g *graph.Graph) (names []string) {
	for _, input := range fields(fields(model, 7)[0], 11) {
		if name := string(fields(input, 1)[0]); g.Constants[name] == nil {
			names = append(names, name)
		}
	}
	return names
}

func fields(message []byte, number protowire.Number) (bodies [][]byte) {
	for len(message) > 0 {
		n, _, size := protowire.ConsumeField(message)
		if _, _, tag := protowire.ConsumeTag(message); n == number {
			body, _ := protowire.ConsumeBytes(message[tag:])
			bodies = append(bodies, body)
		}
		message = message[size:]
	}
	return bodies
}

// readTensors decodes each tensor file as the initializer of a tiny model.
func readTensors(data, kind string) (tensors []*graph.Tensor) {
	for i := 0; ; i++ {
		file, err := os.ReadFile(fmt.Sprintf("%s/%s_%d.pb", data, kind, i))
		if err != nil {
			return tensors
		}
		b := onnxtest.NewBuilder(0, 1)
		b.Graph = b.Graph.Bytes(5, onnxtest.Message(file).Text(8, "tensor"))
		tensors = append(tensors, nil)
		if g, err := graph.Decode(b.Model(13, b.Op("Relu", onnxtest.Input))); err == nil {
			tensors[i] = g.Constants["tensor"]
		}
	}
}

// run checks the case with its first few float inputs variable and all others constant. It returns any refusal.
func (c conformanceCase) run(t *testing.T, name string, variables int) error {
	g := *c.graph
	g.Inputs, g.Constants, g.Problems = nil, maps.Clone(g.Constants), slices.Clone(g.Problems)
	var data [][]float32
	for i, input := range c.inputs {
		isFloat32 := slices.ContainsFunc(c.graph.Inputs, func(in graph.Input) bool { return in.Name == c.names[i] })
		switch {
		case input == nil:
		case isFloat32 && i < variables && len(input.Floats) > 0:
			g.Inputs, data = append(g.Inputs, graph.Input{Name: c.names[i], Bytes: input.Bytes, Shape: input.Shape}), append(data, input.Floats)
		case isFloat32 || input.Kind != graph.Float:
			g.Constants[c.names[i]] = input
			g.Problems = slices.DeleteFunc(g.Problems, func(p graph.Problem) bool { return p.Where == fmt.Sprintf("input %q", c.names[i]) })
		}
	}
	// Outputs of integers, which shape arithmetic gives, are compared as floats.
	g.Nodes, g.Outputs = slices.Clone(g.Nodes), slices.Clone(g.Outputs)
	for i, output := range g.Outputs {
		g.Outputs[i] += " as floats"
		g.Nodes = append(g.Nodes, graph.Node{Op: "Cast", Inputs: []string{output}, Outputs: g.Outputs[i : i+1], Attributes: map[string]graph.Attribute{"to": {Ints: []int64{1}}}})
	}
	p, err := Compile(&g)
	if errors.Is(err, ErrInternal) {
		t.Errorf("%s: %v", name, err)
	}
	if err != nil {
		return err
	}
	for i, input := range p.Inputs {
		copy(input.Data, data[i])
	}
	p.Run()
	for i, got := range p.Outputs {
		want, tolerance := c.outputs[i], 1e-4
		if want == nil { // bfloat16, which these files store as uint16
			return errors.New("a constant of type uint16")
		} else if strings.Contains(name, "_to_FLOAT16") { // to which Basin does not round
			tolerance = 1e-3
		}
		if !slices.Equal(got.Shape, want.Shape) {
			t.Errorf("%s: output %d has the shape %v, want %v", name, i, got.Shape, want.Shape)
			continue
		}
		floats := slices.Clone(want.Floats)
		for _, v := range want.Ints {
			floats = append(floats, float32(v))
		}
		if d := onnxtest.Difference(got.Data, floats); d > tolerance {
			t.Errorf("%s: output %d differs by %g", name, i, d)
		}
	}
	return nil
}
