// Package excite gathers the data that package identify needs, before there is any certificate: it sweeps each motor
// gently about a rest that is stable without control, and watches the keypoints all the while.
package excite

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/internal/modelcard"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/internal/realtime"
	"github.com/basin-control/basin/keypoints"
	"github.com/basin-control/basin/plant"
	"github.com/basin-control/basin/runtime"
)

// The shortest and the longest that one motor is swept.
const (
	MinDuration = 4 * time.Second
	MaxDuration = 2 * time.Minute
)

// ErrGuard marks a sweep that was refused, or ended early, to keep the rig safe.
var ErrGuard = errors.New("the motors are stopped")

func guard(cause error) error { return fmt.Errorf("%w; %w", cause, ErrGuard) }

// Sweep is a request to excite a rig.
type Sweep struct {
	// Plant need only be a guess. Model is its keypoint network, which must know the poses about the rest.
	Plant *plant.Plant
	Model []byte
	Rig   *runtime.Rig
	// Range is how far, in metres, any keypoint may move from its rest.
	Range float64
	// Share is the most of each motor's range that is used, from 0 to 1.
	Share float64
	// Duration is that of each motor's sweep.
	Duration time.Duration
	// Lead is the wait with the motors stopped, for people to stand clear. The rest is measured in its second half.
	Lead time.Duration
	// Lockstep counts time in frames, for a simulator that does the same. A real motor link is refused.
	Lockstep bool
	// Notify, if set, is given warnings and progress, never while the motors are armed.
	Notify func(string)
}

// Run makes the sweep, and leaves the motors stopped however it ends. Once they have turned there is a Record, also with an error.
func (s Sweep) Run(ctx context.Context) (record *Record, err error) {
	extractor, err := s.check()
	if err != nil {
		return nil, err
	}
	rig := *s.Rig
	rig.Camera.DelayMS = 0 // that is what is to be measured
	cam, err := rig.OpenCamera(ctx, s.Plant, camera.Options{EveryFrame: s.Lockstep})
	if err != nil {
		return nil, err
	}
	defer cam.Close()
	if cam.Info().Kind == camera.File {
		return nil, errors.New("a video file cannot show what the motors do; give a camera or a stream")
	}
	rate := cmp.Or(cam.Info().Rate, rig.Rate, s.Plant.Design.Rate)
	rig.Motors.Period = time.Duration(float64(time.Second) / min(max(rate, 1), 10000))
	link, err := s.openMotors(ctx, rig.Motors)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, link.Close()) }()
	l := &loop{Sweep: s, eye: &cameraEye{camera: cam, extractor: extractor}, motors: link, clock: monotonic.Now, period: rig.Motors.Period}
	if s.Lockstep {
		stepped := &lockstepEye{eye: l.eye, period: l.period}
		l.eye, l.clock = stepped, stepped.now
	} else {
		warnings, leave := realtime.Enter(rig.Loop.Priority, realtime.AnyCPU)
		defer leave()
		for _, warning := range warnings {
			s.notify("warning: " + warning)
		}
	}
	return l.run(ctx)
}

func (s Sweep) check() (*keypoints.Extractor, error) {
	p := s.Plant
	switch {
	case len(p.Inputs) == 0 || len(p.Outputs) == 0:
		return nil, fmt.Errorf("%s needs an input to drive and a keypoint to watch", p.Name)
	case !(s.Range > 0 && s.Range < 1e3):
		return nil, fmt.Errorf("the range is %g; give how far a keypoint may move from its rest, in metres", s.Range)
	case !(s.Share > 0 && s.Share <= 1):
		return nil, fmt.Errorf("the share of the motor's range is %g; it must be above 0 and at most 1", s.Share)
	case s.Duration < MinDuration || s.Duration > MaxDuration:
		return nil, fmt.Errorf("a motor's sweep lasts from %v to %v, not %v", MinDuration, MaxDuration, s.Duration)
	case len(s.Model) == 0:
		return nil, errors.New("there is no keypoint network; make one with `basin train`, and give it as --model")
	}
	extractor, err := keypoints.NewExtractor(s.Model)
	if err != nil {
		return nil, fmt.Errorf("the network: %w", err)
	}
	if err := modelcard.CheckFit(extractor, p.Scene.Width, p.Scene.Height, p.Scene.Channels, len(p.Outputs)); err != nil {
		return nil, err
	}
	return extractor, nil
}

// region is where the network's error was measured, if it says.
func (s Sweep) region() map[string]float64 {
	card, _ := modelcard.Read(s.Model) // a network without a card is judged by its keypoints alone
	return card.Region
}

func (s Sweep) openMotors(ctx context.Context, config actuators.Config) (*actuators.Link, error) {
	switch {
	case config.Port == "":
		return nil, errors.New("there is no serial port; set motors.port in the rig file, or pass --port")
	case config.Link == "mavlink":
		return nil, errors.New("an aircraft has no rest to be swept about; fly it, and give its log to `basin identify`")
	case config.Watchdog() < 2*config.Period:
		return nil, fmt.Errorf("a watchdog of %v would stop the motors between two frames; raise motors.watchdog_ms", config.Watchdog())
	}
	link, err := actuators.Open(ctx, config, runtime.Inputs(s.Plant))
	if err == nil && s.Lockstep && !link.Info().Simulated {
		return nil, errors.Join(guard(errors.New("--lockstep ignores real time, and this link drives real motors")), link.Close())
	}
	return link, err
}

func (s Sweep) notify(message string) {
	if s.Notify != nil {
		s.Notify(message)
	}
}
