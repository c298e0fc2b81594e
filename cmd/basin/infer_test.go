package main

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/basin-control/basin/keypoints"
)

// reluModel is an ONNX file of opset 13: y = Relu(x), for x of shape [2].
const reluModel = "\x3a\x24" + // the graph
	"\x0a\x0c\x0a\x01x\x12\x01y\x22\x04Relu" +
	"\x5a\x0f\x0a\x01x\x12\x0a\x0a\x08\x08\x01\x12\x04\x0a\x02\x08\x02" +
	"\x62\x03\x0a\x01y" +
	"\x42\x02\x10\x0d"

func TestInferTakesAnExamplesName(t *testing.T) {
	var out bytes.Buffer
	var result keypoints.Measurement
	status := execute(t.Context(), []string{"infer", "pendulum", "--json"}, &out, &out)
	if err := json.Unmarshal(out.Bytes(), &result); err != nil || status != 0 || len(result.Output) != 2 {
		t.Errorf("status %d, output %s", status, &out)
	}
}

func TestInferRunsAModelOrSaysWhyNot(t *testing.T) {
	directory := t.TempDir()
	infer := func(model, input string) (status int, stdout, stderr string) {
		paths := []string{filepath.Join(directory, "model.onnx"), filepath.Join(directory, "input.f32")}
		for i, content := range []string{model, input} {
			if err := os.WriteFile(paths[i], []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		var out, errs bytes.Buffer
		status = execute(t.Context(), []string{"infer", paths[0], "--input", paths[1], "--repeat", "5", "--json"}, &out, &errs)
		return status, out.String(), errs.String()
	}
	const minusOneAndTwo = "\x00\x00\x80\xbf\x00\x00\x00\x40"

	var result keypoints.Measurement
	status, stdout, stderr := infer(reluModel, minusOneAndTwo)
	if err := json.Unmarshal([]byte(stdout), &result); err != nil || status != 0 || !slices.Equal(result.Output, []float32{0, 2}) || result.Runs != 5 {
		t.Errorf("status %d, output %s%s", status, stdout, stderr)
	}
	for _, c := range []struct{ model, input, want string }{
		{reluModel[:20], minusOneAndTwo, "model.onnx: not a usable ONNX model"},
		{strings.Replace(reluModel, "Relu", "Sinh", 1), minusOneAndTwo, "the operator Sinh"},
		{reluModel, "123", "input.f32: the model's input of shape [2] takes 8 bytes"},
	} {
		if status, _, stderr := infer(c.model, c.input); status != exitUsage || !strings.Contains(stderr, c.want) {
			t.Errorf("status %d and %q, want %d and %q", status, stderr, exitUsage, c.want)
		}
	}
}
