package train

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/sim/render"
	"github.com/basin-control/basin/train/internal/dataset"
	"gonum.org/v1/gonum/floats"
)

// strangers are things that no room has. Each gives its opacity at a point, in units of its own size.
var strangers = []func(x, y float64) float64{
	func(x, y float64) float64 { return 4 - 20*math.Abs(math.Hypot(x, y)-0.8) },                             // a ring
	func(x, y float64) float64 { return 10 * (0.65 + 0.3*math.Cos(5*math.Atan2(y, x)) - math.Hypot(x, y)) }, // a star
	func(x, y float64) float64 { return 10 * (1 - math.Hypot(x, 2*y)) },                                     // an ellipse
	func(x, y float64) float64 { return 0.8 * math.Exp(-5*(x*x+y*y)) },                                      // a glare
	func(x, y float64) float64 { return min(1+math.Sin(12*x), 10*(1-math.Hypot(x, y))) },                    // a grille
	func(x, y float64) float64 { return min(3-20*math.Abs(y-0.4*math.Sin(5*x)), 10*(1-math.Abs(x))) },       // a cable
	func(x, y float64) float64 { return min(3-15*min(math.Abs(x), math.Abs(y)), 10*(1-math.Hypot(x, y))) },  // a cross
	func(x, y float64) float64 { return min(10*(1-math.Hypot(x, y)), 10*(math.Hypot(x-0.5, y)-0.8)) },       // a crescent
}

// paste paints a thing of some size, turned and shaded at random, into every plane.
func paste(s *plant.Scene, pixels []byte, thing func(x, y float64) float64, column, row, size float64, rng *rand.Rand) {
	sin, cos := math.Sincos(2 * math.Pi * rng.Float64())
	level := 255 * rng.Float64()
	for j := max(int(row-size), 0); j < min(int(row+size)+1, s.Height); j++ {
		for i := max(int(column-size), 0); i < min(int(column+size)+1, s.Width); i++ {
			x, y := (float64(i)+0.5-column)/size, (float64(j)+0.5-row)/size
			opacity := min(max(thing(cos*x+sin*y, cos*y-sin*x), 0), 1)
			for at := j*s.Width + i; at < len(pixels); at += s.Width * s.Height {
				pixels[at] = byte(float64(pixels[at])*(1-opacity) + opacity*level + 0.5)
			}
		}
	}
}

// trial is how a model did on frames of its own kind, and on the same with a stranger in view.
type trial struct {
	goodRefused, strangeTrusted, clearRefused, clear, trustedBeyond int
	worst                                                           float64 // trusted error, over the bound
}

// tryStrangers pastes half of its strangers beside or on a keypoint, and the others anywhere. Those that are
// well clear of every keypoint are counted apart.
func tryStrangers(t testing.TB, p *plant.Plant, model []byte, effects render.Effects, frames int) (result trial) {
	t.Helper()
	card, _ := modelcard.Read(model)
	extractor, err := dataset.NewExtractor(p, model)
	if err != nil {
		t.Fatal(err)
	}
	s, rng := &p.Scene, rand.New(rand.NewPCG(5, 5))
	images, _ := dataset.NewRendered(p, effects, 99, dataset.Measuring)
	data, radius := images.Data(frames), 4.0
	if s.Views() == 1 {
		radius = staging.SceneMarkers(p)[0].Radius
	}
	pixels, spots := make([]byte, s.Width*s.Height*s.Channels), make([]float64, 2*s.Views()*len(s.Landmarks))
	truth, found := make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs))
	trusted := func() bool {
		if extractor.Extract(found, pixels); extractor.Trusted() {
			share := floats.Distance(found, truth, 2) / card.ErrorBound
			if result.worst = max(result.worst, share); share > 1 {
				result.trustedBeyond++
			}
		}
		return extractor.Trusted()
	}
	for i := range frames {
		data.Sample(i, pixels, spots)
		if images.Draw(i, pixels, truth); !trusted() {
			result.goodRefused++
		}
		size, column, row := 2*math.Pow(12, rng.Float64()), float64(s.Width)*rng.Float64(), float64(s.Height)*rng.Float64()
		if k := 2 * rng.IntN(len(spots)/2); i%2 == 0 {
			column, row = spots[k]+(size+radius)*rng.NormFloat64(), spots[k+1]+(size+radius)*rng.NormFloat64()
		}
		paste(s, pixels, strangers[i/2%len(strangers)], column, row, size, rng)
		clear := true
		for k := 0; k < len(spots); k += 2 {
			clear = clear && math.Hypot(spots[k]-column, spots[k+1]-row) > size+radius+3
		}
		if clear {
			result.clear++
		}
		if trusted() {
			result.strangeTrusted++
		} else if clear {
			result.clearRefused++
		}
	}
	return result
}

// BenchmarkStrangers tries each NAME.onnx of the directory NETWORKS, beside which lies its NAME.toml, on 10,000 frames.
func BenchmarkStrangers(b *testing.B) {
	models, _ := filepath.Glob(filepath.Join(os.Getenv("NETWORKS"), "*.onnx"))
	for _, path := range models {
		name := strings.TrimSuffix(path, ".onnx")
		b.Run(filepath.Base(name), func(b *testing.B) {
			model, _ := os.ReadFile(path)
			text, _ := os.ReadFile(name + ".toml")
			p, err := plant.Parse(name, text)
			if err != nil {
				b.Fatal(err)
			}
			var effects render.Effects
			if card, _ := modelcard.Read(model); card.Room > 0 {
				effects = render.Effects{Noise: 2 * card.Room, Lighting: 0.2}
			}
			var r trial
			for b.Loop() {
				r = tryStrangers(b, p, model, effects, 10_000)
			}
			b.ReportMetric(float64(r.trustedBeyond), "trusted-beyond-bound")
			b.ReportMetric(r.worst, "worst/bound")
			b.ReportMetric(float64(r.goodRefused), "good-refused")
			b.ReportMetric(float64(r.strangeTrusted), "strange-trusted")
			b.ReportMetric(100*float64(r.clearRefused)/float64(r.clear), "%clear-refused")
		})
	}
}
