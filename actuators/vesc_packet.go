package actuators

import (
	"encoding/binary"

	"github.com/basin-control/basin/actuators/internal/wire"
)

// A VESC packet is a start byte, the payload's length, the payload, its CRC, and an end byte (comm/packet.c).
const (
	vescShort      = 2 // one byte of length follows
	vescLong       = 3 // two do
	vescEnd        = 3
	vescMaxPayload = 512
)

// vescAppend frames a payload of under 256 bytes.
func vescAppend(dst, payload []byte) []byte {
	dst = append(append(dst, vescShort, byte(len(payload))), payload...)
	return append(binary.BigEndian.AppendUint16(dst, wire.CRC(0, payload)), vescEnd)
}

// vescDecoder finds packets in a stream. After damage it looks again from the next byte, as the firmware does.
type vescDecoder struct {
	buffer     [vescMaxPayload + 6]byte
	start, end int
	// limit is the longest payload expected. A small one keeps a damaged length from swallowing good packets.
	limit    int
	skipping bool
	bad      int // runs of bytes skipped
}

// push adds a byte. Call next until it returns nil before pushing another.
func (d *vescDecoder) push(b byte) {
	if d.start > 0 {
		d.start, d.end = 0, copy(d.buffer[:], d.buffer[d.start:d.end])
	}
	d.buffer[d.end] = b
	d.end++
}

// next returns a payload, valid until the next push, or nil if none is complete.
func (d *vescDecoder) next() []byte {
	for ; d.end-d.start >= 3; d.start++ {
		data := d.buffer[d.start:d.end]
		header, size := int(data[0]), 0
		switch header {
		case vescShort:
			size = int(data[1])
		case vescLong:
			size = int(binary.BigEndian.Uint16(data[1:]))
		}
		if size > 0 && size <= d.limit {
			if len(data) < header+size+3 {
				return nil
			}
			payload, tail := data[header:header+size], data[header+size:]
			if tail[2] == vescEnd && binary.BigEndian.Uint16(tail) == wire.CRC(0, payload) {
				d.start, d.skipping = d.start+header+size+3, false
				return payload
			}
		}
		if !d.skipping {
			d.bad, d.skipping = d.bad+1, true
		}
	}
	return nil
}
