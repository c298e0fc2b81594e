package camera

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"gocv.io/x/gocv"
	"golang.org/x/sys/unix"
)

// capture is an open source.
type capture interface {
	// describe returns the settings that the source reports.
	describe() Info
	// read blocks for the next picture, which is valid until the next call. Its errors are final, but for the two below.
	read() (picture, error)
	close()
}

var (
	errNoPicture = errors.New("no picture yet")
	errDamaged   = errors.New("a damaged picture")
)

type picture struct {
	data          []byte
	width, height int
	stamp         time.Duration // the driver's, or zero
}

// openCV reads streams and files through FFmpeg.
type openCV struct {
	*gocv.VideoCapture
	mat gocv.Mat
}

const ffmpegOptions = "OPENCV_FFMPEG_CAPTURE_OPTIONS"

func openCapture(config Config, everyFrame bool) (capture, error) {
	path, backend := config.path(), gocv.VideoCaptureFFmpeg
	remedy := "cannot connect, or the stream holds no video; start its server (`basin sim` prints the URL to use) and check camera.source"
	switch elements, isPipeline := config.elements(); {
	case isPipeline:
		return openPipeline(elements, everyFrame)
	case config.kind() == Device:
		if err := reachable(path, unix.R_OK|unix.W_OK, "run `sudo usermod -aG video $USER` and log in again"); err != nil {
			return nil, err
		}
		n, err := openNode(path)
		if err != nil {
			return nil, err
		}
		return newDevice(n, config)
	case config.kind() == Stream:
		// Above 100 frames a second FFmpeg doubts a stream's rate, and would hold frames back to measure it.
		// OpenCV takes FFmpeg's options only from the environment; the second one is its own default.
		if _, chosen := os.LookupEnv(ffmpegOptions); !chosen {
			if err := os.Setenv(ffmpegOptions, "fpsprobesize;0|rtsp_transport;tcp"); err != nil {
				return nil, err
			}
		}
	default:
		remedy = "it is not a video that FFmpeg can decode"
		if err := reachable(path, unix.R_OK, "check its mode"); err != nil {
			return nil, err
		}
		path = "file:" + path // or FFmpeg takes what precedes a colon for a protocol
	}
	video, err := gocv.VideoCaptureFileWithAPI(path, backend)
	if err != nil {
		_ = video.Close()
		return nil, errors.New(remedy)
	}
	return &openCV{VideoCapture: video, mat: gocv.NewMat()}, nil
}

// reachable explains a path that cannot be opened, for OpenCV does not.
func reachable(path string, mode uint32, ifDenied string) error {
	switch err := unix.Access(path, mode); {
	case errors.Is(err, fs.ErrNotExist) && strings.Contains(path, "!"):
		return errors.New(`it does not exist; if it is a GStreamer pipeline, begin it with "gst:"`)
	case errors.Is(err, fs.ErrNotExist):
		found := "this machine has no camera; `basin sim` provides one"
		if devices, _ := filepath.Glob("/dev/video*"); len(devices) > 0 {
			found = "this machine has " + strings.Join(devices, ", ")
		}
		return fmt.Errorf("it does not exist; plug the camera in, or correct camera.source (%s)", found)
	case os.IsPermission(err):
		return errors.New("no permission to open it; " + ifDenied)
	default:
		return err
	}
}

func (o *openCV) describe() Info {
	if rate := o.Get(gocv.VideoCaptureFPS); rate > 0 {
		return Info{Rate: rate}
	}
	return Info{}
}

func (o *openCV) read() (picture, error) {
	if !o.Read(&o.mat) || o.mat.Empty() {
		return picture{}, ErrDisconnected
	}
	data, err := o.mat.DataPtrUint8()
	return picture{data: data, width: o.mat.Cols(), height: o.mat.Rows()}, err
}

func (o *openCV) close() {
	_ = o.Close()
	_ = o.mat.Close()
}
