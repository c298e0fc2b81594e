package store

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/keypoints"
)

// frameTolerance is how far, in metres, a keypoint computed here may lie from the one in a reference frame.
// Another CPU's rounding is a hundred times less.
const frameTolerance = 1e-4

// Checks is what a Flash asks of a bundle, besides valid proofs and a model that reproduces its reference frames.
type Checks struct {
	// Trust is a key that must have signed this bundle and every later one. A store keeps its first key for good.
	Trust ed25519.PublicKey
	// Fit returns an error if the rig cannot run the bundle.
	Fit func(*certs.Bundle) error
}

// Flash checks a bundle on this machine, and makes it the active policy, on trial. A running loop is not disturbed.
func (s *Store) Flash(data []byte, checks Checks) (Status, error) {
	// The signature comes first, so that no stranger's proofs or model are even parsed.
	err := s.locked(func(current *state) error { return current.admit(data, checks.Trust) })
	if err != nil {
		return Status{}, err
	}
	bundle, err := certs.Open(data)
	if err != nil {
		return Status{}, refuseIfAltered(err)
	}
	if err = bundle.Verify().Err(); err == nil {
		err = checkFrames(bundle)
	}
	if err == nil && checks.Fit != nil {
		err = checks.Fit(bundle)
	}
	if err != nil {
		return Status{}, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return s.install(data, bundle.Plant.Name, checks.Trust)
}

func refuseIfAltered(err error) error {
	if errors.Is(err, certs.ErrAltered) {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return err
}

// admit takes trust as the store's key if it has none, and checks the bundle's signature.
func (s *state) admit(data []byte, trust ed25519.PublicKey) error {
	if s.Trusted == nil {
		s.Trusted = trust
	}
	if trust != nil && !trust.Equal(s.Trusted) {
		return fmt.Errorf("%w: the store trusts key %s, and --trust gives %s; to change keys, remove the store's %s on the rig", ErrRefused, Fingerprint(s.Trusted), Fingerprint(trust), stateName)
	}
	_, err := authenticate(data, s.Trusted)
	return err
}

// checkFrames shows that this machine's kernels compute the network that was measured.
func checkFrames(bundle *certs.Bundle) error {
	if len(bundle.Model) == 0 {
		return nil
	}
	if len(bundle.Frames) == 0 {
		return errors.New("the bundle has a model and no reference frames to check it on; make it again with `basin synth`")
	}
	extractor, err := keypoints.NewExtractor(bundle.Model)
	if err != nil {
		return fmt.Errorf("the bundle's model does not load here: %w", err)
	}
	width, height, channels := extractor.Size()
	y := make([]float64, extractor.OutputSize())
	for n, frame := range bundle.Frames {
		if len(frame.Pixels) != width*height*channels || len(frame.Keypoints) != len(y) || len(y) != len(bundle.Plant.Outputs) {
			return fmt.Errorf("reference frame %d, the model and the plant disagree in size; make the bundle again with `basin synth`", n+1)
		}
		extractor.Extract(y, frame.Pixels)
		for i, want := range frame.Keypoints {
			if !(math.Abs(y[i]-want) <= frameTolerance) {
				return fmt.Errorf("on reference frame %d the model gives %s = %.6g here, and gave %.6g where the bundle was made; use the same version of basin on both", n+1, bundle.Plant.Outputs[i], y[i], want)
			}
		}
	}
	return nil
}

// install switches to a bundle that has passed its checks.
func (s *Store) install(data []byte, plant string, trust ed25519.PublicKey) (status Status, err error) {
	if err := s.create(); err != nil {
		return status, explainWrite(fmt.Errorf("cannot create the store: %w", err))
	}
	err = s.locked(func(current *state) error {
		if err := current.admit(data, trust); err != nil { // again: another flash may have set a key meanwhile
			return err
		}
		s.sweep(current) // what an earlier crash left may be what fills the disk
		slot := &Slot{Digest: Digest(data), Plant: plant, Standing: OnTrial, Flashed: time.Now().UTC().Truncate(time.Second)}
		if _, err := s.bundle(slot, nil); err != nil {
			if err := atomicfile.Write(s.path(slot), data, 0o644); err != nil {
				return explainWrite(err)
			}
		}
		s.promote(current, slot)
		status = s.describe(current)
		return s.commit(current)
	})
	return status, err
}

// create makes the directory, durably.
func (s *Store) create() error {
	if _, err := os.Stat(s.dir); err == nil {
		return nil
	}
	if err := os.MkdirAll(s.dir, 0o775); err != nil {
		return err
	}
	parent, err := os.Open(filepath.Dir(filepath.Clean(s.dir)))
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}

// promote makes slot active. The standby becomes the newest other policy that can run, but a confirmed one
// is never given up for one that is not.
func (s *Store) promote(current *state, slot *Slot) {
	var standby *Slot
	for _, old := range []*Slot{current.Active, current.Standby} {
		if !old.usable() {
			continue
		}
		if old.Digest == slot.Digest {
			slot = old
		} else if _, err := s.bundle(old, current.Trusted); err == nil && (standby == nil || standby.Standing != Confirmed && old.Standing == Confirmed) {
			standby = old
		}
	}
	current.Active, current.Standby = slot, standby
}
