package room

import (
	"math"

	"github.com/basin-control/basin/internal/kernels"
)

// block is the side of JPEG's squares.
const block = 8

// steps is the JPEG standard's table of quantisation steps for brightness (ITU-T T.81, table K.1), which is quality 50.
var steps = [block * block]float32{
	16, 11, 10, 16, 24, 40, 51, 61,
	12, 12, 14, 19, 26, 58, 60, 55,
	14, 13, 16, 24, 40, 57, 69, 56,
	14, 17, 22, 29, 51, 87, 80, 62,
	18, 22, 37, 56, 68, 109, 103, 77,
	24, 35, 55, 64, 81, 104, 113, 92,
	49, 64, 78, 87, 103, 121, 120, 101,
	72, 92, 95, 98, 112, 100, 103, 99,
}

// twoBlocks is the side of cosines: a vector's worth of floats.
const twoBlocks = 2 * block

// cosines is the orthonormal cosine transform of two blocks side by side, by frequency and then by place.
var cosines, transposedCosines = func() (c, t [twoBlocks * twoBlocks]float32) {
	for f := range twoBlocks {
		for i := f / block * block; i < f/block*block+block; i++ {
			weight := float32(math.Cos(math.Pi*float64(f%block)*(float64(i%block)+0.5)/block) * math.Sqrt(float64(min(f%block+1, 2))/block))
			c[f*twoBlocks+i], t[i*twoBlocks+f] = weight, weight
		}
	}
	return c, t
}()

// compress loses what JPEG would, with its table of steps scaled so. It does not call image/jpeg, whose entropy
// coding and allocation would cost many times the rest of a picture. Squares that the window cuts are left as they are.
func (s *Studio) compress(scale float64) {
	width, left, top := s.window.Width, -int(s.shot.Origin.X)&(block-1), -int(s.shot.Origin.Y)&(block-1)
	covered := max(width-left, 0) / block * block
	pitch := (covered + twoBlocks - 1) / twoBlocks * twoBlocks
	if covered == 0 {
		return
	}
	// A band is a row of squares. The others have its shape.
	band, other, size, inverse := s.bands[0][:block*pitch], s.bands[1][:block*pitch], s.bands[2][:block*pitch], s.bands[3][:block*pitch]
	for i := range size {
		size[i] = max(steps[i/pitch*block+i%block]*float32(scale), 1)
		inverse[i] = 1 / size[i]
	}
	transform := func(down, across []float32) {
		s.gemm.Mul(kernels.Rows{Data: other, Pitch: pitch}, kernels.Strided{Data: down, Row: twoBlocks, Column: 1}, kernels.Rows{Data: band, Pitch: pitch}, block, pitch, block)
		s.gemm.Mul(kernels.Rows{Data: band, Pitch: twoBlocks}, kernels.Strided{Data: other, Row: twoBlocks, Column: 1}, kernels.Rows{Data: across, Pitch: twoBlocks}, len(band)/twoBlocks, twoBlocks, twoBlocks)
	}
	clear(band)
	for p := range s.window.Planes {
		for y := top; y+block <= s.window.Height; y += block {
			rows := s.plane(p)[y*width+left:]
			for j := range block {
				kernels.Clip.Apply(band[j*pitch:][:covered], rows[j*width:], -white, white)
			}
			transform(cosines[:], transposedCosines[:])
			kernels.Mul.Apply(band, band, inverse)
			kernels.Affine.Apply(band, band, 1, noFraction)
			kernels.Affine.Apply(band, band, 1, -noFraction)
			kernels.Mul.Apply(band, band, size)
			transform(transposedCosines[:], cosines[:])
			for j := range block {
				copy(rows[j*width:][:covered], band[j*pitch:])
			}
		}
	}
}
