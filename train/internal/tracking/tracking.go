// Package tracking follows a clicked point through a video, to a fraction of a pixel.
//
// The patch around each click is looked for in the frames up to the next click and back to the last. Every frame is
// compared with the clicked patch itself, so errors do not add up. Between two clicks there are two tracks, which
// check each other. Pixel coordinates have (0, 0) at the centre of the top left pixel.
package tracking

import (
	"cmp"
	"context"
	"math"
	"slices"
)

const (
	// A find is sure up to sureMisfit, doubtful up to lostMisfit, and no find beyond.
	sureMisfit, lostMisfit = 0.2, 0.4
	// A search covers searchReaches of the patch's reach, or searchShare of the picture if that is more, about where
	// the point would be at a steady speed.
	searchReaches, searchShare = 2, 0.04
	// strayCost is the misfit charged for a find at the edge of the search, so that of two alike the nearer wins.
	strayCost = 0.1
	// rivalMargin is the lead that a find needs over the next best.
	rivalMargin = 0.02
	// Two tracks agree within agreePixels, or agreeShare of the thing's radius if that is more.
	agreePixels, agreeShare = 2.5, 0.15
	// searchCells is how many cells a lost point may have scanned for it in each frame, on average.
	searchCells = 100_000
)

// Status says how far a place can be relied on.
type Status string

// The statuses. Only Clicked and Sure are fit for labels.
const (
	Clicked  Status = "clicked"
	Sure     Status = "sure"
	Changed  Status = "changed"  // it is covered, cut off or blurred
	Twin     Status = "twin"     // something else looks the same
	Disputed Status = "disputed" // the clicks before and after lead to different places
	Lost     Status = "lost"
	Hidden   Status = "hidden" // the user says so
)

// Good reports whether a place with this status is fit for a label.
func (s Status) Good() bool { return s == Clicked || s == Sure }

// Click is what the user says of a point in one frame.
type Click struct {
	Frame int
	X, Y  float64
	// Radius is that of the thing clicked, in pixels. Zero has it measured.
	Radius float64
	// Exact keeps the click from being moved to the centre of a round thing.
	Exact bool
	// Hidden says that the point is not to be labelled from this frame until the next click.
	Hidden bool
}

// Place is where a point is in one frame. X and Y mean nothing if it is Lost or Hidden.
type Place struct {
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Radius float64 `json:"radius"`
	Status Status  `json:"status"`
}

// Tracker follows points through one video. It serves one goroutine at a time.
type Tracker struct {
	frames int
	load   func(frame int, into *Picture) error
	sweeps map[leg][]Place // kept, so that a new click costs only the frames around it
}

// leg is the frames after a click, in either direction, up to but not including an end.
type leg struct {
	click Click
	end   int
}

// New returns a tracker for a video of so many frames.
func New(frames int, load func(frame int, into *Picture) error) *Tracker {
	return &Tracker{frames: frames, load: load, sweeps: map[leg][]Place{}}
}

// Track returns a point's place in every frame, given clicks on distinct frames of the video.
func (t *Tracker) Track(ctx context.Context, clicks []Click, progress func(done, total int)) ([]Place, error) {
	clicks = slices.SortedFunc(slices.Values(clicks), func(a, b Click) int { return cmp.Compare(a.Frame, b.Frame) })
	places := slices.Repeat([]Place{{Status: Lost}}, t.frames)
	legs, total := t.legs(clicks)
	done := 0
	for _, l := range legs {
		if l.click.Hidden {
			for frame := l.click.Frame; frame < l.end; frame++ {
				places[frame].Status = Hidden
			}
			continue
		}
		swept, err := t.sweep(ctx, l, func(frames int) { progress(done+frames, total) })
		if err != nil {
			return nil, err
		}
		done += len(swept)
		if l.end > l.click.Frame {
			copy(places[l.click.Frame:], swept)
			continue
		}
		for i, back := range swept[1:] {
			place := &places[l.click.Frame-1-i]
			*place = merge(*place, back, 1-float64(i+1)/float64(len(swept)))
		}
	}
	return places, nil
}

// legs lists what to sweep, each backward leg after the forward one that it checks, and counts the frames.
func (t *Tracker) legs(clicks []Click) (legs []leg, frames int) {
	for i, click := range clicks {
		before, after := Click{Frame: -1}, Click{Frame: t.frames}
		if i > 0 {
			before = clicks[i-1]
		}
		if i+1 < len(clicks) {
			after = clicks[i+1]
		}
		if legs = append(legs, leg{click, after.Frame}); click.Hidden {
			continue
		}
		if frames += after.Frame - click.Frame; !before.Hidden {
			legs, frames = append(legs, leg{click, before.Frame}), frames+click.Frame-before.Frame
		}
	}
	return legs, frames
}

// merge settles between the two tracks through a frame. The second has this share of the say.
func merge(a, b Place, share float64) Place {
	switch {
	case a.Status == Lost:
		return b
	case b.Status == Lost:
		return a
	}
	agree := math.Hypot(a.X-b.X, a.Y-b.Y) <= max(agreePixels, agreeShare*min(a.Radius, b.Radius))
	switch {
	case a.Status.Good() && !b.Status.Good():
		return a
	case b.Status.Good() && !a.Status.Good():
		return b
	case agree:
		a.X, a.Y = a.X+share*(b.X-a.X), a.Y+share*(b.Y-a.Y)
		return a
	case share > 0.5:
		a = b
	}
	a.Status = Disputed
	return a
}

// sweep returns the places along a leg, starting with that of its click.
func (t *Tracker) sweep(ctx context.Context, l leg, progress func(frames int)) ([]Place, error) {
	if places, ok := t.sweeps[l]; ok {
		return places, nil
	}
	var clicked, picture Picture
	if err := t.load(l.click.Frame, &clicked); err != nil {
		return nil, err
	}
	s := newSeed(&clicked, l.click)
	f := follower{seed: s, last: pose{x: s.X, y: s.Y}}
	places, direction := []Place{s.Place}, cmp.Compare(l.end, l.click.Frame)
	for frame := l.click.Frame + direction; frame != l.end; frame += direction {
		if err := cmp.Or(ctx.Err(), t.load(frame, &picture)); err != nil {
			return nil, err
		}
		places = append(places, f.next(&picture))
		progress(len(places))
	}
	t.sweeps[l] = places
	return places, nil
}

// follower carries a seed from frame to frame.
type follower struct {
	*seed
	last, speed pose
	// unsure counts the frames since the last that fitted well, and lost those since the last find.
	unsure, lost int
	// confused says that it may have gone over to a twin.
	confused bool
}

func (f *follower) next(picture *Picture) Place {
	if f.contrast < faintest {
		return Place{Status: Lost}
	}
	guess := pose{x: f.last.x + f.speed.x, y: f.last.y + f.speed.y, angle: f.last.angle + f.speed.angle}
	distance := max(searchReaches*f.reach, searchShare*float64(picture.width)) + math.Hypot(f.speed.x, f.speed.y)
	cost := func(p pose) float64 { return p.misfit + strayCost*math.Hypot(p.x-guess.x, p.y-guess.y)/distance }
	finds := f.searchNear(picture, guess, distance)
	slices.SortStableFunc(finds, func(a, b pose) int { return cmp.Compare(cost(a), cost(b)) })
	best := finds[0]
	rivalled := len(finds) > 1 && finds[1].misfit <= sureMisfit && cost(finds[1]) < cost(best)+rivalMargin
	jumped := f.lost > 0
	if period := picture.width*picture.height*f.scans()/(f.cell()*f.cell()*searchCells) + 1; best.misfit > sureMisfit && f.unsure%period == 0 {
		if far := f.searchAll(picture); len(far) > 0 && far[0].misfit <= sureMisfit {
			best, jumped = far[0], true
			rivalled = len(far) > 1 && far[1].misfit <= sureMisfit
		}
	}
	if f.unsure++; best.misfit > lostMisfit || !picture.holds(best.x, best.y) {
		f.lost, f.speed = f.lost+1, pose{}
		return Place{Status: Lost}
	}
	if f.speed = (pose{}); !jumped {
		f.speed = pose{x: best.x - f.last.x, y: best.y - f.last.y}
		if !f.round { // whose angle is too uncertain to extrapolate
			f.speed.angle = best.angle - f.last.angle
		}
	}
	f.last, f.lost = best, 0
	place := Place{X: best.x, Y: best.y, Radius: f.Radius, Status: Changed}
	if f.confused = f.confused || rivalled || f.twinned && jumped; best.misfit <= sureMisfit {
		f.unsure, place.Status = 0, Sure
	}
	if f.confused {
		place.Status = Twin
	}
	return place
}
