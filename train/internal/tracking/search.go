package tracking

import (
	"cmp"
	"image"
	"math"
	"slices"
)

const (
	// coarseSteps is about how many cells lie between a patch's centre and its edge in a search.
	coarseSteps = 5
	// candidates is how many of a search's best places are aligned.
	candidates = 3
	// searchAngles is how many turns are tried of a patch whose angle is not known.
	searchAngles = 12
	// worstCoarse is the mean square difference, as a share of the patch's own, past which a place is not looked at.
	worstCoarse = 1.0
)

func (p *patch) cell() int { return max(1, int(math.Round(p.reach/coarseSteps))) }

// grid is a part of a picture in cells, whose border repeats outwards.
type grid struct {
	origin        image.Point // of the first cell, in pixels
	width, height int
	margin        int
	cells         [][3]float32
}

func (p *patch) grid(picture *Picture, area image.Rectangle) grid {
	cell := min(p.cell(), picture.width, picture.height)
	area = area.Intersect(image.Rect(0, 0, picture.width, picture.height))
	g := grid{margin: int(p.reach)/cell + 1}
	g.origin = area.Min.Sub(image.Pt(g.margin*cell, g.margin*cell))
	g.width, g.height = area.Dx()/cell+2*g.margin, area.Dy()/cell+2*g.margin
	g.cells = make([][3]float32, 0, g.width*g.height)
	for j := range g.height {
		top := min(max(g.origin.Y+j*cell, 0), picture.height-cell)
		for i := range g.width {
			g.cells = append(g.cells, picture.block(min(max(g.origin.X+i*cell, 0), picture.width-cell), top, cell))
		}
	}
	return g
}

// scan returns the few distinct places of a grid that differ least from the patch at an angle.
func (p *patch) scan(g grid, angle float64) []pose {
	type tap struct {
		offset int
		value  [3]float32
		relief float64
	}
	var taps []tap
	cell := float64(p.cell())
	sin, cos := math.Sincos(angle)
	for x, y := range disc(p.reach, cell) {
		v := p.look(cos*x+sin*y, cos*y-sin*x, cell)
		taps = append(taps, tap{int(y/cell)*g.width + int(x/cell), [3]float32{float32(v[0]), float32(v[1]), float32(v[2])}, v.minus(p.mean).power()})
	}
	// The most telling taps come first, so that most places are given up early.
	slices.SortFunc(taps, func(a, b tap) int { return cmp.Compare(b.relief, a.relief) })
	unit := 3 * float64(len(taps)) * (p.contrast + noiseFloor) * (p.contrast + noiseFloor)
	var found []pose
	for j := g.margin; j < g.height-g.margin; j++ {
		for i := g.margin; i < g.width-g.margin; i++ {
			var sum float32
			limit := float32(worstCoarse * unit)
			for k := 0; k < len(taps) && sum < limit; k++ {
				t := &taps[k]
				v := &g.cells[j*g.width+i+t.offset]
				a, b, c := v[0]-t.value[0], v[1]-t.value[1], v[2]-t.value[2]
				sum += a*a + b*b + c*c
			}
			if sum < limit {
				found = append(found, pose{float64(g.origin.X) + (float64(i)+0.5)*cell - 0.5, float64(g.origin.Y) + (float64(j)+0.5)*cell - 0.5, angle, float64(sum) / unit})
			}
		}
	}
	return p.distinct(found)
}

// distinct keeps the best few poses that do not overlap, the best first.
func (p *patch) distinct(poses []pose) (kept []pose) {
	slices.SortStableFunc(poses, func(a, b pose) int { return cmp.Compare(a.misfit, b.misfit) })
	for _, a := range poses {
		if !slices.ContainsFunc(kept, func(b pose) bool { return math.Hypot(a.x-b.x, a.y-b.y) < p.reach }) {
			if kept = append(kept, a); len(kept) == candidates {
				break
			}
		}
	}
	return kept
}

// searchNear aligns the patch at the likeliest places within a distance of a guess, and at the guess.
func (s *seed) searchNear(picture *Picture, guess pose, distance float64) []pose {
	area := image.Rect(int(guess.x-distance), int(guess.y-distance), int(guess.x+distance)+1, int(guess.y+distance)+1)
	poses := s.scan(s.grid(picture, area), guess.angle)
	if !slices.ContainsFunc(poses, func(p pose) bool { return math.Hypot(p.x-guess.x, p.y-guess.y) < s.reach/2 }) {
		poses = append(poses, guess)
	}
	for i := range poses {
		poses[i] = s.align(picture, poses[i])
	}
	return s.distinct(poses)
}

// searchAll aligns the patch at the likeliest places and angles in the whole picture.
func (s *seed) searchAll(picture *Picture) []pose {
	g := s.grid(picture, image.Rect(0, 0, picture.width, picture.height))
	var poses []pose
	for k := range s.scans() {
		poses = append(poses, s.scan(g, 2*math.Pi*float64(k)/searchAngles)...)
	}
	var aligned []pose
	for _, p := range s.distinct(poses) {
		p = s.align(picture, p)
		aligned = append(aligned, p)
		for k := 1; s.round && p.misfit <= lostMisfit && k < searchAngles; k++ {
			aligned = append(aligned, s.align(picture, pose{x: p.x, y: p.y, angle: 2 * math.Pi * float64(k) / searchAngles}))
		}
	}
	return s.distinct(aligned)
}

// scans is how often searchAll goes over the picture: a round thing is found at any angle.
func (s *seed) scans() int {
	if s.round {
		return 1
	}
	return searchAngles
}
