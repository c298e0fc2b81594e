package onnxtest

import (
	"archive/zip"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/basin-control/basin/internal/kernels"
)

// Model is a named ONNX file.
type Model struct {
	Name string
	File []byte
}

// Read returns the models that match a pattern: ONNX files, or the networks in bundles that have one.
func Read(pattern string) (models []Model, err error) {
	paths, err := filepath.Glob(pattern)
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		read := os.ReadFile
		if filepath.Ext(path) == ".basin" {
			read = readBundled
		}
		switch file, err := read(path); {
		case err == nil:
			models = append(models, Model{strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), file})
		case !errors.Is(err, fs.ErrNotExist):
			return nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return models, nil
}

func readBundled(path string) ([]byte, error) {
	bundle, err := zip.OpenReader(path)
	if err != nil {
		return nil, err
	}
	defer bundle.Close()
	return fs.ReadFile(bundle, "keypoints.onnx")
}

// KernelSets names the sets of kernels to test: all that the processor has, or only the best.
func KernelSets(onlyBest bool) []string {
	if onlyBest {
		return kernels.Names()[:1]
	}
	return kernels.Names()
}

// Difference returns the largest |got − want| / (1 + |want|), or +∞ if the lengths differ or only one is NaN.
func Difference(got, want []float32) float64 {
	if len(got) != len(want) {
		return math.Inf(1)
	}
	worst := 0.0
	for i := range got {
		g, w := float64(got[i]), float64(want[i])
		switch d := math.Abs(g-w) / (1 + math.Abs(w)); {
		case g == w || math.IsNaN(g) && math.IsNaN(w):
		case math.IsNaN(d):
			return math.Inf(1)
		default:
			worst = max(worst, d)
		}
	}
	return worst
}
