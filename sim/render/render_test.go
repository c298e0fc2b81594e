package render

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/plant"
)

var exampleNames = []string{"pendulum", "cartpole", "quadrotor2d", "quadrotor3d"}

func example(name string) (*plant.Plant, *Renderer, []byte) {
	data, file, err := examples.Plant(name)
	if err != nil {
		panic(err)
	}
	p, err := plant.Parse(file, data)
	if err != nil {
		panic(err)
	}
	return p, New(p), make([]byte, p.Scene.Width*p.Scene.Height*p.Scene.Channels)
}

func TestAFrameDependsOnItsStateAlone(t *testing.T) {
	for _, name := range exampleNames {
		p, r, first := example(name)
		again, wild := slices.Clone(first), slices.Clone(p.Goal)
		r.Draw(first, p.Goal)
		for _, value := range []float64{0.3, -50, 1e300, math.Inf(1), math.NaN()} {
			for i := range wild {
				wild[i] = value
			}
			r.Draw(again, wild)
		}
		if allocs := testing.AllocsPerRun(3, func() { r.Draw(again, p.Goal) }); allocs != 0 || !bytes.Equal(first, again) {
			t.Errorf("%s: %g allocations; frames equal: %v", name, allocs, bytes.Equal(first, again))
		}
	}
}

func TestDepthViewsShowTheNearestSurface(t *testing.T) {
	p, r, pixels := example("quadrotor3d")
	x := slices.Clone(p.Goal)
	copy(x, []float64{0.3, -0.45, 0.6})
	r.Draw(pixels, x)
	// Through the body's centre the views meet rotor 4, the body and rotor 1.
	for channel, before := range []float64{0.45 + 0.15 + 0.035, 0.6 + 0.04, 0.3 + 0.15 + 0.035} {
		column, row := p.Scene.Pixel(channel, [3]float64(x[:3]))
		got, want := pixels[(channel*128+int(row))*128+int(column)], 159.5+191*before/p.Scene.Span
		if math.Abs(float64(got)-want) > 1 {
			t.Errorf("channel %d has level %d, want %.1f", channel, got, want)
		}
	}
}

func TestEffects(t *testing.T) {
	const side = 64
	apply := func(e Effects, pixels []byte) (mean, spread float64) {
		d, err := NewDegrader(e, side, side)
		if err != nil {
			t.Fatal(err)
		}
		rng, spare := rand.New(rand.NewPCG(1, 2)), slices.Clone(pixels)
		d.Apply(pixels, rng)
		if allocs := testing.AllocsPerRun(1, func() { d.Apply(spare, rng) }); allocs != 0 {
			t.Errorf("%+v allocates", e)
		}
		for _, v := range pixels {
			mean, spread = mean+float64(v)/(side*side), spread+float64(v)*float64(v)/(side*side)
		}
		return mean, math.Sqrt(max(spread-mean*mean, 0))
	}
	grey := func() []byte { return bytes.Repeat([]byte{100}, side*side) }
	if mean, spread := apply(Effects{Noise: 5}, grey()); math.Abs(mean-100) > 0.3 || math.Abs(spread-5) > 0.3 {
		t.Errorf("noise gave %g ± %g", mean, spread)
	}
	lit := grey()
	if _, spread := apply(Effects{Lighting: 0.4}, lit); spread == 0 || slices.Min(lit) < 60 || slices.Max(lit) > 140 {
		t.Errorf("lighting gave %d to %d", slices.Min(lit), slices.Max(lit))
	}
	dot := make([]byte, side*side)
	dot[10*side+20] = 255
	if apply(Effects{Blur: 1}, dot); dot[10*side+20] != 41 || dot[11*side+20] != 25 || dot[10*side+19] != 25 { // 255/2π, and e^−½ of that
		t.Errorf("a blurred dot is %v", dot[10*side+17:][:7])
	}
	edge := make([]byte, side*side)
	edge[10*side+1] = 255
	if apply(Effects{Blur: 1}, edge); edge[10*side] != 25 || edge[10*side+1] != 41 {
		t.Errorf("a blurred dot by the edge is %v", edge[10*side:][:5])
	}
	for _, bad := range []Effects{{Noise: -1}, {Blur: math.NaN()}, {Lighting: 20}} {
		if _, err := NewDegrader(bad, side, side); err == nil {
			t.Errorf("%+v was accepted", bad)
		}
	}
}

func BenchmarkDraw(b *testing.B) {
	for _, name := range exampleNames {
		p, r, pixels := example(name)
		x := make([]float64, len(p.States))
		p.Displace(x, slices.Repeat([]float64{0.3}, p.Freedom()))
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				r.Draw(pixels, x)
			}
		})
	}
}

func BenchmarkDegrade(b *testing.B) {
	p, r, pixels := example("quadrotor2d")
	d, _ := NewDegrader(Effects{Noise: 2, Blur: 0.7, Lighting: 0.2}, p.Scene.Width, p.Scene.Height)
	rng := rand.New(rand.NewPCG(1, 1))
	for b.Loop() {
		r.Draw(pixels, p.Goal)
		d.Apply(pixels, rng)
	}
}

func Example() {
	data, name, _ := examples.Plant("pendulum")
	p, err := plant.Parse(name, data)
	if err != nil {
		panic(err)
	}
	pixels := make([]byte, p.Scene.Width*p.Scene.Height)
	New(p).Draw(pixels, p.Goal)
	fmt.Printf("%d\n", pixels[7*64+26:][:12]) // a row through the bob
	// Output: [26 26 182 255 255 255 255 255 255 182 26 26]
}
