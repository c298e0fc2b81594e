package report

import (
	"errors"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"io"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/report/internal/chart"
	"github.com/basin-control/basin/report/internal/picture"
)

const (
	mostPictures = 160
	chartWidth   = 420 // pixels
	margin       = 8
)

// LogGIF animates a flight log that has frames: the camera with its keypoints, and beside it the envelope's
// upper bound on V and the first command, drawn as time passes. A flight of over 15 s is played faster.
func LogGIF(w io.Writer, log io.Reader) error {
	const longest, pause = 15 * time.Second, 100 // hundredths of a second
	a, err := readAccount(log, mostPictures)
	if err != nil {
		return err
	}
	p, ticks := a.bundle.Plant, a.frames.ticks
	if len(ticks) == 0 || len(p.Inputs) == 0 || !picture.Fits(p, ticks[0].Pixels, ticks[0].Keypoints) {
		return errors.New("the log has no frames to animate; fly with --log-frames")
	}
	zoom := max(min(320/p.Scene.Height, 512/(p.Scene.Width*p.Scene.Channels)), 1)
	camera := image.Rect(0, 0, zoom*p.Scene.Width*p.Scene.Channels, zoom*p.Scene.Height)
	height := max(camera.Dy(), 280)
	canvas := image.NewRGBA(image.Rect(0, 0, camera.Dx()+chartWidth+2*margin, height))
	draw.Draw(canvas, canvas.Rect, image.White, image.Point{}, draw.Src)
	envelope := a.timeChart(&a.curves, levelChart(a.claim))
	if a.claim.Sets == nil {
		envelope.Layers = slices.DeleteFunc(envelope.Layers, func(l chart.Layer) bool { return l.Name == neverExceeded }) // too near to label
	}
	envelope.Y = "V at most"
	envelope.Add("", chart.Line, blue, a.curves.upper.Path())
	var reveals []func(float64)
	for i, c := range []*chart.Chart{envelope, a.commandChart(&a.curves, 0)} {
		reveals = append(reveals, revealer(canvas, c, image.Rect(0, margin, chartWidth, height/2).Add(image.Pt(camera.Dx()+margin, i*height/2))))
	}
	film, span := newFilm(canvas.Rect), min(ticks[len(ticks)-1].Time-ticks[0].Time, longest)
	for _, t := range ticks {
		draw.Draw(canvas, camera.Add(image.Pt(0, (height-camera.Dy())/2)), picture.Draw(p, t.Pixels, t.Keypoints, zoom), image.Point{}, draw.Src)
		for _, reveal := range reveals {
			reveal(t.Time.Seconds())
		}
		film.add(canvas, max(int(math.Round(100*span.Seconds()/float64(len(ticks)))), 2))
	}
	film.Delay[len(ticks)-1] = pause
	return gif.EncodeAll(w, &film.GIF)
}

// revealer draws a chart without its top layer, and returns a function that uncovers that layer up to a time.
func revealer(canvas draw.Image, c *chart.Chart, place image.Rectangle) func(seconds float64) {
	bare, _ := c.Raster(len(c.Layers)-1, place.Dx(), place.Dy())
	full, column := c.Raster(len(c.Layers), place.Dx(), place.Dy())
	draw.Draw(canvas, place, bare, image.Point{}, draw.Src)
	return func(seconds float64) {
		shown := place
		shown.Max.X = place.Min.X + column(seconds)
		draw.Draw(canvas, shown, full, image.Point{}, draw.Src)
	}
}

// film is a GIF in which each picture holds only the pixels that changed.
type film struct {
	gif.GIF
	palette color.Palette // the first is transparent
	nearest map[color.RGBA]uint8
	shown   *image.Paletted
}

func newFilm(size image.Rectangle) *film {
	f := &film{palette: color.Palette{color.Transparent, picture.Mark}, nearest: map[color.RGBA]uint8{}}
	for grey := range 32 {
		f.palette = append(f.palette, color.Gray{Y: uint8(grey * 255 / 31)})
	}
	for _, tint := range []color.NRGBA{red, blue, teal} {
		for step := range 8 {
			toWhite := func(v uint8) uint8 { return v + uint8(step*int(255-v)/8) }
			f.palette = append(f.palette, color.NRGBA{toWhite(tint.R), toWhite(tint.G), toWhite(tint.B), 255})
		}
	}
	f.shown, f.Config = image.NewPaletted(size, f.palette), image.Config{ColorModel: f.palette, Width: size.Dx(), Height: size.Dy()}
	return f
}

func (f *film) add(canvas *image.RGBA, delay int) {
	change, changed := image.NewPaletted(canvas.Rect, f.palette), image.Rectangle{}
	for y := range canvas.Rect.Dy() {
		for x := range canvas.Rect.Dx() {
			c := canvas.RGBAAt(x, y)
			index, known := f.nearest[c]
			if !known {
				index = uint8(f.palette.Index(c))
				f.nearest[c] = index
			}
			if index != f.shown.ColorIndexAt(x, y) {
				f.shown.SetColorIndex(x, y, index)
				change.SetColorIndex(x, y, index)
				changed = changed.Union(image.Rect(x, y, x+1, y+1))
			}
		}
	}
	if changed.Empty() {
		changed = image.Rect(0, 0, 1, 1)
	}
	f.Image, f.Delay = append(f.Image, change.SubImage(changed).(*image.Paletted)), append(f.Delay, delay)
}
