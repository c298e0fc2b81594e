package mcap

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
)

// MaxRecord is the size of the largest record that a Reader takes.
const MaxRecord = 512 << 20

// ErrCut reports a file that ends before its footer. Every item before it was whole.
var ErrCut = errors.New("the log was cut short")

// Item is a message or an attachment. Its data lasts until the next call of Next.
type Item struct {
	Attachment bool
	Name       string // of the attachment, or the message's topic
	Data       []byte
}

// Reader reads a file from its start, and needs no summary.
type Reader struct {
	in     *bufio.Reader
	offset int64 // of the record being read
	next   int64
	body   bytes.Buffer
	chunk  fields // what is left of the current chunk
	topics map[uint16]string
}

// NewReader checks that in holds an MCAP file.
func NewReader(in io.Reader) (*Reader, error) {
	r := &Reader{in: bufio.NewReader(in), next: int64(len(magic)), topics: map[uint16]string{}}
	start := make([]byte, len(magic))
	if _, err := io.ReadFull(r.in, start); err != nil || string(start) != magic {
		return nil, errors.New("this is not an MCAP file")
	}
	return r, nil
}

// Next returns the next item; io.EOF at the end of the data, or ErrCut where a file was never finished.
func (r *Reader) Next() (Item, error) {
	for {
		op, f, err := r.record()
		if err != nil {
			return Item{}, err
		}
		var item Item
		switch op {
		case opDataEnd, opFooter:
			return item, io.EOF
		case opChannel:
			id := f.number(2)
			f.take(2)
			r.topics[uint16(id)] = string(f.prefixed(4))
		case opChunk:
			f.take(24)
			sum, compression, records := f.number(4), f.prefixed(4), f.prefixed(8)
			if len(compression) > 0 {
				return item, fmt.Errorf("the chunk at byte %d is compressed (%.8q); use the log as basin wrote it", r.offset, compression)
			}
			f.check(sum, records)
			r.chunk = fields{rest: records}
		case opMessage:
			item.Name = r.topics[uint16(f.number(2))]
			f.take(20)
			item.Data = f.rest
		case opAttachment:
			whole := f.rest
			f.take(16)
			item = Item{Attachment: true, Name: string(f.prefixed(4))}
			f.prefixed(4)
			item.Data = f.prefixed(8)
			covered := whole[:len(whole)-len(f.rest)]
			f.check(f.number(4), covered)
		}
		if f.bad {
			return Item{}, r.damaged()
		}
		if op == opMessage || op == opAttachment {
			return item, nil
		}
	}
}

// record returns the next record of the current chunk, or else of the file.
func (r *Reader) record() (op byte, body fields, err error) {
	if len(r.chunk.rest) > 0 {
		op, body.rest = byte(r.chunk.number(1)), r.chunk.prefixed(8)
		body.bad = r.chunk.bad || op == opChunk
		return op, body, nil
	}
	r.offset = r.next
	var prefix [prefixSize]byte
	if _, err := io.ReadFull(r.in, prefix[:]); err != nil {
		return 0, body, cut(err)
	}
	length := order.Uint64(prefix[1:])
	r.body.Reset()
	if prefix[0] == 0 || length > MaxRecord {
		return 0, body, r.damaged()
	}
	if _, err := io.CopyN(&r.body, r.in, int64(length)); errors.Is(err, io.EOF) {
		return 0, body, r.damaged()
	} else if err != nil {
		return 0, body, err
	}
	r.next += prefixSize + int64(length)
	return prefix[0], fields{rest: r.body.Bytes()}, nil
}

func cut(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrCut
	}
	return err
}

// damaged explains a bad record. Power loss can leave zeros or stale blocks at the end of a file,
// so in one that was never finished it is the cut.
func (r *Reader) damaged() error {
	tail := r.body.Bytes()
	for {
		tail = bytes.Clone(tail[max(0, len(tail)-len(magic)):])
		block, err := r.in.Peek(r.in.Size())
		tail = append(tail, block...)
		if _, _ = r.in.Discard(len(block)); err != nil {
			break
		}
	}
	if !bytes.HasSuffix(tail, []byte(magic)) {
		return ErrCut
	}
	return fmt.Errorf("the record at byte %d is damaged; copy the log from the rig again", r.offset)
}

// fields takes a record's body apart. Reading past its end marks it bad.
type fields struct {
	rest []byte
	bad  bool
}

func (f *fields) take(n uint64) []byte {
	if n > uint64(len(f.rest)) {
		f.rest, f.bad = nil, true
		return nil
	}
	taken := f.rest[:n]
	f.rest = f.rest[n:]
	return taken
}

func (f *fields) number(size uint64) uint64 {
	var padded [8]byte
	copy(padded[:], f.take(size))
	return order.Uint64(padded[:])
}

func (f *fields) prefixed(size uint64) []byte { return f.take(f.number(size)) }

// check compares a CRC, which is zero where the writer made none.
func (f *fields) check(sum uint64, data []byte) {
	f.bad = f.bad || sum != 0 && uint32(sum) != crc32.ChecksumIEEE(data)
}
