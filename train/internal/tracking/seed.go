package tracking

import (
	"math"
	"slices"
)

const (
	// Radii are tried from smallestRadius to a share of the picture's shorter side, each radiusRatio times the last.
	smallestRadius, largestShare, radiusRatio = 2, 0.2, 1.08
	// sizeFavour is the power of the radius by which a large thing is preferred to a speck on it, such as a screw.
	sizeFavour = 0.25
	// A thing is round if its rings leave no more than roundMisfit of it unexplained, and their centre is within
	// farthestSnap of its radius from the click.
	roundMisfit, farthestSnap = 0.12, 0.4
	snapRounds                = 4
	ringPoints                = 32
	// faintest is the least contrast that can be followed, in grey levels.
	faintest = 3
)

// seed is a click, with what it takes to find the same thing in other frames.
type seed struct {
	Place
	*patch
	round bool
	// twinned says that something else in the clicked frame looks the same, so a find from afar proves nothing.
	twinned bool
}

func newSeed(picture *Picture, click Click) *seed {
	s := &seed{Place: Place{X: click.X, Y: click.Y, Radius: click.Radius, Status: Clicked}}
	measure := func(x, y float64) float64 {
		if click.Radius > 0 {
			return click.Radius
		}
		return radiusAt(picture, x, y)
	}
	s.Radius = measure(s.X, s.Y)
	centre, radius := pose{x: s.X, y: s.Y}, s.Radius
	for range snapRounds {
		centre = rings(picture, centre.x, centre.y, radius).align(picture, pose{x: centre.x, y: centre.y})
		radius = measure(centre.x, centre.y)
	}
	if centre.misfit <= roundMisfit && math.Hypot(centre.x-s.X, centre.y-s.Y) <= farthestSnap*radius && picture.holds(centre.x, centre.y) {
		if s.round, s.Radius = true, radius; !click.Exact {
			s.X, s.Y = centre.x, centre.y
		}
	}
	s.patch = cut(picture, s.X, s.Y, s.Radius)
	if s.contrast >= faintest {
		s.twinned = slices.ContainsFunc(s.searchAll(picture), func(p pose) bool {
			return p.misfit <= sureMisfit && math.Hypot(p.x-s.X, p.y-s.Y) > s.reach
		})
	}
	return s
}

// radiusAt returns the radius of the disc about a point that best stands out from the ring around it.
func radiusAt(picture *Picture, x, y float64) float64 {
	best, bestScore := float64(smallestRadius), 0.0
	for radius := best; radius <= largestShare*float64(min(picture.width, picture.height)); radius *= radiusRatio {
		var sum [2]colour // inside, around
		var count, power [2]float64
		step := reachOf(radius) / fineSteps
		for dx, dy := range disc(reachOf(radius), step) {
			part, value := 0, picture.mean(x+dx, y+dy, max(step, 1))
			if math.Hypot(dx, dy) > radius {
				part = 1
			}
			sum[part], count[part], power[part] = sum[part].plus(1, value), count[part]+1, power[part]+value.power()
		}
		inside, around := colour{}.plus(1/count[0], sum[0]), colour{}.plus(1/count[1], sum[1])
		spread := max(power[0]/count[0]-inside.power(), 0) + max(power[1]/count[1]-around.power(), 0)
		difference := math.Sqrt(inside.minus(around).power())
		// The first factor is Fisher's separation, which saturates; the second keeps a faint smudge from winning by it.
		score := difference / math.Sqrt(spread+difference*difference/4+noiseFloor*noiseFloor) * math.Sqrt(difference) * math.Pow(radius, sizeFavour)
		if score > bestScore {
			best, bestScore = radius, score
		}
	}
	return best
}

// rings returns the patch whose colour at each distance from a point is the picture's median there. It fits the
// picture best where that is most nearly round, whatever rod or string hangs on the thing.
func rings(picture *Picture, x, y, radius float64) *patch {
	const ringsPerSide = 8
	known := map[int]colour{}
	ring := func(i int, side float64) colour {
		median, ok := known[i]
		if ok {
			return median
		}
		var values [3][ringPoints]float64
		for k := range ringPoints {
			sin, cos := math.Sincos(2 * math.Pi * float64(k) / ringPoints)
			distance := float64(i) * side / ringsPerSide
			for c, v := range picture.mean(x+distance*cos, y+distance*sin, side) {
				values[c][k] = v
			}
		}
		for c := range values {
			slices.Sort(values[c][:])
			median[c] = (values[c][ringPoints/2-1] + values[c][ringPoints/2]) / 2
		}
		known[i] = median
		return median
	}
	return newPatch(radius, func(dx, dy, side float64) colour {
		whole, part := math.Modf(math.Hypot(dx, dy) / side * ringsPerSide)
		inner := ring(int(whole), side)
		return inner.plus(part, ring(int(whole)+1, side).minus(inner))
	})
}
