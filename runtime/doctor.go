package runtime

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	goruntime "runtime"
	"strings"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/internal/realtime"
)

// The statuses of a Finding. Only Failed makes a Diagnosis fail.
const (
	Passed  = "ok"
	Warned  = "warning"
	Failed  = "failed"
	Skipped = "skipped"
)

// Finding is the outcome of one check.
type Finding struct {
	Check  string `json:"check"`
	Status string `json:"status"`
	Detail string `json:"detail"`
	// Measured is the time that the check measured, if it did.
	Measured *Spread `json:"measured_us,omitempty"`
}

// Diagnosis says what a board, its camera and its port sustain, and whether that fits a bundle.
type Diagnosis struct {
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
}

// Err names the first check that failed.
func (d Diagnosis) Err() error {
	for _, f := range d.Findings {
		if f.Status == Failed {
			return fmt.Errorf("%s: %s", f.Check, f.Detail)
		}
	}
	return nil
}

func (d Diagnosis) String() string {
	lines := make([]string, len(d.Findings))
	for i, f := range d.Findings {
		lines[i] = fmt.Sprintf("%-8s %-10s %s", f.Status, f.Check, f.Detail)
	}
	return strings.Join(lines, "\n")
}

// examination is a Diagnosis in the making.
type examination struct {
	Diagnosis
	ctx  context.Context
	rig  *Rig
	span time.Duration // of each measurement

	bundle *certs.Bundle
	claim  *certs.Claim
	// delay adds up the 99th percentiles of each stage from the exposure to the motors; gap is the longest between frames.
	delay, gap time.Duration
	link       actuators.Info
	unmeasured []string
}

// Diagnose measures this machine, and the devices that the rig names, each for about span. With a bundle file it also
// times the network, and compares it all with the bundle's strongest claim. No motor is armed.
func Diagnose(ctx context.Context, rig *Rig, bundleFile []byte, span time.Duration) Diagnosis {
	e := &examination{Diagnosis: Diagnosis{OK: true}, ctx: ctx, rig: rig, span: span}
	e.note("board", Passed, nil, "%s/%s, %d cores", goruntime.GOOS, goruntime.GOARCH, goruntime.NumCPU())
	e.checkSolver()
	e.checkBundle(bundleFile)

	warnings, leave := realtime.Enter(rig.Loop.Priority, rig.Loop.CPU)
	defer leave()
	for _, warning := range warnings {
		e.note("real time", Warned, nil, "%s", warning)
	}
	if warnings == nil {
		e.note("real time", Passed, nil, "priority %d granted, memory locked", rig.Loop.Priority)
	}
	wake := wakeLateness(ctx, time.Millisecond, span)
	e.stage("wake-up", wake, "late by %v", wake)
	if e.claim != nil {
		e.checkNetwork()
		e.checkCamera()
		e.checkMotors()
		e.checkBudget()
		e.checkJitter(wake)
	}
	if ctx.Err() != nil {
		e.note("doctor", Failed, nil, "interrupted; the figures above are from a part of the time")
	}
	return e.Diagnosis
}

func (e *examination) note(check, status string, measured *Spread, format string, values ...any) {
	e.Findings = append(e.Findings, Finding{check, status, fmt.Sprintf(format, values...), measured})
	e.OK = e.OK && status != Failed
}

// stage notes a measured part of the latency.
func (e *examination) stage(check string, measured Spread, format string, values ...any) {
	e.delay += seconds(measured.P99 / 1e6)
	e.note(check, Passed, &measured, format, values...)
}

// omit notes a part of the latency that is not known.
func (e *examination) omit(check, status, why string) {
	e.unmeasured = append(e.unmeasured, check)
	e.note(check, status, nil, "%s", why)
}

func (e *examination) checkSolver() {
	if path, err := exec.LookPath("csdp"); err == nil {
		e.note("solver", Passed, nil, "%s", path)
	} else {
		e.note("solver", Warned, nil, "csdp is not on PATH; `basin synth` and `basin roa` need it (`sudo apt install coinor-csdp`), and a rig does not")
	}
}

func (e *examination) checkBundle(file []byte) {
	if file == nil {
		e.note("bundle", Skipped, nil, "name a bundle or a rig to check its network, camera and motors too")
		return
	}
	began := time.Now()
	b, err := Load(file)
	if err == nil {
		e.bundle = b
		e.claim, err = e.rig.Fit(b, certs.Ideal)
	}
	if err != nil {
		e.note("bundle", Failed, nil, "%v", err)
	} else if _, err := Claim(b, certs.Sampled); err != nil {
		e.note("bundle", Warned, nil, "%v", err)
	} else {
		e.note("bundle", Passed, nil, "%s: proofs checked in %.2f s, and the rig's settings fit its sampled claim", b.Plant.Name, time.Since(began).Seconds())
	}
}

// wakeLateness sleeps to deadlines as the loop does, and measures how late it wakes.
func wakeLateness(ctx context.Context, period, span time.Duration) Spread {
	var lateness histogram
	var bell monotonic.Bell
	slots := pacer{period: period, due: monotonic.Now()}
	for end := slots.due + span; slots.due < end && ctx.Err() == nil; slots.advance(monotonic.Now()) {
		bell.Wait(slots.closes())
		lateness.add(monotonic.Now() - slots.closes())
	}
	return lateness.spread()
}

// checkNetwork times the network once a period, since it runs slower after a sleep than in a tight loop.
func (e *examination) checkNetwork() {
	extractor, err := newExtractor(e.bundle)
	if err != nil {
		e.omit("network", Failed, err.Error())
		return
	}
	p := e.bundle.Plant
	y, pixels := make([]float64, len(p.Outputs)), make([]byte, target(p).Size())
	if len(e.bundle.Frames) > 0 {
		copy(pixels, e.bundle.Frames[0].Pixels)
	}
	var took histogram
	period := e.rig.ownBudget(p, e.claim).period
	for end := monotonic.Now() + e.span; monotonic.Now() < end && e.ctx.Err() == nil; {
		began := monotonic.Now()
		extractor.Extract(y, pixels)
		took.add(monotonic.Now() - began)
		monotonic.SleepUntil(began + period)
	}
	if slowest := took.quantile(0.99); slowest >= period {
		e.omit("network", Failed, fmt.Sprintf("%v, which is longer than the period of %v; use a faster board, or a lower --rate in `basin synth`", took.spread(), period))
	} else {
		e.stage("network", took.spread(), "%v; it would keep up with %.0f Hz", took.spread(), hertz(slowest))
	}
}

func (e *examination) checkCamera() {
	if e.rig.Camera.Source == "" {
		e.omit("camera", Skipped, "set camera.source in the rig file, or pass --camera")
		return
	}
	cam, err := e.rig.OpenCamera(e.ctx, watched(e.bundle), camera.Options{})
	if err != nil {
		e.omit("camera", Failed, err.Error())
		return
	}
	defer cam.Close()
	if cam.Info().Kind == camera.File {
		e.omit("camera", Skipped, "a recorded video has no timing; it opens, and fits the network")
		return
	}
	var ages histogram
	var first, last camera.Frame
	var stamps []time.Duration
	for end := monotonic.Now() + e.span; err == nil && monotonic.Now() < end && e.ctx.Err() == nil; {
		var frame camera.Frame
		if frame, err = cam.Next(monotonic.Now() + time.Second); err == nil && first.Sequence > 0 {
			ages.add(frame.Age(monotonic.Now()))
			e.gap, stamps = max(e.gap, frame.Arrived-last.Arrived), append(stamps, frame.Captured)
		} else {
			first = frame
		}
		last = frame
	}
	rate := float64(last.Sequence-first.Sequence) / (last.Arrived - first.Arrived).Seconds()
	switch wanted := hertz(e.rig.ownBudget(e.bundle.Plant, e.claim).period); {
	case err != nil:
		e.omit("camera", Failed, err.Error())
	case !(rate >= wanted*(1-2.0/followLimit)):
		e.omit("camera", Failed, fmt.Sprintf("%.1f frames a second, and the loop needs %.6g; set camera.rate, shorten the exposure, or choose a smaller format", rate, wanted))
	default:
		e.stage("camera", ages.spread(), "%d×%d at %.1f frames a second, at most %v apart; age on arrival %v",
			cam.Info().Width, cam.Info().Height, rate, e.gap.Round(100*time.Microsecond), ages.spread())
	}
	if err == nil && e.claim.Sets != nil {
		e.checkBeat(stamps)
	}
}

// checkBeat checks that the camera's exposures are as regular as a discrete policy needs.
func (e *examination) checkBeat(stamps []time.Duration) {
	if len(stamps) < surveyFrames {
		e.note("regular", Skipped, nil, "%d frames are too few to tell; pass a longer --duration", len(stamps))
		return
	}
	measured, timing := measureBeat(stamps), e.claim.Timing
	// The grid keeps a quarter of the scatter, and two such deviations must fit before the time aimed at.
	most := min(2*timing.Jitter/aimFraction, timing.Period/strayFraction/3)
	if err := e.rig.fitBeat(e.claim, measured); err != nil {
		e.note("regular", Failed, nil, "%v", err)
	} else if scatter := measured.scatter.Round(time.Microsecond); scatter > most {
		e.note("regular", Warned, nil, "the timestamps scatter by %v, and above %v the loop cannot place the exposures within the certified jitter; "+
			"use a camera whose driver stamps its frames, or raise timing.jitter", scatter, most.Round(time.Microsecond))
	} else {
		e.note("regular", Passed, nil, "%.5g frames a second, with timestamps that scatter by %v", hertz(measured.interval), scatter)
	}
}

func (e *examination) checkMotors() {
	if e.rig.Motors.Port == "" {
		e.omit("motors", Skipped, "set motors.port in the rig file, or pass --port")
		return
	}
	link, err := (&Flight{Rig: e.rig}).openMotors(e.ctx, e.bundle.Plant, e.claim)
	if err != nil {
		e.omit("motors", Failed, err.Error())
		return
	}
	defer link.Close()
	var trips histogram
	for end := monotonic.Now() + e.span; monotonic.Now() < end && e.ctx.Err() == nil; time.Sleep(time.Millisecond) {
		trip, err := link.Ping(e.ctx)
		if err != nil && !errors.Is(err, context.Canceled) {
			e.omit("motors", Failed, err.Error())
			return
		}
		trips.add(trip)
	}
	measured, info := trips.spread(), link.Info()
	e.link = info
	e.delay += max(info.Delay, trips.quantile(0.99)/2)
	e.note("motors", Passed, &measured, "%s; round trip %v; its own delay is %v", info.Device, measured, info.Delay)
	for _, warning := range info.Warnings {
		e.note("motors", Warned, nil, "%s", warning)
	}
}

// checkJitter checks that a discrete policy's commands can leave within their window.
func (e *examination) checkJitter(wake Spread) {
	b := e.rig.budget(e.bundle.Plant, e.claim, e.link)
	if !b.discrete {
		return
	}
	window := b.latency - b.earliest
	room, status, verdict := window-window/aimFraction, Passed, "that fits"
	const remedy = "grant real-time priority, use a quieter board, or raise timing.jitter and run `basin synth` again"
	if seconds(wake.P99/1e6) > room {
		status, verdict = Failed, remedy
	} else if seconds(wake.Max/1e6) > room {
		status, verdict = Warned, "one late command ends a flight, so "+remedy
	}
	e.note("jitter", status, nil, "a command may leave %v late, and the latest wake-up was %.0f µs late; %s", room, wake.Max, verdict)
}

func (e *examination) checkBudget() {
	b := e.rig.ownBudget(e.bundle.Plant, e.claim)
	status, verdict := Passed, "that fits"
	switch {
	case e.delay > b.latency:
		status, verdict = Failed, "speed up the slowest stage, or run `basin synth` with a longer --latency"
	case b.discrete && e.gap > time.Duration(b.missed+1)*b.period+b.period/2:
		status, verdict = Failed, fmt.Sprintf("but the longest gap between frames misses more than the %d in a row allowed", b.missed)
	case !b.discrete && e.delay+e.gap > b.hold:
		status, verdict = Failed, fmt.Sprintf("but with the longest gap between frames a command is held past the %v allowed", b.hold)
	case e.unmeasured != nil:
		status, verdict = Warned, "that leaves out: "+strings.Join(e.unmeasured, ", ")
	}
	e.note("latency", status, nil, "%v at the 99th percentile of each stage, of the %v allowed; %s",
		e.delay.Round(10*time.Microsecond), b.latency, verdict)
}
