// Package realtime asks Linux and the Go runtime to leave a control loop alone.
package realtime

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"

	"golang.org/x/sys/unix"
)

// AnyCPU leaves the thread free to move.
const AnyCPU = -1

const (
	// spareProcs are scheduler slots beyond the cores, so that a thread back from the kernel never waits for one.
	spareProcs = 4
	// garbageAllowance is how far the heap may grow before a collection. Only code beside the loop makes garbage.
	garbageAllowance = 256 << 20
)

// Enter gives the calling goroutine a thread of its own at a SCHED_FIFO priority, on one CPU, with memory locked
// and the periodic garbage collection off. A priority of zero keeps the ordinary scheduler.
// It returns a warning for each request that the system refused, and a function that undoes the rest.
func Enter(priority, cpu int) (warnings []string, leave func()) {
	runtime.LockOSThread()
	procs := runtime.GOMAXPROCS(runtime.NumCPU() + spareProcs)
	debug.FreeOSMemory()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	percent := debug.SetGCPercent(-1)
	limit := debug.SetMemoryLimit(int64(memory.Sys-memory.HeapReleased) + garbageAllowance)

	if err := schedule(priority); err != nil {
		warnings = append(warnings, fmt.Sprintf("no real-time priority (%v), so other programs can delay ticks; "+
			"grant CAP_SYS_NICE, or raise `ulimit -r` to %d", err, priority))
	}
	if err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_ONFAULT); err != nil {
		warnings = append(warnings, fmt.Sprintf("memory is not locked (%v), so paging can delay ticks; "+
			"grant CAP_IPC_LOCK, or set `ulimit -l unlimited`", err))
	}
	var allowed, one unix.CPUSet
	if cpu != AnyCPU {
		one.Set(cpu)
		if err := errors.Join(unix.SchedGetaffinity(0, &allowed), unix.SchedSetaffinity(0, &one)); err != nil {
			warnings = append(warnings, fmt.Sprintf("the loop is not pinned to CPU %d (%v); choose one that `taskset -cp $$` lists", cpu, err))
		}
	}
	return warnings, func() {
		// Each of these gives a privilege up, and fails only where it was never granted.
		if cpu != AnyCPU {
			_ = unix.SchedSetaffinity(0, &allowed)
		}
		_ = unix.Munlockall()
		if priority > 0 {
			_ = scheduleThreads(&unix.SchedAttr{Policy: unix.SCHED_NORMAL})
		}
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
		runtime.GOMAXPROCS(procs)
		runtime.UnlockOSThread()
	}
}

// schedule raises this thread to priority, and the process's others to just below. The loop waits on them:
// one reads the camera, and Go's scheduler may hand this goroutine back through any.
func schedule(priority int) error {
	if priority == 0 {
		return nil
	}
	if err := scheduleThreads(&unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(max(priority-1, 1))}); err != nil {
		return err
	}
	return unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority)}, 0)
}

// scheduleThreads sets the policy of every thread. Those started later inherit it.
func scheduleThreads(policy *unix.SchedAttr) error {
	threads, err := os.ReadDir("/proc/self/task")
	if err != nil {
		return err
	}
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if err := unix.SchedSetAttr(id, policy, 0); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}
