package actuators

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

// autopilotEnd models an autopilot that hovers, with its parameters set as the rules want.
type autopilotEnd struct {
	kind    *autopilot
	motors  []Motor
	hover   mavlink.Setpoint
	params  map[string]float64
	self    mavlink.Sender
	decoder mavlink.Decoder
	flags   byte
	landed  byte
	modes   []uint32 // those that it can enter

	mode     uint32
	entered  time.Duration // that mode
	setpoint mavlink.Setpoint
	before   mavlink.Setpoint
	unechoed bool
	streamed bool          // there has been a setpoint
	fed      time.Duration // at this time
	expired  bool
	count    int // of ticks
	reply    []byte
}

func newAutopilotEnd(config Config, motors []Motor) *autopilotEnd {
	kind := cmp.Or(autopilots[config.Autopilot], px4)
	a := &autopilotEnd{
		kind: kind, motors: motors, hover: hoverOf(motors), params: map[string]float64{},
		self:  mavlink.Sender{System: simulatedSystem, Component: mavlink.AutopilotComponent},
		flags: mavlink.Armed | mavlink.CustomMode | mavlink.InTheLoop, landed: mavlink.InAir,
		modes: append([]uint32{kind.follow, kind.land}, kind.hover...), mode: kind.hover[0],
	}
	for _, r := range kind.audit(config.Watchdog(), float64(a.hover[thrustAxis])) {
		a.params[r.names[0]] = r.good
	}
	return a
}

func (a *autopilotEnd) feed(now time.Duration, data []byte) []byte {
	a.watch(now)
	a.reply = a.reply[:0]
	for _, c := range data {
		a.decoder.Push(c)
		for f, ok := a.decoder.Next(); ok; f, ok = a.decoder.Next() {
			a.obey(now, f)
		}
	}
	return a.reply
}

func (a *autopilotEnd) obey(now time.Duration, f mavlink.Frame) {
	switch f.ID {
	case mavlink.HeartbeatID: // a real one beats by its own clock
		a.report(now, mavlink.HeartbeatID)
	case mavlink.TimeSyncID:
		request := f.TimeSync()
		if request.Token&^0xffff == tickToken {
			a.count++
		}
		a.reply = a.self.TimeSync(a.reply, mavlink.TimeSync{Clock: uint64(now) + 1, Token: request.Token})
	case mavlink.SetpointID:
		if a.streamed, a.fed = true, now; a.mode == a.kind.follow {
			a.before, a.setpoint, a.expired, a.unechoed = a.setpoint, f.Setpoint(), false, true
		}
	case mavlink.CommandID:
		c := f.Command()
		result := a.execute(now, c)
		a.reply = a.self.Ack(a.reply, mavlink.Ack{Command: c.ID, Result: result})
	case mavlink.ParamSetID: // which a host does as it connects, so the vehicle is back in its hover
		if p := f.Param(); p.Name == a.kind.timeout {
			a.params[p.Name], a.mode = a.kind.value(p), a.kind.hover[0]
		}
	case mavlink.ParamReadID:
		name := f.Param().Name
		if value, ok := a.params[name]; ok {
			p := mavlink.Param{Name: name, Bits: math.Float32bits(float32(value)), Type: mavlink.Real}
			if a.kind == px4 && value == math.Trunc(value) {
				p.Bits, p.Type = uint32(int32(value)), mavlink.Int32
			}
			a.reply = a.self.ParamValue(a.reply, p)
		}
	default:
	}
}

func (a *autopilotEnd) execute(now time.Duration, c mavlink.Command) (result byte) {
	switch mode := a.kind.modeOf(c); {
	case c.ID == mavlink.RequestMessage && a.report(now, mavlink.ID(c.Params[0])):
	case c.ID != mavlink.SetMode:
		return mavlink.Unsupported
	case !slices.Contains(a.modes, mode), mode == px4Offboard && a.stale(now):
		return mavlink.Rejected
	default:
		a.mode, a.entered, a.setpoint, a.expired = mode, now, a.hover, false
	}
	return mavlink.Accepted
}

func (a *autopilotEnd) report(now time.Duration, id mavlink.ID) (sent bool) {
	switch id {
	case mavlink.HeartbeatID:
		a.reply = a.self.Heartbeat(a.reply, mavlink.Heartbeat{Mode: a.mode, Type: mavlink.TypeQuadrotor, Autopilot: a.kind.id, Flags: a.flags})
	case mavlink.EchoID:
		return a.echo(now)
	case mavlink.LandedStateID:
		a.reply = a.self.LandedState(a.reply, a.landed)
	default:
		return false
	}
	return true
}

// echo reports a setpoint. PX4 does so once for each, and not at first. ArduPilot does before one that has just come is in force.
func (a *autopilotEnd) echo(now time.Duration) (sent bool) {
	shown := a.setpoint
	if a.kind.prompt && (!a.unechoed || now-a.entered <= px4EchoPause) {
		return false
	} else if !a.kind.prompt && now == a.fed {
		shown = a.before
	}
	a.reply, a.unechoed = a.self.Echo(a.reply, shown), false
	return true
}

func (a *autopilotEnd) stale(now time.Duration) bool {
	return !a.streamed || (now-a.fed).Seconds() > a.params[a.kind.timeout]
}

// watch lets a setpoint expire. PX4 then leaves its mode, and ArduPilot hovers in it.
func (a *autopilotEnd) watch(now time.Duration) {
	if a.mode == a.kind.follow && a.stale(now) {
		if a.expired = true; a.kind == px4 {
			a.mode = px4Position
		}
	}
}

func (a *autopilotEnd) inputs(dst []float64, now time.Duration) {
	setpoint := a.hover
	if a.armed(now) {
		setpoint = a.setpoint
	}
	for i, m := range a.motors {
		dst[i] = float64(setpoint[m.axis()]) / m.scale()
	}
}

func (a *autopilotEnd) armed(now time.Duration) bool {
	return !a.timedOut(now) && a.mode == a.kind.follow
}

func (a *autopilotEnd) timedOut(now time.Duration) bool {
	a.watch(now)
	return a.expired
}

func (a *autopilotEnd) ticks() int { return a.count }
