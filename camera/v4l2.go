package camera

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// What a device is asked for if the rig file does not say.
	usualWidth, usualHeight, usualRate = 640, 480, 30

	deviceBuffers = 4
	// devicePoll is how long a read may keep a closed camera open, and deviceSilence how long a device may give nothing.
	devicePoll    = 200 * time.Millisecond
	deviceSilence = 10 * time.Second

	// usb2Bandwidth is the most that a webcam's isochronous endpoint carries, in bytes a second: 3 × 1024 in each microframe.
	usb2Bandwidth = 3 * 1024 * 8000

	listModes = "`v4l2-ctl --list-formats-ext` lists what a device offers"
)

// device captures from a V4L2 driver. OpenCV's own backend will not do: it passes on a frame that the driver has marked
// as damaged, aborts the process on an empty one, and takes a signal for a disconnection.
type device struct {
	node     node
	settings Info
	unpacker *unpacker
	buffers  [][]byte
	heard    time.Duration // when the driver last gave a buffer
	// These two are arguments of ioctls, which would otherwise be allocated.
	newest, next v4l2Buffer
}

// newDevice sets a device up and starts it. It closes the node if it fails.
func newDevice(n node, config Config) (capture, error) {
	d := &device{node: n}
	err := d.configure(config)
	if err == nil {
		err = d.settings.differsFrom(config)
	}
	if err == nil {
		err = d.start()
	}
	if err == nil {
		return d, nil
	}
	d.close()
	switch {
	case errors.Is(err, unix.EBUSY):
		err = errors.New("it is in use; stop the other program (`fuser -v` with the device's path names it)")
	case errors.Is(err, unix.ENOSPC):
		err = errors.New("its USB bus has no bandwidth left; move it or the other cameras to another controller, or choose a smaller mode")
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENOTTY):
		err = errors.New("it captures no video by itself; see `v4l2-ctl --list-devices`, and use a pipeline for a Raspberry Pi's or a Jetson's camera")
	}
	return nil, err
}

// configure asks for the settings, and reads back what the driver took. The format goes first, for it decides the rates on offer.
func (d *device) configure(config Config) error {
	format, err := d.chooseFormat(config)
	if err != nil {
		return err
	}
	d.settings = Info{Kind: Device, Width: int(format.width), Height: int(format.height), Format: fourCC(format.fourCC)}
	if config.Format != "" && d.settings.Format != config.Format {
		return fmt.Errorf("it gives format %q, not the %q of camera.format; %s", d.settings.Format, config.Format, listModes)
	}
	if d.unpacker, err = newUnpacker(d.settings.Format, d.settings.Width, d.settings.Height, int(format.stride)); err != nil {
		return err
	}
	const thousandths = 1000
	_ = call(d.node, vidiocSetTiming, &v4l2Timing{kind: videoCapture, seconds: thousandths, frames: uint32(math.Round(thousandths * cmp.Or(config.Rate, usualRate)))})
	if timing := (v4l2Timing{kind: videoCapture}); call(d.node, vidiocGetTiming, &timing) == nil && timing.seconds > 0 {
		d.settings.Rate = float64(timing.frames) / float64(timing.seconds)
	}
	if config.ExposureMS != 0 {
		_ = call(d.node, vidiocSetControl, &v4l2Control{controlAutoExposure, exposureManual})
		_ = call(d.node, vidiocSetControl, &v4l2Control{controlExposure, int32(math.Round(config.ExposureMS * exposurePerMS))})
	}
	mode, exposure := v4l2Control{id: controlAutoExposure}, v4l2Control{id: controlExposure}
	if call(d.node, vidiocGetControl, &mode) == nil && mode.value == exposureManual && call(d.node, vidiocGetControl, &exposure) == nil {
		d.settings.ExposureMS = float64(exposure.value) / exposurePerMS
	}
	return nil
}

// chooseFormat sets config's format, or else the first that the driver has. If it has none, that returns the driver's choice.
func (d *device) chooseFormat(config Config) (format v4l2Format, err error) {
	names := []string{config.Format}
	if config.Format == "" {
		names = formatNames()
	}
	for _, name := range names {
		format = v4l2Format{
			kind: videoCapture, fourCC: binary.LittleEndian.Uint32([]byte(name)),
			width: uint32(cmp.Or(config.Width, usualWidth)), height: uint32(cmp.Or(config.Height, usualHeight)),
		}
		if err = call(d.node, vidiocSetFormat, &format); err == nil && fourCC(format.fourCC) == name || errors.Is(err, unix.EBUSY) {
			break
		}
	}
	return format, err
}

func fourCC(code uint32) string { return string(binary.LittleEndian.AppendUint32(nil, code)) }

// differsFrom compares a device's settings with config, for a driver silently takes the nearest that it has.
func (i Info) differsFrom(config Config) error {
	switch {
	case config.Width != 0 && (i.Width != config.Width || i.Height != config.Height):
		return i.wrongSize(config)
	case config.Rate != 0 && math.Abs(i.Rate-config.Rate) > 0.01*config.Rate:
		advice := []string{listModes}
		if need := float64(frameBytes(i.Format, i.Width, i.Height)) * config.Rate; need > usb2Bandwidth {
			advice = append(advice, fmt.Sprintf("that mode needs %.0f MB/s, and USB 2 carries %.1f", need/1e6, usb2Bandwidth/1e6))
		}
		return fmt.Errorf("it gives %.4g frames a second, not the %g of camera.rate; %s", i.Rate, config.Rate, strings.Join(advice, "; "))
	case config.ExposureMS != 0 && i.ExposureMS == 0:
		return fmt.Errorf("it does not take a manual exposure, so camera.exposure_ms = %g cannot hold; `v4l2-ctl --list-ctrls` lists its controls", config.ExposureMS)
	case config.ExposureMS != 0 && math.Abs(i.ExposureMS-config.ExposureMS) > max(0.05*config.ExposureMS, 0.051):
		return fmt.Errorf("it exposes for %g ms, not the %g of camera.exposure_ms; `v4l2-ctl --list-ctrls` gives the range, in units of 0.1 ms", i.ExposureMS, config.ExposureMS)
	}
	return nil
}

func (d *device) start() error {
	request := v4l2Request{count: deviceBuffers, kind: videoCapture, memory: memoryMapped}
	if err := call(d.node, vidiocRequest, &request); err != nil {
		return err
	}
	for index := range request.count {
		buffer := v4l2Buffer{index: index, kind: videoCapture, memory: memoryMapped}
		if err := call(d.node, vidiocQuery, &buffer); err != nil {
			return err
		}
		data, err := d.node.mmap(buffer.offset, buffer.length)
		if err == nil {
			err = call(d.node, vidiocQueue, &buffer)
		}
		if err != nil {
			return err
		}
		d.buffers = append(d.buffers, data)
	}
	d.heard = Now()
	return call(d.node, vidiocStreamOn, new(int32(videoCapture)))
}

func (d *device) describe() Info { return d.settings }

func (d *device) read() (picture, error) {
	if err := d.node.wait(devicePoll); err != nil && !errors.Is(err, unix.EINTR) {
		return picture{}, ErrDisconnected
	}
	switch found, err := d.takeNewest(); {
	case err != nil, !found && Now()-d.heard > deviceSilence:
		return picture{}, ErrDisconnected
	case !found:
		return picture{}, errNoPicture
	}
	d.heard = Now()
	b := &d.newest
	p := picture{width: d.settings.Width, height: d.settings.Height, stamp: time.Duration(b.stamp.Nano())}
	if data := d.buffers[b.index]; b.flags&bufferDamaged == 0 {
		p.data = d.unpacker.unpack(data[:min(int(b.used), len(data))])
	}
	switch {
	case call(d.node, vidiocQueue, b) != nil:
		return picture{}, ErrDisconnected
	case p.data == nil:
		return picture{}, errDamaged
	}
	return p, nil
}

// takeNewest empties the driver's queue, so that a reader that was held up does not work through stale frames.
func (d *device) takeNewest() (found bool, err error) {
	for range d.buffers {
		d.next = v4l2Buffer{kind: videoCapture, memory: memoryMapped}
		if err := call(d.node, vidiocDequeue, &d.next); errors.Is(err, unix.EAGAIN) {
			break
		} else if err != nil {
			return false, err
		}
		if !found || d.next.flags&bufferDamaged == 0 {
			d.newest, d.next = d.next, d.newest
		}
		if found {
			if err := call(d.node, vidiocQueue, &d.next); err != nil {
				return false, err
			}
		}
		found = true
	}
	return found, nil
}

func (d *device) close() {
	if d.node.close(); d.unpacker != nil {
		d.unpacker.close()
	}
}
