//go:build mujoco

package main

import (
	"bytes"
	"cmp"
	"image"
	"image/color"
	"image/gif"
	"maps"
	"slices"
	"time"

	"github.com/basin-control/basin/internal/atomicfile"
)

const (
	filmInterval = 66 * time.Millisecond
	longestFilm  = 200 // pictures
)

// film is a GIF of the first frames that were sent, before the sensor's noise. Each picture holds only what changed.
type film struct {
	path string
	gif.GIF
	due   time.Duration
	shown *image.Paletted
	// nearest remembers the palette's index for each colour.
	nearest map[color.RGBA]uint8
}

// pixel reads a picture of MuJoCo's, whose rows run upwards, to 6 bits a channel.
func pixel(rgb []byte, size image.Point, x, y int) color.RGBA {
	p := rgb[3*((size.Y-1-y)*size.X+x):]
	return color.RGBA{p[0] | 3, p[1] | 3, p[2] | 3, 255}
}

// begin takes for the palette the first picture's commonest colours, each unless it is much like a commoner one.
func (f *film) begin(rgb []byte, size image.Point) {
	const alike = 60 // a squared distance
	counts := map[color.RGBA]int{}
	for i := range size.X * size.Y {
		counts[pixel(rgb, size, i%size.X, i/size.X)]++
	}
	palette := color.Palette{color.Transparent}
	for _, c := range slices.SortedFunc(maps.Keys(counts), func(a, b color.RGBA) int {
		return cmp.Or(counts[b]-counts[a], bytes.Compare([]byte{a.R, a.G, a.B}, []byte{b.R, b.G, b.B}))
	}) {
		near, _ := palette.Convert(c).(color.RGBA)
		r, g, b := int(c.R)-int(near.R), int(c.G)-int(near.G), int(c.B)-int(near.B)
		if r*r+g*g+b*b > alike && len(palette) < 256 {
			palette = append(palette, c)
		}
	}
	f.shown, f.nearest = image.NewPaletted(image.Rectangle{Max: size}, palette), map[color.RGBA]uint8{}
	f.Config = image.Config{ColorModel: palette, Width: size.X, Height: size.Y}
}

func (f *film) add(rgb []byte, width int, at time.Duration) {
	if f.path == "" || at < f.due || len(f.Image) == longestFilm {
		return
	}
	size := image.Pt(width, len(rgb)/3/width)
	if f.due = at + filmInterval; f.shown == nil {
		f.begin(rgb, size)
	}
	change := image.NewPaletted(f.shown.Rect, f.shown.Palette)
	for i := range change.Pix {
		c := pixel(rgb, size, i%width, i/width)
		index, known := f.nearest[c]
		if !known {
			index = uint8(1 + f.shown.Palette[1:].Index(c))
			f.nearest[c] = index
		}
		if index != f.shown.Pix[i] {
			f.shown.Pix[i], change.Pix[i] = index, index
		}
	}
	f.Image, f.Delay = append(f.Image, change), append(f.Delay, int((filmInterval+5*time.Millisecond)/(10*time.Millisecond)))
}

// finish writes the film, if there is one.
func (f *film) finish() error {
	if len(f.Image) == 0 {
		return nil
	}
	var file bytes.Buffer
	if err := gif.EncodeAll(&file, &f.GIF); err != nil {
		return err
	}
	return atomicfile.Write(f.path, file.Bytes(), 0o644)
}
