//go:build mujoco

package main

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"math/rand/v2"
	"time"
)

const (
	// sensorNoise is the standard deviation of each pixel, in grey levels.
	sensorNoise = 2.0
	// flicker is the greatest change of the light from frame to frame, as a share.
	flicker = 0.02
)

// sensor turns MuJoCo's pictures into a webcam's: noisy, in flickering light, with colour at half the resolution.
type sensor struct {
	scene *image.RGBA
	// luma is the scene's, before the flicker and the noise.
	luma []byte
	// noise is longer than a picture, and each frame takes its noise from another place in it.
	noise   []int8
	rng     *rand.Rand
	picture *image.YCbCr
	// frame is the picture as YUV4MPEG2 sends it. The two share their memory.
	frame []byte
}

func newSensor(scene *image.RGBA, seed uint64) *sensor {
	const marker = "FRAME\n"
	width := scene.Rect.Dx()
	size := width * scene.Rect.Dy()
	s := &sensor{scene: scene, luma: make([]byte, size), noise: make([]int8, 2*size), rng: rand.New(rand.NewPCG(seed, 1)), frame: make([]byte, len(marker)+size*3/2)}
	for i := range s.noise {
		s.noise[i] = int8(math.Round(sensorNoise * s.rng.NormFloat64()))
	}
	planes := s.frame[copy(s.frame, marker):]
	s.picture = &image.YCbCr{
		Y: planes[:size], Cb: planes[size : size*5/4], Cr: planes[size*5/4:], YStride: width, CStride: width / 2,
		SubsampleRatio: image.YCbCrSubsampleRatio420, Rect: scene.Rect,
	}
	return s
}

func (s *sensor) header(period time.Duration) []byte {
	return fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F1000000:%d Ip A1:1 C420jpeg XCOLORRANGE=FULL\n", s.picture.Rect.Dx(), s.picture.Rect.Dy(), period.Microseconds())
}

// develop makes the next frame, of a scene that has changed only in a part whose corners are even.
func (s *sensor) develop(changed image.Rectangle) {
	p := s.picture
	for y := changed.Min.Y; y < changed.Max.Y; y += 2 {
		for x := changed.Min.X; x < changed.Max.X; x += 2 {
			var blue, red int
			for corner := range 4 {
				i := p.YOffset(x+corner%2, y+corner/2)
				pixel := s.scene.Pix[4*i:]
				luma, cb, cr := color.RGBToYCbCr(pixel[0], pixel[1], pixel[2])
				s.luma[i], blue, red = luma, blue+int(cb), red+int(cr)
			}
			p.Cb[p.COffset(x, y)], p.Cr[p.COffset(x, y)] = byte((blue+2)/4), byte((red+2)/4)
		}
	}
	noise, light := s.noise[s.rng.IntN(len(p.Y)):][:len(s.luma)], int32(1024*(1+flicker*(2*s.rng.Float64()-1)))
	lit := p.Y[:len(s.luma)]
	for i, luma := range s.luma {
		lit[i] = byte(min(max(int32(luma)*light>>10+int32(noise[i]), 0), 255))
	}
}
