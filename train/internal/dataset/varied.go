package dataset

import (
	"math"
	"math/cmplx"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/internal/staging"
)

const (
	// warpedShare of the pictures to train on are turned and scaled, by up to mostTurn radians and mostZoom, and moved by a
	// fraction of a pixel. That blurs them a little, so the rest are moved by whole pixels, as all are that are measured on.
	warpedShare, mostTurn, mostZoom = 0.6, 0.08, 0.05
	// trainingShifts is how much farther than the room's shift a picture to train on moves: a few pictures must stand for
	// the places between them too.
	trainingShifts = 3
	// sparedRadius is the part of a picture that clutter leaves alone, in radii of its marker.
	sparedRadius = 1.15
)

// varied shows a user's pictures in turn, each time moved anew. Points of the plane are complex numbers.
type varied struct {
	set      *Labelled
	examples []Example
	// The last pose: the picture, and the map z ↦ turn·z + shift from it to what is shown.
	example     Example
	turn, shift complex128
	spots       []float64
}

// InRoom returns variations of some of the examples, which take turns.
func (l *Labelled) InRoom(examples []Example, settings room.Settings, seed uint64, purpose Purpose) *InRoom {
	return newInRoom(&varied{set: l, examples: examples, spots: make([]float64, spotCount(l.plant))}, settings, l.Markers, seed, purpose)
}

func (v *varied) layout() raster.Layout {
	s := &v.set.plant.Scene
	return raster.Layout{Width: s.Width, Height: s.Height, Planes: s.Channels}
}

func (v *varied) pick(d dice, i int, shift float64) []float64 {
	s := &v.set.plant.Scene
	forTraining := d.purpose == Learning || d.purpose == Trying
	if v.example = v.examples[i%len(v.examples)]; forTraining {
		shift *= trainingShifts
	}
	v.turn, v.shift = 1, complex(math.Round(shift*d.unit()), math.Round(shift*d.unit()))
	if forTraining && d.rng.Float64() < warpedShare {
		pivot := complex(v.example.Spots[0], v.example.Spots[1])
		v.turn = cmplx.Rect(1+mostZoom*d.unit(), mostTurn*d.unit())
		v.shift += pivot - v.turn*pivot + complex(d.unit()/2, d.unit()/2)
	}
	for j := 0; j < len(v.spots); j += 2 {
		spot := v.turn*complex(v.example.Spots[j], v.example.Spots[j+1]) + v.shift
		if v.spots[j], v.spots[j+1] = real(spot), imag(spot); !s.Shows(real(spot), imag(spot)) {
			v.turn, v.shift = 1, 0
			copy(v.spots, v.example.Spots)
			break
		}
	}
	return v.spots
}

func (v *varied) truth(keypoints []float64) { v.set.toMetres(keypoints, v.spots) }

func (v *varied) Paint(s *room.Studio, window raster.Layout, origin raster.Point) {
	back, canvas := 1/v.turn, s.Canvas
	for _, plane := range staging.PlanesOf(&v.set.plant.Scene, v.example.Pixels) {
		for j := range window.Height {
			from := back * (complex(origin.X+0.5, origin.Y+float64(j)+0.5) - v.shift)
			for i := range canvas[:window.Width] {
				canvas[i] = float32(plane.At(real(from), imag(from)))
				from += back
			}
			canvas = canvas[window.Width:]
		}
	}
	s.Smudge(sparedRadius)
}
