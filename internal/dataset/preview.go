package dataset

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"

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
	p, examples := r.plant, make([]Example, PreviewSize)
	for i := range examples {
		e := Example{
			Pixels: make([]byte, p.Scene.Width*p.Scene.Height*p.Scene.Channels),
			Spots:  make([]float64, 2*p.Scene.Channels*len(p.Keypoints)), Keypoints: make([]float64, len(p.Outputs)),
		}
		if r.Draw(i, e.Pixels, e.Keypoints); i == 0 {
			p.Observe(e.Keypoints, p.Goal)
			r.renderer.Draw(e.Pixels, p.Goal)
			r.degrader.Apply(e.Pixels, r.rng)
		}
		Project(p, e.Spots, e.Keypoints)
		examples[i] = e
	}
	return examples
}

// Preview returns a PNG sheet of examples, enlarged, with a cross on each keypoint. Depth views lie side by side.
func Preview(p *plant.Plant, examples []Example) ([]byte, error) {
	s, columns := &p.Scene, 4
	if s.Channels > 1 {
		columns = 2 * s.Channels
	}
	zoom := max(previewWidth/columns/max(s.Width, s.Height), 1)
	cell, rows := image.Pt(zoom*s.Width+previewGap, zoom*s.Height+previewGap), (len(examples)*s.Channels+columns-1)/columns
	sheet := image.NewRGBA(image.Rect(-previewGap, -previewGap, columns*cell.X, rows*cell.Y))
	draw.Draw(sheet, sheet.Rect, image.White, image.Point{}, draw.Src)
	red := image.NewUniform(color.RGBA{R: 255, A: 255})
	for i := range len(examples) * s.Channels {
		e, channel, corner := examples[i/s.Channels], i%s.Channels, image.Pt(i%columns*cell.X, i/columns*cell.Y)
		for y := range zoom * s.Height {
			for x := range zoom * s.Width {
				sheet.Set(corner.X+x, corner.Y+y, color.Gray{Y: e.Pixels[(channel*s.Height+y/zoom)*s.Width+x/zoom]})
			}
		}
		for k := range p.Keypoints {
			spot := e.Spots[2*(channel*len(p.Keypoints)+k):]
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
