package atomicfile

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestWriteReplacesTheFileAndLeavesNothingElse(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "f")
	if err := Write(path, []byte("old"), 0o644); err != nil {
		t.Fatal(err)
	}
	reader, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	if err := Write(path, []byte("new"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := Probe(filepath.Join(dir, "g")); err != nil {
		t.Fatal(err)
	}
	before, _ := io.ReadAll(reader)
	after, _ := os.ReadFile(path)
	info, _ := os.Stat(path)
	entries, _ := os.ReadDir(dir)
	if string(before) != "old" || string(after) != "new" || info.Mode() != 0o600 || len(entries) != 1 {
		t.Errorf("an open reader saw %q; the file has %q and mode %v; the directory has %v", before, after, info.Mode(), entries)
	}
}

func TestUnwritablePathsAreNamed(t *testing.T) {
	dir := t.TempDir()
	for path, want := range map[string]string{dir: "it is not a regular file", filepath.Join(dir, "absent", "f"): "no such file"} {
		for _, err := range []error{Write(path, nil, 0o600), Probe(path)} {
			if err == nil || !strings.Contains(err.Error(), path+": "+want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
	}
}
