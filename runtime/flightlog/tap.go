package flightlog

import (
	"sync"
	"sync/atomic"
)

// Tap shows the latest tick to any number of watchers. It is a triple buffer: the publisher takes no lock,
// so no watcher can delay it.
type Tap struct {
	ticks  [3]Tick
	back   uint32        // the publisher's buffer
	middle atomic.Uint32 // the buffer in transit, and the unread bit

	watchers sync.Mutex
	front    uint32 // the watchers' buffer
	seen     bool
}

// unread marks the middle buffer as newer than the front one.
const unread = 4

// NewTap returns a tap that has seen no tick.
func NewTap() *Tap { return &Tap{back: 1, front: 2} }

// Publish copies a tick for watchers. Only one goroutine at a time may call it, and a nil Tap ignores it.
// It allocates only until its three buffers have grown.
func (t *Tap) Publish(tick *Tick) {
	if t != nil {
		t.ticks[t.back].CopyFrom(tick)
		t.back = t.middle.Swap(t.back|unread) &^ unread
	}
}

// Latest copies the latest tick into dst, and reports whether there has been one.
func (t *Tap) Latest(dst *Tick) bool {
	t.watchers.Lock()
	defer t.watchers.Unlock()
	if t.middle.Load()&unread != 0 {
		t.front, t.seen = t.middle.Swap(t.front)&^unread, true
	}
	dst.CopyFrom(&t.ticks[t.front])
	return t.seen
}
