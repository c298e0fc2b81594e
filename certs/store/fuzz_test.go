package store

import (
	"crypto/ed25519"
	"os"
	"path/filepath"
	"testing"

	"github.com/basin-control/basin/internal/bundlefile"
)

// FuzzSignature takes its text as a key file, and as the signature of a bundle that the trusted key never signed.
func FuzzSignature(f *testing.F) {
	path := filepath.Join(f.TempDir(), "key")
	trusted, _ := GenerateKey(path)
	key, _ := ReadPrivateKey(path)
	bundle, _ := bundlefile.Contents{Plant: []byte("a")}.Encode()
	other, _ := bundlefile.Contents{Plant: []byte("b")}.Encode()
	other, _ = Sign(other, key)
	_, signature, err := bundlefile.Signed(other)
	if err != nil {
		f.Fatal(err)
	}
	public, _ := os.ReadFile(path + ".pub")
	f.Add(signature)
	f.Add(public)
	f.Fuzz(func(t *testing.T, text []byte) {
		signed, err := bundlefile.WithSignature(bundle, text)
		if err != nil || os.WriteFile(path, text, 0o600) != nil {
			t.Fatal("cannot write the files", err)
		}
		if _, err := authenticate(signed, trusted); err == nil {
			t.Fatal("a forged signature was trusted")
		}
		if key, err := ReadPublicKey(path); err == nil && len(key) != ed25519.PublicKeySize {
			t.Fatalf("got a key of %d bytes", len(key))
		}
	})
}
