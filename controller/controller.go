package controller

import (
	"math"
	"math/big"
	"time"

	"github.com/basin-control/basin/poly"
)

// MaxSubstep is the longest Euler step that a Controller takes. The sampled claim is proved for it, so it is part
// of the bundle format.
const MaxSubstep = 250 * time.Microsecond

// maxGap bounds the work of one Step. No claim covers so long a gap between steps.
const maxGap = 2 * time.Second

// Controller is a running policy. It does not allocate, and is not safe for concurrent use.
type Controller struct {
	command, latent            *poly.Program
	reference, trim, low, high []float64

	point   []float64 // z, then the held y less its reference
	rate    []float64
	last    time.Duration
	running bool

	frames *frames // nil for a continuous policy
}

// Start returns a controller for the policy, with the latent state at zero.
func (p *Policy) Start() *Controller {
	c := &Controller{
		latent: poly.Compile(poly.ToFloats(p.Latent)...),
		point:  make([]float64, len(p.Latent)+len(p.Outputs)),
		rate:   make([]float64, len(p.Latent)),
	}
	var commands []poly.Float
	for _, in := range p.Inputs {
		commands = append(commands, poly.ToFloat(in.Command))
		c.trim = append(c.trim, float(in.Trim, 0))
		c.low, c.high = append(c.low, float(in.Low, math.Inf(-1))), append(c.high, float(in.High, math.Inf(1)))
	}
	for _, out := range p.Outputs {
		c.reference = append(c.reference, float(out.Reference, 0))
	}
	c.command = poly.Compile(commands...)
	if d := p.Discrete; d != nil {
		c.frames, c.point = d.start(len(p.Outputs)), make([]float64, len(p.Latent)+len(d.Mix)+len(p.Inputs))
	}
	return c
}

func float(r *big.Rat, absent float64) float64 {
	if r == nil {
		return absent
	}
	value, _ := r.Float64()
	return value
}

// Reset sets the latent state to z (zero if z is nil). The next Step starts from it, whatever its time.
// A discrete policy ignores z: its next Step seeds it.
func (c *Controller) Reset(z []float64) {
	clear(c.point)
	copy(c.Latent(), z)
	c.running = false
}

// Latent returns the latent state at the last Step. The slice is the controller's own.
func (c *Controller) Latent() []float64 { return c.point[:len(c.rate)] }

// Step advances the latent state to now, with the keypoints of the previous Step held, and then writes the
// saturated command for the keypoints y. Call it once for each fresh frame. A NaN in y gives NaN in u.
//
// A discrete policy ignores now. It needs a Step or a Miss for every frame that is exposed.
func (c *Controller) Step(u, y []float64, now time.Duration) {
	if c.frames != nil {
		c.frames.see(y, c.reference)
		c.slot(u)
		return
	}
	if c.running {
		c.advance(min(now-c.last, maxGap))
	}
	c.last, c.running = now, true
	for j, reference := range c.reference {
		c.point[len(c.rate)+j] = y[j] - reference
	}
	c.saturated(u)
}

// Miss is Step for a frame that was exposed, but cannot be used. A continuous policy repeats its command.
func (c *Controller) Miss(u []float64) {
	switch {
	case c.frames == nil:
		c.saturated(u)
	case !c.running:
		copy(u, c.trim)
	default:
		c.frames.miss()
		c.slot(u)
	}
}

// slot takes a discrete policy's step, once its frames have been told of the newest.
func (c *Controller) slot(u []float64) {
	z, rest := c.Latent(), c.point[len(c.rate):]
	if !c.running {
		c.running = true
		c.frames.begin(z)
		copy(u, c.trim)
		return
	}
	rest = rest[copy(rest, c.frames.settle(z)):]
	c.saturated(u)
	for j, trim := range c.trim {
		rest[j] = u[j] - trim
	}
	c.latent.Eval(c.rate, c.point)
	copy(z, c.rate)
}

func (c *Controller) saturated(u []float64) {
	for j, trim := range c.trim {
		u[j] = min(max(trim+c.command.At(j, c.point), c.low[j]), c.high[j])
	}
}

func (c *Controller) advance(gap time.Duration) {
	steps := int((gap + MaxSubstep - 1) / MaxSubstep)
	dt := gap.Seconds() / float64(steps)
	for range steps {
		c.latent.Eval(c.rate, c.point)
		for i, rate := range c.rate {
			c.point[i] += float64(dt * rate) // the conversion forbids a fused multiply-add, so replays match everywhere
		}
	}
}
