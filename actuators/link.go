package actuators

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"
)

// The ways in which Write and Halt fail. None closes the link: the caller decides what to send next.
var (
	ErrRange    = errors.New("a command was not a number or was out of range, so the motors were stopped")
	ErrDisarmed = errors.New("the motors are not armed")
	ErrBlocked  = errors.New("the serial port takes no more bytes")
	ErrVanished = errors.New("the serial port has vanished; check the cable and the device's power")
	ErrSilent   = errors.New("the motor controller has stopped answering; check the cable and the baud rate")
	ErrStopped  = errors.New("the motor controller has stopped the motors by itself")
)

// ErrUnfit marks an Open or Arm that reached the device and refused it, for its settings or its state.
var ErrUnfit = errors.New("refusing to arm")

// Range is what one motor can deliver, in the plant's units.
type Range struct {
	Input string  `json:"input"`
	Low   float64 `json:"low"`
	High  float64 `json:"high"`
	// Resolution bounds the difference between a command and what the motor is asked to deliver, plus Motor.Tolerance.
	Resolution float64 `json:"resolution"`
}

// Info describes an open link.
type Info struct {
	Device    string `json:"device"`
	Simulated bool   `json:"simulated"`
	// Ranges follows the order of the plant's inputs.
	Ranges []Range `json:"ranges"`
	// Transit is the shortest period that the link sustains: one tick's time on the wire, or a servo's least frame.
	Transit time.Duration `json:"transit_ns"`
	// Delay is the longest time from Write to the motor controller's input: Transit, and any wait for a pulse.
	Delay time.Duration `json:"delay_ns"`
	// Jitter is how much sooner than Delay a command may get there.
	Jitter time.Duration `json:"jitter_ns"`
	// Warnings are what may end a flight early, and how to mend it.
	Warnings []string `json:"warnings,omitempty"`
}

// Health is what the far end's answers say of the link, as of the last Write or Halt.
type Health struct {
	// Unanswered is the age of the oldest message that still has no answer.
	Unanswered time.Duration
	// Lost is the longest run of commands lost since Arm. ODrive and VESC do not number their commands,
	// so for them it is the longest run of damaged answers.
	Lost int
	// Corrupt counts the damaged frames seen, in either direction.
	Corrupt int
}

// driver is one device's protocol. Only the methods with a context may block or allocate.
type driver interface {
	// connect leaves the motors stopped, checks the device's settings, and describes it.
	connect(ctx context.Context) (Info, error)
	// arm makes the device obey commands, starting from rest, with its watchdog running.
	// The first command will be that of the tick after this one.
	arm(ctx context.Context, tick uint16) error
	// ping makes one round trip that changes nothing.
	ping(ctx context.Context) error
	// command and stop append the message of a tick, which asks for an answer. Each value of u is in range.
	command(dst []byte, tick uint16, u []float64) []byte
	stop(dst []byte, tick uint16) []byte
	// receive digests bytes that arrived, given the last tick sent.
	receive(data []byte, tick uint16, into *answers)
}

// answers is what a driver has learnt from the far end.
type answers struct {
	Health
	tick    uint16 // the last one answered
	stopped error  // wraps ErrStopped once the far end is seen not to be driving
	// missing is the latest tick whose command has been found not to have arrived, if missed is set.
	missing uint16
	missed  bool
}

func (a *answers) lose(tick uint16) {
	if !a.missed || later(tick, a.missing) {
		a.missing, a.missed = tick, true
	}
}

// confirm takes the answer to a tick, which passes over any before it that had none.
func (a *answers) confirm(tick uint16) {
	if tick-a.tick > 1 {
		a.lose(tick - 1)
	}
	a.tick = tick
}

// finisher is a driver whose stop takes more than one message.
type finisher interface {
	// finish blocks until a stop that has begun is complete.
	finish(ctx context.Context) error
}

var protocols = map[string]struct {
	baud, lastChannel int
	driver            func(*port, Config, []Motor) driver
	keys              []string // of a motor's calibration
}{
	"bridge":    {500000, 15, newBridge, []string{"output", "curve", "stop_us", "supply_volts", "per_volt"}},
	"odrive":    {115200, 1, newODrive, []string{"torque_constant", "gear", "top_speed"}},
	"vesc":      {115200, 254, newVESC, []string{"torque_constant", "gear"}},
	linkMAVLink: {921600, 0, newMAVLink, []string{"axis", "hover"}},
}

// Link is an open connection to the motors, for one goroutine at a time.
type Link struct {
	port     *port
	driver   driver
	info     Info
	inputs   []Input
	watchdog time.Duration

	armed, blocked, closed bool
	tick                   uint16
	ticks, lastLost        int                    // counted from Arm
	sentAt                 [1 << 12]time.Duration // by tick; it spans the longest watchdog at 4 kHz
	answers                answers
	message                []byte
}

// Open connects to the motors of a plant with these inputs, and leaves them stopped.
// It waits out the reset that opening the port causes in an Arduino.
func Open(ctx context.Context, config Config, inputs []Input) (*Link, error) {
	motors, err := config.resolve(inputs)
	if err != nil {
		return nil, err
	}
	protocol := protocols[config.link()]
	p, err := openPort(config.Port, cmp.Or(config.Baud, protocol.baud))
	if err != nil {
		return nil, err
	}
	adapter := findAdapter(config.Port)
	warnings := adapter.hurry(p.fd)
	l := &Link{port: p, driver: protocol.driver(p, config, motors), inputs: inputs, watchdog: config.Watchdog(), message: make([]byte, 0, 1024)}
	if l.info, err = l.driver.connect(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("%s on %s: %w", config.link(), config.Port, err), p.close())
	}
	l.info.Warnings = append(l.info.Warnings, warnings...)
	if config.link() == "vesc" && adapter.isUART() {
		l.info.Warnings = append(l.info.Warnings, "a VESC neither confirms nor repeats a current, so one that is damaged on a UART is lost unnoticed; use its own USB port, which sends again")
	}
	if !l.info.Simulated {
		slack := config.slack(adapter)
		l.info.Delay, l.info.Jitter = l.info.Delay+slack, l.info.Jitter+slack
	}
	return l, nil
}

// Info describes the device and its motors.
func (l *Link) Info() Info { return l.info }

// Health returns the link's condition.
func (l *Link) Health() Health { return l.answers.Health }

// LastLost returns the number of the latest command that is known to have been lost, or whose confirmation was,
// counting from 1 at Arm; or 0. A VESC, and an ODrive on a slow port, give no such news; docs/safety.md has the limits.
func (l *Link) LastLost() int { return l.lastLost }

// Arm makes the far end obey Write. It blocks for at least a round trip, so take the frame for the first
// command after it returns. The far end's watchdog runs from then on.
func (l *Link) Arm(ctx context.Context) error {
	if l.closed {
		return ErrVanished
	}
	l.armed = false
	if err := l.driver.arm(ctx, l.tick); err != nil {
		return fmt.Errorf("%s: %w", l.info.Device, err)
	}
	l.ticks, l.lastLost = 0, 0
	l.armed, l.answers = true, answers{tick: l.tick, Health: Health{Corrupt: l.answers.Corrupt}}
	return nil
}

// Ping measures one round trip. It blocks, and so is refused while the motors are armed.
func (l *Link) Ping(ctx context.Context) (time.Duration, error) {
	if l.armed || l.closed {
		return 0, errors.New("only an open, halted link can be pinged")
	}
	start := time.Now()
	if err := l.driver.ping(ctx); err != nil {
		return 0, err
	}
	l.answers.tick = l.tick
	return time.Since(start), nil
}

// Write sends one command for each input. If a value is NaN, or beyond its input's limits or its motor's
// range, it halts instead and returns ErrRange. Whatever else it returns, it has tried to send the command.
func (l *Link) Write(now time.Duration, u []float64) error {
	switch {
	case !l.armed:
		_ = l.Halt(now)
		return ErrDisarmed
	case !l.inRange(u):
		_ = l.Halt(now)
		return ErrRange
	}
	readErr := l.listen()
	return cmp.Or(readErr, l.transmit(now, l.driver.command(l.message, l.tick+1, u)), l.answers.stopped)
}

// Halt stops the motors, or hands them back to their autopilot, until the next Arm. Call it on every tick that has
// no command: that repeats a stop which was lost, and keeps watch on the link.
func (l *Link) Halt(now time.Duration) error {
	if l.closed {
		return ErrVanished
	}
	l.armed = false
	if l.blocked {
		l.port.discard() // the stop must not queue behind stale commands
	}
	readErr := l.listen()
	return cmp.Or(readErr, l.transmit(now, l.driver.stop(l.message, l.tick+1)))
}

// Close halts the motors and releases the port. It waits to see an autopilot take over.
func (l *Link) Close() error {
	if l.closed {
		return nil
	}
	_ = l.Halt(0) // if the stop cannot be sent, the far end's watchdog stands in
	l.closed = true
	var err error
	if f, ok := l.driver.(finisher); ok {
		err = f.finish(context.Background())
	}
	return errors.Join(err, l.port.close())
}

func (l *Link) inRange(u []float64) bool {
	if len(u) != len(l.inputs) {
		return false
	}
	for i, v := range u {
		if r := l.info.Ranges[i]; !(v >= max(r.Low, l.inputs[i].Low) && v <= min(r.High, l.inputs[i].High)) {
			return false
		}
	}
	return true
}

// listen reads the answers to earlier ticks.
func (l *Link) listen() error {
	data, err := l.port.receive()
	l.driver.receive(data, l.tick, &l.answers)
	if a := &l.answers; a.missed {
		l.lastLost, a.missed = max(l.lastLost, l.ticks-int(l.tick-a.missing)), false
	}
	return err
}

// transmit sends the message of the next tick.
func (l *Link) transmit(now time.Duration, message []byte) error {
	l.tick++
	l.ticks++
	sendErr := l.port.send(message)
	l.blocked = sendErr != nil

	const kept = uint16(len(l.sentAt))
	if l.tick-l.answers.tick > kept {
		// The oldest unanswered tick is about to be forgotten: the next one inherits its time.
		l.answers.tick++
		l.sentAt[(l.answers.tick+1)%kept] = l.sentAt[l.answers.tick%kept]
	}
	l.sentAt[l.tick%kept] = now
	l.answers.Unanswered = now - l.sentAt[(l.answers.tick+1)%kept]
	if sendErr != nil {
		return sendErr
	}
	if l.answers.Unanswered > l.watchdog {
		return ErrSilent
	}
	return nil
}
