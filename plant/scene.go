package plant

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/basin-control/basin/poly"
)

const (
	defaultImageSide  = 128
	smallestImageSide = 24
	largestImageSide  = 640
	defaultBackground = 0.1
	// viewMargin is how far inside the image a keypoint must be to count as in view, in pixels.
	viewMargin = 4
)

// Scene is what the camera sees: an orthographic view of the xy plane, or, if any keypoint has three
// coordinates, three depth views; or else the picture of a pinhole camera. A coordinate that a keypoint lacks is zero.
type Scene struct {
	Width, Height, Channels int
	// Colour says that the three channels are the red, green and blue of one view.
	Colour bool
	// Camera is nil for orthographic views. With one, Centre and Span only frame the keypoints' range.
	Camera *Pinhole
	// Landmarks names the points that a network finds in the image: the keypoints, unless a Camera has others.
	Landmarks []string
	// Sheets are the last of the landmarks, and the last of the shapes.
	Sheets []Sheet
	// Centre is the point in the middle of every view, and Span is a view's width in metres. Pixels are square.
	Centre [3]float64
	Span   float64
	// Background is the brightness where there is no shape, from 0 to 1. It is 0 in depth views.
	Background float64
	// BackgroundRGB is the background in each channel.
	BackgroundRGB [3]float64
	// Shapes are drawn in order, the last on top.
	Shapes []Shape
	// View holds, for each output, the interval in which the robot counts as in view.
	View []Interval

	points []poly.Exact // x, y and z of each point of each shape
	placer *poly.Program
}

// Views is the number of viewpoints among the channels.
func (s *Scene) Views() int {
	if s.Colour {
		return 1
	}
	return s.Channels
}

// Axes returns the coordinates (0 for x, 1 for y, 2 for z) that run rightwards and upwards in a channel.
// The depth views are xz, xy and yz.
func (s *Scene) Axes(channel int) (right, up int) {
	if s.Views() == 1 {
		return 0, 1
	}
	return [...]int{0, 0, 1}[channel], [...]int{2, 1, 2}[channel]
}

// Window returns the outer edges of a channel's image, in metres. A pinhole camera's image has none: they are zero.
func (s *Scene) Window(channel int) (across, upwards Interval) {
	if s.Camera != nil {
		return across, upwards
	}
	right, up := s.Axes(channel)
	halfW, halfH := s.Span/2, s.Span/2*float64(s.Height)/float64(s.Width)
	return Interval{s.Centre[right] - halfW, s.Centre[right] + halfW}, Interval{s.Centre[up] - halfH, s.Centre[up] + halfH}
}

// Pixel returns where a point appears in an orthographic channel, in pixels from the image's top left corner.
func (s *Scene) Pixel(channel int, point [3]float64) (column, row float64) {
	right, up := s.Axes(channel)
	scale := float64(s.Width) / s.Span
	return float64(s.Width)/2 + scale*(point[right]-s.Centre[right]), float64(s.Height)/2 - scale*(point[up]-s.Centre[up])
}

// Place writes the points of all the scene's shapes, in order, for the state vector x. It does not allocate.
func (p *Plant) Place(dst [][3]float64, x []float64) {
	var lifted [maxVariables]float64
	p.Lift(lifted[:], x)
	for i := range p.Scene.points {
		dst[i/3][i%3] = p.Scene.placer.At(i, lifted[:])
	}
}

// Sight is a digest of all that a trained network depends on: the keypoints and the scene.
// It is part of the model card's format, so what it digests may not change.
func (p *Plant) Sight() string {
	s, digest := &p.Scene, sha256.New()
	// Adding zero turns −0 into 0.
	if s.Camera == nil {
		fmt.Fprintln(digest, "sight 1", s.Width, s.Height, s.Channels, s.Centre[0]+0, s.Centre[1]+0, s.Centre[2]+0, s.Span, s.Background)
	} else {
		fmt.Fprintln(digest, "sight 2", s.Width, s.Height, s.Channels, s.Background)
		s.Camera.digest(digest, p.System.Variables)
	}
	if s.Colour {
		fmt.Fprintln(digest, "colour", s.BackgroundRGB)
		for _, shape := range s.Shapes {
			fmt.Fprintln(digest, "colour", shape.RGB)
		}
	}
	for _, k := range p.Keypoints {
		fmt.Fprintln(digest, "keypoint", k.Size)
	}
	for _, shape := range s.Shapes {
		fmt.Fprintln(digest, "shape", int(shape.Kind), shape.Points, shape.Size, shape.Shade)
	}
	for _, coordinate := range append(p.outputPolynomials(), s.points...) {
		fmt.Fprintln(digest, poly.FormatTerms(coordinate, p.System.Variables))
	}
	return hex.EncodeToString(digest.Sum(nil))
}

func (p *Plant) outputPolynomials() []poly.Exact {
	var outputs []poly.Exact
	for j, sensed := range p.System.Sensed {
		outputs = append(outputs, sensed.Add(poly.Constant(p.System.Reference[j])))
	}
	return outputs
}

type sceneTable struct {
	Width, Height *int
	Centre        []expression
	Span          expression
	Background    expression
	Color         bool
	RGB           []expression `toml:"rgb"`
	Camera        *cameraTable
	Landmarks     map[string][]expression
	Shapes        map[string]shapeTable
	Sheets        map[string]sheetTable
}

// readScene reads [scene] and [train]. What the file leaves out is fitted to the keypoints and the region.
func (b *builder) readScene() error {
	for _, step := range []func() error{b.readImage, b.readWindow, b.readCamera, b.readShapes, b.readTrain} {
		if err := step(); err != nil {
			return err
		}
	}
	s := &b.Scene
	if s.Camera != nil { // no box says what a pinhole camera sees, so training requires it to see the whole region
		s.View = slices.Repeat([]Interval{{math.Inf(-1), math.Inf(1)}}, len(b.Outputs))
		return nil
	}
	var inView [3]Interval
	margin := viewMargin * s.Span / float64(s.Width)
	for channel := s.Views() - 1; channel >= 0; channel-- {
		right, up := s.Axes(channel)
		across, upwards := s.Window(channel)
		for axis, edges := range map[int]Interval{right: across, up: upwards} {
			if seen := inView[axis]; seen == (Interval{}) || edges.High-margin < seen.High {
				inView[axis] = Interval{edges.Low + margin, edges.High - margin}
			}
		}
	}
	for _, k := range b.Keypoints {
		s.View = append(s.View, inView[:k.Size]...)
	}
	for j, view := range s.View {
		if goal := float(b.System.Reference[j]); goal < view.Low || goal > view.High {
			return b.file.At("scene.span", fmt.Errorf("at the goal %s is %.4g, outside the %.4g to %.4g that is in view; widen `span` or move `centre`", b.Outputs[j], goal, view.Low, view.High))
		}
	}
	return nil
}

func (b *builder) readImage() (err error) {
	s, table, fallback := &b.Scene, b.doc.Scene, defaultImageSide
	s.Width, s.Height = *cmp.Or(table.Width, table.Height, &fallback), *cmp.Or(table.Height, table.Width, &fallback)
	for i, side := range []*int{table.Width, table.Height} {
		if side != nil && (*side < smallestImageSide || *side > largestImageSide) {
			return b.file.At([]string{"scene.width", "scene.height"}[i], fmt.Errorf("an image's side is from %d to %d pixels, not %d", smallestImageSide, largestImageSide, *side))
		}
	}
	if table.Camera != nil {
		s.Camera = &Pinhole{}
	}
	depth := b.spatial() && s.Camera == nil
	if table.Color && depth {
		return b.file.At("scene.color", errors.New("depth views have no colour; remove this, or add a [scene.camera]"))
	}
	if s.Channels, s.Colour = 1, table.Color; depth || s.Colour {
		s.Channels = 3
	}
	s.Background, s.BackgroundRGB, err = b.paint("scene.background", table.Background, "scene.rgb", table.RGB, defaultBackground)
	return err
}

// spatial reports whether any keypoint has three coordinates.
func (b *builder) spatial() bool {
	return slices.ContainsFunc(b.Keypoints, func(k Keypoint) bool { return k.Size == 3 })
}

// paint reads a grey level or a colour, and returns it as both. Depth views have neither.
func (b *builder) paint(greyKey string, greyText expression, rgbKey string, rgbText []expression, fallback float64) (grey float64, rgb [3]float64, err error) {
	switch grey = fallback; {
	case rgbText != nil && !b.Scene.Colour:
		err = b.file.At(rgbKey, errors.New("this scene is grey; set `color = true` under [scene]"))
	case rgbText != nil && (len(rgbText) != len(rgb) || greyText != ""):
		err = b.file.At(rgbKey, errors.New("give [red, green, blue], each from 0 to 1, and no grey level beside it"))
	case rgbText != nil:
		for i, text := range rgbText {
			if rgb[i], err = b.number(rgbKey, text, 0, 1); err != nil {
				break
			}
		}
		return (rgb[0] + rgb[1] + rgb[2]) / 3, rgb, err
	case b.Scene.Views() > 1 && greyText != "":
		err = b.file.At(greyKey, errors.New("in depth views brightness is nearness; remove this"))
	case b.Scene.Views() > 1:
		grey = 0
	case greyText != "":
		grey, err = b.number(greyKey, greyText, 0, 1)
	}
	return grey, [3]float64{grey, grey, grey}, err
}

// number reads a constant that must lie in a range.
func (b *builder) number(key string, text expression, low, high float64) (float64, error) {
	exact, err := b.constant(key, text)
	if err != nil {
		return 0, err
	}
	value := float(exact)
	if value < low || value > high {
		return 0, b.file.At(key, fmt.Errorf("%g is not from %g to %g", value, low, high))
	}
	return value, nil
}
