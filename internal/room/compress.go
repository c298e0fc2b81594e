package room

import "math"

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

// cosines is the orthonormal cosine transform, by frequency and then by place. The other half of each row mirrors this.
var cosines = func() (c [block][block / 2]float32) {
	for f := range c {
		for i := range c[f] {
			c[f][i] = float32(math.Cos(math.Pi*float64(f)*(float64(i)+0.5)/block) * math.Sqrt(float64(min(f+1, 2))/block))
		}
	}
	return c
}()

// compress loses what JPEG would, with its table of steps scaled so. It does not call image/jpeg, whose entropy
// coding and allocation would cost several times the rest of a picture. Squares that the window cuts are left as they are.
func (s *Studio) compress(scale float64) {
	var size, inverse [block * block]float32
	for i, step := range steps {
		size[i] = max(step*float32(scale), 1)
		inverse[i] = 1 / size[i]
	}
	width, left, top := s.window.Width, -int(s.shot.Origin.X)&(block-1), -int(s.shot.Origin.Y)&(block-1)
	var a, b [block * block]float32
	for p := range s.window.Planes {
		for y := top; y+block <= s.window.Height; y += block {
			for x := left; x+block <= width; x += block {
				square := s.plane(p)[y*width+x:]
				for j := range block {
					copy(a[j*block:][:block], square[j*width:])
				}
				for i, level := range a {
					if level > 255 {
						a[i] = 255
					}
				}
				analyse(&b, &a)
				analyse(&a, &b)
				for i := range a {
					a[i] = size[i] * float32(math.RoundToEven(float64(a[i]*inverse[i])))
				}
				synthesise(&b, &a)
				synthesise(&a, &b)
				for j := range block {
					copy(square[j*width:][:block], a[j*block:])
				}
			}
		}
	}
}

// analyse transforms each row of src into a column of dst.
func analyse(dst, src *[block * block]float32) {
	for j := range block {
		r := (*[block]float32)(src[j*block:])
		halves := [2][4]float32{{r[0] + r[7], r[1] + r[6], r[2] + r[5], r[3] + r[4]}, {r[0] - r[7], r[1] - r[6], r[2] - r[5], r[3] - r[4]}}
		for f := range block {
			c, h := &cosines[f], &halves[f&1]
			dst[f*block+j] = c[0]*h[0] + c[1]*h[1] + c[2]*h[2] + c[3]*h[3]
		}
	}
}

// synthesise transforms each row of src back, into a column of dst.
func synthesise(dst, src *[block * block]float32) {
	for j := range block {
		r, c := (*[block]float32)(src[j*block:]), &cosines
		for i := range block / 2 {
			even, odd := r[0]*c[0][i]+r[2]*c[2][i]+r[4]*c[4][i]+r[6]*c[6][i], r[1]*c[1][i]+r[3]*c[3][i]+r[5]*c[5][i]+r[7]*c[7][i]
			dst[i*block+j], dst[(block-1-i)*block+j] = even+odd, even-odd
		}
	}
}
