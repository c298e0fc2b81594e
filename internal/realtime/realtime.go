// Package realtime asks Linux and the Go runtime to leave a control loop alone.
package realtime

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/internal/monotonic"
)

// AnyCPU leaves the loop free to move, and MaxCPU is the highest that it can be pinned to.
const (
	AnyCPU = -1
	MaxCPU = 1023
)

const (
	// spareProcs are Go scheduler slots beyond the cores, so that the loop can keep one and nobody waits for another.
	spareProcs = 4
	// garbageAllowance is how far the heap may grow before a collection. Only code beside the loop makes garbage.
	garbageAllowance = 256 << 20
)

// Enter gives the calling goroutine a thread of its own at a SCHED_FIFO priority, on one CPU, with memory locked
// and the periodic garbage collection off. A priority of zero keeps the ordinary scheduler.
//
// Feeders are threads that wake the loop. They share its CPU, since waking another core takes several times longer;
// the process's other threads are moved off it.
//
// It returns a warning for each request that the system refused, and a function that undoes the rest.
func Enter(priority, cpu int, feeders ...int) (warnings []string, leave func()) {
	runtime.LockOSThread()
	resumeRuntime := quietRuntime()
	var allowed unix.CPUSet
	_ = unix.SchedGetaffinity(0, &allowed) // on failure the set is empty, and pin fails

	if err := schedule(priority); err != nil {
		warnings = append(warnings, fmt.Sprintf("no real-time priority (%v), so other programs can delay ticks; "+
			"grant CAP_SYS_NICE, or raise `ulimit -r` to %d", err, priority))
	}
	if err := unix.Mlockall(unix.MCL_CURRENT | unix.MCL_ONFAULT); err != nil {
		warnings = append(warnings, fmt.Sprintf("memory is not locked (%v), so paging can delay ticks; "+
			"grant CAP_IPC_LOCK, or set `ulimit -l unlimited`", err))
	}
	if err := pin(cpu, append(feeders, unix.Gettid()), allowed); err != nil {
		warnings = append(warnings, fmt.Sprintf("the loop is not pinned to CPU %d (%v); set loop.cpu to one that `taskset -cp $$` lists", cpu, err))
	}
	return warnings, func() {
		// Each of these gives a privilege up, and fails only where it was never granted.
		_ = eachThread(func(id int) error { return unix.SchedSetaffinity(id, &allowed) })
		_ = unix.Munlockall()
		if priority > 0 {
			_ = eachThread(func(id int) error { return unix.SchedSetAttr(id, &unix.SchedAttr{Policy: unix.SCHED_NORMAL}, 0) })
		}
		resumeRuntime()
		runtime.UnlockOSThread()
	}
}

// quietRuntime keeps Go's collector and scheduler out of the loop's way.
func quietRuntime() (resume func()) {
	procs := runtime.GOMAXPROCS(runtime.NumCPU() + spareProcs)
	monotonic.KeepProcessor.Store(true)
	debug.FreeOSMemory()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	percent := debug.SetGCPercent(-1)
	limit := debug.SetMemoryLimit(int64(memory.Sys-memory.HeapReleased) + garbageAllowance)
	return func() {
		debug.SetMemoryLimit(limit)
		debug.SetGCPercent(percent)
		monotonic.KeepProcessor.Store(false)
		runtime.GOMAXPROCS(procs)
	}
}

// LastCPU returns the highest CPU that this thread may use. Interrupts favour the lowest.
func LastCPU() int {
	var allowed unix.CPUSet
	_ = unix.SchedGetaffinity(0, &allowed) // on failure the set is empty
	cpu := MaxCPU
	for cpu > AnyCPU && !allowed.IsSet(cpu) {
		cpu--
	}
	return cpu
}

// pin puts the chosen threads on cpu, and the others on the rest of the allowed ones, if there are any.
func pin(cpu int, chosen []int, allowed unix.CPUSet) error {
	if cpu == AnyCPU {
		return nil
	}
	var one unix.CPUSet
	one.Set(cpu)
	if allowed.Count() > 1 {
		allowed.Clear(cpu)
	}
	return eachThread(func(id int) error {
		if slices.Contains(chosen, id) {
			return unix.SchedSetaffinity(id, &one)
		}
		return unix.SchedSetaffinity(id, &allowed)
	})
}

// schedule raises this thread to priority, and the process's others to just below. The loop waits on them:
// one reads the camera, and Go's scheduler may hand this goroutine back through any.
func schedule(priority int) error {
	if priority == 0 {
		return nil
	}
	self := unix.Gettid()
	return eachThread(func(id int) error {
		policy := unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: uint32(priority)}
		if id != self && priority > 1 {
			policy.Priority--
		}
		return unix.SchedSetAttr(id, &policy, 0)
	})
}

// eachThread changes every thread of the process. Those started later inherit the change.
func eachThread(change func(id int) error) error {
	threads, err := os.ReadDir("/proc/self/task")
	if err != nil {
		return err
	}
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		if err := change(id); err != nil && !errors.Is(err, unix.ESRCH) {
			return err
		}
	}
	return nil
}
