package discrete

import (
	"fmt"
	"math"
	"math/big"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/rounding"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/forecast"
)

// ReadDoubt sets the Doubt, and the claim's Margin, to what the monitor cannot resolve under the rest of the claim.
//
// A hidden state is in doubt at every start, so it gets a margin, and so does every state of a plant that no hand
// holds. In a hand the doubt is far less than that of a free plant, so there it takes a share of the start set.
func (p *Problem) ReadDoubt() error {
	c := p.Claim
	sets := &certs.Sets{Extent: p.Scales, Held: c.Held, Idle: forecast.Floats(c.Idle...), Lean: make([][]float64, len(c.Lean))}
	for i, lean := range c.Lean {
		if lean != nil {
			sets.Lean[i] = forecast.Floats(lean...)
		}
	}
	timing := certs.Timing{
		Period: c.Period, Latency: c.Latency, Jitter: c.Jitter, Release: c.Release, Missed: p.Missed, Drift: float(c.Drift), Resolution: forecast.Floats(c.Resolution...),
	}
	p.Doubt = certs.Unresolved(p.Plant, &certs.Claim{KeypointError: float(c.KeypointError), KeypointOffset: float(c.Offset), Timing: timing, Sets: sets})
	p.Claim.Margin = make([]*big.Rat, len(p.Doubt))
	for i, doubt := range p.Doubt {
		if math.IsInf(doubt, 0) || math.IsNaN(doubt) {
			return fmt.Errorf("the keypoints do not show %s, so the loop could never arm; add a keypoint that moves with it", p.Plant.ChartNames()[i])
		}
		if p.Claim.Margin[i] = new(big.Rat); !c.Held[i] || c.Release == 0 {
			p.Claim.Margin[i], p.Doubt[i] = poly.Decimal(rounding.Up(doubt, 2)), 0
		}
	}
	return nil
}

// The loop arms where its start, and the doubt about every coordinate, fit in the start set together. So the doubt
// may take only mostDoubted of the set. Speeds stay in full doubt until a pose is a few of its own doubts from the goal,
// so a pose counts for that many.
const mostDoubted, poseDoubts = 0.88, 3

// doubted is the share of a design's start set that the monitor's doubt takes, with a pose's counted so many times.
func (p *Problem) doubted(d design, times float64) (share float64) {
	for i := range p.Doubt {
		share += p.doubtedBy(d, i, times)
	}
	return share
}

func (p *Problem) doubtedBy(d design, i int, times float64) float64 {
	doubt := p.Doubt[i]
	if p.chart[i].seen {
		doubt *= times
	}
	return max(doubt-p.ownMargin(d, i), 0) / d.start[i]
}

// ownMargin is what a design adds to the claim's margin.
func (p *Problem) ownMargin(d design, i int) float64 { return d.margin[i] - float(p.Claim.Margin[i]) }

// arming is how far from the goal, in one coordinate, the loop arms under the worst doubt.
func (p *Problem) arming(d design, i int) float64 {
	others := p.doubted(d, 1) - p.doubtedBy(d, i, 1)
	return p.ownMargin(d, i) - p.Doubt[i] + d.start[i]*(1-others)
}
