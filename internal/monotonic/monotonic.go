// Package monotonic reads CLOCK_MONOTONIC and sleeps to absolute deadlines on it, in the kernel. Go's own
// timers wake through the network poller, which is several times later. Nothing here allocates.
package monotonic

import (
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Operations of futex(2), private to this process.
const (
	futexWake       = 128 | 1
	futexWaitBitset = 128 | 9 // its timeout is absolute, on CLOCK_MONOTONIC
	anyBit          = 1<<32 - 1
)

// goEpoch and kernelEpoch are one instant on both clocks, which tick together; Go's is read without a system call.
var goEpoch, kernelEpoch = epoch()

// epoch keeps the tightest of a few readings, since the thread may be preempted between two clocks.
func epoch() (onGo time.Time, onKernel time.Duration) {
	tightest := time.Hour
	for range 8 {
		var now unix.Timespec
		before := time.Now()
		_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // fails only for an unknown clock
		if took := time.Since(before); took < tightest {
			tightest, onGo, onKernel = took, before, time.Duration(now.Nano())
		}
	}
	return onGo, onKernel
}

// Now returns the time on CLOCK_MONOTONIC.
func Now() time.Duration { return kernelEpoch + time.Since(goEpoch) }

// SleepUntil returns once Now has reached deadline.
func SleepUntil(deadline time.Duration) {
	until := unix.NsecToTimespec(int64(deadline))
	for Now() < deadline {
		_ = unix.ClockNanosleep(unix.CLOCK_MONOTONIC, unix.TIMER_ABSTIME, &until, nil) // a signal cuts it short
	}
}

// KeepProcessor makes a Bell's waiter sleep without telling Go's scheduler. It then wakes sooner, and the preemption
// that the scheduler deals out every 10 ms falls in its sleep rather than just after it. The preemption's signal ends
// the sleep, so a collection is not held up. Set this only while GOMAXPROCS has a processor to spare.
var KeepProcessor atomic.Bool

// Bell wakes one waiting goroutine from another, thread to thread. The zero value is ready.
type Bell struct{ rung atomic.Uint32 }

// Ring ends the current Wait, or else the next one. It never blocks.
func (b *Bell) Ring() {
	b.rung.Store(1)
	_, _, _ = unix.RawSyscall(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&b.rung)), futexWake, 1)
}

// Wait reports whether the bell was rung since the last Wait, and waits for that until deadline.
func (b *Bell) Wait(deadline time.Duration) bool {
	until := unix.NsecToTimespec(int64(deadline))
	for b.rung.Swap(0) == 0 {
		if Now() >= deadline {
			return false
		}
		if KeepProcessor.Load() {
			_, _, _ = unix.RawSyscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&b.rung)), futexWaitBitset, 0, uintptr(unsafe.Pointer(&until)), 0, anyBit)
		} else {
			_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(&b.rung)), futexWaitBitset, 0, uintptr(unsafe.Pointer(&until)), 0, anyBit)
		}
	}
	return true
}
