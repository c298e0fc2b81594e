package camera

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/basin-control/basin/camera/view"
)

const (
	// transferFrames is how many first frames are timed, for Info.TransferMS.
	transferFrames = 3
	// damagedAtFirst is how many damaged frames a device may begin with.
	damagedAtFirst = 30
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
func newReader(config Config, target view.Target, open func() (capture, error)) (*reader, error) {
	source, err := open()
	if err != nil {
		return nil, err
	}
	r := &reader{capture: source, delay: time.Duration(config.DelayMS * float64(time.Millisecond))}
	if err := r.prepare(config, target); err != nil {
		source.close()
		return nil, err
	}
	return r, nil
}

func (r *reader) prepare(config Config, target view.Target) (err error) {
	r.info.Kind = config.kind()
	transfer, err := r.begin()
	if err != nil {
		return err
	}
	r.info = r.capture.describe()
	r.info.Kind, r.info.Width, r.info.Height, r.info.TransferMS = config.kind(), r.picture.width, r.picture.height, transfer.Seconds()*1000
	if config.Width != 0 && (r.info.Width != config.Width || r.info.Height != config.Height) {
		return r.info.wrongSize(config)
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

// begin reads the first picture, or the first few of a source that stamps them, and returns the least time from a timestamp to its arrival.
func (r *reader) begin() (transfer time.Duration, err error) {
	transfer = time.Hour
	for got, damaged := 0, 0; got == 0 || got < transferFrames && (r.info.Kind == Device || r.picture.stamp != 0); {
		switch err := r.read(); {
		case err == nil:
			got, transfer = got+1, min(transfer, r.arrived-r.captured)
		case errors.Is(err, errDamaged):
			if damaged++; damaged > damagedAtFirst {
				return 0, errors.New("its frames are damaged; use a shorter cable, a USB port of its own, or a smaller mode")
			}
		case !errors.Is(err, errNoPicture):
			return 0, fmt.Errorf("it opened but gave no frame%s; check that it is a video source, and that no other program has it",
				strings.TrimPrefix(err.Error(), ErrDisconnected.Error()))
		}
	}
	r.sequence = 1
	return transfer, nil
}

func (r *reader) read() error {
	p, err := r.capture.read()
	if errors.Is(err, ErrDisconnected) && r.info.Kind == File && r.sequence > 0 {
		return ErrEnded
	} else if err != nil {
		return err
	}
	r.picture, r.arrived = p, Now()
	r.sequence, r.captured = r.sequence+1, r.arrived
	// A timestamp that is not from the recent past is on another clock.
	if p.stamp > 0 && p.stamp <= r.arrived && r.arrived-p.stamp < time.Minute {
		r.captured = p.stamp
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
