//go:build mujoco

package main

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/basin-control/basin/actuators"
)

const (
	timeStep = time.Millisecond
	// handSpeed is the hand's greatest, as a share of each joint's `wave` in a second.
	handSpeed = 0.55
	// clickStep is how finely a person clicks, in pixels, on an enlarged picture.
	clickStep = 0.5
)

// bench is the robot, its motors and the person beside it.
type bench struct {
	settings
	*engine
	period                 time.Duration
	rest, spreads, reaches []float64
	rng                    *rand.Rand

	// mutex guards the rest, for in real time the serial port has a goroutine of its own.
	mutex    sync.Mutex
	far      *actuators.FarEnd
	now, met time.Duration // met is when the viewer came
	past     []moment
	flight   flight
}

type moment struct {
	at   time.Duration
	pose []float64
}

// flight is what the person sees from the first command until the motors stop.
type flight struct {
	began, ended bool
	releasedAt   time.Duration
	// Each joint's distance from the pose: at release, and its greatest since.
	start, worst []float64
}

func newBench(model string, s settings) (*bench, error) {
	e, err := load(model)
	if err != nil {
		return nil, err
	}
	b := &bench{settings: s, engine: e, period: time.Duration(math.Round(float64(time.Second) / s.rate)), rng: rand.New(rand.NewPCG(s.seed, 0))}
	var errs [4]error
	b.rest, errs[0] = e.keyframe(s.pose)
	b.spreads, errs[1] = e.byJoint("spread")
	b.reaches, errs[2] = e.byJoint("wave")
	b.far, errs[3] = actuators.NewFarEnd(actuators.Config{}, e.motors())
	return b, errors.Join(errs[:]...)
}

// meet puts the robot at a new start, for a viewer who has just come.
func (b *bench) meet() {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.flight, b.met = flight{worst: make([]float64, len(b.rest))}, b.now
	for i, rest := range b.rest {
		// At least half of the spread, to either side: nearer the pose, dry friction would hold the robot up.
		share := math.Copysign(0.5+b.rng.Float64()/2, b.rng.NormFloat64())
		b.position[i], b.speed[i] = rest+b.spread*b.spreads[i]*share, 0
	}
	b.flight.start = b.offRest()
	b.past = []moment{{b.now, slices.Clone(b.position)}}
}

func (b *bench) offRest() (off []float64) {
	for i, rest := range b.rest {
		off = append(off, b.position[i]-rest)
	}
	return off
}

// hear moves on to a time, and gives the bridge what came then. It returns the answer, and whether a tick's message came.
func (b *bench) hear(at time.Duration, data []byte) (answer []byte, ticked bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.advance(at)
	before := b.far.Ticks()
	answer = slices.Clone(b.far.Feed(b.now, data))
	f := &b.flight
	ticked, armed := b.far.Ticks() != before, b.far.Armed(b.now)
	if ticked && armed && !f.began {
		f.began, f.releasedAt = true, b.now
	}
	if f.began && !f.ended && !armed {
		f.ended = true
		fmt.Printf("flight %.2f s  start %.4f  worst %.4f  end %.4f\n", (b.now - f.releasedAt).Seconds(), f.start, f.worst, b.offRest())
	}
	return answer, ticked
}

func (b *bench) advance(to time.Duration) {
	for b.now < to {
		step := min(to-b.now, timeStep)
		if b.wave {
			// The joints' paces are in no simple ratio, so that every pose comes in time.
			for i, reach := range b.reaches {
				b.position[i] = b.rest[i] + reach*math.Sin(handSpeed*math.Pow(math.Phi, 2*float64(len(b.reaches)-1-i))*(b.now-b.met).Seconds())
			}
		} else if b.flight.began {
			b.far.Inputs(b.controls, b.now)
			b.step(step.Seconds())
			for i, off := range b.offRest() {
				b.flight.worst[i] = max(b.flight.worst[i], math.Abs(off))
			}
		}
		b.now += step
		for b.past = append(b.past, moment{b.now, slices.Clone(b.position)}); b.past[1].at < b.now-b.delay-b.period; {
			b.past = b.past[1:]
		}
	}
}

// exposed moves on to a time, and returns the pose in the frame that leaves at another, which is at most the delay later.
func (b *bench) exposed(now, leaves time.Duration) []float64 {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.advance(now)
	at := leaves - b.delay
	next := slices.IndexFunc(b.past, func(m moment) bool { return m.at >= at })
	if next <= 0 {
		return b.past[0].pose
	}
	before, after := b.past[next-1], b.past[next]
	pose := slices.Clone(before.pose)
	for i := range pose {
		pose[i] += (after.pose[i] - pose[i]) * float64(at-before.at) / float64(after.at-before.at)
	}
	return pose
}

// clicks is the file of a person who has clicked on the first picture: on each site whose name begins with "mark",
// and on each other site, which is a keypoint.
func (b *bench) clicks() []byte {
	var marks, clicks strings.Builder
	for _, s := range b.sites(b.rest) {
		pixel := fmt.Sprintf("pixel = [%.1f, %.1f]", clickStep*math.Round(s.pixel[0]/clickStep), clickStep*math.Round(s.pixel[1]/clickStep))
		if strings.HasPrefix(s.name, "mark") {
			fmt.Fprintf(&marks, "  { %s, plane = [%.3f, %.3f] },\n", pixel, s.plane[0], s.plane[1])
		} else {
			fmt.Fprintf(&clicks, "  { frame = 0, keypoint = %q, %s },\n", s.name, pixel)
		}
	}
	return fmt.Appendf(nil, "marks = [\n%s]\nclicks = [\n%s]\n", &marks, &clicks)
}
