package camera

import (
	"encoding/binary"
	"fmt"
	"math"

	"gocv.io/x/gocv"
)

const (
	exposureManual = 1  // V4L2_EXPOSURE_MANUAL
	exposurePerMS  = 10 // V4L2_CID_EXPOSURE_ABSOLUTE counts in 100 µs

	listModes = "`v4l2-ctl --list-formats-ext` lists what a device offers"
)

// configure asks a device for its settings. The format goes first, for it decides the sizes and rates on offer.
func configure(device capture, config Config) {
	if config.Format != "" {
		device.Set(gocv.VideoCaptureFOURCC, float64(binary.LittleEndian.Uint32([]byte(config.Format))))
	}
	if config.Width != 0 {
		device.Set(gocv.VideoCaptureFrameWidth, float64(config.Width))
		device.Set(gocv.VideoCaptureFrameHeight, float64(config.Height))
	}
	if config.Rate != 0 {
		device.Set(gocv.VideoCaptureFPS, config.Rate)
	}
	if config.ExposureMS != 0 {
		device.Set(gocv.VideoCaptureAutoExposure, exposureManual)
		device.Set(gocv.VideoCaptureExposure, math.Round(config.ExposureMS*exposurePerMS))
	}
}

// readBack fills in info and compares it with config, for a driver silently takes the nearest setting that it has.
func readBack(device capture, config Config, info *Info) error {
	if code := device.Get(gocv.VideoCaptureFOURCC); code > 0 {
		info.Format = string(binary.LittleEndian.AppendUint32(nil, uint32(code)))
	}
	manual := device.Get(gocv.VideoCaptureAutoExposure) == exposureManual
	if manual {
		info.ExposureMS = max(device.Get(gocv.VideoCaptureExposure), 0) / exposurePerMS
	}
	switch {
	case config.Format != "" && info.Format != config.Format:
		return fmt.Errorf("it gives format %q, not the %q of camera.format; %s", info.Format, config.Format, listModes)
	case config.Rate != 0 && math.Abs(info.Rate-config.Rate) > 0.01*config.Rate:
		return fmt.Errorf("it gives %.4g frames a second, not the %g of camera.rate; %s", info.Rate, config.Rate, listModes)
	case config.ExposureMS != 0 && !manual:
		return fmt.Errorf("it does not take a manual exposure, so camera.exposure_ms = %g cannot hold; `v4l2-ctl --list-ctrls` lists its controls", config.ExposureMS)
	case config.ExposureMS != 0 && math.Abs(info.ExposureMS-config.ExposureMS) > max(0.05*config.ExposureMS, 0.051):
		return fmt.Errorf("it exposes for %g ms, not the %g of camera.exposure_ms; `v4l2-ctl --list-ctrls` gives the range, in units of 0.1 ms", info.ExposureMS, config.ExposureMS)
	}
	return nil
}
