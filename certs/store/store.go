// Package store keeps a rig's policy: two slots, of which one is active, that change all at once or not at all.
//
// A store is a directory. Each bundle is a file named by its SHA-256, and state.json names the two in the slots.
// A change first puts any new bundle on disk, then replaces state.json, and only then removes what that no longer
// names. So a crash or a full disk at any step leaves the old state or the new. Changes take turns under a lock.
package store

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"golang.org/x/sys/unix"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/bundlefile"
	"github.com/basin-control/basin/internal/textfile"
)

// ErrRefused marks the answer no, as opposed to bad input or a failing disk.
var ErrRefused = errors.New("refused")

const (
	stateName     = "state.json"
	stateFormat   = 1
	maxStateBytes = 64 << 10
)

// Standing is how far a policy has proved itself on the rig.
type Standing string

// The standings. A policy that is Failed or Withdrawn never becomes active again, unless it is flashed again.
const (
	OnTrial   Standing = "trial"     // it has not run yet
	Running   Standing = "running"   // its first run has armed and not ended
	Confirmed Standing = "confirmed" // its first run ended without a failsafe
	Failed    Standing = "failed"    // its first run ended in a failsafe, or never ended
	Withdrawn Standing = "withdrawn" // it was rolled back by hand
)

// Slot describes a stored policy.
type Slot struct {
	Digest   string    `json:"sha256"`
	Plant    string    `json:"plant"`
	Standing Standing  `json:"standing"`
	Flashed  time.Time `json:"flashed"`
}

func (s *Slot) usable() bool { return s != nil && s.Standing != Failed && s.Standing != Withdrawn }

// state is state.json.
type state struct {
	Format  int               `json:"format"`
	Trusted ed25519.PublicKey `json:"trusted_key,omitempty"`
	Active  *Slot             `json:"active"`
	Standby *Slot             `json:"standby"`
}

// retire takes the active policy out of service, and puts the standby in if that can run.
func (s *state) retire(standing Standing) {
	retired := s.Active
	retired.Standing = standing
	if s.Active = nil; s.Standby.usable() {
		s.Active = s.Standby
	}
	s.Standby = retired
}

// Store is a handle on a store. Any number of them, in any processes, may share a directory.
type Store struct {
	dir   string
	trial *os.File // locked from BeginTrial to EndTrial, which shows that the run is alive
}

// At returns the store in dir. The first Flash creates it.
func At(dir string) *Store { return &Store{dir: dir} }

// Digest is the SHA-256 of a bundle file, in hexadecimal.
func Digest(bundle []byte) string {
	sum := sha256.Sum256(bundle)
	return hex.EncodeToString(sum[:])
}

var (
	digestForm = regexp.MustCompile(`^[0-9a-f]{64}$`)
	// ownFile matches a bundle, and the temporary files of a change that was cut short.
	ownFile = regexp.MustCompile(`^([0-9a-f]{64})\.basin$|^\.([0-9a-f]{64}\.basin|state\.json)\.\d+$`)
)

func (s *Store) path(slot *Slot) string { return filepath.Join(s.dir, slot.Digest+".basin") }

// read returns the state, with a trial whose process has died counted as failed.
func (s *Store) read() (state, error) {
	path := filepath.Join(s.dir, stateName)
	text, err := textfile.ReadLimited(path, maxStateBytes)
	if errors.Is(err, fs.ErrNotExist) {
		return state{Format: stateFormat}, nil
	} else if err != nil {
		return state{}, err
	}
	current, err := parseState(text)
	if err != nil {
		return state{}, fmt.Errorf("%s: %w", path, err)
	}
	if s.abandoned(current.Standby) {
		current.Standby.Standing = Failed
	}
	if s.abandoned(current.Active) {
		current.retire(Failed)
	}
	return current, nil
}

func parseState(text []byte) (s state, err error) {
	err = json.Unmarshal(text, &s)
	if s.Format > stateFormat {
		return s, fmt.Errorf("the store has format %d and this basin reads %d; upgrade basin", s.Format, stateFormat)
	}
	sound := err == nil && s.Format == stateFormat && (s.Trusted == nil || len(s.Trusted) == ed25519.PublicKeySize) && (s.Active == nil || s.Active.usable())
	for _, slot := range []*Slot{s.Active, s.Standby} {
		sound = sound && (slot == nil || digestForm.MatchString(slot.Digest))
	}
	if !sound {
		return s, errors.New("the file is damaged; remove it and flash again, with --trust if the store had a key")
	}
	return s, nil
}

// bundle returns a slot's bundle, if that is still what was flashed and bears any trusted signature.
func (s *Store) bundle(slot *Slot, trusted ed25519.PublicKey) ([]byte, error) {
	data, err := textfile.ReadLimited(s.path(slot), bundlefile.MaxSize)
	if err == nil && Digest(data) != slot.Digest {
		err = errors.New("its bytes have changed")
	}
	if err == nil && trusted != nil {
		_, err = authenticate(data, trusted)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: stored policy %.12s is damaged: %w", ErrRefused, slot.Digest, err)
	}
	return data, nil
}

// locked runs use on the state while no other process can change it.
func (s *Store) locked(use func(*state) error) error {
	dir, err := os.Open(s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return use(&state{Format: stateFormat})
	} else if err != nil {
		return err
	}
	defer dir.Close()
	if err := flock(dir, unix.LOCK_EX); err != nil {
		return fmt.Errorf("cannot lock the store %s: %w", s.dir, err)
	}
	current, err := s.read()
	if err != nil {
		return err
	}
	return use(&current)
}

func flock(f *os.File, how int) error {
	for {
		if err := unix.Flock(int(f.Fd()), how); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// commit makes next the state. The store must be locked.
func (s *Store) commit(next *state) error {
	text, err := json.MarshalIndent(next, "", "  ")
	if err != nil {
		return err
	}
	if err := atomicfile.Write(filepath.Join(s.dir, stateName), append(text, '\n'), 0o644); err != nil {
		return explainWrite(err)
	}
	s.sweep(next)
	return nil
}

// sweep removes the store's own files that current does not name. What it cannot remove, the next sweep may.
func (s *Store) sweep(current *state) {
	entries, _ := os.ReadDir(s.dir)
	for _, entry := range entries {
		if match := ownFile.FindStringSubmatch(entry.Name()); match != nil && !current.Active.holds(match[1]) && !current.Standby.holds(match[1]) {
			_ = os.Remove(filepath.Join(s.dir, entry.Name()))
		}
	}
}

func (s *Slot) holds(digest string) bool { return s != nil && s.Digest == digest }

func explainWrite(err error) error {
	switch {
	case errors.Is(err, unix.ENOSPC), errors.Is(err, unix.EDQUOT):
		return fmt.Errorf("%w; free some space and try again (`basin status` shows the policy in force)", err)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; join the group that owns the store, or choose another with --store", err)
	}
	return err
}
