package sim

import (
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
)

// startShare is how far DefaultStart goes toward the last pose at which a loop would arm.
const startShare = 0.7

// DefaultStart returns a state at rest, with every visible coordinate off the goal, in which a loop will arm.
// If it would arm at the very edge of the region that the network knows, hanging down say, that is the start.
func DefaultStart(b *certs.Bundle) []float64 {
	p, claim := b.Plant, b.Strongest()
	envelope, x := b.Envelope(claim), make([]float64, len(p.States))
	reach := func(direction []float64) float64 {
		return largestShare(func(share float64) bool {
			p.Displace(x, floats.ScaleTo(make([]float64, len(direction)), share, direction))
			_, inside := holdStill(b, envelope, x)
			return inside
		})
	}
	offset := perFreedom(p, p.Region)
	for i, edge := range offset {
		axis := make([]float64, len(offset))
		if axis[i] = edge; edge > 0 {
			offset[i] *= reach(axis)
		}
	}
	share := reach(offset)
	if !slices.Contains(offset, math.Pi) || share < 1 {
		share *= startShare
	}
	floats.Scale(share, offset)
	p.Displace(x, offset)
	return x
}

// scaled returns the state that is a share of the way from the goal to x.
func scaled(p *plant.Plant, x []float64, share float64) []float64 {
	chart, nearer := make([]float64, p.Freedom()), make([]float64, len(x))
	p.Chart(chart, x)
	floats.Scale(share, chart)
	p.Unchart(nearer, chart)
	return nearer
}

// restingStart returns the pose of x at rest, moved toward the goal until a loop would arm on perfect keypoints.
func restingStart(b *certs.Bundle, x []float64) []float64 {
	p, envelope := b.Plant, b.Envelope(b.Strongest())
	x = slices.Clone(x)
	for _, d := range p.Deviations {
		if _, seen := p.Region[d.Name]; !seen {
			copy(x[d.State:][:d.Freedom()+d.Freedom()/3], p.Goal[d.State:])
		}
	}
	for range armingTries {
		if _, inside := holdStill(b, envelope, x); inside {
			break
		}
		x = scaled(p, x, nearerShare)
	}
	return x
}

// perFreedom turns sizes of deviations, by name, into an offset for Displace.
func perFreedom(p *plant.Plant, sizes map[string]float64) (offset []float64) {
	for _, d := range p.Deviations {
		count := 1
		if d.Kind == plant.Attitude {
			count = 3
		}
		offset = append(offset, slices.Repeat([]float64{sizes[d.Name]}, count)...)
	}
	return offset
}

// largestShare bisects for the largest share from 0 to 1 that passes.
func largestShare(passes func(float64) bool) float64 {
	if passes(1) {
		return 1
	}
	share := 0.0
	for step := 0.5; step > 1e-4; step /= 2 {
		if passes(share + step) {
			share += step
		}
	}
	return share
}

// holdStill shows the envelope a robot held at x, as a loop that waits to arm would. It returns the latent state
// with which the loop would start, and whether it would.
func holdStill(b *certs.Bundle, envelope *certs.Envelope, x []float64) (z []float64, inside bool) {
	period, _, _ := runtime.Timing(b.Plant, b.Strongest())
	frames := 20
	if b.Policy.Discrete != nil {
		frames = max(frames, int(armingTime/period))
	}
	y, z := make([]float64, len(b.Plant.Outputs)), make([]float64, len(b.Policy.Latent))
	b.Plant.Observe(y, x)
	envelope.Reset()
	for n := range frames {
		envelope.Seed(z)
		inside = envelope.Check(time.Duration(n)*period, y, z).Verdict == certs.Inside
	}
	return z, inside
}

// settlingTime foresees how long the policy takes from x to well inside the residual set, with perfect keypoints.
func settlingTime(b *certs.Bundle, start []float64) time.Duration {
	const longest, wellInside = 2 * time.Minute, 4
	p, claim := b.Plant, b.Strongest()
	period, latency, _ := runtime.Timing(p, claim)
	z, _ := holdStill(b, b.Envelope(claim), start)
	policy, physics, motors := b.Policy.Start(), newRungeKutta(p), pipeline{u: slices.Clone(p.Trim)}
	policy.Reset(z)
	x, y, u := slices.Clone(start), make([]float64, len(p.Outputs)), make([]float64, len(p.Inputs))
	settled := func() bool { return claim.Settled(scaled(p, x, wellInside), nil) && claim.Settled(x, nil) }
	if claim.Sets == nil {
		latency, settled = 0, func() bool { return claim.Value(x, policy.Latent()) <= claim.Inner/wellInside }
	}
	var now time.Duration
	for now < longest && !settled() {
		p.Observe(y, x)
		policy.Step(u, y, now)
		motors.add(u, now+latency)
		for end := now + period; now < end; {
			next := min(end, motors.reach(now))
			physics.Advance(x, motors.u, next-now)
			now = next
		}
	}
	return now + claim.Timing.Release
}
