package actuators

import (
	"cmp"
	"fmt"
	"time"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

// A TIMESYNC's token is one of these, and a tick's number or a count. Both autopilots answer it in its turn.
const (
	tickToken = 0xba51 << 16
	pingToken = 0xba52 << 16
)

// These count ticks.
const (
	// ownHeartbeatEvery makes this computer's heartbeat at least 1 Hz, in any loop quick enough to fly.
	ownHeartbeatEvery = 25
	// modeTries is how long a change of mode may go unanswered before it is sent again.
	modeTries = 10
	// heartbeatPatience is how long the mode may go unconfirmed.
	heartbeatPatience = 10
)

const (
	// wrongEchoes in a row end a flight. One may be of the setpoint before the takeover.
	wrongEchoes = 3
	// echoPatience is how long a flight may go without an echo: twice what PX4 withholds them for.
	echoPatience = 2 * px4EchoPause
	// unknownPeriod stands in for a Config.Period that is not given.
	unknownPeriod = time.Millisecond
)

var (
	errModeTaken   = fmt.Errorf("%w: the pilot or the autopilot's failsafe changed its mode", ErrStopped)
	errNotObeying  = fmt.Errorf("%w: the autopilot reports setpoints that were not sent; stop any other program that commands it", ErrStopped)
	errNoEchoes    = fmt.Errorf("%w: the autopilot does not report its setpoint, so commands cannot be confirmed", ErrStopped)
	errModeUnknown = fmt.Errorf("%w: the autopilot no longer reports its mode", ErrStopped)
)

// mavlinkDriver gives rates and thrust to an autopilot that is already hovering. It never arms or disarms the vehicle,
// and leaves the mode alone unless the newest heartbeat shows the one that it set.
type mavlinkDriver struct {
	port     *port
	motors   []Motor
	config   Config
	hover    mavlink.Setpoint
	kind     *autopilot
	self     mavlink.Sender
	decoder  mavlink.Decoder
	requests uint16

	heartbeat mavlink.Heartbeat // the autopilot's newest
	unheard   int               // ticks since then
	owner     bool              // we set the mode, and have not seen it change
	echoes    echoes

	handBack handBack
}

// handBack is the way from our mode to one of the autopilot's own.
type handBack struct {
	flown bool
	// begun is set once the vehicle has been told to stop turning.
	begun bool
	// modes are tried in turn from next, until one is accepted. The first, from before the takeover, is skipped once flown.
	modes      []uint32
	next, wait int
}

func newMAVLink(p *port, config Config, motors []Motor) driver {
	return &mavlinkDriver{port: p, motors: motors, config: config, hover: hoverOf(motors), self: mavlink.Sender{System: 1, Component: mavlink.ComputerComponent}}
}

// transit is that of the longest tick.
func (d *mavlinkDriver) transit() time.Duration {
	size := mavlink.FrameSize
	return d.port.transit(size(mavlink.SetpointID) + size(mavlink.HeartbeatID) + 2*size(mavlink.CommandID) + size(mavlink.TimeSyncID))
}

func (d *mavlinkDriver) ask(dst []byte, id mavlink.ID) []byte {
	return d.self.Command(dst, mavlink.Command{ID: mavlink.RequestMessage, Params: [3]float32{float32(id)}})
}

func (d *mavlinkDriver) greet(dst []byte) []byte {
	return d.self.Heartbeat(dst, mavlink.Heartbeat{Type: mavlink.TypeComputer, Autopilot: mavlink.NoAutopilot})
}

func (d *mavlinkDriver) command(dst []byte, tick uint16, u []float64) []byte {
	if !d.owner {
		return d.endTick(dst, tick)
	}
	var setpoint mavlink.Setpoint
	for i, m := range d.motors {
		setpoint[m.axis()] = float32(m.scale() * u[i])
	}
	d.handBack.flown = true
	dst = d.self.Setpoint(dst, d.echoes.send(tick, setpoint))
	return d.ask(d.endTick(dst, tick), mavlink.EchoID)
}

func (d *mavlinkDriver) stop(dst []byte, tick uint16) []byte {
	return d.endTick(d.release(dst), tick)
}

// endTick asks for the mode, and then for the answer that confirms the tick.
func (d *mavlinkDriver) endTick(dst []byte, tick uint16) []byte {
	if tick%ownHeartbeatEvery == 0 {
		dst = d.greet(dst)
	}
	d.unheard++
	return d.self.TimeSync(d.ask(dst, mavlink.HeartbeatID), mavlink.TimeSync{Token: tickToken | uint64(tick)})
}

// release takes one step of the hand-back. The first stops the rotation. The mode is changed only in a later one, on the
// word of a heartbeat since the last, for an older one may hide the pilot's switch. With none, the autopilot's timeout acts.
func (d *mavlinkDriver) release(dst []byte) []byte {
	h := &d.handBack
	switch {
	case !d.owner:
		return dst
	case !h.begun:
		h.begun = true
		if h.flown {
			h.next = 1
		}
		return d.self.Setpoint(dst, d.hover)
	case d.unheard > 0:
		return dst
	case h.wait > 0:
		h.wait--
		return dst
	}
	h.wait = modeTries
	return d.self.Command(dst, d.kind.setMode(h.modes[min(h.next, len(h.modes)-1)]))
}

// hear passes the autopilot's messages in data to each, after noting what they say of its mode.
func (d *mavlinkDriver) hear(data []byte, each func(mavlink.Frame)) {
	for _, c := range data {
		d.decoder.Push(c)
		for f, ok := d.decoder.Next(); ok; f, ok = d.decoder.Next() {
			if f.Component == mavlink.AutopilotComponent && (d.kind == nil || f.System == d.self.System) {
				d.note(f)
				each(f)
			}
		}
	}
}

func (d *mavlinkDriver) note(f mavlink.Frame) {
	switch f.ID {
	case mavlink.HeartbeatID:
		d.heartbeat, d.unheard = f.Heartbeat(), 0
		d.owner = d.owner && d.heartbeat.Mode == d.kind.follow && d.heartbeat.Flags&mavlink.Armed != 0
	case mavlink.AckID:
		if ack, h := f.Ack(), &d.handBack; ack.Command == mavlink.SetMode && h.wait > 0 && ack.Result != mavlink.Accepted && ack.Result != mavlink.InProgress {
			h.next, h.wait = h.next+1, 0
		}
	default:
	}
}

func (d *mavlinkDriver) receive(data []byte, tick uint16, into *answers) {
	bad := d.decoder.Bad
	d.hear(data, func(f mavlink.Frame) {
		switch f.ID {
		case mavlink.TimeSyncID:
			answer := f.TimeSync()
			if sequence := uint16(answer.Token); answer.Clock != 0 && answer.Token&^0xffff == tickToken && sequence-into.tick-1 < tick-into.tick {
				into.Lost = max(into.Lost, int(sequence-into.tick-1))
				into.confirm(sequence)
				if d.owner {
					d.echoes.answered(sequence, into)
				}
			}
		case mavlink.EchoID:
			if d.owner && !d.handBack.begun {
				d.echoes.report(f.Setpoint(), into)
			}
		default:
		}
	})
	into.Corrupt += d.decoder.Bad - bad
	switch {
	case !d.owner:
		into.stopped = errModeTaken
	case d.echoes.wrong >= wrongEchoes:
		into.stopped = errNotObeying
	case d.unheard > heartbeatPatience+int(tick-into.tick):
		into.stopped = errModeUnknown
	case time.Duration(d.echoes.quiet-int(tick-into.tick))*cmp.Or(d.config.Period, unknownPeriod) > echoPatience:
		into.stopped = errNoEchoes
	}
}
