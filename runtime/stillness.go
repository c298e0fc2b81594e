package runtime

import (
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/basin-control/basin/runtime/flightlog"
)

// frozenAfter is how long the picture may stay the same in every pixel while the robot is surely away from its goal.
const frozenAfter = 500 * time.Millisecond

// stillness tells a frozen camera from a still scene, both of which repeat a frame.
type stillness struct {
	declaredNoisy *bool
	distinct      int // frames in a row before arming that were no repeat, though the robot was held still

	patience time.Duration // frozenAfter, and as long as a hand may hold the robot
	clearly  float64       // keypoints that move further than this in one frame have really moved
	previous []float64
	speed    float64 // of the keypoints, when the picture last changed
	moving   bool
	since    time.Duration // when the picture last changed
}

// stuck takes each fresh frame's tick, and reports a repeat that cannot be a new picture: the sensor has noise,
// or the robot would have had to stop dead.
func (s *stillness) stuck(t *flightlog.Tick, released bool) bool {
	if !released {
		if s.distinct++; t.Repeat {
			s.distinct = 0
		}
	}
	if !t.Repeat || !released {
		step := 0.0
		if released && len(s.previous) > 0 {
			step = floats.Distance(t.Keypoints, s.previous, 2)
		}
		// The two frames on either side of a turning point are alike, and the speed halves just before them.
		speed := step / max(t.FrameTime-s.since, 1).Seconds()
		s.moving, s.speed = step > s.clearly && speed > 0.75*s.speed, speed
		s.previous, s.since = append(s.previous[:0], t.Keypoints...), t.FrameTime
	}
	return t.Repeat && (s.noisy() || s.moving)
}

func (s *stillness) noisy() bool {
	if s.declaredNoisy != nil {
		return *s.declaredNoisy
	}
	return s.distinct >= armingStreak
}

// overdue reports whether the picture has not changed for longer than a robot outside the residual set can rest.
func (s *stillness) overdue(t *flightlog.Tick) bool { return t.FrameTime-s.since >= s.patience }
