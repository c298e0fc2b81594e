package train

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/basin-control/basin/keypoints"
)

// blobs shows two blobs in each view, unlike enough and far enough apart for a few hundred steps to tell them.
// Its outputs are the spots themselves.
func blobs(width, height, views int) Data {
	return Data{
		Width: width, Height: height, Views: views, Keypoints: 2, Images: 3000, Outputs: 4 * views,
		ToMetres: func(outputs, spots []float64) { copy(outputs, spots) },
		Sample: func(i int, pixels []byte, spots []float64) {
			rng := rand.New(rand.NewPCG(uint64(i), 7))
			clear(pixels)
			for s := range 2 * views {
				x, y := 4+(float64(2*(s%2))+rng.Float64())*float64(width-8)/3, 4+rng.Float64()*float64(height-8)
				spots[2*s], spots[2*s+1] = x, y
				for k := range 81 {
					column, row := int(x)-4+k%9, int(y)-4+k/9
					dx, dy := float64(column)+0.5-x, float64(row)+0.5-y
					pixels[(s/2*height+row)*width+column] = byte(0.5 + []float64{250, 110}[s%2]*math.Exp(-(dx*dx+dy*dy)/[]float64{4, 2}[s%2]))
				}
			}
		},
	}
}

// worstError runs a model in the inference engine on images that it was not trained on.
func worstError(data Data, model []byte) float64 {
	extractor, err := keypoints.NewExtractor(model)
	if err != nil {
		panic(err)
	}
	pixels, spots := make([]byte, data.Views*data.Width*data.Height), make([]float64, data.coordinates())
	got, want, worst := make([]float64, data.Outputs), make([]float64, data.Outputs), 0.0
	for i := range 100 {
		data.Sample(data.Images+i, pixels, spots)
		data.ToMetres(want, spots)
		extractor.Extract(got, pixels)
		for j := range got {
			worst = max(worst, math.Abs(got[j]-want[j]))
		}
	}
	return worst
}

func fit(t *testing.T, data Data, options Options) []byte {
	t.Helper()
	model, err := Fit(t.Context(), data, options)
	if err != nil {
		t.Fatal(err)
	}
	return model
}

func TestExportedNetworkIsPrecise(t *testing.T) {
	bent := blobs(40, 24, 1)
	bent.ToMetres = func(outputs, spots []float64) {
		for j := 0; j < len(spots); j += 2 {
			depth := 1 + spots[j]/100 + spots[j+1]/80
			outputs[j], outputs[j+1] = spots[j]/depth, -spots[j+1]/depth
		}
	}
	for name, data := range map[string]Data{"two views of odd size": blobs(101, 27, 2), "perspective": bent} {
		if worst := worstError(data, fit(t, data, Options{Steps: 300})); !(worst < 0.05) {
			t.Errorf("%s: the worst error is %g pixels", name, worst)
		}
	}
}

func TestTowerGradientMatchesFiniteDifferences(t *testing.T) {
	data, rng := blobs(101, 27, 1), rand.New(rand.NewPCG(1, 1))
	tr := &trainer{Data: data, training: 10, pixels: make([]byte, 101*27), spots: make([]float64, 4)}
	pass, parameters := newTowerPass(data, tr.newTower(0, rng)), []*parameter{}
	pass.Layers[3] = newLayer(channels, 2, 1, rng)
	for _, layer := range pass.Layers {
		parameters = append(parameters, newParameter(layer))
	}
	spots, truth := make([]float32, 4), make([]float32, 4)
	for j, spot := range tr.spots {
		truth[j] = float32(spot)
	}
	loss := func() (sum float64) {
		pass.forward(spots, tr.pixels, variation{})
		for k := range 2 {
			away := func(p []float32) float64 {
				return squaredLength([]float32{(p[0] - truth[2*k]) / pass.pitch, (p[1] - truth[2*k+1]) / pass.pitch})
			}
			var entropy, total float64
			for i, heat := range pass.heat.row(k) {
				target := math.Exp(-away(pass.centres.row(i)) / (2 * heatSpread * heatSpread))
				entropy, total = entropy-target*math.Log(float64(heat)), total+target
			}
			sum += entropy/total + positionWeight*math.Sqrt(1+away(spots[2*k:]))
		}
		return sum
	}
	loss()
	pass.backward(parameters, spots, truth)
	for l, p := range parameters {
		// Along a random direction that leans on the gradient, so that the slope stands clear of rounding.
		const step = 1e-3
		direction, want := make([]float32, len(p.gradient.Data)), 0.0
		for i, g := range p.gradient.Data {
			direction[i] = g/float32(math.Sqrt(squaredLength(p.gradient.Data))) + float32(rng.NormFloat64()/math.Sqrt(float64(len(direction))))
			want += float64(g * direction[i])
		}
		moved := func(by float32) float64 {
			for i, d := range direction {
				p.weights.Data[i] += by * d
			}
			return loss()
		}
		got := (moved(step) - moved(-2*step)) / (2 * step)
		if moved(step); math.Abs(got-want) > 0.03*math.Abs(want) {
			t.Errorf("layer %d: the slope is %g, and the gradient gives %g", l, got, want)
		}
	}
}

func TestAResumedRunEndsInTheSameBytes(t *testing.T) {
	data, checkpoint := blobs(24, 24, 1), filepath.Join(t.TempDir(), "checkpoint")
	data.Images = 300
	whole := fit(t, data, Options{Seed: 3, Steps: 40})

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := Fit(ctx, data, Options{Seed: 3, Steps: 40, Checkpoint: checkpoint, Progress: func(stage string, _, _ int) {
		if stage == "refining, pass 2" {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("an interrupted run gave %v", err)
	}
	resume := func(seed uint64) (model []byte, first string) {
		return fit(t, data, Options{Seed: seed, Steps: 40, Checkpoint: checkpoint, Progress: func(stage string, _, _ int) {
			if first == "" {
				first = stage
			}
		}}), first
	}
	if model, first := resume(3); first != "refining, pass 2" || !bytes.Equal(model, whole) {
		t.Errorf("resumed at %q; same bytes: %v", first, bytes.Equal(model, whole))
	}
	if err := os.Truncate(checkpoint, 500); err != nil {
		t.Fatal(err)
	}
	if model, _ := resume(3); !bytes.Equal(model, whole) {
		t.Error("a damaged checkpoint changed the result")
	}
	if model, _ := resume(4); bytes.Equal(model, whole) {
		t.Error("another seed took up this one's checkpoint")
	}
}

func TestBadDataIsRefused(t *testing.T) {
	for name, spoil := range map[string]func(*Data){
		"no pixels":         func(d *Data) { d.Width = 0 },
		"few images":        func(d *Data) { d.Images = 10 },
		"a map with a hole": func(d *Data) { d.ToMetres = func(outputs, _ []float64) { outputs[0] = math.NaN() } },
		"labels not finite": func(d *Data) { d.Sample = func(_ int, _ []byte, spots []float64) { spots[0] = math.NaN() } },
	} {
		data := blobs(24, 24, 1)
		spoil(&data)
		if _, err := Fit(t.Context(), data, Options{Steps: 2}); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func ExampleFit() {
	data := blobs(40, 24, 1)
	model, err := Fit(context.Background(), data, Options{Seed: 1, Steps: 200})
	if err != nil {
		panic(err)
	}
	fmt.Println("within a twentieth of a pixel:", worstError(data, model) < 0.05)
	// Output: within a twentieth of a pixel: true
}
