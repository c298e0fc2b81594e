package render

import (
	"fmt"
	"math"
	"math/rand/v2"
	"sync"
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
	line          []float32 // a row with its ends repeated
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
		d.line = make([]float32, max(width, height)+2*reach)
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
	kernel, reach := d.kernel, len(d.kernel)/2
	line := d.line[:width+2*reach]
	for j := range height {
		copy(line[reach:], src[j*width:(j+1)*width])
		for i := range reach {
			line[i], line[reach+width+i] = line[reach], line[reach+width-1]
		}
		same := 2 * reach // how many pixels before the window's last are known to equal it
		for i := range reach {
			if line[reach+i] != line[0] {
				same = 0
			}
		}
		for i := range width {
			window := line[i:][:len(kernel)]
			if same++; window[2*reach] != window[2*reach-1] {
				same = 0
			}
			sum := window[0]
			if same < 2*reach { // most of a frame is flat, and stays as it is
				sum = 0
				for t, weight := range kernel {
					sum += weight * window[t]
				}
			}
			dst[i*height+j] = sum
		}
	}
}

// normals holds evenly spaced quantiles of the normal distribution, out to 4.3 standard deviations,
// so that one random number gives the noise of four pixels.
var normals = sync.OnceValue(func() *[1 << 16]float32 {
	var table [1 << 16]float32
	for i := range table {
		table[i] = float32(math.Sqrt2 * math.Erfinv((2*float64(i)+1)/float64(len(table))-1))
	}
	return &table
})

// expose lights the plane, adds noise, and rounds it into pixels.
func (d *Degrader) expose(pixels []byte, rng *rand.Rand) {
	change := func() float32 { return float32(d.effects.Lighting) * (rng.Float32() - 0.5) }
	gain, across, down := 1+change(), change(), change()
	perPixel, noise, table := across/float32(d.width), float32(d.effects.Noise), normals()
	var bits uint64
	for j := range d.height {
		light, row := gain-across/2+down*(float32(j)/float32(d.height)-0.5), pixels[j*d.width:][:d.width]
		for i, value := range d.plane[j*d.width:][:len(row)] {
			if bits >>= 16; i%4 == 0 && noise > 0 {
				bits = rng.Uint64()
			}
			row[i] = byte(min(max(int32(value*light+noise*table[uint16(bits)]+0.5), 0), 255))
			light += perPixel
		}
	}
}
