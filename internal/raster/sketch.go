package raster

import (
	"bytes"
	"errors"
	"slices"
)

// Limits on a sketch, which comes from a file.
const (
	largestSide = 640
	mostPoints  = 1 << 14
	mostTerms   = 256
)

// Sketch says what picture goes with a network's outputs, so that a frame can be compared with the one that its own
// keypoints imply.
type Sketch struct {
	Layout
	// Terms are monomials of the outputs: each lists the indices of its factors.
	Terms [][]int `json:"terms"`
	// Weights has, for the X, Y and Near of each point in turn, a weight for each term.
	Weights [][]float64 `json:"weights"`
}

// Check reports whether a sketch is whole, for so many outputs.
func (s *Sketch) Check(outputs int) error {
	badFigure := func(f Figure) bool {
		sound := f.Kind == Disc && f.Points == 1 || f.Kind == Rod && f.Points == 2 || f.Kind == Polygon && f.Points >= 3 && f.Points <= mostPoints
		return !sound
	}
	badTerm := func(factors []int) bool {
		return len(factors) > mostTerms || slices.ContainsFunc(factors, func(j int) bool { return j < 0 || j >= outputs })
	}
	switch {
	case min(s.Width, s.Height, s.Planes) < 1 || max(s.Width, s.Height) > largestSide || s.Planes > len(s.Background):
		return errors.New("its sketch has no usable size")
	case slices.ContainsFunc(s.Figures, badFigure) || s.Points() > mostPoints:
		return errors.New("its sketch has a figure that cannot be drawn")
	case len(s.Terms) > mostTerms || slices.ContainsFunc(s.Terms, badTerm):
		return errors.New("its sketch reads outputs that the network lacks")
	case len(s.Weights) != 3*s.Points() || slices.ContainsFunc(s.Weights, func(w []float64) bool { return len(w) != len(s.Terms) }):
		return errors.New("its sketch has the wrong number of weights")
	}
	return nil
}

// Evaluate writes the value of each term.
func (s *Sketch) Evaluate(terms, outputs []float64) {
	for t, factors := range s.Terms {
		terms[t] = 1
		for _, j := range factors {
			terms[t] *= outputs[j]
		}
	}
}

// Comparer compares frames with a sketch, without allocating. It is not safe for concurrent use.
type Comparer struct {
	sketch   *Sketch
	painter  *Painter
	terms    []float64
	points   []Point
	expected []byte
}

// NewComparer returns a Comparer for a sketch that passes Check.
func NewComparer(s *Sketch) *Comparer {
	return &Comparer{s, NewPainter(s.Layout), make([]float64, len(s.Terms)), make([]Point, s.Points()), make([]byte, s.Width*s.Height*s.Planes)}
}

// Compare returns the largest difference of a pixel from the picture that the outputs imply, and the sum of them all,
// in grey levels.
func (c *Comparer) Compare(pixels []byte, outputs []float64) (largest, total int) {
	c.sketch.Evaluate(c.terms, outputs)
	for i := range c.points {
		var at [3]float64
		for axis := range at {
			for t, weight := range c.sketch.Weights[3*i+axis] {
				at[axis] += weight * c.terms[t]
			}
		}
		c.points[i] = Point{at[0], at[1], at[2]}
	}
	c.painter.Draw(c.expected, c.points)
	for want := range slices.Chunk(c.expected, c.sketch.Width) {
		got := pixels[:len(want)]
		if pixels = pixels[len(want):]; bytes.Equal(got, want) {
			continue
		}
		for i, level := range want {
			off := int(got[i]) - int(level)
			off = max(off, -off)
			largest, total = max(largest, off), total+off
		}
	}
	return largest, total
}
