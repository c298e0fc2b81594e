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

const (
	// In touchingShare of the images to measure on something may cover a marker, and harsherShare of them are up to harshest
	// times harsher than the room: a network's bound must hold on those of them that it trusts all the same.
	touchingShare, harsherShare, harshest = 0.15, 0.05, 4
	// Patches are up to tryingSeverity times harsher than the room, so that its worst frames are common among them.
	tryingSeverity = 1.1
)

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
	r.whole(i, pixels)
	r.subject.truth(keypoints)
}

// pose chooses the ith pose, and returns its spots.
func (r *InRoom) pose(i int) []float64 {
	r.roll(i)
	return r.subject.pick(r.dice, i, room.MostShift)
}

// severity draws how much harsher than the room an image is.
func (r *InRoom) severity() float64 {
	switch {
	case r.purpose == Measuring && r.rng.Float64() < harsherShare:
		return math.Pow(harshest, math.Pow(r.rng.Float64(), 2))
	case r.purpose == Straining:
		return 1 + (harshest-1)*r.rng.Float64()
	case r.purpose == Learning, r.purpose == Trying:
		return 1 + (tryingSeverity-1)*r.rng.Float64()
	}
	return 1
}

// whole writes image i, and returns its spots.
func (r *InRoom) whole(i int, pixels []byte) []float64 {
	shot := room.Shot{Spots: r.pose(i), Severity: r.severity(), Touching: r.purpose == Measuring && r.rng.Float64() < touchingShare}
	r.shoot(pixels, r.subject.layout(), shot)
	return shot.Spots
}

// shoot writes a window of the last pose.
func (r *InRoom) shoot(pixels []byte, window raster.Layout, shot room.Shot) *room.Studio {
	size := [2]int{window.Width, window.Height}
	if whole := r.subject.layout(); r.studios[size] == nil {
		r.studios[size] = room.NewStudio(r.settings, whole.Width, whole.Height, window, r.markers)
	}
	studio := r.studios[size]
	studio.Begin(shot, r.rng)
	r.subject.Paint(studio, window, shot.Origin)
	studio.Finish(pixels)
	return studio
}

// patch is a train.Patches. The window stays inside the picture, so that where a marker meets the picture's edge it meets the window's too.
func (r *InRoom) patch(i, k int, pixels []byte, width, height int) (column, row, blur float64) {
	corner := func(centre float64, side, whole int) float64 {
		return min(max(math.Round(centre-float64(side)/2), 0), float64(whole-side))
	}
	spots, window := r.pose(i), r.subject.layout()
	origin := raster.Point{X: corner(spots[2*k], width, window.Width), Y: corner(spots[2*k+1], height, window.Height)}
	window.Width, window.Height = width, height
	studio := r.shoot(pixels, window, room.Shot{Origin: origin, Spots: spots, Severity: r.severity(), Crowded: true})
	return spots[2*k] - origin.X, spots[2*k+1] - origin.Y, studio.Blurred
}

// Room returns this room as one to train for, with the limits of trust set in another.
func (r *InRoom) Room(trying *InRoom) *train.Room {
	rough := &train.Room{Patches: r.patch, Harsh: newInRoom(r.subject, r.settings, r.markers, r.seed, Straining).patch, Trying: trying.patch, Spots: func(i int, spots []float64) { copy(spots, r.pose(i)) }}
	for _, m := range r.markers {
		rough.Radii = append(rough.Radii, [2]float64{m.Least, m.Radius})
	}
	return rough
}

// Sample returns the first PreviewSize images, with their spots.
func (r *InRoom) Sample() []Example {
	l, examples := r.subject.layout(), make([]Example, PreviewSize)
	for i := range examples {
		e := &examples[i]
		e.Pixels = make([]byte, l.Width*l.Height*l.Planes)
		e.Spots = append(e.Spots, r.whole(i, e.Pixels)...)
	}
	return examples
}
