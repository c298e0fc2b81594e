package runtime

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/realtime"
	"github.com/basin-control/basin/plant"
)

const (
	// A camera's rate is measured in rounds of at least surveyTime and surveyFrames, until it is clear whether the
	// claim covers it, or for surveyRounds. Each frame may take surveyPatience.
	surveyTime, surveyFrames, surveyRounds = time.Second, 16, 4
	surveyPatience                         = 3 * time.Second
)

// fitLive checks the timing that only a running camera shows.
func (f *Flight) fitLive(ctx context.Context, p *plant.Plant, claim *certs.Claim, cam *camera.Camera) error {
	if err := f.Rig.fitTransfer(p, claim, seconds(cam.Info().TransferMS/1000)); err != nil {
		return refusal{err}
	}
	if claim.Sets == nil {
		return nil
	}
	_, leave := realtime.Enter(f.Rig.Loop.Priority, f.Rig.Loop.CPU, f.cameraThread) // the flight warns of what is refused
	defer leave()
	measured, err := surveyBeat(ctx, cam, claim)
	if err != nil {
		return err
	}
	if err := f.Rig.fitBeat(claim, measured); err != nil {
		return refusal{err}
	}
	return nil
}

// surveyBeat watches a live camera for long enough to tell whether its rate is the claim's.
func surveyBeat(ctx context.Context, cam Camera, claim *certs.Claim) (measured beat, err error) {
	var stamps []time.Duration
	for round := 1; round <= surveyRounds; round++ {
		for len(stamps) < round*surveyFrames || stamps[len(stamps)-1]-stamps[0] < time.Duration(round)*surveyTime {
			frame, err := cam.Next(camera.Now() + surveyPatience)
			if err := cmp.Or(err, ctx.Err()); err != nil {
				return beat{}, fmt.Errorf("cannot measure the camera's rate: %w; check that it streams steadily, or pass --lockstep if the simulator has it", err)
			}
			stamps = append(stamps, frame.Captured)
		}
		measured = measureBeat(stamps)
		if keepsRate(claim, measured.interval, measured.doubt) == keepsRate(claim, measured.interval, -measured.doubt) {
			break
		}
	}
	return measured, nil
}

// beat is a camera's rate, as its timestamps show it.
type beat struct {
	// interval is the time between exposures, and doubt bounds its error.
	interval, doubt time.Duration
	// scatter is the standard deviation of the timestamps about their grid.
	scatter time.Duration
}

// measureBeat takes at least two timestamps. It uses medians throughout, so a few frames may be missed or late.
func measureBeat(stamps []time.Duration) beat {
	steps := make([]time.Duration, len(stamps)-1)
	for i := range steps {
		steps[i] = stamps[i+1] - stamps[i]
	}
	rough, slots := max(median(steps), 1), make([]time.Duration, len(stamps))
	for i, step := range steps {
		slots[i+1] = slots[i] + (step+rough/2)/rough
	}
	half := len(stamps) / 2
	slopes := make([]time.Duration, half)
	for i := range slopes {
		slopes[i] = (stamps[i+half] - stamps[i]) / max(slots[i+half]-slots[i], 1)
	}
	b, errs := beat{interval: max(median(slopes), 1)}, make([]time.Duration, len(stamps))
	for i, stamp := range stamps {
		errs[i] = stamp - slots[i]*b.interval
	}
	centre := median(errs)
	for i := range errs {
		errs[i] = (errs[i] - centre).Abs()
	}
	// For Gaussian noise σ is 1.48 median deviations, and this slope has a standard error of 1.8σ/half^1.5.
	const deviations, standardError, sigmas = 1.48, 1.8, 4
	b.scatter = time.Duration(deviations * float64(median(errs)))
	b.doubt = time.Duration(sigmas * standardError * float64(b.scatter) / math.Pow(float64(half), 1.5))
	return b
}

func median(values []time.Duration) time.Duration {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
