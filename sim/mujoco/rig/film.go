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
	gifTick      = 10 * time.Millisecond
	longestFilm  = 136 // pictures
	// filmedPart of each flight is kept, for after it the robot hardly moves.
	filmedPart = 2200 * time.Millisecond
)

// film is a GIF of the first flights as they were sent, before the sensor's noise. Each picture holds only what changed.
type film struct {
	path string
	gif.GIF
	due   time.Duration
	shown *image.Paletted
	// changed is where the picture may differ from the one shown.
	changed image.Rectangle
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

// add takes the picture of a time, in a flight that began at another. It has changed only in a part since the last call.
func (f *film) add(picture *image.RGBA, changed image.Rectangle, at, began time.Duration) {
	if f.changed = f.changed.Union(changed); f.path == "" || at > began+filmedPart || at < f.due || len(f.Image) == longestFilm {
		return
	}
	if f.due = at + filmInterval; f.shown == nil {
		f.begin(picture)
		f.changed = picture.Rect
	}
	change := image.NewPaletted(f.changed, f.shown.Palette)
	for y := f.changed.Min.Y; y < f.changed.Max.Y; y++ {
		for x := f.changed.Min.X; x < f.changed.Max.X; x++ {
			i := f.shown.PixOffset(x, y)
			if index := f.indexOf(coarse(picture, i)); index != f.shown.Pix[i] {
				f.shown.Pix[i] = index
				change.SetColorIndex(x, y, index)
			}
		}
	}
	f.changed = image.Rectangle{}
	f.Image, f.Delay = append(f.Image, change), append(f.Delay, int(filmInterval.Round(gifTick)/gifTick))
}

// indexOf returns the palette's nearest colour but the first, which is transparent.
func (f *film) indexOf(c color.RGBA) uint8 {
	index, known := f.nearest[c]
	if !known {
		index = uint8(1 + f.shown.Palette[1:].Index(c))
		f.nearest[c] = index
	}
	return index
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
