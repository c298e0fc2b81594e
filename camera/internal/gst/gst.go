// Package gst pulls frames from a GStreamer pipeline. OpenCV's own backend will not do: it drops each frame's time of
// capture and mark of damage, and waits for ever on a pipeline with a misspelt element.
package gst

/*
#cgo LDFLAGS: -ldl
#include <stdlib.h>
#include "gst.h"
*/
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"
	"unsafe"

	"github.com/basin-control/basin/internal/monotonic"
)

var loaded = sync.OnceValue(func() bool { return bool(C.basin_gst_load()) })

// Pipeline is running. It is for one goroutine at a time.
type Pipeline struct {
	state *C.basin_pipeline
	data  []byte
}

// Frame is 8-bit grey, or blue, green and red, in rows that are padded to four bytes.
type Frame struct {
	Data          []byte
	Width, Height int
	Grey, Damaged bool
	// Rate is in frames a second, and Captured on CLOCK_MONOTONIC. Each is zero if the source does not say.
	Rate     float64
	Captured time.Duration
}

// Start ends the elements in a sink, and plays them. Unless everyFrame is set, the sink keeps only the newest.
func Start(elements string, everyFrame bool) (*Pipeline, error) {
	if !loaded() {
		return nil, errors.New("it is not installed")
	}
	description := C.CString(fmt.Sprintf("%s ! videoconvert ! video/x-raw,format=(string){BGR,GRAY8} ! "+
		"appsink name=basin sync=false enable-last-sample=false max-buffers=1 drop=%t", elements, !everyFrame))
	defer C.free(unsafe.Pointer(description))
	p := &Pipeline{state: (*C.basin_pipeline)(C.calloc(1, C.sizeof_basin_pipeline))}
	if !C.basin_gst_start(p.state, description) {
		defer p.Stop()
		return nil, cmp.Or(p.failure(), errors.New("it does not start"))
	}
	return p, nil
}

func (p *Pipeline) failure() error {
	if p.state.error[0] == 0 {
		return nil
	}
	return errors.New(C.GoString(&p.state.error[0]))
}

// Pull returns a frame that lasts until the next call, or one with no Data if none comes in time.
// After the last it returns io.EOF, or GStreamer's own error.
func (p *Pipeline) Pull(timeout time.Duration) (Frame, error) {
	s := p.state
	if !C.basin_gst_pull(s, C.uint64_t(timeout)) {
		if s.ended {
			return Frame{}, cmp.Or(p.failure(), io.EOF)
		}
		return Frame{}, p.failure()
	}
	f := Frame{Width: int(s.width), Height: int(s.height), Grey: bool(s.grey), Damaged: bool(s.damaged)}
	if s.age >= 0 {
		f.Captured = monotonic.Now() - time.Duration(s.age)
	}
	if s.seconds > 0 {
		f.Rate = float64(s.frames) / float64(s.seconds)
	}
	p.data = slices.Grow(p.data[:0], int(s.size)+1)[:s.size]
	C.basin_gst_copy(s, unsafe.Pointer(unsafe.SliceData(p.data)))
	f.Data = p.data
	return f, nil
}

// Stop releases the pipeline and its devices.
func (p *Pipeline) Stop() {
	C.basin_gst_stop(p.state)
	C.free(unsafe.Pointer(p.state))
}
