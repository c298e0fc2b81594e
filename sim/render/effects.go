package render

import (
	"fmt"
	"math"
	"math/rand/v2"
)

// Effects are a camera's imperfections. The zero value has none.
type Effects struct {
	// Noise is the standard deviation of each pixel's Gaussian noise, in grey levels.
	Noise float64 `json:"noise"`
	// Blur is the standard deviation of a Gaussian blur, in pixels.
	Blur float64 `json:"blur"`
	// Lighting is the largest relative change of brightness, drawn anew for each frame: half of it
	// is uniform, and half a gradient across the image.
	Lighting float64 `json:"lighting"`
}

// Check reports whether the effects are within their limits.
func (e Effects) Check() error {
	switch {
	case !(e.Noise >= 0 && e.Noise <= 64):
		return fmt.Errorf("noise %g is not between 0 and 64 grey levels", e.Noise)
	case !(e.Blur >= 0 && e.Blur <= 8):
		return fmt.Errorf("blur %g is not between 0 and 8 pixels", e.Blur)
	case !(e.Lighting >= 0 && e.Lighting <= 0.9):
		return fmt.Errorf("lighting %g is not a share from 0 to 0.9; 0.2 means ±20%%", e.Lighting)
	}
	return nil
}

// Degrader applies Effects to frames of one size. It is not safe for concurrent use.
type Degrader struct {
	effects       Effects
	width, height int
	kernel        []float32
	plane, spare  []float32
}

// NewDegrader returns a Degrader for planes of width × height pixels.
func NewDegrader(effects Effects, width, height int) (*Degrader, error) {
	if err := effects.Check(); err != nil {
		return nil, err
	}
	d := &Degrader{effects: effects, width: width, height: height, plane: make([]float32, width*height), spare: make([]float32, width*height)}
	if effects.Blur > 0 {
		reach := int(math.Ceil(3 * effects.Blur))
		var sum float32
		for i := -reach; i <= reach; i++ {
			d.kernel = append(d.kernel, float32(math.Exp(-math.Pow(float64(i)/effects.Blur, 2)/2)))
			sum += d.kernel[i+reach]
		}
		for i := range d.kernel {
			d.kernel[i] /= sum
		}
	}
	return d, nil
}

// Apply degrades each plane of a frame in place. It does not allocate.
func (d *Degrader) Apply(pixels []byte, rng *rand.Rand) {
	if d.effects == (Effects{}) {
		return
	}
	for ; len(pixels) >= len(d.plane); pixels = pixels[len(d.plane):] {
		for i := range d.plane {
			d.plane[i] = float32(pixels[i])
		}
		if d.kernel != nil {
			d.blurRows(d.spare, d.plane, d.width, d.height)
			d.blurRows(d.plane, d.spare, d.height, d.width)
		}
		d.expose(pixels, rng)
	}
}

// blurRows blurs each row of src, repeating its end pixels, and writes it as a column of dst.
func (d *Degrader) blurRows(dst, src []float32, width, height int) {
	reach := len(d.kernel) / 2
	for j := range height {
		row := src[j*width : (j+1)*width]
		for i := range row {
			var sum float32
			for t, weight := range d.kernel {
				sum += weight * row[min(max(i+t-reach, 0), width-1)]
			}
			dst[i*height+j] = sum
		}
	}
}

// expose lights the plane, adds noise, and rounds it into pixels.
func (d *Degrader) expose(pixels []byte, rng *rand.Rand) {
	change := func() float64 { return d.effects.Lighting * (rng.Float64() - 0.5) }
	gain, across, down := 1+change(), change(), change()
	perPixel := across / float64(d.width)
	for j := range d.height {
		rowGain := gain - across/2 + down*(float64(j)/float64(d.height)-0.5)
		for i, value := range d.plane[j*d.width : (j+1)*d.width] {
			level := float64(value) * (rowGain + perPixel*float64(i))
			if d.effects.Noise > 0 {
				level += d.effects.Noise * rng.NormFloat64()
			}
			pixels[j*d.width+i] = byte(min(max(int(level+0.5), 0), 255))
		}
	}
}
