package enclosure

import (
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Sketch is a cell in floating point, from which synthesis forecasts the bounds of many policies. It proves nothing,
// and Check never uses one. Its names are those of Cell and span.
type Sketch struct {
	A, B, E, C, F, Mix, Nets, Directions *mat.Dense
	Lead, Step                           SpanSketch
	OnWay, HeldSteps                     int
	Changing                             float64
	Room, Most, MixedError               []float64

	// The factors of these number the chart coordinates, then the commands, and then the nets; but those of Slopes, the poses.
	Changes, Remainders, Mixed, Crooked []Majorant
	Sway                                Majorant
	Slopes                              [][]Majorant
}

// SpanSketch is part of a Sketch.
type SpanSketch struct {
	// These go by whether the plant is held (1) or not (0). Pushes has a column for each command's jitter and then for each
	// ρᵢ: what a steady one of size 1 adds to the results.
	Linear, Pushes [2]*mat.Dense
	// Stray is that of a release about halfway.
	Stray, Spread, Reach, Wander, Jolt, Bow, Travel *mat.Dense
}

// Majorant is a polynomial with positive coefficients.
type Majorant []Term

// Term is part of a Majorant.
type Term struct {
	Coefficient float64
	Factors     []byte
}

// Sketch rounds the cell.
func (cell *Cell) Sketch() Sketch {
	c := cell.chart
	variables := slices.Clone(c.lifted)
	for _, first := range []int{c.inputs, c.nets} {
		for j := range cell.b.columns {
			variables = append(variables, first+j)
		}
	}
	s := Sketch{
		A: cell.a.floats(), B: cell.b.floats(), E: cell.e.floats(), C: cell.c.floats(), F: cell.f.floats(), Mix: cell.mix.floats(),
		Nets: cell.nets.floats(), Directions: cell.directions.floats(), Lead: cell.lead.sketch(), Step: cell.step.sketch(),
		OnWay: cell.times.onWay, HeldSteps: cell.times.held, Changing: cell.step.changing.float(),
		Room: cell.room.floats(), Most: cell.most.floats(), MixedError: cell.mixedError.floats(),
		Changes: sketches(variables, cell.changes...), Remainders: sketches(variables, cell.remainders...), Sway: sketches(variables, cell.sway)[0],
		Mixed: sketches(variables, cell.mixed...), Crooked: sketches(variables, cell.crooked...),
	}
	for _, slopes := range cell.slopes {
		s.Slopes = append(s.Slopes, sketches(nil, slopes...))
	}
	return s
}

func (s *span) sketch() SpanSketch {
	sketch := SpanSketch{
		Stray:  s.strays[(len(s.strays)-1)/2].floats(),
		Spread: s.spread.floats(), Reach: s.reach.floats(), Wander: s.wander.floats(), Travel: s.travel.floats(), Jolt: s.jolt.floats(), Bow: s.bow.floats(),
	}
	for held, m := range []motion{s.free, s.held} {
		all := slices.Concat(m.jitter, m.remainder)
		pushes := zeros(m.linear.rows, len(all))
		for k, z := range all {
			for _, v := range z.vectors {
				for i, x := range v {
					pushes.row(i)[k].mid += x
				}
			}
		}
		sketch.Linear[held], sketch.Pushes[held] = m.linear.floats(), pushes.floats()
	}
	return sketch
}

// sketches numbers each factor by its place among the variables, if there are any.
func sketches(variables []int, majorants ...majorant) []Majorant {
	all := make([]Majorant, len(majorants))
	for i, m := range majorants {
		for _, t := range m {
			factors := []byte(t.factors)
			for k := 0; variables != nil && k < len(factors); k++ {
				factors[k] = byte(slices.Index(variables, int(factors[k])))
			}
			all[i] = append(all[i], Term{t.coefficient.float(), factors})
		}
	}
	return all
}

func (a matrix) floats() *mat.Dense {
	mids, _ := a.split()
	return mat.NewDense(a.rows, a.columns, sizes(mids).floats())
}

func (s sizes) floats() []float64 {
	values := make([]float64, len(s))
	for i, x := range s {
		values[i] = x.float()
	}
	return values
}
