package actuators

import (
	"math"
	"strconv"
)

const (
	// odriveBacklog is how many ticks the answers may lag.
	odriveBacklog = 64
	odriveAxes    = 2
	// A torque comes back as a float32, cut to 9 characters. That moves it by less than these together, in N·m and as a share.
	odriveReadError, odriveReadShare = 2e-6, 2e-6
)

// readBack checks each tick's torques against what the ODrive says that it holds after them. The protocol does not
// acknowledge a command, and drops a damaged line without a word. Answers name no question, but they come in order:
// the torques, which have a decimal point, and then the axis's state, which has none.
type readBack struct {
	sent    [odriveBacklog][odriveAxes]float64 // by tick
	checked uint16                             // the last tick whose answers have come
	got     [odriveAxes]float64
	count   int
}

// torque takes one answer with a decimal point.
func (r *readBack) torque(text []byte) {
	if value, err := strconv.ParseFloat(string(text), 64); err == nil && r.count < odriveAxes {
		r.got[r.count] = value
	}
	r.count++
}

// check ends a tick's answers, and reports whether they show the torques of so many motors. The newest tick sent is given.
func (r *readBack) check(motors int, newest uint16, into *answers) (arrived bool) {
	count := r.count
	r.count, r.checked = 0, newest-min(newest-r.checked, odriveBacklog)
	if r.checked == newest {
		return false
	}
	r.checked++
	for tick := r.checked; count == motors && !later(tick, newest); tick++ {
		if r.shows(tick, motors) {
			if tick != r.checked {
				into.lose(tick - 1)
			}
			r.checked = tick
			return true
		}
	}
	into.lose(r.checked)
	return false
}

func (r *readBack) shows(tick uint16, motors int) bool {
	for i, sent := range r.sent[tick%odriveBacklog][:motors] {
		if !(math.Abs(r.got[i]-sent) <= odriveReadError+odriveReadShare*math.Abs(sent)) {
			return false
		}
	}
	return true
}
