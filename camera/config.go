package camera

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/basin-control/basin/camera/view"
)

// Config is the [camera] table of a rig file.
type Config struct {
	// Source is a V4L2 device ("/dev/video0" or "0"), a GStreamer pipeline after "gst:", a stream's URL, or a video file.
	Source string `toml:"source"`
	// Width and Height are set on a device, and checked on any source. Zero takes what comes.
	Width  int `toml:"width,omitempty"`
	Height int `toml:"height,omitempty"`
	// Format (a FourCC such as "YUYV"), Rate (frames a second) and ExposureMS are set on a device, read back and checked.
	Format     string  `toml:"format,omitempty"`
	Rate       float64 `toml:"rate,omitempty"`
	ExposureMS float64 `toml:"exposure_ms,omitempty"`
	// DelayMS is the time from the middle of an exposure to the frame's timestamp, which software cannot see.
	DelayMS float64 `toml:"delay_ms,omitempty"`

	view.Config
}

// Kind is a kind of source.
type Kind string

// The kinds of source. A pipeline that reads a file is a File.
const (
	Device   Kind = "device"
	Pipeline Kind = "pipeline"
	Stream   Kind = "stream"
	File     Kind = "file"
)

// Info describes an open source. What a source does not report is zero.
type Info struct {
	Kind       Kind    `json:"kind"`
	Width      int     `json:"width"`
	Height     int     `json:"height"`
	Format     string  `json:"format,omitempty"`
	Rate       float64 `json:"rate,omitempty"`
	ExposureMS float64 `json:"exposure_ms,omitempty"`
	// TransferMS is the least time seen from a source's own timestamp to its frame's arrival. A USB camera's frame is stamped
	// as it begins to come, so this counts against the latency as well as Config.DelayMS.
	TransferMS float64 `json:"transfer_ms,omitempty"`
	// MarkError is view.Plane's Residual, in metres, if there are marks.
	MarkError float64 `json:"mark_error,omitempty"`
}

func (i Info) String() string {
	text := fmt.Sprintf("%s of %d×%d pixels at %.6g Hz", i.Kind, i.Width, i.Height, i.Rate)
	if i.Format != "" {
		text += ", format " + i.Format
	}
	if i.ExposureMS > 0 {
		text += fmt.Sprintf(", exposure %g ms", i.ExposureMS)
	} else if i.Kind == Device {
		text += ", automatic exposure"
	}
	if i.TransferMS > 0 {
		text += fmt.Sprintf(", %.3g ms to transfer a frame", i.TransferMS)
	}
	if i.MarkError > 1e-9 {
		text += fmt.Sprintf("; the marks fit one plane to %.2g m", i.MarkError)
	}
	return text
}

func (i Info) wrongSize(config Config) error {
	remedy := listModes
	if i.Kind != Device {
		remedy = "set the size at the source, or correct those"
	}
	return fmt.Errorf("it gives %d×%d pixels, not the %d×%d of camera.width and camera.height; %s", i.Width, i.Height, config.Width, config.Height, remedy)
}

// Nodes returns the device files that the source names.
func (c Config) Nodes() (paths []string) {
	if c.kind() == Device || strings.HasPrefix(c.path(), "/dev/") {
		return []string{c.path()}
	}
	if elements, ok := c.elements(); ok {
		for _, match := range deviceNode.FindAllStringSubmatch(elements, -1) {
			paths = append(paths, match[1])
		}
	}
	return paths
}

// Within returns c with its relative paths taken from dir, the rig file's directory.
func (c Config) Within(dir string) Config {
	if _, isPipeline := c.elements(); c.Source != "" && !isPipeline && c.kind() == File && !filepath.IsAbs(c.path()) {
		c.Source = filepath.Join(dir, c.path())
	}
	c.Config = c.Config.Within(dir)
	return c
}

// Check reports the first mistake in c that shows without opening the source.
func (c Config) Check() error {
	switch {
	case c.Source == "":
		return errors.New(`camera.source is not set; give a device such as "/dev/video0", a video file, or the URL that ` + "`basin sim` prints")
	case c.Width < 0 || c.Height < 0 || (c.Width == 0) != (c.Height == 0):
		return fmt.Errorf("camera.width and camera.height are %d and %d; give both, above zero, or neither", c.Width, c.Height)
	case c.Format != "" && len(c.Format) != 4:
		return fmt.Errorf(`camera.format %q is not a code of four characters, such as "YUYV", "GREY" or "MJPG"`, c.Format)
	case c.Rate > 0 && c.ExposureMS > 1000/c.Rate:
		return fmt.Errorf("camera.exposure_ms %g is longer than a frame at %g Hz; shorten it to %.3g or less", c.ExposureMS, c.Rate, 1000/c.Rate)
	}
	for _, v := range []float64{c.Rate, c.ExposureMS, c.DelayMS} {
		if !(v >= 0 && v <= 10000) {
			return fmt.Errorf("camera.rate, exposure_ms and delay_ms must be from 0 to 10000, and one is %g", v)
		}
	}
	if elements, ok := c.elements(); ok {
		return checkPipeline(elements)
	}
	return nil
}

func (c Config) kind() Kind {
	if elements, ok := c.elements(); ok && fileSource.MatchString(elements) {
		return File
	} else if ok {
		return Pipeline
	}
	path := c.path()
	if strings.HasPrefix(path, "/dev/") {
		if target, err := filepath.EvalSymlinks(path); err == nil { // a udev rule may give a camera any name
			path = target
		}
	}
	switch {
	case strings.Contains(path, "://"):
		return Stream
	case strings.HasPrefix(path, "/dev/video"), strings.HasPrefix(path, "/dev/v4l/"):
		return Device
	}
	return File
}

// path is Source, with a device's number spelt out. A file URL becomes a path, so that a recording never passes for a live stream.
func (c Config) path() string {
	if _, err := strconv.ParseUint(c.Source, 10, 8); err == nil {
		return "/dev/video" + c.Source
	}
	return strings.TrimPrefix(c.Source, "file://")
}

// name is Source for messages, without a URL's password or a pipeline's properties.
func (c Config) name() string {
	if elements, ok := c.elements(); ok {
		first, _, _ := strings.Cut(elements, " ")
		return "pipeline " + first
	}
	if u, err := url.Parse(c.Source); err == nil && u.User != nil {
		return u.Redacted()
	}
	return c.path()
}
