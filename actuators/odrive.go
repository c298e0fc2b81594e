package actuators

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// From ODrive's odrive-interface.yaml.
const (
	odriveIdle            = 1
	odriveClosedLoop      = 8
	odriveTorqueControl   = 1
	odriveWatchdogExpired = 0x800 // in axis.error, firmware 0.5
)

const (
	odriveDecimals = 5
	// odriveResync ends any half-sent line with a checksum that cannot pass. A bare newline would execute it.
	odriveResync = "*x\n"
	// odriveStops is how many Halts in a row repeat the request to go idle.
	odriveStops = 3
	// odriveTimeout is how long one question may take. None is repeated: answers do not name their question.
	odriveTimeout = 3 * time.Second
	// odriveCalibration is how long the calibration at boot is waited for, and odriveCalibrationPoll how often it is asked after.
	odriveCalibration     = time.Minute
	odriveCalibrationPoll = 50 * time.Millisecond
)

var errNoProperty = errors.New(`"invalid property"`)

var errODriveLeft = fmt.Errorf("%w: an axis left closed-loop control; `dump_errors(odrv0)` in odrivetool says why", ErrStopped)

// odrive speaks ODrive's ASCII protocol, with a checksum on every line.
type odrive struct {
	port     *port
	motors   []Motor
	watchdog time.Duration
	period   time.Duration
	names    odriveNames
	ranges   []Range
	polls    [][]byte // by motor: the line that asks for its axis's state
	idle     []byte   // the lines that zero and idle every axis

	// reads has the lines that ask for every torque. It is empty if the port is too slow for them.
	reads    []byte
	readBack readBack

	// guarded lists the axes whose watchdog this link turned on.
	guarded []int

	line      []byte
	stopsLeft int
	halted    bool
	damaged   int // answers in a row
}

func newODrive(p *port, config Config, motors []Motor) driver {
	o := &odrive{port: p, motors: motors, watchdog: config.Watchdog(), period: config.Period, line: make([]byte, 0, 64), halted: true}
	o.idle = o.torques(nil, make([]float64, len(motors)))
	for _, m := range motors {
		o.polls = append(o.polls, odriveLine(nil, "r axis%d.current_state", m.Channel))
		o.idle = odriveLine(o.idle, "w axis%d.requested_state %d", m.Channel, odriveIdle)
	}
	return o
}

// odriveSpan is the range of a motor whose torque is limited to ±limit N·m.
func odriveSpan(m Motor, limit float64) Range {
	return m.span(-limit*m.Gear, limit*m.Gear, m.Gear*(0.5*math.Pow10(-odriveDecimals)+limit*0x1p-24))
}

func odriveLine(dst []byte, format string, args ...any) []byte {
	return odriveSeal(fmt.Appendf(dst, format, args...), len(dst))
}

// odriveSeal ends the line that begins at start. The space keeps a damaged asterisk out of the last number.
func odriveSeal(dst []byte, start int) []byte {
	dst = append(dst, ' ')
	sum := xorSum(dst[start:])
	return append(strconv.AppendUint(append(dst, '*'), uint64(sum), 10), '\n')
}

func xorSum(text []byte) (sum byte) {
	for _, c := range text {
		sum ^= c
	}
	return sum
}

// push takes a byte. When it ends a line, it returns the line's text, or nil if the checksum is wrong or absent.
func (o *odrive) push(c byte) (text []byte, ended bool) {
	if c != '\r' && c != '\n' {
		if len(o.line) < cap(o.line) {
			o.line = append(o.line, c)
		}
		return nil, false
	}
	line := o.line
	o.line = o.line[:0]
	text, sum, _ := bytes.Cut(line, []byte{'*'})
	var digits [3]byte
	if len(text) == 0 || !bytes.Equal(sum, strconv.AppendUint(digits[:0], uint64(xorSum(text)), 10)) {
		text = nil
	}
	return text, len(line) > 0
}

// ask sends lines, and returns the first intact answer that wanted accepts.
func (o *odrive) ask(ctx context.Context, lines []byte, wanted func(string) bool) (answer string, err error) {
	err = o.port.exchange(ctx, lines, odriveTimeout, 1, func(data []byte) bool {
		for _, c := range data {
			if text, _ := o.push(c); text != nil && answer == "" && wanted(string(text)) {
				answer = strings.TrimSpace(string(text))
			}
		}
		return answer != ""
	})
	if errors.Is(err, errNoAnswer) {
		err = fmt.Errorf("no intact answer at %d baud; check motors.port and motors.baud, and that the ODrive is powered and has the ASCII protocol on this port", o.port.baud)
	}
	return answer, err
}

// ping asks for a property that does not exist. Its answer is no number, so it also skips the answers to old polls.
func (o *odrive) ping(ctx context.Context) error {
	_, err := o.ask(ctx, odriveLine([]byte(odriveResync), "r basin"), func(answer string) bool { return strings.HasPrefix(answer, "invalid prop") })
	return err
}

func (o *odrive) read(ctx context.Context, property string) (float64, error) {
	answer, err := o.ask(ctx, odriveLine(nil, "r %s", property), func(string) bool { return true })
	if err != nil {
		return 0, fmt.Errorf("reading %s: %w", property, err)
	}
	if strings.HasPrefix(answer, "invalid prop") {
		return 0, fmt.Errorf("%w: it answers %w for %s; check the motor's channel, and use firmware 0.5.4 or later", ErrUnfit, errNoProperty, property)
	}
	value, err := strconv.ParseFloat(answer, 64)
	if err != nil || math.IsNaN(value) {
		return 0, fmt.Errorf("%w: it answers %q for %s; check the motor's channel, and use firmware 0.5.4 or later", ErrUnfit, answer, property)
	}
	return value, nil
}

func (o *odrive) connect(ctx context.Context) (Info, error) {
	if err := o.ping(ctx); err != nil {
		return Info{}, err
	}
	if err := o.awaitCalibration(ctx); err != nil {
		return Info{}, err
	}
	if err := o.port.send(o.idle); err != nil {
		return Info{}, err
	}
	version, err := o.identify(ctx)
	if err != nil {
		return Info{}, err
	}
	if o.ranges, err = o.inspect(ctx); err != nil {
		return Info{}, err
	}
	lowest := make([]float64, len(o.motors))
	for i, r := range o.ranges {
		lowest[i] = r.Low
	}
	transit := o.port.transit(len(o.command(nil, 0, lowest)) + 3*len(o.motors)) // room for a sign and a longer checksum
	info := Info{Device: "ODrive " + version, Ranges: o.ranges, Transit: transit, Delay: transit, Jitter: transit - o.port.transit(len("c 0 0.00000 *0\n"))}
	return info, o.planReads(ctx, &info)
}

// planReads has each tick read its torques back, if the period is known and has room for that.
func (o *odrive) planReads(ctx context.Context, info *Info) error {
	if o.period == 0 {
		return nil
	}
	var reads []byte
	for _, m := range o.motors {
		line := odriveLine(nil, "r axis%d.controller.input_torque", m.Channel)
		answer, err := o.ask(ctx, line, func(string) bool { return true })
		if err != nil {
			return err
		}
		if !strings.Contains(answer, ".") {
			info.Warnings = append(info.Warnings, fmt.Sprintf("it answers %q when asked for its torque, so one that is damaged on the wire is lost unnoticed; use its USB port", answer))
			return nil
		}
		reads = append(reads, line...)
	}
	transit := info.Transit + o.port.transit(len(reads))
	if transit > o.period {
		info.Warnings = append(info.Warnings, fmt.Sprintf("at %d baud a tick has no time to read its torques back, so one that is damaged on the wire is lost unnoticed; raise motors.baud", o.port.baud))
		return nil
	}
	o.reads, info.Transit = reads, transit
	return nil
}

// awaitCalibration lets each axis end what it does at boot, which a request to go idle would cut short.
func (o *odrive) awaitCalibration(ctx context.Context) error {
	end := time.Now().Add(odriveCalibration)
	for _, m := range o.motors {
		for {
			state, err := o.read(ctx, fmt.Sprintf("axis%d.current_state", m.Channel))
			if err != nil {
				return err
			}
			if state == odriveIdle || state == odriveClosedLoop {
				break
			}
			if time.Now().After(end) {
				return fmt.Errorf("%w: axis%d is still in state %g after %v; let its calibration end", ErrUnfit, m.Channel, state, odriveCalibration)
			}
			time.Sleep(odriveCalibrationPoll)
		}
	}
	return nil
}

// prepare turns an axis's watchdog on and selects torque control, without saving either. A saved watchdog would
// expire during the calibration at the next boot.
func (o *odrive) prepare(ctx context.Context, axis int) error {
	name := func(property string) string { return fmt.Sprintf("axis%d.%s", axis, property) }
	on, err := o.read(ctx, name("config.enable_watchdog"))
	if err != nil {
		return err
	}
	if on == 0 {
		o.guarded = append(o.guarded, axis)
	}
	for _, s := range []odriveSetting{
		{"config.watchdog_timeout", o.watchdog.Seconds(), "the last torque would stay on too long if this program died"},
		{"config.enable_watchdog", 1, "the last torque would stay on if this program died"},
		{"controller.config.control_mode", odriveTorqueControl, "the command would not be a torque"},
	} {
		if err := o.port.send(odriveLine(nil, "w %s %g", name(s.name), s.want)); err != nil {
			return err
		}
		got, err := o.read(ctx, name(s.name))
		if err != nil {
			return err
		}
		if math.Abs(got-s.want) > 1e-4 {
			return fmt.Errorf("%w: %s stays %g when set to %g, so %s; check the cable", ErrUnfit, name(s.name), got, s.want, s.remedy)
		}
	}
	return nil
}

// finish turns off the watchdogs that prepare turned on, each only once its axis is seen to be idle.
func (o *odrive) finish(ctx context.Context) error {
	if len(o.guarded) == 0 {
		return nil
	}
	if err := o.ping(ctx); err != nil {
		return fmt.Errorf("the ODrive's watchdog stays on until it reboots: %w", err)
	}
	for _, axis := range o.guarded {
		if state, err := o.read(ctx, fmt.Sprintf("axis%d.current_state", axis)); err == nil && state == odriveIdle {
			_ = o.port.send(odriveLine(nil, "w axis%d.config.enable_watchdog 0", axis))
		}
	}
	return nil
}

func (o *odrive) arm(ctx context.Context, tick uint16) error {
	if err := o.ping(ctx); err != nil {
		return err
	}
	ranges, err := o.inspect(ctx)
	if err != nil {
		return err
	}
	for i, r := range ranges {
		if r.High < o.ranges[i].High {
			return fmt.Errorf("%w: the limit of %q has fallen from %g to %g since the port was opened; let the motor cool, or start again", ErrUnfit, r.Input, o.ranges[i].High, r.High)
		}
	}
	for _, m := range o.motors {
		if err := o.prepare(ctx, m.Channel); err != nil {
			return err
		}
	}
	// The watchdog expires while an axis is idle, too. A zero torque feeds it; only then can its error be cleared.
	rest := o.torques(nil, make([]float64, len(o.motors)))
	start := odriveLine(bytes.Clone(rest), "sc")
	for _, m := range o.motors {
		start = odriveLine(start, "w axis%d.requested_state %d", m.Channel, odriveClosedLoop)
	}
	o.halted, o.stopsLeft, o.damaged, o.readBack = false, odriveStops, 0, readBack{checked: tick}
	if err = o.port.send(start); err == nil {
		err = o.awaitClosedLoop(ctx, rest)
	}
	if err != nil {
		_ = o.port.send(o.stop(nil, 0))
	}
	return err
}

func (o *odrive) awaitClosedLoop(ctx context.Context, feed []byte) error {
	for i, m := range o.motors {
		for tries := 0; ; tries++ {
			state, err := o.ask(ctx, append(bytes.Clone(feed), o.polls[i]...), func(string) bool { return true })
			if err != nil {
				return err
			}
			if state == strconv.Itoa(odriveClosedLoop) {
				break
			}
			if tries == 50 {
				return fmt.Errorf("%w: axis%d stays in state %s instead of closed-loop control; calibrate its motor and encoder, and see `dump_errors(odrv0)` in odrivetool", ErrUnfit, m.Channel, state)
			}
			time.Sleep(2 * time.Millisecond)
		}
	}
	return nil
}

// odriveTorque is what a motor is sent for an input, to the digits that are sent.
func odriveTorque(m Motor, u float64) float64 {
	scale := math.Pow10(odriveDecimals)
	return math.Round(m.sign()*u/m.Gear*scale) / scale
}

func (o *odrive) torques(dst []byte, u []float64) []byte {
	for i, m := range o.motors {
		start := len(dst)
		dst = append(dst, 'c', ' ', '0'+byte(m.Channel), ' ')
		dst = odriveSeal(strconv.AppendFloat(dst, odriveTorque(m, u[i]), 'f', odriveDecimals, 64), start)
	}
	return dst
}

// command has no answer of its own, so it asks for the torques, and after one axis a tick, in turn.
func (o *odrive) command(dst []byte, tick uint16, u []float64) []byte {
	for i, m := range o.motors {
		o.readBack.sent[tick%odriveBacklog][i] = odriveTorque(m, u[i])
	}
	return append(append(o.torques(dst, u), o.reads...), o.polls[int(tick)%len(o.polls)]...)
}

func (o *odrive) stop(dst []byte, tick uint16) []byte {
	o.halted, dst = true, append(dst, odriveResync...)
	if o.stopsLeft > 0 {
		o.stopsLeft--
		dst = append(dst, o.idle...)
	}
	return append(dst, o.polls[int(tick)%len(o.polls)]...)
}

func (o *odrive) receive(data []byte, tick uint16, into *answers) {
	for _, c := range data {
		text, ended := o.push(c)
		if !ended {
			continue
		}
		if text = bytes.TrimSpace(text); bytes.IndexByte(text, '.') >= 0 {
			o.readBack.torque(text)
			continue
		}
		if len(text) == 0 || text[0] < '0' || text[0] > '9' {
			o.damaged++
			into.Corrupt, into.Lost = into.Corrupt+1, max(into.Lost, o.damaged)
			continue
		}
		if o.damaged = 0; o.halted || o.reads == nil || o.readBack.check(len(o.motors), tick, into) {
			into.tick = tick
		}
		switch driving := len(text) == 1 && text[0] == '0'+odriveClosedLoop; {
		case driving && o.halted:
			o.stopsLeft = max(o.stopsLeft, 1)
		case !driving:
			into.stopped = errODriveLeft
		}
	}
}
