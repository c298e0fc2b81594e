package actuators

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

var (
	errBridgeTimedOut = fmt.Errorf("%w: its watchdog fired, as commands were late or lost", ErrStopped)
	errBridgeReset    = fmt.Errorf("%w: it was reset; check its power supply", ErrStopped)
)

// escStart is the default of Config.StartMS for a bridge that drives an ESC.
const escStart = 3 * time.Second

// bridge is the host's side of Basin's own protocol.
type bridge struct {
	port       *port
	motors     []Motor
	outputs    []output
	calibrated bool
	start      time.Duration
	kind       uint16   // of output
	effect     window   // after a command's last byte
	setup      []uint16 // the words of the Setup message
	words      []uint16 // by channel

	decoder  wire.Decoder
	last     uint16 // the last tick sent
	requests uint16
	status   [wire.StatusWords]uint16
	farBad   int // the far end's count of bad frames, unwrapped
}

func newBridge(p *port, config Config, motors []Motor) driver {
	b := &bridge{port: p, motors: motors, calibrated: len(config.Motors) > 0, kind: outputKind(motors), effect: escWindow}
	var channels int
	b.outputs, channels = outputs(motors)
	b.words = make([]uint16, channels)
	for i, m := range motors {
		b.words[m.Channel] = b.outputs[i].stopWord()
		if cmp.Or(m.Output, outputESC) == outputESC {
			b.start = escStart
		}
	}
	if config.StartMS != nil {
		b.start = time.Duration(*config.StartMS) * time.Millisecond
	}
	first := b.kind
	switch b.kind {
	case wire.HBridges:
		b.effect = hBridgeWindow
	case wire.Servos:
		frame, prompt := servoFrame(config.Period)
		if first, b.effect = first|frame<<8, servoWindow; !prompt {
			b.effect.latest += servoGap
		}
	}
	b.setup = append([]uint16{first, uint16(config.Watchdog().Milliseconds())}, b.words...)
	return b
}

func (b *bridge) connect(ctx context.Context) (Info, error) {
	// An Arduino's bootloader holds the port for up to 2 s after it is opened, and drops what it hears.
	if err := b.request(ctx, wire.Hello, nil, 20); errors.Is(err, errNoAnswer) {
		return Info{}, fmt.Errorf("no answer in 5 s at %d baud; check motors.port and motors.link, and load the bridge firmware (docs/motors.md)", b.port.baud)
	} else if err != nil {
		return Info{}, err
	}
	device := b.status[wire.StatusDevice]
	version, channels, simulated := int(device&0xff), int(device>>8&0x7f), device&wire.Simulated != 0
	b.farBad = int(b.status[wire.StatusErrors] >> 8)
	switch {
	case version != wire.Version:
		return Info{}, fmt.Errorf("%w: the bridge speaks protocol %d and this basin speaks %d; load the matching firmware", ErrUnfit, version, wire.Version)
	case channels < len(b.words):
		return Info{}, fmt.Errorf("%w: a motor is on channel %d, and the bridge has channels 0 to %d", ErrUnfit, len(b.words)-1, channels-1)
	case !simulated && !b.calibrated:
		return Info{}, fmt.Errorf("%w: this is a real bridge and the rig file calibrates no motor; add a [[motors.motor]] table for each input (docs/motors.md)", ErrUnfit)
	}
	info := Info{Device: "simulated bridge", Simulated: simulated}
	if !simulated {
		info.Device = "bridge"
		b.time(&info)
	}
	for i, o := range b.outputs {
		info.Ranges = append(info.Ranges, o.span(b.motors[i]))
	}
	wasReset := b.status[wire.StatusState]&0xff == wire.Blank
	if err := b.setUp(ctx); err != nil || simulated || !wasReset {
		return info, err
	}
	select {
	case <-time.After(b.start):
	case <-ctx.Done():
	}
	return info, ctx.Err()
}

// time fills in the timing of a real bridge.
func (b *bridge) time(info *Info) {
	info.Transit = b.port.transit(wire.FrameSize(max(len(b.words), wire.StatusWords)))
	if b.kind == wire.Servos {
		info.Transit = max(info.Transit, servoFastest)
	}
	info.Delay = b.port.transit(wire.FrameSize(len(b.words))) + b.effect.latest
	info.Jitter = b.effect.latest - b.effect.earliest
}

// setUp tells by the answer's version whether the far end knew the kind of output, for it may have been disarmed already.
func (b *bridge) setUp(ctx context.Context) error {
	if err := b.request(ctx, wire.Setup, b.setup, 12); err != nil {
		return err
	}
	device := b.status[wire.StatusDevice]
	ignored := b.kind != wire.ESCs && device&0xff != wire.ExtendedVersion
	switch {
	case device&wire.Simulated != 0 && (ignored || b.status[wire.StatusState]&0xff == wire.Blank):
		return fmt.Errorf("%w: the simulator's motors are wired otherwise; give `basin sim` the same --rig", ErrUnfit)
	case ignored:
		return fmt.Errorf("%w: this bridge's firmware drives only ESCs; load the current one (docs/motors.md)", ErrUnfit)
	}
	return b.expect(wire.Setup, wire.Disarmed)
}

// arm repeats the setup, which a reset would have erased, and returns the token that its answer carries.
func (b *bridge) arm(ctx context.Context, _ uint16) error {
	if err := b.setUp(ctx); err != nil {
		return err
	}
	if err := b.request(ctx, wire.Arm, []uint16{b.status[wire.StatusState] >> 8}, 12); err != nil {
		return err
	}
	return b.expect(wire.Arm, wire.Armed)
}

func (b *bridge) ping(ctx context.Context) error { return b.request(ctx, wire.Hello, nil, 8) }

// expect checks the state in which a message left the far end.
func (b *bridge) expect(kind byte, state uint16) error {
	if got := b.status[wire.StatusState] & 0xff; got != state {
		return fmt.Errorf("%w: the bridge answered message %c with state %d, not %d; check the cable and try again", ErrUnfit, kind, got, state)
	}
	return nil
}

// request sends a message outside the ticks, and waits for its Status. Arm bears the number of the last tick,
// from which commands count on. The others bear numbers far from it, which no late answer to a tick can match.
func (b *bridge) request(ctx context.Context, kind byte, words []uint16, tries int) error {
	b.requests++
	m := wire.Message{Kind: kind, Sequence: b.last + 1<<15 + b.requests%(1<<14), Words: words}
	if kind == wire.Arm {
		m.Sequence = b.last
	}
	return b.port.exchange(ctx, wire.Append(nil, m), 250*time.Millisecond, tries, func(data []byte) (done bool) {
		for _, c := range data {
			if sequence, ok := b.push(c); ok && sequence == m.Sequence {
				done = true
			}
		}
		return done
	})
}

// push takes a byte, and keeps the Status that it completes, if any.
func (b *bridge) push(c byte) (sequence uint16, ok bool) {
	m, ok := b.decoder.Push(c)
	if !ok || m.Kind != wire.Status || len(m.Words) < wire.StatusWords {
		return 0, false
	}
	copy(b.status[:], m.Words)
	return m.Sequence, true
}

func (b *bridge) command(dst []byte, tick uint16, u []float64) []byte {
	for i, m := range b.motors {
		b.words[m.Channel] = b.outputs[i].word(m.sign() * u[i])
	}
	b.last = tick
	return wire.Append(dst, wire.Message{Kind: wire.Command, Sequence: tick, Words: b.words})
}

func (b *bridge) stop(dst []byte, tick uint16) []byte {
	b.last = tick
	return wire.Append(dst, wire.Message{Kind: wire.Stop, Sequence: tick})
}

func (b *bridge) receive(data []byte, tick uint16, into *answers) {
	nearBad := b.decoder.Bad
	for _, c := range data {
		sequence, ok := b.push(c)
		if !ok || sequence-into.tick-1 >= tick-into.tick {
			continue // not the answer to an outstanding tick
		}
		into.confirm(sequence)
		switch b.status[wire.StatusState] & 0xff {
		case wire.Armed:
			into.Lost = int(b.status[wire.StatusErrors] & 0xff)
		case wire.Blank:
			into.stopped, b.farBad = errBridgeReset, 0
		case wire.TimedOut:
			into.stopped = errBridgeTimedOut
		default:
			into.stopped = ErrStopped
		}
		fresh := int(byte(b.status[wire.StatusErrors]>>8) - byte(b.farBad))
		b.farBad, into.Corrupt = b.farBad+fresh, into.Corrupt+fresh
	}
	into.Corrupt += b.decoder.Bad - nearBad
}
