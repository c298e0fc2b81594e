package actuators

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// Commands, from COMM_PACKET_ID in VESC's datatypes.h.
const (
	vescVersion     = 0
	vescSetCurrent  = 6
	vescMotorConfig = 14
	vescAppConfig   = 17
	vescForward     = 34
	vescValues      = 50 // COMM_GET_VALUES_SELECTIVE
	vescScales      = 91 // COMM_GET_MCCONF_TEMP
)

const (
	vescFOC = 2
	// vescDeadBand is the default cc_min_current, in amperes, below which the motor is released.
	vescDeadBand = 0.05
	// The bits of the status byte.
	vescTimedOut, vescKilled = 1, 2
	// Of FOC's sensor modes, these two guess the rotor's angle at standstill.
	vescSensorless, vescHFIStart = 0, 4
)

// vescSensorModeAt is where the motor's configuration has foc_sensor_mode, by the signature of its layout.
var vescSensorModeAt = map[uint32]int{
	2525666056: 173, // 5.03
	776184161:  153, // 6.00 and 6.02
	1065524471: 149, // 6.05
	788332866:  149, // 6.06
	1470992211: 150, // 7.00
	2466726157: 150, // 7.01
}

// vescConfigSize is enough of the motor's configuration to hold all of those.
const vescConfigSize = 174

// vescPoll asks for the fault code, the controller's ID and the status byte: mask bits 15, 17 and 21.
// The answer repeats it, and adds those three bytes.
var vescPoll = []byte{vescValues, 0x00, 0x22, 0x80, 0x00}

var (
	errVESCFault    = fmt.Errorf("%w: a VESC reports a fault; `faults` in VESC Tool's terminal says which", ErrStopped)
	errVESCKilled   = fmt.Errorf("%w: a VESC's kill switch is on", ErrStopped)
	errVESCTimedOut = fmt.Errorf("%w: a VESC timed out, as commands were late or lost", ErrStopped)
)

// vesc sets the current of the VESC on the port, and of any others on its CAN bus.
type vesc struct {
	port     *port
	motors   []Motor
	watchdog time.Duration
	local    int // the CAN ID of the one on the port
	rest     []float64

	decoder vescDecoder
	remote  []int // the CAN IDs of the others
	turn    int   // of remote, the next to be polled
	silent  []int // by motor: ticks since it answered
	damaged int   // answers in a row
}

func newVESC(p *port, config Config, motors []Motor) driver {
	return &vesc{port: p, motors: motors, watchdog: config.Watchdog(), local: -1, rest: make([]float64, len(motors)), silent: make([]int, len(motors))}
}

// vescSpan is the range of a motor whose current is limited to ±limit amperes.
func vescSpan(m Motor, limit float64) Range {
	perAmpere := m.TorqueConstant * m.Gear
	return m.span(-limit*perAmpere, limit*perAmpere, (vescDeadBand+0.0005)*perAmpere)
}

// packet appends a request to the controller with a CAN ID.
func (v *vesc) packet(dst []byte, id int, request []byte) []byte {
	if id == v.local {
		return vescAppend(dst, request)
	}
	var forwarded [8]byte
	return vescAppend(dst, append(append(forwarded[:0], vescForward, byte(id)), request...))
}

// ask returns the first answer that begins with the request, has size bytes or more, and satisfies wanted, if that is set.
func (v *vesc) ask(ctx context.Context, id int, request []byte, size int, wanted func([]byte) bool) (answer []byte, err error) {
	v.decoder = vescDecoder{limit: vescMaxPayload}
	err = v.port.exchange(ctx, v.packet(nil, id, request), 3*time.Second, 1, func(data []byte) bool {
		for _, c := range data {
			v.decoder.push(c)
			for p := v.decoder.next(); p != nil; p = v.decoder.next() {
				if len(p) >= size && bytes.HasPrefix(p, request) && (wanted == nil || wanted(p)) {
					answer = bytes.Clone(p)
				}
			}
		}
		return answer != nil
	})
	v.decoder = vescDecoder{limit: len(vescPoll) + 3}
	switch {
	case !errors.Is(err, errNoAnswer):
	case id == v.local:
		err = fmt.Errorf("no answer at %d baud; check motors.port and motors.baud, and that the VESC is powered and its app is UART", v.port.baud)
	default:
		err = fmt.Errorf("no answer from CAN ID %d; a motor's channel is its VESC ID, and the one on this port has %d", id, v.local)
	}
	return answer, err
}

func (v *vesc) ping(ctx context.Context) error {
	_, err := v.ask(ctx, v.local, []byte{vescVersion}, 3, nil)
	return err
}

func (v *vesc) connect(ctx context.Context) (Info, error) {
	app, err := v.ask(ctx, v.local, []byte{vescAppConfig}, 10, nil)
	if err != nil {
		return Info{}, err
	}
	v.local = int(app[5])
	for _, m := range v.motors {
		if m.Channel != v.local {
			v.remote = append(v.remote, m.Channel)
		}
	}
	if err := v.port.send(v.currents(nil, v.rest)); err != nil {
		return Info{}, err
	}
	currents := v.port.transit(len(v.currents(nil, v.rest)))
	info := Info{Transit: v.port.transit(len(v.stop(nil, 0))), Delay: currents, Jitter: currents - currents/time.Duration(len(v.motors)+1)}
	for _, m := range v.motors {
		version, limit, err := v.inspect(ctx, m.Channel, &info.Warnings)
		if err != nil {
			return Info{}, fmt.Errorf("motor %q: %w", m.Input, err)
		}
		info.Device, info.Ranges = "VESC "+version, append(info.Ranges, vescSpan(m, limit))
	}
	// An input app or a script can feed the timeout for ever, so watch it fire.
	return info, v.await(ctx, nil, vescTimedOut, "its timeout never fires, so something else commands it; set its app to UART only, and remove any script")
}

// inspect reads a controller's settings back, and returns its current limit. The first fields of each
// configuration have kept their place in every firmware since 5.03.
func (v *vesc) inspect(ctx context.Context, id int, warnings *[]string) (version string, limit float64, err error) {
	ask := func(command byte, size int) []byte {
		answer := make([]byte, size)
		if err == nil {
			var got []byte
			got, err = v.ask(ctx, id, []byte{command}, size, nil)
			copy(answer, got)
		}
		return answer
	}
	number := func(b []byte) float64 { return float64(math.Float32frombits(binary.BigEndian.Uint32(b))) }
	firmware := ask(vescVersion, 3)
	version = fmt.Sprintf("%d.%02d", firmware[1], firmware[2])
	if err == nil && binary.BigEndian.Uint16(firmware[1:]) < 5<<8|3 {
		return "", 0, fmt.Errorf("%w: firmware %s does not report its timeout; use 5.03 or later", ErrUnfit, version)
	}
	app, motor, scales := ask(vescAppConfig, 14), ask(vescMotorConfig, vescConfigSize), ask(vescScales, 9)
	timeout := time.Duration(binary.BigEndian.Uint32(app[6:])) * time.Millisecond
	// Either sign of torque may be driving or braking, so the smaller limit holds for both.
	limit = min(number(motor[9:])*number(scales[5:]), -number(motor[13:])*number(scales[1:]))
	sensorAt, known := vescSensorModeAt[binary.BigEndian.Uint32(motor[1:])]
	if !known {
		*warnings = append(*warnings, fmt.Sprintf("the sensor mode of VESC %d cannot be read in firmware %s; see in VESC Tool that it is not sensorless", id, version))
	}
	switch {
	case err != nil:
	case timeout != v.watchdog:
		err = fmt.Errorf("%w: its timeout is %d ms; in VESC Tool set App Settings > General > Timeout to %d, as motors.watchdog_ms says", ErrUnfit, timeout.Milliseconds(), v.watchdog.Milliseconds())
	case motor[7] != vescFOC:
		err = fmt.Errorf("%w: only FOC makes torque follow current; in VESC Tool set the motor type to FOC", ErrUnfit)
	case number(app[10:]) != 0:
		err = fmt.Errorf("%w: it brakes with %g A when commands cease; in VESC Tool set App Settings > General > Timeout Brake Current to 0", ErrUnfit, number(app[10:]))
	case known && (motor[sensorAt] == vescSensorless || motor[sensorAt] == vescHFIStart):
		err = fmt.Errorf("%w: it is sensorless, and so has no dependable torque at standstill; in VESC Tool set FOC > Sensor Mode to an encoder, Hall sensors or HFI", ErrUnfit)
	case !(limit > 0 && limit < 1e4):
		err = fmt.Errorf("%w: its current limit reads as %g A; in VESC Tool set both Motor Current Max and Max Brake", ErrUnfit, limit)
	}
	return version, limit, err
}

// arm has no handshake to make: it feeds each timeout, and waits to see it clear.
func (v *vesc) arm(ctx context.Context, _ uint16) error {
	if err := v.ping(ctx); err != nil { // this skips the answers to old polls
		return err
	}
	v.damaged = 0
	clear(v.silent)
	return v.await(ctx, v.currents(nil, v.rest), 0, "it stays timed out although it is commanded; check the cable")
}

// await sends feed and polls, until each controller is free of faults and has the wanted status.
func (v *vesc) await(ctx context.Context, feed []byte, want byte, otherwise string) error {
	const interval = 4 * time.Millisecond
	for _, m := range v.motors {
		for waited := time.Duration(0); ; waited += interval {
			if err := v.port.send(feed); err != nil {
				return err
			}
			answer, err := v.ask(ctx, m.Channel, vescPoll, len(vescPoll)+3, func(p []byte) bool { return int(p[len(vescPoll)+1]) == m.Channel })
			if err != nil {
				return err
			}
			fault, status := answer[len(vescPoll)], answer[len(vescPoll)+2]
			if err := vescStopped(fault, status&vescKilled); err != nil {
				return fmt.Errorf("%w: motor %q: %w", ErrUnfit, m.Input, err)
			}
			if status&vescTimedOut == want {
				break
			}
			if waited > v.watchdog+100*time.Millisecond {
				return fmt.Errorf("%w: motor %q: %s", ErrUnfit, m.Input, otherwise)
			}
			time.Sleep(interval)
		}
	}
	return nil
}

func vescStopped(fault, status byte) error {
	switch {
	case fault != 0:
		return errVESCFault
	case status&vescKilled != 0:
		return errVESCKilled
	case status&vescTimedOut != 0:
		return errVESCTimedOut
	}
	return nil
}

func (v *vesc) currents(dst []byte, u []float64) []byte {
	for i, m := range v.motors {
		request := [5]byte{vescSetCurrent}
		milliamperes := math.Round(1000 * m.sign() * u[i] / (m.TorqueConstant * m.Gear))
		binary.BigEndian.PutUint32(request[1:], uint32(int32(milliamperes)))
		dst = v.packet(dst, m.Channel, request[:])
	}
	return dst
}

// command polls one remote controller a tick, in turn. Their answers come in pieces that bear the same CAN identifier
// and share a buffer, so two at once would spoil each other.
func (v *vesc) command(dst []byte, _ uint16, u []float64) []byte {
	dst = v.currents(dst, u)
	if len(v.remote) < len(v.motors) {
		dst = v.packet(dst, v.local, vescPoll)
	}
	if len(v.remote) > 0 {
		dst = v.packet(dst, v.remote[v.turn], vescPoll)
		v.turn = (v.turn + 1) % len(v.remote)
	}
	for i := range v.silent {
		v.silent[i]++
	}
	return dst
}

// stop sets no current, which releases the motor.
func (v *vesc) stop(dst []byte, tick uint16) []byte { return v.command(dst, tick, v.rest) }

func (v *vesc) receive(data []byte, tick uint16, into *answers) {
	for _, c := range data {
		bad := v.decoder.bad
		v.decoder.push(c)
		for p := v.decoder.next(); p != nil; p = v.decoder.next() {
			if len(p) == len(vescPoll)+3 && bytes.HasPrefix(p, vescPoll) {
				v.hear(p[len(vescPoll):], tick, into)
			}
		}
		bad = v.decoder.bad - bad
		v.damaged += bad
		into.Corrupt, into.Lost = into.Corrupt+bad, max(into.Lost, v.damaged)
	}
}

// hear takes one controller's fault code, ID and status. A tick is answered once each has spoken in its last turn.
func (v *vesc) hear(values []byte, tick uint16, into *answers) {
	v.damaged = 0
	all := true
	for i, m := range v.motors {
		if m.Channel == int(values[1]) {
			v.silent[i] = 0
		}
		all = all && (v.silent[i] == 0 || m.Channel != v.local && v.silent[i] < len(v.remote))
	}
	if all {
		into.tick = tick
	}
	if err := vescStopped(values[0], values[2]); err != nil {
		into.stopped = err
	}
}
