package store

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"

	"github.com/basin-control/basin/internal/atomicfile"
	"github.com/basin-control/basin/internal/textfile"
)

const (
	privateBlock = "PRIVATE KEY" // PKCS #8
	publicBlock  = "PUBLIC KEY"  // SubjectPublicKeyInfo
	maxKeyBytes  = 16 << 10
)

// GenerateKey writes a new Ed25519 key to path, and its public half to path + ".pub", as PEM. It replaces no file.
func GenerateKey(path string) (ed25519.PublicKey, error) {
	if path == "" {
		return nil, errors.New("the key needs a file name")
	}
	for _, name := range []string{path, path + ".pub"} {
		if _, err := os.Lstat(name); err == nil {
			return nil, fmt.Errorf("%s exists, and a key that is overwritten is lost; choose another name, or remove it first", name)
		}
	}
	public, private, keyErr := ed25519.GenerateKey(nil)
	privateDER, privateErr := x509.MarshalPKCS8PrivateKey(private)
	publicDER, publicErr := x509.MarshalPKIXPublicKey(public)
	if err := errors.Join(keyErr, privateErr, publicErr); err != nil {
		return nil, err
	}
	if err := atomicfile.Write(path, pem.EncodeToMemory(&pem.Block{Type: privateBlock, Bytes: privateDER}), 0o600); err != nil {
		return nil, err
	}
	if err := atomicfile.Write(path+".pub", pem.EncodeToMemory(&pem.Block{Type: publicBlock, Bytes: publicDER}), 0o644); err != nil {
		return nil, errors.Join(err, os.Remove(path))
	}
	return public, nil
}

// ReadPrivateKey reads a key that GenerateKey or `openssl genpkey -algorithm ed25519` wrote.
func ReadPrivateKey(path string) (ed25519.PrivateKey, error) {
	return readKey[ed25519.PrivateKey](path, privateBlock, x509.ParsePKCS8PrivateKey)
}

// ReadPublicKey reads the public half of such a key.
func ReadPublicKey(path string) (ed25519.PublicKey, error) {
	return readKey[ed25519.PublicKey](path, publicBlock, x509.ParsePKIXPublicKey)
}

func readKey[Key ~[]byte](path, kind string, parse func([]byte) (any, error)) (Key, error) {
	text, err := textfile.Read(path, maxKeyBytes)
	if err != nil {
		return nil, fmt.Errorf("cannot read the key: %w", err)
	}
	const remedy = "`basin keygen -o KEY` writes KEY, for sign, and KEY.pub, for --trust"
	block, _ := pem.Decode(bytes.TrimSpace(text))
	if block == nil || block.Type != kind {
		return nil, fmt.Errorf("%s does not hold a PEM %s; %s", path, kind, remedy)
	}
	parsed, _ := parse(block.Bytes)
	key, ok := parsed.(Key)
	if !ok {
		return nil, fmt.Errorf("%s is damaged, or is not an Ed25519 key; %s", path, remedy)
	}
	return key, nil
}

// Fingerprint names a key by the first 64 bits of its SHA-256. It is empty for no key.
func Fingerprint(key ed25519.PublicKey) string {
	if key == nil {
		return ""
	}
	return Digest(key)[:16]
}
