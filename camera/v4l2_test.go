package camera

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"

	"gocv.io/x/gocv"
)

// webcam behaves as OpenCV's V4L2 backend does over a UVC driver: it takes the nearest setting and says nothing.
type webcam struct {
	values   map[gocv.VideoCaptureProperties]float64
	autoOnly bool
	sides    []int // of the pictures to come
	stamp    time.Duration
}

const yuyv = 'Y' | 'U'<<8 | 'Y'<<16 | 'V'<<24

func (w *webcam) Set(property gocv.VideoCaptureProperties, value float64) {
	switch property {
	case gocv.VideoCaptureFOURCC:
		value = yuyv
	case gocv.VideoCaptureFPS:
		value = min(math.Round(value), 60)
	case gocv.VideoCaptureExposure:
		if value = max(value, 10); w.values[gocv.VideoCaptureAutoExposure] != exposureManual {
			return
		}
	case gocv.VideoCaptureAutoExposure:
		if w.autoOnly {
			return
		}
	}
	w.values[property] = value
}

func (w *webcam) Get(property gocv.VideoCaptureProperties) float64 { return w.values[property] }

func (w *webcam) read() (picture, bool) {
	if len(w.sides) == 0 {
		return picture{}, false
	}
	side := w.sides[0]
	w.sides, w.values[gocv.VideoCapturePosMsec] = w.sides[1:], w.stamp.Seconds()*1000
	return picture{make([]byte, 3*side*side), side, side}, true
}

func (w *webcam) close() {}

func (w *webcam) open(t *testing.T, config Config) (*Camera, error) {
	config.Source = "/dev/video0"
	w.values = map[gocv.VideoCaptureProperties]float64{gocv.VideoCaptureAutoExposure: 3, gocv.VideoCaptureFOURCC: yuyv, gocv.VideoCaptureFPS: 30}
	c, err := start(t.Context(), config, Options{Target: target, EveryFrame: true}, func(Config) (capture, error) { return w, nil })
	if err == nil {
		t.Cleanup(func() { c.Close() })
	}
	return c, err
}

func TestSettingsAreReadBack(t *testing.T) {
	c, err := (&webcam{sides: []int{32}}).open(t, Config{Width: 32, Height: 32, Format: "YUYV", Rate: 59.94, ExposureMS: 2.5})
	if err != nil || c.Info() != (Info{Kind: Device, Width: 32, Height: 32, Format: "YUYV", Rate: 60, ExposureMS: 2.5}) {
		t.Fatalf("got %+v, %v", c, err)
	}
	for message, config := range map[string]Config{
		"32×32 pixels, not the 64×64": {Width: 64, Height: 64},
		`"YUYV", not the "GREY"`:      {Format: "GREY"},
		"60 frames a second, not":     {Rate: 120},
		"1 ms, not the 0.3":           {ExposureMS: 0.3},
		"manual exposure":             {ExposureMS: 2},
	} {
		w := &webcam{sides: []int{32}, autoOnly: message == "manual exposure"}
		if _, err := w.open(t, config); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}

func TestTheDriversTimestampIsUsedOnlyIfItIsOnOurClock(t *testing.T) {
	for stamp, used := range map[time.Duration]bool{Now() - 30*time.Millisecond: true, 0: false, time.Duration(time.Now().UnixNano()): false} {
		c, err := (&webcam{sides: []int{32}, stamp: stamp}).open(t, Config{DelayMS: 4})
		if err != nil {
			t.Fatal(err)
		}
		frame, _ := c.Next(0)
		if !used {
			stamp = frame.Arrived
		}
		if (frame.Captured - (stamp - 4*time.Millisecond)).Abs() > time.Microsecond {
			t.Errorf("captured at %v, want 4 ms before %v", frame.Captured, stamp)
		}
	}
}

func TestASizeChangeIsFinal(t *testing.T) {
	c, err := (&webcam{sides: []int{32, 16, 32}}).open(t, Config{})
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []error{nil, ErrResized, ErrResized} {
		if _, err := c.Next(soon()); !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
}
