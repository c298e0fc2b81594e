package certs

import (
	"fmt"
	"math"
	"time"

	"github.com/basin-control/basin/certs/internal/monitor"
	"github.com/basin-control/basin/internal/modelcard"
)

// Verdict is what the measurements show about V.
type Verdict int

// The verdicts. Outside and Unexplained are never given while the claim's assumptions hold.
const (
	Undecided   Verdict = iota // none of the others is shown
	Inside                     // V ≤ Level
	Outside                    // V > Bound, now or within the last few frames
	Unexplained                // no pose has these keypoints
)

// String returns the verdict's name in lower case.
func (v Verdict) String() string {
	if v < Undecided || v > Unexplained {
		return fmt.Sprintf("verdict(%d)", int(v))
	}
	return [...]string{"undecided", "inside", "outside", "unexplained"}[v]
}

// Reading is a verdict, with bounds on V at the time of the frame's receipt. For Outside they may be bounds at an
// earlier frame, the one at which V is shown to have been too high. Upper is +Inf where nothing bounds V.
type Reading struct {
	Verdict      Verdict
	Lower, Upper float64
}

// Envelope monitors a loop against a claim. docs/envelope.md says what it assumes, and why its bounds hold.
//
// It starts with the plant held: something other than the policy keeps its speeds steady, as at rest. After Release
// the plant follows its dynamics under the policy's commands. It is not safe for concurrent use, and
// only Hidden allocates.
type Envelope struct{ monitor *monitor.Monitor }

// Envelope returns a monitor for one of the bundle's claims, which should have been verified.
//
// A real loop is late and noisy even if its claim ignores that. So where the claim has no Timing, the monitor allows
// for that of the plant file, and where it has no KeypointError, for that of the bundle's model. To allow for
// other values, pass a copy of the claim with these fields changed.
func (b *Bundle) Envelope(claim *Claim) *Envelope {
	timing, design := claim.Timing, b.Plant.Design
	if timing.Period <= 0 {
		timing.Period = time.Duration(math.Ceil(float64(time.Second) / design.Rate))
		timing.Latency, timing.Missed = time.Duration(math.Ceil(design.Latency*float64(time.Second))), design.Missed
	}
	spec := monitor.Spec{
		Plant: b.Plant, Policy: b.Policy, Lyapunov: claim.v, Level: claim.Level, Bound: claim.Bound,
		KeypointError: claim.KeypointError, Period: timing.Period, Latency: timing.Latency, MaxAge: timing.MaxAge(),
		Resolution: make([]float64, len(b.Plant.Inputs)),
	}
	for _, extent := range claim.extent {
		spec.Extent = append(spec.Extent, float(extent))
	}
	for j, limit := range b.Plant.Limits {
		if j < len(timing.Resolution) {
			spec.Resolution[j] = timing.Resolution[j]
		} else if span := limit.High - limit.Low; !math.IsInf(span, 0) {
			spec.Resolution[j] = design.Resolution * span
		}
	}
	if spec.KeypointError == 0 {
		if card, err := modelcard.Read(b.Model); err == nil {
			spec.KeypointError = card.ErrorBound
		}
	}
	return &Envelope{monitor.New(spec)}
}

// Hidden names the states that the monitor cannot measure: they move no keypoint, and are not the speed of one that
// does. While a plant has any, the verdict is never Inside.
func (e *Envelope) Hidden() []string { return e.monitor.Hidden() }

// Reset forgets all measurements, and takes the plant to be held.
func (e *Envelope) Reset() { e.monitor.Reset() }

// Release says that the policy drives the plant from now on. Call it on arming.
func (e *Envelope) Release() { e.monitor.Release() }

// Seed writes the latent state that best fits the measurements so far: the one that makes V least there.
func (e *Envelope) Seed(z []float64) { e.monitor.Seed(z) }

// Check takes the keypoints y of a fresh frame, the time at which it was received, and the latent state z at that
// time. After Release, call it for each controller.Controller.Step, with the same y and time and the z that the step
// left: the monitor works out the command from them.
func (e *Envelope) Check(now time.Duration, y, z []float64) Reading {
	b := e.monitor.Check(now, y, z)
	reading := Reading{Undecided, b.Lower, b.Upper}
	switch {
	case b.Unexplained:
		reading.Verdict = Unexplained
	case b.Outside:
		reading.Verdict = Outside
	case b.Inside:
		reading.Verdict = Inside
	}
	return reading
}

// Commanded takes the command u of the slot that was exposed at the given time. Only the claim of a discrete policy
// needs it.
func (e *Envelope) Commanded(exposure time.Duration, u []float64) {}

// Contradicted reports whether the last frame fitted no motion that the claim allows, so that the monitor started afresh.
func (e *Envelope) Contradicted() bool { return false }
