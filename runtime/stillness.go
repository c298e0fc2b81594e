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
	noisy    bool    // a live sensor never repeats itself
	clearly  float64 // keypoints that move further than this in one frame have really moved
	previous []float64
	moving   bool
	since    time.Duration // when the picture last changed
}

// stuck takes each fresh frame's tick, and reports a repeat that cannot be a new picture: the sensor has noise,
// or the robot would have had to stop dead. Before arming, a hand can do that.
func (s *stillness) stuck(t *flightlog.Tick, armed bool) bool {
	if !t.Repeat || !armed {
		s.moving = armed && len(s.previous) > 0 && floats.Distance(t.Keypoints, s.previous, 2) > s.clearly
		s.previous, s.since = append(s.previous[:0], t.Keypoints...), t.FrameTime
	}
	return t.Repeat && (s.noisy || s.moving)
}

// overdue reports whether the picture has not changed for longer than a robot outside the residual set can rest.
func (s *stillness) overdue(t *flightlog.Tick) bool { return t.FrameTime-s.since >= frozenAfter }
