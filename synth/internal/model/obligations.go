package model

import (
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/controller"
	"github.com/basin-control/basin/plant"
)

// This file says what a claim asks of its set, besides that V falls. Shaping tests these lists at points, and the
// prover turns them into polynomials.

// Limit is one finite end of an interval that a quantity must stay in.
type Limit struct {
	Name  string // as in a bundle: "u/low"
	Index int    // of the input or output
	Value float64
	Sign  float64 // 1 for an upper end, −1 for a lower one
}

// Limits returns the finite ends of an interval, the lower first.
func Limits(name string, index int, low, high float64) []Limit {
	ends := []Limit{{name + "/low", index, low, -1}, {name + "/high", index, high, 1}}
	return slices.DeleteFunc(ends, func(l Limit) bool { return math.IsInf(l.Value, 0) })
}

// InputLimits returns the limits of a command, measured from its trim.
func (m *Model) InputLimits(input int) []Limit {
	return Limits(m.Plant.Inputs[input], input, m.Low[input], m.High[input])
}

// ViewLimits returns the edges of the view that the outputs may not pass, measured from their reference.
func (m *Model) ViewLimits(kind certs.Kind) (limits []Limit) {
	if kind == certs.Ideal {
		return nil
	}
	for j, view := range m.Plant.Scene.View {
		reference, _ := m.Plant.System.Reference[j].Float64()
		limits = append(limits, Limits(m.Plant.Outputs[j], j, view.Low-reference, view.High-reference)...)
	}
	return limits
}

// RegionLimit returns the size that a deviation may not pass, for the keypoint error is not known beyond it; or +Inf.
func (w World) RegionLimit(kind certs.Kind, d plant.Deviation) float64 {
	size, measured := w.Region[d.Name]
	if kind == certs.Ideal || !measured || d.Kind != plant.Linear && size >= math.Pi {
		return math.Inf(1)
	}
	return size
}

// Channel is a signal of which the loop uses stale values; docs/continuous-claim.md defines the four.
// Each is the share that some of a linear policy's arguments have in some of its rows.
type Channel struct {
	Name      string
	Span, Age float64 // seconds
	// Commands says that the rows are the commands, and not the latent rates.
	Commands bool
	// Latent and Keypoints say which arguments count.
	Latent, Keypoints bool
}

// Channels returns the channels in the order held, step, late, aged.
func (w World) Channels() [4]Channel {
	age, substep := w.Timing.MaxAge().Seconds(), time.Duration.Seconds(controller.MaxSubstep)
	return [4]Channel{
		{Name: "held", Span: age, Age: age, Keypoints: true},
		{Name: "step", Span: substep, Age: substep, Latent: true},
		{Name: "late", Span: age, Age: age, Commands: true, Latent: true, Keypoints: true},
		{Name: "aged", Span: w.Timing.Latency.Seconds(), Age: age, Commands: true, Keypoints: true},
	}
}

// Rows returns the range of the policy's rows that the channel carries.
func (c Channel) Rows(p Policy) (first, end int) {
	if c.Commands {
		return 0, p.Inputs
	}
	return p.Inputs, p.Inputs + p.Latent
}

// Arguments returns the range of the policy's arguments that count, given the number of outputs.
func (c Channel) Arguments(p Policy, outputs int) (first, end int) {
	first, end = p.Latent, p.Latent
	if c.Latent {
		first = 0
	}
	if c.Keypoints {
		end += outputs
	}
	return first, end
}

// Credit is the share of the channel's weight that is left to pay for its staleness, when V decays at a rate.
func (c Channel) Credit(decay float64) float64 { return 1 - decay*c.Age }
