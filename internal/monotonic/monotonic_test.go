package monotonic

import (
	"testing"
	"time"
)

func TestWaitsNeverEndEarly(t *testing.T) {
	deadline := Now() + time.Millisecond
	if SleepUntil(deadline); Now() < deadline {
		t.Error("SleepUntil returned before its deadline")
	}
	var bell Bell
	deadline = Now() + time.Millisecond
	if bell.Wait(deadline) || Now() < deadline {
		t.Error("a silent bell ended a wait")
	}
}

func TestARingIsHeardOnce(t *testing.T) {
	var bell Bell
	time.AfterFunc(time.Millisecond, bell.Ring)
	if !bell.Wait(Now() + time.Minute) {
		t.Error("the ring was lost")
	}
	if bell.Wait(0) {
		t.Error("one ring was heard twice")
	}
}

func TestNothingAllocates(t *testing.T) {
	var bell Bell
	if n := testing.AllocsPerRun(5, func() { SleepUntil(Now() + 1000); bell.Wait(Now() + 1000); bell.Ring(); bell.Wait(0) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
