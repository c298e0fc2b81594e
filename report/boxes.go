package report

import (
	"math"

	"github.com/basin-control/basin/report/internal/chart"
)

// boxesSection draws the sets of a discrete policy's claim.
func (b *Bundle) boxesSection() section {
	s := section{Title: "Certified and residual sets", Text: []string{
		"Axes are distances from the goal. The loop may arm anywhere in the filled shape, with every other state at the goal; " +
			"the others' share of their own reach comes off it. No flight from there passes the dashed box, and each ends in the solid one.",
	}}
	sp := newSpace(b.bundle)
	sets := sp.claim.Sets
	for _, pair := range sp.pairs() {
		starts, ends := b.endsOfRollouts(sp, pair)
		whole, near := sp.chart(pair), sp.chart(pair)
		whole.Add(neverExceeded, chart.Dashed, red, sp.box(pair, sets.Extent))
		for _, c := range []*chart.Chart{whole, near} {
			c.Add("certified starts", chart.Area, faint(red), sp.startSet(pair))
			c.Add("residual", chart.Line, teal, sp.box(pair, sets.Residual))
			c.Add("starts", chart.Dots, faint(ink), starts...)
			c.Add("ends", chart.Dots, blue, ends...)
		}
		s.Figures = append(s.Figures, halfFigure("Certified sets", whole), halfFigure("The same, enlarged", near))
	}
	return s
}

// startSet outlines the start set in a plane. It is its own shadow there: a diamond, with the margins added all round.
func (s *space) startSet(p pair) []chart.Point {
	sets := s.claim.Sets
	x, y := sets.Margin[p[0]], sets.Margin[p[1]]
	return s.mirrored(p, chart.Point{X: x + sets.Start[p[0]], Y: y}, chart.Point{X: x, Y: y + sets.Start[p[1]]})
}

func (s *space) box(p pair, sizes []float64) []chart.Point {
	return s.mirrored(p, chart.Point{X: sizes[p[0]], Y: sizes[p[1]]})
}

// mirrored closes an outline from its corners in the first quadrant, which are in a claim's chart coordinates.
func (s *space) mirrored(p pair, corners ...chart.Point) (outline []chart.Point) {
	along := func(axis int, size float64) float64 {
		if s.axes[axis].attitude { // the chart has the sine of half the angle
			return 2 * math.Asin(min(size, 1))
		}
		return size
	}
	for quadrant, sign := range []chart.Point{{X: 1, Y: 1}, {X: -1, Y: 1}, {X: -1, Y: -1}, {X: 1, Y: -1}} {
		for i := range corners {
			if quadrant%2 == 1 {
				i = len(corners) - 1 - i
			}
			outline = append(outline, chart.Point{X: sign.X * along(p[0], corners[i].X), Y: sign.Y * along(p[1], corners[i].Y)})
		}
	}
	return append(outline, outline[0])
}
