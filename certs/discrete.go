package certs

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/poly"
)

// discrete is the exact data of a discrete policy's claim. docs/sampled-claim.md states and proves its theorem.
type discrete struct {
	enclosure.Claim
	extent, residual []*big.Rat // by chart coordinate
}

// size reads a number that is zero or positive.
func (n *numbers) size(field, text string) *big.Rat {
	if text == "0" {
		return new(big.Rat)
	}
	return n.positive(field, text)
}

// each reads one number for each name.
func (n *numbers) each(field string, names []string, texts map[string]string, read func(field, text string) *big.Rat) (values []*big.Rat) {
	if len(texts) != len(names) && n.err == nil {
		n.err = fmt.Errorf("%s: it needs one number for each of %q", field, names)
	}
	for _, name := range names {
		values = append(values, read(field+" of "+name, texts[name]))
	}
	return values
}

// longestRelease limits how long a claim lets a hand hold the plant.
const longestRelease = 10 * time.Second

func (c *Claim) readDiscrete(policy *controller.Discrete) error {
	if c.Kind != Sampled || policy == nil || c.stored.Discrete == nil || !c.stored.OnlyDiscrete() {
		return errors.New("a discrete policy, and no other, has a sampled claim with `discrete` and no Lyapunov function")
	}
	var read numbers
	stored, states, inputs := c.stored.Discrete, c.plant.ChartNames(), c.plant.Inputs
	d := &discrete{
		Claim: enclosure.Claim{
			Period: read.duration("period", stored.Period), Latency: read.duration("latency", stored.Latency),
			Jitter: read.duration("jitter", stored.Jitter), Drift: read.size("drift", stored.Drift),
			KeypointError: read.positive("keypoint_error", c.stored.KeypointError), Offset: read.size("offset", stored.Offset),
			Resolution: read.each("resolution", inputs, stored.Resolution, read.positive), Idle: read.each("idle", inputs, stored.Idle, read.size),
			Start: read.each("start", states, stored.Start, read.positive), Margin: read.each("margin", states, stored.Margin, read.size),
			Held: make([]bool, len(states)), Cells: stored.Cells, Transient: stored.Transient,
		},
		extent: read.each("extent", states, c.stored.Extent, read.positive), residual: read.each("residual", states, c.stored.Residual, read.positive),
	}
	if stored.Release != "0" {
		d.Release = read.durationUpTo(longestRelease, "release", stored.Release)
	}
	for _, name := range stored.Held {
		i := slices.Index(states, name)
		if i < 0 {
			return fmt.Errorf("held: %.40q is no state of this plant", name)
		}
		d.Held[i] = true
	}
	c.discrete, c.keypointError = d, d.KeypointError
	c.KeypointError, c.KeypointOffset = float(d.KeypointError), float(d.Offset)
	c.Timing = Timing{
		Period: d.Period, Latency: d.Latency, Missed: len(policy.Bend), Resolution: floats64(d.Resolution),
		Jitter: d.Jitter, Drift: float(d.Drift), Release: d.Release,
	}
	c.Sets = &Sets{
		Start: floats64(d.Start), Margin: floats64(d.Margin), Extent: floats64(d.extent), Residual: floats64(d.residual),
		Held: slices.Clone(d.Held), Idle: floats64(d.Idle),
	}
	c.Level, c.Bound, c.Inner = c.Sets.level(), 1, c.Sets.value(c.Sets.Residual)
	return read.err
}

func floats64(exact []*big.Rat) (values []float64) {
	for _, r := range exact {
		values = append(values, float(r))
	}
	return values
}

// verifyDiscrete checks the claim of a discrete policy.
func (b *Bundle) verifyDiscrete(c *Claim) (ClaimReport, error) {
	return ClaimReport{}, errors.New("this basin cannot check the claim of a discrete policy yet")
}

var _, _ = math.Pi, poly.One
