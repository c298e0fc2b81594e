//go:build mujoco

package main

import (
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/basin-control/basin/actuators"
)

const timeStep = time.Millisecond

// bench is the robot, its motors and the person beside it.
type bench struct {
	settings
	*engine
	eye    *eye
	period time.Duration
	rest   []float64
	rng    *rand.Rand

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

func newBench(model string, s settings) (*bench, error) {
	e, err := load(model)
	if err != nil {
		return nil, err
	}
	b := &bench{settings: s, engine: e, period: time.Duration(math.Round(float64(time.Second) / s.rate)), rng: rand.New(rand.NewPCG(s.seed, 0))}
	var errs [3]error
	b.rest, errs[0] = e.keyframe(s.pose)
	b.far, errs[1] = actuators.NewFarEnd(actuators.Config{}, e.motors())
	b.eye, errs[2] = e.openEye()
	return b, errors.Join(errs[:]...)
}

// meet puts the robot at a new start, for a viewer who has just come.
func (b *bench) meet() {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.flight, b.met = newFlight(b.joints, b.reach, b.rng), b.now
	for i, name := range b.joints {
		b.position[i], b.speed[i] = b.rest[i]+b.flight.held(name, 0), 0
	}
	b.past = []moment{{b.now, slices.Clone(b.position)}}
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
	if ticked && armed {
		if !f.began {
			f.began, f.armedAt, f.Waited = true, b.now, (b.now - b.met).Seconds()
		}
		f.commands++
		f.RoundTrip += (1000*(b.delay+(b.now-b.met)%b.period).Seconds() - f.RoundTrip) / float64(f.commands)
	}
	if f.began && !f.ended && !armed {
		f.ended, f.Seconds = true, (b.now - f.armedAt).Seconds()
		_ = json.NewEncoder(os.Stdout).Encode(f) // a flight that goes unreported does not count as held
	}
	return answer, ticked
}

func (b *bench) advance(to time.Duration) {
	for f := &b.flight; b.now < to; {
		step := min(to-b.now, timeStep)
		switch {
		case b.wave:
			for i, travel := range b.travels {
				b.position[i] = b.rest[i] + waved(travel, b.now+step-b.met)
			}
		case !f.began:
			for i, name := range b.joints {
				f.Start[name] = f.held(name, b.now+step-b.met)
				b.position[i] = b.rest[i] + f.Start[name]
			}
		case b.now >= f.armedAt+f.reaction:
			b.far.Inputs(b.controls, b.now)
			b.step(step.Seconds())
			for i, name := range b.joints {
				f.End[name] = b.position[i] - b.rest[i]
				f.Worst[name] = max(f.Worst[name], math.Abs(f.End[name]))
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
