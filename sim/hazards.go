package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
)

const (
	// cornerChance is how often a bounded quantity is drawn at one of its ends, where a proof has least to spare.
	cornerChance = 0.75
	// missChance is the usual chance that a frame is lost, where the claim allows one more.
	missChance = 0.1
	// driftShare is how much of the claim's drift a camera's clock may take; the loop needs the rest to find it.
	driftShare = 0.9
)

// hazards is one choice of all that a claim leaves open.
type hazards struct {
	// plant has the true parameters, and shift moves every keypoint.
	plant *plant.Plant
	shift [3]float64
	// askew takes the place of shift for a camera that rides on the robot: it sees from a pose that is so far off, in the chart.
	askew []float64
	// gusts is how the disturbances and the motors' errors vary, and delays how the commands' delay does.
	gusts, delays manner
	drift         float64
	missChance    float64

	// idle is the input until a command takes effect, and release how long after the arming frame the hand lets go.
	idle      []float64
	firstLost bool
	release   time.Duration

	words []string // what a person would want to know of these
}

// noHazards is the plant as its file states it.
func noHazards(p *plant.Plant) hazards { return hazards{plant: p, idle: slices.Clone(p.Trim)} }

// drawHazards draws for the claim of a discrete policy. Other claims leave none of this open.
func drawHazards(p *plant.Plant, claim *certs.Claim, rng *rand.Rand) (h hazards, err error) {
	if h = noHazards(p); claim.Sets == nil {
		return h, nil
	}
	shares := make([]float64, len(p.Uncertain.Toleranced))
	for i, name := range p.Uncertain.Toleranced {
		shares[i] = drawShare(rng)
		if k := slices.IndexFunc(p.Parameters, func(q plant.Parameter) bool { return q.Name == name }); k >= 0 {
			h.words = append(h.words, fmt.Sprintf("%s off by %+.2g", name, shares[i]*p.Parameters[k].Tolerance))
		}
	}
	if h.plant, err = p.Deviated(shares); err != nil {
		return h, err
	}
	h.gusts, h.delays = steady+manner(rng.IntN(3)), steady+manner(rng.IntN(2))
	if len(p.Disturbances) > 0 {
		h.words = append(h.words, h.gusts.String()+" disturbances")
	}
	if offset := min(p.Design.KeypointOffset, claim.KeypointOffset) * math.Abs(drawShare(rng)); offset > 0 {
		if camera := p.Scene.Camera; camera != nil && camera.Rides {
			h.askew = drawAskew(p, offset, rng)
		} else {
			h.shift = drawShift(p, offset, rng)
		}
		h.words = append(h.words, fmt.Sprintf("keypoints shifted by %.2g m", offset))
	}
	h.drift, h.missChance = driftShare*claim.Timing.Drift*drawShare(rng), []float64{0, missChance, 0.5, 1}[rng.IntN(4)]
	for i, idle := range claim.Sets.Idle {
		h.idle[i] = min(max(h.idle[i]+idle*drawShare(rng), p.Limits[i].Low), p.Limits[i].High)
	}
	h.firstLost = rng.IntN(2) == 0
	if slices.Contains(claim.Sets.Held, true) {
		h.release = time.Duration((drawShare(rng) + 1) / 2 * float64(claim.Timing.Release))
		h.words = append(h.words, fmt.Sprintf("let go %v after arming", h.release.Round(time.Millisecond)))
	}
	return h, nil
}

func (h *hazards) String() string { return strings.Join(h.words, ", ") }

// drawShare draws from −1 to 1, and mostly one of those two.
func drawShare(rng *rand.Rand) float64 {
	share := 2*rng.Float64() - 1
	if rng.Float64() < cornerChance {
		return math.Copysign(1, share)
	}
	return share
}

// drawShift returns a move, in any direction that the keypoints have, that changes them all together by length.
func drawShift(p *plant.Plant, length float64, rng *rand.Rand) (by [3]float64) {
	for _, k := range p.Keypoints {
		for axis := range k.Size {
			by[axis] = rng.NormFloat64()
		}
	}
	change := make([]float64, len(p.Outputs))
	addShift(p, change, by)
	floats.Scale(length/floats.Norm(change, 2), by[:])
	return by
}

// drawAskew returns a change of pose that changes the goal's keypoints by length, and to which each coordinate adds alike.
func drawAskew(p *plant.Plant, length float64, rng *rand.Rand) []float64 {
	const nudge = 1e-6
	x, goal, y := make([]float64, len(p.States)), make([]float64, len(p.Outputs)), make([]float64, len(p.Outputs))
	p.Observe(goal, p.Goal)
	moves := func(chart []float64) float64 {
		p.Unchart(x, chart)
		p.Observe(y, x)
		return floats.Distance(y, goal, 2)
	}
	askew, alone := make([]float64, p.Freedom()), make([]float64, p.Freedom())
	for i := range askew {
		alone[i] = nudge
		if slope := moves(alone) / nudge; slope > nudge {
			askew[i] = nudge * rng.NormFloat64() / slope
		}
		alone[i] = 0
	}
	if moved := moves(askew); moved > 0 {
		floats.Scale(length/moved, askew)
	}
	return askew
}

// seen returns the state that the camera shows when the plant is at x.
func (h *hazards) seen(x []float64) []float64 {
	if h.askew == nil {
		return x
	}
	chart, shown := make([]float64, len(h.askew)), make([]float64, len(x))
	h.plant.Chart(chart, x)
	floats.Add(chart, h.askew)
	h.plant.Unchart(shown, chart)
	return shown
}

func addShift(p *plant.Plant, y []float64, by [3]float64) {
	for _, k := range p.Keypoints {
		floats.Add(y[:k.Size], by[:k.Size])
		y = y[k.Size:]
	}
}

// observe writes the keypoints that a perfect network would find at x.
func (h *hazards) observe(y, x []float64) {
	h.plant.Observe(y, h.seen(x))
	addShift(h.plant, y, h.shift)
}

// manner is how a bounded signal varies.
type manner int

const (
	absent    manner = iota
	steady           // one value throughout
	switching        // a new value at random times
	opposing         // at whichever end drives the state from its goal faster
)

func (m manner) String() string { return [...]string{"no", "steady", "switching", "opposing"}[m] }

// A switching signal's mean time between switches is drawn from shortestDwell to 100 times that, so that some runs
// meet each of a rig's resonances.
const shortestDwell = 20 * time.Millisecond

// signal is a share, from −1 to 1, that varies with time. Its owner sets the sign of an opposing one.
type signal struct {
	manner       manner
	share        float64
	dwell, until time.Duration
}

func newSignal(m manner, rng *rand.Rand) signal {
	if m == absent {
		return signal{}
	}
	return signal{manner: m, share: drawShare(rng), dwell: time.Duration(float64(shortestDwell) * math.Pow(100, rng.Float64()))}
}

func (s *signal) at(now time.Duration, rng *rand.Rand) float64 {
	if s.manner == switching && now >= s.until {
		s.share, s.until = drawShare(rng), now+time.Duration(rng.ExpFloat64()*float64(s.dwell))
	}
	return s.share
}
