package report

import (
	"fmt"
	"math"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/report/internal/chart"
)

// Rollout is one simulated flight.
type Rollout struct {
	Points []Point
	// Settled means that it ended in the residual set, and Escaped that V passed the claim's bound.
	Settled, Escaped bool
	// Failsafe is the cause of the failsafe that ended it, if one did.
	Failsafe string
}

// Point is a rollout at one time. Its vectors have the sizes of the bundle's plant and policy.
type Point struct {
	Time                   time.Duration
	State, Latent, Command []float64
	V                      float64
}

func (b *Bundle) rolloutFacts() []fact {
	if len(b.Rollouts) == 0 {
		return nil
	}
	var settled, escaped, tripped int
	for _, r := range b.Rollouts {
		settled, escaped, tripped = settled+count(r.Settled), escaped+count(r.Escaped), tripped+count(r.Failsafe != "")
	}
	return []fact{{"Rollouts", fmt.Sprintf("%d of %d settled, %d escaped, %d ended in a failsafe", settled, len(b.Rollouts), escaped, tripped)}}
}

func count(happened bool) int {
	if happened {
		return 1
	}
	return 0
}

func (b *Bundle) rolloutSection() section {
	s := section{Title: "Rollouts", Text: []string{"None was flown."}}
	if len(b.Rollouts) == 0 {
		return s
	}
	how := "They fly the real loop on rendered frames, as late and with motors as coarse as the claim allows. Each ends once it has stayed a while in the residual set."
	if b.bundle.Strongest().Kind == certs.Ideal {
		how = "They have perfect keypoints, as the ideal claim assumes."
	}
	s.Text = []string{b.rolloutFacts()[0].value + ".", "These are simulations from starts drawn across the certified set, and no part of the proof. " + how}
	s.Figures = b.decayFigures("")
	sp := newSpace(b.bundle)
	for _, pair := range sp.pairs()[:min(len(sp.pairs()), 1)] {
		c := sp.chart(pair)
		if sets := sp.claim.Sets; sets != nil {
			c.Add("certified starts", chart.Area, faint(red), sp.startSet(pair))
			c.Add(neverExceeded, chart.Dashed, red, sp.box(pair, sets.Extent))
		} else {
			c.Add("widest section of the certified set", chart.Dashed, red, sp.widest(pair, sp.claim.Level)...)
		}
		b.addTracks(c, sp.axes[pair[0]].limit, func(at Point) chart.Point {
			point := sp.locate(at.State, at.Latent)
			return chart.Point{X: point[pair[0]], Y: point[pair[1]]}
		})
		s.Figures = append(s.Figures, halfFigure("The same rollouts in the state space", c))
	}
	return s
}

func (b *Bundle) decayFigures(prefix string) []figure {
	if len(b.Rollouts) == 0 {
		return nil
	}
	claim := b.bundle.Strongest()
	c := levelChart(claim)
	b.addTracks(c, math.Inf(1), func(at Point) chart.Point { return chart.Point{X: at.Time.Seconds(), Y: at.V} })
	if claim.Sets != nil {
		return []figure{halfFigure(prefix+"The largest share that a state takes of what it never passes, squared, along rollouts", c)}
	}
	return []figure{halfFigure(prefix+"V along rollouts", c)}
}

// addTracks draws the first rollouts, and as many again of those that failed. A track is broken where it leaps
// across by more than a limit, as an angle does at half a turn.
func (b *Bundle) addTracks(c *chart.Chart, leap float64, place func(Point) chart.Point) {
	const mostTracks, mostPoints = 40, 400
	var tracks [2][][]chart.Point
	for _, r := range b.Rollouts {
		failed := count(!r.Settled || r.Escaped)
		if len(tracks[failed]) >= mostTracks {
			continue
		}
		var track []chart.Point
		for i, at := range r.Points {
			if i < mostPoints/2 || i%(2*len(r.Points)/mostPoints+1) == 0 || i == len(r.Points)-1 {
				next := place(at)
				if len(track) > 0 && math.Abs(next.X-track[len(track)-1].X) > leap {
					tracks[failed], track = append(tracks[failed], track), nil
				}
				track = append(track, next)
			}
		}
		tracks[failed] = append(tracks[failed], track)
	}
	c.Add("settled", chart.Line, faint(blue), tracks[0]...)
	c.Add("failed", chart.Line, red, tracks[1]...)
}

const neverExceeded = "never exceeded"

// levelChart starts a chart of V against time with a claim's levels.
func levelChart(claim *certs.Claim) *chart.Chart {
	c := &chart.Chart{X: "time (s)", Y: "V", Floor: claim.Level * 1e-6}
	if claim.Sets != nil {
		c.Y, c.Floor = "(share of the extent)²", 1e-4
		c.Add(neverExceeded, chart.Dashed, red, chart.Across(claim.Bound))
		return c
	}
	if claim.Bound > claim.Level {
		c.Add(neverExceeded, chart.Dashed, red, chart.Across(claim.Bound))
	}
	c.Add("certified set", chart.Dashed, ink, chart.Across(claim.Level))
	if claim.Inner > 0 {
		c.Floor = claim.Inner / 100
		c.Add("residual set", chart.Dashed, teal, chart.Across(claim.Inner))
	}
	return c
}
