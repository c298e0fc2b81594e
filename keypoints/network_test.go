package keypoints

import (
	"bytes"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/keypoints/internal/onnxtest"
)

func load(t *testing.T, model []byte) *Network {
	t.Helper()
	n, err := Load(model)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// run returns the output for the random input with this seed.
func run(n *Network, seed uint64) []float32 {
	output := make([]float32, n.OutputSize())
	n.Run(output, onnxtest.RandomInput(seed, len(n.Input())))
	return output
}

// skipIfShort spares the emulator a test that is slow and shows nothing new on another processor.
func skipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
}

func eachKernelSet(t *testing.T, test func(t *testing.T)) {
	defer kernels.Use(kernels.Active()) //nolint:errcheck // the name is good
	for _, name := range onnxtest.KernelSets(testing.Short()) {
		if err := kernels.Use(name); err != nil {
			t.Fatal(err)
		}
		t.Run(name, test)
	}
}

// TestExportsMatchPyTorch runs each NAME.onnx in $BASIN_EXPORTS on NAME.f32, and expects the output in NAME.json.
func TestExportsMatchPyTorch(t *testing.T) {
	directories := filepath.SplitList(os.Getenv("BASIN_EXPORTS"))
	if len(directories) == 0 {
		t.Skip("BASIN_EXPORTS names no directory; make test-pytorch makes one")
	}
	for _, directory := range directories {
		models, err := onnxtest.Read(filepath.Join(directory, "*.onnx"))
		if err != nil || len(models) == 0 {
			t.Fatalf("no models in %s: %v", directory, err)
		}
		for _, m := range models {
			t.Run(m.Name, func(t *testing.T) { matchPyTorch(t, m.File, filepath.Join(directory, m.Name)) })
		}
	}
}

func matchPyTorch(t *testing.T, model []byte, base string) {
	var want struct{ Output []float32 }
	input, inputErr := os.ReadFile(base + ".f32")
	text, textErr := os.ReadFile(base + ".json")
	if err := errors.Join(inputErr, textErr, json.Unmarshal(text, &want)); err != nil {
		t.Fatal(err)
	}
	eachKernelSet(t, func(t *testing.T) {
		n := load(t, model)
		if err := n.ReadInput(bytes.NewReader(input)); err != nil {
			t.Fatal(err)
		}
		got, err := n.Measure(t.Context(), 1)
		if d := onnxtest.Difference(got.Output, want.Output); err != nil || d > 1e-4 {
			t.Errorf("differs from PyTorch by %g (%v)", d, err)
		}
	})
}

func TestKernelSetsAgreeAndAllocateNothing(t *testing.T) {
	skipIfShort(t)
	for _, m := range onnxtest.Families() {
		var want []float32
		eachKernelSet(t, func(t *testing.T) {
			n := load(t, m.File)
			got := run(n, 1)
			if want == nil {
				want = slices.Clone(got)
			}
			if d := onnxtest.Difference(got, want); d > 1e-5 {
				t.Errorf("%s differs from the first set by %g", m.Name, d)
			}
			if allocs := testing.AllocsPerRun(1, func() { n.Run(got, n.Input()) }); allocs != 0 {
				t.Errorf("%s allocates %g times a run", m.Name, allocs)
			}
		})
	}
}

// TestOptimisationsChangeNothing compares random graphs with the same graphs with every value as an output, in which
// nothing can be fused and no memory reused.
func TestOptimisationsChangeNothing(t *testing.T) {
	for seed := range uint64(100) {
		b := onnxtest.Tangle(seed)
		got := run(load(t, b.Model(18, b.Results[len(b.Results)-1])), seed)
		all := run(load(t, b.Model(18, b.Results...)), seed)
		if d := onnxtest.Difference(got, all[len(all)-len(got):]); d > 1e-5 {
			t.Errorf("graph %d differs by %g", seed, d)
		}
	}
}

func TestBranchOnAShapeIsFolded(t *testing.T) {
	branch := func(name, op string) onnxtest.Message {
		node := onnxtest.Message{}.Text(1, onnxtest.Input).Text(2, name).Text(4, op)
		return onnxtest.Message{}.Text(1, name).Int(20, 5).Bytes(6, onnxtest.Message{}.Bytes(1, node).Bytes(12, onnxtest.Message{}.Text(1, name)))
	}
	for size, sign := range map[int]float32{2: -1, 3: 1} {
		b := onnxtest.NewBuilder(1, size)
		isTwo := b.Op("Equal", b.Op("Shape", onnxtest.Input), b.Ints(2))
		n := load(t, b.Model(13, b.Node("If", []string{isTwo}, branch("else_branch", "Abs"), branch("then_branch", "Neg"))))
		if got := run(n, 1); got[0] != sign*n.Input()[0] {
			t.Errorf("an input of %d floats takes the wrong branch", size)
		}
	}
}

// TestRunsLeaveNoTrace checks that a run's bits depend on its input alone: not on how many runs came before, nor on
// what they saw, even if that filled the arena with NaN.
func TestRunsLeaveNoTrace(t *testing.T) {
	eachKernelSet(t, func(t *testing.T) {
		for seed := range uint64(30) {
			b := onnxtest.Tangle(seed)
			n := load(t, b.Model(18, b.Results[len(b.Results)-1]))
			first := run(n, 1)
			n.Run(slices.Clone(first), slices.Repeat([]float32{float32(math.NaN())}, len(n.Input())))
			if !slices.Equal(run(n, 1), first) {
				t.Errorf("graph %d remembers an earlier input", seed)
			}
		}
	})
}

func TestTenThousandthRunGivesTheSameBits(t *testing.T) {
	b := onnxtest.NewBuilder(1, -1, 1, 8, 8)
	x := b.Op("Flatten", b.Op("Relu", b.Op("Conv", onnxtest.Input, b.Random(-1, 1, 4, 1, 3, 3))))
	n := load(t, b.Model(13, b.Op("Softmax", b.Op("MatMul", x, b.Random(-0.1, 0.1, 144, 9)))))
	first := run(n, 1)
	for i := 2; i <= 10_000; i++ {
		if got := run(n, uint64(1+i%3/2)); i%3 != 2 && !slices.Equal(got, first) {
			t.Fatalf("run %d gives %v, and the first gave %v", i, got, first)
		}
	}
}

func TestExtractorScalesPixelsAndAllocatesNothing(t *testing.T) {
	b := onnxtest.NewBuilder(1, -1, 2, 3, 7)
	e, err := NewExtractor(b.Model(13, b.Op("Relu", onnxtest.Input), b.Op("Neg", onnxtest.Input)))
	if err != nil {
		t.Fatal(err)
	}
	if w, h, c := e.Size(); w != 7 || h != 3 || c != 2 {
		t.Fatalf("the size is %d×%d×%d", w, h, c)
	}
	pixels, y := make([]byte, 42), make([]float64, e.OutputSize())
	for i := range pixels {
		pixels[i] = byte(255 - 6*i)
	}
	if allocs := testing.AllocsPerRun(10, func() { e.Extract(y, pixels) }); allocs != 0 {
		t.Errorf("%g allocations a frame", allocs)
	}
	for i, p := range pixels {
		if math.Abs(y[i]-float64(p)/255) > 1e-7 || y[42+i] != -y[i] {
			t.Fatalf("pixel %d of value %d gives %g and %g", i, p, y[i], y[42+i])
		}
	}
	b = onnxtest.NewBuilder(1, 2, 1, 4, 4)
	if _, err := NewExtractor(b.Model(13, b.Op("Relu", onnxtest.Input))); err == nil {
		t.Error("a batch of two is taken for one image")
	}
}

func TestMeasureRefusesBadInputAndOutput(t *testing.T) {
	b := onnxtest.NewBuilder(1, 2)
	n := load(t, b.Model(13, b.Op("Log", onnxtest.Input)))
	for input, want := range map[string]string{"1234": "holds 4", "123456789": "holds more", "1234\xff\xff\xff\xff": "value 1 is NaN"} {
		expectError(t, n.ReadInput(strings.NewReader(input)), want)
	}
	clear(n.Input())
	_, err := n.Measure(t.Context(), 1)
	expectError(t, err, "output 0 is -Inf")
	_, err = n.Measure(t.Context(), 0)
	expectError(t, err, "cannot time 0 runs")
}
