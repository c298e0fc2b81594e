package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/onnxfile"
	"github.com/basin-control/basin/train"
)

// brightness is a pose network of dynamic size that takes RGB bytes, channels last, and gives a heatmap: the mean of the colours.
func brightness() []byte {
	empty, _ := onnxfile.Parse(onnxfile.Message{}.Int(1, 8).Bytes(7, onnxfile.Message{}.Bytes(12, nil)).Bytes(8, onnxfile.Message{}.Int(2, 23)))
	g, x := onnxfile.Around(empty, onnxfile.Uint8, 0, 0, 0, 3)
	return g.File([]string{g.Op("MatMul", g.Cast(x, onnxfile.Float32), g.Floats([]float64{1.0 / 3, 1.0 / 3, 1.0 / 3}, 3, 1))})
}

func TestAUsersNetworkIsAdaptedOrRefused(t *testing.T) {
	directory := t.TempDir()
	in := func(name string) string { return filepath.Join(directory, name) }
	putFile(t, in("mine.onnx"), string(brightness()))
	putFile(t, in("plant.toml"), hangingPlant+"scene = { width = 48, centre = [0, 0], span = 1.2 }\n")
	adapt := func(model, output string, more ...string) *process {
		return spawn(t, append([]string{"train", in("plant.toml"), "--samples", "500", "--model", in(model), "-o", in(output)}, more...)...)
	}
	const pixel = 1.2 / 48
	first := finished[train.Result](adapt("mine.onnx", "net.onnx"), 0)
	if first.ErrorBound > pixel/2 || first.Reading.Kind != "heatmaps" || !strings.Contains(first.Reading.Input, "48×48, grey three times, from 0 to 255, channels last") {
		t.Errorf("got %v", first)
	}
	if again := finished[train.Result](adapt("net.onnx", "again.onnx"), 0); !again.Reading.Unchanged || again.ErrorBound != first.ErrorBound {
		t.Errorf("measured again, it gave %v", again)
	}
	refused := finished[struct{ Error string }](adapt("net.onnx", "wrong.onnx", "--model-output", "pixels"), exitNo)
	if _, err := os.Stat(in("wrong.onnx")); err == nil || !strings.Contains(refused.Error, "which look like metres") {
		t.Errorf("metres taken for pixels gave %q", refused.Error)
	}
}
