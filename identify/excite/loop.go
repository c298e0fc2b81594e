package excite

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/camera"
	"github.com/basin-control/basin/runtime"
)

const (
	// blindFor is the longest that the motors turn with no frame to be trusted, or else so many periods if that is longer.
	blindFor, blindPeriods = 200 * time.Millisecond, 3
	// frozenFor is the longest that they turn with the picture the same in every pixel.
	frozenFor = 1500 * time.Millisecond
	// restless is the share of the range by which a robot at rest may move.
	restless = 0.25
	// Past this share of the range the commands fade, halving every fadeTime seconds. Below it they double every recoveryTime.
	crowded                = 0.7
	fadeTime, recoveryTime = 0.1, 3.0
	// coast is how long the record goes on after the last sweep, so that the camera shows its end.
	coast = 500 * time.Millisecond
)

// loop is a sweep on devices that are open.
type loop struct {
	Sweep
	eye    eye
	motors runtime.Motors
	clock  func() time.Duration
	period time.Duration

	keypoints, rest []float64
}

func (l *loop) run(ctx context.Context) (*Record, error) {
	l.keypoints = make([]float64, len(l.Plant.Outputs))
	l.notify(fmt.Sprintf("the motors turn in %v; let the robot hang still. Ctrl-C stops them", l.Lead))
	if err := l.findRest(ctx); err != nil {
		return nil, err
	}
	state, err := restingState(l.Plant, l.rest, l.Range, l.region())
	if err != nil {
		return nil, guard(err)
	}
	chirps, err := l.plan(state)
	if err != nil {
		return nil, err
	}
	if err := l.motors.Arm(ctx); err != nil {
		return nil, err
	}
	record := newRecord(l.Plant, l.motors.Info(), int((time.Duration(len(chirps))*l.Duration+coast)/l.period))
	err = l.drive(ctx, chirps, record)
	_ = l.motors.Halt(l.clock()) // if the stop cannot be sent, the far end's watchdog stands in
	return record, err
}

// look waits for a frame. It reports whether l.keypoints now holds a trusted one's.
func (l *loop) look(ctx context.Context) (s sight, usable bool, err error) {
	if err := ctx.Err(); err != nil {
		return s, false, err
	}
	s, err = l.eye.see(l.keypoints, l.clock()+l.period*3/2)
	if errors.Is(err, camera.ErrNoFrame) {
		return s, false, nil
	} else if err != nil {
		return s, false, guard(err)
	}
	sum := floats.Sum(l.keypoints)
	return s, s.trusted && !math.IsNaN(sum) && !math.IsInf(sum, 0), nil
}

// findRest keeps the motors stopped for the lead, and averages the keypoints of its second half.
func (l *loop) findRest(ctx context.Context) error {
	var seen [][]float64
	for start := l.clock(); l.clock()-start < l.Lead; {
		_, usable, err := l.look(ctx)
		if err != nil {
			return err
		}
		if usable && l.clock()-start >= l.Lead/2 {
			seen = append(seen, slices.Clone(l.keypoints))
		}
		if err := l.motors.Halt(l.clock()); err != nil {
			return err
		}
	}
	if len(seen) == 0 || len(seen) < int(l.Lead/l.period)/4 {
		return guard(errors.New("too few frames came that the network trusts; check the camera, and train with [region] wide enough to hold the rest"))
	}
	l.rest = make([]float64, len(l.keypoints))
	for _, y := range seen {
		floats.AddScaled(l.rest, 1/float64(len(seen)), y)
	}
	for _, y := range seen {
		if name, distance := furthest(l.Plant, y, l.rest); distance > restless*l.Range {
			return guard(fmt.Errorf("%s moves by %.2g m with the motors off; let the robot come to rest", name, distance))
		}
	}
	return nil
}

// drive plays the chirps one after another, a command a frame.
func (l *loop) drive(ctx context.Context, chirps []chirp, record *Record) error {
	start := l.clock()
	u, gain, distance := make([]float64, len(chirps)), 1.0, 0.0
	for last, sighted, changed := start, start, start; last-start < time.Duration(len(chirps))*l.Duration+coast; {
		s, usable, err := l.look(ctx)
		if err != nil {
			return err
		}
		now := l.clock()
		if usable {
			var name string
			name, distance = furthest(l.Plant, l.keypoints, l.rest)
			if record.Furthest, sighted = max(record.Furthest, distance), now; distance > l.Range {
				return guard(fmt.Errorf("%s passed the range of %g m after %.1f s; lower --share, or correct the plant file's masses", name, l.Range, (now - start).Seconds()))
			}
			if !s.repeat {
				changed = now
			}
		}
		switch {
		case now-sighted > max(blindFor, blindPeriods*l.period):
			return guard(fmt.Errorf("no frame that the network trusts came for %v, after %.1f s; check the camera", (now - sighted).Round(time.Millisecond), (sighted - start).Seconds()))
		case now-changed > frozenFor:
			return guard(errors.New("the picture does not change; check the camera, the motor's power, and that the robot is free to move"))
		case distance > crowded*l.Range:
			gain *= math.Exp2(-(now - last).Seconds() / fadeTime)
		default:
			gain = min(gain*math.Exp2((now-last).Seconds()/recoveryTime), 1)
		}
		for j := range chirps {
			u[j] = gain * chirps[j].at((now - start - time.Duration(j)*l.Duration).Seconds())
		}
		if err := l.motors.Write(now, u); err != nil {
			return err
		}
		record.add(s.stamp-start, l.clock()-start, l.keypoints, usable, u)
		last = now
	}
	return nil
}
