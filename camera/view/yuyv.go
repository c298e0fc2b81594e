package view

import (
	"image"

	"github.com/basin-control/basin/camera/view/internal/weigh"
)

// In YUYV each pixel is its luma and then a chroma: U in even columns, and V in odd ones, each for both of a pair.
// These are BT.601's factors for video levels, where black is 16 and white 235, in 2^-factorBits.
const (
	factorBits                          = 13
	black, noChroma                     = 16 << meanBits, 128 << meanBits
	lumaGain                            = 9539
	redByV, greenByU, greenByV, blueByU = 13075, 3209, 6660, 16525
)

// chroma returns the patches that read U (0) or V (1) for the same areas.
func chroma(patches []patch, which int) []patch {
	moved := make([]patch, len(patches))
	for i, p := range patches {
		if p.Empty() {
			continue
		}
		m := &moved[i]
		m.Rectangle = image.Rect(p.Min.X&^1+which, p.Min.Y, (p.Max.X-1)&^1+which+1, p.Max.Y)
		m.shares = make([]uint64, m.Dx()*m.Dy())
		for k, share := range p.shares {
			m.shares[k/p.Dx()*m.Dx()+(p.Min.X+k%p.Dx())&^1+which-m.Min.X] += share
		}
	}
	return moved
}

// level rounds what is in 2^-meanBits of a level, times a factor, to a byte.
func level(scaled int32) byte {
	const bits = meanBits + factorBits
	return byte(min(max((scaled+1<<(bits-1))>>bits, 0), 255))
}

// convertYUYV averages first, and turns only the means into grey or colour.
func (c *Converter) convertYUYV(dst, picture []byte) {
	y, u, v := c.means[0], c.means[1], c.means[2]
	switch {
	case c.sampler == nil:
		for i := range y {
			y[i] = int32(picture[2*i]) << meanBits
		}
		for i := range u {
			u[i], v[i] = int32(picture[i&^1*2+1])<<meanBits, int32(picture[i&^1*2+3])<<meanBits
		}
	case c.color:
		c.chroma[0].apply(u, picture, weigh.Second)
		c.chroma[1].apply(v, picture, weigh.Second)
		fallthrough
	default:
		c.sampler.apply(y, picture, weigh.First)
	}
	if n := len(y); c.color {
		for i := range y {
			luma, u, v := lumaGain*(y[i]-black), u[i]-noChroma, v[i]-noChroma
			dst[i], dst[n+i], dst[2*n+i] = level(luma+redByV*v), level(luma-greenByU*u-greenByV*v), level(luma+blueByU*u)
		}
	} else {
		for i, luma := range y {
			dst[i] = level(lumaGain * (luma - black))
		}
	}
	for i := 0; c.sampler != nil && i < len(dst); i += len(y) {
		for _, k := range c.sampler.empty {
			dst[i+k] = unseen
		}
	}
}
