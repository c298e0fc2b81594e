package store

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/basin-control/basin/internal/bundlefile"
)

// policy is a bundle with sound hashes and no proofs, for the tests that begin after Flash's checks.
func policy(name string) []byte {
	data, _ := bundlefile.Contents{Plant: []byte(name), Policy: []byte("{}")}.Encode()
	return data
}

func key(seed byte) (ed25519.PublicKey, ed25519.PrivateKey) {
	private := ed25519.NewKeyFromSeed(slices.Repeat([]byte{seed}, ed25519.SeedSize))
	return private.Public().(ed25519.PublicKey), private
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t testing.TB, err error, message string) {
	t.Helper()
	if !errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), message) {
		t.Fatalf("got %v, want a refusal with %q", err, message)
	}
}

// play acts on a store: a capital letter flashes that policy, and other words are the events of a rig.
func play(s *Store, script string) error {
	var flying string
	for word := range strings.FieldsSeq(script) {
		var err error
		switch word {
		case "arm":
			if flying, err = s.Active(); err == nil {
				err = s.BeginTrial(flying)
			}
		case "land", "failsafe":
			err = s.EndTrial(flying, word == "land")
		case "die":
			s.release()
		case "rollback":
			_, err = s.Rollback()
		default:
			_, err = s.install(policy(word), word, nil)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// summary names the slots, as "active standby", having checked that their files are whole.
func summary(t testing.TB, dir string) string {
	t.Helper()
	status, err := At(dir).Status()
	if err != nil || len(status.Damaged) > 0 {
		t.Fatalf("the store is broken: %v, %v", status, err)
	}
	words := []string{"-"}
	if status.Active != "" {
		data, slot, err := At(dir).Load()
		if words = nil; err != nil || Digest(data) != status.Active || slot != status.Slots[0] {
			t.Fatalf("Load disagrees with %v: %v", status, err)
		}
	}
	for _, slot := range status.Slots {
		words = append(words, fmt.Sprintf("%s:%s", slot.Plant, slot.Standing))
	}
	return strings.Join(words, " ")
}

func TestLifeOfAPolicy(t *testing.T) {
	for script, want := range map[string]string{
		"":                              "-",
		"A":                             "A:trial",
		"A arm":                         "A:running",
		"A arm land":                    "A:confirmed",
		"A arm land A":                  "A:confirmed",
		"A arm land arm failsafe":       "A:confirmed",
		"A arm failsafe":                "- A:failed",
		"A arm failsafe A":              "A:trial",
		"A B rollback":                  "A:trial B:withdrawn",
		"A B C":                         "C:trial B:trial",
		"A arm land B arm land":         "B:confirmed A:confirmed",
		"A arm land B arm failsafe":     "A:confirmed B:failed",
		"A arm land B arm die":          "A:confirmed B:failed",
		"A arm land B arm die C":        "C:trial A:confirmed",
		"A arm land B C":                "C:trial A:confirmed",
		"A arm land B A":                "A:confirmed B:trial",
		"A arm land B arm C failsafe":   "C:trial A:confirmed",
		"A arm B land":                  "B:trial A:confirmed",
		"A arm B failsafe arm failsafe": "- B:failed",
		"A arm B die":                   "B:trial A:failed",
		"A B arm rollback land":         "A:trial B:withdrawn",
	} {
		dir := filepath.Join(t.TempDir(), "new", "store")
		s := At(dir)
		must(t, play(s, script))
		if got := summary(t, dir); got != want {
			t.Errorf("%s: got %q, want %q", script, got, want)
		}
		if files, _ := filepath.Glob(dir + "/*.basin"); len(files) != strings.Count(want, ":") {
			t.Errorf("%s: left %v", script, files)
		}
		s.release()
	}
}

func TestNothingGoesBackToAPolicyThatWasRolledBack(t *testing.T) {
	for _, script := range []string{"", "A", "A B rollback", "A B arm failsafe"} {
		refused(t, play(At(t.TempDir()), script+" rollback"), "no earlier policy")
	}
	s := At(t.TempDir())
	must(t, play(s, "A B rollback"))
	refused(t, s.BeginTrial(Digest(policy("B"))), "no longer the active")
}

func TestADamagedSlotIsNeverUsedAndFlashingMendsIt(t *testing.T) {
	s := At(t.TempDir())
	must(t, play(s, "A B"))
	for _, name := range []string{"A", "B"} {
		must(t, os.WriteFile(s.path(&Slot{Digest: Digest(policy(name))}), policy("C"), 0o644))
	}
	_, _, err := s.Load()
	refused(t, err, "damaged")
	refused(t, play(s, "rollback"), "damaged")
	must(t, play(s, "B"))
	if got := summary(t, s.dir); got != "B:trial" {
		t.Fatal(got)
	}
}

func TestOtherFilesInTheDirectoryAreLeftAlone(t *testing.T) {
	s := At(t.TempDir())
	mine := filepath.Join(s.dir, "pendulum.basin")
	must(t, os.WriteFile(mine, nil, 0o644))
	must(t, play(s, "A B C"))
	_, err := os.Stat(mine)
	must(t, err)
}

func TestConcurrentFlashesAndReaders(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "store")
	must(t, play(At(dir), "A arm land"))
	var group sync.WaitGroup
	for _, name := range strings.Fields("B C D E F G") {
		group.Go(func() {
			for range 5 {
				_, _, loadErr := At(dir).Load()
				if err := errors.Join(loadErr, play(At(dir), name)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	if entries, _ := os.ReadDir(dir); len(entries) != 3 || !strings.HasSuffix(summary(t, dir), ":trial A:confirmed") {
		t.Fatalf("the store holds %v: %s", entries, summary(t, dir))
	}
}

func TestAStoreThatTrustsAKeyTakesNothingElse(t *testing.T) {
	public, private := key(1)
	otherPublic, otherPrivate := key(2)
	sign := func(data []byte, key ed25519.PrivateKey) []byte {
		signed, err := Sign(data, key)
		must(t, err)
		return signed
	}
	signed := sign(sign(policy("B"), otherPrivate), private)
	_, text, _ := bundlefile.Signed(signed)
	forged, _ := bundlefile.WithSignature(policy("C"), text) // another policy, its hashes right, under B's signature
	garbled, _ := bundlefile.WithSignature(policy("C"), []byte(`{"format":1,"key":"AA=="}`))
	flipped := slices.Clone(signed)
	flipped[80] ^= 1

	s := At(t.TempDir())
	must(t, play(s, "A"))
	_, err := s.install(forged, "C", nil)
	refused(t, err, "altered")
	_, err = s.install(signed, "B", public)
	must(t, err)
	for _, c := range []struct {
		data    []byte
		trust   ed25519.PublicKey
		message string
	}{
		{policy("C"), nil, "not signed"},
		{forged, nil, "altered after"},
		{garbled, public, "altered after"},
		{flipped, nil, "altered or damaged"},
		{sign(policy("C"), otherPrivate), nil, "signed by key " + Fingerprint(otherPublic)},
		{sign(policy("C"), otherPrivate), otherPublic, "to change keys"},
	} {
		_, err := s.Flash(c.data, Checks{Trust: c.trust})
		refused(t, err, c.message)
	}
	if got := summary(t, s.dir); got != "B:trial" { // and the unsigned A is out of a rollback's reach
		t.Fatal(got)
	}
}

func TestKeyFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	public, err := GenerateKey(path)
	must(t, err)
	if _, err := GenerateKey(path); err == nil {
		t.Error("a key was overwritten")
	}
	private, err := ReadPrivateKey(path)
	must(t, err)
	read, err := ReadPublicKey(path + ".pub")
	must(t, err)
	if info, _ := os.Stat(path); !public.Equal(read) || !public.Equal(private.Public()) || info.Mode().Perm() != 0o600 {
		t.Error("the halves differ, or others can read the private one")
	}
	if _, err := ReadPublicKey(path); err == nil || !strings.Contains(err.Error(), "KEY.pub") {
		t.Errorf("the private key was read as a public one: %v", err)
	}
}

func FuzzState(f *testing.F) {
	f.Add([]byte(`{"format":1,"active":{"sha256":"` + Digest(nil) + `","standing":"trial"}}`))
	f.Add([]byte(`{"format":1,"trusted_key":"","standby":{"sha256":"../x"}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		current, err := parseState(text)
		for _, slot := range []*Slot{current.Active, current.Standby} {
			if err == nil && slot != nil && filepath.Dir(At("store").path(slot)) != "store" {
				t.Fatalf("slot %q leaves the store", slot.Digest)
			}
		}
	})
}
