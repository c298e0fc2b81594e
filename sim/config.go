package sim

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/basin-control/basin/actuators"
	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/runtime"
	"github.com/basin-control/basin/runtime/flightlog"
	"github.com/basin-control/basin/sim/render"
)

// Config describes a Simulator. Only Bundle is required.
type Config struct {
	// Bundle gives the plant, and the claim from which the rate, the start and the default push are taken.
	Bundle *certs.Bundle
	// Start is the state in which the plant is held until the first armed command. It defaults to DefaultStart.
	Start []float64
	// Rate is in frames a second.
	Rate float64
	// Lockstep advances one period for each command received, and ignores real time.
	Lockstep bool

	// Listen is the camera stream's TCP address. It defaults to a free port on loopback.
	Listen string
	// Port and Baud name a real serial port to answer on, in place of a pty.
	Port string
	Baud int
	// Motors is the wiring and calibration of the simulated motors, as in the loop's rig file.
	Motors actuators.Config

	Effects render.Effects
	// Seed chooses the camera's noise, the room for a network trained for one, and what a discrete policy's claim leaves
	// open: the parameters, disturbances, keypoint offset, lost frames and the hand's release. Nominal leaves out all but the noise.
	Seed    uint64
	Nominal bool
	// Faults are each KIND[@TIME][:ARGUMENT], with TIME counted from the first armed command.
	Faults []string
	// Physics defaults to the plant file's dynamics.
	Physics Physics

	// Duration ends the record of each flight so long after its first command; see Outcome.
	Duration time.Duration
	// Tap is given each frame with its true keypoints, and what the motors deliver.
	Tap *flightlog.Tap
	// Notify is told when the motors arm and stop, and of each fault.
	Notify func(string)
}

// period is the time between frames.
func (c *Config) period() (time.Duration, error) {
	if c.Rate == 0 {
		period, _, _ := runtime.Timing(c.Bundle.Plant, c.Bundle.Strongest())
		return period, nil
	}
	if !(c.Rate >= 1 && c.Rate <= 10000) {
		return 0, fmt.Errorf("a rate of %g Hz is out of range; give one from 1 to 10000", c.Rate)
	}
	return time.Duration(math.Round(float64(time.Second) / c.Rate)), nil
}

// simulatedMissChance is low enough to leave the real machine's own hiccups some room in the claim.
const simulatedMissChance = 0.03

// hazards draws the rig that is simulated. With a fault to inject, nothing else is lost.
func (c *Config) hazards() (h hazards, err error) {
	p, claim := c.Bundle.Plant, c.Bundle.Strongest()
	if c.Nominal || claim.Sets == nil {
		return noHazards(p), nil
	}
	if h, err = drawHazards(p, claim, rand.New(rand.NewPCG(c.Seed, 2))); c.Physics != nil {
		h.plant, h.words = p, nil
	}
	if h.missChance = simulatedMissChance; len(c.Faults) > 0 {
		h.missChance, h.firstLost = 0, false
	}
	return h, err
}

func (c *Config) setting() *setting {
	if c.Nominal {
		return &setting{}
	}
	return settingOf(c.Bundle)
}

// start returns Start or its default, with unit quaternions.
func (c *Config) start() ([]float64, error) {
	if c.Start == nil {
		return DefaultStart(c.Bundle), nil
	}
	return checkedState(c.Bundle, c.Start)
}

func checkedState(b *certs.Bundle, state []float64) ([]float64, error) {
	if len(state) != len(b.Plant.States) {
		return nil, fmt.Errorf("the start has %d entries, and %s has %d states", len(state), b.Plant.Name, len(b.Plant.States))
	}
	x := slices.Clone(state)
	if normalise(b.Plant, x); slices.ContainsFunc(x, math.IsNaN) {
		return nil, errors.New("the start is not a state: it has a NaN, or a quaternion of zero length")
	}
	return x, nil
}

func (c *Config) faults() (faults []fault, err error) {
	for _, text := range c.Faults {
		f, err := parseFault(text, c.Bundle)
		switch {
		case err != nil:
		case c.Lockstep && slices.Contains(timingFaults, f.kind):
			err = errors.New("this fault is one of timing, which lockstep does not have; leave out --lockstep")
		case c.Port != "" && f.kind == loopStall:
			err = errors.New("only a loop on this machine's pty can be stalled; use `kill -STOP` on the loop's own host")
		case c.Physics != nil && f.kind == wrongMass:
			err = errors.New("another simulator's mass is in its own model; change it there")
		}
		if err != nil {
			return nil, fmt.Errorf("fault %q: %w", text, err)
		}
		faults = append(faults, f)
	}
	return faults, nil
}
