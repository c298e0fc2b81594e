package camera

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"gocv.io/x/gocv"
	"golang.org/x/sys/unix"
)

// capture is the part of OpenCV's VideoCapture that a reader needs. Tests stand a model of a V4L2 driver in.
type capture interface {
	Set(property gocv.VideoCaptureProperties, value float64)
	Get(property gocv.VideoCaptureProperties) float64
	// read blocks for the next picture, which is valid until the next call.
	read() (p picture, ok bool)
	close()
}

type picture struct {
	data          []byte
	width, height int
}

type openCV struct {
	*gocv.VideoCapture
	mat gocv.Mat
}

const ffmpegOptions = "OPENCV_FFMPEG_CAPTURE_OPTIONS"

func openCapture(config Config) (capture, error) {
	path, backend := config.path(), gocv.VideoCaptureFFmpeg
	remedy := "cannot connect, or the stream holds no video; start its server (`basin sim` prints the URL to use) and check camera.source"
	switch config.kind() {
	case Device:
		backend = gocv.VideoCaptureV4L2
		remedy = "it is in use or captures no video; stop any other program that has it, and see `v4l2-ctl --list-devices`"
		if err := reachable(path, unix.R_OK|unix.W_OK, "run `sudo usermod -aG video $USER` and log in again"); err != nil {
			return nil, err
		}
	case Stream:
		// Above 100 frames a second FFmpeg doubts a stream's rate, and would hold frames back to measure it.
		// OpenCV takes FFmpeg's options only from the environment; the second one is its own default.
		if _, chosen := os.LookupEnv(ffmpegOptions); !chosen {
			if err := os.Setenv(ffmpegOptions, "fpsprobesize;0|rtsp_transport;tcp"); err != nil {
				return nil, err
			}
		}
	case File:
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

func (o *openCV) read() (picture, bool) {
	if !o.Read(&o.mat) || o.mat.Empty() {
		return picture{}, false
	}
	data, err := o.mat.DataPtrUint8()
	return picture{data, o.mat.Cols(), o.mat.Rows()}, err == nil
}

func (o *openCV) close() {
	_ = o.Close()
	_ = o.mat.Close()
}
