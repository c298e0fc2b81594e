package main

import (
	"bytes"
	"encoding/json"
	"image/png"
	"os"
	"strings"
	"testing"
)

func TestTrainCommand(t *testing.T) {
	t.Chdir(t.TempDir())
	train := func(line string) (status int, stdout, stderr string) {
		var out, problems bytes.Buffer
		status = execute(t.Context(), append([]string{"train"}, strings.Fields(line)...), &out, &problems)
		return status, out.String(), problems.String()
	}

	status, stdout, stderr := train("pendulum -o net.onnx --steps 100 --samples 500 --json")
	var result struct {
		ErrorBound float64 `json:"error_bound"`
		MaxError   float64 `json:"max_error"`
		Images     int
	}
	if err := json.Unmarshal([]byte(stdout), &result); err != nil || status != 0 || !strings.Contains(stderr, "measuring") {
		t.Fatalf("status %d, %v\n%s%s", status, err, stdout, stderr)
	}
	if result.Images != 4000 || result.MaxError <= 0 || result.ErrorBound < result.MaxError {
		t.Errorf("got %+v", result)
	}

	train("pendulum -o scene.png --preview")
	file, _ := os.ReadFile("scene.png")
	picture, err := png.Decode(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	// The first image is the goal's, four times enlarged, inside a border of 4. Its tip is at (32, 7.4).
	if r, g, _, _ := picture.At(4+128, 4+29).RGBA(); r != 0xffff || g != 0 {
		t.Error("the preview has no mark on the tip")
	}

	for _, c := range []struct {
		line, want string
		status     int
	}{
		{"pendulum -o x.onnx --samples 10", "too few images", exitNo},
		{"pendulum -o x.onnx --steps 0", "cannot be 0", exitUsage},
		{"pendulum -o x.onnx --confidence 99", "confidence: 99 is not from", exitUsage},
		{"pendulum -o x.onnx --rig pendulum", "add --labels", exitUsage},
		{"pendulum -o x.onnx --model scene.png", "ONNX", exitUsage},
		{"pendulum -o absent/x.onnx", "cannot write", exitUsage},
		{"pendulum -o net.onnx --preview", "does not end in .png", exitUsage},
		{"pendulum -o scene.png --labels scene.png", "would overwrite an input", exitUsage},
	} {
		if status, _, stderr := train(c.line); status != c.status || !strings.Contains(stderr, c.want) {
			t.Errorf("%s: status %d, %s", c.line, status, stderr)
		}
	}
}
