package room

import (
	"math"

	"github.com/basin-control/basin/internal/kernels"
	"github.com/basin-control/basin/internal/raster"
)

const (
	// clearance is how far things keep from a marker's edge in a good frame, in pixels, and crowdedClearance in a crowded shot.
	clearance, crowdedClearance = 3.0, 2.0
	// A round thing within this ratio of a marker's radius could be taken for it, so a frame with one is not a good frame.
	lookalike = 1.5
	// nearShare of the things lie close to a marker, where they matter most, and crowdedShare in a crowded shot.
	nearShare, crowdedShare = 0.15, 0.5

	mostBehind, mostInFront = 8, 5 // things in a picture
)

// brush is how a thing is painted.
type brush struct {
	levels  [3]float32
	inFront bool
}

// Wall fills the Canvas with what lies behind a rendered robot: the photograph or the plain background, and clutter.
func (s *Studio) Wall() {
	dx, dy := s.rng.IntN(2*MostShift+1)-MostShift, s.rng.IntN(2*MostShift+1)-MostShift
	for p := range s.window.Planes {
		plane := s.plane(p)
		if s.Backdrop == nil {
			fill(plane, float32(s.window.Background[p]))
			continue
		}
		for j := range s.window.Height {
			for i := range s.window.Width {
				plane[j*s.window.Width+i] = s.photograph(p, int(s.shot.Origin.X)+i+dx, int(s.shot.Origin.Y)+j+dy)
			}
		}
	}
	s.Smudge(0)
}

func fill(plane []float32, level float32) {
	plane[0] = level
	for filled := 1; filled < len(plane); {
		filled += copy(plane[filled:], plane[:filled])
	}
}

// photograph returns a pixel of the Backdrop, whose edges repeat.
func (s *Studio) photograph(plane, column, row int) float32 {
	return float32(s.Backdrop[(plane*s.height+min(max(row, 0), s.height-1))*s.width+min(max(column, 0), s.width-1)])
}

// Smudge adds faint clutter to the Canvas, but not within a share `spared` of each marker's radius: that is how clutter
// gets behind a robot that is already in the picture.
func (s *Studio) Smudge(spared float64) {
	if s.chance(0.25) {
		return
	}
	faintest := 255.0
	for _, m := range s.markers {
		faintest = min(faintest, m.Contrast)
	}
	picture, clutter := s.Canvas, s.spare[:len(s.Canvas)]
	clear(clutter)
	s.Canvas = clutter
	for range 1 + s.rng.IntN(mostBehind) {
		reach := min(mostClutter*s.level(), 1) * faintest
		s.thing(brush{levels: s.levels(-reach, reach)}, s.somewhere(nearShare))
	}
	s.Canvas = picture
	for k := 0; k < len(s.markers) && spared > 0; k++ {
		s.near(k, spared*s.markers[k].Radius, func(i int, outside float32) { clutter[i] *= outside })
	}
	kernels.Add.Apply(picture, picture, clutter)
	kernels.Clip.Apply(picture, picture, 0, math.MaxFloat32)
}

// obstruct puts things in front of the robot.
func (s *Studio) obstruct() {
	solid := func() brush { return brush{s.levels(0, 255), true} }
	if s.chance(0.75) {
		for range 1 + s.rng.IntN(mostInFront) {
			s.thing(solid(), s.somewhere(nearShare))
		}
	}
	if s.chance(0.3) {
		s.hand(solid(), s.somewhere(2*nearShare))
	}
	if by := s.shot.Waving; by != nil {
		at := s.somewhere(crowdedShare)
		s.hand(solid(), raster.Point{X: at.X + by.X, Y: at.Y + by.Y})
	}
	if s.shot.Touching {
		if s.chance(0.3) { // a speck on a marker's edge, which is the easiest to overlook
			k := s.rng.IntN(len(s.markers))
			s.polygon(solid(), step(s.spot(k), s.angle(), s.markers[k].Radius*s.between(0.7, 1.3)), 3+s.rng.IntN(4), s.between(1, 4))
		} else {
			s.thing(solid(), s.somewhere(1))
		}
	}
}

// near visits the Canvas around a marker, with the share of each pixel that lies beyond a radius.
func (s *Studio) near(k int, radius float64, visit func(i int, outside float32)) {
	at, w := s.spot(k), s.window
	for j := max(int(at.Y-radius-1), 0); j < min(int(at.Y+radius+2), w.Height); j++ {
		for i := max(int(at.X-radius-1), 0); i < min(int(at.X+radius+2), w.Width); i++ {
			x, y := float64(i)+0.5-at.X, float64(j)+0.5-at.Y
			outside := float32(min(max(math.Sqrt(x*x+y*y)-radius+0.5, 0), 1))
			for p := range w.Planes {
				visit((p*w.Height+j)*w.Width+i, outside)
			}
		}
	}
}

// levels draws a grey, or in colour pictures a colour.
func (s *Studio) levels(low, high float64) (levels [3]float32) {
	grey, saturation := s.between(low, high), s.rng.Float64()
	if levels[0] = float32(grey); s.window.Planes > 1 {
		for p := range levels {
			levels[p] = float32(grey + saturation*(s.between(low, high)-grey))
		}
	}
	return levels
}

// spot returns a marker's place in the window.
func (s *Studio) spot(k int) raster.Point {
	return raster.Point{X: s.shot.Spots[2*k] - s.shot.Origin.X, Y: s.shot.Spots[2*k+1] - s.shot.Origin.Y}
}

// somewhere draws a point of the picture, in the window's pixels. At least a share `near` of them lie close to a marker.
func (s *Studio) somewhere(near float64) raster.Point {
	if s.shot.Crowded {
		near = max(near, crowdedShare)
	}
	if s.chance(near) {
		k := s.rng.IntN(len(s.markers))
		return step(s.spot(k), s.angle(), s.between(0.5, 3)*s.markers[k].Radius)
	}
	return raster.Point{X: s.between(0, float64(s.width)) - s.shot.Origin.X, Y: s.between(0, float64(s.height)) - s.shot.Origin.Y}
}

func (s *Studio) angle() float64 { return s.between(0, 2*math.Pi) }

func step(from raster.Point, angle, length float64) raster.Point {
	sin, cos := math.Sincos(angle)
	return raster.Point{X: from.X + length*cos, Y: from.Y + length*sin}
}

// size draws a length from `least` pixels to a share of the picture, evenly in its logarithm.
func (s *Studio) size(least, share float64) float64 {
	return least * math.Pow(max(share*float64(max(s.width, s.height))/least, 1), s.rng.Float64())
}

// thing paints a disc, a bar, a polygon or a patterned patch at a point.
func (s *Studio) thing(b brush, at raster.Point) {
	switch kind := s.rng.IntN(8); {
	case kind < 2:
		s.disc(b, at, s.size(1, 0.2))
	case kind < 4:
		angle, width := s.angle(), s.size(0.7, 0.15)
		length := 2*width + s.size(4, 1)
		from := step(at, angle, -length*float64(s.rng.IntN(2))/2)
		s.bar(b, from, step(from, angle, length), width)
	case kind < 7:
		corners, radius := 3+s.rng.IntN(4), s.size(2, 0.4)
		if corners > 3 && s.mistakable(0.65*radius) {
			corners = 3
		}
		s.polygon(b, at, corners, radius)
	default:
		s.pattern(b, at)
	}
}

// mistakable reports whether a round thing of this radius is too like a marker.
func (s *Studio) mistakable(radius float64) bool {
	for _, m := range s.markers {
		if radius < m.Radius*lookalike && radius > m.Least/lookalike {
			return true
		}
	}
	return false
}

func (s *Studio) disc(b brush, at raster.Point, radius float64) {
	if !s.mistakable(radius) {
		s.points = append(s.points[:0], at)
		s.paint(b, raster.Figure{Kind: raster.Disc, Size: radius})
	}
}

func (s *Studio) polygon(b brush, at raster.Point, corners int, radius float64) {
	first := s.angle()
	s.points = s.points[:0]
	for c := range corners {
		s.points = append(s.points, step(at, first+2*math.Pi*(float64(c)+s.between(0, 0.7))/float64(corners), radius*s.between(0.5, 1)))
	}
	s.paint(b, raster.Figure{Kind: raster.Polygon})
}

func (s *Studio) bar(b brush, from, to raster.Point, width float64) bool {
	s.points = append(s.points[:0], from, to)
	return s.paint(b, raster.Figure{Kind: raster.Rod, Size: width})
}

// limb paints a bar with a round end.
func (s *Studio) limb(b brush, from, to raster.Point, width float64) {
	if s.bar(b, from, to, width) {
		s.points = append(s.points[:0], to)
		s.paint(b, raster.Figure{Kind: raster.Disc, Size: width / 2})
	}
}

// hand paints a forearm, a palm and five fingers, which point at a place.
func (s *Studio) hand(b brush, tips raster.Point) {
	const fingers = 5
	radius, angle := s.size(4, 0.18), s.angle()
	palm, spread := step(tips, angle, -2.2*radius), s.between(0.2, 0.5)
	s.bar(b, step(palm, angle, -8*radius), palm, 1.3*radius)
	s.limb(b, step(palm, angle, -radius), palm, 2*radius)
	for finger := range fingers {
		s.limb(b, palm, step(palm, angle+spread*float64(finger-fingers/2), radius*s.between(1.6, 2.4)), radius*s.between(0.3, 0.45))
	}
}

// pattern paints a rectangle of random squares, or of some part of the photograph.
func (s *Studio) pattern(b brush, at raster.Point) {
	halfW, halfH, cell := s.size(3, 0.15), s.size(3, 0.15), 1+s.rng.IntN(4)
	s.points = append(s.points[:0], raster.Point{X: at.X - halfW, Y: at.Y}, raster.Point{X: at.X + halfW, Y: at.Y})
	other, key, w := b.levels, s.rng.Uint32(), s.window
	if b.inFront {
		other = s.levels(0, 255)
	} else {
		clear(other[:])
	}
	cutting, left, top := b.inFront && s.Backdrop != nil && s.chance(0.5), s.rng.IntN(s.width)-int(at.X), s.rng.IntN(s.height)-int(at.Y)
	if b.inFront && !s.shot.Touching && s.touches(raster.Figure{Kind: raster.Rod, Size: 2 * halfH}, s.points) {
		return
	}
	for j := max(int(at.Y-halfH+1), 0); j < min(int(at.Y+halfH), w.Height); j++ {
		for i := max(int(at.X-halfW+1), 0); i < min(int(at.X+halfW), w.Width); i++ {
			hash := (key + uint32(i/cell)*0x9e3779b1 + uint32(j/cell)*0x85ebca77) * 0xc2b2ae3d
			share := float32((hash^hash>>15)*0x27d4eb2f>>24) / 255
			for p := range w.Planes {
				level := b.levels[p] + share*(other[p]-b.levels[p])
				if cutting {
					level = s.photograph(p, left+i, top+j)
				}
				s.Canvas[(p*w.Height+j)*w.Width+i] = level
			}
		}
	}
}

func (s *Studio) touches(f raster.Figure, points []raster.Point) bool {
	gap := clearance
	if s.shot.Crowded {
		gap = crowdedClearance
	}
	for k, m := range s.markers {
		if s.painter.Reaches(f, points, s.spot(k), m.Radius+gap) {
			return true
		}
	}
	return false
}

// paint paints a figure at s.points, unless it would touch a marker and may not.
func (s *Studio) paint(b brush, f raster.Figure) bool {
	if b.inFront && !s.shot.Touching && s.touches(f, s.points) {
		return false
	}
	f.Levels = b.levels
	s.painter.Paint(s.Canvas, f, s.points)
	return true
}
