package certs

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/internal/enclosure"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/poly"
	"gonum.org/v1/gonum/floats"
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
	var err error
	if d.Lean, err = readLean(states, stored.Lean); err != nil || read.err != nil {
		return cmp.Or(read.err, err)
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
	for _, lean := range d.Lean {
		c.Sets.Lean = append(c.Sets.Lean, floats64(lean))
	}
	c.Level, c.Bound, c.Inner = c.Sets.level(), 1, c.Sets.value(c.Sets.Residual)
	return nil
}

// readLean reads linear functions of coordinates that have none of their own.
func readLean(states []string, stored map[string]poly.Terms) ([][]*big.Rat, error) {
	leans := make([][]*big.Rat, len(states))
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		i := slices.Index(states, name)
		lean, err := stored[name].Parse(states)
		if err = cmp.Or(err, poly.CheckRange(lean)); err != nil {
			return nil, fmt.Errorf("lean: %w", err)
		}
		for m := range lean {
			if m.Degree() != 1 {
				i = -1
			} else if _, leans := stored[states[m[0]]]; leans {
				i = -1
			}
		}
		if i < 0 {
			return nil, fmt.Errorf("lean of %.40q: it must be that of a state, and linear in states that have no lean", name)
		}
		for j := range states {
			leans[i] = append(leans[i], lean.Coefficient(poly.Variable(j)))
		}
	}
	return leans, nil
}

func floats64(exact []*big.Rat) (values []float64) {
	for _, r := range exact {
		values = append(values, float(r))
	}
	return values
}

// verifyDiscrete checks the claim of a discrete policy. Package enclosure bounds the loop; what is left is that the
// claim says no more than that, assumes no less than the plant file, and stays where the network was measured.
func (b *Bundle) verifyDiscrete(c *Claim) (ClaimReport, error) {
	d := c.discrete
	if err := c.checkCovers(b.Plant.Design); err != nil {
		return ClaimReport{}, err
	}
	bounds, err := enclosure.Check(b.Plant, b.Policy, d.Claim)
	if err != nil {
		return ClaimReport{}, err
	}
	for i, name := range b.Plant.ChartNames() {
		if bounds.Extent(i).Cmp(d.extent[i]) > 0 || bounds.Residual(i).Cmp(d.residual[i]) > 0 {
			return ClaimReport{}, fmt.Errorf("for %s it claims an extent of %g and a residual of %g, but only %.4g and %.4g are proved",
				name, float(d.extent[i]), float(d.residual[i]), float(bounds.Extent(i)), float(bounds.Residual(i)))
		}
	}
	if err := enclosure.CheckView(b.Plant, d.extent); err != nil {
		return ClaimReport{}, err
	}
	result := c.newReport()
	result.Extent, result.Residual = c.outerSizes(c.Sets.Extent), c.outerSizes(c.Sets.Residual)
	result.FromRest = c.innerSizes(slices.Min[[]float64])
	result.Reach = c.innerSizes(slices.Max[[]float64])
	card, err := c.checkMeasured(b.Model, result.Extent)
	result.Statement, result.Assumptions = c.inWords(&card)
	return result, err
}

// checkCovers requires the claim to allow for all that the plant file says of the loop, but for what flags may override.
func (c *Claim) checkCovers(file plant.Design) error {
	d := c.discrete
	type pair struct {
		key             string
		claimed, stated float64
	}
	pairs := []pair{
		{"error.offset", float(d.Offset), file.KeypointOffset}, {"timing.jitter", d.Jitter.Seconds() + 1e-9, file.Jitter},
		{"timing.drift", float(d.Drift), file.Drift}, {"timing.release", d.Release.Seconds() + 1e-9, file.Release},
	}
	for j, name := range c.plant.Inputs {
		pairs = append(pairs, pair{"idle." + name, float(d.Idle[j]), file.Idle[j]})
	}
	for _, p := range pairs {
		if p.claimed < p.stated {
			return fmt.Errorf("it allows for less than the plant file's %s of %g", p.key, p.stated)
		}
	}
	if !slices.Equal(d.Held, enclosure.Held(c.plant)) {
		return errors.New("`held` must list the states that move a keypoint, and their speeds")
	}
	return nil
}

// outerSizes turns a box of chart coordinates into each deviation's largest size, rounded up.
func (c *Claim) outerSizes(box []float64) map[string]float64 {
	sizes := map[string]float64{}
	for _, d := range c.plant.Deviations {
		if sizes[d.Name] = box[0]; d.Kind == plant.Attitude {
			sizes[d.Name] = 2 * math.Asin(min(floats.Norm(box[:3], 2), 1)) * (1 + roundoff)
		}
		box = box[d.Freedom():]
	}
	return sizes
}

// innerSizes gives how far the start set goes along each deviation, rounded down. For an attitude it picks among the axes.
func (c *Claim) innerSizes(pick func([]float64) float64) map[string]float64 {
	s, sizes := c.Sets, map[string]float64{}
	axes := make([]float64, len(s.Start))
	for i := range axes {
		direction := make([]float64, len(axes))
		direction[i] = 1
		if axes[i] = s.along(direction); s.gauge(direction, s.Start[i]) <= 1 { // the claim's own number reads better
			axes[i] = max(axes[i], s.Start[i])
		}
	}
	for _, d := range c.plant.Deviations {
		size := pick(axes[:d.Freedom()])
		if d.Kind == plant.Attitude {
			size = 2 * math.Asin(min(size, 1)) * (1 - roundoff)
		}
		sizes[d.Name], axes = size, axes[d.Freedom():]
	}
	return sizes
}
