// Package camera delivers a device's, a pipeline's, a stream's or a video file's frames as a network's input.
//
// A thread of its own reads and converts frames, so a read that blocks never blocks the caller. The newest
// frame wins, unless the caller asks for every one. Neither side allocates once the camera is open.
// All times are on CLOCK_MONOTONIC, which Now reads.
package camera

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/basin-control/basin/camera/view"
	"github.com/basin-control/basin/internal/monotonic"
)

// The ways in which Next fails. All but ErrNoFrame are final: open the camera again.
var (
	ErrNoFrame      = errors.New("no new frame came in time")
	ErrEnded        = errors.New("the video has ended")
	ErrDisconnected = errors.New("the camera has disconnected")
	ErrResized      = errors.New("the camera's frames have changed size")
)

// Options is what the program, as opposed to the rig file, asks of a camera.
type Options struct {
	// Target is the network's input. If it is zero, frames are whole pictures.
	Target view.Target
	// EveryFrame holds each frame until Next has taken it, for lockstep. A video file is always read so.
	EveryFrame bool
	// OnThread, if set, runs once on the reading thread, to give it a priority or a CPU.
	OnThread func()
}

// Frame is one picture, converted.
type Frame struct {
	// Pixels is planar and 8-bit, and valid until Next returns another frame.
	Pixels []byte
	// Sequence counts the frames read, from 1. A gap means that newer frames replaced some.
	Sequence uint64
	// Captured is the driver's timestamp if there is one, else Arrived; less Config.DelayMS.
	Captured time.Duration
	// Arrived is when the picture was read, before its conversion.
	Arrived time.Duration
}

// Age is how old the frame is at now.
func (f Frame) Age(now time.Duration) time.Duration { return now - f.Captured }

// Camera is an open source of frames. Next is for one goroutine at a time; Close is for any.
type Camera struct {
	info  Info
	box   *mailbox
	taken chan struct{} // nil unless every frame is wanted
	done  chan struct{}
	close func()
}

// Now reads CLOCK_MONOTONIC.
func Now() time.Duration { return monotonic.Now() }

// Open returns once the source has given its first frame, which the first Next delivers, or ctx ends.
func Open(ctx context.Context, config Config, options Options) (*Camera, error) {
	if err := config.Check(); err != nil {
		return nil, err
	}
	return start(ctx, config, options, openCapture)
}

func start(ctx context.Context, config Config, options Options, open func(Config, bool) (capture, error)) (*Camera, error) {
	c := &Camera{done: make(chan struct{})}
	c.close = sync.OnceFunc(func() { close(c.done) })
	if options.EveryFrame || config.kind() == File {
		c.taken = make(chan struct{}, 1)
	}
	opened := make(chan error, 1)
	go func() {
		runtime.LockOSThread() // never unlocked, so that whatever OnThread set ends with the thread
		if options.OnThread != nil {
			options.OnThread()
		}
		r, err := newReader(config, options.Target, func() (capture, error) { return open(config, c.taken != nil) })
		if err != nil {
			opened <- err
			return
		}
		defer r.capture.close()
		c.info, c.box = r.info, newMailbox(r.target.Size())
		c.box.fail(c.pump(r, opened))
	}()
	select {
	case err := <-opened:
		if err != nil {
			return nil, fmt.Errorf("camera %s: %w", config.name(), err)
		}
		return c, nil
	case <-ctx.Done():
		c.close()
		return nil, fmt.Errorf("camera %s gave no frame: %w", config.name(), ctx.Err())
	}
}

// pump publishes frames, starting with the one that r holds, until the source fails or the camera is closed.
func (c *Camera) pump(r *reader, opened chan<- error) error {
	for first := true; ; first = false {
		err := r.convert(c.box.draft())
		if err == nil {
			c.box.publish()
		}
		if first {
			opened <- err
		}
		if err != nil {
			return err
		}
		if !c.wanted() {
			return ErrDisconnected
		}
		if err := c.await(r); err != nil {
			return err
		}
	}
}

// await reads until there is a whole picture. To the caller of Next a damaged one is a frame that never came.
func (c *Camera) await(r *reader) error {
	for !c.closed() {
		if err := r.read(); !errors.Is(err, errNoPicture) && !errors.Is(err, errDamaged) {
			return err
		}
	}
	return ErrDisconnected
}

// wanted reports whether to read another frame, once it is time to.
func (c *Camera) wanted() bool {
	if c.taken != nil {
		select {
		case <-c.taken:
		case <-c.done:
		}
	}
	return !c.closed()
}

func (c *Camera) closed() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// Info describes the source, as read back from it.
func (c *Camera) Info() Info { return c.info }

// Next returns a frame that it has not returned before, as soon as there is one. If there is none at the
// deadline, which may be past, it returns ErrNoFrame. With any error it returns the last frame again.
func (c *Camera) Next(deadline time.Duration) (Frame, error) {
	frame, err := c.box.take(deadline)
	if err == nil && c.taken != nil {
		c.taken <- struct{}{}
	}
	return frame, err
}

// Close wakes Next and returns at once. The source is released when the read in progress returns.
func (c *Camera) Close() error {
	c.close()
	c.box.fail(ErrDisconnected)
	return nil
}
