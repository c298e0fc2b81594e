package runtime

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/realtime"
	"github.com/basin-control/basin/plant"
)

// MaxGrace is the longest Options.Grace. The motors' watchdog is lengthened by it.
const MaxGrace = 500 * time.Millisecond

const cameraPatience = 15 * time.Second

// Flight is a request to fly a bundle on a rig's own devices.
type Flight struct {
	Rig *Rig
	// Options.BundleFile is the bundle to fly.
	Options
	// Accept is the weakest kind of claim to fly on. It defaults to certs.Sampled.
	Accept certs.Kind
	// Lockstep counts time in frames, for a simulator that waits for each command. A real motor link is refused.
	Lockstep bool
	// Simulated says that the devices are those of `basin sim`, whose frames are the network's input as they stand.
	// Of the rig's camera only the source is then used, the watchdog is fitted to the bundle, and a real motor link is refused.
	Simulated bool
	// MotorsOff leaves the serial port alone, and implies Watch. A recorded video implies it.
	MotorsOff bool
	// NoLog keeps no flight log. Otherwise an empty Options.Log is given a name in the rig's log directory.
	NoLog bool
	// Notify, if set, is given warnings and progress. No tick waits for it.
	Notify func(string)

	cameraThread int
}

func (f *Flight) notify(message string) {
	if f.Notify != nil {
		f.Notify(message)
	}
}

// lastProved is the digest of the bundle whose proofs held last. Checking can take seconds, and a loop that stays up
// for another flight need not spend them again.
var lastProved atomic.Pointer[[sha256.Size]byte]

// Load opens a bundle and checks its proofs.
func Load(file []byte) (*certs.Bundle, error) {
	b, err := certs.Open(file)
	if errors.Is(err, certs.ErrAltered) {
		return nil, refusal{err}
	} else if err != nil {
		return nil, err
	}
	if digest, last := sha256.Sum256(file), lastProved.Load(); last == nil || *last != digest {
		if err := b.Verify().Err(); err != nil {
			return nil, refusal{fmt.Errorf("the bundle's proofs do not hold: %w", err)}
		}
		lastProved.Store(&digest)
	}
	return b, nil
}

// Fly checks the proofs and the rig's fit, opens the devices, and runs one flight on the calling goroutine.
// An error means that the loop never started, and wraps ErrRefused unless the input was at fault.
func Fly(ctx context.Context, f Flight) (Result, error) {
	if f.Grace < 0 || f.Grace > MaxGrace || f.Duration < 0 {
		return Result{}, fmt.Errorf("the grace must be from 0 to %v, and the duration not negative", MaxGrace)
	}
	b, err := Load(f.BundleFile)
	if err != nil {
		return Result{}, fmt.Errorf("%s: %w", cmp.Or(f.Rig.Store, f.Rig.Bundle, "the bundle"), err)
	}
	if f.Simulated {
		f.Rig = f.Rig.simulated(b)
	}
	claim, err := f.Rig.Fit(b, cmp.Or(f.Accept, certs.Sampled))
	if err != nil {
		return Result{}, err
	}
	hardware, release, err := f.open(ctx, watched(b), claim)
	defer release()
	if ctx.Err() != nil {
		return Result{Plant: b.Plant.Name, Claim: string(claim.Kind), Cause: Stopped}, nil
	} else if err != nil {
		return Result{}, err
	}
	if f.Log == "" && !f.NoLog {
		if f.Log, err = newLogPath(f.Rig.Log.Directory, b.Plant.Name); err != nil {
			return Result{}, err
		}
	}
	loop, err := NewLoop(f.Rig, b, claim, hardware, f.Options)
	if err != nil {
		return Result{}, err
	}
	f.notify(fmt.Sprintf("%s: proofs checked; flying on the %s claim at %.6g Hz once the state is inside it", b.Plant.Name, claim.Kind, hertz(loop.header.Period)))
	if claim.Sets != nil && !armsAtGoal(b, claim) {
		f.notify("warning: this bundle's set of starts is smaller than what the camera can resolve, even at the goal, so the loop may never arm; " +
			"lower the keypoint error, and run `basin synth` again")
	}
	defer f.guideHand(loop, claim)()
	if !loop.header.Lockstep {
		warnings, leave := realtime.Enter(f.Rig.Loop.Priority, f.Rig.Loop.CPU, f.cameraThread)
		defer leave()
		for _, warning := range warnings {
			f.notify("warning: " + warning)
		}
	}
	return loop.Run(ctx), nil
}

// guideHand tells whoever holds the robot when to let go, where the claim sets a time for that.
func (f *Flight) guideHand(loop *Loop, claim *certs.Claim) (stop func()) {
	if claim.Sets == nil || !slices.Contains(claim.Sets.Held, true) || f.Watch || f.Notify == nil {
		return func() {}
	}
	// The claim counts from the arming frame's exposure, and the word comes with its command.
	left := (claim.Timing.Release - claim.Timing.Latency).Truncate(10 * time.Millisecond)
	if left <= 0 {
		f.notify("this bundle allows no time to let go in: the robot must be free, and near its goal, when the loop arms")
		return func() {}
	}
	f.notify(fmt.Sprintf("hold the robot still near its goal; at the bell and the word ARMED, let go within %v", left))
	bell, ended := "\a", make(chan struct{})
	if loop.hardware.Motors.Info().Simulated {
		bell = ""
	}
	var guide sync.WaitGroup
	guide.Go(func() {
		select {
		case <-loop.armed:
			f.notify(bell + "ARMED: let go now")
		case <-ended:
		}
	})
	return func() { close(ended); guide.Wait() }
}

// newLogPath names a flight's log by its plant and its time.
func newLogPath(directory, plantName string) (string, error) {
	if err := os.MkdirAll(cmp.Or(directory, "."), 0o755); err != nil {
		return "", fmt.Errorf("cannot start the flight log: %w; change log.directory, or pass --log or --no-log", err)
	}
	return filepath.Join(directory, url.PathEscape(plantName)+time.Now().Format("-20060102-150405.000000")+".mcap"), nil
}

// open opens the camera and then the motors. Call release even after an error.
func (f *Flight) open(ctx context.Context, p *plant.Plant, claim *certs.Claim) (h Hardware, release func(), err error) {
	cam, err := f.Rig.OpenCamera(ctx, p, camera.Options{EveryFrame: f.Lockstep, OnThread: func() { f.cameraThread = unix.Gettid() }})
	if err != nil {
		return h, func() {}, err
	}
	h, release = Hardware{Camera: cam, Motors: NoMotors{}, Clock: liveClock{}}, func() { _ = cam.Close() }
	video := cam.Info().Kind == camera.File
	if video || f.Lockstep {
		clock := &lockstep{camera: cam, period: f.Rig.ownBudget(p, claim).period, stop: ctx.Done()}
		if rate := cam.Info().Rate; video && rate >= 1 && rate <= maxRate {
			clock.period = seconds(1 / rate)
		}
		h.Camera, h.Clock = clock, clock
	}
	if !video && !f.Lockstep {
		if err := f.fitLive(ctx, p, claim, cam); err != nil {
			return h, release, err
		}
	}
	if video || f.MotorsOff {
		f.notify("the motors stay off")
		f.BeforeArming, f.Watch = nil, true
		return h, release, nil
	}
	link, err := f.openMotors(ctx, p, claim)
	if err != nil {
		return h, release, err
	}
	h.Motors = link
	return h, func() {
		if err := link.Close(); err != nil {
			f.notify("warning: " + err.Error())
		}
		_ = cam.Close()
	}, nil
}

func (f *Flight) openMotors(ctx context.Context, p *plant.Plant, claim *certs.Claim) (*actuators.Link, error) {
	config := f.Rig.Motors
	if config.Port == "" {
		return nil, fmt.Errorf("%s: there is no serial port; set motors.port or pass --port: a device such as /dev/ttyUSB0, "+
			"or the path that `basin sim` prints", f.Rig.file.Name)
	}
	config.WatchdogMS = int((config.Watchdog() + f.Grace).Milliseconds())
	config.Period = f.Rig.ownBudget(p, claim).period
	link, err := actuators.Open(ctx, config, Inputs(p))
	if errors.Is(err, actuators.ErrUnfit) {
		return nil, refusal{err}
	} else if err != nil {
		return nil, err
	}
	err = f.Rig.fitLink(p, claim, link.Info())
	if f.Lockstep && !link.Info().Simulated {
		err = errors.New("--lockstep ignores real time, and this link drives real motors; leave it out")
	}
	if f.Simulated && !link.Info().Simulated {
		err = errors.New("--simulated ignores the rig's camera settings, and this link drives real motors; leave it out")
	}
	if err != nil {
		return nil, refusal{errors.Join(err, link.Close())}
	}
	for _, warning := range link.Info().Warnings {
		f.notify("warning: " + warning)
	}
	return link, nil
}

// OpenCamera opens the rig's camera as the loop does, to give the input of the plant's network.
func (r *Rig) OpenCamera(ctx context.Context, p *plant.Plant, options camera.Options) (*camera.Camera, error) {
	if r.Camera.Source == "" {
		return nil, fmt.Errorf("%s: there is no camera; set camera.source or pass --camera: a device such as /dev/video0, "+
			"a video file, or the URL that `basin sim` prints", r.file.Name)
	}
	ctx, cancel := context.WithTimeout(ctx, cameraPatience)
	defer cancel()
	options.Target = r.target(p)
	cam, err := camera.Open(ctx, r.Camera.Config, options)
	if err != nil {
		return nil, err
	}
	if err := r.fitPicture(p, cam.Info().Width, cam.Info().Height); err != nil {
		return nil, refusal{errors.Join(err, cam.Close())}
	}
	return cam, nil
}
