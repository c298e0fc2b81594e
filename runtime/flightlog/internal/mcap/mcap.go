// Package mcap writes and reads the part of the MCAP container format that flight logs use:
// uncompressed, indexed chunks, with attachments. The specification is at https://mcap.dev/spec.
package mcap

import "encoding/binary"

const magic = "\x89MCAP0\r\n"

// Record opcodes.
const (
	opHeader          = 0x01
	opFooter          = 0x02
	opSchema          = 0x03
	opChannel         = 0x04
	opMessage         = 0x05
	opChunk           = 0x06
	opMessageIndex    = 0x07
	opChunkIndex      = 0x08
	opAttachment      = 0x09
	opAttachmentIndex = 0x0a
	opStatistics      = 0x0b
	opDataEnd         = 0x0f
)

const (
	prefixSize      = 9  // opcode and length
	chunkHeaderSize = 40 // a Chunk's fields before its records, with no compression named
)

var order = binary.LittleEndian

// record is a buffer of records under construction.
type record []byte

func (r record) u16(v uint16) record  { return order.AppendUint16(r, v) }
func (r record) u32(v uint32) record  { return order.AppendUint32(r, v) }
func (r record) u64(v uint64) record  { return order.AppendUint64(r, v) }
func (r record) size(n int) record    { return r.u64(uint64(n)) }
func (r record) raw(b []byte) record  { return append(r, b...) }
func (r record) blob(b []byte) record { return r.u32(uint32(len(b))).raw(b) }
func (r record) text(s string) record { return append(r.u32(uint32(len(s))), s...) }

// begin starts a record, whose length end fills in.
func (r record) begin(op byte) record { return append(r, op).u64(0) }

// end completes the record that began at start.
func (r record) end(start int) record {
	order.PutUint64(r[start+1:], uint64(len(r)-start-prefixSize))
	return r
}
