package flightlog

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/basin-control/basin/runtime/flightlog/internal/mcap"
)

// Reader reads a flight log from its start, in constant memory.
type Reader struct {
	Header Header
	// Cut is set once Ticks has come to the end of a log that was never finished, as after power loss.
	Cut bool

	items *mcap.Reader
}

// Open reads a log's header.
func Open(in io.Reader) (*Reader, error) {
	items, err := mcap.NewReader(in)
	if err != nil {
		return nil, err
	}
	r := &Reader{items: items}
	for {
		item, err := items.Next()
		switch {
		case errors.Is(err, mcap.ErrCut):
			return nil, errors.New("the log was cut before its first tick")
		case err != nil && !errors.Is(err, io.EOF):
			return nil, err
		case !item.Attachment:
			return nil, fmt.Errorf("this MCAP file is not a flight log: it does not start with the attachment %s", headerName)
		case item.Name == bundleName:
			r.Header.Bundle = bytes.Clone(item.Data)
		case item.Name == rigName:
			r.Header.Rig = bytes.Clone(item.Data)
		case item.Name == headerName:
			if err := r.readHeader(item.Data); err != nil {
				return nil, err
			}
			return r, nil
		}
	}
}

func (r *Reader) readHeader(text []byte) error {
	if err := json.Unmarshal(text, &r.Header); err != nil {
		return fmt.Errorf("%s is damaged: %w", headerName, err)
	}
	if r.Header.Version < 1 || r.Header.Version > Version {
		return fmt.Errorf("the log has format version %d and this basin reads 1 to %d; use the basin that wrote it", r.Header.Version, Version)
	}
	return nil
}

// Ticks yields each tick, whose vectors have the lengths that the header gives. A number that was not finite is NaN.
// An error is the last thing yielded.
func (r *Reader) Ticks() iter.Seq2[Tick, error] {
	return func(yield func(Tick, error) bool) {
		for {
			tick, err := r.next()
			if r.Cut = errors.Is(err, mcap.ErrCut); r.Cut || errors.Is(err, io.EOF) {
				return
			}
			if !yield(tick, err) || err != nil {
				return
			}
		}
	}
}

func (r *Reader) next() (Tick, error) {
	h := &r.Header
	var frame struct{ Data []byte }
	for {
		item, err := r.items.Next()
		switch {
		case err != nil:
			return Tick{}, err
		case item.Name == frameTopic:
			if err := json.Unmarshal(item.Data, &frame); err != nil || len(frame.Data) != h.Width*h.Height {
				return Tick{}, fmt.Errorf("a message on %s is not a frame of %d×%d pixels", frameTopic, h.Width, h.Height)
			}
		case item.Name == tickTopic:
			tick, err := decodeTick(item.Data)
			if err != nil {
				return Tick{}, fmt.Errorf("a message on %s is damaged: %w", tickTopic, err)
			}
			if len(tick.Keypoints) != len(h.Outputs) || len(tick.Latent) != h.Latents || len(tick.Command) != len(h.Inputs) {
				return Tick{}, fmt.Errorf("tick %d does not have the vectors that %s describes", tick.Number, headerName)
			}
			if h.Version == 1 { // it does not record a repeat that was taken for a frozen picture
				tick.Stamp, tick.Used = tick.FrameTime, tick.Fresh && tick.Time-tick.FrameTime <= h.LatencyBudget
			}
			tick.Pixels = frame.Data
			return tick, nil
		}
	}
}
