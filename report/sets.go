package report

import (
	"image/color"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/report/internal/chart"
)

const slicesExplained = "Axes are distances from the goal. A filled shape is a slice, with every other state at the goal and the latent state at zero. " +
	"A dashed line is the widest section, with the others placed to suit; it is the set's whole shadow where V is quadratic, and otherwise may lie within it."

func (b *Bundle) setsSection() section {
	if b.bundle.Strongest().Sets != nil {
		return b.boxesSection()
	}
	s := section{Title: "Certified and residual sets", Text: []string{
		slicesExplained + " Rollouts move in all states at once, so hold their dots against the dashed line.",
	}}
	strongest := newSpace(b.bundle)
	var weaker []*space
	for _, claim := range b.bundle.Claims[:len(b.bundle.Claims)-1] {
		weaker = append(weaker, claimSpace(b.bundle, claim))
	}
	claim, tints := strongest.claim, map[certs.Kind]color.NRGBA{certs.Ideal: teal, certs.Perception: orange}
	for _, pair := range strongest.pairs() {
		starts, ends := b.endsOfRollouts(strongest, pair)
		whole := strongest.chart(pair)
		whole.Add("slice, "+string(claim.Kind), chart.Area, faint(red), strongest.slice(pair, claim.Level)...)
		whole.Add("widest section", chart.Dashed, red, strongest.widest(pair, claim.Level)...)
		for _, other := range weaker {
			whole.Add("slice, "+string(other.claim.Kind), chart.Line, tints[other.claim.Kind], other.slice(pair, other.claim.Level)...)
		}
		var residual [][]chart.Point
		if claim.Inner > 0 {
			residual = strongest.slice(pair, claim.Inner)
		}
		whole.Add("residual", chart.Area, white, residual...)
		whole.Add("starts", chart.Dots, faint(ink), starts...)
		whole.Add("ends", chart.Dots, blue, ends...)
		s.Figures = append(s.Figures, halfFigure("Certified set", whole))

		if claim.Inner > 0 {
			near := strongest.chart(pair)
			near.Add("slice", chart.Area, faint(ink), residual...)
			near.Add("widest section", chart.Dashed, ink, strongest.widest(pair, claim.Inner)...)
			near.Add("ends", chart.Dots, blue, ends...)
			s.Figures = append(s.Figures, halfFigure("Residual set, enlarged", near))
		}
	}
	return s
}

func (b *Bundle) endsOfRollouts(s *space, p pair) (starts, ends [][]chart.Point) {
	place := func(at Point) []chart.Point {
		point := s.locate(at.State, at.Latent)
		return []chart.Point{{X: point[p[0]], Y: point[p[1]]}}
	}
	for _, r := range b.Rollouts {
		if n := len(r.Points); n > 0 {
			starts, ends = append(starts, place(r.Points[0])), append(ends, place(r.Points[n-1]))
		}
	}
	return starts, ends
}
