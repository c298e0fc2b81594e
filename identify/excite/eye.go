package excite

import (
	"bytes"
	"errors"
	"time"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/internal/monotonic"
	"github.com/basin-control/basin/keypoints"
)

// sight is what one frame gave.
type sight struct {
	stamp time.Duration
	// trusted means that the network knows such pictures, and repeat that this one equals the last.
	trusted, repeat bool
}

// eye turns frames into keypoints.
type eye interface {
	// see writes the next frame's keypoints. If there is none by the deadline, it returns camera.ErrNoFrame.
	see(dst []float64, deadline time.Duration) (sight, error)
}

type cameraEye struct {
	camera    *camera.Camera
	extractor *keypoints.Extractor
	last      []byte
}

func (e *cameraEye) see(dst []float64, deadline time.Duration) (sight, error) {
	frame, err := e.camera.Next(deadline)
	if err != nil {
		return sight{}, err
	}
	e.extractor.Extract(dst, frame.Pixels)
	s := sight{frame.Captured, e.extractor.Trusted(), bytes.Equal(e.last, frame.Pixels)}
	e.last = append(e.last[:0], frame.Pixels...)
	return s, nil
}

// lockstepPatience is the real time after which a lockstep simulator is taken to be gone.
const lockstepPatience = 20 * time.Second

// lockstepEye is an eye and its clock, which moves one period with each frame.
type lockstepEye struct {
	eye
	period, time time.Duration
}

func (e *lockstepEye) now() time.Duration { return e.time }

func (e *lockstepEye) see(dst []float64, _ time.Duration) (sight, error) {
	s, err := e.eye.see(dst, monotonic.Now()+lockstepPatience)
	if errors.Is(err, camera.ErrNoFrame) {
		return s, errors.New("the simulator sends no frame; check that it too runs with --lockstep")
	}
	e.time += e.period
	s.stamp = e.time
	return s, err
}
