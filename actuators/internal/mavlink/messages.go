package mavlink

import (
	"bytes"
	"encoding/binary"
	"math"
)

// ID is a kind of message. Those of this package all fit in a byte.
type ID byte

// The messages, from MAVLink's common dialect.
const (
	HeartbeatID   ID = 0
	ParamReadID   ID = 20 // PARAM_REQUEST_READ
	ParamValueID  ID = 22
	ParamSetID    ID = 23
	CommandID     ID = 76 // COMMAND_LONG
	AckID         ID = 77 // COMMAND_ACK
	SetpointID    ID = 82 // SET_ATTITUDE_TARGET
	EchoID        ID = 83 // ATTITUDE_TARGET
	TimeSyncID    ID = 111
	LandedStateID ID = 245 // EXTENDED_SYS_STATE
)

// kinds has each message's size without extensions, and the last byte of its CRC.
var kinds = [256]struct {
	size  int
	extra byte
}{
	HeartbeatID: {9, 50}, ParamReadID: {20, 214}, ParamValueID: {25, 220}, ParamSetID: {23, 168}, CommandID: {33, 152},
	AckID: {3, 143}, SetpointID: {39, 49}, EchoID: {37, 22}, TimeSyncID: {16, 34}, LandedStateID: {2, 130},
}

// Values of the messages' fields.
const (
	AutopilotComponent = 1
	ComputerComponent  = 191

	TypeQuadrotor = 2
	TypeComputer  = 18

	ArduPilot   = 3
	NoAutopilot = 8
	PX4         = 12

	// Flags of Heartbeat.Flags.
	CustomMode = 1
	InTheLoop  = 32 // MAV_MODE_FLAG_HIL_ENABLED
	Armed      = 128

	SetMode        = 176
	RequestMessage = 512

	// Results of a command.
	Accepted    = 0
	Rejected    = 1 // for now
	Unsupported = 3
	InProgress  = 5

	OnGround = 1
	InAir    = 2

	// Types of parameter.
	Int32 = 6
	Real  = 9

	// RatesAndThrust is the mask of a Setpoint that has no attitude.
	RatesAndThrust = 128

	stateActive     = 4
	protocolVersion = 3
	paramNameSize   = 16
)

var le = binary.LittleEndian

func (p *payload) float(at int) float32       { return math.Float32frombits(le.Uint32(p[at:])) }
func (p *payload) setFloat(at int, v float32) { le.PutUint32(p[at:], math.Float32bits(v)) }

func (p *payload) name(at int) string {
	name, _, _ := bytes.Cut(p[at:at+paramNameSize], []byte{0})
	return string(name)
}

// Heartbeat says what a component is, and an autopilot's mode.
type Heartbeat struct {
	Mode                   uint32
	Type, Autopilot, Flags byte
}

// Heartbeat appends one.
func (s *Sender) Heartbeat(dst []byte, h Heartbeat) []byte {
	p := payload{4: h.Type, h.Autopilot, h.Flags, stateActive, protocolVersion}
	le.PutUint32(p[:], h.Mode)
	return s.frame(dst, HeartbeatID, &p)
}

// Heartbeat reads one.
func (f Frame) Heartbeat() Heartbeat {
	return Heartbeat{le.Uint32(f.body[:]), f.body[4], f.body[5], f.body[6]}
}

// Command is for the autopilot of the sender's own system. Its other four parameters are zero.
type Command struct {
	ID     uint16
	Params [3]float32
}

// Command appends one.
func (s *Sender) Command(dst []byte, c Command) []byte {
	p := payload{30: s.System, AutopilotComponent}
	for i, v := range c.Params {
		p.setFloat(4*i, v)
	}
	le.PutUint16(p[28:], c.ID)
	return s.frame(dst, CommandID, &p)
}

// Command reads one.
func (f Frame) Command() Command {
	return Command{le.Uint16(f.body[28:]), [3]float32{f.body.float(0), f.body.float(4), f.body.float(8)}}
}

// Ack answers a Command.
type Ack struct {
	Command uint16
	Result  byte
}

// Ack appends one.
func (s *Sender) Ack(dst []byte, a Ack) []byte {
	p := payload{2: a.Result}
	le.PutUint16(p[:], a.Command)
	return s.frame(dst, AckID, &p)
}

// Ack reads one.
func (f Frame) Ack() Ack { return Ack{le.Uint16(f.body[:]), f.body[2]} }

// Setpoint is the rates of roll, pitch and yaw in rad/s, and then the thrust from 0 to 1.
type Setpoint [4]float32

func (p *payload) setSetpoint(v Setpoint) {
	p.setFloat(4, 1) // the attitude is ignored, but must be a rotation
	for i, x := range v {
		p.setFloat(20+4*i, x)
	}
}

// Setpoint appends one, for the autopilot of the sender's own system.
func (s *Sender) Setpoint(dst []byte, v Setpoint) []byte {
	p := payload{36: s.System, AutopilotComponent, RatesAndThrust}
	p.setSetpoint(v)
	return s.frame(dst, SetpointID, &p)
}

// Echo appends an autopilot's report of its setpoint.
func (s *Sender) Echo(dst []byte, v Setpoint) []byte {
	var p payload
	p.setSetpoint(v)
	return s.frame(dst, EchoID, &p)
}

// Setpoint reads one, or an echo.
func (f Frame) Setpoint() Setpoint {
	return Setpoint{f.body.float(20), f.body.float(24), f.body.float(28), f.body.float(32)}
}

// TimeSync is a request if Clock is zero. The answer has the responder's clock there, and the same Token.
type TimeSync struct{ Clock, Token uint64 }

// TimeSync appends one.
func (s *Sender) TimeSync(dst []byte, t TimeSync) []byte {
	var p payload
	le.PutUint64(p[:], t.Clock)
	le.PutUint64(p[8:], t.Token)
	return s.frame(dst, TimeSyncID, &p)
}

// TimeSync reads one.
func (f Frame) TimeSync() TimeSync { return TimeSync{le.Uint64(f.body[:]), le.Uint64(f.body[8:])} }

// LandedState appends one, such as InAir.
func (s *Sender) LandedState(dst []byte, state byte) []byte {
	return s.frame(dst, LandedStateID, &payload{1: state})
}

// LandedState reads one.
func (f Frame) LandedState() byte { return f.body[1] }

// Param is one of an autopilot's parameters. Bits is a float32's, or on PX4 an integer's own.
type Param struct {
	Name string
	Bits uint32
	Type byte
}

// ParamRead appends a request for a parameter by its name.
func (s *Sender) ParamRead(dst []byte, name string) []byte {
	p := payload{0xff, 0xff, s.System, AutopilotComponent}
	copy(p[4:4+paramNameSize], name)
	return s.frame(dst, ParamReadID, &p)
}

// ParamValue appends an autopilot's report of a parameter.
func (s *Sender) ParamValue(dst []byte, v Param) []byte {
	p := payload{6: 0xff, 0xff, 24: v.Type}
	le.PutUint32(p[:], v.Bits)
	copy(p[8:8+paramNameSize], v.Name)
	return s.frame(dst, ParamValueID, &p)
}

// ParamSet appends a change of a parameter.
func (s *Sender) ParamSet(dst []byte, v Param) []byte {
	p := payload{4: s.System, AutopilotComponent, 22: v.Type}
	le.PutUint32(p[:], v.Bits)
	copy(p[6:6+paramNameSize], v.Name)
	return s.frame(dst, ParamSetID, &p)
}

// Param reads any of the three messages about a parameter. It alone allocates.
func (f Frame) Param() Param {
	switch f.ID {
	case ParamValueID:
		return Param{f.body.name(8), le.Uint32(f.body[:]), f.body[24]}
	case ParamSetID:
		return Param{f.body.name(6), le.Uint32(f.body[:]), f.body[22]}
	default:
		return Param{Name: f.body.name(4)}
	}
}
