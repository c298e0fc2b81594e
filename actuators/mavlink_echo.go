package actuators

import (
	"math"
	"slices"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

const (
	// recentSetpoints is how many ticks an echo may lag.
	recentSetpoints = 32
	// distinctSetpoints in a row differ in what is echoed, so that an echo names its tick.
	distinctSetpoints = 4
)

// echoes follows an autopilot's reports of its setpoint, to find the setpoints that never arrived. MAVLink does not
// acknowledge one, and drops one that is damaged without a word. Each tick asks for a report after its TIMESYNC.
type echoes struct {
	kind   *autopilot
	recent [recentSetpoints]mavlink.Setpoint // by tick
	// sent is the newest tick with a setpoint, and shown the newest that was reported. Both begin as that of the takeover.
	sent, shown uint16
	begun       bool // shown is a command's
	wrong       int  // reports in a row of no setpoint of ours
	quiet       int  // setpoints since the last report
}

func newEchoes(kind *autopilot, tick uint16, hover mavlink.Setpoint) echoes {
	e := echoes{kind: kind, sent: tick, shown: tick}
	for i := range e.recent {
		e.recent[i] = hover
	}
	return e
}

// send returns a tick's setpoint, moved by the few last bits that may be needed to make it distinct.
func (e *echoes) send(tick uint16, setpoint mavlink.Setpoint) mavlink.Setpoint {
	var before [distinctSetpoints - 1]mavlink.Setpoint
	for i := range before {
		before[i] = e.recent[(tick-1-uint16(i))%recentSetpoints]
	}
	for slices.ContainsFunc(before[:], func(b mavlink.Setpoint) bool { return e.kind.echoes(b, setpoint) }) {
		value := &setpoint[e.kind.echoed[0]]
		*value += max(float32(math.Abs(float64(*value))), 1) * echoNudge
	}
	e.recent[tick%recentSetpoints], e.sent = setpoint, tick
	e.quiet++
	return setpoint
}

// echoNudge is the least share by which any float32 can grow.
const echoNudge = 0x1p-23

// report takes an echo. Reports come in order, so it is of the oldest setpoint that fits.
func (e *echoes) report(echo mavlink.Setpoint, into *answers) {
	e.quiet = 0
	tick := e.sent - min(e.sent-e.shown, recentSetpoints-1)
	if e.kind.prompt && !e.begun && later(into.tick-1, tick) {
		tick = into.tick - 1 // the first report comes late, and much older setpoints may be the same
	}
	for ; !e.kind.echoes(echo, e.recent[tick%recentSetpoints]); tick++ {
		if tick == e.sent {
			e.wrong++
			return
		}
	}
	switch {
	case e.kind.prompt && e.begun && tick-e.shown > 1:
		into.lose(tick - 1)
	case !e.kind.prompt && later(into.tick, tick+1):
		// The setpoint before that of the last tick to be answered has had a period in which to come into force.
		into.lose(into.tick - 1)
	}
	e.begun, e.shown, e.wrong = e.begun || tick != e.shown, tick, 0
}

// answered takes the answer to a tick's TIMESYNC, which a prompt autopilot sends after the report of the tick before.
func (e *echoes) answered(tick uint16, into *answers) {
	if e.kind.prompt && e.begun && later(tick, e.shown+1) && !later(tick, e.sent+1) {
		into.lose(tick - 1)
	}
}

// later compares the numbers of two ticks, which wrap around.
func later(a, b uint16) bool { return int16(a-b) > 0 }
