package flightlog

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/basin-control/basin/runtime/flightlog/internal/mcap"
)

const (
	queueTicks    = 4096     // ticks that can wait for the disk
	queueBytes    = 32 << 20 // and their frames
	chunkSize     = 256 << 10
	drainInterval = 20 * time.Millisecond
	syncInterval  = 500 * time.Millisecond // what power loss can cost on a healthy disk
	closePatience = 10 * time.Second
)

// The channels' numbers.
const (
	tickChannel = iota
	frameChannel
)

// storage is the part of os.File that a Writer uses.
type storage interface {
	mcap.File
	io.Closer
	Sync() error
}

// Writer records one flight.
type Writer struct {
	header Header
	// queue is a ring: Record fills it at head, and drain empties it at tail.
	queue      []Tick
	head, tail atomic.Uint64
	dropped    int
	closing    chan struct{}
	done       chan error
}

// Create starts a log at path, which must be new or empty: a flight's record is never overwritten.
func Create(path string, header Header) (*Writer, error) {
	mode := os.O_RDWR | os.O_CREATE | os.O_EXCL
	if info, err := os.Stat(path); err == nil && info.Size() == 0 {
		mode = os.O_RDWR
	}
	file, err := os.OpenFile(path, mode, 0o644)
	if err != nil {
		return nil, fmt.Errorf("cannot start the flight log: %w; choose another place with --log", err)
	}
	return newWriter(file, header), nil
}

func newWriter(file storage, header Header) *Writer {
	header.Version = Version
	pixels := 0
	if header.Frames {
		pixels = header.Width * header.Height
	}
	w := &Writer{header: header, closing: make(chan struct{}), done: make(chan error, 1)}
	w.queue = make([]Tick, max(2, min(queueTicks, queueBytes/max(1, pixels))))
	blank := Tick{
		Keypoints: make([]float64, len(header.Outputs)), Latent: make([]float64, header.Latents),
		Command: make([]float64, len(header.Inputs)), Pixels: make([]byte, pixels),
	}
	for i := range w.queue {
		w.queue[i].CopyFrom(&blank)
	}
	go func() { w.done <- errors.Join(w.drain(file), file.Close()) }()
	return w
}

// Record queues a tick, without allocating. When the disk has fallen a whole queue behind, the tick is dropped
// and counted; only a lockstep flight, which has no deadline to miss, waits for room.
func (w *Writer) Record(tick *Tick) {
	head := w.head.Load()
	for head-w.tail.Load() == uint64(len(w.queue)) {
		if !w.header.Lockstep || len(w.done) > 0 {
			w.dropped++
			return
		}
		time.Sleep(time.Millisecond)
	}
	kept := *tick
	if !w.header.Frames || !tick.Fresh {
		kept.Pixels = nil
	}
	w.queue[head%uint64(len(w.queue))].CopyFrom(&kept)
	w.head.Store(head + 1)
}

// Dropped returns how many ticks found the queue full.
func (w *Writer) Dropped() int { return w.dropped }

// Close writes what is queued and the index. It returns the first error that the disk gave during the flight.
func (w *Writer) Close() error {
	close(w.closing)
	select {
	case err := <-w.done:
		if err != nil {
			return fmt.Errorf("the flight log is incomplete: %w", err)
		}
		return nil
	case <-time.After(closePatience):
		return fmt.Errorf("the flight log is incomplete: the disk did not answer within %v", closePatience)
	}
}

// drain moves ticks from the queue to the file, until Close or the first error.
func (w *Writer) drain(file storage) error {
	out, err := w.begin(file)
	if err != nil {
		return err
	}
	poll := time.NewTicker(drainInterval)
	defer poll.Stop()
	text := make(message, 0, 4096+2*cap(w.queue[0].Pixels))
	var synced time.Time
	for {
		closed := false
		select {
		case <-w.closing:
			closed = true
		case <-poll.C:
		}
		if err := w.encodeQueued(out, text); err != nil {
			return err
		}
		if closed {
			return errors.Join(out.Finish(), file.Sync())
		}
		if time.Since(synced) >= syncInterval {
			if err := errors.Join(out.Flush(), file.Sync()); err != nil {
				return err
			}
			synced = time.Now()
		}
	}
}

func (w *Writer) begin(file storage) (*mcap.Writer, error) {
	description, err := json.Marshal(w.header)
	if err != nil {
		return nil, err
	}
	channels := []mcap.Channel{{Topic: tickTopic, SchemaName: "basin.Tick", Schema: tickSchema}}
	if w.header.Frames {
		channels = append(channels, mcap.Channel{Topic: frameTopic, SchemaName: "foxglove.RawImage", Schema: frameSchema})
	}
	out := mcap.NewWriter(file, "basin", channels, chunkSize)
	started := uint64(w.header.Started.UnixNano())
	out.Attach(bundleName, "application/zip", started, w.header.Bundle)
	out.Attach(rigName, "application/toml", started, w.header.Rig)
	out.Attach(headerName, "application/json", started, description) // last, so that it ends what Open reads
	return out, out.Flush()
}

func (w *Writer) encodeQueued(out *mcap.Writer, text message) error {
	for tail, head := w.tail.Load(), w.head.Load(); tail < head; tail++ {
		tick := &w.queue[tail%uint64(len(w.queue))]
		at := uint64(w.header.Started.Add(tick.Time).UnixNano())
		if len(tick.Pixels) > 0 {
			out.Add(frameChannel, uint32(tick.Number), at, text.frame(&w.header, tick))
		}
		out.Add(tickChannel, uint32(tick.Number), at, text.tick(tick))
		w.tail.Store(tail + 1)
		if out.Buffered() >= chunkSize {
			if err := out.Flush(); err != nil {
				return err
			}
		}
	}
	return nil
}
