package dataset

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"slices"

	"github.com/basin-control/basin/plant"
)

const (
	// PreviewSize is the number of examples that fill a Preview.
	PreviewSize = 12

	previewWidth = 1200 // about; in pixels
	previewGap   = 4
)

// Sample returns the goal's image, and then the first of the sequence, PreviewSize in all.
func (r *Rendered) Sample() []Example {
	copy(r.X, r.plant.Goal)
	r.Place()
	return append([]Example{r.example()}, r.first(PreviewSize-1)...)
}

// first returns the first images of the sequence, with their spots.
func (r *Rendered) first(count int) []Example {
	examples := make([]Example, count)
	for i := range examples {
		r.roll(i)
		r.pick(r.dice, i, 0)
		examples[i] = r.example()
	}
	return examples
}

func (r *Rendered) example() Example {
	s := &r.plant.Scene
	e := Example{Pixels: make([]byte, s.Width*s.Height*s.Channels), Spots: slices.Clone(r.Spots)}
	r.develop(e.Pixels)
	return e
}

// Preview returns a PNG sheet of examples, enlarged, with a cross on each keypoint. Depth views lie side by side.
func Preview(p *plant.Plant, examples []Example) ([]byte, error) {
	s, columns := &p.Scene, 4
	if s.Views() > 1 {
		columns = 2 * s.Views()
	}
	zoom := max(previewWidth/columns/max(s.Width, s.Height), 1)
	cell, rows := image.Pt(zoom*s.Width+previewGap, zoom*s.Height+previewGap), (len(examples)*s.Views()+columns-1)/columns
	sheet := image.NewRGBA(image.Rect(-previewGap, -previewGap, columns*cell.X, rows*cell.Y))
	draw.Draw(sheet, sheet.Rect, image.White, image.Point{}, draw.Src)
	red := image.NewUniform(color.RGBA{R: 255, A: 255})
	for i := range len(examples) * s.Views() {
		e, view, corner := examples[i/s.Views()], i%s.Views(), image.Pt(i%columns*cell.X, i/columns*cell.Y)
		for y := range zoom * s.Height {
			for x := range zoom * s.Width {
				at, next := e.Pixels[(view*s.Height+y/zoom)*s.Width+x/zoom:], 0
				if s.Colour {
					next = s.Width * s.Height
				}
				sheet.Set(corner.X+x, corner.Y+y, color.RGBA{at[0], at[next], at[2*next], 255})
			}
		}
		for k := range s.Landmarks {
			spot := e.Spots[2*(view*len(s.Landmarks)+k):]
			at := corner.Add(image.Pt(int(spot[0]*float64(zoom)), int(spot[1]*float64(zoom))))
			for _, bar := range []image.Rectangle{image.Rect(-zoom, 0, zoom+1, 1), image.Rect(0, -zoom, 1, zoom+1)} {
				draw.Draw(sheet, bar.Add(at), red, image.Point{}, draw.Src)
			}
		}
	}
	var file bytes.Buffer
	err := png.Encode(&file, sheet)
	return file.Bytes(), err
}
