package store

import (
	"fmt"
	"strings"
	"time"
)

// Status describes a store.
type Status struct {
	Dir string `json:"store"`
	// Active is the SHA-256 of the active bundle's file, or "" if there is none.
	Active string `json:"active"`
	// Previous is that of the bundle that a rollback would make active, or "".
	Previous string `json:"previous"`
	// Trial is set until the active policy has completed a run.
	Trial bool `json:"trial"`
	// TrustedKey is the Fingerprint of the key that must sign every bundle, or "".
	TrustedKey string `json:"trusted_key"`
	// Slots lists the stored policies, the active one first.
	Slots []Slot `json:"slots"`
	// Damaged lists the digests of those whose files are not what was flashed.
	Damaged []string `json:"damaged,omitempty"`
}

// Status checks the stored files, and changes nothing.
func (s *Store) Status() (status Status, err error) {
	err = s.locked(func(current *state) error {
		status = s.describe(current)
		return nil
	})
	return status, err
}

func (s *Store) describe(current *state) Status {
	status := Status{Dir: s.dir, TrustedKey: Fingerprint(current.Trusted), Slots: []Slot{}}
	for _, slot := range []*Slot{current.Active, current.Standby} {
		if slot == nil {
			continue
		}
		status.Slots = append(status.Slots, *slot)
		_, err := s.bundle(slot, nil)
		if err != nil {
			status.Damaged = append(status.Damaged, slot.Digest)
		}
		if slot == current.Active {
			status.Active, status.Trial = slot.Digest, slot.Standing != Confirmed
		} else if err == nil && slot.usable() {
			status.Previous = slot.Digest
		}
	}
	return status
}

var standingWords = map[Standing]string{
	OnTrial:   "on trial until its first run ends",
	Running:   "in its first run",
	Confirmed: "confirmed",
	Failed:    "rolled back: its first run failed",
	Withdrawn: "rolled back by hand",
}

func (s Status) String() string {
	lines := []string{"store    " + s.Dir}
	if s.Active == "" {
		lines = append(lines, "active   none; run `basin flash BUNDLE`")
	}
	for _, slot := range s.Slots {
		role := "standby"
		if slot.Digest == s.Active {
			role = "active"
		}
		lines = append(lines, fmt.Sprintf("%-8s %s\n         %q, flashed %s, %s", role, slot.Digest, slot.Plant, slot.Flashed.Format(time.RFC3339), standingWords[slot.Standing]))
	}
	for _, digest := range s.Damaged {
		lines = append(lines, fmt.Sprintf("damaged  %s; flash it again", digest))
	}
	trusts := "any bundle whose proofs hold; `basin flash --trust KEY.pub` sets a key"
	if s.TrustedKey != "" {
		trusts = "only bundles signed by key " + s.TrustedKey
	}
	return strings.Join(append(lines, "takes    "+trusts), "\n")
}
