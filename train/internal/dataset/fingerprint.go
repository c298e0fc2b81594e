package dataset

import (
	"crypto/sha256"
	"fmt"
	"path"
	"slices"

	"github.com/basin-control/basin/train/internal/labels"
)

// fingerprintSize is in bytes. Between two sets of the largest size, a false match has odds of 1 in 2,000.
const fingerprintSize = 6

type fingerprint [fingerprintSize]byte

// fingerprints tells a picture again by what the network sees of it, or, if it is cropped or saved anew, by its name and labels.
func fingerprints(labelled labels.Image, pixels []byte) [2]fingerprint {
	seen, named := sha256.Sum256(pixels), sha256.Sum256(fmt.Append(nil, path.Base(labelled.Name[:len(labelled.Name)-len(path.Ext(labelled.Name))]), labelled.Points))
	return [2]fingerprint{fingerprint(seen[:]), fingerprint(named[:])}
}

// Fingerprints returns bytes by which Forget knows these examples again.
func Fingerprints(examples []Example) (all []byte) {
	for _, e := range examples {
		all = append(append(all, e.fingerprints[0][:]...), e.fingerprints[1][:]...)
	}
	return all
}

// Forget drops the examples that have any of some Fingerprints, and returns how many those were.
func (l *Labelled) Forget(all []byte) int {
	known, before := map[fingerprint]bool{}, len(l.Examples)
	for ; len(all) >= fingerprintSize; all = all[fingerprintSize:] {
		known[fingerprint(all)] = true
	}
	l.Examples = slices.DeleteFunc(l.Examples, func(e Example) bool { return known[e.fingerprints[0]] || known[e.fingerprints[1]] })
	return before - len(l.Examples)
}
