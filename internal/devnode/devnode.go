// Package devnode waits for device files, which at boot appear some time after the system is up.
package devnode

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

const interval = 100 * time.Millisecond

// Await returns once this user may read and write every path. The kernel makes a node before udev gives it its group,
// so that one exists is not enough. When ctx ends it returns what was still in the way.
func Await(ctx context.Context, paths []string) error {
	for {
		err := usable(paths)
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(interval):
		}
	}
}

func usable(paths []string) error {
	for _, path := range paths {
		if err := unix.Access(path, unix.R_OK|unix.W_OK); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return nil
}
