package mcap

import (
	"bufio"
	"hash/crc32"
	"io"
)

// Channel is a topic of JSON messages. Its number is its place among the channels given to NewWriter.
type Channel struct{ Topic, SchemaName, Schema string }

// File is where a Writer's bytes go. Finish reads the chunks' headers back to index them,
// so that a Writer's memory does not grow with the file.
type File interface {
	io.Writer
	io.ReaderAt
}

// Writer writes one MCAP file. After its first error it writes nothing more.
// Once its buffers have grown to the size of a chunk, Add and Flush do not allocate.
type Writer struct {
	file   File
	offset int64
	err    error

	schemas, channels, attachmentIndex record // repeated in the summary
	attachments, chunks                uint32
	counts                             []uint64 // messages on each channel
	first, last                        uint64   // log times, of the file

	chunk      record   // the open chunk: room for its header, then its messages
	chunkFirst uint64   // log time
	index      []record // of the open chunk, by channel
}

// NewWriter starts a file. Chunks of up to chunkSize bytes need no more memory than it takes now.
func NewWriter(file File, library string, channels []Channel, chunkSize int) *Writer {
	w := &Writer{file: file, counts: make([]uint64, len(channels))}
	w.chunk = make(record, prefixSize+chunkHeaderSize, 2*chunkSize)
	for i, c := range channels {
		id := uint16(i + 1)
		w.schemas = w.schemas.begin(opSchema).u16(id).text(c.SchemaName).text("jsonschema").text(c.Schema).end(len(w.schemas))
		w.channels = w.channels.begin(opChannel).u16(id).u16(id).text(c.Topic).text("json").u32(0).end(len(w.channels))
		w.index = append(w.index, make(record, 0, chunkSize/8))
	}
	w.write(record(magic).begin(opHeader).text("").text(library).end(len(magic)).raw(w.schemas).raw(w.channels))
	return w
}

func (w *Writer) write(b []byte) {
	if w.err == nil {
		_, w.err = w.file.Write(b)
		w.offset += int64(len(b))
	}
}

// Attach stores a whole file.
func (w *Writer) Attach(name, mediaType string, logTime uint64, data []byte) {
	r := record(nil).begin(opAttachment).u64(logTime).u64(0).text(name).text(mediaType).size(len(data)).raw(data)
	r = r.u32(crc32.ChecksumIEEE(r[prefixSize:])).end(0)
	w.attachmentIndex = w.attachmentIndex.begin(opAttachmentIndex).u64(uint64(w.offset)).size(len(r)).
		u64(logTime).u64(0).size(len(data)).text(name).text(mediaType).end(len(w.attachmentIndex))
	w.attachments++
	w.write(r)
}

// Add puts a message in the open chunk. Log times must not decrease.
func (w *Writer) Add(channel int, sequence uint32, logTime uint64, data []byte) {
	if w.Buffered() == 0 {
		w.chunkFirst = logTime
		if w.chunks == 0 {
			w.first = logTime
		}
	}
	w.last = logTime
	w.counts[channel]++
	w.index[channel] = w.index[channel].u64(logTime).size(w.Buffered())
	w.chunk = w.chunk.begin(opMessage).u16(uint16(channel + 1)).u32(sequence).u64(logTime).u64(logTime).raw(data).end(len(w.chunk))
}

// Buffered returns the size of the open chunk's messages.
func (w *Writer) Buffered() int { return len(w.chunk) - prefixSize - chunkHeaderSize }

// Flush writes the open chunk and its message indexes.
func (w *Writer) Flush() error {
	size := w.Buffered()
	if size == 0 {
		return w.err
	}
	sum := crc32.ChecksumIEEE(w.chunk[prefixSize+chunkHeaderSize:])
	w.chunk[:0].begin(opChunk).u64(w.chunkFirst).u64(w.last).size(size).u32(sum).text("").size(size) // fills the room left
	w.chunk.end(0)
	for i, entries := range w.index {
		if len(entries) > 0 {
			w.chunk = w.chunk.begin(opMessageIndex).u16(uint16(i + 1)).blob(entries).end(len(w.chunk))
			w.index[i] = entries[:0]
		}
	}
	w.write(w.chunk)
	w.chunks++
	w.chunk = w.chunk[:prefixSize+chunkHeaderSize]
	return w.err
}

// Finish writes the summary and the footer. It does not close the file.
func (w *Writer) Finish() error {
	if err := w.Flush(); err != nil {
		return err
	}
	dataEnd := w.offset
	w.write(record(nil).begin(opDataEnd).u32(0).end(0))
	if w.err != nil {
		return w.err
	}
	sum := crc32.NewIEEE()
	out := bufio.NewWriter(w.file) // keeps its first error for Flush
	summary := io.MultiWriter(out, sum)
	_, _ = summary.Write(record(nil).raw(w.schemas).raw(w.channels).raw(w.attachmentIndex).raw(w.statistics()))
	if err := w.indexChunks(summary, dataEnd); err != nil {
		return err
	}
	const footerSize = 20
	_, _ = summary.Write(record{opFooter}.size(footerSize).u64(uint64(w.offset)).u64(0))
	_, _ = out.Write(record(nil).u32(sum.Sum32()).raw([]byte(magic)))
	return out.Flush()
}

func (w *Writer) statistics() record {
	var total uint64
	var counts record
	for i, n := range w.counts {
		total += n
		counts = counts.u16(uint16(i + 1)).u64(n)
	}
	return record(nil).begin(opStatistics).u64(total).u16(uint16(len(w.counts))).u32(uint32(len(w.counts))).
		u32(w.attachments).u32(0).u32(w.chunks).u64(w.first).u64(w.last).blob(counts).end(0)
}

// indexChunks walks the data section, and writes a Chunk Index for each chunk and the message indexes after it.
func (w *Writer) indexChunks(summary io.Writer, dataEnd int64) error {
	var entry, offsets record
	var length, chunkEnd, size int64
	head := make([]byte, prefixSize+16)
	for at := int64(len(magic)); at <= dataEnd; at += length {
		if n, err := w.file.ReadAt(head, at); n < prefixSize+2 {
			return err
		}
		length = prefixSize + int64(order.Uint64(head[1:]))
		if head[0] == opMessageIndex {
			offsets = offsets.raw(head[prefixSize : prefixSize+2]).u64(uint64(at))
			continue
		}
		if len(entry) > 0 {
			entry = entry.blob(offsets).u64(uint64(at - chunkEnd)).text("").u64(uint64(size)).u64(uint64(size)).end(0)
			if _, err := summary.Write(entry); err != nil {
				return err
			}
			entry, offsets = entry[:0], offsets[:0]
		}
		if head[0] == opChunk {
			entry = entry.begin(opChunkIndex).raw(head[prefixSize:]).u64(uint64(at)).u64(uint64(length))
			chunkEnd, size = at+length, length-prefixSize-chunkHeaderSize
		}
	}
	return nil
}
