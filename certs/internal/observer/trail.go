package observer

import "math"

// trailFrames is how far back a pose is compared with earlier ones.
const trailFrames = 8

// trail shows that the state has been beyond its extent when a pose moves faster than any state within it allows.
// That needs only the poses' own equations, so it holds in a hand and through a push.
type trail struct {
	*model
	fastest []float64 // by coordinate
	boxes   [trailFrames]box
	times   [trailFrames]float64
	count   int
}

func newTrail(m *model) *trail {
	t := &trail{model: m, fastest: make([]float64, m.states)}
	for k := range t.boxes {
		t.boxes[k] = newBox(m.states)
	}
	extent := newBox(m.all)
	extent.assign(m.prior)
	copy(extent.radius, m.Extent)
	for _, i := range m.poses {
		rate := newField(m.layout, m.free.rows[i:i+1])
		t.fastest[i] = math.Inf(1)
		if rate.about(extent.centre); rate.within(extent.radius) {
			t.fastest[i] = (math.Abs(rate.value[0]) + spread(rate.slope[0], extent.radius) + rate.rest[0]) * (1 + rounding)
		}
	}
	return t
}

// tooFast adds a located frame, and compares it with those before. The trail starts again at a frame that is too fast.
func (t *trail) tooFast(now float64, located box) (fast bool) {
	for k := range min(t.count, trailFrames) {
		earlier := t.boxes[k]
		for _, i := range t.poses {
			moved := math.Abs(located.centre[i]-earlier.centre[i]) - located.radius[i] - earlier.radius[i]
			fast = fast || moved > t.fastest[i]*(now-t.times[k])
		}
	}
	if fast {
		t.count = 0
	}
	t.boxes[t.count%trailFrames].assign(located)
	t.times[t.count%trailFrames] = now
	t.count++
	return fast
}
