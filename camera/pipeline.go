package camera

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/basin-control/basin/camera/internal/gst"
)

// pipelinePrefix marks a source as a GStreamer pipeline. One that ends in an appsink needs no mark.
const pipelinePrefix = "gst:"

var (
	ownSink    = regexp.MustCompile(`!\s*appsink(\s[^!]*)?$`)
	fileSource = regexp.MustCompile(`(^|[\s!:])(multi|split)?(file|mux)src\b|\bfile://`)
	deviceNode = regexp.MustCompile(`\bdevice=["']?(/dev/[^\s"'!]+)`)
)

// elements returns the source up to its sink, if it is a pipeline.
func (c Config) elements() (elements string, ok bool) {
	elements, marked := strings.CutPrefix(c.Source, pipelinePrefix)
	return strings.TrimSpace(ownSink.ReplaceAllString(elements, "")), marked || ownSink.MatchString(elements)
}

func checkPipeline(elements string) error {
	switch {
	case elements == "" || strings.HasSuffix(elements, "!"):
		return errors.New(`camera.source lacks an element; a pipeline looks like "gst:libcamerasrc ! video/x-raw,width=640,height=480"`)
	case strings.Contains(elements, "appsink"):
		return errors.New("camera.source has an appsink before its end; put the branch that Basin reads last")
	case strings.HasPrefix(elements, "gst-launch"):
		return errors.New("camera.source begins with gst-launch; give only the pipeline")
	}
	return nil
}

// pipeline captures from GStreamer.
type pipeline struct {
	running *gst.Pipeline
	rate    float64
	heard   time.Duration // when the last frame came
}

func openPipeline(elements string, everyFrame bool) (capture, error) {
	running, err := gst.Start(elements, everyFrame)
	if err != nil {
		return nil, fmt.Errorf("GStreamer: %w; install gstreamer1.0-plugins-base and the camera's own plugin, "+
			"and try `gst-launch-1.0 PIPELINE ! videoconvert ! fakesink`", err)
	}
	return &pipeline{running: running, heard: Now()}, nil
}

func (p *pipeline) describe() Info { return Info{Rate: p.rate} }

func (p *pipeline) read() (picture, error) {
	frame, err := p.running.Pull(devicePoll)
	switch {
	case errors.Is(err, io.EOF), err == nil && frame.Data == nil && Now()-p.heard > deviceSilence:
		return picture{}, ErrDisconnected
	case err != nil:
		return picture{}, fmt.Errorf("%w: GStreamer: %w", ErrDisconnected, err)
	case frame.Data == nil:
		return picture{}, errNoPicture
	}
	p.rate, p.heard = frame.Rate, Now()
	row := 3 * frame.Width
	if frame.Grey {
		row = frame.Width
	}
	stride := (row + 3) &^ 3
	if frame.Damaged || row == 0 || len(frame.Data) < frame.Height*stride {
		return picture{}, errDamaged
	}
	data := frame.Data[:frame.Height*row]
	if stride != row {
		copyRows(data, frame.Data, row, stride)
	}
	return picture{data, frame.Width, frame.Height, frame.Captured}, nil
}

func (p *pipeline) close() { p.running.Stop() }
