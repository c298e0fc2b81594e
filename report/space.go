package report

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/report/internal/chart"
)

// space is where a claim's sets are drawn. Its points are offsets from the goal, as plant.Plant.Displace takes
// them, followed by the latent state.
type space struct {
	plant  *plant.Plant
	claim  *certs.Claim
	axes   []axis
	states int           // how many of the axes are the plant's
	spread *mat.SymDense // the inverse of V's Hessian at the goal; nil if there is none
	x      []float64
}

type axis struct {
	label    string
	limit    float64
	attitude bool
}

// pair is the two axes of a plane.
type pair [2]int

func newSpace(b *certs.Bundle) *space { return claimSpace(b, b.Strongest()) }

func claimSpace(b *certs.Bundle, claim *certs.Claim) *space {
	s := &space{plant: b.Plant, claim: claim, states: b.Plant.Freedom(), x: make([]float64, len(b.Plant.States))}
	for _, d := range b.Plant.Deviations {
		switch d.Kind {
		case plant.Linear:
			s.axes = append(s.axes, axis{label: d.Name, limit: math.Inf(1)})
		case plant.Angle:
			s.axes = append(s.axes, axis{label: withUnit(d.Name, d.Kind), limit: math.Pi})
		case plant.Attitude:
			for _, about := range []string{" about x", " about y", " about z"} {
				s.axes = append(s.axes, axis{withUnit(d.Name+about, d.Kind), math.Pi, true})
			}
		}
	}
	if claim.Sets != nil { // a discrete policy seeds its own latent state, and has no V
		return s
	}
	for _, name := range controller.LatentNames(len(b.Policy.Latent)) {
		s.axes = append(s.axes, axis{label: name, limit: math.Inf(1)})
	}
	var hessian, inverse mat.SymDense
	fd.Hessian(&hessian, s.value, make([]float64, len(s.axes)), &fd.Settings{Formula: fd.Central, Step: 1e-5})
	var factors mat.Cholesky
	if factors.Factorize(&hessian) && factors.InverseTo(&inverse) == nil {
		s.spread = &inverse
	}
	return s
}

func (s *space) value(point []float64) float64 {
	s.plant.Displace(s.x, point)
	return s.claim.Value(s.x, point[s.states:])
}

// locate returns the point of a state vector and a latent state.
func (s *space) locate(x, z []float64) (point []float64) {
	sizes := make([]float64, len(s.plant.Deviations))
	s.plant.Deviate(sizes, x)
	for i, d := range s.plant.Deviations {
		if d.Kind != plant.Attitude {
			point = append(point, sizes[i])
			continue
		}
		vector := x[d.State+1 : d.State+4]
		scale := math.Copysign(sizes[i], x[d.State]) / max(floats.Norm(vector, 2), 1e-300)
		point = append(point, scale*vector[0], scale*vector[1], scale*vector[2])
	}
	return append(point, z...)
}

// pairs chooses the planes to draw: each coordinate with its speed, then the first two of those coordinates,
// the states that are left over, and the first state with the first latent one.
func (s *space) pairs() (pairs []pair) {
	used := make([]bool, s.states)
	for speed := range s.states {
		for position, response := range s.responses(speed) {
			if position != speed && !used[position] && !used[speed] && math.Abs(response-1) < 1e-3 {
				pairs, used[position], used[speed] = append(pairs, pair{position, speed}), true, true
			}
		}
	}
	if len(pairs) > 1 {
		pairs = append(pairs, pair{pairs[0][0], pairs[1][0]})
	}
	for i := range s.states {
		if next := (i + 1) % s.states; !used[i] && next != i {
			pairs, used[next] = append(pairs, pair{i, next}), true
		}
	}
	if len(s.axes) > s.states {
		pairs = append(pairs, pair{0, s.states})
	}
	return pairs
}

// responses returns how fast each coordinate moves, for a unit offset along one axis.
func (s *space) responses(along int) []float64 {
	const h = 1e-4
	offset, rate := make([]float64, s.states), make([]float64, len(s.x))
	offset[along] = h
	s.plant.Displace(s.x, offset)
	s.plant.Rate(rate, s.x, s.plant.Trim)
	floats.AddScaled(s.x, h, rate)
	moved := s.locate(s.x, nil)
	floats.Sub(moved, offset)
	floats.Scale(1/(h*h), moved)
	return moved
}

func (s *space) chart(p pair) *chart.Chart {
	return &chart.Chart{X: s.axes[p[0]].label, Y: s.axes[p[1]].label}
}

// slice outlines V ≤ level with every other coordinate at zero.
func (s *space) slice(p pair, level float64) [][]chart.Point {
	across, up := make([]float64, len(s.axes)), make([]float64, len(s.axes))
	across[p[0]], up[p[1]] = 1, 1
	return s.outline(p, level, across, up)
}

// widest outlines V ≤ level with the other coordinates where V's quadratic part is least. With Σ the inverse
// Hessian, that is the plane Σ[:,p] Σ[p,p]⁻¹. For a quadratic V it gives the whole shadow of the set.
func (s *space) widest(p pair, level float64) [][]chart.Point {
	if s.spread == nil {
		return nil
	}
	if len(s.axes) == 3 && s.plant.Design.LyapunovDegree > 2 {
		return s.shadow(p, level)
	}
	first, second := mat.Col(nil, p[0], s.spread), mat.Col(nil, p[1], s.spread)
	a, b, c := first[p[0]], first[p[1]], second[p[1]]
	across, up := slices.Clone(first), slices.Clone(first)
	for i := range first {
		across[i], up[i] = (c*first[i]-b*second[i])/(a*c-b*b), (a*second[i]-b*first[i])/(a*c-b*b)
	}
	return s.outline(p, level, across, up)
}

// shadow outlines the shadow of a bent set in three dimensions, by a scan along the third.
func (s *space) shadow(p pair, level float64) [][]chart.Point {
	const steps, margin = 40, 4 // each way; and how far beyond the set of V's quadratic part
	size := func(axis int) float64 {
		return min(margin*math.Sqrt(2*level*s.spread.At(axis, axis)), s.axes[axis].limit)
	}
	third, point := 3-p[0]-p[1], make([]float64, 3)
	return chart.Outline(func(x, y float64) float64 {
		point[p[0]], point[p[1]] = x, y
		least, best := math.Inf(1), 0.0
		for stride, reach := size(third)/steps, steps; stride > size(third)/steps/20; stride, reach = stride/4, 3 {
			for k, centre := -reach, best; k <= reach; k++ {
				point[third] = centre + stride*float64(k)
				if v := s.value(point); v < least {
					least, best = v, point[third]
				}
			}
		}
		return math.Sqrt(max(least, 0)) - math.Sqrt(level)
	}, chart.Point{X: size(p[0]), Y: size(p[1])}, chart.Point{X: s.axes[p[0]].limit, Y: s.axes[p[1]].limit})
}

func (s *space) outline(p pair, level float64, across, up []float64) [][]chart.Point {
	guess, point := chart.Point{X: 1, Y: 1}, make([]float64, len(s.axes))
	if s.spread != nil {
		guess = chart.Point{X: math.Sqrt(3 * level * s.spread.At(p[0], p[0])), Y: math.Sqrt(3 * level * s.spread.At(p[1], p[1]))}
	}
	return chart.Outline(func(x, y float64) float64 {
		floats.AddScaled(floats.ScaleTo(point, x, across), y, up)
		return math.Sqrt(max(s.value(point), 0)) - math.Sqrt(level)
	}, guess, chart.Point{X: s.axes[p[0]].limit, Y: s.axes[p[1]].limit})
}
