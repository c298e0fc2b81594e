package parallel

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
)

func TestEachTaskIsDoneOnce(t *testing.T) {
	for _, count := range []int{0, 1, 1000} {
		done := make([]int, count)
		Each(count, func(i int) { done[i]++ })
		if !slices.Equal(done, slices.Repeat([]int{1}, count)) {
			t.Errorf("of %d tasks: %v", count, done)
		}
	}
}

func TestTheLowestFailureIsReturnedAndEndsTheWork(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	var begun atomic.Int64
	second := make(chan struct{})
	err := Try(t.Context(), 100, func(_, i int) error {
		if begun.Add(1); i == 0 {
			<-second
		} else if i == 1 {
			close(second)
		}
		return fmt.Errorf("task %d", i)
	})
	if err == nil || err.Error() != "task 0" || begun.Load() != 2 {
		t.Errorf("got %v after %d tasks", err, begun.Load())
	}
}

func TestAWorkerDoesOneTaskAtATimeUntilTheContextEnds(t *testing.T) {
	const count = 1 << 30
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	busy := make([]atomic.Bool, Workers(count))
	err := Try(ctx, count, func(worker, i int) error {
		if busy[worker].Swap(true) {
			return errors.New("two tasks share a worker")
		}
		if runtime.Gosched(); i == 500 {
			cancel()
		}
		busy[worker].Store(false)
		return nil
	})
	if !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
