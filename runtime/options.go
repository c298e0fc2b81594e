package runtime

import (
	goruntime "runtime"
	"slices"
	"sync/atomic"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime/flightlog"
)

// Options are the settings of one flight that are not the rig's. The zero value flies until it is stopped, with no log.
type Options struct {
	// Duration ends the flight so long after it armed.
	Duration time.Duration
	// Grace lets a flight go on when a command is held, or late, by up to this much more than the claim allows.
	// The certificate does not cover such a flight, and Result counts each time it happens.
	Grace time.Duration
	// Log is the path of the flight log, and BundleFile the bundle to store in it.
	Log        string
	BundleFile []byte
	// Tap shows each tick to watchers.
	Tap *flightlog.Tap

	// BeforeArming runs once, just before the motors are first armed. An error ends the flight.
	BeforeArming func() error
	// Yield, once true, stops a loop that has not armed. One that has armed ignores it.
	Yield *atomic.Bool
	// Watch goes on measuring after the motors are off, until the camera ends. It never gives up waiting to arm.
	Watch bool
	// Latent, for simulations, arms on the first frame with this latent state, wherever the plant is.
	// A discrete policy seeds its own, so for it any slice but nil will do.
	Latent []float64
}

func newHeader(rig *Rig, b *certs.Bundle, claim *certs.Claim, hardware Hardware, options Options) flightlog.Header {
	timing, scene := rig.budget(b.Plant, claim, hardware.Motors.Info()), b.Plant.Scene
	h := flightlog.Header{
		Version: flightlog.Version, Started: time.Now(), Plant: b.Plant.Name, Claim: string(claim.Kind), Machine: goruntime.GOARCH,
		Period: timing.period, LatencyBudget: timing.latency, HoldBudget: timing.hold, Grace: options.Grace,
		Discrete: timing.discrete, Earliest: timing.earliest,
		Outputs: b.Plant.Outputs, Inputs: b.Plant.Inputs, Latents: len(b.Policy.Latent), Launch: slices.Clone(options.Latent),
		Width: scene.Width, Height: scene.Height * scene.Channels, Frames: rig.Log.Frames,
		Bundle: options.BundleFile, Rig: rig.file.Text, Simulated: rig.onSimulator,
	}
	if !options.Watch {
		h.ArmingTimeout = seconds(rig.Arming.TimeoutSeconds)
	}
	if clock, ok := hardware.Clock.(*lockstep); ok {
		// A recorded video may be slower than the claim. No motor runs on it, so the budget stretches to suit.
		h.Lockstep, h.Period, h.HoldBudget = true, clock.period, max(timing.hold, clock.period)
	} else if _, live := hardware.Clock.(liveClock); !live {
		h.Lockstep = true
	}
	return h
}

func newTick(h *flightlog.Header) flightlog.Tick {
	return flightlog.Tick{
		Keypoints: make([]float64, len(h.Outputs)), Latent: make([]float64, h.Latents), Command: make([]float64, len(h.Inputs)),
		Pixels: make([]byte, h.Width*h.Height),
	}
}
