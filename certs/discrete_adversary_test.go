package certs_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
	"gonum.org/v1/gonum/floats"
)

// adversary flies the real controller on the true plant, and does all that a discrete policy's claim allows to push it
// past the claim's bounds. It shares no code with the checker: its time is real, and its plant is not linearised.
type adversary struct {
	*certs.Claim
	plant   *plant.Plant
	control *controller.Controller
	rng     *rand.Rand
	// memory is the number of frames for which a push is taken to matter, and settling the number after which the start is forgotten.
	memory, settling int

	corners   map[uint32]*plant.Plant
	responses map[[2]int][][]trajectory // by corner and gap; then by phase and channel
}

// trajectory is the chart coordinates at each exposure.
type trajectory [][]float64

func newAdversary(b *certs.Bundle, memory, settling int) *adversary {
	return &adversary{
		Claim: b.Claims[0], plant: b.Plant, control: b.Policy.Start(), rng: rand.New(rand.NewPCG(1, 2)), memory: memory, settling: settling,
		corners: map[uint32]*plant.Plant{}, responses: map[[2]int][][]trajectory{},
	}
}

// plan is one attack. It aims to drive a coordinate, in one sign, as far as it can at one frame.
type plan struct {
	coordinate, frame int
	sign              float64

	corner   uint32 // of the tolerances, a bit for each
	gap      int    // so many frames are missed after each one that is seen
	ragged   uint64 // if not zero, it seeds gaps of any length instead
	drift    float64
	offset   []float64
	start    []float64
	windUp   float64 // if not zero, the error of each frame up to the release has that sign, on the first keypoint coordinate
	release  float64 // seconds
	idle     []float64
	lateness int // of the commands: 0 for whichever hurts, 1 for the earliest, 2 for the latest
}

// The channels are the keypoint errors, then the motors' errors, then the disturbances.
func (a *adversary) channels() (motors, disturbances, count int) {
	motors = len(a.plant.Outputs)
	return motors, motors + len(a.plant.Inputs), motors + len(a.plant.Inputs) + len(a.plant.Disturbances)
}

func (a *adversary) atCorner(corner uint32) *plant.Plant {
	if a.corners[corner] == nil {
		shares := make([]float64, len(a.plant.Uncertain.Tolerances))
		for k := range shares {
			shares[k] = float64(corner>>k&1)*2 - 1
		}
		a.corners[corner] = must(a.plant.Deviated(shares))
	}
	return a.corners[corner]
}

// robot integrates the true plant, and keeps the largest size of each chart coordinate.
type robot struct {
	*plant.Plant
	held               []bool // by state
	now, release, most float64
	x, u, d, peak      []float64
	chart, trial       []float64
	rates              [4][]float64
}

func (a *adversary) newRobot(p plan) *robot {
	n := len(a.plant.States)
	r := &robot{
		Plant: a.atCorner(p.corner), held: make([]bool, n), release: p.release, most: a.Timing.Period.Seconds() / 3,
		x: make([]float64, n), u: make([]float64, len(a.plant.Inputs)), trial: make([]float64, n),
		peak: make([]float64, len(p.start)), chart: slices.Clone(p.start),
	}
	for k := range r.rates {
		r.rates[k] = make([]float64, n)
	}
	for i, name := range a.plant.ChartNames() {
		r.held[slices.Index(a.plant.States, name)] = a.Sets.Held[i]
	}
	for _, d := range a.plant.Deviations {
		r.held[d.State] = r.held[d.State+d.Freedom()/3]
	}
	r.Unchart(r.x, p.start)
	return r
}

// until takes classical Runge–Kutta steps.
func (r *robot) until(end float64) {
	for r.now < end {
		next, holding := min(end, r.now+r.most), r.now < r.release
		if holding {
			next = min(next, r.release)
		}
		h := next - r.now
		for k, share := range [4]float64{0, 0.5, 0.5, 1} {
			floats.AddScaledTo(r.trial, r.x, share*h, r.rates[max(k-1, 0)])
			r.Disturbed(r.rates[k], r.trial, r.u, r.d)
			for i, held := range r.held {
				if held && holding {
					r.rates[k][i] = 0
				}
			}
		}
		for k, weight := range [4]float64{1, 2, 2, 1} {
			floats.AddScaled(r.x, weight*h/6, r.rates[k])
		}
		r.now = next
		r.Chart(r.chart, r.x)
		for i, x := range r.chart {
			r.peak[i] = max(r.peak[i], math.Abs(x))
		}
	}
}

// fly runs a plan for some frames. Push writes each channel's value for a frame, as a share of its bound, and
// late says whether a command that changes by so much comes as late as it may. Peaks count from the frame `from`.
func (a *adversary) fly(p plan, from, frames int, push func(frame int, shares []float64), late func(frame int, change []float64) bool) (path trajectory, peak []float64) {
	type command struct {
		at float64
		u  []float64
	}
	r, t, rng := a.newRobot(p), a.Timing, rand.New(rand.NewPCG(p.ragged, 0))
	motors, disturbances, count := a.channels()
	shares, y, change := make([]float64, count), make([]float64, motors), make([]float64, len(r.u))
	inForce, last := floats.AddTo(make([]float64, len(r.u)), r.Trim, p.idle), r.Trim
	var waiting []command
	r.d = make([]float64, count-disturbances)
	a.control.Reset(nil)
	for frame, missed := 0, 0; frame <= frames; frame++ {
		if path = append(path, slices.Clone(r.chart)); frame == from {
			clear(r.peak)
		}
		push(frame, shares)
		u, miss := make([]float64, len(r.u)), frame%(p.gap+1) > 0
		if p.ragged != 0 {
			miss = frame > 0 && missed < t.Missed && rng.IntN(3) > 0
		}
		if missed++; miss {
			a.control.Miss(u)
		} else {
			r.Observe(y, r.x)
			floats.AddScaled(y, a.KeypointError, shares[:motors])
			floats.Add(y, p.offset)
			a.control.Step(u, y, 0)
			missed = 0
		}
		at := r.now + t.Latency.Seconds()
		if !late(frame, floats.SubTo(change, u, last)) {
			at -= t.Jitter.Seconds()
		}
		if last = u; frame > 0 { // the first command is lost
			waiting = append(waiting, command{at, u})
		}
		for k, d := range r.Disturbances {
			r.d[k] = d.Bound * shares[disturbances+k]
		}
		for end := r.now + t.Period.Seconds()*(1+p.drift); r.now < end; {
			floats.MulTo(r.u, t.Resolution, shares[motors:disturbances])
			floats.Add(r.u, inForce)
			if len(waiting) == 0 || waiting[0].at > end {
				r.until(end)
			} else {
				r.until(waiting[0].at)
				inForce, waiting = waiting[0].u, waiting[1:]
			}
		}
	}
	return path, r.peak
}

func (a *adversary) calm() plan {
	return plan{offset: make([]float64, len(a.plant.Outputs)), start: make([]float64, a.plant.Freedom()), idle: make([]float64, len(a.plant.Inputs))}
}

// response measures what a small push on each channel does, in each phase of the pattern of missed frames.
func (a *adversary) response(corner uint32, gap int) [][]trajectory {
	key := [2]int{int(corner), gap}
	if a.responses[key] != nil {
		return a.responses[key]
	}
	p, period := a.calm(), gap+1
	p.corner, p.gap = corner, gap
	pushed := func(when, channel int) trajectory {
		path, _ := a.fly(p, 0, 2*period+a.memory, func(frame int, shares []float64) {
			if clear(shares); frame == when {
				shares[channel] = 0.01
			}
		}, func(int, []float64) bool { return true })
		return path
	}
	_, _, count := a.channels()
	still, all := pushed(-1, 0), make([][]trajectory, period)
	for phase := range all {
		for channel := range count {
			path := pushed(period+phase, channel)
			for k := range path {
				floats.Sub(path[k], still[k])
			}
			all[phase] = append(all[phase], path[period+phase:][:a.memory])
		}
	}
	a.responses[key] = all
	return all
}

// attack flies a plan with every channel at whichever bound hurts, and returns the peak of its coordinate from a frame on.
func (a *adversary) attack(p plan, from int) float64 {
	responses := a.response(p.corner, p.gap)
	motors, disturbances, _ := a.channels()
	effect := func(frame, channel int) float64 {
		if lag := p.frame - frame; lag >= 0 && lag < a.memory {
			return p.sign * responses[frame%(p.gap+1)][channel][lag][p.coordinate]
		}
		return 0
	}
	onWay := int(a.Timing.Latency / a.Timing.Period)
	_, peak := a.fly(p, from, p.frame+1, func(frame int, shares []float64) {
		for k := range shares {
			if shares[k] = effect(frame, k); k >= motors {
				shares[k] = math.Copysign(1, shares[k])
			}
		}
		if float64(frame)*a.Timing.Period.Seconds() <= p.release && p.windUp != 0 {
			clear(shares[:motors])
			shares[0] = p.windUp
		}
		if length := floats.Norm(shares[:motors], 2); length > 1e-100 {
			floats.Scale(1/length, shares[:motors])
		}
	}, func(frame int, change []float64) bool {
		early := 0.0 // what it gains by coming early
		for j := range disturbances - motors {
			early += change[j] * effect(frame+onWay, motors+j) / a.Timing.Resolution[j]
		}
		return p.lateness == 2 || p.lateness == 0 && early < 0
	})
	if math.IsNaN(peak[p.coordinate]) {
		return math.Inf(1)
	}
	return peak[p.coordinate]
}

func (a *adversary) either() float64 { return float64(2*a.rng.IntN(2) - 1) }

// choices is the number of parts of a plan that redraw knows.
const choices = 10

// redraw makes one of a plan's choices afresh, mostly at an end of its range.
func (a *adversary) redraw(p plan, choice int) plan {
	switch t, s := a.Timing, a.Sets; choice {
	case 0:
		p.sign = a.either()
	case 1:
		p.corner = a.rng.Uint32N(1 << len(a.plant.Uncertain.Tolerances))
	case 2:
		if p.gap, p.ragged = a.rng.IntN(t.Missed+1), 0; a.rng.IntN(3) == 0 {
			p.ragged = a.rng.Uint64()
		}
	case 3:
		p.drift = a.either() * t.Drift
	case 4:
		p.offset = make([]float64, len(p.offset))
		for j := range p.offset {
			p.offset[j] = a.rng.NormFloat64() * math.Exp(2*a.rng.NormFloat64())
		}
		floats.Scale(a.KeypointOffset/floats.Norm(p.offset, 2), p.offset)
	case 5:
		p.start = slices.Clone(s.Margin)
		i := []int{p.coordinate, a.rng.IntN(len(p.start))}[a.rng.IntN(2)]
		p.start[i] += s.Start[i]
		for i := range p.start {
			p.start[i] *= a.either()
		}
		for i, lean := range s.Lean {
			p.start[i] += floats.Dot(lean, p.start[:len(lean)])
		}
	case 6:
		p.release = min(max(2*a.rng.Float64()-0.5, 0), 1) * t.Release.Seconds()
	case 7:
		p.idle = slices.Clone(s.Idle)
		for j := range p.idle {
			p.idle[j] *= a.either()
		}
	case 8:
		p.lateness, p.windUp = a.rng.IntN(3), float64(a.rng.IntN(3)-1)
	case 9:
		// The peak comes soon after the start or the release, or else once the pushes have had time.
		wait := int(math.Pow(float64(a.memory), a.rng.Float64()))
		p.frame = wait + a.rng.IntN(2)*int(t.Release/t.Period)
	}
	return p
}

// climb searches plans for the largest share of its bound that a coordinate takes: of the extent, or of the residual
// once the start is forgotten.
func (a *adversary) climb(coordinate, tries int, settled bool) (share float64, worst plan) {
	worst = a.calm()
	worst.coordinate = coordinate
	for try := range tries {
		p := worst
		for choice := range choices {
			if try < tries/4 || a.rng.IntN(5) == 0 {
				p = a.redraw(p, choice)
			}
		}
		from, bound := 0, a.Sets.Extent[coordinate]
		if settled {
			p.start, p.idle, p.release, p.frame = a.calm().start, a.calm().idle, 0, a.settling+a.memory+a.rng.IntN(p.gap+1)
			from, bound = a.settling, a.Sets.Residual[coordinate]
		}
		if got := a.attack(p, from) / bound; got >= share {
			share, worst = got, p
		}
	}
	return share, worst
}

// nearness is, by chart coordinate, the largest share of each bound that a flight took.
type nearness struct {
	extent, residual []float64
	broken           string // a flight that passed one
}

func (n nearness) String() string {
	return fmt.Sprintf("%.3f of the extent, %.3f of the residual", n.extent, n.residual)
}

func (a *adversary) search(tries int) (n nearness) {
	const integration = 1e-6 // the share of a bound that is put down to the integrator
	for i, name := range a.plant.ChartNames() {
		extent, early := a.climb(i, tries, false)
		residual, late := a.climb(i, tries/4, true)
		n.extent, n.residual = append(n.extent, extent), append(n.residual, residual)
		if extent > 1+integration {
			n.broken = fmt.Sprintf("%s reaches %.4f of its extent under %+v", name, extent, early)
		} else if residual > 1+integration {
			n.broken = fmt.Sprintf("%s reaches %.4f of its residual under %+v", name, residual, late)
		}
	}
	return n
}
