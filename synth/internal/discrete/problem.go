// Package discrete finds a discrete policy, with a start set and cells on which the checker proves its sampled claim.
//
// A regulator turns a few dozen weights into a policy. An evolution strategy tunes those, and the size of the start
// set, on forecasts of the very bounds that the checker will work out, in the worst corners of the tolerances.
// The box of tolerances is then cut into cells, finely only where the bounds are worst.
package discrete

import (
	"cmp"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"github.com/basin-control/basin/synth/internal/forecast"
	"github.com/basin-control/basin/synth/internal/linear"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// Problem is a plant and the loop around it. Lists follow the plant's chart.
type Problem struct {
	Plant *plant.Plant
	// Claim gives the timing, the errors, what a hand holds, and the margin.
	Claim  enclosure.Claim
	Missed int
	// Region maps a deviation's name to the size that it may never pass.
	Region map[string]float64
	// Scales are the ordinary sizes of the coordinates, and Pace an ordinary rate for the controlled plant, in 1/s.
	Scales []float64
	Pace   float64
	Seed   uint64
	// Doubt is what the monitor cannot resolve of each coordinate, beyond the margin. The start set must have room for it.
	Doubt []float64
	// Given, if set, is the policy, and only its claim is sought.
	Given *controller.Policy

	chart []coordinate
	seen  []int // the coordinates that move a keypoint
}

// toleranced lists the parameters that are worth halving. The rounded constants that follow them are not.
func (p *Problem) toleranced() []plant.Parameter {
	return slices.DeleteFunc(slices.Clone(p.Plant.Parameters), func(p plant.Parameter) bool { return p.Tolerance == 0 })
}

// Design is a policy, with a claim, and the bounds that the checker proves of them.
type Design struct {
	Policy           *controller.Policy
	Claim            enclosure.Claim
	Extent, Residual []float64
}

// judge scores designs in cells.
type judge struct {
	regulator
	setting *enclosure.Setting
	// approaching is set until a first design is found.
	approaching bool
	// calm is what its cost then charges for a loop that moves much, beside 1 for each e-fold of strength.
	calm float64
	// saturating gives the commands their limits. Without it they are taken to have none, and the cost charges for
	// passing them: the bounds then grow smoothly, where those of a poor policy that saturates fail to close.
	saturating bool
}

func newJudge(p Problem, sensing *controller.Discrete) (*judge, error) {
	p.chart, p.seen = coordinates(p.Plant), nil
	for i, c := range p.chart {
		if c.seen {
			p.seen = append(p.seen, i)
		}
	}
	j := &judge{regulator: regulator{Problem: &p, sensing: sensing}}
	var err error
	if j.setting, err = enclosure.Prepare(p.Plant, sensing, p.Claim); err != nil {
		return nil, err
	}
	middle := j.setting.Tolerances()
	middle.Radius = middle.Middle
	nominal, err := j.cell(middle)
	if err != nil {
		return nil, err
	}
	j.a, j.b, j.c = nominal.A, nominal.B, nominal.C
	delay := p.Claim.Latency - p.Claim.Jitter/2
	j.onWay, j.into = int(delay/p.Claim.Period)+1, delay%p.Claim.Period

	mix := mat.NewDense(len(sensing.Mix), len(p.Plant.Outputs), nil)
	mix.Apply(func(i, k int, _ float64) float64 {
		return float(sensing.Mix[i].Coefficient(poly.Variable(k))) * float(p.Claim.KeypointError)
	}, mix)
	j.noise = linear.Product(mix, mix.T())
	for k, limits := range p.Plant.Limits {
		headroom := min(limits.High-p.Plant.Trim[k], p.Plant.Trim[k]-limits.Low)
		if math.IsInf(headroom, 0) { // as much as moves the fastest state by its scale at the ordinary pace
			for i, scale := range p.Scales {
				headroom = min(headroom, 10*scale*p.Pace/math.Abs(j.b.At(i, k)))
			}
		}
		j.headroom = append(j.headroom, headroom)
	}
	return j, nil
}

func float(r *big.Rat) float64 {
	value, _ := r.Float64()
	return value
}

// The start set that the knobs are relative to, as shares of the coordinates' scales. That of the coordinates which
// move no keypoint is widened at the end, where it costs little.
const (
	plainStart  = 0.14
	unseenStart = 0.01
	startDigits = 3
)

// A start matters more than a weight, and the strength more still, so their knobs take so many steps for an e-fold.
const startSteps, strengthSteps = 2, 4

// So many steps of its knob would make all of a start a margin, but it stops a little short.
const boxedSteps, mostBoxed = 4, 0.9

// design is a policy and a start set, as a search sees them. It has no gains if its knobs give no policy.
type design struct {
	forecast.Gains
	start, margin []float64
	transient     int
	strength      float64
}

// design returns the design for some knobs.
func (j *judge) design(x []float64, transient int) design {
	k, _ := j.split(x)
	d := design{Gains: j.gains(k), transient: transient, strength: spare}
	if j.approaching {
		d.strength = min(spare, math.Exp(k.strength[0]/strengthSteps))
	}
	for i, scale := range j.Scales {
		share := plainStart * math.Exp(k.start[i]/startSteps)
		if j.Doubt[i] == 0 && (j.approaching || !j.chart[i].seen) {
			share = unseenStart
		}
		boxed := 0.0
		if j.Doubt[i] > 0 && !j.approaching {
			boxed = min(max(k.boxed[i]/boxedSteps, 0), mostBoxed)
		}
		d.start, d.margin = append(d.start, scale*share*(1-boxed)), append(d.margin, scale*share*boxed+float(j.Claim.Margin[i]))
	}
	if taken := j.doubted(d, poseDoubts); taken > mostDoubted || j.approaching && taken > 0 {
		floats.Scale(taken/mostDoubted, d.start)
	}
	return d
}

// slowest is the longest that a response may take to fade to a five-hundredth, in units of 1/Pace and in steps.
const (
	slowest      = 80
	slowestSteps = 3000
)

// estimate returns a design's bounds in a cell, and whether they close.
func (j *judge) estimate(d design, cell *forecast.Cell) (forecast.Bounds, bool) {
	if d.Command == nil {
		return forecast.Bounds{}, false
	}
	lags := min(max(j.steps(time.Duration(slowest/j.Pace*float64(time.Second))), 2*d.transient), slowestSteps)
	return cell.Forecast(forecast.Question{Gains: d.Gains, Start: d.start, Margin: d.margin, Transient: d.transient, Strength: d.strength, Lags: lags, Unlimited: !j.saturating})
}

// cell prepares forecasts for a box of the tolerances.
func (j *judge) cell(box enclosure.Box) (*forecast.Cell, error) {
	cell, err := j.setting.Cell(box)
	if err != nil {
		return nil, err
	}
	return forecast.New(cell, j.Claim), nil
}

func (j *judge) steps(t time.Duration) int { return int(t/j.Claim.Period) + 1 }

// worst returns the bounds that hold in all the cells.
func (j *judge) worst(d design, cells []*forecast.Cell) (all forecast.Bounds, closed bool) {
	for _, cell := range cells {
		e, closed := j.estimate(d, cell)
		if !closed {
			return e, false
		}
		all = larger(all, e)
	}
	return all, true
}

func larger(a, b forecast.Bounds) forecast.Bounds {
	both := forecast.Bounds{Extent: slices.Clone(b.Extent), Residual: slices.Clone(b.Residual), Lags: max(a.Lags, b.Lags), Effort: max(a.Effort, b.Effort)}
	for i := range a.Extent {
		both.Extent[i], both.Residual[i] = max(a.Extent[i], b.Extent[i]), max(a.Residual[i], b.Residual[i])
	}
	return both
}

// What the cost charges for each e-fold by which something falls short, beside 1 for the mean start and residual.
const (
	regionWeight   = 8
	effortWeight   = 3
	targetWeight   = 3
	slownessWeight = 0.03
	// armingWeight is for the share of the start from rest at which the loop is sure to arm.
	armingWeight = 0.7
	// regionShare is how much of the region, the limits and a target residual the search may use. The cells of the proof are coarser than its own.
	regionShare = 0.96
)

// cost is low for a design that starts far out and ends close in, soon, and within the region.
func (j *judge) cost(d design, e forecast.Bounds, closed bool) float64 {
	if !closed {
		return math.Inf(1)
	}
	total := slownessWeight*math.Log(e.Lags) + regionWeight*max(math.Log(j.crowding(e)/regionShare), 0)
	if !j.saturating {
		total += effortWeight * max(math.Log(e.Effort/regionShare), 0)
	}
	if j.approaching {
		return total - math.Log(d.strength) + j.calm*(agitation(e)+j.missing(e))
	}
	for i, c := range j.chart {
		start := d.start[i] + d.margin[i]
		if c.seen {
			total += (math.Log(e.Residual[i]/start) + armingWeight*math.Log(start/j.arming(d, i))) / float64(len(j.seen))
			if target, ok := j.Plant.Design.Reach[c.Name]; ok {
				total += targetWeight * max(math.Log(c.chart(target)/(provedShare*start)), 0)
			}
		}
	}
	return total + targetWeight*j.missing(e)
}

// missing sums the e-folds by which the residuals miss their targets.
func (j *judge) missing(e forecast.Bounds) (total float64) {
	for i, c := range j.chart {
		if target, ok := j.Plant.Design.Residual[c.Name]; ok {
			total += max(math.Log(e.Residual[i]/(regionShare*c.chart(target))), 0)
		}
	}
	return total
}

// agitation is low for a loop that moves little, which is what lets the bounds close.
func agitation(e forecast.Bounds) (total float64) {
	for i, extent := range e.Extent {
		total += math.Log(extent*e.Residual[i]) / float64(2*len(e.Extent))
	}
	return total
}

// crowding is the largest share of the region that the extent takes.
func (j *judge) crowding(e forecast.Bounds) float64 {
	share, _ := j.crowded(e)
	return share
}

// crowded also names the deviation that takes it.
func (j *judge) crowded(e forecast.Bounds) (share float64, name string) {
	squares := map[string]float64{}
	for i, c := range j.chart {
		squares[c.Name] += squared(e.Extent[i])
		if taken := math.Sqrt(squares[c.Name]) / c.chart(cmp.Or(j.Region[c.Name], math.Inf(1))); taken > share {
			share, name = taken, c.Name
		}
	}
	return share, name
}
