package runtime

import (
	"errors"
	"fmt"
	"io"
	"math"
	goruntime "runtime"
	"slices"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/runtime/flightlog"
)

// Replayed is the outcome of Replay.
type Replayed struct {
	Identical bool `json:"identical"`
	// Ticks counts those reproduced, and Frames those of them whose keypoints were found again from the pixels.
	Ticks  int `json:"ticks"`
	Frames int `json:"frames"`
	// Cut means that the log ends early, as after power loss.
	Cut bool `json:"cut"`
	// Difference says how the first tick that was not reproduced differs. That tick's number is Ticks.
	Difference string `json:"difference,omitempty"`
}

// Err is nil if every tick was reproduced.
func (r Replayed) Err() error {
	if r.Identical {
		return nil
	}
	return fmt.Errorf("tick %d differs: %s", r.Ticks, r.Difference)
}

func (r Replayed) String() string {
	if !r.Identical {
		return fmt.Sprintf("not identical: only the first %d ticks were reproduced", r.Ticks)
	}
	s := fmt.Sprintf("identical: all %d commands reproduced bit for bit, %d of them from pixels", r.Ticks, r.Frames)
	if r.Cut {
		s += "; the log was cut short after that"
	}
	return s
}

// Replay runs a logged flight's measurements through the logged bundle, and compares every decision bit for bit.
// Where the log holds frames it runs the network too, unless keypointsOnly is set.
func Replay(log io.Reader, keypointsOnly bool) (Replayed, error) {
	reader, err := flightlog.Open(log)
	if err != nil {
		return Replayed{}, err
	}
	pilot, extractor, err := rebuild(&reader.Header)
	if err != nil {
		return Replayed{}, err
	}
	var r Replayed
	t := newTick(&reader.Header)
	for logged, err := range reader.Ticks() {
		if err != nil {
			return r, err
		}
		if logged.Number != uint64(r.Ticks) {
			r.Difference = "the log lacks it, as the disk was too slow"
			return r, nil
		}
		t.Time, t.FrameTime, t.Sent, t.Unanswered = logged.Time, logged.FrameTime, logged.Sent, logged.Unanswered
		t.Fresh, t.Repeat, t.Untrusted, t.Dropped, t.Event = logged.Fresh, logged.Repeat, logged.Untrusted, logged.Dropped, logged.Event
		copy(t.Keypoints, logged.Keypoints)
		fromPixels := len(logged.Pixels) > 0 && !keypointsOnly
		if fromPixels {
			extractor.Extract(t.Keypoints, logged.Pixels)
			t.Untrusted = !extractor.Trusted()
		}
		pilot.decide(&t)
		pilot.sent(&t)
		if r.Difference = difference(&logged, &t); r.Difference != "" {
			if reader.Header.Machine != goruntime.GOARCH {
				r.Difference += fmt.Sprintf(" (the log is from %s, which rounds differently from this %s)", reader.Header.Machine, goruntime.GOARCH)
			}
			return r, nil
		}
		if r.Ticks++; fromPixels {
			r.Frames++
		}
	}
	if r.Ticks == 0 {
		return r, errors.New("the log holds no tick")
	}
	r.Identical, r.Cut = true, reader.Cut
	return r, nil
}

// rebuild makes the pilot and the network that flew. The proofs are not checked, since no motor runs.
func rebuild(h *flightlog.Header) (*pilot, *keypoints.Extractor, error) {
	b, err := certs.Open(h.Bundle)
	if err != nil {
		return nil, nil, fmt.Errorf("the log's bundle: %w", err)
	}
	claim, err := Claim(b, certs.Ideal)
	if err != nil {
		return nil, nil, err
	}
	rig, err := ParseRig("the log's rig.toml", h.Rig)
	if err != nil {
		return nil, nil, err
	}
	if h.Simulated {
		rig = rig.simulated(b)
	}
	p := b.Plant
	shaped := slices.Equal(h.Outputs, p.Outputs) && slices.Equal(h.Inputs, p.Inputs) && h.Latents == len(b.Policy.Latent) &&
		h.Width == p.Scene.Width && h.Height == p.Scene.Height*p.Scene.Channels && h.Claim == string(claim.Kind) && h.Discrete == (claim.Sets != nil)
	timed := h.Period >= time.Second/maxRate && h.HoldBudget > 0 && h.HoldBudget <= 2*time.Minute && h.Grace >= 0 && h.Grace <= MaxGrace
	if !shaped || !timed {
		return nil, nil, errors.New("the log's flight.json does not describe a flight of its bundle")
	}
	extractor, err := newExtractor(b)
	return newPilot(b, claim, rig, h), extractor, err
}

// difference names the first thing that differs between two ticks, in the order in which a tick works them out.
func difference(logged, replayed *flightlog.Tick) string {
	if logged.Untrusted != replayed.Untrusted {
		return fmt.Sprintf("trust in the keypoints: logged %v, replayed %v", !logged.Untrusted, !replayed.Untrusted)
	}
	for _, v := range []struct {
		name             string
		logged, replayed []float64
	}{
		{"keypoints", logged.Keypoints, replayed.Keypoints},
		{"latent state", logged.Latent, replayed.Latent},
		{"command", logged.Command, replayed.Command},
	} {
		if !slices.EqualFunc(v.logged, v.replayed, sameBits) {
			return fmt.Sprintf("%s: logged %v, replayed %v", v.name, v.logged, v.replayed)
		}
	}
	judgement := func(t *flightlog.Tick) [3]string { return [3]string{t.Verdict, t.State, t.Cause} }
	if judgement(logged) != judgement(replayed) {
		return fmt.Sprintf("verdict, state and cause: logged %q, replayed %q", judgement(logged), judgement(replayed))
	}
	return ""
}

// sameBits takes all numbers that are not finite as one, since the log does.
func sameBits(a, b float64) bool {
	return math.Float64bits(a) == math.Float64bits(b) || notFinite(a) && notFinite(b)
}
