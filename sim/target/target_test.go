package target

import (
	"bytes"
	"compress/zlib"
	"io"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

func example(t *testing.T, name string, changes ...string) *plant.Plant {
	t.Helper()
	text, _, _ := examples.Plant(name)
	p, err := plant.Parse(name, []byte(strings.NewReplacer(changes...).Replace(string(text))))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// The curves of each page are measured in the file itself, whose unit is 1/72 of an inch.
func TestEachDotIsPrintedAtItsTrueSize(t *testing.T) {
	p := example(t, "drone")
	file, err := PDF(p, "A3")
	if again, _ := PDF(p, "a3"); err != nil || !bytes.Equal(file, again) || !bytes.Contains(file, []byte("/MediaBox [0 0 841.89 1190.55]")) {
		t.Fatalf("error %v, or the file is not A3 or not the same twice", err)
	}
	pages := regexp.MustCompile(`(?s)\nstream\n(.*?)\nendstream`).FindAllSubmatch(file, -1)
	if len(pages) != len(p.Scene.Sheets) {
		t.Fatalf("%d pages", len(pages))
	}
	for i, sheet := range p.Scene.Sheets {
		packed, err := zlib.NewReader(bytes.NewReader(pages[i][1]))
		if err != nil {
			t.Fatal(err)
		}
		page, _ := io.ReadAll(packed)
		var across []float64
		for _, curve := range regexp.MustCompile(`(\S+) \S+ c\n`).FindAllSubmatch(page, -1) {
			x, _ := strconv.ParseFloat(string(curve[1]), 64)
			across = append(across, x/72*0.0254)
		}
		if width := slices.Max(across) - slices.Min(across); math.Abs(width-2*sheet.Radius) > 1e-5 || !bytes.Contains(page, []byte(sheet.Name)) {
			t.Errorf("the dot of %s is %g m across, on the page\n%s", sheet.Name, width, page)
		}
	}
}

func TestWhatCannotBePrintedIsExplained(t *testing.T) {
	for want, c := range map[string]struct {
		plant *plant.Plant
		paper string
	}{
		"[scene.sheets]":      {example(t, "pendulum"), "a4"},
		"choose from a0":      {example(t, "drone"), "b5"},
		"use --paper tabloid": {example(t, "drone", "radius = 0.135", "radius = 0.12"), "letter"},
	} {
		if _, err := PDF(c.plant, c.paper); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
