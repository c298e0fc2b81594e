package view

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// randomYUYV returns a picture of colours that a camera can give, and the same as blue, green and red.
func randomYUYV(width, height int) (yuyv, bgr []byte) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range width * height / 2 {
		u, v := float64(rng.IntN(61)-30), float64(rng.IntN(61)-30)
		for _, chroma := range []float64{u, v} {
			y := 70 + rng.IntN(110)
			luma, b, r := float64(y-16)*255/219, 1.772*u*255/224, 1.402*v*255/224
			yuyv = append(yuyv, byte(y), byte(128+chroma))
			bgr = append(bgr, byte(luma+b+0.5), byte(luma-(0.114*b+0.299*r)/0.587+0.5), byte(luma+r+0.5))
		}
	}
	return yuyv, bgr
}

func TestYUYVGivesWhatItsColoursWouldToOneLevel(t *testing.T) {
	rectify, _ := askew(t)
	for _, c := range []struct {
		config        Config
		width, height int
		target        Target
	}{
		{rectify, 640, 480, window},
		{Config{Crop: []int{5, 1, 33, 29}}, 38, 30, Target{Width: 7, Height: 11}},
		{Config{}, 6, 4, Target{Width: 9, Height: 6}},
		{Config{}, 6, 4, Target{Width: 6, Height: 4}},
	} {
		yuyv, bgr := randomYUYV(c.width, c.height)
		for _, c.target.Channels = range []int{1, 3} {
			c.config.Color = c.target.Channels == 3
			got, want, bias := convert(t, c.config, c.width, c.height, c.target, yuyv), convert(t, c.config, c.width, c.height, c.target, bgr), 0.0
			for i := range want {
				miss := float64(got[i]) - float64(want[i])
				if bias += miss / float64(len(want)); math.Abs(miss) > 1 {
					t.Fatalf("%+v: byte %d is %d, want %d", c.target, i, got[i], want[i])
				}
			}
			if math.Abs(bias) > 0.2 {
				t.Errorf("%+v: a bias of %.2f levels", c.target, bias)
			}
		}
	}
	if got := convert(t, Config{}, 4, 1, Target{Width: 4, Height: 1, Channels: 1}, []byte{0, 128, 16, 128, 235, 128, 255, 128}); string(got) != "\x00\x00\xff\xff" {
		t.Errorf("black and white, and what is past them, became %v", got)
	}
}

func TestAWindowMayReachPastThePictureButItsKeypointsMayNot(t *testing.T) {
	var config Config
	for _, p := range [][2]float64{{0, 0}, {39, 0}, {39, 19}, {0, 19}} { // the picture is 40 m by 20 m
		config.Marks = append(config.Marks, Mark{Pixel: p[:], Plane: []float64{p[0] - 19.5, 9.5 - p[1]}})
	}
	target := Target{Width: 20, Height: 20, Channels: 1, Window: Window{-20, 20, -20, 20}, Needed: &Needed{[][3]float64{{18, 5}, {0, 99}}}}
	for _, white := range []string{"\xff", "\xeb\x80"} {
		got := convert(t, config, 40, 20, target, []byte(strings.Repeat(white, 40*20)))
		if want := strings.Repeat("\x80", 100) + strings.Repeat("\xff", 200) + strings.Repeat("\x80", 100); string(got) != want {
			t.Errorf("got %v", got)
		}
	}
	target.Needed.Points[0][1] = 9
	if _, err := NewConverter(config, 40, 20, target); err == nil || !strings.Contains(err.Error(), "(18, 9) m, which a keypoint reaches") {
		t.Errorf("a keypoint at the picture's edge gave the error %v", err)
	}
}

func BenchmarkConvert(b *testing.B) {
	rectify, _ := askew(b)
	yuyv, bgr := randomYUYV(640, 480)
	for _, way := range []struct {
		name   string
		config Config
	}{{"crop", Config{Crop: []int{80, 0, 480, 480}}}, {"rectify", rectify}} {
		for _, c := range []struct {
			format         string
			picture        []byte
			side, channels int
		}{{"YUYV", yuyv, 64, 1}, {"YUYV", yuyv, 128, 1}, {"YUYV", yuyv, 64, 3}, {"BGR", bgr, 64, 1}} {
			b.Run(fmt.Sprintf("%s/%s to %dx%[3]dx%d", way.name, c.format, c.side, c.channels), func(b *testing.B) {
				target := Target{Width: c.side, Height: c.side, Channels: c.channels, Window: window.Window}
				way.config.Color = c.channels == 3
				converter, err := NewConverter(way.config, 640, 480, target)
				if err != nil {
					b.Fatal(err)
				}
				out, start := make([]byte, target.Size()), cpuTime(b)
				b.ReportAllocs()
				for b.Loop() {
					_ = converter.Convert(out, c.picture)
				}
				b.ReportMetric(float64((cpuTime(b)-start).Nanoseconds())/float64(b.N), "cpu-ns/op")
			})
		}
	}
}

// cpuTime is the process's CPU time, which other load on the machine disturbs less than the clock.
func cpuTime(b *testing.B) time.Duration {
	var now unix.Timespec
	if err := unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now); err != nil {
		b.Fatal(err)
	}
	return time.Duration(now.Nano())
}
