package certs

import (
	"fmt"
	"math"
	"time"

	"github.com/basin-control/basin/certs/internal/monitor"
	"github.com/basin-control/basin/certs/internal/observer"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
)

// Verdict is what the measurements show about V.
type Verdict int

// The verdicts. Outside and Unexplained are never given while the claim's assumptions hold.
const (
	Undecided   Verdict = iota // none of the others is shown
	Inside                     // the claim covers a start here: V ≤ Level, or the state is in the start set of its Sets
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

// Reading is a verdict, with bounds on V at the time given to Check. For Outside they may be bounds at an
// earlier frame, the one at which V is shown to have been too high. Upper is +Inf where nothing bounds V.
type Reading struct {
	Verdict      Verdict
	Lower, Upper float64
}

// Envelope monitors a loop against a claim. docs/envelope.md says what it assumes, and why its bounds hold;
// docs/envelope-lyapunov.md does for the claim of a continuous policy.
//
// It starts with the plant held: something other than the policy keeps its speeds steady, as at rest. For the claim
// of a discrete policy, the plant may also be moving on its own. After Release the plant follows its dynamics under
// the policy's commands. It is not safe for concurrent use, and only Hidden allocates.
type Envelope struct {
	// One of these is nil: the first is for a claim with a Lyapunov function, and the second for one with Sets.
	monitor  *monitor.Monitor
	observer *observer.Monitor

	contradicted bool
}

// Envelope returns a monitor for one of the bundle's claims, which should have been verified.
//
// A real loop is late and noisy even if its claim ignores that. So where the claim has no Timing, the monitor allows
// for that of the plant file, and where it has no KeypointError, for that of the bundle's model. To allow for
// other values, pass a copy of the claim with these fields changed.
func (b *Bundle) Envelope(claim *Claim) *Envelope {
	if claim.Sets != nil {
		return &Envelope{observer: observer.New(observerSpec(b.Plant, claim))}
	}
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
	return &Envelope{monitor: monitor.New(spec)}
}

func observerSpec(p *plant.Plant, c *Claim) observer.Spec {
	t, s := c.Timing, c.Sets
	return observer.Spec{
		Plant: p, KeypointError: c.KeypointError, KeypointOffset: c.KeypointOffset,
		Period: t.Period.Seconds(), Drift: t.Drift, Latency: t.Latency.Seconds(), Jitter: t.Jitter.Seconds(), Release: t.Release.Seconds(),
		Missed: t.Missed, Resolution: t.Resolution, Idle: s.Idle, Start: s.Start, Margin: s.Margin, Extent: s.Extent, Held: s.Held, Lean: s.Lean,
	}
}

// Unresolved returns, by chart coordinate, the doubt that a claim's monitor keeps about a plant at its goal, or +Inf
// where it finds no bound. The loop arms there if the claim's start set holds these doubts, and the more room they
// leave, the further out it arms. It reads only the claim's keypoint error and offset, its Timing, and the Extent,
// Lean, Held and Idle of its Sets. A rough Extent will do.
func Unresolved(p *plant.Plant, claim *Claim) []float64 {
	return observer.Unresolved(observerSpec(p, claim))
}

// Hidden names the states that the monitor cannot measure. While a plant has any, the verdict is never Inside.
// For the claim of a discrete policy, they are those that the keypoints do not make detectable. For any other, they
// are those that move no keypoint, and are not the speed of one that does.
func (e *Envelope) Hidden() []string {
	if e.observer != nil {
		return e.observer.Hidden()
	}
	return e.monitor.Hidden()
}

// Reset forgets all measurements and commands, and takes the loop not to be armed.
func (e *Envelope) Reset() {
	if e.contradicted = false; e.observer != nil {
		e.observer.Reset()
	} else {
		e.monitor.Reset()
	}
}

// Release says that the policy drives the plant from now on. Call it on arming.
func (e *Envelope) Release() {
	if e.observer != nil {
		e.observer.Release()
	} else {
		e.monitor.Release()
	}
}

// Seed writes the latent state that best fits the measurements so far: the one that makes V least there.
// A discrete policy seeds itself, and gets zeros.
func (e *Envelope) Seed(z []float64) {
	if e.observer != nil {
		clear(z)
	} else {
		e.monitor.Seed(z)
	}
}

// Commanded takes the command u of the slot that was exposed at the given time. For the claim of a discrete policy,
// call it for each slot in turn, after that slot's Check if it has one; before arming too, where the inputs are
// known. Without it, the inputs are taken to be within Sets.Idle of their trim. For other claims it does nothing.
func (e *Envelope) Commanded(exposure time.Duration, u []float64) {
	if e.observer != nil {
		e.observer.Commanded(exposure, u)
	}
}

// Check takes the keypoints y of a fresh frame.
//
// For the claim of a discrete policy, now is the time of the frame's exposure, and z is not used.
//
// For any other, now is the time at which the frame was received, and z is the latent state at that time. After
// Release, call it for each controller.Controller.Step, with the same y and time and the z that the step left: the
// monitor works out the command from them.
func (e *Envelope) Check(now time.Duration, y, z []float64) Reading {
	if e.observer != nil {
		b := e.observer.Check(now, y)
		e.contradicted = b.Contradicted
		return Reading{verdict(b.Unexplained, b.Outside, b.Inside), b.Lower, b.Upper}
	}
	b := e.monitor.Check(now, y, z)
	return Reading{verdict(b.Unexplained, b.Outside, b.Inside), b.Lower, b.Upper}
}

func verdict(unexplained, outside, inside bool) Verdict {
	switch {
	case unexplained:
		return Unexplained
	case outside:
		return Outside
	case inside:
		return Inside
	}
	return Undecided
}

// Contradicted reports whether the last frame fitted no motion that the claim of a discrete policy allows, as after a
// push. The monitor has then started afresh. That is worth logging, but it is no verdict.
func (e *Envelope) Contradicted() bool { return e.contradicted }
