package actuators

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/basin-control/basin/actuators/internal/wire"
)

// vescUnit and vescBus follow the behaviour of commands.c, confgenerator.c and timeout.c in VESC's firmware 6.00.
type vescUnit struct {
	minor, motorType, fault, sensor byte
	signature                       uint32
	brake                           float32
	timeoutMS                       uint32
	killed, fedByApp                bool
	milliamperes                    int32
	quiet                           int // polls since the last command; they stand for time
}

type vescBus struct {
	units   map[byte]*vescUnit // 7 is on the port
	decoder vescDecoder
}

func newVESCBus() *vescBus {
	unit := func() *vescUnit {
		return &vescUnit{minor: 3, motorType: 2, timeoutMS: 100, sensor: 1, signature: 2525666056}
	}
	return &vescBus{units: map[byte]*vescUnit{7: unit(), 9: unit(), 11: unit(), 12: unit()}, decoder: vescDecoder{limit: vescMaxPayload}}
}

func (b *vescBus) feed(_ time.Duration, data []byte) (reply []byte) {
	remoteAnswers := 0
	for _, c := range data {
		b.decoder.push(c)
		for p := b.decoder.next(); p != nil; p = b.decoder.next() {
			id := byte(7)
			if p[0] == 34 {
				if id, p = p[1], p[2:]; id == 7 || b.units[id] == nil {
					continue // a controller does not hear itself on the CAN bus
				}
			}
			answer := b.units[id].execute(id, p)
			if id != 7 && answer != nil {
				remoteAnswers++
			}
			switch {
			case id != 7 && remoteAnswers > 1: // it collides with the one before
			case len(answer) > 255:
				reply = append(binary.BigEndian.AppendUint16(append(reply, 3), uint16(len(answer))), answer...)
				reply = append(binary.BigEndian.AppendUint16(reply, wire.CRC(0, answer)), 3)
			case answer != nil:
				reply = vescAppend(reply, answer)
			}
		}
	}
	return reply
}

func (u *vescUnit) execute(id byte, p []byte) []byte {
	floats := func(dst []byte, values ...float32) []byte {
		dst, _ = binary.Append(dst, binary.BigEndian, values)
		return dst
	}
	switch p[0] {
	case 0:
		return []byte{0, 5, u.minor, '6', '0', 0}
	case 6:
		u.milliamperes, u.quiet = int32(binary.BigEndian.Uint32(p[1:])), 0
	case 14:
		config := append(floats(append(binary.BigEndian.AppendUint32([]byte{14}, u.signature), 1, 0, u.motorType, 0), 60, -40), make([]byte, 440)...)
		config[173] = u.sensor
		return config
	case 17:
		return append(floats(binary.BigEndian.AppendUint32([]byte{17, 1, 2, 3, 4, id}, u.timeoutMS), u.brake), make([]byte, 400)...)
	case 91:
		return floats([]byte{91}, 1, 0.5, -1e5, 1e5)
	case 50:
		if binary.BigEndian.Uint32(p[1:]) != 1<<15|1<<17|1<<21 {
			return nil
		}
		var status byte
		if u.quiet++; u.quiet > 3 && !u.fedByApp {
			status = 1
		}
		if u.killed {
			status |= 2
		}
		return append(bytes.Clone(p), u.fault, id, status)
	}
	return nil
}

var vescs = Config{Link: "vesc", Motors: []Motor{
	{Input: "hip", Channel: 9, TorqueConstant: 0.1, Gear: 4, Reverse: true},
	{Input: "knee", Channel: 7, TorqueConstant: 0.05},
}}

func TestVESCPacket(t *testing.T) {
	// COMM_GET_VALUES: the CRC of the one byte 4 is entry 4 of the table in the firmware's crc.c.
	if got := vescAppend(nil, []byte{4}); !bytes.Equal(got, []byte{2, 1, 4, 0x40, 0x84, 3}) {
		t.Fatalf("got % x", got)
	}
}

func TestVESCSetsCurrentsOnThePortAndOverCAN(t *testing.T) {
	bus := newVESCBus()
	b := newBench(t, bus.feed).start(vescs, joints)
	if r := b.link.Info().Ranges; math.Abs(r[0].High-12) > 1e-9 || math.Abs(r[1].Low+1.5) > 1e-9 || r[1].Resolution < 0.05*0.05 {
		t.Fatalf("ranges are %+v", r)
	}
	for range 30 {
		must(t, b.write(2, -1))
	}
	if hip, knee := bus.units[9].milliamperes, bus.units[7].milliamperes; hip != -5000 || knee != -20000 {
		t.Fatalf("currents are %d and %d mA", hip, knee)
	}
	bus.units[9].fault = 4
	must(t, b.write(2, -1))
	want(t, b.write(2, -1), errVESCFault)
	if must(t, b.halt()); bus.units[9].milliamperes != 0 || bus.units[7].milliamperes != 0 {
		t.Fatal("the motors were not released")
	}
	want(t, b.arm(), ErrUnfit)
	bus.units[9].fault = 0
	must(t, b.arm())
	b.assertNoAllocation(1, 1)
}

func TestVESCNoticesOneSilentController(t *testing.T) {
	bus := newVESCBus()
	b := newBench(t, bus.feed).start(vescs, joints)
	delete(bus.units, 9)
	for range 11 {
		must(t, b.write(0, 0))
	}
	want(t, b.write(0, 0), ErrSilent)
}

func TestVESCsOnTheBusAreAskedInTurn(t *testing.T) {
	bus, config := newVESCBus(), vescs
	bus.units[11].signature = 1
	config.Motors = append(slices.Clone(config.Motors), Motor{Input: "a", Channel: 11, TorqueConstant: 1}, Motor{Input: "b", Channel: 12, TorqueConstant: 1})
	b := newBench(t, bus.feed).start(config, append(slices.Clone(joints), Input{"a", -1, 1}, Input{"b", -1, 1}))
	if warnings := b.link.Info().Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "sensor mode of VESC 11") {
		t.Errorf("the warnings are %q", warnings)
	}
	for range 30 {
		if must(t, b.write(0, 0, 0, 1)); b.link.Health() != (Health{}) {
			t.Fatalf("health is %+v", b.link.Health())
		}
	}
	delete(bus.units, 12)
	var err error
	for i := 0; i < 15 && err == nil; i++ {
		err = b.write(0, 0, 0, 1)
	}
	want(t, err, ErrSilent)
}

func TestVESCSettingsThatVoidTheCertificateAreRefused(t *testing.T) {
	for message, change := range map[string]func(*vescUnit){
		"timeout is 1000 ms": func(u *vescUnit) { u.timeoutMS = 1000 },
		"timeout is 0 ms":    func(u *vescUnit) { u.timeoutMS = 0 },
		"never fires":        func(u *vescUnit) { u.fedByApp = true },
		"kill switch":        func(u *vescUnit) { u.killed = true },
		"FOC":                func(u *vescUnit) { u.motorType = 0 },
		"sensorless":         func(u *vescUnit) { u.sensor = 0 },
		"at standstill":      func(u *vescUnit) { u.sensor = 4 },
		"brakes with 5 A":    func(u *vescUnit) { u.brake = 5 },
		"5.03 or later":      func(u *vescUnit) { u.minor = 2 },
	} {
		bus := newVESCBus()
		change(bus.units[9])
		err := newBench(t, bus.feed).open(vescs, joints)
		if want(t, err, ErrUnfit); !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}

// Whatever comes first, a run of good packets is found again.
func FuzzVESCDecoder(f *testing.F) {
	f.Add([]byte{2, 200, 1})
	f.Add([]byte{3, 2, 0, 2, 1, 4, 0x40})
	f.Fuzz(func(t *testing.T, noise []byte) {
		d, found := vescDecoder{limit: vescMaxPayload}, false
		for _, c := range append(bytes.Clone(noise), bytes.Repeat(vescAppend(nil, vescPoll), 60)...) {
			d.push(c)
			for p := d.next(); p != nil; p = d.next() {
				found = bytes.Equal(p, vescPoll)
			}
		}
		if !found {
			t.Fatal("the decoder never found its place")
		}
	})
}
