package camera

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/jpeg"
	"math"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/camera/view"
)

// shot is a buffer as a driver fills it, or else what wait fails with.
type shot struct {
	data  []byte
	flags uint32
	stamp time.Duration
	err   error
	// late makes the next one ready too.
	late bool
}

// webcam behaves as uvcvideo does: it takes the nearest setting and says nothing. Every other ioctl is interrupted.
type webcam struct {
	format   string
	padding  uint32
	autoOnly bool
	fails    map[uintptr]error
	shots    []shot

	rate, mode, exposure uint32
	memory               [deviceBuffers][3 * 64 * 64]byte
	queued               []uint32
	ready, calls         int
}

func (w *webcam) ioctl(request uintptr, argument unsafe.Pointer) error {
	if w.calls++; w.calls%2 == 1 {
		return unix.EINTR
	}
	switch request {
	case vidiocSetFormat:
		f := (*v4l2Format)(argument)
		f.fourCC, f.width, f.height, f.stride = binary.LittleEndian.Uint32([]byte(w.format)), 64, 64, w.padding
	case vidiocSetTiming:
		t := (*v4l2Timing)(argument)
		w.rate = min(uint32(math.Round(float64(t.frames)/float64(t.seconds))), 60)
	case vidiocGetTiming:
		t := (*v4l2Timing)(argument)
		t.seconds, t.frames = 2, 2*w.rate
	case vidiocSetControl:
		if c := (*v4l2Control)(argument); c.id == controlAutoExposure && !w.autoOnly {
			w.mode = uint32(c.value)
		} else if w.mode == exposureManual {
			w.exposure = max(uint32(c.value), 10)
		}
	case vidiocGetControl:
		c := (*v4l2Control)(argument)
		c.value = int32(map[uint32]uint32{controlAutoExposure: w.mode, controlExposure: w.exposure}[c.id])
	case vidiocQuery:
		b := (*v4l2Buffer)(argument)
		b.offset = b.index
	case vidiocQueue:
		index := (*v4l2Buffer)(argument).index
		if slices.Contains(w.queued, index) {
			return unix.EINVAL
		}
		w.queued = append(w.queued, index)
	case vidiocDequeue:
		if w.ready == 0 || len(w.queued) == 0 {
			return unix.EAGAIN
		}
		b, s := (*v4l2Buffer)(argument), w.shots[0]
		b.index, b.used, b.flags, b.stamp = w.queued[0], uint32(copy(w.memory[w.queued[0]][:], s.data)), s.flags, unix.NsecToTimeval(int64(s.stamp))
		w.shots, w.queued, w.ready = w.shots[1:], slices.Delete(w.queued, 0, 1), w.ready-1
	}
	return w.fails[request]
}

func (w *webcam) mmap(offset, _ uint32) ([]byte, error) { return w.memory[offset][:], nil }

func (w *webcam) wait(time.Duration) (err error) {
	if len(w.shots) == 0 {
		return unix.ENODEV
	}
	if err = w.shots[0].err; err != nil {
		w.shots = w.shots[1:]
		return err
	}
	for w.ready = 1; w.shots[w.ready-1].late; w.ready++ {
	}
	return nil
}

func (w *webcam) close() {}

// open starts the camera with its first shot repeated, for the reader times a few.
func (w *webcam) open(t *testing.T, config Config) (*Camera, error) {
	config.Source, w.shots = "/dev/video0", append(slices.Repeat(w.shots[:1], transferFrames-1), w.shots...)
	c, err := start(t.Context(), config, Options{Target: target, EveryFrame: true}, func(config Config, _ bool) (capture, error) { return newDevice(w, config) })
	if err == nil {
		t.Cleanup(func() { c.Close() })
	}
	return c, err
}

func (w *webcam) start(t *testing.T, config Config) *Camera {
	t.Helper()
	c, err := w.open(t, config)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func grey(shots ...shot) *webcam { return &webcam{format: "GREY", shots: shots} }

func TestSettingsAreReadBack(t *testing.T) {
	c := grey(shot{data: pattern(1)}).start(t, Config{Width: 64, Height: 64, Rate: 59.94, ExposureMS: 2.5})
	if c.Info() != (Info{Kind: Device, Width: 64, Height: 64, Format: "GREY", Rate: 60, ExposureMS: 2.5}) {
		t.Fatalf("got %+v", c.Info())
	}
	for message, config := range map[string]Config{
		"64×64 pixels, not the 32×32":  {Width: 32, Height: 32},
		`"GREY", not the "YUYV"`:       {Format: "YUYV"},
		"60 frames a second, not":      {Rate: 120},
		"needs 41 MB/s, and USB 2":     {Rate: 10000},
		"1 ms, not the 0.3":            {ExposureMS: 0.3},
		"manual exposure":              {ExposureMS: 2},
		"it is in use":                 {},
		"no bandwidth left":            {},
		"captures no video":            {},
		`format "H264" cannot be read`: {},
		"its frames are damaged":       {},
	} {
		w := grey(slices.Repeat([]shot{{}}, 2*damagedAtFirst)...)
		w.autoOnly, w.fails = message == "manual exposure", map[string]map[uintptr]error{
			"it is in use": {vidiocSetFormat: unix.EBUSY}, "no bandwidth left": {vidiocStreamOn: unix.ENOSPC}, "captures no video": {vidiocSetFormat: unix.EINVAL},
		}[message]
		if strings.Contains(message, "H264") {
			w.format = "H264"
		}
		if _, err := w.open(t, config); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}

func TestTheDriversTimestampIsUsedOnlyIfItIsOnOurClock(t *testing.T) {
	for stamp, used := range map[time.Duration]bool{Now() - 30*time.Millisecond: true, 0: false, time.Duration(time.Now().UnixNano()): false} {
		c := grey(shot{data: pattern(1), stamp: stamp}).start(t, Config{DelayMS: 4})
		frame, _ := c.Next(0)
		if !used {
			stamp = frame.Arrived
		}
		if (frame.Captured-(stamp-4*time.Millisecond)).Abs() > time.Microsecond || used != (c.Info().TransferMS >= 29.9) {
			t.Errorf("captured at %v, want 4 ms before %v; %v", frame.Captured, stamp, c.Info())
		}
	}
}

func TestDamagedAndStaleFramesAndSignalsArePassedOver(t *testing.T) {
	c := grey(
		shot{data: pattern(1)},
		shot{data: pattern(70), flags: bufferDamaged}, shot{data: pattern(71)[:2000]}, shot{}, shot{err: unix.EINTR},
		shot{data: pattern(2)},
		shot{data: pattern(72), late: true}, shot{data: pattern(3), late: true}, shot{data: pattern(73), flags: bufferDamaged},
		shot{data: pattern(4)},
	).start(t, Config{})
	for n := 1; n <= 4; n++ {
		expect(t, c, n)
	}
	if _, err := c.Next(soon()); !errors.Is(err, ErrDisconnected) {
		t.Fatal(err)
	}
}

func flatJPEG(side int, level byte) []byte {
	var file bytes.Buffer
	_ = jpeg.Encode(&file, &image.Gray{Pix: bytes.Repeat([]byte{level}, side*side), Stride: side, Rect: image.Rect(0, 0, side, side)}, &jpeg.Options{Quality: 100})
	return file.Bytes()
}

func TestABrokenJPEGIsAMissedFrame(t *testing.T) {
	whole, huge := flatJPEG(64, 50), flatJPEG(64, 50)
	copy(huge[bytes.Index(huge, []byte{0xff, 0xc0})+5:], []byte{0xff, 0, 0xff, 0})
	w := &webcam{format: "MJPG", shots: []shot{
		{data: flatJPEG(64, 10)}, {}, {data: whole[:len(whole)-9]}, {data: whole[:30]}, {data: whole[2:]}, {data: huge}, {data: flatJPEG(32, 50)},
		{data: append(flatJPEG(64, 20), 0, 0, 0)},
	}}
	c := w.start(t, Config{})
	for _, level := range []byte{10, 20} {
		if frame, err := c.Next(soon()); err != nil || frame.Pixels[64*64-1] != level {
			t.Fatalf("want level %d, got %d and %v", level, frame.Pixels[64*64-1], err)
		}
	}
}

// Each format is given one orange, in rows padded to 20 bytes.
func TestEveryFormatIsUnpacked(t *testing.T) {
	const b, g, r, y, u, v, side, stride = 30, 120, 220, 136, 73, 178, 4, 20
	rows := func(count, stride int, patterns ...[]byte) (data []byte) {
		for i := range count {
			pattern := patterns[i%len(patterns)]
			data = append(append(data, pattern...), make([]byte, stride-len(pattern))...)
		}
		return data
	}
	times := bytes.Repeat
	plane := func(patterns ...[]byte) []byte { return rows(side, stride, patterns...) }
	luma, us, vs := plane(times([]byte{y}, side)), rows(2, stride/2, []byte{u, u}), rows(2, stride/2, []byte{v, v})
	bg, gr, gb, rg := []byte{b, g, b, g}, []byte{g, r, g, r}, []byte{g, b, g, b}, []byte{r, g, r, g}
	samples := map[string][]byte{
		"BGR3": plane(times([]byte{b, g, r}, side)), "RGB3": plane(times([]byte{r, g, b}, side)),
		"XR24": plane(times([]byte{b, g, r, 0}, side)), "AR24": plane(times([]byte{b, g, r, 0}, side)),
		"YUYV": plane(times([]byte{y, u, y, v}, 2)), "UYVY": plane(times([]byte{u, y, v, y}, 2)),
		"YU12": slices.Concat(luma, us, vs), "YV12": slices.Concat(luma, vs, us),
		"NV12": slices.Concat(luma, rows(2, stride, []byte{u, v, u, v})), "NV21": slices.Concat(luma, rows(2, stride, []byte{v, u, v, u})),
		"BA81": plane(bg, gr), "GBRG": plane(gb, rg), "GRBG": plane(gr, bg), "RGGB": plane(rg, gb),
		"GREY": luma, "Y16 ": plane(times([]byte{9, y}, side)), "Y12 ": plane(times([]byte{y << 4 & 0xff, y >> 4}, side)),
		"Y10 ": plane(times([]byte{y << 2 & 0xff, y >> 6}, side)), "MJPG": flatJPEG(side, y), "JPEG": flatJPEG(side, y),
	}
	for _, f := range formats {
		unpacker, err := newUnpacker(f.name, side, side, stride)
		if err != nil {
			t.Fatal(err)
		}
		want, data := times([]byte{b, g, r}, side*side), samples[f.name]
		switch {
		case f.name == "YUYV":
			want = times([]byte{y, u, y, v}, side*side/2)
		case f.layout == compressed:
			want = times([]byte{y}, 3*side*side)
		case f.layout == deep || f.name == "GREY":
			want = times([]byte{y}, side*side)
		}
		got := unpacker.unpack(data)
		if !slices.EqualFunc(got, want, func(a, b byte) bool { return max(a, b)-min(a, b) <= 2 }) {
			t.Errorf("%s: got %v", f.name, got)
		}
		if n := testing.AllocsPerRun(5, func() { unpacker.unpack(data) }); n != 0 || unpacker.unpack(data[:len(data)-stride]) != nil {
			t.Errorf("%s: %v allocations, or a short buffer passed", f.name, n)
		}
		unpacker.close()
	}
}

func TestAYUYVDeviceGivesWholePicturesInColour(t *testing.T) {
	w := &webcam{format: "YUYV", shots: slices.Repeat([]shot{{data: bytes.Repeat([]byte{136, 73, 136, 178}, 64*64/2)}}, transferFrames)}
	c, err := start(t.Context(), Config{Source: "/dev/video0", Config: view.Config{Color: true}}, Options{EveryFrame: true},
		func(config Config, _ bool) (capture, error) { return newDevice(w, config) })
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	frame, _ := c.Next(0)
	for plane, want := range []int{220, 120, 30} {
		if got := int(frame.Pixels[plane*64*64+100]); got < want-2 || got > want+2 {
			t.Errorf("plane %d is %d, not %d", plane, got, want)
		}
	}
}

func TestADevicesFrameAllocatesNothing(t *testing.T) {
	c := grey(slices.Repeat([]shot{{data: pattern(1)}}, 60)...).start(t, Config{})
	if n := testing.AllocsPerRun(50, func() { _, _ = c.Next(soon()) }); n != 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func TestTheABIIsTheKernelsHeader(t *testing.T) {
	var f v4l2Format
	var b v4l2Buffer
	var p v4l2Timing
	source := "#include <stddef.h>\n#include <linux/videodev2.h>\n#define AT(s, m) offsetof(struct v4l2_##s, m)\n"
	for name, value := range map[string]uintptr{
		"VIDIOC_S_FMT": vidiocSetFormat, "VIDIOC_REQBUFS": vidiocRequest, "VIDIOC_QUERYBUF": vidiocQuery, "VIDIOC_QBUF": vidiocQueue,
		"VIDIOC_DQBUF": vidiocDequeue, "VIDIOC_STREAMON": vidiocStreamOn, "VIDIOC_G_PARM": vidiocGetTiming, "VIDIOC_S_PARM": vidiocSetTiming,
		"VIDIOC_G_CTRL": vidiocGetControl, "VIDIOC_S_CTRL": vidiocSetControl, "V4L2_BUF_TYPE_VIDEO_CAPTURE": videoCapture,
		"V4L2_MEMORY_MMAP": memoryMapped, "V4L2_BUF_FLAG_ERROR": bufferDamaged, "V4L2_CID_EXPOSURE_AUTO": controlAutoExposure,
		"V4L2_CID_EXPOSURE_ABSOLUTE": controlExposure, "V4L2_EXPOSURE_MANUAL": exposureManual,
		"AT(format, fmt.pix.width)": unsafe.Offsetof(f.width), "AT(format, fmt.pix.pixelformat)": unsafe.Offsetof(f.fourCC),
		"AT(format, fmt.pix.bytesperline)": unsafe.Offsetof(f.stride), "AT(requestbuffers, memory)": unsafe.Offsetof(v4l2Request{}.memory),
		"AT(streamparm, parm.capture.timeperframe.numerator)": unsafe.Offsetof(p.seconds),
		"AT(buffer, bytesused)":                               unsafe.Offsetof(b.used), "AT(buffer, flags)": unsafe.Offsetof(b.flags), "AT(buffer, timestamp)": unsafe.Offsetof(b.stamp),
		"AT(buffer, memory)": unsafe.Offsetof(b.memory), "AT(buffer, m.offset)": unsafe.Offsetof(b.offset), "AT(buffer, length)": unsafe.Offsetof(b.length),
	} {
		source += fmt.Sprintf("_Static_assert(%s == %dul, %[1]q);\n", name, value)
	}
	cc := exec.Command("cc", "-fsyntax-only", "-xc", "-")
	cc.Stdin = strings.NewReader(source)
	if out, err := cc.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

// A real node that is no camera fails its first ioctl.
func TestANodeThatIsNoCamera(t *testing.T) {
	n, err := openNode("/dev/null")
	if err != nil {
		t.Fatal(err)
	}
	if _, err := newDevice(n, Config{}); err == nil || !strings.Contains(err.Error(), "captures no video") {
		t.Fatal(err)
	}
}
