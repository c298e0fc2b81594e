package identify

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/plant"
)

// load reads a plant of testdata, with each old text replaced by the new one after it.
func load(t testing.TB, name string, edits ...string) *plant.Plant {
	t.Helper()
	text, err := os.ReadFile("testdata/" + name + ".toml")
	if err != nil {
		t.Fatal(err)
	}
	p, err := plant.Parse(name, []byte(strings.NewReplacer(edits...).Replace(string(text))))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// bench is a simulated rig with a logger. It shares no code with the fit: it takes midpoint steps of 1 ms.
type bench struct {
	plant *plant.Plant
	truth map[string]float64
	start []float64
	// drive is the command at a time, given the row that was just logged. It defaults to a sweep of some size.
	drive func(at float64, row []float64) float64
	size  float64
	// disturb gives the first disturbance.
	disturb func(at float64, x []float64) float64

	seconds       float64
	period, delay int // in ms
	noise         float64
	columns       []string // default: the keypoints
	seed          uint64
}

func (b bench) csv(t testing.TB) []byte {
	t.Helper()
	p, err := b.plant.Vary(b.truth)
	if err != nil {
		t.Fatal(err)
	}
	if b.columns == nil {
		b.columns = p.Outputs
	}
	if b.drive == nil {
		b.drive = func(at float64, _ []float64) float64 { // from 0.3 to 3 Hz, every 20 s
			return b.size * math.Sin(2*math.Pi*0.3*20/math.Ln10*(math.Pow(10, math.Mod(at, 20)/20)-1))
		}
	}
	rng, names, n := rand.New(rand.NewPCG(b.seed, 7)), slices.Concat(p.States, p.Outputs), len(p.States)
	out := fmt.Appendf(nil, "time,%s,%s\n", strings.Join(b.columns, ","), p.Inputs[0])
	x, slope, middle, all := slices.Clone(b.start), make([]float64, n), make([]float64, n), make([]float64, len(names))
	var commands []float64
	for ms, period := 0, cmp.Or(b.period, 33); ms < int(1000*b.seconds); ms++ {
		at, u, d := float64(ms)/1000, []float64{0}, []float64{0}
		if ms%period == 0 {
			p.Observe(all[copy(all, x):], x)
			var row []float64
			out = fmt.Appendf(out, "%.3f", at)
			for _, name := range b.columns {
				row = append(row, all[slices.Index(names, name)]+b.noise*rng.NormFloat64())
				out = fmt.Appendf(out, ",%.6f", row[len(row)-1])
			}
			commands = append(commands, b.drive(at, row))
			out = fmt.Appendf(out, ",%.6f\n", commands[len(commands)-1])
		}
		if ms >= b.delay {
			u[0] = commands[(ms-b.delay)/period]
		}
		if b.disturb != nil {
			d[0] = b.disturb(at, x)
		}
		p.Disturbed(slope, x, u, d)
		p.Disturbed(slope, floats.AddScaledTo(middle, x, 0.0005, slope), u, d)
		floats.AddScaled(x, 0.001, slope)
	}
	return out
}

func hanging(t testing.TB, edits ...string) bench {
	return bench{
		plant: load(t, "desk", edits...), truth: map[string]float64{"m": 0.6, "l": 0.46, "b": 0.1},
		start: []float64{math.Pi, 0}, size: 0.25, seconds: 20, delay: 40, noise: 0.001,
	}
}

func cart(t testing.TB, edits ...string) bench {
	return bench{
		plant: load(t, "cart", edits...), truth: map[string]float64{"cart": 1.2, "bob": 0.2, "l": 0.65, "drag": 4},
		start: []float64{0, math.Pi, 0, 0}, size: 1.5, seconds: 20, period: 20, delay: 25, noise: 0.001,
	}
}

func dry(size float64, state int) func(float64, []float64) float64 {
	return func(_ float64, x []float64) float64 { return -size * math.Tanh(x[state]/0.002) }
}

func read(t testing.TB, p *plant.Plant, data []byte) *Recording {
	t.Helper()
	r, err := Read("data.csv", bytes.NewReader(data), p, ReadOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func fit(t testing.TB, p *plant.Plant, options Options, data ...[]byte) *Result {
	t.Helper()
	var recordings []*Recording
	for _, d := range data {
		recordings = append(recordings, read(t, p, d))
	}
	result, err := Fit(context.Background(), p, recordings, options)
	if err != nil {
		t.Fatal(err)
	}
	if _, logs := t.(*testing.T); logs {
		t.Logf("\n%v\n%v", result, result.Err())
	}
	return result
}

// missed lists the true values that lie outside their tolerances, and the tolerances of more than a share.
func (b bench) missed(r *Result, share float64) (misses []string) {
	for name, truth := range b.truth {
		if p := r.Parameters[name]; math.Abs(p.Value-truth) > p.Tolerance || p.Tolerance > share*truth {
			misses = append(misses, fmt.Sprintf("%s is %g, and was found as %g ± %g", name, truth, p.Value, p.Tolerance))
		}
	}
	if delay := float64(b.delay) / 1000; r.Delay == nil || math.Abs(r.Delay.Value-delay) > r.Delay.Tolerance {
		misses = append(misses, fmt.Sprintf("the delay is %g, and was found as %+v", delay, r.Delay))
	}
	if !r.Fits {
		misses = append(misses, r.Err().Error())
	}
	return misses
}

func (b bench) check(t *testing.T, r *Result, share float64) {
	t.Helper()
	for _, miss := range b.missed(r, share) {
		t.Error(miss)
	}
}
