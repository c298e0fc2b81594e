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
	rgb []byte
	// noise is longer than a picture, and each frame takes its noise from another place in it.
	noise   []int32
	rng     *rand.Rand
	picture *image.YCbCr
	// frame is the picture as YUV4MPEG2 sends it. The two share their memory.
	frame []byte
}

func newSensor(width, height int, seed uint64) *sensor {
	const marker = "FRAME\n"
	size := width * height
	s := &sensor{rgb: make([]byte, 3*size), noise: make([]int32, 2*size), rng: rand.New(rand.NewPCG(seed, 1)), frame: make([]byte, len(marker)+size*3/2)}
	for i := range s.noise {
		s.noise[i] = int32(math.Round(sensorNoise * s.rng.NormFloat64()))
	}
	planes := s.frame[copy(s.frame, marker):]
	s.picture = &image.YCbCr{
		Y: planes[:size], Cb: planes[size : size*5/4], Cr: planes[size*5/4:], YStride: width, CStride: width / 2,
		SubsampleRatio: image.YCbCrSubsampleRatio420, Rect: image.Rect(0, 0, width, height),
	}
	return s
}

func (s *sensor) header(period time.Duration) []byte {
	return fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F1000000:%d Ip A1:1 C420jpeg XCOLORRANGE=FULL\n", s.picture.Rect.Dx(), s.picture.Rect.Dy(), period.Microseconds())
}

// develop makes the frame of s.rgb.
func (s *sensor) develop() {
	p := s.picture
	width, height := p.Rect.Dx(), p.Rect.Dy()
	noise, light := s.noise[s.rng.IntN(len(p.Y)):], int32(1024*(1+flicker*(2*s.rng.Float64()-1)))
	for y := 0; y < height; y += 2 {
		for x := 0; x < width; x += 2 {
			var blue, red int
			for corner := range 4 {
				column, row := x+corner%2, y+corner/2
				pixel := s.rgb[3*((height-1-row)*width+column):]
				luma, cb, cr := color.RGBToYCbCr(pixel[0], pixel[1], pixel[2])
				p.Y[row*width+column] = byte(min(max(int32(luma)*light>>10+noise[row*width+column], 0), 255))
				blue, red = blue+int(cb), red+int(cr)
			}
			p.Cb[p.COffset(x, y)], p.Cr[p.COffset(x, y)] = byte((blue+2)/4), byte((red+2)/4)
		}
	}
}
