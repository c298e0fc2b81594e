// Package picture draws keypoints on camera frames.
package picture

import (
	"image"
	"image/color"
	"image/draw"
	"math"
	"slices"

	"github.com/basin-control/basin/internal/staging"
	"github.com/basin-control/basin/plant"
)

// Mark is the colour of a keypoint.
var Mark = color.NRGBA{R: 0, G: 200, B: 83, A: 255}

// Fits reports whether a frame and its keypoints have the plant's sizes.
func Fits(p *plant.Plant, pixels []byte, keypoints []float64) bool {
	return len(pixels) == p.Scene.Width*p.Scene.Height*p.Scene.Channels && len(keypoints) == len(p.Outputs)
}

// AppendSpots appends the column and row of each keypoint that is in the picture, with the channels side by side.
// A pinhole camera has none: where it shows a keypoint depends on more than that keypoint.
func AppendSpots(spots [][2]float64, p *plant.Plant, keypoints []float64) [][2]float64 {
	if p.Scene.Camera != nil {
		return spots
	}
	width, height := float64(p.Scene.Width), float64(p.Scene.Height)
	for _, k := range p.Keypoints {
		var point [3]float64
		keypoints = keypoints[copy(point[:k.Size], keypoints):]
		for channel := range p.Scene.Channels {
			if column, row := p.Scene.Pixel(channel, point); column >= 0 && column <= width && row >= 0 && row <= height {
				spots = append(spots, [2]float64{column + float64(channel)*width, row})
			}
		}
	}
	return spots
}

// landmarks returns the spots of a pinhole camera: its landmarks', in the pose that has these keypoints. Unlike AppendSpots it
// allocates, so the live view, which runs beside the loop, goes without.
func landmarks(p *plant.Plant, keypoints []float64) (spots [][2]float64) {
	s := &p.Scene
	if s.Camera == nil {
		return nil
	}
	offset, _ := staging.KeypointsPose(p, keypoints).Search(s.Span / float64(s.Width))
	x, places := make([]float64, len(p.States)), make([]float64, 2*len(s.Landmarks))
	p.Displace(x, offset)
	p.Spots(places, x)
	for at := range slices.Chunk(places, 2) {
		for channel := 0; channel < s.Channels && s.Shows(at[0], at[1]); channel++ {
			spots = append(spots, [2]float64{at[0] + float64(channel*s.Width), at[1]})
		}
	}
	return spots
}

// Draw enlarges a frame that Fits, with its channels side by side and a cross on each keypoint.
func Draw(p *plant.Plant, pixels []byte, keypoints []float64, zoom int) *image.RGBA {
	width, height := p.Scene.Width, p.Scene.Height
	out := image.NewRGBA(image.Rect(0, 0, zoom*width*p.Scene.Channels, zoom*height))
	for y := range out.Rect.Dy() {
		for x := range out.Rect.Dx() {
			grey := pixels[(x/zoom/width*height+y/zoom)*width+x/zoom%width]
			if x > 0 && x%(zoom*width) == 0 {
				grey = 255
			}
			out.SetRGBA(x, y, color.RGBA{grey, grey, grey, 255})
		}
	}
	for _, spot := range AppendSpots(landmarks(p, keypoints), p, keypoints) {
		at := image.Pt(int(math.Round(spot[0]*float64(zoom))), int(math.Round(spot[1]*float64(zoom))))
		draw.Draw(out, image.Rect(-6, -1, 6, 1).Add(at), image.NewUniform(Mark), image.Point{}, draw.Src)
		draw.Draw(out, image.Rect(-1, -6, 1, 6).Add(at), image.NewUniform(Mark), image.Point{}, draw.Src)
	}
	return out
}
