//go:build peers

package peers

import (
	"fmt"
	"os"
	"testing"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/keypoints/internal/onnxtest"
	"github.com/basin-control/basin/keypoints/train"
)

// agree checks that every set of kernels gives ONNX Runtime's outputs, on an input drawn from [0, 1).
func agree(t *testing.T, m onnxtest.Model) {
	t.Helper()
	var input, want []float32
	for _, set := range kernels.Names() {
		if err := kernels.Use(set); err != nil {
			t.Fatal(err)
		}
		network, err := keypoints.Load(m.File)
		if err != nil {
			t.Errorf("%s: %v", m.Name, err)
			return
		}
		if input == nil {
			input = onnxtest.RandomInput(1, len(network.Input()))
			if want, err = runtimeOutput(m.File, network.InputShape(), input); err != nil {
				t.Fatalf("%s in ONNX Runtime: %v", m.Name, err)
			}
		}
		got := make([]float32, network.OutputSize())
		network.Run(got, input)
		if d := onnxtest.Difference(got, want); d > 1e-4 {
			t.Errorf("%s on %s: the outputs differ from ONNX Runtime's by %g", m.Name, set, d)
		}
	}
}

func runtimeOutput(model []byte, shape []int, input []float32) ([]float32, error) {
	r, err := NewRuntime(model, shape, input)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	err = r.Run()
	return r.Output(), err
}

func TestFamiliesAgreeWithONNXRuntime(t *testing.T) {
	for _, m := range onnxtest.Families() {
		agree(t, m)
	}
}

func TestRandomGraphsAgreeWithONNXRuntime(t *testing.T) {
	for seed := range uint64(100) {
		b := onnxtest.Tangle(seed)
		agree(t, onnxtest.Model{Name: fmt.Sprint("tangle ", seed), File: b.Model(18, b.Results[len(b.Results)-1])})
	}
}

// TestRandomOperatorsAgreeWithONNXRuntime compares operators over far more shapes and attributes than ONNX's own cases
// have. It passes over the few models that either engine refuses.
func TestRandomOperatorsAgreeWithONNXRuntime(t *testing.T) {
	const trials = 1500
	compared := 0
	for seed := range uint64(trials) {
		file, op := onnxtest.Single(seed)
		network, err := keypoints.Load(file)
		if err != nil || network.OutputSize() == 0 {
			continue
		}
		input, got := onnxtest.RandomInput(seed, len(network.Input())), make([]float32, network.OutputSize())
		want, err := runtimeOutput(file, network.InputShape(), input)
		if err != nil {
			continue
		}
		network.Run(got, input)
		if d := onnxtest.Difference(got, want); d > 1e-4 {
			t.Errorf("%s of seed %d differs by %g", op, seed, d)
		}
		compared++
	}
	if t.Logf("compared %d of %d", compared, trials); compared < trials*2/3 {
		t.Error("too many models were refused")
	}
}

func TestFreshlyTrainedNetworkAgreesWithONNXRuntime(t *testing.T) {
	const side = 24
	file, err := train.Fit(t.Context(), train.Data{
		Width: side, Height: side, Views: 1, Keypoints: 1, Images: 200, Outputs: 2,
		ToMetres: func(outputs, spots []float64) { copy(outputs, spots) },
		Sample: func(i int, pixels []byte, spots []float64) {
			column, row := 4+i%16, 4+i/13
			clear(pixels)
			pixels[row*side+column], spots[0], spots[1] = 255, float64(column)+0.5, float64(row)+0.5
		},
	}, train.Options{Steps: 50})
	if err == nil {
		file, err = modelcard.Attach(file, modelcard.Card{ErrorBound: 1})
	}
	if err != nil {
		t.Fatal(err)
	}
	agree(t, onnxtest.Model{Name: "trained", File: file})
}

func TestShippedNetworksAgreeWithONNXRuntime(t *testing.T) {
	models, err := onnxtest.Read("../../../examples/*/*.basin")
	if err != nil {
		t.Fatal(err)
	}
	if len(models) == 0 {
		t.Fatal("no shipped bundle holds a network")
	}
	for _, m := range models {
		agree(t, m)
	}
}

// TestAdaptedNetworksAgreeWithONNXRuntime reads what the tests of internal/adapter have left in $BASIN_ADAPTED.
func TestAdaptedNetworksAgreeWithONNXRuntime(t *testing.T) {
	folder := os.Getenv("BASIN_ADAPTED")
	if folder == "" {
		t.Skip("make test-onnxruntime makes the networks")
	}
	models, err := onnxtest.Read(folder + "/*.onnx")
	if err != nil || len(models) == 0 {
		t.Fatalf("no models in %s: %v", folder, err)
	}
	for _, m := range models {
		agree(t, m)
	}
}
