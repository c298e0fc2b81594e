package tracking

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	// A patch takes in a rim of the surroundings, so that it holds the thing's whole outline even when that is blurred.
	rimShare, rimPixels = 0.2, 2.5
	// fineSteps is the most samples from a patch's centre to its edge. More cost time and add no accuracy.
	fineSteps = 12
	// smoothing is the side of the square that a sample averages, in steps. Overlap keeps edges from aliasing.
	smoothing = 2
	// noiseFloor, in grey levels, keeps a faint patch from being judged more finely than video noise allows.
	noiseFloor = 4
	// outlier is the difference, as a share of the patch's contrast, at which a sample's weight is halved.
	outlier = 0.35
	// mostGain is the largest change of contrast, either way, that is put down to lighting.
	mostGain = 2
	// mostGrowth is the largest change of size, either way, that is put down to perspective. A disc that is fitted at
	// the wrong size is matched along one side of its rim, and so misplaced by the difference of the radii.
	mostGrowth = 1.2
	// turnDamping holds back the angle of a patch that looks the same from every side, and the size of a corner.
	turnDamping = 1e-3
	mostSteps   = 20
	settled     = 2e-3 // of a step
)

// pose is where a patch lies in a picture, and how badly it fits: the share of it that is not explained.
type pose struct{ x, y, angle, misfit float64 }

// sample is one point of a patch, with the gradient of its colour.
type sample struct {
	x, y, weight        float64
	value, across, down colour
}

// patch is the look of the surroundings of a clicked point.
type patch struct {
	look     func(x, y, side float64) colour // the mean of a square, placed from the centre
	reach    float64
	step     float64
	samples  []sample
	mean     colour
	contrast float64 // the root mean square of the samples about their mean
}

func reachOf(radius float64) float64 { return (1+rimShare)*radius + rimPixels }

// cut takes the patch around a thing of some radius. It keeps reading from the picture.
func cut(picture *Picture, x, y, radius float64) *patch {
	return newPatch(radius, func(dx, dy, side float64) colour { return picture.mean(x+dx, y+dy, side) })
}

func newPatch(radius float64, look func(x, y, side float64) colour) *patch {
	p := &patch{look: look, reach: reachOf(radius)}
	p.step = max(1, p.reach/fineSteps)
	side, half, total := smoothing*p.step, p.step/2, 0.0
	for x, y := range disc(p.reach, p.step) {
		s := sample{x: x, y: y, weight: min(1, (p.reach-math.Hypot(x, y))/p.step+0.1), value: look(x, y, side)}
		s.across = colour{}.plus(1/p.step, look(x+half, y, side).minus(look(x-half, y, side)))
		s.down = colour{}.plus(1/p.step, look(x, y+half, side).minus(look(x, y-half, side)))
		p.samples, p.mean, total = append(p.samples, s), p.mean.plus(s.weight, s.value), total+s.weight
	}
	p.mean = colour{}.plus(1/total, p.mean)
	for i := range p.samples {
		s := &p.samples[i]
		s.weight /= total
		p.contrast += s.weight * s.value.minus(p.mean).power()
	}
	p.contrast = math.Sqrt(p.contrast)
	return p
}

// disc yields the points of a square grid that lie within a radius.
func disc(radius, step float64) func(yield func(x, y float64) bool) {
	return func(yield func(x, y float64) bool) {
		n := int(radius / step)
		for j := -n; j <= n; j++ {
			for i := -n; i <= n; i++ {
				if x, y := float64(i)*step, float64(j)*step; math.Hypot(x, y) <= radius && !yield(x, y) {
					return
				}
			}
		}
	}
}

// align refines a pose by Gauss-Newton steps on
//
//	Σ weight · ρ( picture(place + size · turn · offset) − mean − bias − gain · (value − mean) )
//
// over place, turn, size, gain and bias. ρ is Cauchy's loss, so a changed background or a thing in front counts for little.
func (p *patch) align(picture *Picture, at pose) pose {
	const unknowns = 6 // across, down, turn, gain, bias, growth
	gain, bias, size, scale := 1.0, 0.0, 1.0, p.contrast+noiseFloor
	var factor mat.Cholesky
	var change mat.VecDense
	for range mostSteps {
		var normal [unknowns * unknowns]float64
		var right [unknowns]float64
		sin, cos := math.Sincos(at.angle)
		sin, cos = size*sin, size*cos
		at.misfit = 0
		for i := range p.samples {
			s := &p.samples[i]
			x, y := at.x+cos*s.x-sin*s.y, at.y+sin*s.x+cos*s.y
			if !picture.holds(x, y) {
				at.misfit += s.weight
				continue
			}
			relief := s.value.minus(p.mean)
			miss := picture.mean(x, y, smoothing*p.step).minus(p.mean.plus(gain, relief)).plus(-bias, colour{1, 1, 1})
			off := miss.power() / (gain * gain * scale * scale)
			at.misfit += s.weight * min(off, 1)
			weight := s.weight / (1 + off/(outlier*outlier))
			for c := range miss {
				across, down := -gain*s.across[c], -gain*s.down[c]
				row := [unknowns]float64{across, down, (down*s.x - across*s.y) / p.reach, relief[c], 1, (across*s.x + down*s.y) / p.reach}
				for a := range row {
					w := weight * row[a]
					right[a] += w * miss[c]
					for b := a; b < unknowns; b++ {
						normal[a*unknowns+b] += w * row[b]
					}
				}
			}
		}
		normal[2*unknowns+2] += turnDamping * (normal[0] + normal[unknowns+1])
		normal[5*unknowns+5] += turnDamping * (normal[0] + normal[unknowns+1])
		if !factor.Factorize(mat.NewSymDense(unknowns, normal[:])) || factor.SolveVecTo(&change, mat.NewVecDense(unknowns, right[:])) != nil {
			at.misfit = 1
			return at
		}
		dx, dy := change.AtVec(0), change.AtVec(1)
		at.x, at.y, at.angle = at.x+cos*dx-sin*dy, at.y+sin*dx+cos*dy, at.angle+change.AtVec(2)/p.reach
		gain, bias = min(max(gain+change.AtVec(3), 1.0/mostGain), mostGain), bias+change.AtVec(4)
		size = min(max(size*(1+change.AtVec(5)/p.reach), 1/mostGrowth), mostGrowth)
		if math.Hypot(dx, dy) < settled*p.step && math.Hypot(change.AtVec(2), change.AtVec(5)) < 10*settled*p.step {
			break
		}
	}
	return at
}
