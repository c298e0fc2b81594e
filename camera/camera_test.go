package camera

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/camera/view"
)

// FFmpeg reads 2048 bytes to recognise a stream, so a smaller first frame would not open one.
var target = view.Target{Width: 64, Height: 64, Channels: 1}

const header = "YUV4MPEG2 W64 H64 F100:1 Ip A1:1 Cmono XCOLORRANGE=FULL\n"

// pattern holds every grey level, starting from n.
func pattern(n int) []byte {
	pixels := make([]byte, target.Size())
	for i := range pixels {
		pixels[i] = byte(n + i)
	}
	return pixels
}

func y4m(n int) []byte { return append([]byte("FRAME\n"), pattern(n)...) }

func soon() time.Duration { return Now() + 20*time.Second }

func open(t testing.TB, config Config, options Options) *Camera {
	t.Helper()
	options.Target = target
	c, err := Open(t.Context(), config, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { c.Close() })
	return c
}

// stream opens a camera on a server that has sent frame 1, and returns the server's end.
func stream(t testing.TB, options Options) (*Camera, net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	accepted := make(chan net.Conn, 1)
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write(append([]byte(header), y4m(1)...))
			accepted <- conn
		}
	}()
	c := open(t, Config{Source: "tcp://" + listener.Addr().String()}, options)
	conn := <-accepted
	t.Cleanup(func() { conn.Close() })
	return c, conn
}

func expect(t testing.TB, c *Camera, n int) Frame {
	t.Helper()
	frame, err := c.Next(soon())
	if err != nil || frame.Sequence != uint64(n) || !bytes.Equal(frame.Pixels, pattern(n)) {
		t.Fatalf("want frame %d, got frame %d starting %v, error %v", n, frame.Sequence, frame.Pixels[:3], err)
	}
	return frame
}

func TestAStreamIsLosslessAndHoldsNoFrameBack(t *testing.T) {
	c, server := stream(t, Options{})
	expect(t, c, 1)
	for n := 2; n < 20; n++ {
		sent := Now()
		_, _ = server.Write(y4m(n))
		if frame := expect(t, c, n); frame.Captured < sent || frame.Age(Now()) < 0 {
			t.Fatalf("sent at %v, captured at %v", sent, frame.Captured)
		}
	}
	if info := c.Info(); info != (Info{Kind: Stream, Width: 64, Height: 64, Rate: 100}) {
		t.Errorf("info is %+v", info)
	}
}

func TestAStalledStreamBlocksNeitherNextNorClose(t *testing.T) {
	c, _ := stream(t, Options{})
	expect(t, c, 1)
	if frame, err := c.Next(Now() + time.Millisecond); !errors.Is(err, ErrNoFrame) || frame.Sequence != 1 {
		t.Fatalf("got frame %d, error %v", frame.Sequence, err)
	}
	go c.Close()
	if _, err := c.Next(soon()); !errors.Is(err, ErrDisconnected) {
		t.Fatal(err)
	}
}

func TestTheNewestFrameWinsAndThenTheDisconnectShows(t *testing.T) {
	c, server := stream(t, Options{})
	for n := 2; n <= 9; n++ {
		_, _ = server.Write(y4m(n))
	}
	_ = server.(*net.TCPConn).CloseWrite()
	_, _ = io.Copy(io.Discard, server) // until the camera has read all and hung up
	expect(t, c, 9)
	for range 2 {
		if _, err := c.Next(soon()); !errors.Is(err, ErrDisconnected) {
			t.Fatal(err)
		}
	}
}

func TestAVideoFileGivesEveryFrame(t *testing.T) {
	video := []byte(header)
	for n := 1; n <= 30; n++ {
		video = append(video, y4m(n)...)
	}
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "12:00 take.y4m"), video, 0o600); err != nil {
		t.Fatal(err)
	}
	for _, source := range []string{"12:00 take.y4m", "file://" + dir + "/12:00 take.y4m"} {
		c := open(t, Config{Source: source}.Within(dir), Options{})
		for n := 1; n <= 30; n++ {
			expect(t, c, n)
		}
		if _, err := c.Next(soon()); !errors.Is(err, ErrEnded) {
			t.Fatal(err)
		}
	}
}

func TestASnapshotIsTheWholePictureOrTheNetworksInput(t *testing.T) {
	config := Config{Source: filepath.Join(t.TempDir(), "one.y4m"), Config: view.Config{Crop: []int{5, 1, 2, 2}}}
	if err := os.WriteFile(config.Source, append([]byte(header), y4m(0)...), 0o600); err != nil {
		t.Fatal(err)
	}
	for want, target := range map[[2]int]view.Target{{64, 65}: {}, {2, 134}: {Width: 2, Height: 2, Channels: 1}} {
		picture, _, err := Snapshot(t.Context(), config, target)
		if err != nil {
			t.Fatal(err)
		}
		if _, _, blue, _ := picture.At(1, 1).RGBA(); [2]int{picture.Bounds().Dy(), int(blue >> 8)} != want {
			t.Errorf("got bounds %v and level %d, want %v", picture.Bounds(), blue>>8, want)
		}
	}
}

// AllocsPerRun counts the whole process, so this covers the reading thread too.
func TestAFrameAllocatesNothing(t *testing.T) {
	for _, every := range []bool{false, true} {
		c, server := stream(t, Options{EveryFrame: every})
		expect(t, c, 1)
		frame := y4m(0)
		if n := testing.AllocsPerRun(200, func() {
			_, _ = server.Write(frame)
			if _, err := c.Next(soon()); err != nil {
				t.Fatal(err)
			}
		}); n != 0 {
			t.Errorf("%v allocations a frame", n)
		}
	}
}

func TestAHeldFrameIsNeverOverwritten(t *testing.T) {
	box := newMailbox(target.Size())
	go func() {
		for n := 1; n <= 20000; n++ {
			copy(box.draft().Pixels, pattern(n))
			box.draft().Sequence = uint64(n)
			box.publish()
		}
		box.fail(ErrEnded)
	}()
	for last := uint64(0); last < 20000; {
		frame, err := box.take(soon())
		if err != nil || frame.Sequence <= last || !bytes.Equal(frame.Pixels, pattern(int(frame.Sequence))) {
			t.Fatalf("after frame %d came frame %d, torn or with error %v", last, frame.Sequence, err)
		}
		last = frame.Sequence
	}
}

func TestOpenNamesTheRemedy(t *testing.T) {
	dir := t.TempDir()
	text := filepath.Join(dir, "notes.mp4")
	if err := os.WriteFile(text, []byte("no video"), 0o600); err != nil {
		t.Fatal(err)
	}
	for source, remedy := range map[string]string{"": "camera.source is not set", "250": "/dev/video250: it does not exist", dir + "/no.mp4": "does not exist", text: "not a video"} {
		if _, err := Open(t.Context(), Config{Source: source}, Options{Target: target}); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("source %q: got %v, want %q", source, err, remedy)
		}
	}
}

func TestOpenGivesUpOnASilentServerAndHidesItsPassword(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err = Open(ctx, Config{Source: fmt.Sprintf("tcp://me:secret@%s", listener.Addr())}, Options{Target: target})
	if !errors.Is(err, context.DeadlineExceeded) || strings.Contains(err.Error(), "secret") {
		t.Fatal(err)
	}
}

// BenchmarkStream times a frame from the server's write to the return of Next.
func BenchmarkStream(b *testing.B) {
	c, server := stream(b, Options{})
	expect(b, c, 1)
	frame := y4m(0)
	b.ReportAllocs()
	for b.Loop() {
		_, _ = server.Write(frame)
		_, _ = c.Next(soon())
	}
}

// resizing gives pictures with these sides.
type resizing []int

func (r *resizing) describe() Info { return Info{} }
func (r *resizing) close()         {}

func (r *resizing) read() (picture, error) {
	side := (*r)[0]
	*r = (*r)[1:]
	return picture{data: make([]byte, side*side), width: side, height: side}, nil
}

func TestASizeChangeIsFinal(t *testing.T) {
	c, err := start(t.Context(), Config{Source: "take.mp4"}, Options{}, func(Config, bool) (capture, error) { return &resizing{32, 16, 32}, nil })
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []error{nil, ErrResized, ErrResized} {
		if _, err := c.Next(soon()); !errors.Is(err, want) {
			t.Fatalf("got %v, want %v", err, want)
		}
	}
}
