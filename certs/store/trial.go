package store

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Load returns the active bundle, having checked its hash and any trusted signature again.
func (s *Store) Load() (bundle []byte, slot Slot, err error) {
	err = s.locked(func(current *state) error {
		switch {
		case current.Active == nil && current.Standby != nil:
			return fmt.Errorf("%w: the store %s has no policy, as the last one failed its trial; run `basin flash BUNDLE`", ErrRefused, s.dir)
		case current.Active == nil:
			return fmt.Errorf("%w: the store %s has no policy; run `basin flash BUNDLE`", ErrRefused, s.dir)
		}
		slot = *current.Active
		if bundle, err = s.bundle(current.Active, current.Trusted); err != nil {
			return fmt.Errorf("%w; flash it again, or run `basin rollback`", err)
		}
		return nil
	})
	return bundle, slot, err
}

// Active returns the active bundle's digest, or "" if there is none. It reads one small file, but may wait for a flash.
func (s *Store) Active() (digest string, err error) {
	err = s.locked(func(current *state) error {
		if current.Active != nil {
			digest = current.Active.Digest
		}
		return nil
	})
	return digest, err
}

// BeginTrial is called before a policy first arms the motors. If it is on trial, then from now on this process's
// death counts as its failure. It refuses a digest that is no longer the active one.
func (s *Store) BeginTrial(digest string) error {
	return s.locked(func(current *state) (err error) {
		if !current.Active.holds(digest) {
			return fmt.Errorf("%w: policy %.12s is no longer the active one; load the store's policy again", ErrRefused, digest)
		}
		if current.Active.Standing != OnTrial {
			return nil
		}
		s.release()
		if s.trial, err = os.Open(s.path(current.Active)); err != nil {
			return err
		}
		current.Active.Standing = Running
		if err = flock(s.trial, unix.LOCK_EX); err == nil {
			err = s.commit(current)
		}
		if err != nil {
			s.release()
		}
		return err
	})
}

// EndTrial confirms the policy whose trial this handle began, or else rolls it back. Otherwise it does nothing.
// If the verdict cannot be written, the trial counts as failed.
func (s *Store) EndTrial(digest string, passed bool) error {
	if s.trial == nil {
		return nil
	}
	defer s.release()
	return s.locked(func(current *state) error {
		verdict := Failed
		if passed {
			verdict = Confirmed
		}
		switch active, standby := current.Active, current.Standby; {
		case active.holds(digest) && active.Standing == Running && passed:
			active.Standing = Confirmed
		case active.holds(digest) && active.Standing == Running:
			current.retire(Failed)
		case standby.holds(digest) && standby.Standing == Running: // a flash came during the run
			standby.Standing = verdict
		default:
			return nil
		}
		return s.commit(current)
	})
}

func (s *Store) release() {
	if s.trial != nil {
		_ = s.trial.Close()
		s.trial = nil
	}
}

// abandoned reports whether the process that began the slot's trial is gone. The kernel drops its lock however it ends.
func (s *Store) abandoned(slot *Slot) bool {
	if slot == nil || slot.Standing != Running {
		return false
	}
	f, err := os.Open(s.path(slot))
	if err != nil {
		return true
	}
	defer f.Close()
	return !errors.Is(flock(f, unix.LOCK_SH|unix.LOCK_NB), unix.EWOULDBLOCK)
}

// Rollback withdraws the active policy, and makes the standby active.
func (s *Store) Rollback() (status Status, err error) {
	err = s.locked(func(current *state) error {
		if current.Active == nil || !current.Standby.usable() {
			return fmt.Errorf("%w: the store %s has no earlier policy to go back to; flash the one you want", ErrRefused, s.dir)
		}
		if _, err := s.bundle(current.Standby, current.Trusted); err != nil {
			return fmt.Errorf("%w; flash the one you want", err)
		}
		current.retire(Withdrawn)
		status = s.describe(current)
		return s.commit(current)
	})
	return status, err
}
