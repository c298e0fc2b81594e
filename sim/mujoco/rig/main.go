//go:build mujoco

// Command rig stands in for a physical rig, with nothing of Basin's in it but the bridge's protocol. MuJoCo moves the
// robot and draws it, off screen through Mesa. The pictures go out as a video stream, and commands come in on a
// pseudo-terminal. It also plays the person at the bench, who moves the robot by hand, clicks on its first picture,
// holds it until the loop arms, and sees whether it stayed up. docs/first-rig.md says how it is used.
//
// It prints the stream's URL and the terminal's path on one line, and then a line of JSON for each flight.
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"github.com/basin-control/basin/internal/atomicfile"
)

// settings are the command's flags.
type settings struct {
	rate           float64
	delay          time.Duration
	lockstep, wave bool
	pose           string
	reach          byJoint
	seed           uint64
	clicks, film   string
}

func main() {
	runtime.LockOSThread() // an OpenGL context belongs to one thread
	if _, set := os.LookupEnv("LP_NUM_THREADS"); !set {
		_ = os.Setenv("LP_NUM_THREADS", "0") // Mesa's own threads cost more than they save on so small a picture
	}
	var s settings
	flag.Float64Var(&s.rate, "rate", 30, "frames a second")
	flag.DurationVar(&s.delay, "delay", 40*time.Millisecond, "from an exposure to its frame's departure")
	flag.BoolVar(&s.lockstep, "lockstep", false, "advance one period for each command, and ignore real time")
	flag.BoolVar(&s.wave, "wave", false, "move the robot through its poses by hand")
	flag.StringVar(&s.pose, "pose", "upright", "the model's keyframe in which the robot is held until the motors arm")
	flag.Func("reach", "how far off that pose each joint alone may start, as a `JSON` object", func(text string) error { return json.Unmarshal([]byte(text), &s.reach) })
	flag.Uint64Var(&s.seed, "seed", 1, "seed of the starts and the sensor's noise")
	flag.StringVar(&s.clicks, "clicks", "", "write where the marks and the keypoints are in the first picture, for `basin label`")
	flag.StringVar(&s.film, "film", "", "on exit, write the first flights to this GIF")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	err := s.run(ctx, flag.Args())
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "rig:", err)
		os.Exit(2)
	}
}

func (s settings) run(ctx context.Context, args []string) error {
	if len(args) != 1 || !(s.rate >= 1 && s.rate <= 1000) || s.delay < 0 || s.delay > time.Second {
		return errors.New("give one MJCF model after the flags, a rate from 1 to 1000, and a delay of at most 1s")
	}
	b, err := newBench(args[0], s)
	if err != nil {
		return err
	}
	if s.clicks != "" {
		if err := atomicfile.Write(s.clicks, clicks(b.eye.sites(b.rest)), 0o644); err != nil {
			return err
		}
	}
	return b.serve(ctx)
}
