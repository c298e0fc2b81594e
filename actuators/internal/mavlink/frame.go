// Package mavlink frames the few MAVLink 2 messages that the link to an autopilot needs. It allocates nothing.
package mavlink

import "encoding/binary"

const (
	magic         = 0xfd
	headerSize    = 10
	crcSize       = 2
	signatureSize = 13
	signedFlag    = 1
	maxFrame      = headerSize + 255 + crcSize + signatureSize
)

// FrameSize is the most bytes on the wire of a message that this package sends.
func FrameSize(id ID) int { return headerSize + kinds[id].size + crcSize }

// payload holds the longest message of this package. On the wire its trailing zeros are left out.
type payload [40]byte

// Frame is a message that has arrived. Its methods read it as each kind; call the one for its ID.
type Frame struct {
	ID                ID
	System, Component byte
	body              payload
}

// Sender is one end's identity, and its count of frames.
type Sender struct {
	System, Component byte
	sequence          byte
}

func (s *Sender) frame(dst []byte, id ID, body *payload) []byte {
	size := kinds[id].size
	for size > 1 && body[size-1] == 0 {
		size--
	}
	start := len(dst)
	dst = append(append(dst, magic, byte(size), 0, 0, s.sequence, s.System, s.Component, byte(id), 0, 0), body[:size]...)
	s.sequence++
	return binary.LittleEndian.AppendUint16(dst, crcByte(crc(dst[start+1:]), kinds[id].extra))
}

// crc is CRC-16/MCRF4XX.
func crc(data []byte) uint16 {
	sum := uint16(0xffff)
	for _, b := range data {
		sum = crcByte(sum, b)
	}
	return sum
}

func crcByte(sum uint16, b byte) uint16 {
	b ^= byte(sum)
	b ^= b << 4
	return sum>>8 ^ uint16(b)<<8 ^ uint16(b)<<3 ^ uint16(b)>>4
}

// Decoder finds this package's messages in a stream, and passes over all others. Its zero value is ready.
type Decoder struct {
	// Bad counts the runs of bytes that were no frame.
	Bad int

	buffer     [maxFrame]byte
	start, end int
	skipping   bool
}

// Push adds a byte. Call Next until it reports false before pushing another.
func (d *Decoder) Push(b byte) {
	if d.start > 0 {
		d.start, d.end = 0, copy(d.buffer[:], d.buffer[d.start:d.end])
	}
	d.buffer[d.end] = b
	d.end++
}

// Next returns a complete frame, if there is one. After damage it looks again from the next byte.
func (d *Decoder) Next() (Frame, bool) {
	for d.start < d.end {
		data := d.buffer[d.start:d.end]
		size, plausible := measure(data)
		if plausible && len(data) < size {
			break
		}
		if !plausible || !intact(data) {
			if d.start++; !d.skipping {
				d.Bad, d.skipping = d.Bad+1, true
			}
			continue
		}
		d.start, d.skipping = d.start+size, false
		if id, known := identify(data); known {
			f := Frame{ID: id, System: data[5], Component: data[6]}
			copy(f.body[:], data[headerSize:headerSize+int(data[1])])
			return f, true
		}
	}
	return Frame{}, false
}

// measure returns the size of the frame that data begins, as far as data tells.
func measure(data []byte) (size int, plausible bool) {
	if data[0] != magic || len(data) < headerSize {
		return headerSize, data[0] == magic
	}
	size = headerSize + int(data[1]) + crcSize
	if data[2] == signedFlag {
		size += signatureSize
	}
	return size, data[2] <= signedFlag
}

func identify(frame []byte) (id ID, known bool) {
	id = ID(frame[7])
	return id, frame[8] == 0 && frame[9] == 0 && kinds[id].size > 0
}

// intact checks the CRC, which ends with a byte that depends on the kind of message. For an unknown kind any will do.
func intact(frame []byte) bool {
	end := headerSize + int(frame[1])
	sum, sent := crc(frame[1:end]), binary.LittleEndian.Uint16(frame[end:])
	if id, known := identify(frame); known {
		return crcByte(sum, kinds[id].extra) == sent
	}
	for extra := range 256 {
		if crcByte(sum, byte(extra)) == sent {
			return true
		}
	}
	return false
}
