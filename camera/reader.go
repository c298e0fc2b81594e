package camera

import (
	"errors"
	"fmt"
	"time"

	"gocv.io/x/gocv"

	"github.com/basin-control/basin/camera/view"
)

// reader is the reading thread's state: a source, and the last picture read from it.
type reader struct {
	capture   capture
	converter *view.Converter
	target    view.Target
	info      Info
	delay     time.Duration

	picture           picture
	sequence          uint64
	captured, arrived time.Duration
}

// newReader opens and checks a source, and reads its first picture.
func newReader(config Config, target view.Target, open func(Config) (capture, error)) (*reader, error) {
	source, err := open(config)
	if err != nil {
		return nil, err
	}
	r := &reader{capture: source, info: Info{Kind: config.kind()}, delay: time.Duration(config.DelayMS * float64(time.Millisecond))}
	if err := r.prepare(config, target); err != nil {
		source.close()
		return nil, err
	}
	return r, nil
}

func (r *reader) prepare(config Config, target view.Target) (err error) {
	if r.info.Kind == Device {
		configure(r.capture, config)
	}
	if r.read() != nil {
		return errors.New("it opened but gave no frame; check that it is a video source, and that no other program has it")
	}
	r.info.Width, r.info.Height, r.info.Rate = r.picture.width, r.picture.height, r.capture.Get(gocv.VideoCaptureFPS)
	if !(r.info.Rate > 0) {
		r.info.Rate = 0
	}
	if config.Width != 0 && (r.info.Width != config.Width || r.info.Height != config.Height) {
		return fmt.Errorf("it gives %d×%d pixels, not the %d×%d of camera.width and camera.height; %s", r.info.Width, r.info.Height, config.Width, config.Height, listModes)
	}
	if r.info.Kind == Device {
		if err := readBack(r.capture, config, &r.info); err != nil {
			return err
		}
	}
	if len(config.Marks) > 0 {
		plane, err := view.NewPlane(config.Config, r.info.Width, r.info.Height)
		if err != nil {
			return err
		}
		r.info.MarkError = plane.Residual
	}
	if r.target = target; target == (view.Target{}) {
		r.target = view.Target{Width: r.info.Width, Height: r.info.Height, Channels: 1}
		if config.Color {
			r.target.Channels = 3
		}
	}
	r.converter, err = view.NewConverter(config.Config, r.info.Width, r.info.Height, r.target)
	return err
}

func (r *reader) read() error {
	var ok bool
	if r.picture, ok = r.capture.read(); !ok {
		if r.info.Kind == File {
			return ErrEnded
		}
		return ErrDisconnected
	}
	r.sequence++
	r.arrived = Now()
	r.captured = r.arrived
	if r.info.Kind == Device {
		// OpenCV passes on the V4L2 buffer's timestamp. One that is not from the recent past is on another clock.
		stamp := time.Duration(r.capture.Get(gocv.VideoCapturePosMsec) * float64(time.Millisecond))
		if stamp > 0 && stamp <= r.arrived && r.arrived-stamp < time.Minute {
			r.captured = stamp
		}
	}
	return nil
}

func (r *reader) convert(frame *Frame) error {
	if p := r.picture; p.width != r.info.Width || p.height != r.info.Height {
		return fmt.Errorf("%w, from %d×%d to %d×%d", ErrResized, r.info.Width, r.info.Height, p.width, p.height)
	}
	frame.Sequence, frame.Captured, frame.Arrived = r.sequence, r.captured-r.delay, r.arrived
	return r.converter.Convert(frame.Pixels, r.picture.data)
}
