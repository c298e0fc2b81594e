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

// coarse is a pixel to 6 bits a channel.
func coarse(picture *image.RGBA, i int) color.RGBA {
	p := picture.Pix[4*i:]
	return color.RGBA{p[0] | 3, p[1] | 3, p[2] | 3, 255}
}

// begin takes for the palette the first picture's commonest colours, each unless it is much like a commoner one.
func (f *film) begin(picture *image.RGBA) {
	const alike = 60 // a squared distance
	size, counts := picture.Rect.Size(), map[color.RGBA]int{}
	for i := range size.X * size.Y {
		counts[coarse(picture, i)]++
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

func (f *film) add(picture *image.RGBA, at time.Duration) {
	if f.path == "" || at < f.due || len(f.Image) == longestFilm {
		return
	}
	if f.due = at + filmInterval; f.shown == nil {
		f.begin(picture)
	}
	change := image.NewPaletted(f.shown.Rect, f.shown.Palette)
	for i := range change.Pix {
		c := coarse(picture, i)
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
