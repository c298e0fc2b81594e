// Package room does to a picture what a real room and an ordinary camera do: it adds clutter, things in the way,
// shadows, blur, changes of exposure, noise and compression, all drawn at random.
//
// A Studio can make a small window of a picture for a small part of the cost of the whole.
package room

import (
	"math"
	"math/rand/v2"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/internal/raster"
)

// The most that a room of strength 1 does. Each frame draws each effect anew, from nothing up to this.
const (
	// MostShift is how far the picture moves, in pixels.
	MostShift = 2.0

	mostNoise   = 3.0  // grey levels
	mostDefocus = 0.8  // pixels, as a standard deviation
	mostStreak  = 3.0  // pixels of motion during the exposure
	dimmest     = 0.6  // the exposure
	brightest   = 1.25 // the exposure
	mostSlope   = 0.2  // of the exposure, from one edge of the picture to the other
	mostVeil    = 10.0 // grey levels added to or taken from everything
	mostShadow  = 0.35 // of the light
	mostTables  = 0.3  // times JPEG's standard table of steps: quality 85
	mostClutter = 0.15 // of the faintest marker's contrast, for what lies behind the robot
)

const (
	white = 255
	// A float32 as large as noFraction has none, so adding it rounds, and leaves the whole number in the lowest bits.
	noFraction = 3 << 22
)

// Settings describe a room. The zero value is none.
type Settings struct {
	// Strength scales how far each effect goes. 1 is an ordinary room and webcam.
	Strength float64
	// Noise, Blur and Lighting widen the room's own ranges to hold these; see render.Effects.
	Noise, Blur, Lighting float64
	// Backdrop, if set, is a photograph of the room without the robot, in the size and planes of the pictures.
	Backdrop []byte
}

// Marker is the thing by which a keypoint is known.
type Marker struct {
	// Radius is in pixels, where the marker appears largest, and Least where it appears smallest.
	Radius, Least float64
	Contrast      float64 // in grey levels
}

// Shot says what one picture, or window of one, is to be.
type Shot struct {
	// Origin is the place of the window's top left corner in the picture.
	Origin raster.Point
	// Spots are the markers' places in the picture: column, then row.
	Spots []float64
	// Severity multiplies the room's strength.
	Severity float64
	// Touching lets things cover the markers. Otherwise they keep clear, though they may come close.
	Touching bool
	// Crowded puts more things near the markers, and nearer.
	Crowded bool
	// Waving, if set, adds a hand, moved by this many pixels from where it would be.
	Waving *raster.Point
	// Grain, if set, gives the pixels' noise, so that all else can be drawn again as it was.
	Grain *rand.Rand
}

// Studio makes windows of one size. It is not safe for concurrent use.
type Studio struct {
	Settings
	// Canvas holds the window's grey levels, plane by plane.
	Canvas []float32
	// Blurred holds, after Finish, the variance of the blur along an axis, in square pixels.
	Blurred float64

	width, height int // of the whole picture
	window        raster.Layout
	markers       []Marker
	painter       *raster.Painter
	shot          Shot
	rng           *rand.Rand
	points        []raster.Point
	spare, padded []float32
	taps          []tap
	// columns holds 0, 1, 2 and so on. The bands are working memory for a few rows.
	columns []float32
	bands   [4][]float32
	gemm    kernels.Gemm
}

// NewStudio returns a studio for pictures of width × height pixels, and windows with the size and planes of a layout.
func NewStudio(settings Settings, width, height int, window raster.Layout, markers []Marker) *Studio {
	size := window.Width * window.Height * window.Planes
	s := &Studio{
		Settings: settings, Canvas: make([]float32, size), width: width, height: height, window: window, markers: markers,
		painter: raster.NewPainter(window), spare: make([]float32, size), padded: make([]float32, paddedSize(window)),
	}
	for i := range window.Width {
		s.columns = append(s.columns, float32(i))
	}
	for i := range s.bands {
		s.bands[i] = kernels.Alloc(block * (window.Width + twoBlocks))
	}
	return s
}

// Begin starts a picture. The caller then fills the Canvas, with the help of Wall or Smudge, and calls Finish.
func (s *Studio) Begin(shot Shot, rng *rand.Rand) { s.shot, s.rng = shot, rng }

// Finish puts things in front of the Canvas, and photographs it.
func (s *Studio) Finish(pixels []byte) {
	s.obstruct()
	s.shade()
	s.blur()
	s.expose()
	if s.chance(0.25) {
		s.compress(s.upTo(mostTables))
	}
	kernels.Clip.Apply(s.Canvas, s.Canvas, 0, white)
	kernels.Affine.Apply(s.Canvas, s.Canvas, 1, noFraction)
	pixels = pixels[:len(s.Canvas)]
	for i, level := range s.Canvas {
		pixels[i] = byte(math.Float32bits(level))
	}
}

func (s *Studio) chance(p float64) bool { return s.rng.Float64() < p }

func (s *Studio) between(low, high float64) float64 { return low + (high-low)*s.rng.Float64() }

// level is the strength of the present shot's clutter and shadows.
func (s *Studio) level() float64 { return s.Strength * s.shot.Severity }

// flaws is the strength of its camera's effects. They cost a network far less, so a weak room keeps most of them.
func (s *Studio) flaws() float64 {
	return max(s.Strength, math.Sqrt(math.Sqrt(s.Strength))) * s.shot.Severity
}

// upTo draws the size of a camera's effect that reaches `most` in a room of strength 1.
func (s *Studio) upTo(most float64) float64 { return s.between(0, most*s.flaws()) }

// plane returns one plane of the Canvas.
func (s *Studio) plane(i int) []float32 {
	size := s.window.Width * s.window.Height
	return s.Canvas[i*size:][:size]
}
