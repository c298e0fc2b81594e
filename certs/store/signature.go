package store

import (
	"crypto/ed25519"
	"encoding/json"
	"fmt"

	"github.com/basin-control/basin/internal/bundlefile"
)

const (
	signatureFormat = 1
	// signedPrefix keeps a signature of anything else by the same key from passing for a bundle's.
	signedPrefix = "basin bundle signature 1\n"
)

// signature is signature.json. It covers manifest.json, which holds the hash of every other entry.
type signature struct {
	Format    int    `json:"format"`
	Key       []byte `json:"key"`
	Signature []byte `json:"signature"`
}

// Sign returns the bundle signed by key, in place of any earlier signature.
func Sign(bundle []byte, key ed25519.PrivateKey) ([]byte, error) {
	manifest, _, err := bundlefile.Signed(bundle)
	if err != nil {
		return nil, refuseIfAltered(err)
	}
	text, err := json.Marshal(signature{signatureFormat, key.Public().(ed25519.PublicKey), ed25519.Sign(key, append([]byte(signedPrefix), manifest...))})
	if err != nil {
		return nil, err
	}
	return bundlefile.WithSignature(bundle, text)
}

// authenticate returns the bundle's signer, or nil if it is unsigned. A wrong signature is always refused;
// if trusted is not nil, so is every bundle that it did not sign.
func authenticate(bundle []byte, trusted ed25519.PublicKey) (ed25519.PublicKey, error) {
	manifest, text, err := bundlefile.Signed(bundle)
	if err != nil {
		return nil, refuseIfAltered(err)
	}
	if text == nil {
		if trusted != nil {
			return nil, fmt.Errorf("%w: the bundle is not signed, and the store trusts only key %s; run `basin sign BUNDLE --key KEY`", ErrRefused, Fingerprint(trusted))
		}
		return nil, nil
	}
	var s signature
	switch err := json.Unmarshal(text, &s); {
	case err == nil && s.Format > signatureFormat:
		return nil, fmt.Errorf("%w: the signature has format %d and this basin reads %d; upgrade basin", ErrRefused, s.Format, signatureFormat)
	case err != nil || s.Format != signatureFormat || len(s.Key) != ed25519.PublicKeySize || !ed25519.Verify(s.Key, append([]byte(signedPrefix), manifest...), s.Signature):
		return nil, fmt.Errorf("%w: the signature does not match: the bundle was altered after it was signed; get it again from its source", ErrRefused)
	case trusted != nil && !trusted.Equal(ed25519.PublicKey(s.Key)):
		return nil, fmt.Errorf("%w: the bundle is signed by key %s, and the store trusts only key %s; sign it with that one", ErrRefused, Fingerprint(s.Key), Fingerprint(trusted))
	}
	return s.Key, nil
}
