package realtime

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/internal/monotonic"
)

func standing() (policy uint32, cpus int) {
	var set unix.CPUSet
	_ = unix.SchedGetaffinity(0, &set)
	attributes, _ := unix.SchedGetAttr(0, 0)
	return attributes.Policy, set.Count()
}

func TestEachRequestIsGrantedOrWarnedOfAndThenUndone(t *testing.T) {
	runtime.LockOSThread()
	policyBefore, cpusBefore := standing()
	warnings, leave := Enter(10, LastCPU())
	policy, cpus := standing()
	leave()
	said := strings.Join(warnings, "\n")
	if (policy == unix.SCHED_FIFO) == strings.Contains(said, "CAP_SYS_NICE") || cpus != 1 {
		t.Errorf("policy %d on %d CPUs, with the warnings %q", policy, cpus, said)
	}
	if policy, cpus = standing(); policy != policyBefore || cpus != cpusBefore {
		t.Errorf("afterwards, policy %d on %d CPUs", policy, cpus)
	}

	warnings, leave = Enter(0, MaxCPU)
	if leave(); !strings.Contains(strings.Join(warnings, "\n"), "not pinned to CPU 1023") {
		t.Errorf("a CPU that does not exist gave the warnings %q", warnings)
	}
}

// A waiter that keeps its processor must still let the world stop.
func TestACollectionGetsPastAWaitingLoop(t *testing.T) {
	_, leave := Enter(0, AnyCPU)
	defer leave()
	var bell monotonic.Bell
	time.AfterFunc(5*time.Millisecond, func() { runtime.GC(); bell.Ring() })
	if !bell.Wait(monotonic.Now() + time.Minute) {
		t.Error("the collection never finished")
	}
}
