package camera

import (
	"sync/atomic"
	"time"

	"github.com/basin-control/basin/internal/monotonic"
)

// fresh marks the spare slot as holding a frame not yet taken.
const fresh = 4

// mailbox is a triple buffer: each side owns one frame and swaps it for the spare, so neither waits for the other.
type mailbox struct {
	slots       [3]Frame
	back, front uint32
	spare       atomic.Uint32
	err         atomic.Pointer[error]
	bell        monotonic.Bell
}

func newMailbox(size int) *mailbox {
	m := &mailbox{back: 1, front: 2}
	for i := range m.slots {
		m.slots[i].Pixels = make([]byte, size)
	}
	return m
}

// draft is the frame that the next publish hands over.
func (m *mailbox) draft() *Frame { return &m.slots[m.back] }

func (m *mailbox) publish() {
	m.back = m.spare.Swap(m.back|fresh) &^ fresh
	m.bell.Ring()
}

// fail makes take return err once it has no frame left. The first error stands.
func (m *mailbox) fail(err error) {
	m.err.CompareAndSwap(nil, &err)
	m.bell.Ring()
}

func (m *mailbox) take(deadline time.Duration) (Frame, error) {
	for {
		err := m.err.Load() // first, so that a frame published before the failure is seen
		switch {
		case m.spare.Load()&fresh != 0:
			m.front = m.spare.Swap(m.front) &^ fresh
			return m.slots[m.front], nil
		case err != nil:
			return m.slots[m.front], *err
		case !m.bell.Wait(deadline):
			return m.slots[m.front], ErrNoFrame
		}
	}
}
