// Package parallel does numbered tasks on all cores.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Each does the tasks from 0 to count−1, and returns when all are done.
func Each(count int, task func(i int)) {
	_ = Try(context.Background(), count, func(_, i int) error {
		task(i)
		return nil
	})
}

// Workers returns how many goroutines Try uses for so many tasks.
func Workers(count int) int { return min(runtime.GOMAXPROCS(0), count) }

// Try starts the tasks from 0 to count−1 in order, until one fails or the context ends, and waits for those begun.
// It returns the error of the lowest task that failed, which does not depend on the number of cores; or else the
// context's, if a task was left out.
//
// A worker, numbered below Workers(count), does one task at a time, so it can own scratch memory.
func Try(ctx context.Context, count int, task func(worker, i int) error) error {
	var (
		taken   atomic.Int64
		mutex   sync.Mutex
		lowest  = count
		failure error
		group   sync.WaitGroup
	)
	for worker := range Workers(count) {
		group.Go(func() {
			for ctx.Err() == nil {
				i := int(taken.Add(1) - 1)
				if i >= count {
					return
				}
				if err := task(worker, i); err != nil {
					taken.Store(int64(count))
					mutex.Lock()
					if i < lowest {
						lowest, failure = i, err
					}
					mutex.Unlock()
				}
			}
		})
	}
	group.Wait()
	if failure == nil && taken.Load() < int64(count) {
		return ctx.Err()
	}
	return failure
}
