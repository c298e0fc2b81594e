package store

import (
	"os"
	"testing"
)

// testdata/format1 is a store of two signed bundles, with a trusted key. It stands for what users have stored: never make it again.
func TestAStoreAndSignaturesOfFormat1StillOpen(t *testing.T) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/format1")))
	if got := summary(t, dir); got != "B:trial A:confirmed" {
		t.Fatalf("the slots are %q", got)
	}
	data, _, err := At(dir).Load()
	must(t, err)
	trusted, _ := key(1)
	if signer, err := authenticate(data, trusted); err != nil || !trusted.Equal(signer) {
		t.Errorf("signed by %x: %v", signer, err)
	}
	_, err = At(dir).Rollback()
	must(t, err)
}
