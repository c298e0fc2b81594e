package dataset

import (
	"math"

	"github.com/basin-control/basin/internal/raster"
	"github.com/basin-control/basin/internal/room"
	"github.com/basin-control/basin/keypoints/train"
)

// subject is what is photographed in a room: a rendered robot, or a user's pictures.
type subject interface {
	layout() raster.Layout
	// pick chooses the ith pose, shifted by up to some pixels, and returns its spots.
	pick(d dice, i int, shift float64) []float64
	// truth writes that pose's keypoints.
	truth(keypoints []float64)
	// Paint fills a studio's canvas with a window of that pose, once.
	Paint(s *room.Studio, window raster.Layout, origin raster.Point)
}

// By purpose, the share of images in which something may cover a marker, and the share that are harsher than the room.
// A network learns when to doubt only from frames that deserve it, and its bound must hold on those that it trusts all the same.
var (
	touchingShare = map[Purpose]float64{Training: 0.1, patching: 0.3, Measuring: 0.15}
	harsherShare  = map[Purpose]float64{Training: 0.2, patching: 0.2, Measuring: 0.05}
)

// harshest is the most by which a harsher image multiplies the room's strength.
const harshest = 4

// InRoom is an endless sequence of images in a room. It is not safe for concurrent use.
type InRoom struct {
	dice
	subject  subject
	settings room.Settings
	markers  []room.Marker
	studios  map[[2]int]*room.Studio // by the window's size
}

func newInRoom(s subject, settings room.Settings, markers []room.Marker, seed uint64, purpose Purpose) *InRoom {
	return &InRoom{newDice(seed, purpose), s, settings, markers, map[[2]int]*room.Studio{}}
}

// InRoom returns images of the same poses in a room. The scene has one view. It uses r up.
func (r *Rendered) InRoom(settings room.Settings, markers []room.Marker) *InRoom {
	return newInRoom(r, settings, markers, r.seed, r.purpose)
}

// Draw writes image i and its true keypoints.
func (r *InRoom) Draw(i int, pixels []byte, keypoints []float64) {
	r.whole(i, pixels, false)
	r.subject.truth(keypoints)
}

// whole writes image i, and returns its spots.
func (r *InRoom) whole(i int, pixels []byte, twins bool) []float64 {
	r.roll(i)
	spots := r.subject.pick(r.dice, i, room.MostShift)
	r.shoot(r.dice, pixels, r.subject.layout(), room.Shot{Spots: spots, Twins: twins})
	return spots
}

// shoot writes a window of the last pose, and returns how far each marker is covered; see room.Studio.
func (r *InRoom) shoot(d dice, pixels []byte, window raster.Layout, shot room.Shot) (covered []float64) {
	size := [2]int{window.Width, window.Height}
	if whole := r.subject.layout(); r.studios[size] == nil {
		r.studios[size] = room.NewStudio(r.settings, whole.Width, whole.Height, window, r.markers)
	}
	shot.Severity, shot.Touching, shot.Teasing = 1, d.rng.Float64() < touchingShare[d.purpose], d.forTraining()
	if d.rng.Float64() < harsherShare[d.purpose] {
		shot.Severity = math.Pow(harshest, math.Pow(d.rng.Float64(), 2))
	}
	studio := r.studios[size]
	studio.Begin(shot, d.rng)
	r.subject.Paint(studio, window, shot.Origin)
	studio.Finish(pixels)
	return studio.Covered
}

// Roughen makes data, which describes the subject's images, a set of this room's.
func (r *InRoom) Roughen(data train.Data, images int) train.Data {
	data.Images = images
	data.Sample = func(i int, pixels []byte, spots []float64) { copy(spots, r.whole(i, pixels, false)) }
	d := newDice(r.seed, patching)
	// around writes a window about a point. It stays inside the picture, so that where a marker meets the picture's edge
	// it meets the window's too.
	around := func(at raster.Point, shot room.Shot, pixels []byte, width, height int) (column, row float64, covered []float64) {
		corner := func(centre float64, side, whole int) float64 {
			return min(max(math.Round(centre-float64(side)/2), 0), float64(whole-side))
		}
		window := r.subject.layout()
		shot.Origin = raster.Point{X: corner(at.X, width, window.Width), Y: corner(at.Y, height, window.Height)}
		window.Width, window.Height = width, height
		return at.X - shot.Origin.X, at.Y - shot.Origin.Y, r.shoot(d, pixels, window, shot)
	}
	data.Room = &train.Room{
		Twinned: func(i int, pixels []byte, spots []float64) { copy(spots, r.whole(i, pixels, true)) },
		Patch: func(i, k int, pixels []byte, width, height int) (column, row, harm float64) {
			d.roll(i)
			spots := r.subject.pick(d, i, room.MostShift)
			column, row, covered := around(raster.Point{X: spots[2*k], Y: spots[2*k+1]}, room.Shot{Spots: spots}, pixels, width, height)
			return column, row, covered[k]
		},
		Decoy: func(i, k int, pixels []byte, width, height int) (column, row float64) {
			d.roll(i)
			spots, at := r.subject.pick(d, i, room.MostShift), raster.Point{}
			for range 20 { // in a small picture a large marker leaves little room
				at = raster.Point{X: float64(data.Width) * d.rng.Float64(), Y: float64(data.Height) * d.rng.Float64()}
				if math.Hypot(at.X-spots[2*k], at.Y-spots[2*k+1]) > 3*r.markers[k].Radius {
					break
				}
			}
			column, row, _ = around(at, room.Shot{Spots: spots, Decoy: &at}, pixels, width, height)
			return column, row
		},
	}
	for _, m := range r.markers {
		data.Room.Radii = append(data.Room.Radii, m.Radius)
	}
	return data
}

// Sample returns the first PreviewSize images, with their spots.
func (r *InRoom) Sample() []Example {
	l, examples := r.subject.layout(), make([]Example, PreviewSize)
	for i := range examples {
		e := &examples[i]
		e.Pixels = make([]byte, l.Width*l.Height*l.Planes)
		e.Spots = append(e.Spots, r.whole(i, e.Pixels, false)...)
	}
	return examples
}
