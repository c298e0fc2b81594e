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

// checkCoverage compares a mask with a count of points inside the shape, and its sum with the shape's area if all of it is seen.
func checkCoverage(t *testing.T, m *mask, area float64, inside func(x, y float64) bool) {
	t.Helper()
	const grid = 40
	total := 0.0
	for j := range m.height {
		for i := range m.width {
			got, want := 0.0, 0.0
			if i >= m.x0 && i < m.x1 && j >= m.y0 && j < m.y1 {
				got = m.row(j)[i-m.x0]
			}
			for k := range grid * grid {
				if inside(float64(i)+(float64(k%grid)+0.5)/grid, float64(j)+(float64(k/grid)+0.5)/grid) {
					want += 1.0 / (grid * grid)
				}
			}
			if total += got; math.Abs(got-want) > 1.0/grid {
				t.Fatalf("pixel (%d, %d) is %g covered, want %g", i, j, got, want)
			}
		}
	}
	if m.x0 > 0 && m.y0 > 0 && m.x1 < m.width && m.y1 < m.height && math.Abs(total-area) > 1e-9 {
		t.Fatalf("the area is %.12g, want %.12g", total, area)
	}
}

func TestCoverageIsExact(t *testing.T) {
	rng, m := rand.New(rand.NewPCG(1, 1)), newMask(9, 8)
	for trial := range 60 {
		anywhere := func() point {
			if trial%2 == 0 {
				return point{3 + 3*rng.Float64(), 3 + 2*rng.Float64()}
			}
			return point{16*rng.Float64() - 4, 16*rng.Float64() - 4}
		}
		centre, radius := anywhere(), 3*rng.Float64()
		m.disc(centre, radius)
		checkCoverage(t, m, math.Pi*radius*radius, func(x, y float64) bool { return math.Hypot(x-centre.x, y-centre.y) < radius })

		a, b, c := anywhere(), anywhere(), anywhere()
		if trial%3 == 0 {
			b.x, c.y = a.x, a.y
		}
		side := func(p, q point, x, y float64) float64 { return (q.x-p.x)*(y-p.y) - (q.y-p.y)*(x-p.x) }
		twice := side(a, b, c.x, c.y)
		m.polygon([]point{a, b, c})
		checkCoverage(t, m, math.Abs(twice)/2, func(x, y float64) bool {
			return min(twice*side(a, b, x, y), twice*side(b, c, x, y), twice*side(c, a, x, y)) > 0
		})
	}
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
