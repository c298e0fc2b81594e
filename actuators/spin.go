package actuators

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// MaxSpin is the longest that Spin drives a motor.
const MaxSpin = 5 * time.Second

// Inputs returns an input without limits for each listed motor, for opening a link with no plant at hand.
func (c Config) Inputs() ([]Input, error) {
	if len(c.Motors) == 0 {
		return nil, errors.New("the rig file lists no motor; add a [[motors.motor]] table for each input (docs/motors.md)")
	}
	inputs := make([]Input, len(c.Motors))
	for i, m := range c.Motors {
		inputs[i] = Input{Name: m.Input, Low: math.Inf(-1), High: math.Inf(1)}
	}
	return inputs, c.Check(inputs)
}

// Spin is a test of one motor's wiring, sign and calibration.
type Spin struct {
	Input string
	// Value is in the plant's units.
	Value    float64
	Duration time.Duration
	// Share is the most of the motor's range that Value may be, from 0 to 1.
	Share float64
	// Lead is the wait with the motor stopped before it is driven, for people to stand clear.
	Lead time.Duration
	// Ready, if set, is called when every check has passed and Lead begins.
	Ready func()
}

// Run drives the one motor, with no other set up, and leaves it stopped however it ends.
func (s Spin) Run(ctx context.Context, config Config) (err error) {
	inputs, err := config.Inputs()
	if err != nil {
		return err
	}
	i := slices.IndexFunc(inputs, func(in Input) bool { return in.Name == s.Input })
	switch {
	case config.link() == linkMAVLink:
		return errors.New("an autopilot's motors are tested from its ground station; `basin motors` checks its parameters")
	case i < 0:
		return fmt.Errorf("no motor has input %q; the rig has %s", s.Input, names(inputs))
	case s.Duration <= 0 || s.Duration > MaxSpin:
		return fmt.Errorf("a motor test lasts more than 0 and at most %v, not %v", MaxSpin, s.Duration)
	case !(s.Share > 0 && s.Share <= 1):
		return fmt.Errorf("the share of the motor's range is %g; it must be above 0 and at most 1", s.Share)
	}
	config.Motors = config.Motors[i : i+1]
	link, err := Open(ctx, config, inputs[i:i+1])
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, link.Close()) }()
	r := link.Info().Ranges[0]
	if low, high := max(r.Low, s.Share*min(r.Low, 0)), min(r.High, s.Share*max(r.High, 0)); !(s.Value >= low && s.Value <= high) {
		return fmt.Errorf("%g is outside %.4g to %.4g, which is %g of the range of %q; ask for less, or raise --share", s.Value, low, high, s.Share, s.Input)
	}
	if s.Ready != nil {
		s.Ready()
	}
	period := max(config.Watchdog()/10, link.Info().Transit)
	start, u := time.Now(), []float64{s.Value}
	if err := repeat(ctx, s.Lead, period, func() error { return link.Halt(time.Since(start)) }); err != nil {
		return err
	}
	if err := link.Arm(ctx); err != nil {
		return err
	}
	return repeat(ctx, s.Duration, period, func() error { return link.Write(time.Since(start), u) })
}

// repeat calls step once a period, for a time.
func repeat(ctx context.Context, duration, period time.Duration, step func() error) error {
	for end := time.Now().Add(duration); time.Now().Before(end); time.Sleep(period) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}
