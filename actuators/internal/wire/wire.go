// Package wire frames the messages of the bridge protocol, which docs/bridge-protocol.md specifies.
package wire

import (
	"encoding/binary"
	"math"
)

// Version is in every Status but one: ExtendedVersion answers a valid Setup of Servos or HBridges, which firmware of
// version 1 ignores. So a host of version 1 never sees another.
const (
	Version         = 1
	ExtendedVersion = 2
)

// Kinds of output, in the low byte of a Setup's first word. For Servos the high byte is the frame, in ms.
const (
	ESCs     = 1
	Servos   = 2
	HBridges = 3
)

// Kinds of message. The far end answers each of the host's with a Status.
const (
	Hello   = 'H' // no words
	Setup   = 'U' // the kind of output, the watchdog in ms, and each channel's stop
	Arm     = 'A' // the token of the last Status
	Command = 'C' // each channel's pulse or duty
	Stop    = 'X' // no words
	Status  = 'S' // the words below
)

// The words of a Status.
const (
	StatusDevice = iota // Version, plus 256 × the number of channels, plus Simulated
	StatusState         // the state, plus 256 × the arming token
	StatusErrors        // the longest run of lost commands since arming, plus 256 × the count of bad frames
	StatusWords
)

// Simulated marks a far end that drives no real motor.
const Simulated = 1 << 15

// States of the far end.
const (
	Blank    = iota // just reset: no pulses
	Disarmed        // stop pulses
	Armed           // commanded pulses
	TimedOut        // stop pulses, because the watchdog fired
)

// Limits of the protocol. A pulse of 0 keeps its line low.
const (
	MaxChannels   = 16
	TicksPerMicro = 16
	MinPulse      = 800 * TicksPerMicro
	MaxPulse      = 2200 * TicksPerMicro
	MinWatchdog   = 5    // ms
	MaxWatchdog   = 1000 // ms
	MinFrame      = 15   // ms
	MaxFrame      = 25   // ms

	// A duty is signed, and counts in parts of FullDuty.
	FullDuty    = 800
	MaxDuty     = 784
	MaxHBridges = 2

	maxWords = MaxChannels + 2
	overhead = 5 // kind, sequence number and CRC
	maxBody  = overhead + 2*maxWords
)

// Message is one frame's content.
type Message struct {
	Kind     byte
	Sequence uint16
	Words    []uint16
}

// FrameSize is the number of bytes on the wire of a message with so many words.
func FrameSize(words int) int { return overhead + 2*words + 3 }

// CRC continues a CRC-16 with polynomial 0x1021, most significant bit first, over data.
func CRC(crc uint16, data []byte) uint16 {
	for _, b := range data {
		x := crc>>8 ^ uint16(b)
		x ^= x >> 4
		crc = crc<<8 ^ x<<12 ^ x<<5 ^ x
	}
	return crc
}

// Append adds m's frame to dst: its body and CRC, stuffed with COBS, between two zeros.
func Append(dst []byte, m Message) []byte {
	start := len(dst) + 1
	dst = binary.LittleEndian.AppendUint16(append(dst, 0, 0, m.Kind), m.Sequence)
	for _, word := range m.Words {
		dst = binary.LittleEndian.AppendUint16(dst, word)
	}
	dst = binary.LittleEndian.AppendUint16(dst, CRC(math.MaxUint16, dst[start+1:]))
	// Each zero, and the byte before the body, becomes the distance to the next zero.
	next := len(dst)
	for i := next - 1; i >= start; i-- {
		if dst[i] == 0 {
			dst[i], next = byte(next-i), i
		}
	}
	return append(dst, 0)
}

// Decoder finds messages in a stream of bytes. Its zero value is ready.
type Decoder struct {
	// Bad counts the frames dropped for their length, stuffing or CRC.
	Bad int

	frame [maxBody + 1]byte
	size  int
	words [maxWords]uint16
}

// Push takes the next byte. If that ends a good frame it returns the message, valid until the next call.
func (d *Decoder) Push(b byte) (m Message, ok bool) {
	if b != 0 {
		if d.size < len(d.frame) {
			d.frame[d.size] = b
		}
		d.size = min(d.size+1, len(d.frame)+1)
		return m, false
	}
	size := d.size
	d.size = 0
	if size == 0 {
		return m, false
	}
	if size <= len(d.frame) {
		m, ok = d.parse(d.frame[:size])
	}
	if !ok {
		d.Bad++
	}
	return m, ok
}

func (d *Decoder) parse(frame []byte) (Message, bool) {
	at := 0
	for at < len(frame) {
		at, frame[at] = at+int(frame[at]), 0
	}
	body := frame[1:]
	if at != len(frame) || len(body) < overhead || len(body)%2 == 0 {
		return Message{}, false
	}
	end := len(body) - 2
	if CRC(math.MaxUint16, body[:end]) != binary.LittleEndian.Uint16(body[end:]) {
		return Message{}, false
	}
	words := d.words[:(len(body)-overhead)/2]
	for i := range words {
		words[i] = binary.LittleEndian.Uint16(body[3+2*i:])
	}
	return Message{Kind: body[0], Sequence: binary.LittleEndian.Uint16(body[1:]), Words: words}, true
}
