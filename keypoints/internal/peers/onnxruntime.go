//go:build peers

// Package peers runs models in ONNX Runtime, on one thread, for tests and benchmarks to
// compare with. It needs cgo and the build tag "peers".
package peers

import (
	"errors"
	"os"
	"sync"

	ort "github.com/yalue/onnxruntime_go"
)

var startRuntime = sync.OnceValue(func() error {
	library := os.Getenv("BASIN_ONNXRUNTIME")
	if library == "" {
		return errors.New("BASIN_ONNXRUNTIME does not name ONNX Runtime's library; use make test-onnxruntime or make bench-networks")
	}
	// Microsoft's builds report on their use over the network unless told not to.
	if err := os.Setenv("ORT_DISABLE_TELEMETRY", "1"); err != nil {
		return err
	}
	ort.SetSharedLibraryPath(library)
	if err := ort.InitializeEnvironment(ort.WithLogLevelFatal()); err != nil {
		return err
	}
	return ort.DisableTelemetry()
})

// Runtime is a model in ONNX Runtime, with all its graph optimisations on and its input and outputs bound in advance.
type Runtime struct {
	Version string
	session *ort.AdvancedSession
	values  []ort.Value // the input, then the outputs
}

// NewRuntime loads a model, to be run on this input.
func NewRuntime(model []byte, shape []int, input []float32) (*Runtime, error) {
	if err := startRuntime(); err != nil {
		return nil, err
	}
	options, err := ort.NewSessionOptions()
	if err != nil {
		return nil, err
	}
	defer options.Destroy() //nolint:errcheck // nothing depends on it
	inputs, outputs, err := ort.GetInputOutputInfoWithONNXData(model)
	err = errors.Join(err, options.SetIntraOpNumThreads(1), options.SetInterOpNumThreads(1),
		options.SetGraphOptimizationLevel(ort.GraphOptimizationLevelEnableAll))
	if err != nil {
		return nil, err
	}
	names := []string{inputs[0].Name}
	for _, output := range outputs {
		names = append(names, output.Name)
	}
	var dimensions ort.Shape
	for _, n := range shape {
		dimensions = append(dimensions, int64(n))
	}
	r := &Runtime{Version: ort.GetVersion(), values: make([]ort.Value, len(names))}
	if r.values[0], err = ort.NewTensor(dimensions, input); err != nil {
		return nil, err
	}
	// A first session finds the outputs' shapes, and allocates them.
	probe, err := ort.NewDynamicAdvancedSessionWithONNXData(model, names[:1], names[1:], options)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(probe.Run(r.values[:1], r.values[1:]), probe.Destroy()); err != nil {
		return nil, err
	}
	r.session, err = ort.NewAdvancedSessionWithONNXData(model, names[:1], names[1:], r.values[:1], r.values[1:], options)
	return r, err
}

// Run runs the model once.
func (r *Runtime) Run() error { return r.session.Run() }

// Output returns all outputs of the last run, one after another.
func (r *Runtime) Output() (output []float32) {
	for _, v := range r.values[1:] {
		output = append(output, v.(*ort.Tensor[float32]).GetData()...)
	}
	return output
}

// Close frees the model.
func (r *Runtime) Close() error {
	err := r.session.Destroy()
	for _, v := range r.values {
		err = errors.Join(err, v.Destroy())
	}
	return err
}
