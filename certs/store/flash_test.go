package store

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/basin-control/basin/certs"
	"github.com/basin-control/basin/examples"
	"github.com/basin-control/basin/internal/bundlefile"
)

// Each bundle has its hashes made right again, so only the check named can refuse it.
func TestFlashChecksBeforeItSwitches(t *testing.T) {
	good, _, err := examples.Bundle("pendulum")
	must(t, err)
	s := At(filepath.Join(t.TempDir(), "store"))
	_, err = s.Flash(good, Checks{Fit: func(*certs.Bundle) error { return errors.New("too slow") }})
	refused(t, err, "too slow")
	for message, change := range map[string]func(*bundlefile.Contents){
		"ideal":               func(c *bundlefile.Contents) { c.Claims[0].Level = "1000000" },
		"reference frame 2":   func(c *bundlefile.Contents) { c.Frames[1].Keypoints[0] += 2 * frameTolerance },
		"disagree in size":    func(c *bundlefile.Contents) { c.Frames[0].Pixels = nil },
		"no reference frames": func(c *bundlefile.Contents) { c.Frames = nil },
	} {
		contents, err := bundlefile.Decode(good)
		must(t, err)
		change(&contents)
		bad, err := contents.Encode()
		must(t, err)
		_, err = s.Flash(bad, Checks{})
		refused(t, err, message)
	}
	if _, err := os.Stat(s.dir); err == nil {
		t.Fatal("a refused flash touched the disk")
	}
	status, err := s.Flash(good, Checks{})
	if err != nil || status.Active != Digest(good) || summary(t, s.dir) != "pendulum:trial" {
		t.Fatal(status, err)
	}
}

// BenchmarkFlash times every check and the writing, for each example that has a bundle.
func BenchmarkFlash(b *testing.B) {
	paths, _ := filepath.Glob("../../examples/*/*.basin")
	for _, path := range paths {
		data, err := os.ReadFile(path)
		must(b, err)
		b.Run(filepath.Base(filepath.Dir(path)), func(b *testing.B) {
			for b.Loop() {
				_, err := At(b.TempDir()).Flash(data, Checks{})
				must(b, err)
			}
		})
	}
}
