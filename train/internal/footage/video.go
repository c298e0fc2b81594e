// Package footage records a camera to a video file, and reads such files frame by frame.
package footage

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"

	"gocv.io/x/gocv"
)

// Limits on a video that is opened.
const (
	MaxFrames = 20_000
	maxSide   = 8192
	maxMemory = 2 << 30
)

// quality is that of the JPEG copies, whose error stays near one grey level.
const quality = 98

// Video is a file's frames, held in memory as JPEG so that any can be had at once. It is safe for concurrent use.
type Video struct {
	Path          string
	Width, Height int
	// Digest tells the file from any other.
	Digest string
	// Times holds each frame's time in seconds: as Record noted it, or else as the file gives it.
	Times  []float64
	frames [][]byte
}

// Open reads a whole video.
func Open(ctx context.Context, path string, progress func(done, total int)) (*Video, error) {
	v := &Video{Path: path}
	if err := v.digest(); err != nil {
		return nil, err
	}
	memory := 0
	err := v.each(ctx, func(source *gocv.VideoCapture, frame int, picture gocv.Mat) error {
		if frame == 0 {
			v.Width, v.Height = picture.Cols(), picture.Rows()
		}
		total := int(source.Get(gocv.VideoCaptureFrameCount))
		switch {
		case max(v.Width, v.Height) > maxSide:
			return fmt.Errorf("its pictures of %d×%d pixels are past the limit of %d a side", v.Width, v.Height, maxSide)
		case picture.Cols() != v.Width || picture.Rows() != v.Height:
			return fmt.Errorf("its size changes at frame %d; cut it there", frame)
		case frame >= MaxFrames || memory > maxMemory:
			return fmt.Errorf("it is past the limit of %d frames, or %d GiB as JPEG; cut a part out with `ffmpeg -i VIDEO -t 60 -c copy part.mkv`", MaxFrames, maxMemory>>30)
		}
		file, err := encode(gocv.JPEGFileExt, picture, gocv.IMWriteJpegQuality, quality)
		v.frames, memory = append(v.frames, file), memory+len(file)
		v.Times = append(v.Times, timeOf(source, v.Times))
		progress(frame+1, max(total, frame+1))
		return err
	})
	if err == nil && len(v.frames) == 0 {
		err = fmt.Errorf("%s: the video has no frames", path)
	}
	if err != nil {
		return nil, err
	}
	return v, readTimes(TimesPath(path), v.Times)
}

// timeOf returns the time of the frame just read. OpenCV gives 0 for those that a decoder held back at the end.
func timeOf(source *gocv.VideoCapture, before []float64) float64 {
	time := source.Get(gocv.VideoCapturePosMsec) / 1000
	if n := len(before); n > 0 && !(time > before[n-1]) {
		if rate := source.Get(gocv.VideoCaptureFPS); rate > 0 {
			return before[n-1] + 1/rate
		}
	}
	return time
}

func (v *Video) digest() error {
	if info, err := os.Stat(v.Path); err != nil {
		return err
	} else if !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a video file; save a camera's footage first, with `basin record`", v.Path)
	}
	file, err := os.Open(v.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	sum := sha256.New()
	_, err = io.Copy(sum, file)
	v.Digest = fmt.Sprintf("%.8x", sum.Sum(nil))
	return err
}

// each decodes the file from its start, as the camera package does, so that both give the same pixels.
func (v *Video) each(ctx context.Context, use func(source *gocv.VideoCapture, frame int, picture gocv.Mat) error) error {
	source, err := gocv.VideoCaptureFileWithAPI("file:"+v.Path, gocv.VideoCaptureFFmpeg)
	if err != nil {
		return errors.Join(fmt.Errorf("%s is not a video that FFmpeg can decode", v.Path), source.Close())
	}
	defer source.Close()
	picture := gocv.NewMat()
	defer picture.Close()
	for frame := 0; ctx.Err() == nil && source.Read(&picture) && !picture.Empty(); frame++ {
		if err := use(source, frame, picture); err != nil {
			return fmt.Errorf("%s: %w", v.Path, err)
		}
	}
	return ctx.Err()
}

func encode(kind gocv.FileExt, picture gocv.Mat, settings ...int) ([]byte, error) {
	buffer, err := gocv.IMEncodeWithParams(kind, picture, settings)
	if err != nil {
		return nil, err
	}
	defer buffer.Close()
	return bytes.Clone(buffer.GetBytes()), nil
}

// Frames counts the frames.
func (v *Video) Frames() int { return len(v.frames) }

// JPEG returns a frame as a file, which the caller must not change.
func (v *Video) JPEG(frame int) []byte { return v.frames[frame] }

// Pixels lends a frame's packed pixels, each of blue, green and red.
func (v *Video) Pixels(frame int, use func(width, height int, pixels []byte)) error {
	picture, err := gocv.IMDecode(v.frames[frame], gocv.IMReadColor)
	if err != nil {
		return err
	}
	defer picture.Close()
	pixels, err := picture.DataPtrUint8()
	if err == nil {
		use(v.Width, v.Height, pixels)
	}
	return err
}

// Export reads the file again, and hands over the wanted frames as PNG files, with the pixels exactly as decoded.
func (v *Video) Export(ctx context.Context, wanted map[int]bool, save func(frame int, png []byte) error) error {
	saved := 0
	err := v.each(ctx, func(_ *gocv.VideoCapture, frame int, picture gocv.Mat) error {
		if !wanted[frame] {
			return nil
		}
		file, err := encode(gocv.PNGFileExt, picture, gocv.IMWritePngStrategy, gocv.IMWritePngStrategyRle)
		if saved++; err != nil {
			return err
		}
		return save(frame, file)
	})
	if err == nil && saved < len(wanted) {
		return errors.New(v.Path + " has become shorter since it was opened; start again")
	}
	return err
}
