package runtime

import (
	"context"
	"errors"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/internal/standin"
)

// Hardware is all that a Loop touches.
type Hardware struct {
	Camera Camera
	Motors Motors
	Clock  Clock
}

// Camera is what the loop needs of a camera.Camera, whose contract holds. Its times are on the loop's Clock.
type Camera interface {
	Next(deadline time.Duration) (camera.Frame, error)
}

// Motors is what the loop needs of an actuators.Link, whose contract holds. Each tick calls Write or Halt, once.
type Motors interface {
	Info() actuators.Info
	Arm(ctx context.Context) error
	Write(now time.Duration, u []float64) error
	Halt(now time.Duration) error
	Health() actuators.Health
}

// lossFinder is Motors that can tell which commands were lost, as an actuators.Link can.
type lossFinder interface{ LastLost() int }

// Clock is the loop's time, which never runs backwards.
type Clock interface {
	Now() time.Duration
	SleepUntil(deadline time.Duration)
}

type liveClock struct{}

func (liveClock) Now() time.Duration                { return monotonic.Now() }
func (liveClock) SleepUntil(deadline time.Duration) { monotonic.SleepUntil(deadline) }

const (
	// lockstepPatience is the real time after which a lockstep simulator is taken to be gone.
	lockstepPatience = 20 * time.Second
	// lockstepPoll is how long a silent simulator can keep the loop from a request to stop.
	lockstepPoll = 100 * time.Millisecond
)

var errSimulatorSilent = errors.New("the simulator has sent no frame for 20 s; check that it too runs with --lockstep")

// lockstep is a Camera and its Clock, for a simulator that waits for each command, or for a recorded video.
// Time moves one period with each frame, however long that took.
type lockstep struct {
	camera      Camera
	period, now time.Duration
	frames      int
	// stop is closed on a request to stop. From then on, a simulator that falls silent has ended.
	stop  <-chan struct{}
	ended bool
}

func (l *lockstep) Now() time.Duration                { return l.now }
func (l *lockstep) SleepUntil(deadline time.Duration) { l.now = max(l.now, deadline) }

func (l *lockstep) Next(time.Duration) (camera.Frame, error) {
	frame, err := l.receive()
	if err != nil {
		return frame, err
	}
	// The clock may be ahead, for a loop that has waited out a latency longer than the period.
	frame.Captured, l.frames = time.Duration(l.frames)*l.period, l.frames+1
	l.SleepUntil(frame.Captured)
	if frame.Arrived = l.now; standin.IsLost(frame.Pixels) {
		err = camera.ErrNoFrame
	}
	return frame, err
}

// receive waits on the real clock for the next frame.
func (l *lockstep) receive() (camera.Frame, error) {
	for waited := time.Duration(0); !l.ended; waited += lockstepPoll {
		if waited >= lockstepPatience {
			return camera.Frame{}, errSimulatorSilent
		}
		if frame, err := l.camera.Next(monotonic.Now() + lockstepPoll); !errors.Is(err, camera.ErrNoFrame) {
			return frame, err
		}
		select {
		case <-l.stop:
			l.ended = true
		default:
		}
	}
	return camera.Frame{}, camera.ErrEnded
}

// NoMotors takes every command, and sends it nowhere.
type NoMotors struct{}

// Info describes a link with no delay.
func (NoMotors) Info() actuators.Info { return actuators.Info{Device: "none"} }

// Arm does nothing.
func (NoMotors) Arm(context.Context) error { return nil }

// Write does nothing.
func (NoMotors) Write(time.Duration, []float64) error { return nil }

// Halt does nothing.
func (NoMotors) Halt(time.Duration) error { return nil }

// Health is perfect.
func (NoMotors) Health() actuators.Health { return actuators.Health{} }
