// Package view turns a camera's pictures into a network's input, and pixels into points of the plant's plane.
//
// The onboard loop and training both go through a Converter, whose arithmetic on pixels is in integers, so
// both see the same bytes. The package needs no cgo.
//
// Pixel coordinates are OpenCV's: (0, 0) is the centre of the top left pixel, and y runs down.
package view

import (
	"errors"
	"fmt"
	"image"
	"math"
	"path/filepath"

	"github.com/basin-control/basin/camera/view/internal/weigh"
)

// maxSide is the longest side of a picture, in pixels.
const maxSide = 8192

// Config says which part of a picture the network sees. Its keys are in the [camera] table of a rig file.
type Config struct {
	// Crop is [x, y, width, height] in pixels. It defaults to the whole picture.
	Crop []int `toml:"crop,omitempty" json:"crop,omitempty"`
	// Color gives a network of three channels red, green and blue. Otherwise the picture is made grey,
	// and the channels are its equal parts from top to bottom.
	Color bool `toml:"color,omitempty" json:"color,omitempty"`
	// Calibration is the path of the lens's file, as OpenCV, ROS, Kalibr or a numpy script saved it. It needs Marks.
	Calibration string `toml:"calibration,omitempty" json:"calibration,omitempty"`
	// Marks are four or more known points of the plant's plane. With them and no Crop, each picture is
	// rectified: redrawn as Target.Window would look from straight ahead through a perfect lens.
	Marks []Mark `toml:"marks,omitempty" json:"marks,omitempty"`
}

// Mark is a point of the plant's plane, in metres, and the pixel of the whole picture at which it is seen.
type Mark struct {
	Pixel []float64 `toml:"pixel" json:"pixel"`
	Plane []float64 `toml:"plane" json:"plane"`
}

// Target is a network's input.
type Target struct {
	Width, Height, Channels int
	// Window is the part of the plane that the network was trained to see. Only rectifying needs it.
	Window Window
	// Needed, if set, lets the window reach past what the camera sees, as long as that takes in these points.
	// The rest is filled with grey.
	Needed *Needed
	// Color says that the channels are red, green and blue, whatever Config.Color says.
	Color bool
}

// Needed is where keypoints go, in metres. Only x and y count.
type Needed struct{ Points [][3]float64 }

// Window gives the outer edges of an image in the plant's plane, in metres.
type Window struct{ Left, Right, Bottom, Top float64 }

// Size is the number of bytes in the input.
func (t Target) Size() int { return t.Width * t.Height * t.Channels }

// InColor reports whether a target gets red, green and blue. One of one channel is grey, even from a rig in colour.
func (c Config) InColor(target Target) bool { return (c.Color || target.Color) && target.Channels != 1 }

// Within returns c with a relative Calibration path taken from dir.
func (c Config) Within(dir string) Config {
	if c.Calibration != "" && !filepath.IsAbs(c.Calibration) {
		c.Calibration = filepath.Join(dir, c.Calibration)
	}
	return c
}

// Converter makes a network's input from pictures of one size. It is for one goroutine at a time.
type Converter struct {
	width, height int
	color         bool
	sampler       *sampler    // nil if the picture already has the target's size
	chroma        [2]*sampler // of YUYV, for colour
	plane         []byte      // one channel of the picture
	means         [3][]int32  // of each channel; only the first unless in colour
}

// NewConverter prepares the conversion of pictures of width × height pixels.
func NewConverter(config Config, width, height int, target Target) (*Converter, error) {
	config.Color = config.InColor(target)
	columns, rows := target.Width, target.Height*target.Channels
	if config.Color {
		rows = target.Height
	}
	switch {
	case min(width, height, target.Width, target.Height, target.Channels) < 1 || max(width, height, columns, rows) > maxSide:
		return nil, fmt.Errorf("cannot turn a %d×%d picture into a %d×%d input; each side must be from 1 to %d pixels", width, height, columns, rows, maxSide)
	case config.Color && target.Channels != 3:
		return nil, fmt.Errorf("color = true needs a network of 1 or 3 channels, and this one has %d; remove it", target.Channels)
	case config.Calibration != "" && len(config.Marks) == 0:
		return nil, errors.New("a lens calibration does not say where the plant's plane is; add four or more `marks` (docs/calibration.md)")
	}
	patches, err := config.patches(width, height, columns, rows, target)
	if err != nil {
		return nil, err
	}
	c := &Converter{width: width, height: height, color: config.Color, plane: make([]byte, width*height)}
	for i := 0; i == 0 || c.color && i < len(c.means); i++ {
		c.means[i] = make([]int32, columns*rows)
	}
	if patches != nil {
		c.sampler = newSampler(patches, width)
	}
	if patches != nil && c.color && width%2 == 0 {
		c.chroma = [2]*sampler{newSampler(chroma(patches, 0), width), newSampler(chroma(patches, 1), width)}
	}
	return c, nil
}

// patches returns what each pixel of a plane of the input covers, or nil if that is the same pixel of the picture.
func (c Config) patches(width, height, columns, rows int, target Target) ([]patch, error) {
	if len(c.Marks) > 0 && c.Crop == nil {
		if rows != target.Height {
			return nil, errors.New("stacked views cannot be rectified; remove `marks`")
		}
		plane, err := NewPlane(c, width, height)
		if err != nil {
			return nil, err
		}
		return rectified(plane, width, height, target)
	}
	crop, err := c.crop(width, height, columns, rows)
	if err != nil || crop == image.Rect(0, 0, width, height) && width == columns && height == rows {
		return nil, err
	}
	return resized(crop, columns, rows), nil
}

// crop checks Crop. It stretches a picture only if told to, for a stretched scene gives wrong keypoints.
func (c Config) crop(width, height, columns, rows int) (image.Rectangle, error) {
	whole := image.Rect(0, 0, width, height)
	if c.Crop == nil {
		w, h := min(width, height*columns/rows), min(height, width*rows/columns)
		if math.Abs(float64(width*rows)/float64(height*columns)-1) > 0.005 {
			return whole, fmt.Errorf("the %d×%d picture has another shape than the network's %d×%d input; set crop = [%d, %d, %d, %d] to use its middle, or give `marks`",
				width, height, columns, rows, (width-w)/2, (height-h)/2, w, h)
		}
		return whole, nil
	}
	if len(c.Crop) == 4 {
		if x, y, w, h := c.Crop[0], c.Crop[1], c.Crop[2], c.Crop[3]; min(x, y) >= 0 && min(w, h) > 0 && w <= width-x && h <= height-y {
			return image.Rect(x, y, x+w, y+h), nil
		}
	}
	return whole, fmt.Errorf("crop = %v is not an [x, y, width, height] inside the %d×%d picture", c.Crop, width, height)
}

// Convert writes the network's input, planar and 8-bit, to dst. The picture's rows are packed, and its pixels
// are one grey byte, two bytes of YUYV, or three bytes in the order blue, green, red. It allocates nothing.
func (c *Converter) Convert(dst, picture []byte) error {
	if len(picture) == 2*len(c.plane) && c.width%2 == 0 {
		c.convertYUYV(dst, picture)
		return nil
	}
	grey := len(picture) == len(c.plane)
	if !grey && len(picture) != 3*len(c.plane) {
		return fmt.Errorf("a picture of %d bytes is not %d×%d pixels of 8-bit grey, YUYV or colour", len(picture), c.width, c.height)
	}
	planes := 1
	if c.color {
		planes = 3
	}
	for i := range planes {
		out := dst[i*len(dst)/planes : (i+1)*len(dst)/planes]
		source := picture
		if !grey {
			source = c.extract(picture, i)
		}
		if c.sampler == nil {
			copy(out, source)
			continue
		}
		c.sampler.apply(c.means[0], source, weigh.Only)
		for k, mean := range c.means[0] {
			out[k] = byte((mean + 1<<(meanBits-1)) >> meanBits)
		}
	}
	return nil
}

// extract returns one plane of a colour picture, filled in wherever the sampler reads it.
func (c *Converter) extract(picture []byte, index int) []byte {
	used := image.Rect(0, 0, c.width, c.height)
	if c.sampler != nil {
		used = c.sampler.used
	}
	for y := used.Min.Y; y < used.Max.Y; y++ {
		from, to := y*c.width+used.Min.X, y*c.width+used.Max.X
		out, in := c.plane[from:to], picture[3*from:3*to]
		if c.color {
			for x := range out {
				out[x] = in[3*x+2-index]
			}
			continue
		}
		for x := range out {
			// ITU-R BT.601 with OpenCV's integer weights, which leave a grey pixel as it is.
			p := in[3*x : 3*x+3 : 3*x+3]
			out[x] = byte((3735*uint32(p[0]) + 19235*uint32(p[1]) + 9798*uint32(p[2]) + 1<<14) >> 15)
		}
	}
	return c.plane
}

// ConvertImage is Convert for a decoded image file.
func (c *Converter) ConvertImage(dst []byte, picture image.Image) error {
	bounds := picture.Bounds()
	if bounds.Dx() != c.width || bounds.Dy() != c.height {
		return fmt.Errorf("the image is %d×%d, not %d×%d; all must come from one camera setting", bounds.Dx(), bounds.Dy(), c.width, c.height)
	}
	packed := make([]byte, 0, 3*len(c.plane))
	for y := bounds.Min.Y; y < bounds.Max.Y; y++ {
		for x := bounds.Min.X; x < bounds.Max.X; x++ {
			r, g, b, _ := picture.At(x, y).RGBA()
			packed = append(packed, byte(b>>8), byte(g>>8), byte(r>>8))
		}
	}
	return c.Convert(dst, packed)
}
