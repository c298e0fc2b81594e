package camera

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/camera/view"
)

func needGStreamer(t *testing.T) {
	if plugins, _ := filepath.Glob("/usr/lib/*/gstreamer-1.0/libgstvideotestsrc.so"); plugins == nil {
		t.Skip("`make test` installs GStreamer's plugins and runs this")
	}
}

const rawFrames = "rawvideoparse format=gray8 width=64 height=64 framerate=100/1"

func TestAPipelineGivesColourWhateverItsFormat(t *testing.T) {
	needGStreamer(t)
	for format, form := range map[string]string{"NV12": "gst:%s", "YUY2": "%s ! appsink", "BGRx": "gst: %s !appsink drop=false sync=true"} {
		source := fmt.Sprintf(form, "videotestsrc is-live=true pattern=red ! video/x-raw,width=62,height=48,framerate=120/1,format="+format)
		c, err := Open(t.Context(), Config{Source: source, Config: view.Config{Color: true}}, Options{})
		if err != nil {
			t.Fatal(err)
		}
		for range 3 {
			if frame, err := c.Next(soon()); err != nil || frame.Pixels[0] < 250 || frame.Pixels[len(frame.Pixels)-1] > 5 {
				t.Fatalf("%s: red is %d, blue %d, and the error %v", format, frame.Pixels[0], frame.Pixels[len(frame.Pixels)-1], err)
			}
		}
		if c.Close(); c.Info() != (Info{Kind: Pipeline, Width: 62, Height: 48, Rate: 120, TransferMS: c.Info().TransferMS}) {
			t.Errorf("%s: info is %+v", format, c.Info())
		}
	}
}

func TestAPipelineIsLosslessHoldsNoFrameBackAndEnds(t *testing.T) {
	needGStreamer(t)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	frames := make(chan []byte, 1)
	frames <- pattern(1)
	go func() {
		if conn, err := listener.Accept(); err == nil {
			for frame := range frames {
				_, _ = conn.Write(frame)
			}
			conn.Close()
		}
	}()
	c := open(t, Config{Source: fmt.Sprintf("gst:tcpclientsrc host=127.0.0.1 port=%d ! %s", listener.Addr().(*net.TCPAddr).Port, rawFrames)}, Options{})
	for n := 1; n < 10; n++ {
		expect(t, c, n)
		frames <- pattern(n + 1)
	}
	expect(t, c, 10)
	close(frames)
	if _, err := c.Next(soon()); !errors.Is(err, ErrDisconnected) {
		t.Fatal(err)
	}
}

func TestALivePipelinesFrameIsStampedAtItsCapture(t *testing.T) {
	needGStreamer(t)
	c := open(t, Config{Source: "gst:videotestsrc is-live=true ! video/x-raw,format=GRAY8,width=64,height=64,framerate=25/1 ! identity sleep-time=15000"}, Options{})
	last, _ := c.Next(soon())
	for range 4 {
		frame, err := c.Next(soon())
		if offBeat := (frame.Captured - last.Captured + 20*time.Millisecond) % (40 * time.Millisecond); err != nil ||
			frame.Arrived-frame.Captured < 15*time.Millisecond || (offBeat-20*time.Millisecond).Abs() > 10*time.Millisecond {
			t.Fatalf("captured at %v, after %v, and arrived at %v: %v", frame.Captured, last.Captured, frame.Arrived, err)
		}
	}
	if n := testing.AllocsPerRun(3, func() { _, _ = c.Next(soon()) }); n != 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func TestAPipelineOfAFileIsARecording(t *testing.T) {
	needGStreamer(t)
	path := filepath.Join(t.TempDir(), "raw")
	if err := os.WriteFile(path, bytes.Join([][]byte{pattern(1), pattern(2), pattern(3), pattern(4)}, nil), 0o600); err != nil {
		t.Fatal(err)
	}
	c := open(t, Config{Source: fmt.Sprintf("gst:filesrc location=%s ! %s", path, rawFrames)}.Within("/elsewhere"), Options{})
	for n := 1; n <= 4; n++ {
		expect(t, c, n)
	}
	if _, err := c.Next(soon()); !errors.Is(err, ErrEnded) || c.Info().Kind != File {
		t.Fatalf("%v, from %v", err, c.Info())
	}
}

func TestAWrongPipelineIsExplained(t *testing.T) {
	needGStreamer(t)
	for source, remedy := range map[string]string{
		"gst:": "lacks an element", "gst:videotestsrc !": "lacks an element", "videotestsrc ! videoconvert": `begin it with "gst:"`,
		"gst:gst-launch-1.0 videotestsrc": "only the pipeline", "gst:videotestsrc ! appsink ! queue": "before its end",
		"gst:nosuchsrc password=secret":  `pipeline nosuchsrc: GStreamer: no element "nosuchsrc"`,
		"gst:videotestsrc ! audio/x-raw": "could not link", "gst:filesrc location=/none ! " + rawFrames: "GStreamer: Resource not found",
		"gst:videotestsrc ! identity error-after=1": "gave no frame: GStreamer: Failed after",
	} {
		if _, err := Open(t.Context(), Config{Source: source}, Options{}); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("%q: got %v, want %q", source, err, remedy)
		}
	}
}

func TestNodes(t *testing.T) {
	for source, want := range map[string][]string{
		"2": {"/dev/video2"}, "/dev/rigcam": {"/dev/rigcam"}, "tcp://127.0.0.1:1": nil, "take.mp4": nil, "": nil,
		`gst:v4l2src device="/dev/video1" ! jpegdec`: {"/dev/video1"},
	} {
		if got := (Config{Source: source}).Nodes(); !slices.Equal(got, want) {
			t.Errorf("%q: got %q", source, got)
		}
	}
}
