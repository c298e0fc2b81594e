package room

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/internal/raster"
)

// widestBlur is the farthest that a blur carries light, in pixels.
const widestBlur = 6

// tap is one weight of a blur.
type tap struct {
	dx, dy int
	weight float32
}

func paddedSize(window raster.Layout) int {
	return (window.Width + 2*widestBlur) * (window.Height + 2*widestBlur + 1)
}

// shade may darken one side of a line, with a soft edge.
func (s *Studio) shade() {
	if !s.chance(0.4) {
		return
	}
	at, penumbra, depth := s.somewhere(0.3), s.between(10, 40), float32(min(s.between(0, mostShadow*s.level()), 0.8))
	sin, cos := math.Sincos(s.angle())
	w, across := s.window, float32(cos/penumbra)
	for j := range w.Height * w.Planes {
		into, row := float32((sin*(float64(j%w.Height)-at.Y)-cos*at.X)/penumbra+0.5), s.Canvas[j*w.Width:][:w.Width]
		// The row is multiplied by 1 − depth·t²(3 − 2t), where t goes from 0 to 1 across the penumbra.
		t, light := s.bands[0][:w.Width], s.bands[1][:w.Width]
		kernels.HardSigmoid.Apply(t, s.columns, across, into)
		kernels.Affine.Apply(light, t, 2*depth, -3*depth)
		kernels.Mul.Apply(light, light, t)
		kernels.Mul.Apply(light, light, t)
		kernels.Affine.Apply(light, light, 1, 1)
		kernels.Mul.Apply(row, row, light)
	}
}

// blur may defocus the Canvas, and streak it. Both are symmetric: a keypoint is where it was at the middle of the exposure.
func (s *Studio) blur() {
	s.Blurred = 0
	if sigma := s.between(0, max(mostDefocus*s.flaws(), s.Blur*s.shot.Severity)); sigma > 0.25 && (s.Blur > 0 || s.chance(0.6)) {
		reach := min(int(2.5*sigma+0.5), widestBlur)
		for axis := range 2 {
			for d := -reach; d <= reach; d++ {
				s.addTap(d*axis, d*(1-axis), math.Exp(-float64(d*d)/(2*sigma*sigma)))
			}
			s.convolve()
		}
	}
	if s.chance(0.3) {
		const instants = 7
		end := step(raster.Point{}, s.angle(), min(s.upTo(mostStreak)/2, widestBlur-1))
		for i := range instants {
			t := float64(2*i+1)/instants - 1
			left, top := math.Floor(t*end.X), math.Floor(t*end.Y)
			x, y := t*end.X-left, t*end.Y-top
			for corner, weight := range [...]float64{(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y} {
				s.addTap(int(left)+corner%2, int(top)+corner/2, weight)
			}
		}
		s.convolve()
	}
}

func (s *Studio) addTap(dx, dy int, weight float64) {
	if i := slices.IndexFunc(s.taps, func(t tap) bool { return t.dx == dx && t.dy == dy }); i >= 0 {
		s.taps[i].weight += float32(weight)
	} else {
		s.taps = append(s.taps, tap{dx, dy, float32(weight)})
	}
}

// convolve replaces each pixel by the mean of those under the taps, with the edges repeated, and drops the taps.
func (s *Studio) convolve() {
	var total float32
	for _, t := range s.taps {
		total += t.weight
	}
	for _, t := range s.taps {
		s.Blurred += float64(t.weight/total) * float64(t.dx*t.dx+t.dy*t.dy) / 2
	}
	width, height, pitch := s.window.Width, s.window.Height, s.window.Width+2*widestBlur
	for p := range s.window.Planes {
		plane := s.plane(p)
		for j := range height + 2*widestBlur {
			from, to := plane[min(max(j-widestBlur, 0), height-1)*width:][:width], s.padded[j*pitch:][:pitch]
			copy(to[widestBlur:], from)
			for i := range widestBlur {
				to[i], to[widestBlur+width+i] = from[0], from[width-1]
			}
		}
		for j := range height {
			row, term := plane[j*width:][:width], s.bands[0][:width]
			clear(row)
			for _, t := range s.taps {
				kernels.Affine.Apply(term, s.padded[(j+widestBlur+t.dy)*pitch+widestBlur+t.dx:], t.weight/total, 0)
				kernels.Add.Apply(row, row, term)
			}
		}
	}
	s.taps = s.taps[:0]
}

// grain is Gaussian noise, from which each row of a picture takes two runs at random: that is far quicker than a number a pixel.
var grain = sync.OnceValue(func() []float32 {
	rng, table := rand.New(rand.NewPCG(1, 1)), make([]float32, 1<<15)
	for i := range table {
		table[i] = float32(rng.NormFloat64() / math.Sqrt2)
	}
	return table
})

// expose lights the Canvas unevenly, and adds noise.
func (s *Studio) expose() {
	lighting, w, table, rng := s.Lighting*s.shot.Severity, s.window, grain(), cmp.Or(s.shot.Grain, s.rng)
	gain := s.between(min(math.Pow(dimmest, s.flaws()), max(1-lighting, 0.05)), max(math.Pow(brightest, s.flaws()), 1+lighting))
	slope := min(max(mostSlope*s.flaws(), lighting/2), 0.9)
	across, down := gain*s.between(-slope, slope)/float64(s.width), gain*s.between(-slope, slope)/float64(s.height)
	gain += across*(s.shot.Origin.X-float64(s.width)/2) + down*(s.shot.Origin.Y-float64(s.height)/2)
	veil, noise := float32(s.upTo(2*mostVeil)-mostVeil*s.flaws()), float32(s.between(0, max(mostNoise*s.flaws(), 1.2*s.Noise*s.shot.Severity)))
	for p := range w.Planes {
		cast := 1.0
		if w.Planes > 1 { // the white balance
			cast += s.between(-slope, slope) / 2
		}
		for j := range w.Height {
			row, light, perPixel := s.plane(p)[j*w.Width:][:w.Width], float32(cast*(gain+down*float64(j))), float32(cast*across)
			first, second := table[rng.IntN(len(table)-len(row)):][:len(row)], table[rng.IntN(len(table)-len(row)):][:len(row)]
			term := s.bands[0][:len(row)]
			kernels.Affine.Apply(term, s.columns, perPixel, light)
			kernels.Mul.Apply(row, row, term)
			kernels.Add.Apply(term, first, second)
			kernels.Affine.Apply(term, term, noise, veil)
			kernels.Add.Apply(row, row, term)
		}
	}
}
