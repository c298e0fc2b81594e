package monitor

import (
	"math"

	"github.com/basin-control/basin/plant"
)

// chart gives the state independent coordinates: the deviation of each ordinary state and of each angle, and the
// vector part of each quaternion, whose scalar part is taken to be positive.
type chart struct {
	blocks []block
	size   int // coordinates
	lifted int // lifted variables
}

// block is a deviation with its coordinates.
type block struct {
	plant.Deviation
	first, count int
}

func newChart(p *plant.Plant) chart {
	c := chart{lifted: len(p.System.Variables)}
	for _, d := range p.Deviations {
		b := block{d, c.size, max(1, len(d.Variables())-1)}
		c.blocks, c.size = append(c.blocks, b), c.size+b.count
	}
	return c
}

// versine returns one minus the scalar part of a quaternion whose vector part has the given squared length.
func versine(squared float64) float64 { return 1 - math.Sqrt(max(0, 1-squared)) }

// lift writes the lifted variables of a point.
func (c chart) lift(dst, point []float64) {
	for _, b := range c.blocks {
		switch q := point[b.first : b.first+b.count]; b.Kind {
		case plant.Linear:
			dst[b.Variable] = q[0]
		case plant.Angle:
			sin, cos := math.Sincos(q[0])
			dst[b.Variable], dst[b.Variable+1] = sin, 1-cos
		case plant.Attitude:
			dst[b.Variable] = versine(dot(q, q))
			copy(dst[b.Variable+1:], q)
		}
	}
}

// liftRanges encloses the lifted variables of all the points in the given ranges.
func (c chart) liftRanges(dst box, ranges []interval) {
	for _, b := range c.blocks {
		switch q := ranges[b.first : b.first+b.count]; b.Kind {
		case plant.Linear:
			dst.set(b.Variable, q[0])
		case plant.Angle:
			sin, cos := math.Sincos(q[0].mid)
			along, across := interval{0, min(q[0].rad, 1)}, between(0, min(q[0].rad*q[0].rad/2, 2))
			dst.set(b.Variable, interval{0, 1}.meet(interval{mid: sin}.add(along.scale(cos)).sub(across.scale(sin))))
			dst.set(b.Variable+1, interval{1, 1}.meet(interval{mid: 1 - cos}.add(along.scale(sin)).add(across.scale(cos))))
		case plant.Attitude:
			least, most := 0.0, 0.0
			for k, part := range q {
				near := max(0, math.Abs(part.mid)-part.rad)
				least, most = least+near*near, most+part.size()*part.size()
				dst.set(b.Variable+1+k, part)
			}
			dst.set(b.Variable, between(versine(least), versine(most)))
		}
	}
}

// link is the share slope·δ + curve·δ² that a coordinate's change δ has in a lifted variable's change.
type link struct {
	variable, coordinate int
	slope, curve         float64
}

// linearise appends the links at a point, which `lifted` is the lift of. For changes within radius, it writes for
// each lifted variable the most by which its change differs from the sum of its links.
func (c chart) linearise(links []link, misfit, lifted, radius []float64) []link {
	clear(misfit)
	for _, b := range c.blocks {
		switch v, r := b.Variable, radius[b.first:b.first+b.count]; b.Kind {
		case plant.Linear:
			links = append(links, link{v, b.first, 1, 0})
		case plant.Angle:
			sin, cos := lifted[v], 1-lifted[v+1]
			links = append(links, link{v, b.first, cos, -sin / 2}, link{v + 1, b.first, sin, cos / 2})
			third := r[0] * r[0] * r[0] / 6
			fourth := third * r[0] / 4
			misfit[v], misfit[v+1] = math.Abs(cos)*third+math.Abs(sin)*fourth, math.Abs(sin)*third+math.Abs(cos)*fourth
		case plant.Attitude:
			// On the sphere, the versine's change is exactly Δ = (q·δ + ‖δ‖²/2 + Δ²/2) / scalar.
			scalar, q := 1-lifted[v], lifted[v+1:v+4]
			for k, part := range q {
				links = append(links, link{v + 1 + k, b.first + k, 1, 0}, link{v, b.first + k, part / scalar, 0.5 / scalar})
			}
			furthest := math.Sqrt(dot(q, q)) + math.Sqrt(dot(r, r))
			change := versine(furthest*furthest) - lifted[v]
			misfit[v] = change * change / (2 * scalar)
		}
	}
	return links
}
