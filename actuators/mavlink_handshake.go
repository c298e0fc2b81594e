package actuators

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/basin-control/basin/actuators/internal/mavlink"
)

const (
	// An autopilot boots, or starts MAVLink on its USB port, within greetingTries of mavlinkInterval.
	greetingTries   = 20
	questionTries   = 4
	mavlinkInterval = 250 * time.Millisecond
	// modeInterval paces a change of mode, and modePatience ends it. PX4 wants to have seen setpoints for a while first.
	modeInterval = 10 * time.Millisecond
	modePatience = 1500 * time.Millisecond
	// simulatedSystem, with the flag of hardware in the loop, marks Basin's own simulator.
	simulatedSystem = 0xba
)

// await sends a request until a message that wanted accepts has come.
func (d *mavlinkDriver) await(ctx context.Context, request []byte, tries int, wanted func(mavlink.Frame) bool) error {
	return d.port.exchange(ctx, request, mavlinkInterval, tries, func(data []byte) (done bool) {
		d.hear(data, func(f mavlink.Frame) { done = done || wanted(f) })
		return done
	})
}

// fetch sends first, and then asks for a message and waits for it.
func (d *mavlinkDriver) fetch(ctx context.Context, first []byte, id mavlink.ID) (answer mavlink.Frame, err error) {
	err = d.await(ctx, d.ask(first, id), questionTries, func(f mavlink.Frame) bool {
		answer = f
		return f.ID == id
	})
	return answer, err
}

// ping also skips the answers to all that went before.
func (d *mavlinkDriver) ping(ctx context.Context) error {
	d.requests++
	token := pingToken | uint64(d.requests)
	return d.await(ctx, d.self.TimeSync(nil, mavlink.TimeSync{Token: token}), questionTries, func(f mavlink.Frame) bool {
		return f.ID == mavlink.TimeSyncID && f.TimeSync().Token == token
	})
}

func (d *mavlinkDriver) connect(ctx context.Context) (Info, error) {
	if err := d.discover(ctx); err != nil {
		return Info{}, err
	}
	info := Info{Device: d.kind.name, Simulated: d.self.System == simulatedSystem && d.heartbeat.Flags&mavlink.InTheLoop != 0}
	if err := d.ping(ctx); errors.Is(err, errNoAnswer) {
		return Info{}, errors.New("the autopilot speaks, but does not answer; check the wire to its RX pin, and that it needs no signing and no particular system ID")
	} else if err != nil {
		return Info{}, err
	}
	if info.Simulated { // it takes the watchdog from us, as a bridge does
		timeout := mavlink.Param{Name: d.kind.timeout, Bits: math.Float32bits(float32(d.config.Watchdog().Seconds())), Type: mavlink.Real}
		if err := d.port.send(d.self.ParamSet(nil, timeout)); err != nil {
			return Info{}, err
		}
	}
	loopRate, warnings, err := d.inspect(ctx)
	if err != nil {
		return Info{}, err
	}
	for _, m := range d.motors {
		info.Ranges = append(info.Ranges, axisSpan(m))
	}
	if info.Warnings = warnings; info.Simulated {
		info.Device = "simulated " + info.Device
		return info, nil
	}
	wait := d.kind.wait(time.Duration(float64(time.Second) / loopRate))
	info.Transit, info.Jitter = d.transit(), wait.latest-wait.earliest
	info.Delay = d.port.transit(mavlink.FrameSize(mavlink.SetpointID)) + wait.latest
	return info, nil
}

// discover waits for an autopilot's heartbeat, and joins its system.
func (d *mavlinkDriver) discover(ctx context.Context) error {
	err := d.await(ctx, d.greet(nil), greetingTries, func(f mavlink.Frame) bool {
		d.self.System = f.System
		return f.ID == mavlink.HeartbeatID
	})
	if errors.Is(err, errNoAnswer) {
		return fmt.Errorf("no heartbeat in 5 s at %d baud; check motors.port and motors.baud, and set the autopilot's port to MAVLink 2 (docs/autopilots.md)", d.port.baud)
	} else if err != nil {
		return err
	}
	multirotors := []byte{mavlink.TypeQuadrotor, 13, 14, 15, 29, 35} // and of 6, 8, 3, 12 and 10 rotors
	for key, kind := range autopilots {
		switch {
		case kind.id != d.heartbeat.Autopilot:
		case d.config.Autopilot != "" && d.config.Autopilot != key:
			return fmt.Errorf("%w: it is %s, and motors.autopilot says %q", ErrUnfit, kind.name, d.config.Autopilot)
		case !slices.Contains(multirotors, d.heartbeat.Type):
			return fmt.Errorf("%w: the vehicle's MAV_TYPE is %d, which is no multirotor", ErrUnfit, d.heartbeat.Type)
		default:
			d.kind = kind
			return nil
		}
	}
	return fmt.Errorf("%w: its MAV_AUTOPILOT is %d; use PX4 or ArduPilot", ErrUnfit, d.heartbeat.Autopilot)
}

// inspect reads back every parameter that has a rule, and lists all that are wrong at once. It changes none.
func (d *mavlinkDriver) inspect(ctx context.Context) (loopRate float64, warnings []string, err error) {
	var problems []string
	for _, r := range d.kind.audit(d.config.Watchdog(), float64(d.hover[thrustAxis])) {
		name, value, err := d.read(ctx, r.names)
		if errors.Is(err, errNoAnswer) {
			problems = append(problems, r.names[0]+" cannot be read; use PX4 1.14 or Copter 4.3, or later")
			continue
		} else if err != nil {
			return 0, nil, err
		}
		complaint := fmt.Sprintf("%s is %.6g; set it to %.6g, or else %s", name, value, r.good, r.why)
		switch {
		case r.holds(value) && name == d.kind.loopRate:
			loopRate = value
		case r.holds(value):
		case r.advice:
			warnings = append(warnings, complaint)
		default:
			problems = append(problems, complaint)
		}
	}
	if len(problems) > 0 {
		return 0, nil, fmt.Errorf("%w; mend these parameters of %s:\n  %s", ErrUnfit, d.kind.name, strings.Join(problems, "\n  "))
	}
	return loopRate, warnings, nil
}

// read returns the parameter that has one of these names. For an unknown name there is no answer, or one of NaN.
func (d *mavlinkDriver) read(ctx context.Context, names []string) (name string, value float64, err error) {
	var request []byte
	for _, name := range names {
		request = d.self.ParamRead(request, name)
	}
	err = d.await(ctx, request, questionTries, func(f mavlink.Frame) bool {
		if f.ID != mavlink.ParamValueID {
			return false
		}
		name, value = f.Param().Name, d.kind.value(f.Param())
		return slices.Contains(names, name) && !math.IsNaN(value)
	})
	return name, value, err
}

// arm takes over from a hover.
func (d *mavlinkDriver) arm(ctx context.Context, tick uint16) error {
	if err := errors.Join(d.finish(ctx), d.ping(ctx)); err != nil {
		return err
	}
	if _, _, err := d.inspect(ctx); err != nil {
		return err
	}
	landed, err := d.fetch(ctx, nil, mavlink.LandedStateID)
	if err == nil {
		_, err = d.fetch(ctx, nil, mavlink.HeartbeatID)
	}
	before, hover := d.heartbeat.Mode, d.kind.hover
	switch {
	case err != nil:
		return fmt.Errorf("asking for its mode: %w", err)
	case d.heartbeat.Flags&mavlink.Armed == 0 || landed.LandedState() != mavlink.InAir:
		return fmt.Errorf("%w: the vehicle is not flying; take off and hover before the loop arms", ErrUnfit)
	case !slices.Contains(hover, before):
		return fmt.Errorf("%w: it is in %s; hover in %s or %s before the loop arms", ErrUnfit, d.kind.modeName(before), d.kind.modeName(hover[0]), d.kind.modeName(hover[1]))
	}
	d.handBack = handBack{modes: []uint32{before, hover[0], hover[1], d.kind.land}}
	if d.config.HandBack == "land" {
		d.handBack.modes = []uint32{before, d.kind.land}
	}
	d.echoes = newEchoes(d.kind, tick, d.hover)
	return d.takeOver(ctx, before)
}

// takeOver streams the hover, and asks for the mode that follows it, for as long as the mode stays the one before.
func (d *mavlinkDriver) takeOver(ctx context.Context, before uint32) error {
	for step, end := 0, time.Now().Add(modePatience); time.Now().Before(end); step++ {
		if _, err := d.fetch(ctx, d.self.Setpoint(nil, d.hover), mavlink.HeartbeatID); err != nil {
			return fmt.Errorf("asking for its mode: %w", err)
		}
		switch mode := d.heartbeat.Mode; {
		case mode == d.kind.follow:
			d.owner = true
			return nil
		case mode != before:
			return fmt.Errorf("%w: the pilot switched to %s during the takeover", ErrUnfit, d.kind.modeName(mode))
		case step%modeTries == 0:
			if err := d.port.send(d.self.Command(nil, d.kind.setMode(d.kind.follow))); err != nil {
				return err
			}
		}
		time.Sleep(modeInterval)
	}
	return fmt.Errorf("%w: it will not enter %s; a ground station shows its reason", ErrUnfit, d.kind.modeName(d.kind.follow))
}

// finish completes a hand-back.
func (d *mavlinkDriver) finish(ctx context.Context) error {
	if d.owner && d.ping(ctx) != nil {
		return fmt.Errorf("control was not handed back, for the autopilot is silent; its %s acts instead", d.kind.timeout)
	}
	for end := time.Now().Add(modePatience); d.owner; time.Sleep(modeInterval) {
		_, err := d.fetch(ctx, nil, mavlink.HeartbeatID)
		if err == nil {
			err = d.port.send(d.release(nil))
		}
		if err != nil || d.owner && time.Now().After(end) {
			return errors.Join(fmt.Errorf("the autopilot is still in %s; take over with the pilot's switch", d.kind.modeName(d.kind.follow)), err)
		}
	}
	return nil
}
