package runtime

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/basin-control/basin/certs/store"
)

// storePoll is how often a loop that waits to arm looks for a newly flashed policy.
const storePoll = 200 * time.Millisecond

// FlyStored is Fly for the active policy of the rig's store. If another becomes active before the loop arms,
// it starts again with that one; once armed it no longer looks. A policy on trial is confirmed by a flight
// that ends on request, and rolled back by a failsafe or by flying on.
func FlyStored(ctx context.Context, f Flight) (Result, error) {
	for {
		result, superseded, err := flyActive(ctx, f)
		if !superseded || ctx.Err() != nil {
			return result, err
		}
		f.notify("another policy has become active")
		if f.Log != "" {
			rig := *f.Rig
			rig.Log.Directory = filepath.Dir(f.Log)
			f.Rig, f.Log = &rig, ""
		}
	}
}

func flyActive(ctx context.Context, f Flight) (result Result, superseded bool, err error) {
	policies := store.At(f.Rig.Store)
	var slot store.Slot
	if f.BundleFile, slot, err = policies.Load(); errors.Is(err, store.ErrRefused) {
		return result, false, refusal{err}
	} else if err != nil {
		return result, false, err
	}
	changed := func() bool {
		active, err := store.At(f.Rig.Store).Active()
		return err == nil && active != slot.Digest
	}
	watch, stopWatching := context.WithCancel(ctx)
	defer stopWatching()
	var yield atomic.Bool
	go func() {
		for ; watch.Err() == nil && !yield.Load(); time.Sleep(storePoll) {
			yield.Store(changed())
		}
	}()
	f.Yield = &yield
	began := false // with the motors off, no trial does
	f.BeforeArming = func() error {
		stopWatching()
		began = true
		return policies.BeginTrial(slot.Digest)
	}
	if result, err = Fly(ctx, f); err != nil {
		return result, false, err
	}
	superseded = !result.Armed && changed()
	if err := policies.EndTrial(slot.Digest, result.Armed && !result.Failsafe && result.Excursions == 0); err != nil {
		f.notify("warning: the flight's outcome is not in the store: " + err.Error())
	} else if (result.Failsafe || result.Excursions > 0) && began && slot.Standing == store.OnTrial {
		f.notify("the policy failed its trial, and is no longer active; see `basin status`")
	}
	return result, superseded, nil
}

// Stay flies, and then flies again after each signal on arm, until ctx ends. A signal on disarm ends a flight.
// A signal on arm counts only once the last flight is over, so a failsafe latches until someone answers it.
func Stay(ctx context.Context, arm, disarm <-chan os.Signal, fly func(context.Context)) {
	for ctx.Err() == nil {
		drain(disarm)
		flight, stop := context.WithCancel(ctx)
		go func() {
			select {
			case <-disarm:
				stop()
			case <-flight.Done():
			}
		}()
		fly(flight)
		stop()
		drain(arm)
		select {
		case <-arm:
		case <-ctx.Done():
		}
	}
}

func drain(signals <-chan os.Signal) {
	for len(signals) > 0 {
		<-signals
	}
}
