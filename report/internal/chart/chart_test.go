package chart

import (
	"bytes"
	"encoding/xml"
	"image/color"
	"math"
	"slices"
	"testing"
)

// area is signed, so that a hole counts against it.
func area(loops [][]Point) (sum float64) {
	for _, loop := range loops {
		for i, at := range loop[1:] {
			sum += (loop[i].X*at.Y - at.X*loop[i].Y) / 2
		}
	}
	return sum
}

func TestOutlinesHaveTheKnownArea(t *testing.T) {
	free := Point{math.Inf(1), math.Inf(1)}
	for name, c := range map[string]struct {
		f     func(x, y float64) float64
		limit Point
		area  float64
		loops int
	}{
		"badly scaled ellipse": {func(x, y float64) float64 { return math.Hypot(x/1e-4, y/50) - 1 }, free, math.Pi * 50e-4, 1},
		"thin diagonal":        {func(x, y float64) float64 { return math.Hypot(x+y, (x-y)*20) - 1 }, free, math.Pi / 40, 1},
		"disc with a hole":     {func(x, y float64) float64 { return max(math.Hypot(x, y)-1, 0.3-math.Hypot(x-0.5, y)) }, free, math.Pi * 0.91, 2},
		"band cut by a limit":  {func(_, y float64) float64 { return math.Abs(y) - 1 }, Point{3, 100}, 12, 1},
		"not a number":         {func(_, _ float64) float64 { return math.NaN() }, free, 0, 0},
	} {
		loops := Outline(c.f, Point{1, 1}, c.limit)
		if len(loops) != c.loops || math.Abs(area(loops)-c.area) > 0.01*c.area {
			t.Errorf("%s: %d loops of area %g, want %d of %g", name, len(loops), area(loops), c.loops, c.area)
		}
	}
}

func TestATraceKeepsEverySpikeInFixedMemory(t *testing.T) {
	var trace Trace
	spikes := map[int]float64{7: 5, 54321: -3, 99999: 9}
	for i := range 100000 {
		trace.Add(float64(i), spikes[i])
	}
	path := trace.Path()
	if len(path) > 2*traceBuckets || !slices.IsSortedFunc(path, func(a, b Point) int { return int(a.X - b.X) }) {
		t.Errorf("%d points, or out of order", len(path))
	}
	for i, y := range spikes {
		if !slices.Contains(path, Point{float64(i), y}) {
			t.Errorf("the spike at %d is lost", i)
		}
	}
}

func TestAnyNumbersAndLabelsGiveWellFormedSVG(t *testing.T) {
	const label = `</text><script>&"`
	values := []float64{0, 1, 1 + 1e-15, -1e99, 1e300, 5e-324, math.NaN(), math.Inf(-1)}
	for i, a := range values {
		for _, b := range values[i:] {
			for _, floor := range []float64{0, 1e-3} {
				c := Chart{X: label, Floor: floor}
				c.Add("", Line, color.NRGBA{A: 255}, []Point{{a, b}, {b, a}})
				svg := c.SVG(200, 100)
				var parsed struct {
					Text []string `xml:"g>text"`
				}
				if err := xml.Unmarshal(svg, &parsed); err != nil || !slices.Contains(parsed.Text, label) || bytes.Contains(svg, []byte("NaN")) {
					t.Fatalf("%g, %g: %v\n%s", a, b, err, svg)
				}
			}
		}
	}
}
