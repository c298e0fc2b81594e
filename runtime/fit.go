package runtime

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/plant"
)

const (
	maxRate = 10000
	// leastWindow is the shortest span in which a loop on a real clock can be counted on to send a command.
	leastWindow = 200 * time.Microsecond
)

// ErrRefused marks a flight that was understood and turned down: the proofs fail, or the rig is not covered by them.
var ErrRefused = errors.New("refusing to arm")

type refusal struct{ error }

func (r refusal) Unwrap() []error { return []error{r.error, ErrRefused} }

// byStrength lists the kinds of claim, the weakest first.
var byStrength = []certs.Kind{certs.Ideal, certs.Perception, certs.Sampled}

// Claim returns the bundle's strongest claim, which is the one that a flight relies on.
// It refuses one weaker than weakest, and a bundle with no network to see through.
func Claim(b *certs.Bundle, weakest certs.Kind) (*certs.Claim, error) {
	least := slices.Index(byStrength, weakest)
	if least < 0 {
		return nil, fmt.Errorf("there is no claim of kind %q; use ideal, perception or sampled", weakest)
	}
	if len(b.Model) == 0 {
		return nil, refusal{errors.New("the bundle has no keypoint network; make one with `basin train`, and give it to `basin synth --model`")}
	}
	claim := b.Strongest()
	if slices.Index(byStrength, claim.Kind) < least {
		return nil, refusal{fmt.Errorf("the bundle's strongest claim is `%s`, which does not cover the loop as it runs; "+
			"synthesise a `sampled` claim, or pass --accept %[1]s to fly on this one", claim.Kind)}
	}
	return claim, nil
}

// Timing returns the timing that a flight on the claim is held to: the claim's own, or, for one that assumes
// continuous time, what the plant file asks of synthesis.
func Timing(p *plant.Plant, claim *certs.Claim) (period, latency time.Duration, missed int) {
	if claim.Kind == certs.Sampled {
		return claim.Timing.Period, claim.Timing.Latency, claim.Timing.Missed
	}
	return seconds(1 / p.Design.Rate), seconds(p.Design.Latency), p.Design.Missed
}

// Inputs describes a plant's inputs to package actuators.
func Inputs(p *plant.Plant) []actuators.Input {
	inputs := make([]actuators.Input, len(p.Inputs))
	for i, name := range p.Inputs {
		inputs[i] = actuators.Input{Name: name, Low: p.Limits[i].Low, High: p.Limits[i].High}
	}
	return inputs
}

// Fit returns the claim that the rig would fly the bundle on, or says why it cannot: see Claim, and then the rate,
// the declared delay, the image size, the motors' ranges and resolution, the watchdog and the safe action.
// It opens no device and checks no proof. What only a device can tell is checked again before arming.
func (r *Rig) Fit(b *certs.Bundle, weakest certs.Kind) (*certs.Claim, error) {
	claim, err := Claim(b, weakest)
	if err != nil {
		return nil, err
	}
	if hidden := b.Envelope(claim).Hidden(); len(hidden) > 0 {
		remedy := "each state must move a keypoint, or be the speed of one that does"
		if claim.Sets != nil {
			remedy = "add a keypoint that moves with it"
		}
		return nil, refusal{fmt.Errorf("the camera cannot show that %s is inside the certified set, so the loop would never arm; %s",
			strings.Join(hidden, ", "), remedy)}
	}
	ranges, err := r.Motors.Ranges(Inputs(b.Plant))
	if err != nil {
		return nil, refusal{r.place("motors", err)}
	}
	if err := cmp.Or(r.fitTiming(b.Plant, claim), r.fitImage(watched(b)), r.fitRanges(b.Plant, claim, ranges), r.fitIdle(b.Plant, claim), r.fitFailsafe(b.Plant)); err != nil {
		return nil, refusal{err}
	}
	return claim, nil
}

// budget is the claim's timing at the rig's rate, less what the link and the doubt about the camera's delay take of it.
func (r *Rig) budget(p *plant.Plant, claim *certs.Claim, link actuators.Info) budget {
	period, latency, missed := Timing(p, claim)
	doubt := seconds(r.Camera.DelayToleranceMS / 1000)
	latency -= link.Delay + doubt
	b := budget{period: period, latency: latency, hold: latency + time.Duration(missed+1)*period}
	if claim.Sets != nil {
		b.discrete, b.earliest, b.missed = true, b.latency-claim.Timing.Jitter+link.Jitter+2*doubt, missed
	} else if r.Rate > 0 {
		b.period = seconds(1 / max(r.Rate, minRate))
	}
	return b
}

// ownBudget is budget for a link that takes no time.
func (r *Rig) ownBudget(p *plant.Plant, claim *certs.Claim) budget {
	return r.budget(p, claim, actuators.Info{})
}

// minRate keeps a period within what a Duration holds. Every claim is for a higher rate.
const minRate = 1e-3

func hertz(period time.Duration) float64 { return 1 / period.Seconds() }

func (r *Rig) fitTiming(p *plant.Plant, claim *certs.Claim) error {
	certified, _, _ := Timing(p, claim)
	b := r.ownBudget(p, claim)
	switch {
	case !(r.Rate >= 0 && r.Rate <= maxRate):
		return r.file.At("rate", fmt.Errorf("%g Hz is out of range; give a rate of up to %d Hz", r.Rate, maxRate))
	case b.discrete && r.Rate > 0 && !keepsRate(claim, seconds(1/max(r.Rate, minRate)), 0):
		return r.file.At("rate", wrongRate(claim, r.Rate, "leave it out"))
	case b.discrete && r.Camera.Rate > 0 && !keepsRate(claim, seconds(1/max(r.Camera.Rate, minRate)), 0):
		return r.file.At("camera.rate", wrongRate(claim, r.Camera.Rate, "set that rate"))
	case b.period > certified:
		return r.file.At("rate", fmt.Errorf("%g Hz is below the %.6g Hz this bundle is certified for; raise it, or run `basin synth --rate %[1]g`",
			r.Rate, hertz(certified)))
	case !b.discrete && r.Camera.Rate > 0 && seconds(1/max(r.Camera.Rate, minRate)) > b.period:
		return r.file.At("camera.rate", fmt.Errorf("%g frames a second cannot feed a loop at %.6g Hz; raise it, or run `basin synth --rate %[1]g`",
			r.Camera.Rate, hertz(b.period)))
	case seconds(r.Camera.DelayMS/1000) >= b.latency:
		return r.file.At("camera.delay_ms", fmt.Errorf("%g ms leaves nothing of the %v of latency this bundle is certified for; "+
			"use a quicker camera, or run `basin synth` with a longer --latency", r.Camera.DelayMS, b.latency))
	case b.discrete && r.Camera.DelayToleranceMS > 0 && b.latency-b.earliest < leastWindow:
		return r.file.At("camera.delay_tolerance_ms", fmt.Errorf("a delay that is known to ±%g ms leaves the loop too little of the %v of jitter this bundle is certified for; "+
			"give the sweep that measured it to `basin identify`, and run `basin synth` again", r.Camera.DelayToleranceMS, claim.Timing.Jitter))
	case r.Motors.Watchdog() < b.silence():
		return r.file.At("motors.watchdog_ms", fmt.Errorf("a watchdog of %v would stop the motors within the %v that this bundle may hold a command; raise it",
			r.Motors.Watchdog(), b.silence()))
	}
	return nil
}

// keepsRate reports whether a discrete policy's claim covers frames so far apart, give or take doubt.
func keepsRate(claim *certs.Claim, interval, doubt time.Duration) bool {
	t := claim.Timing
	return (interval - t.Period).Abs() <= seconds(t.Drift*t.Period.Seconds())+doubt+time.Microsecond
}

func wrongRate(claim *certs.Claim, rate float64, remedy string) error {
	return fmt.Errorf("%.5g frames a second is not the %.5g ± %.2g%% that this bundle's policy steps at; %s, or run `basin synth --rate %.5[1]g`",
		rate, hertz(claim.Timing.Period), 100*claim.Timing.Drift, remedy)
}

// fitTransfer checks the time that a frame takes from its timestamp to its arrival.
func (r *Rig) fitTransfer(p *plant.Plant, claim *certs.Claim, transfer time.Duration) error {
	if latency := r.ownBudget(p, claim).latency; seconds(r.Camera.DelayMS/1000)+transfer >= latency {
		return r.place("camera", fmt.Errorf("a frame takes %v to transfer, which with the camera's declared delay leaves nothing of the %v of latency this bundle is certified for; "+
			"choose a smaller picture or a faster port, or run `basin synth` with a longer --latency", transfer.Round(100*time.Microsecond), latency))
	}
	return nil
}

// fitBeat checks the rate that a camera really keeps.
func (r *Rig) fitBeat(claim *certs.Claim, measured beat) error {
	if keepsRate(claim, measured.interval, measured.doubt) {
		return nil
	}
	return r.place("camera", fmt.Errorf("by its timestamps, the camera's %w", wrongRate(claim, hertz(measured.interval),
		"set camera.rate, with an exposure shorter than the period")))
}

// armsAtGoal reports whether a discrete policy's monitor would let a robot that is held at its goal arm, on perfect keypoints.
func armsAtGoal(b *certs.Bundle, claim *certs.Claim) bool {
	const patience = 2 * time.Second // the monitor has long stopped learning by then
	envelope, y := b.Envelope(claim), make([]float64, len(b.Plant.Outputs))
	b.Plant.Observe(y, b.Plant.Goal)
	for exposure := time.Duration(0); exposure < patience; exposure += claim.Timing.Period {
		if envelope.Check(exposure, y, nil).Verdict == certs.Inside {
			return true
		}
	}
	return false
}

// fitIdle checks that the claim allows for what the motors deliver until the policy's commands take effect.
func (r *Rig) fitIdle(p *plant.Plant, claim *certs.Claim) error {
	if claim.Sets == nil || r.handsBack() || r.onSimulator {
		return nil
	}
	for i, trim := range p.Trim {
		if math.Abs(trim) > claim.Sets.Idle[i] {
			return r.place("motors", fmt.Errorf("this link's motors are stopped until the loop arms, and the certificate counts on %s being within %.3g of %.4g by then; "+
				"take over from an autopilot, or remove [idle] from the plant file and run `basin synth` again", p.Inputs[i], claim.Sets.Idle[i], trim))
		}
	}
	return nil
}

// target describes the network's input to package camera.
func target(p *plant.Plant) view.Target {
	across, upwards := p.Scene.Window(0)
	window := view.Window{Left: across.Low, Right: across.High, Bottom: upwards.Low, Top: upwards.High}
	return view.Target{
		Width: p.Scene.Width, Height: p.Scene.Height, Channels: p.Scene.Channels, Color: p.Scene.Colour,
		Window: window, Needed: &view.Needed{Points: p.Reach(p.Region)},
	}
}

// target is for the rig's own camera. The simulator sends even the colours of a picture as planes, one above the other.
func (r *Rig) target(p *plant.Plant) view.Target {
	want := target(p)
	want.Color = want.Color && !r.onSimulator
	return want
}

// watched returns a bundle's plant with the region over which its network was measured. No claim reaches past that, so
// the camera need see no more.
func watched(b *certs.Bundle) *plant.Plant {
	p := *b.Plant
	if card, err := modelcard.Read(b.Model); err == nil {
		p.Region = card.Region
	}
	return &p
}

func (r *Rig) fitImage(p *plant.Plant) error {
	if r.Camera.Width == 0 {
		return nil
	}
	return r.fitPicture(p, r.Camera.Width, r.Camera.Height)
}

// fitPicture checks that the camera's pictures can be turned into the network's input, without making up detail.
func (r *Rig) fitPicture(p *plant.Plant, width, height int) error {
	want := r.target(p)
	if _, err := view.NewConverter(r.Camera.Config.Config, width, height, want); err != nil {
		return r.place("camera", err)
	}
	if crop := r.Camera.Crop; crop != nil {
		width, height = crop[2], crop[3]
	}
	if !r.Camera.InColor(want) {
		want.Height *= want.Channels
	}
	if width < want.Width || height < want.Height {
		return r.place("camera", fmt.Errorf("a picture of %d×%d pixels is smaller than the %d×%d on which the network's error was measured; "+
			"choose a larger camera.width and camera.height, or a larger crop", width, height, want.Width, want.Height))
	}
	return nil
}

func (r *Rig) fitRanges(p *plant.Plant, claim *certs.Claim, ranges []actuators.Range) error {
	for i, motor := range ranges {
		if limit := p.Limits[i]; motor.Low > limit.Low || motor.High < limit.High {
			return r.place("motors", fmt.Errorf("the motor of %s delivers %.6g to %.6g, and the certificate counts on %.6g to %.6g; "+
				"use a stronger motor, or narrow [limits] in the plant file and run `basin synth` again", motor.Input, motor.Low, motor.High, limit.Low, limit.High))
		}
		if claim.Kind == certs.Sampled && motor.Resolution > claim.Timing.Resolution[i] {
			return r.place("motors", fmt.Errorf("the motor of %s is accurate to %.3g, and the certificate counts on %.3g; "+
				"calibrate it more finely, or raise timing.resolution in the plant file and run `basin synth` again", motor.Input, motor.Resolution, claim.Timing.Resolution[i]))
		}
	}
	return nil
}

func (r *Rig) fitFailsafe(p *plant.Plant) error {
	if r.Failsafe.Seconds > 0 && !slices.ContainsFunc(p.Trim, func(trim float64) bool { return trim != 0 }) {
		return r.file.At("failsafe.action", fmt.Errorf(`%s rests at its goal with no input, so it has no thrust to descend on; use "off"`, p.Name))
	}
	if table := r.Failsafe.FlyOn; table != nil {
		if key, err := table.fit(p); err != nil {
			return r.file.At(key, err)
		}
	}
	return nil
}

// fitLink checks what an open link says of itself.
func (r *Rig) fitLink(p *plant.Plant, claim *certs.Claim, link actuators.Info) error {
	switch b := r.budget(p, claim, link); {
	case link.Transit > b.period:
		return r.file.At("motors.baud", fmt.Errorf("a command takes %v on the wire, longer than the period of %v; raise the baud rate", link.Transit, b.period))
	case b.latency <= seconds(r.Camera.DelayMS/1000):
		return r.place("motors", fmt.Errorf("the link's delay of %v and the camera's leave nothing of the %v of latency this bundle is certified for; "+
			"raise motors.baud, or run `basin synth` with a longer --latency", link.Delay, b.latency+link.Delay))
	case b.discrete && !link.Simulated && b.latency-b.earliest < leastWindow:
		return r.place("motors", fmt.Errorf("the link's delay varies by %v, which leaves the loop too little of the %v of jitter this bundle is certified for; "+
			"set timing.jitter = %.2g or more in the plant file, and run `basin synth` again", link.Jitter, claim.Timing.Jitter, (claim.Timing.Jitter-(b.latency-b.earliest)+time.Millisecond).Seconds()))
	}
	return r.fitRanges(p, claim, link.Ranges)
}

// simulated returns the rig with the simulator in place of its camera, and with a watchdog long enough for the bundle.
func (r *Rig) simulated(b *certs.Bundle) *Rig {
	s := *r
	s.Camera, s.onSimulator = CameraTable{Config: camera.Config{Source: r.Camera.Source}}, true
	if timing := r.ownBudget(b.Plant, b.Strongest()); r.Motors.Watchdog() < timing.silence()+timing.period {
		s.Motors.WatchdogMS = int((timing.silence() + timing.period).Milliseconds()) + 1
	}
	return &s
}
